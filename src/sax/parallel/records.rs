//! A helper's side: the share that it is given, and how that is read.

use super::protocol::{HelperResources, Parallel, Scratch, Seed};
use crate::base::error::{Error, Result};
use crate::io::{Input, Output, Spooled};
use crate::sax::events::handler::{Flow, Handler};
use crate::sax::host::{Host, Hosted};
use crate::sax::input::chunk::{Chunk, Part};
use crate::sax::mode::Mode;
use crate::sax::parse::document::Document;
use crate::sax::parse::general::{General, Step};
use crate::sax::parse::inheritance::Inheritance;
use crate::sax::parse::prolog::{Frozen, Prolog};
use crate::sax::parse::repair::Repairs;
use crate::sax::parse::tape::{self, Pause};
use crate::sax::reader::{Reader, Supplies};
use crate::sax::settings::Settings;
use crate::sax::sieve::Sieve;
use crate::sax::spelling::{Knowledge, Watch};
use crate::sax::tally::Tally;
use crate::sax::time_range::TimeRange;
use std::sync::Arc;

/// Where the ordering thread stood when it forked.
pub(super) struct Situation {
    pub(super) prolog: Frozen,
    pub(super) depth: usize,
    pub(super) watch: Watch,
}

pub(super) enum Share<'a> {
    Chunk(&'a mut Chunk, &'a Situation),
    Files(Vec<Input>),
}

/// What the reader itself has made of a share.
pub(super) struct Done {
    pub(super) part: Part,
    pub(super) written: Spooled,
    pub(super) repairs: Option<Repairs>,
    pub(super) times: Tally,
    /// What it knows of spellings, if that is more than it began with.
    pub(super) news: Option<Arc<Knowledge>>,
    /// What its entities count towards the limit on expansion.
    pub(super) expanded: u64,
    pub(super) inheritance: Inheritance,
    pub(super) bytes: u64,
}

/// What reads the shares of one thread.
struct ShareReader {
    settings: Arc<Settings>,
    mode: Mode,
    supplies: Supplies,
    repairs: Option<Repairs>,
    times: Tally,
}

/// All that a thread keeps from one share to the next.
struct Worker {
    reader: ShareReader,
    /// What each share begins with. One may be a wrong guess, and must teach the next nothing.
    knowledge: Arc<Knowledge>,
    output: Output<'static>,
    scratch: Scratch,
}

/// Has the helpers of a seed read one share after another. `None` declines one.
pub(super) fn worker<S>(seed: Arc<S>, settings: Settings, mode: Mode) -> impl FnMut(Share) -> Option<Done>
where
    S: for<'a> Seed<Helper<'a>: Handler>,
{
    let mut kept = None;
    move |share| {
        let mut worker = kept.take().unwrap_or_else(|| Worker::new(&settings, mode));
        let part = worker.work(&*seed, share).ok().filter(|_| !worker.reader.settings.report.has_warned())?;
        let done = worker.finish_share(Box::new(part));
        kept = Some(worker);
        Some(done)
    }
}

impl Worker {
    fn new(settings: &Settings, mode: Mode) -> Self {
        let spellings = settings.spellings.for_helper();
        let knowledge = spellings.knowledge();
        let settings = Arc::new(Settings { report: settings.report.only_progress(), spellings, ..settings.clone() });
        let output = Output::spool(&settings.budget());
        let reader =
            ShareReader { settings, mode, supplies: Supplies::default(), repairs: None, times: Tally::default() };
        Self { reader, knowledge, output, scratch: Scratch::default() }
    }

    fn work<S: for<'a> Seed<Helper<'a>: Handler>>(&mut self, seed: &S, share: Share) -> Result<S::Part> {
        let settings = self.reader.settings.clone();
        let resources = HelperResources { settings: &settings, output: &mut self.output, scratch: &mut self.scratch };
        let mut helper = seed.begin(resources)?;
        match (share, settings.sieved()) {
            (Share::Chunk(chunk, situation), Some(range)) => {
                self.reader.sieve_chunk(chunk, situation, &mut Hosted(&mut helper, &mut |_, _, _| Ok(())), range)?
            }
            (Share::Chunk(chunk, situation), None) => self.reader.read_chunk(chunk, situation, &mut helper)?,
            (Share::Files(inputs), _) => self.reader.read_files(inputs, &mut helper)?,
        }
        if helper.is_between() { seed.end(helper) } else { Err(Error::declined()) }
    }

