//! Passes events to the handler, less the elements that are dropped, and reports those.

use super::marker::Marker;
use super::outline::Fate;
use crate::base::error::{Result, printable, shown};
use crate::base::lexical::is_space;
use crate::base::report::{Report, counted};
use crate::io::Budget;
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::{DocumentType, Flow, Runs};
use crate::sax::events::queue::{EventQueue, Relay};
use crate::sax::events::siblings::Siblings;
use crate::sax::flag;
use crate::sax::host::Host;

/// How many drops of one input get a line of their own.
const MOST_LISTED: u64 = 5;
const LONGEST_LEADING: usize = 64 << 10;

/// What is queued with a start tag, with an end that has no tag, or in the place of broken markup.
#[derive(Clone, Copy)]
pub(super) struct Note {
    /// The element has no end tag.
    pub(super) is_torn: bool,
    pub(super) fate: Fate,
    pub(super) line: u64,
    /// How many bytes of broken markup stood here; 0 on a tag.
    pub(super) size: u64,
}

impl Note {
    pub(super) const MISSING_END: Self = Self { is_torn: true, ..Self::start(0) };

    /// The event that a note comes with if it has none of its own.
    pub(super) const BEARER: Event<'static> = Event::new(Kind::Raw, &[]);

    pub(super) const fn start(line: u64) -> Self {
        Self { is_torn: false, fate: Fate::Kept, line, size: 0 }
    }

    pub(super) fn fault(line: u64, size: u64) -> Self {
        Self { size, ..Self::start(line) }
    }

    fn to_bytes(self) -> [u8; 18] {
        let mut bytes = [0; 18];
        bytes[0] = self.is_torn.into();
        bytes[1] = self.fate as u8;
        bytes[2..10].copy_from_slice(&self.line.to_le_bytes());
        bytes[10..].copy_from_slice(&self.size.to_le_bytes());
        bytes
    }

    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        let [is_torn, fate, numbers @ ..] = bytes else { return None };
        let [line, size] = numbers.as_chunks().0 else { return None };
        let fate = [Fate::Kept, Fate::Unmatched, Fate::Dropped][usize::from(*fate)];
        Some(Self { is_torn: *is_torn != 0, fate, line: u64::from_le_bytes(*line), size: u64::from_le_bytes(*size) })
    }

    /// Queues an event, and returns the address of its note.
    pub(super) fn push(note: Option<Self>, event: &Event, queue: &mut EventQueue) -> Result<u64> {
        queue.push(event, note.map(Self::to_bytes).as_ref().map_or(&[], |bytes| bytes))
    }

    pub(super) fn amend(self, address: u64, queue: &mut EventQueue) -> Result<()> {
        queue.amend(address, &self.to_bytes())
    }

    pub(super) fn mark_torn(address: u64, queue: &mut EventQueue) -> Result<()> {
        // `is_torn` is the first byte of a note.
        queue.amend(address, &[1])
    }
}

/// An element that is being dropped.
struct Dropping {
    name: String,
    line: u64,
    size: u64,
    depth: usize,
}

pub(super) struct Outlet<'a> {
    pub(super) host: &'a mut dyn Host,
    /// What the handler is told before each top-level element.
    declared: DocumentType,
    /// It has been told that already.
    has_told: bool,
    relay: Relay,
    depth: usize,
    /// A prolog waits for its root, for without one it would make the output malformed.
    prolog: EventQueue,
    has_doctype: bool,
    /// The white space that the input starts with, until it is known that no declaration follows.
    leading: Option<Vec<u8>>,
    has_dropped_leading: bool,
    dropping: Option<Dropping>,
    pub(super) name: String,
    /// The name of the input as a message shows it.
    file: String,
    report: Report,
    drops: u64,
    dropped_bytes: u64,
    stray_bytes: u64,
    closed: u64,
}

