//! Reads the documents of a corpus as one stream, with helpers for its files and for the chunks of each.

use super::protocol::{Fork, Forking, Joined};
use super::records::{Done, Share, worker};
use crate::base::error::{Error, Result};
use crate::io::Input;
use crate::sax::corpus::{Documents, FileJob, FileWorker, each_document, each_of};
use crate::sax::events::event::Event;
use crate::sax::events::handler::{Flow, Handler};
use crate::sax::input::chunk::Part;
use crate::sax::mode::{Mode, Prologs};
use crate::sax::reader::Reader;
use crate::sax::settings::{IndexChoice, Settings};
use crate::sax::shard::{is_cut_by_index, share_of_corpus};
use std::sync::Arc;

/// Reads `inputs` in order and hands each event to `receive`.
///
/// ```
/// use xmltk::sax::{self, Flow, Kind};
/// use xmltk::{Input, Settings};
///
/// let mut names = Vec::new();
/// sax::read(vec![Input::bytes("<a><b><c/></b><d/></a>")], &Settings::default(), |event| {
///     if event.kind() == Kind::Start {
///         names.push(event.name().to_vec());
///     }
///     Ok(if event.raw() == b"<b>" { Flow::Skip(0) } else { Flow::Continue })
/// })?;
/// assert_eq!(names, [b"a", b"b", b"d"]);
/// # Ok::<(), xmltk::Error>(())
/// ```
pub fn read(inputs: Vec<Input>, settings: &Settings, mut receive: impl FnMut(&Event) -> Result<Flow>) -> Result<()> {
    Reader::new(settings, Mode { may_skip: true, ..Mode::default() }).read_all(inputs, &mut Closure(&mut receive))
}

struct Closure<'a>(&'a mut dyn FnMut(&Event) -> Result<Flow>);

impl Handler for Closure<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        (self.0)(event)
    }
}

struct Stream<'a, 's, H> {
    reader: &'a mut Reader<'s>,
    handler: &'a mut H,
    read: fn(&mut Reader<'s>, Input, &mut H) -> Result<Option<Flow>>,
    fork: fn(&Reader, &mut H) -> Option<FileJob>,
    join: fn(&mut H, Part, &Joined) -> Result<bool>,
}

fn fork<H: Forking>(reader: &Reader, handler: &mut H) -> Option<FileJob> {
    // In the other modes, how a document is written depends on the first one.
    let stands_alone = (matches!(reader.mode.prologs, Prologs::Kept | Prologs::Lifted)
        || reader.settings.host.is_some())
        && (reader.settings.shard.is_none() || reader.mode.shards_by_files);
    let seed = Arc::new(stands_alone.then(|| handler.seed(Fork { depth: 0, for_files: true }))??);
    let settings = reader.settings.for_helper();
    let mode = reader.mode;
    let has_indexes_beside = settings.index == IndexChoice::Beside;
    let is_sharded = settings.shard.is_some();
    Some(Arc::new(move || -> FileWorker {
        let mut work = worker(seed.clone(), settings.clone(), mode);
        Box::new(move |inputs: Vec<Input>| {
            // Only the ordering thread takes its part of a file that every shard has.
            let is_indexed = |input: &Input| input.path().is_some_and(is_cut_by_index);
            if is_sharded && has_indexes_beside && inputs.iter().any(is_indexed) {
                return None;
            }
            work(Share::Files(inputs)).map(|done| Box::new(done) as Part)
        })
    }))
}

impl Reader<'_> {
    pub(crate) fn read_all<H: Handler>(&mut self, inputs: Vec<Input>, handler: &mut H) -> Result<()> {
        Stream { reader: self, handler, read: Self::read, fork: |_, _| None, join: |_, _, _| Ok(false) }.run(inputs)
    }

    /// As `read_all`, for a handler whose speed does not pay for a copy of the reader.
    pub(crate) fn read_all_dynamic(&mut self, inputs: Vec<Input>, mut handler: &mut dyn Handler) -> Result<()> {
        self.read_all(inputs, &mut handler)
    }

