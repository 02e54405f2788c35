//! The state that both lanes share: what is open, and what the handler asked to be spared.

use super::prolog::Prolog;
use super::stack::NameStack;
use crate::base::error::{Error, Result, shown};
use crate::base::name_map::Name;
use crate::sax::events::aliases::Aliases;
use crate::sax::events::event::Event;
use crate::sax::events::handler::{Flow, Handler};
use crate::sax::events::siblings::Expanded;
use crate::sax::events::subtree::Subtree;
use crate::sax::mode::Mode;
use crate::sax::settings::Settings;
use crate::sax::spelling::{Preview, Watch};
use std::ops::RangeInclusive;

/// What is left out until an element ends.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sax) enum Mute {
    Off,
    Copy,
    /// Everything, up to the end tag.
    Skip,
    /// Everything, with the end tag.
    Ignore,
    /// The handler has finished with this input.
    Stopped,
}

pub(in crate::sax) struct Document<'a> {
    pub(in crate::sax) prolog: Prolog<'a>,
    pub(in crate::sax) depth: usize,
    pub(in crate::sax) max_depth: usize,
    /// `None` when tags are not matched, so that any depth fits.
    names: Option<NameStack>,
    /// Tags below this depth are not matched either.
    deepest_name: usize,
    /// How many of the innermost open elements the tape has matched already, so that they need no names.
    unnamed: usize,
    pub(in crate::sax) mute: Mute,
    /// The depth of the element whose end ends the mute.
    pub(in crate::sax) mute_depth: usize,
    /// The reader should look at `stop` or at the index before the next token.
    pub(in crate::sax) interrupted: bool,
    pub(in crate::sax) stop: Option<Flow>,
    /// Where each open element starts, kept only for an index.
    pub(in crate::sax) starts: Option<Vec<u64>>,
    /// Room for the copy of an element that has entities.
    pub(super) expanded: Expanded,
    /// And for a copy of that with defaults.
    pub(super) spare: Expanded,
    pub(in crate::sax) watch: Watch,
    pub(super) preview: Preview,
    /// What follows a top-level element is no XML, so the tape must not run on into it.
    pauses_at_top: bool,
}

/// One for the names of the queries, and those of `--time`.
fn new_watch(settings: &Settings) -> Watch {
    let Some(range) = settings.sieved() else { return Watch::new(&settings.spellings) };
    for names in range.paths.iter().flat_map(|path| &path.names) {
        settings.spellings.register(names);
    }
    let watch = Watch::new(&settings.spellings);
    // A query has resolved these prefixes itself.
    for (prefix, uri) in &settings.namespaces {
        watch.bind(prefix.as_bytes(), uri.as_bytes());
    }
    watch
}

impl<'a> Document<'a> {
    pub(in crate::sax) fn new(prolog: Prolog<'a>, settings: &Settings, mode: Mode) -> Self {
        Self {
            prolog,
            depth: 0,
            max_depth: if mode.stackless { usize::MAX / 2 } else { settings.max_depth.min(usize::MAX / 2) },
            // A rescue needs the names, though the tool does not.
            names: (!mode.stackless || settings.lenient).then(NameStack::default),
            deepest_name: settings.max_depth,
            unnamed: 0,
            mute: Mute::Off,
            mute_depth: 0,
            interrupted: false,
            stop: None,
            starts: None,
            expanded: Expanded::default(),
            spare: Expanded::default(),
            watch: new_watch(settings),
            preview: Preview::default(),
            pauses_at_top: !settings.embedded.is_empty(),
        }
    }

    /// What a helper must know to read on from here, as a value that differs whenever that does.
    /// `None` where no helper can.
    pub(in crate::sax) fn situation(&self) -> Option<[u64; 2]> {
        let is_plain = self.mute == Mute::Off && self.unnamed == 0 && self.starts.is_none();
        self.names
            .as_ref()
            .filter(|_| is_plain)
            .zip(self.prolog.revision())
            .map(|(names, revision)| [names.innermost_serial(), revision])
    }

    pub(in crate::sax) fn matches_tags(&self) -> bool {
        self.names.is_some() && self.depth <= self.deepest_name
    }

