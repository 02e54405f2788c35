//! Reads inputs from start to end, switching between the tape, the general lane and the index.

use super::embedded::{Payloads, hint_for};
use super::events::event::{Event, Kind};
use super::events::handler::{Flow, Handler, Opening, TopLevel};
use super::excerpt::{Wish, propose};
use super::host::{AtRecords, Host, Hosted};
use super::index::{Ask, Guide};
use super::input::feed::Feed;
use super::input::pool::Plan;
use super::input::window::{Buffers, Window};
use super::landmarks::Landmarks;
use super::look_up::{Forecast, check_dtd};
use super::mode::Mode;
use super::parse::document::{Document, Mute};
use super::parse::general::{General, Step};
use super::parse::prolog::{Library, Prolog};
use super::parse::repair::Damage;
use super::parse::tape::{self, Pause};
use super::rescue::Rescue;
use super::rescue::recover::Recovery;
use super::settings::Settings;
use super::sieve::Sieve;
use super::time_range::TimeRange;
use super::top_level;
use crate::base::error::{Error, ErrorKind, Place, Result, printable};
use crate::base::lexical::is_blank;
use crate::io::{Body, Input, LogPart, Opened, Provenance, Store};
use crate::six::Tables;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

/// What is worth keeping from one reader for the next.
#[derive(Default)]
pub(crate) struct Supplies {
    pub(super) library: Library,
    buffers: Buffers,
}

