//! Reads inputs from start to end, switching between the tape, the general lane and the index.

use super::document::{Document, Mute};
use super::entities::Expansion;
use super::event::{Event, Kind};
use super::feed::Feed;
use super::general::{General, Step};
use super::handler::{Flow, Handler};
use super::index::Guide;
use super::mode::Mode;
use super::pool::Plan;
use super::prolog::{Library, Prolog};
use super::recover::Recovery;
use super::repair::{Damage, Repairs};
use super::rescue::Rescue;
use super::settings::Settings;
use super::tape::{self, Pause};
use super::window::Window;
use crate::base::error::{Error, Place, Result, printable};
use crate::io::{Body, Charset, Input, Opened};

/// More workers than this only wait for the one thread that follows their tapes.
const MOST_WORKERS: usize = 11;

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

pub(crate) struct Reader<'a> {
    settings: &'a Settings,
    mode: Mode,
    library: Library,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(settings: &'a Settings, mode: Mode) -> Self {
        let mut library = Library::default();
        (library.locator.unrestricted, library.locator.memory) = (settings.external_entities, settings.memory);
        Self { settings, mode, library }
    }

    pub(crate) fn read_all<H: Handler>(&mut self, inputs: Vec<Input>, handler: &mut H) -> Result<()> {
        for input in inputs {
            if self.read(input, handler)? == Some(Flow::Stop) {
                break;
            }
        }
        Ok(())
    }

    /// Reads one input. If the handler ended it early, says with which flow.
    pub(crate) fn read<H: Handler>(&mut self, input: Input, handler: &mut H) -> Result<Option<Flow>> {
        // Opening may block.
        handler.idle()?;
        self.read_opened(self.open_text(input)?, handler)
    }

    /// For handlers whose speed does not pay for a copy of the reader each.
    pub(crate) fn read_dynamic(&mut self, input: Input, mut handler: &mut dyn Handler) -> Result<Option<Flow>> {
        self.read(input, &mut handler)
    }

    pub(crate) fn read_opened<H: Handler>(&mut self, opened: Opened, handler: &mut H) -> Result<Option<Flow>> {
        let settings = self.settings;
        let mut pass = self.begin(opened)?;
        if !settings.lenient {
            return pass.run(handler);
        }
        pass.run_leniently(handler)
    }

    /// Reads one input, and returns the length of its text and the checksum of its start.
    pub(crate) fn read_measured<H: Handler>(&mut self, input: Input, handler: &mut H) -> Result<(u64, u32)> {
        let mut pass = self.begin(self.open_text(input)?)?;
        pass.run(handler)?;
        Ok((pass.window.offset(), crc32fast::hash(&pass.window.feed.head)))
    }

    /// Opens an input as UTF-8, in the encoding that the settings force or that it declares.
    pub(crate) fn open_text(&self, input: Input) -> Result<Opened> {
        let known = |name: &String| {
            Charset::named(name).ok_or_else(|| Error::usage(format!("--encoding: {name} is not known")))
        };
        input.open(self.settings.encoding.as_ref().map(known).transpose()?.as_ref(), &self.settings.budget())
    }

    fn begin(&mut self, mut opened: Opened) -> Result<Pass<'_>> {
        let (settings, mode) = (self.settings, self.mode);
        if let Some(conflict) = &opened.decoding.conflict {
            if mode.strict {
                let place = Place { file: opened.name, line: 1, column: 1 };
                return Err(Error::malformed(format!("{conflict}; --encoding settles it")).at(place));
            }
            let name = printable(&opened.name);
            settings.report.warn(format!("{name}: {conflict}, so it is read as that; --encoding settles it"));
        }
        self.library.locator.begin_file(opened.path.as_deref());
        let mut guide =
            if mode.strict || mode.stackless { Guide::default() } else { Guide::find(&mut opened, settings)? };
        guide.may_skip = mode.may_skip && !settings.lenient;
        // Scanning ahead would parse what an index is there to discard.
        let is_discarding = guide.is_skipping() && matches!(opened.body, Body::Stream(_));
        let workers = if is_discarding {
            0
        } else {
            // Without a stack the handler is the slow part, and memory is the point.
            settings
                .threads
                .saturating_sub(1)
                .min(if mode.stackless { 1 } else { MOST_WORKERS })
                .min(settings.memory >> 22)
        };
        let plan = Plan {
            chunk_size: settings.chunk_size,
            workers,
            most_ahead: (settings.memory >> 22).clamp(8, 32),
            lane: settings.lane,
        };
        let feed =
            Feed::new(opened.body, plan, settings.report.clone()).map_err(|error| Error::io(&opened.name, &error))?;
        let mut window = Window::new(opened.name, feed, plan, settings.lenient);
        let prolog = Prolog::new(
            settings,
            mode,
            &mut self.library,
            settings.encoding.is_none().then_some(opened.decoding.charset),
        );
        let mut document = Document::new(prolog, settings, mode);
        guide.begin(&mut window, &mut document);
        let (repairs, expansion) = (Repairs::new(settings.lenient), Expansion::default());
        let general = General {
            document,
            mode,
            repairs,
            expansion,
            in_cdata: false,
            lacks_closers: [false; 2],
            offset: 0,
            fault: 0,
        };
        Ok(Pass { settings, window, general, guide })
    }
}