    /// The depth of the nearest open element of this name, the innermost aside. Only those near either
    /// end are tried, so that many stray end tags stay cheap.
    pub(in crate::sax) fn depth_of_outer(&self, name: &[u8]) -> Option<usize> {
        const TRIED: usize = 64;
        let names = self.names.as_ref()?;
        let name = Name::new(name);
        let inner = self.depth.saturating_sub(TRIED).max(1);
        (inner..self.depth).rev().chain((1..inner.min(TRIED)).rev()).find(|&depth| names.is_at(depth, name))
    }

    pub(in crate::sax) fn name_at(&self, depth: usize, name: &mut Vec<u8>) {
        if let Some(names) = &self.names {
            names.name_at(depth, name);
        }
    }

    /// The name of the outermost open element of which one of these lengths has been read by `offset`.
    pub(in crate::sax) fn outermost_of_length(&self, offset: u64, lengths: RangeInclusive<u64>) -> Option<Vec<u8>> {
        let is_wanted = |start| offset.checked_sub(start).is_some_and(|length| lengths.contains(&length));
        let depth = self.names.as_ref()?.outermost_from(is_wanted)?;
        let mut name = Vec::new();
        self.name_at(depth, &mut name);
        Some(name)
    }

    pub(in crate::sax) fn innermost(&self) -> String {
        let mut name = Vec::new();
        self.name_at(self.depth, &mut name);
        shown(&name)
    }

    /// Prepares for the end tag `name`, which after a jump ends the muted element or a later sibling.
    pub(in crate::sax) fn land(&mut self, name: Name) -> Result<()> {
        while self.depth >= self.mute_depth {
            self.pop();
        }
        self.depth += 1;
        self.push(name, u64::MAX)
    }