pub(crate) struct Reader<'a> {
    pub(super) settings: &'a Settings,
    pub(super) mode: Mode,
    /// What an index may leave out.
    pub(crate) wish: Option<Arc<dyn Wish>>,
    /// Some earlier input was not known to have a root.
    pub(super) may_follow_logs: bool,
    /// For the next few files of a corpus.
    pub(super) forecasts: HashMap<PathBuf, Forecast>,
    /// `--time` may have taken out the records that were read only to show their names.
    pub(crate) may_have_hidden_names: bool,
    pub(super) library: Library,
    buffers: Buffers,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(settings: &'a Settings, mode: Mode) -> Self {
        Self::with_supplies(settings, mode, Supplies::default())
    }

    pub(crate) fn with_supplies(
        settings: &'a Settings,
        mode: Mode,
        Supplies { mut library, buffers }: Supplies,
    ) -> Self {
        (library.locator.unrestricted, library.locator.memory) = (settings.external_entities, settings.memory);
        Self {
            settings,
            mode,
            wish: None,
            may_follow_logs: false,
            forecasts: HashMap::new(),
            may_have_hidden_names: false,
            library,
            buffers,
        }
    }

    pub(crate) fn into_supplies(self) -> Supplies {
        Supplies { library: self.library, buffers: self.buffers }
    }

    /// Reads one input. If the handler ended it early, says with which flow.
    pub(crate) fn read<H: Handler>(&mut self, input: Input, handler: &mut H) -> Result<Option<Flow>> {
        self.read_opened(self.open_text(input)?, handler)
    }

    /// For handlers whose speed does not pay for a copy of the reader each.
    pub(crate) fn read_dynamic(&mut self, input: Input, mut handler: &mut dyn Handler) -> Result<Option<Flow>> {
        self.read(input, &mut handler)
    }

    pub(crate) fn read_opened<H: Handler>(&mut self, opened: Opened, handler: &mut H) -> Result<Option<Flow>> {
        self.read_sharing(opened, handler, &mut |_, _, _| Ok(()))
    }

    pub(super) fn read_sharing<H: Handler>(
        &mut self,
        opened: Opened,
        handler: &mut H,
        at_records: AtRecords<H>,
    ) -> Result<Option<Flow>> {
        let mut pass = self.begin(opened)?;
        pass.window.landmarks.iter().for_each(|landmarks| handler.begin_text(landmarks.clone()));
        if pass.general.mode.tells_logs {
            pass.judge_top_level(handler)?;
        }
        let result = match pass.settings.sieved() {
            Some(range) => pass.run_sieved(&mut Hosted(handler, at_records), range),
            None if pass.settings.lenient => pass.run_leniently(&mut Hosted(handler, at_records)),
            None => pass.run(handler, at_records),
        };
        let Pass { window, .. } = pass;
        self.buffers = window.into_buffers();
        result
    }

    /// Reads one input, and returns the length of its text and the checksum of its start.
    pub(crate) fn read_measured<H: Handler>(&mut self, opened: Opened, handler: &mut H) -> Result<(u64, u32)> {
        let mut pass = self.begin(opened)?;
        pass.judge_top_level(handler)?;
        pass.run(handler, &mut |_, _, _| Ok(()))?;
        Ok((pass.window.offset(), crc32fast::hash(&pass.window.feed.head)))
    }

    /// Whether what it has read may rest on declarations in other files.
    pub(crate) fn may_have_used_other_files(&self) -> bool {
        self.library.may_have_used_files
    }

    /// Opens an input as UTF-8, in the encoding that the settings force or that it declares.
    pub(crate) fn open_text(&self, input: Input) -> Result<Opened> {
        input.open(self.settings.charset()?.as_ref(), &self.settings.budget())
    }

    fn find_guide(&self, opened: &mut Opened) -> Result<Guide> {
        let file = opened.path.clone();
        let ask = |tables: &Tables| {
            let proposal = propose(self.wish.as_deref(), tables, self.settings, self.may_follow_logs)?;
            check_dtd(&tables.catalog, file.as_deref(), self.settings)?;
            Ok(proposal)
        };
        let ask: Ask = if self.wish.is_some() || self.settings.sieved().is_some() { Some(&ask) } else { None };
        Guide::find(opened, self.settings, self.mode, ask)
    }

    fn begin(&mut self, mut opened: Opened) -> Result<Pass<'_>> {
        let (settings, mode) = (self.settings, self.mode);
        if let Some(remedy) = mode.waits {
            settings.refuse_follow(remedy)?;
        }
        if let Some(conflict) = &opened.decoding.conflict {
            if mode.strict {
                let place = Place { file: opened.name, line: 1, column: 1 };
                return Err(Error::malformed(format!("{conflict}; --encoding settles it")).at(place));
            }
            let name = printable(&opened.name);
            settings.report.warn(format!("{name}: {conflict}, so it is read as that; --encoding settles it"));
        }
        self.library.locator.begin_file(opened.path.as_deref(), opened.member.clone());
        self.library.locator.meter.external += settings.omitted_bytes;
        let mut guide = if mode.strict || mode.stackless { Guide::default() } else { self.find_guide(&mut opened)? };
        self.may_follow_logs |= !guide.has_root;
        self.may_have_hidden_names |= guide.course.is_excerpt() && settings.sieved().is_some();
        // Scanning ahead would parse what an index is there to discard.
        let is_discarding = guide.is_skipping() && matches!(opened.body, Body::Stream(_));
        // Without a stack the handler is the slow part, and memory is the point.
        let workers = settings.workers().saturating_sub(1).min(if is_discarding {
            0
        } else if mode.stackless {
            1
        } else {
            usize::MAX
        });
        let (most_ahead, may_pump) = ((settings.memory >> 22).clamp(8, 32.max(2 * workers)), !settings.is_for_helper);
        let reach = (6 * settings.chunk_size).min(settings.memory / 64);
        let plan = Plan { chunk_size: settings.chunk_size, reach, workers, most_ahead, lane: settings.lane, may_pump };
        // An archive or a decoder counts the stored bytes itself.
        let is_counted = opened.member.is_some()
            || matches!(&opened.body, Body::Seekable { store, .. } if matches!(**store, Store::Decoded(_)));
        let report = if is_counted { settings.report.without_progress() } else { settings.report.clone() };
        let mut landmarks = mode.counts_lines.then(|| Landmarks::of(&opened.body));
        if let Some(landmarks) = &mut landmarks {
            guide.mark_lines(landmarks);
        }
        let feed = Feed::new(opened.body, opened.pace, &opened.decoding.charset, plan, report)
            .map_err(|error| Error::io(&opened.name, &error))?;
        let mut window = Window::new(opened.name, feed, plan, settings.lenient, std::mem::take(&mut self.buffers));
        window.landmarks = landmarks;
        if let Some((_, provenance)) = &opened.log {
            window.left_out = provenance.left_out.clone();
            window.landmarks.iter_mut().for_each(|landmarks| landmarks.left_out = provenance.left_out.clone());
        }
        let prolog = Prolog::new(
            settings,
            mode,
            &mut self.library,
            settings.encoding.is_none().then_some(opened.decoding.charset),
        );
        let mut document = Document::new(prolog, settings, mode);
        guide.begin(&mut window, &mut document);
        if let Some((_, provenance)) = opened.log.as_ref().filter(|_| settings.is_resumed) {
            // Like a shard, it lacks the siblings of its records.
            document.prolog.shard_depth = provenance.cut_depth;
        }
        let payloads = (!settings.embedded.is_empty()).then(|| Payloads::new(settings));
        Ok(Pass {
            settings,
            window,
            general: General::new(document, mode, settings.lenient),
            guide,
            payloads,
            log: opened.log,
            next_look: 0,
            supposes_a_tear: false,
        })
    }
}