    fn finish_share(&mut self, part: Part) -> Done {
        let ShareReader { settings, supplies, repairs, times, .. } = &mut self.reader;
        let knowledge = settings.spellings.restore(self.knowledge.clone());
        Done {
            part,
            news: Some(knowledge).filter(|knowledge| !Arc::ptr_eq(knowledge, &self.knowledge)),
            written: self.output.take_spooled(&settings.budget()),
            repairs: repairs.take(),
            times: std::mem::take(times),
            expanded: std::mem::take(&mut supplies.library.locator.meter.expanded),
            inheritance: std::mem::take(&mut supplies.library.inheritance),
            bytes: settings.report.take("bytes"),
        }
    }
}

impl ShareReader {
    fn read_files<H: Handler>(&mut self, inputs: Vec<Input>, handler: &mut H) -> Result<()> {
        let mut reader = Reader::with_supplies(&self.settings, self.mode, std::mem::take(&mut self.supplies));
        for input in inputs {
            handler.begin_input(input.name())?;
            let result = reader.read(input, handler);
            if handler.end_input(result)? == Some(Flow::Stop) {
                return Err(Error::declined());
            }
        }
        self.supplies = reader.into_supplies();
        Ok(())
    }

    fn sieve_chunk(
        &mut self,
        chunk: &mut Chunk,
        situation: &Situation,
        host: &mut dyn Host,
        range: &TimeRange,
    ) -> Result<()> {
        let settings = self.settings.clone();
        let mut sieve = Sieve::new(host, range, &settings);
        self.read_chunk(chunk, situation, &mut sieve)?;
        self.times = std::mem::take(&mut sieve.tally);
        if sieve.is_between() { Ok(()) } else { Err(Error::declined()) }
    }

    fn read_chunk<H: Handler>(&mut self, chunk: &mut Chunk, situation: &Situation, handler: &mut H) -> Result<()> {
        let [first, last] = chunk.records.ok_or_else(Error::declined)?;
        let prolog = Prolog::thawed(&situation.prolog, &self.settings, self.mode, &mut self.supplies.library);
        // It has no names for the elements that are open, so an end tag of theirs is an error.
        let mut general = General::new(Document::new(prolog, &self.settings, self.mode), self.mode, false);
        general.document.depth = situation.depth;
        general.document.watch = situation.watch.for_helper(&self.settings.spellings);
        let displaced = chunk.fence(last);
        let mut at = first.at;
        let mut token = first.token;
        let origin = chunk.supposed_origin();
        let mut read = || {
            while at < last.at && general.document.stop.is_none() && !handler.wants_place() {
                let is_on_tape = !general.in_cdata && chunk.tape.knows(at, &mut token);
                if is_on_tape
                    && matches!(
                        tape::follow(chunk, origin, [&mut at, &mut token], &mut general.document, handler)?,
                        Pause::After(_)
                    )
                {
                    continue;
                }
                general.offset = origin.wrapping_add(at as u64);
                if at < last.at {
                    let Step::Took(length) = general.step(&chunk.bytes[at..last.at], true, handler)? else {
                        return Err(Error::declined());
                    };
                    at += length;
                }
            }
            Ok(())
        };
        // The fence must go again even after an error, for the ordering thread then reads this tape itself.
        let result = read();
        chunk.tape.tokens[last.token] = displaced;
        let is_back = general.document.depth == situation.depth && general.document.situation().is_some();
        if at != last.at || !is_back || general.in_cdata || handler.wants_place() {
            return Err(Error::declined());
        }
        self.repairs = Some(general.repairs);
        result
    }
}