    #[inline(never)]
    fn push(&mut self, name: Name, offset: u64) -> Result<()> {
        if let Some(starts) = &mut self.starts {
            starts.push(offset);
        }
        if let Some(names) = &mut self.names
            && self.depth <= self.deepest_name
        {
            names.push(name, offset)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn pop_matching(&mut self, name: &[u8]) -> Result<()> {
        if self.matches_tags() && self.names.as_ref().is_some_and(|names| !names.top_is(Name::new(name))) {
            return Err(self.mismatch(name));
        }
        self.pop();
        Ok(())
    }

    /// Leaves the innermost element without its end tag.
    pub(in crate::sax) fn abandon(&mut self) {
        if self.unnamed == 0 {
            return self.pop();
        }
        self.unnamed -= 1;
        self.depth -= 1;
    }

    fn pop(&mut self) {
        if let Some(names) = self.names.as_mut().filter(|_| self.depth <= self.deepest_name) {
            names.pop();
        }
        self.depth = self.depth.saturating_sub(1);
        if let Some(starts) = &mut self.starts {
            starts.pop();
        }
    }

    /// Hands over an event unless it is muted. Only the flow of a start tag is left to the caller.
    #[inline]
    pub(in crate::sax) fn emit<H: Handler + ?Sized>(&mut self, handler: &mut H, event: &Event) -> Result<()> {
        let flow =
            if self.mute == Mute::Off { handler.event(event)? } else { self.emit_muted(handler, event.to_raw())? };
        if flow != Flow::Continue {
            self.steer(flow);
        }
        Ok(())
    }

    #[inline(never)]
    pub(in crate::sax) fn emit_muted<H: Handler + ?Sized>(&mut self, handler: &mut H, raw: Event) -> Result<Flow> {
        if self.mute != Mute::Copy || raw.raw.is_empty() {
            return Ok(Flow::Continue);
        }
        handler.event(&raw)
    }

    #[cold]
    pub(in crate::sax) fn steer(&mut self, flow: Flow) {
        match flow {
            Flow::Skip(levels) if self.depth > 0 => {
                self.silence(Mute::Skip, self.depth.saturating_sub(levels as usize).max(1))
            }
            Flow::NextInput | Flow::Stop => {
                self.mute = Mute::Stopped;
                self.stop = Some(flow);
                self.interrupted = true;
            }
            _ => {}
        }
    }

    fn silence(&mut self, mute: Mute, depth: usize) {
        self.mute = mute;
        self.mute_depth = depth;
        self.interrupted |= mute != Mute::Copy && self.starts.is_some();
    }

    /// Hands over a start tag. The element is then either opened or jumped over.
    #[inline]
    pub(in crate::sax) fn announce<H: Handler + ?Sized>(
        &mut self,
        handler: &mut H,
        tag: &Event,
        subtree: Option<&Subtree>,
    ) -> Result<Flow> {
        if self.depth >= self.max_depth {
            return Err(Error::too_deep(self.max_depth));
        }
        if self.mute == Mute::Off { handler.start_tag(tag, subtree) } else { self.emit_muted(handler, tag.to_raw()) }
    }

    /// `is_linked` says that the tape holds the whole element.
    #[inline]
    pub(in crate::sax) fn open(&mut self, tag: &Event, flow: Flow, is_linked: bool) -> Result<()> {
        self.depth += 1;
        if self.unnamed > 0 || (is_linked && self.starts.is_none()) {
            self.unnamed += 1;
        } else {
            self.push(tag.name, if tag.is_from_entity() { u64::MAX } else { tag.offset })?;
        }
        match flow {
            Flow::Continue => {}
            Flow::Copy | Flow::Ignore if self.mute != Mute::Off => {}
            Flow::Copy => self.silence(Mute::Copy, self.depth),
            Flow::Ignore => self.silence(Mute::Ignore, self.depth),
            other => self.steer(other),
        }
        Ok(())
    }

    #[inline(always)]
    pub(in crate::sax) fn close<H: Handler + ?Sized>(&mut self, handler: &mut H, tag: &Event) -> Result<()> {
        let was = self.mute;
        if was != Mute::Off && was != Mute::Stopped && self.depth == self.mute_depth {
            self.mute = Mute::Off;
        }
        if self.unnamed > 0 {
            self.unnamed -= 1;
            self.depth -= 1;
        } else {
            self.pop_matching(tag.name())?;
            self.interrupted |= self.pauses_at_top && self.depth == 0;
        }
        if was == Mute::Ignore { Ok(()) } else { self.emit(handler, tag) }
    }

    #[cold]
    fn mismatch(&self, name: &[u8]) -> Error {
        Error::damage(match self.depth {
            0 => format!("the end tag </{}> closes nothing", shown(name)),
            _ => format!("expected </{}> but found </{}>", self.innermost(), shown(name)),
        })
    }

    /// Comes before each start tag.
    #[inline]
    pub(in crate::sax) fn prepare<H: Handler + ?Sized>(&mut self, handler: &mut H) -> Result<()> {
        if self.depth == 0 { handler.document(self.prolog.begin_root()?) } else { Ok(()) }
    }

    /// The obvious way through a start tag, which the tape takes shortcuts from.
    pub(in crate::sax) fn start(&mut self, handler: &mut dyn Handler, tag: &Event) -> Result<()> {
        let mut attributes = Vec::new();
        let mut tag = *tag;
        let raw = &mut Vec::new();
        let is_written = self.prolog.writes_defaults && matches!(self.mute, Mute::Off | Mute::Copy);
        let is_watched = self.watch.is_on() && self.prolog.applied.declare_in(tag.name);
        if (is_written || is_watched || self.mute == Mute::Off) && self.prolog.applied.apply(&tag, &mut attributes) {
            let meter = &mut self.prolog.library.locator.meter;
            meter.document = meter.document.max(tag.offset);
            meter.charge_defaults(attributes.len().saturating_sub(tag.raw.len()))?;
            if is_written {
                let (name, rest) = tag.raw.split_at(1 + tag.name().len());
                let end = &rest[tag.written_attributes().map(|attribute| attribute.raw.len()).sum()..];
                *raw = [name, &attributes, end].concat();
            }
            tag = tag.respelt(if is_written { raw } else { tag.raw }, &attributes);
        }
        let aliases = self.watch.aliases(&tag, self.depth)?;
        let mut aliased = Vec::new();
        if !aliases.is_empty() {
            tag = tag.with_aliases(Aliases(&aliases), &mut aliased);
        }
        let flow = self.announce(handler, &tag, None)?;
        self.open(&tag, flow, false)?;
        if tag.is_empty_tag() {
            self.close(handler, &Event { flags: tag.flags, offset: tag.offset, ..Event::end(tag.name, &[]) })?;
        }
        Ok(())
    }
}