/// The reading of one input.
struct Pass<'a> {
    settings: &'a Settings,
    window: Window,
    general: General<'a>,
    guide: Guide,
}

impl Pass<'_> {
    fn run<H: Handler>(&mut self, handler: &mut H) -> Result<Option<Flow>> {
        let result = self.tokens(handler);
        self.conclude(result)
    }

    fn run_leniently(&mut self, handler: &mut dyn Handler) -> Result<Option<Flow>> {
        let mut rescue = Rescue::new(handler, self.window.name(), self.settings);
        let result = loop {
            match self.tokens(&mut rescue) {
                Err(error) if error.is_damage() => {}
                result => break result,
            }
            match (Recovery { window: &mut self.window, general: &mut self.general, rescue: &mut rescue }).run() {
                Ok(_) if rescue.stop().is_some() => break Ok(()),
                Ok(true) => {}
                Ok(false) => break rescue.end_of_input(),
                Err(error) => break Err(error),
            }
        };
        rescue.report();
        if self.window.is_cut_off {
            self.general.repairs.count(Damage::CutOffCompression);
        }
        self.conclude(result).map(|_| rescue.stop())
    }

    fn conclude(&mut self, result: Result<()>) -> Result<Option<Flow>> {
        let report = &self.settings.report;
        report.add("bytes", self.window.feed.delivered);
        self.general.repairs.report(self.window.name(), report);
        self.guide.report(report);
        match result {
            Ok(()) => Ok(self.general.document.stop),
            Err(mut error) if error.needs_place() => {
                // A checker is asked for the fault, and not for a way around it.
                let mode = self.general.mode;
                if error.is_damage() && !mode.strict && !mode.stackless && !error.message().contains("--lenient") {
                    error = error.with_remedy("--lenient keeps the records that are whole");
                }
                let fault = self.general.fault.min(self.window.rest().len());
                Err(error.at(self.window.place(self.window.offset() + fault as u64)))
            }
            Err(error) => Err(error),
        }
    }

    fn tokens<H: Handler>(&mut self, handler: &mut H) -> Result<()> {
        while self.general.document.stop.is_none() {
            self.general.fault = 0;
            let on_tape = !self.general.in_cdata && self.window.find_on_tape();
            let pause =
                if on_tape { tape::follow(&mut self.window, &mut self.general.document, handler)? } else { Pause::Odd };
            let token = match pause {
                Pause::After(index) => self.window.origin.wrapping_add(index as u64),
                Pause::Odd => {
                    let offset = self.window.offset();
                    if !self.general_token(handler)? {
                        return handler.end_of_input();
                    }
                    offset
                }
            };
            self.attend(token, handler)?;
        }
        Ok(())
    }

    /// Does what the token at `offset` has made necessary.
    fn attend(&mut self, offset: u64, handler: &mut dyn Handler) -> Result<()> {
        let document = &mut self.general.document;
        if handler.wants_place() {
            let flow = handler.located(self.window.place(offset))?;
            document.steer(flow);
        }
        if std::mem::take(&mut document.interrupted) && matches!(document.mute, Mute::Skip | Mute::Ignore) {
            let jumped = self.guide.skip(&mut self.window, document, handler, self.settings)?;
            self.general.in_cdata &= !jumped;
        }
        Ok(())
    }

    /// Reads one token, or more input; false at the end.
    fn general_token(&mut self, handler: &mut dyn Handler) -> Result<bool> {
        let (window, general) = (&mut self.window, &mut self.general);
        general.offset = window.offset();
        match general.step(window.rest(), window.ended, handler)? {
            Step::Took(length) => window.at += length,
            Step::Doctype(length) => {
                let place = window.place(general.offset);
                let raw = general.legal(&window.rest()[..length])?;
                general.document.prolog.library.locator.meter.document = general.offset + length as u64;
                general.document.prolog.doctype(&raw, place)?;
                general.emit(handler, Event::new(Kind::Doctype, &raw))?;
                window.at += length;
            }
            Step::Unfinished(what) if window.ended => {
                return if self.guide.next_range(window, &general.document)? {
                    Ok(true)
                } else {
                    self.end(what).map(|()| false)
                };
            }
            Step::Unfinished(_) => {
                if window.feed.would_block() {
                    handler.idle()?;
                    if handler.has_stopped().is_none() && window.feed.stalls() {
                        handler.stalled()?;
                    }
                    if let Some(flow) = handler.has_stopped() {
                        general.document.steer(flow);
                        return Ok(true);
                    }
                }
                window.refill()?;
            }
        }
        Ok(true)
    }

    fn end(&mut self, unfinished: &str) -> Result<()> {
        let document = &self.general.document;
        let cause = if !self.window.rest().is_empty() || self.general.in_cdata {
            format!("the input ends inside {unfinished}")
        } else if document.depth > 0 && document.matches_tags() {
            format!("the input ends before </{}>", document.innermost())
        } else if document.prolog.lacks_root() {
            "the input ends before any element".into()
        } else {
            return self.guide.check_length(&self.window);
        };
        Err(Error::damage(cause + "; if it was cut off, --lenient keeps what is complete"))
    }
}