    /// As `read_all`, on every core.
    pub(crate) fn read_all_forking<H: Forking>(&mut self, inputs: Vec<Input>, handler: &mut H) -> Result<()> {
        let join = |handler: &mut H, part: Part, share: &Joined| {
            Ok(handler.is_between() && part.downcast().map_or(Ok(false), |part| handler.join(*part, share))?)
        };
        let fork = |reader: &Reader, handler: &mut H| handler.is_between().then(|| fork(reader, handler))?;
        Stream { reader: self, handler, read: Self::read_forking, fork, join }.run(inputs)
    }

    /// For `--keep-going`: reads an input through without a word, and returns it to be read again.
    fn rehearse(&self, input: Input) -> Result<Input> {
        let input = input.repeatable(&self.settings.budget())?;
        let settings = Settings { report: Default::default(), ..self.settings.clone() };
        let mut reader = Reader::new(&settings, self.mode);
        let mut ignore = |_: &Event| Ok(Flow::Ignore);
        reader.wish.clone_from(&self.wish);
        if let Some(again) = input.again() {
            reader.read(again, &mut Closure(&mut ignore))?;
        }
        Ok(input)
    }
}

impl<H: Handler> Stream<'_, '_, H> {
    fn run(mut self, inputs: Vec<Input>) -> Result<()> {
        let settings = self.reader.settings;
        let share = share_of_corpus(&inputs, settings)?;
        self.reader.mode.shards_by_files = share.is_some();
        match share {
            Some(mut files) => each_of(&mut files, false, settings, &mut self)?,
            None => each_document(inputs, settings, &mut self)?,
        }
        // The other shards may have the records.
        let Some(range) = settings.sieved().filter(|_| settings.shard.is_none()) else { return Ok(()) };
        match range.unseen_name(settings.record_names.is_none()) {
            Some(name) if settings.lenient || settings.continues_a_log() => {
                settings.report.warn(format!("--time found no <{name}>"))
            }
            Some(name) => {
                let cause = format!("--time: the input has no record {name}, so nothing was left out for its time");
                return Err(
                    Error::usage(cause).with_remedy("xstat lists the paths that it has, and --lenient accepts none")
                );
            }
            None => {}
        }
        Ok(())
    }
}

impl<H: Handler> Documents for Stream<'_, '_, H> {
    fn read(&mut self, mut input: Input, is_only: bool) -> Result<bool> {
        if self.reader.settings.keep_going {
            match self.reader.rehearse(input) {
                Ok(again) => input = again,
                Err(error) => {
                    self.trouble("", error, is_only)?;
                    return Ok(true);
                }
            }
        }
        self.handler.begin_input(input.name())?;
        let result = (self.read)(self.reader, input, self.handler);
        Ok(self.handler.end_input(result)? != Some(Flow::Stop))
    }

    fn trouble(&mut self, _: &str, error: Error, _: bool) -> Result<()> {
        self.reader.settings.pass_over(error)
    }

    fn will_look_up(&mut self, input: &Input) -> bool {
        self.reader.will_look_up(input)
    }

    fn omit(&mut self, input: &Input) -> Result<Option<bool>> {
        if !self.reader.omits(input) {
            return Ok(None);
        }
        self.handler.begin_input(input.name())?;
        let result = self.handler.end_of_input().and(Ok(None));
        Ok(Some(self.handler.end_input(result)? != Some(Flow::Stop)))
    }

    fn idle(&mut self) -> Result<()> {
        self.handler.idle()
    }

    fn fork(&mut self) -> Option<FileJob> {
        (self.fork)(self.reader, self.handler)
    }

    fn join(&mut self, done: Part, _: &[Input]) -> Result<bool> {
        let Ok(done) = done.downcast::<Done>() else { return Ok(false) };
        let settings = self.reader.settings;
        let share = Joined { written: done.written, shift: 0 };
        let inheritance = &mut self.reader.library.inheritance;
        let is_admitted = settings.spellings.admits(done.news.as_deref()) && inheritance.admits(&done.inheritance);
        if !is_admitted || !(self.join)(self.handler, done.part, &share)? {
            return Ok(false);
        }
        inheritance.join(&done.inheritance);
        settings.spellings.join(done.news.as_deref())?;
        settings.report.add("bytes", done.bytes);
        Ok(true)
    }
}