/// The reading of one input.
struct Pass<'a> {
    settings: &'a Settings,
    window: Window,
    general: General<'a>,
    guide: Guide,
    /// Under `--embedded`.
    payloads: Option<Payloads<'a>>,
    /// Under `--resume` and `--follow`.
    log: Option<(Arc<dyn LogPart>, Provenance)>,
    /// From this offset on, text between elements is looked at for the signs of a log.
    next_look: u64,
    /// The input was taken for a log, since its first element looked like a torn record.
    supposes_a_tear: bool,
}

impl Pass<'_> {
    fn judge_top_level(&mut self, handler: &mut dyn Handler) -> Result<()> {
        let prolog = &mut self.general.document.prolog;
        let of_payloads =
            self.payloads.as_ref().map(|_| Opening { top_level: TopLevel::Records, ..Opening::default() });
        let log = self.log.as_ref().filter(|(_, provenance)| !provenance.is_like_plain_file);
        let of_log = log.map(|(_, provenance)| Opening {
            top_level: if provenance.is_rootless { TopLevel::Records } else { TopLevel::Root },
            name: provenance.first_name.as_bytes().into(),
        });
        if let Some(opening) = of_payloads.or(of_log).or_else(|| self.guide.course.opening()) {
            prolog.opening = opening;
            return Ok(());
        }
        let verdict = top_level::judge(&mut self.window, self.settings, &mut || handler.idle())?;
        prolog.opening = verdict.opening;
        self.supposes_a_tear = verdict.supposes_a_tear;
        Ok(())
    }

    fn run<H: Handler>(&mut self, handler: &mut H, at_records: AtRecords<H>) -> Result<Option<Flow>> {
        let started = Instant::now();
        let result = self.tokens(handler, at_records);
        self.conclude(result, started)
    }

    fn run_sieved(&mut self, host: &mut dyn Host, range: &TimeRange) -> Result<Option<Flow>> {
        let mut sieve = Sieve::new(host, range, self.settings);
        let at_records: AtRecords<Sieve> = &mut |window, general, sieve| sieve.at_records(window, general);
        let flow = match self.settings.lenient {
            true => self.run_leniently(&mut Hosted(&mut sieve, at_records))?,
            false => self.run(&mut sieve, at_records)?,
        };
        let flow = sieve.finish(flow)?;
        if flow.is_some() {
            range.sightings.note_early_end();
        }
        sieve.tally.report(self.window.name(), &self.settings.report);
        Ok(flow)
    }

    fn run_leniently(&mut self, host: &mut dyn Host) -> Result<Option<Flow>> {
        let started = Instant::now();
        let top_level = self.general.document.prolog.opening.top_level;
        let mut rescue = Rescue::new(host, self.window.name(), top_level, self.settings);
        let result = loop {
            match self.tokens(&mut rescue, &mut |window, general, rescue| rescue.at_records(window, general)) {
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
        self.conclude(result, started).map(|_| rescue.stop())
    }

    fn conclude(&mut self, result: Result<()>, started: Instant) -> Result<Option<Flow>> {
        let report = &self.settings.report;
        if !self.window.feed.time_in_pool.is_zero() {
            let own_time = started.elapsed().saturating_sub(self.window.feed.time_in_pool);
            report.add("ordering-microseconds", own_time.as_micros() as u64);
        }
        report.add("bytes", self.window.feed.delivered);
        if self.general.document.prolog.has_had_root && !self.settings.is_side_input {
            report.note_content();
        }
        self.general.repairs.report(self.window.name(), report);
        self.guide.report(report);
        self.payloads.iter().for_each(|payloads| payloads.report(&self.window, result.is_ok()));
        match result {
            Ok(()) => Ok(self.general.document.stop),
            Err(mut error) if error.needs_place() => {
                // A checker is asked for the fault, and not for a way around it. Nor is a schema repaired,
                // and a guessed shard refuses --lenient.
                let mode = self.general.mode;
                let may_repair = !(mode.strict || mode.stackless || mode.one_document || self.guide.course.is_guessed);
                let is_outside =
                    self.general.document.depth == 0 && self.payloads.is_none() && error.kind() == ErrorKind::Malformed;
                if let Some(hint) = hint_for(self.window.rest()).filter(|_| is_outside && may_repair) {
                    error = Error::malformed(error.cause()).with_remedy(&hint);
                }
                if error.is_damage() && may_repair && !error.has_remedy() {
                    error = error.with_remedy("--lenient keeps the records that are whole");
                }
                let fault = self.general.fault.min(self.window.rest().len());
                Err(self.guide.course.explain(error).at(self.window.place(self.window.offset() + fault as u64)))
            }
            Err(error) => Err(error),
        }
    }

    fn tokens<H: Handler>(&mut self, handler: &mut H, at_records: AtRecords<H>) -> Result<()> {
        while self.general.document.stop.is_none() {
            self.general.fault = 0;
            let is_in_log = self.payloads.is_some() && self.general.document.depth == 0;
            if is_in_log && !self.find_payload(handler)? {
                return if self.general.document.stop.is_some() { Ok(()) } else { handler.end_of_input() };
            }
            if self.window.is_at_records() && self.payloads.is_some() {
                self.window.chunk.records = None;
            } else if self.window.is_at_records() {
                at_records(&mut self.window, &mut self.general, handler)?;
                self.window.chunk.records = None;
            }
            let pause = if !self.general.in_cdata && !is_in_log && self.window.find_on_tape() {
                let Window { chunk, origin, at, token, .. } = &mut self.window;
                tape::follow(chunk, *origin, [at, token], &mut self.general.document, handler)?
            } else {
                Pause::Odd
            };
            let token = match pause {
                Pause::Odd if self.window.is_at_records() => continue,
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

    /// Passes over a log's own text up to the next whole payload; false at the end.
    fn find_payload(&mut self, handler: &mut dyn Handler) -> Result<bool> {
        if self.payloads.as_mut().is_some_and(Payloads::leave) {
            self.general.offset = self.window.offset();
            self.general.emit(handler, Event::new(Kind::Text, b"\n"))?;
        }
        while let Some(payloads) = self.payloads.as_mut().filter(|_| self.general.document.stop.is_none()) {
            if payloads.find(&mut self.window)? {
                return Ok(true);
            }
            if self.window.ended {
                break;
            }
            self.read_on(handler)?;
        }
        Ok(false)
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
        let is_stray =
            general.document.depth == 0 && window.rest().first().is_some_and(|&byte| byte > b' ' && byte != b'<');
        if is_stray && self.settings.lenient && general.offset >= self.next_look {
            let hint = hint_for(window.rest());
            hint.iter().for_each(|hint| self.settings.report.warn(format!("{}: {hint}", printable(window.name()))));
            self.next_look = if hint.is_some() { u64::MAX } else { general.offset + window.rest().len() as u64 };
        }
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
                if self.guide.course.next_range(window, &general.document, general.in_cdata)? {
                    return Ok(true);
                }
                self.end(what)?;
                return Ok(false);
            }
            Step::Unfinished(_) => self.read_on(handler)?,
        }
        Ok(true)
    }

    /// Reads more input, unless the handler has had enough while it waited.
    fn read_on(&mut self, handler: &mut dyn Handler) -> Result<()> {
        let (window, general) = (&mut self.window, &mut self.general);
        if window.feed.would_block() {
            let log = self.log.as_ref().filter(|_| is_blank(window.rest()));
            let end = window.offset() + window.rest().len() as u64;
            let acknowledge = || log.map_or(Ok(()), |(part, _)| part.acknowledge(end));
            handler.idle()?;
            // A rescue may hold the last record back until the input stalls.
            if !self.settings.lenient {
                acknowledge()?;
            }
            let mut seconds = 0;
            while handler.has_stopped().is_none() && window.feed.stalls() {
                handler.stalled()?;
                acknowledge()?;
                seconds += 1;
                // A stage before this one that has yet to begin is no live input.
                if let Some(remedy) = general.mode.waits.take_if(|_| seconds > 1 && window.offset() > 0) {
                    self.settings.report.note_stall(remedy);
                }
            }
            if let Some(flow) = handler.has_stopped() {
                general.document.steer(flow);
                return Ok(());
            }
        }
        let (offset, sizes) = (window.offset(), window.feed.cutter.record_sizes());
        // Early on the root would pass for a record, and with an index reads are meant to be short.
        if offset > 2 * sizes.end() && !self.guide.is_skipping() {
            window.feed.cutter.sight(general.document.outermost_of_length(offset, sizes).as_deref());
        }
        window.refill()
    }

    fn end(&mut self, unfinished: &str) -> Result<()> {
        let document = &self.general.document;
        let cause = if !self.window.rest().is_empty() || self.general.in_cdata {
            format!("the input ends inside {unfinished}")
        } else if document.depth > 0 && document.matches_tags() {
            format!("the input ends before </{}>", document.innermost())
        } else if document.prolog.lacks_root() {
            "the input ends before any element".into()
        } else if self.supposes_a_tear && document.prolog.declared().begins_input {
            return Err(Error::usage("the first element was taken for a torn record, but it is a root")
                .with_remedy("name the records with -e, such as -e '/*/*'"));
        } else {
            return self.guide.check_end(&self.window, document);
        };
        Err(Error::damage(cause).with_remedy("if it was cut off, --lenient keeps what is complete"))
    }
}

impl Supplies {
    /// Whether any input that was read with them had a DOCTYPE.
    pub(crate) fn has_met_doctype(&self) -> bool {
        self.library.has_met_doctype
    }
}