impl<'a> Outlet<'a> {
    pub(super) fn new(host: &'a mut dyn Host, file: &str, budget: Budget) -> Self {
        Self {
            host,
            declared: DocumentType::default(),
            has_told: false,
            relay: Relay::default(),
            depth: 0,
            report: budget.report.clone(),
            prolog: EventQueue::new(budget),
            has_doctype: false,
            leading: Some(Vec::new()),
            has_dropped_leading: false,
            dropping: None,
            name: file.into(),
            file: printable(file),
            drops: 0,
            dropped_bytes: 0,
            stray_bytes: 0,
            closed: 0,
        }
    }

    pub(super) fn stop(&self) -> Option<Flow> {
        self.relay.stop
    }

    #[inline]
    pub(super) fn runs(&self) -> Runs {
        if self.relay.is_muted() { Runs::Never } else { self.host.handler().runs() }
    }

    pub(super) fn declare(&mut self, declared: &DocumentType) {
        self.has_told &= self.declared.is_same(declared);
        self.declared.clone_from(declared);
    }

    /// A handler may have seen enough while the input was idle.
    pub(super) fn notice_stop(&mut self) {
        self.relay.stop = self.relay.stop.or(self.host.handler().has_stopped());
    }

    #[inline]
    pub(super) fn takes_siblings(&self) -> bool {
        self.is_open() && self.host.handler().takes_siblings()
    }

    /// Whether the next element would reach the handler as it is, with nothing before it.
    #[inline]
    pub(super) fn is_open(&self) -> bool {
        let is_passing = !self.relay.is_muted() && self.relay.stop.is_none() && self.dropping.is_none();
        is_passing && (self.depth > 0 || (self.has_told && self.prolog.is_empty()))
    }

