//! A helper's side: the share that it is given, and how that is read.

use crate::base::error::{Error, Result};
use crate::io::Input;
use crate::sax::events::handler::{Flow, Handler};
use crate::sax::host::{Host, Hosted};
use crate::sax::input::chunk::{Chunk, HEADROOM, Part};
use crate::sax::mode::Mode;
use crate::sax::parse::document::Document;
use crate::sax::parse::general::{General, Step};
use crate::sax::parse::prolog::{Frozen, Prolog};
use crate::sax::parse::repair::Repairs;
use crate::sax::parse::tape::{self, Pause};
use crate::sax::reader::{Reader, Supplies};
use crate::sax::settings::Settings;
use crate::sax::sieve::Sieve;
use crate::sax::tally::Tally;
use crate::sax::time_range::TimeRange;
use std::any::Any;
use std::sync::Arc;

/// Makes a handler, has it read the records, and returns what came of them. Any error declines them.
pub(crate) type Helper<P> = Arc<dyn Fn(Records, &mut Scratch) -> Result<P> + Send + Sync>;

/// A handler whose work on later records other threads can do.
///
/// The contract: wherever `is_between` holds at one depth under one open element, reading some records must
/// equal joining the part that a helper from any such place has made of them.
pub(crate) trait Forking: Handler {
    type Part: Send + 'static;

    /// Whether nothing is under way that the next record could depend on.
    fn is_between(&self) -> bool;

    /// Asked only between records. With `for_files`, the helper gets whole inputs.
    fn fork(&mut self, for_files: bool) -> Option<Helper<Self::Part>>;

    /// Asked only between records. If it refuses, it must have changed nothing.
    fn join(&mut self, part: Self::Part) -> Result<bool>;
}

/// What a helper keeps on its thread from one share to the next. It is dropped when a share is declined.
#[derive(Default)]
pub(crate) struct Scratch(Option<Box<dyn Any>>);

impl Scratch {
    pub(crate) fn get_or_make<T: 'static>(&mut self, make: impl FnOnce() -> Result<T>) -> Result<&mut T> {
        if self.0.is_none() {
            self.0 = Some(Box::new(make()?));
        }
        self.0.as_mut().and_then(|kept| kept.downcast_mut()).ok_or_else(Error::declined)
    }
}

/// Where the ordering thread stood when it forked.
pub(super) struct Situation {
    pub(super) prolog: Frozen,
    pub(super) depth: usize,
}

pub(super) enum Share<'a> {
    Chunk(&'a mut Chunk, &'a Situation),
    Files(Vec<Input>),
}

/// What the reader itself has made of a share.
pub(super) struct Done {
    pub(super) part: Part,
    pub(super) repairs: Option<Repairs>,
    pub(super) times: Tally,
    /// By entities.
    pub(super) expanded: u64,
    pub(super) bytes: u64,
}

/// What a thread needs to run a helper.
pub(super) struct Hand {
    settings: Arc<Settings>,
    mode: Mode,
    supplies: Supplies,
    repairs: Option<Repairs>,
    times: Tally,
}

/// A share of the input.
pub(crate) struct Records<'a> {
    share: Share<'a>,
    hand: &'a mut Hand,
}

/// Runs `helper` on one share after another.
pub(super) fn worker<P: Send + 'static>(
    helper: Helper<P>,
    settings: Settings,
    mode: Mode,
) -> impl FnMut(Share) -> Option<Done> {
    let fresh = move || {
        let settings = Settings { report: settings.report.only_progress(), ..settings.clone() };
        (
            Hand {
                settings: Arc::new(settings),
                mode,
                supplies: Supplies::default(),
                repairs: None,
                times: Tally::default(),
            },
            Scratch::default(),
        )
    };
    let mut kept = None;
    move |share| {
        let (mut hand, mut scratch) = kept.take().unwrap_or_else(&fresh);
        let part = helper(Records { share, hand: &mut hand }, &mut scratch)
            .ok()
            .filter(|_| !hand.settings.report.has_warned())?;
        let (expanded, bytes) =
            (std::mem::take(&mut hand.supplies.library.locator.meter.expanded), hand.settings.report.take("bytes"));
        let done = Done {
            part: Box::new(part),
            repairs: hand.repairs.take(),
            times: std::mem::take(&mut hand.times),
            expanded,
            bytes,
        };
        kept = Some((hand, scratch));
        Some(done)
    }
}

impl Records<'_> {
    /// A helper's share of the memory, with a report that declines the records if it is warned.
    pub(crate) fn settings(&self) -> Arc<Settings> {
        self.hand.settings.clone()
    }

    pub(crate) fn read<H: Forking>(self, handler: &mut H) -> Result<()> {
        match self.share {
            Share::Chunk(chunk, situation) => match self.hand.settings.clone().sieved() {
                Some(range) => {
                    self.hand.sieve_chunk(chunk, situation, &mut Hosted(handler, &mut |_, _, _| Ok(())), range)?
                }
                None => self.hand.read_chunk(chunk, situation, handler)?,
            },
            Share::Files(inputs) => self.hand.read_files(inputs, handler)?,
        }
        if handler.is_between() { Ok(()) } else { Err(Error::declined()) }
    }
}

impl Hand {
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
        let mut sieve = Sieve::new(host, range, &self.settings);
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
        let (displaced, mut at, mut token) = (chunk.fence(last), first.at, first.token);
        let origin = chunk.offset.wrapping_sub(HEADROOM as u64);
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
                match (at < last.at).then(|| general.step(&chunk.bytes[at..last.at], true, handler)).transpose()? {
                    Some(Step::Took(length)) => at += length,
                    Some(_) => return Err(Error::declined()),
                    None => {}
                }
            }
            Ok(())
        };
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