    pub(super) fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        let flow = self.host.handler_mut().siblings(siblings)?;
        self.notice_stop();
        Ok(flow)
    }

    pub(super) fn pass_noted(&mut self, event: &Event, note: Option<Note>) -> Result<()> {
        if let Some(dropping) = &mut self.dropping {
            dropping.size +=
                note.filter(|_| event.kind != Kind::Start).map_or(event.raw.len() as u64, |note| note.size);
            dropping.depth = event.kind.depth_after(dropping.depth);
            if let Some(Dropping { name, line, size, .. }) = self.dropping.take_if(|dropping| dropping.depth == 0) {
                self.report_drop(line, size, Some(&name));
            }
            return Ok(());
        }
        match note {
            Some(Note { line, size: size @ 1.., .. }) => self.report_drop(line, size, None),
            Some(Note { fate: Fate::Dropped, line, .. }) => {
                self.dropping =
                    Some(Dropping { name: shown(event.name()), line, size: event.raw.len() as u64, depth: 1 })
            }
            Some(Note { fate: Fate::Unmatched, .. }) => {
                self.pass(&Event { flags: event.flags | flag::TORN, ..*event })?
            }
            _ => {
                self.closed += u64::from(note.is_some_and(|note| note.is_torn));
                self.pass(event)?;
            }
        }
        Ok(())
    }

    pub(super) fn pass(&mut self, event: &Event) -> Result<()> {
        if self.depth == 0 && event.kind != Kind::Start {
            return self.pass_top_level(event);
        }
        self.step(event)?;
        self.relay.pass(event, |event| self.host.handler_mut().event(event))
    }

    /// Passes on an event of a whole element, and leaves it to the reader to copy or ignore one, which is quicker.
    #[inline]
    pub(super) fn pass_whole(&mut self, event: &Event) -> Result<Flow> {
        let is_start = event.kind == Kind::Start;
        if is_start && self.relay.is_ignoring() {
            return Ok(Flow::Ignore);
        }
        self.step(event)?;
        let mut flow = if is_start && self.relay.is_copying() { Flow::Copy } else { Flow::Continue };
        self.relay.pass(event, |passed| {
            Ok(match self.host.handler_mut().event(passed)? {
                asked @ (Flow::Copy | Flow::Ignore) if passed.kind == Kind::Start => {
                    std::mem::replace(&mut flow, asked)
                }
                asked => asked,
            })
        })?;
        self.depth -= usize::from(flow == Flow::Ignore);
        Ok(self.relay.stop.unwrap_or(flow))
    }

    /// Follows the depth, and sends ahead of a root what belongs there.
    #[inline]
    fn step(&mut self, event: &Event) -> Result<()> {
        if self.depth == 0 && self.relay.stop.is_none() {
            self.has_doctype = false;
            self.pass_leading()?;
            self.prolog.drain(|event, _| self.relay.pass(event, |event| self.host.handler_mut().event(event)))?;
            self.host.handler_mut().document(&self.declared)?;
            self.has_told = true;
        }
        self.depth = event.kind.depth_after(self.depth);
        Ok(())
    }

    fn pass_leading(&mut self) -> Result<()> {
        let Some(blank) = self.leading.take().filter(|blank| !blank.is_empty()) else { return Ok(()) };
        self.relay.pass(&Event::new(Kind::Text, &blank), |event| self.host.handler_mut().event(event))
    }

    /// Gives the handler the place of the event that it got last, if it wants that.
    pub(super) fn locate(&mut self, marker: Marker) -> Result<()> {
        if self.host.handler().wants_place() {
            let flow = self.host.handler_mut().located(marker.place(&self.name))?;
            if matches!(flow, Flow::Stop | Flow::NextInput) {
                self.relay.stop.get_or_insert(flow);
            }
        }
        Ok(())
    }

    fn pass_top_level(&mut self, event: &Event) -> Result<()> {
        // Text gets here when the reader took it for that of a torn element.
        let mut blank = Vec::new();
        let mut event = *event;
        if event.is_character_data() {
            blank.extend(event.raw.iter().filter(|&&byte| event.kind == Kind::Text && is_space(byte)));
            self.stray_bytes += (event.raw.len() - blank.len()) as u64;
            event = Event::new(Kind::Text, &blank).at(event.offset);
        }
        match (&mut self.leading, event.kind) {
            (Some(leading), Kind::Text) if leading.len() < LONGEST_LEADING => {
                leading.extend_from_slice(event.raw);
                return Ok(());
            }
            (Some(_), Kind::Declaration) => {
                self.has_dropped_leading = self.leading.take().is_some_and(|blank| !blank.is_empty())
            }
            _ => self.pass_leading()?,
        }
        let is_prolog = matches!(event.kind, Kind::Declaration | Kind::Doctype);
        if event.kind == Kind::Declaration || (is_prolog && self.has_doctype) {
            self.prolog.clear();
        }
        self.has_doctype = event.kind == Kind::Doctype || (self.has_doctype && !is_prolog);
        match event.raw {
            [] => Ok(()),
            _ if is_prolog || !self.prolog.is_empty() => self.prolog.push(&event, &[]).map(drop),
            _ => self.relay.pass(&event, |event| self.host.handler_mut().event(event)),
        }
    }

    /// Reports the drop of an element of this name, or else of broken markup.
    pub(super) fn report_drop(&mut self, line: u64, size: u64, name: Option<&str>) {
        self.drops += 1;
        self.dropped_bytes += size;
        if self.drops <= MOST_LISTED {
            let what = name.map_or("a torn piece".into(), |name| format!("a torn <{name}>"));
            self.report.warn(format!("{}:{line}: dropped {what} of {}", self.file, counted(size, "byte")));
        }
    }

    pub(super) fn warn_of_wait(&self, line: u64, name: &[u8]) {
        let file = &self.file;
        let name = shown(name);
        self.report.warn(format!("{file}:{line}: the <{name}> before this may be torn; what follows waits for its end tag or the end of the input"));
    }

    pub(super) fn report(&self) {
        let warn = |what: String| self.report.warn(format!("{}: {what}", self.file));
        if self.drops > MOST_LISTED {
            warn(format!("dropped {} torn pieces of {} in all", self.drops, counted(self.dropped_bytes, "byte")));
        }
        if self.stray_bytes > 0 {
            warn(format!("passed over {} of text between top-level elements", counted(self.stray_bytes, "byte")));
        }
        if self.has_dropped_leading {
            warn("removed the white space before the XML declaration".into());
        }
        if self.closed > 0 {
            warn(format!("added {}", counted(self.closed, "missing end tag")));
        }
    }
}
