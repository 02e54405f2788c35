//! Stores each item as tokens, and surveys the shapes of its paths on the way.

use super::render::Renderer;
use super::tokens::{self, ALTERNATES, HAS_CHILDREN, HAS_TEXT, IS_FIRST, Tag, Window};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::io::{Output, SpillBuffer};
use crate::path::{Ancestry, Batch, Batches, Interest, Node, NodeKind, Variable, Visitor};
use crate::sax::{Event, Fork, Joined, Kind, Parallel, Seed, Settings, Workplace};
use crate::table::evidence::Inference;
use crate::table::shape::{Content, Job, LeftOut, Outlet, Surveyed, Surveyor, feed, walk};
use crate::table::survey::{PathId, Registry, TOP};

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) item: Variable,
    /// Items are the top-level elements, and each is a member of the document's object.
    pub(super) is_whole: bool,
    /// Each item is written at once, in shapes of its own.
    pub(super) streams: bool,
}

struct Open {
    start: u64,
    flags: u8,
    last_child: PathId,
}

pub(super) struct Recorder<'a, 'o> {
    layout: Layout,
    surveyor: &'a mut Surveyor,
    output: &'a mut Output<'o>,
    pub(super) renderer: Renderer,
    pub(super) store: SpillBuffer,
    pub(super) items: u64,
    /// Of the items' path, also inside items.
    pub(super) matches: u64,
    /// The kind of the item that comes as events.
    item: Option<NodeKind>,
    open: Vec<Open>,
    /// By path, where its last element starts. That is a sibling if it lies after the start of the parent.
    last: Vec<u64>,
    scratch: Vec<u8>,
}

impl<'a, 'o> Recorder<'a, 'o> {
    pub(super) fn new(
        layout: Layout,
        renderer: Renderer,
        surveyor: &'a mut Surveyor,
        output: &'a mut Output<'o>,
        settings: &Settings,
    ) -> Self {
        let store = SpillBuffer::new(settings.budget().at_most(1 << 20));
        let (items, matches, item, open, last, scratch) = Default::default();
        Self { layout, surveyor, output, renderer, store, items, matches, item, open, last, scratch }
    }

    /// Links a new child to its last sibling of that path, and returns whether there is one.
    #[inline(always)]
    fn link(&mut self, path: PathId) -> Result<bool> {
        let Some(parent) = self.open.last_mut() else { return Ok(false) };
        if self.last.len() <= path {
            self.last.resize(path + 1, 0);
        }
        let earlier = std::mem::replace(&mut self.last[path], self.store.len());
        let has_come = earlier > parent.start;
        parent.flags |= HAS_CHILDREN;
        if std::mem::replace(&mut parent.last_child, path) != path && has_come {
            parent.flags |= ALTERNATES;
        }
        if has_come {
            tokens::link(&mut self.store, earlier, self.last[path])?;
        }
        Ok(has_come)
    }

    /// The tags of the item itself are no part of its content.
    #[inline(always)]
    fn keep_raw(&mut self, raw: &[u8]) -> Result<()> {
        if !self.renderer.keeps_markup || raw.is_empty() || self.open.is_empty() {
            return Ok(());
        }
        tokens::push(&mut self.store, Tag::Raw, TOP, raw)
    }

    /// Closes the object of a whole input, if one is open.
    pub(super) fn end_document(&mut self) -> Result<()> {
        if self.open.is_empty() || self.item.is_some() { Ok(()) } else { self.end(&[]) }
    }

    fn write_item(&mut self) -> Result<()> {
        self.renderer.learn(&self.surveyor.survey);
        self.renderer.write_items(&mut Window::on(&self.store), 0..self.store.len(), self.output)?;
        for &path in self.surveyor.survey.seen() {
            if let Some(last) = self.last.get_mut(path) {
                *last = 0;
            }
        }
        self.surveyor.survey.take(TOP);
        self.store.clear();
        Ok(())
    }
}

impl Content for Recorder<'_, '_> {
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.surveyor.start(tag)?;
        let path = self.surveyor.path();
        self.keep_raw(tag.raw())?;
        let flags = if self.link(path)? { 0 } else { IS_FIRST };
        self.open.push(Open { start: self.store.len(), flags, last_child: TOP });
        tokens::begin_element(&mut self.store, path)?;
        for attribute in tag.attributes() {
            let path = self.surveyor.attribute(attribute.name)?;
            tokens::push(&mut self.store, Tag::Attribute, path, attribute.value(&mut self.scratch)?)?;
        }
        Ok(())
    }

    #[inline]
    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        if let Some(element) = self.open.last_mut().filter(|_| !value.is_empty()) {
            if element.flags & HAS_TEXT == 0 && !is_blank(value) {
                element.flags |= HAS_TEXT;
            }
            self.surveyor.text(value, raw)?;
            tokens::push(&mut self.store, Tag::Text, TOP, value)?;
        }
        self.keep_raw(raw)
    }

    fn remark(&mut self, raw: &[u8]) -> Result<()> {
        tokens::push(&mut self.store, Tag::Remark, TOP, b"")?;
        self.keep_raw(raw)
    }

    #[inline]
    fn end(&mut self, raw: &[u8]) -> Result<()> {
        let Some(Open { start, flags, .. }) = self.open.pop() else { return Ok(()) };
        self.surveyor.end(raw)?;
        tokens::end_element(&mut self.store, start, flags)?;
        if self.open.is_empty() && self.layout.streams { self.write_item() } else { self.keep_raw(raw) }
    }
}

impl Visitor for Recorder<'_, '_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if variable != self.layout.item {
            self.matches += 1;
            return Ok(());
        }
        if !self.layout.is_whole {
            node.check_is_in_one_shard()?;
        }
        self.item = Some(node.kind());
        self.items += 1;
        if self.open.is_empty() && (self.layout.is_whole || node.kind() != NodeKind::Element) {
            self.start(&Event::new(Kind::Start, &[]))?;
        }
        node.own_value(&mut Vec::new())?.map_or(Ok(()), |value| self.text(value, &[]))
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        let Some(kind) = self.item.take_if(|_| variable == self.layout.item) else { return Ok(()) };
        let is_wrapped = if self.layout.is_whole { self.layout.streams } else { kind != NodeKind::Element };
        if is_wrapped { self.end(&[]) } else { Ok(()) }
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.item.is_some())
    }

    #[inline]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        // A comment that is the item has come as its value.
        if !matches!(self.item, Some(NodeKind::Element | NodeKind::Text | NodeKind::Root)) {
            return Ok(());
        }
        let mut scratch = std::mem::take(&mut self.scratch);
        let result = feed(event, self, &mut scratch);
        self.scratch = scratch;
        result
    }

    fn begin_input(&mut self, _: &str) -> Result<()> {
        self.end_document()
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }
}

impl Batches for Recorder<'_, '_> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if !self.is_between() {
            return Ok(());
        }
        let mut scratch = Vec::new();
        while let Some(record) = batch.next_record()? {
            self.items += 1;
            self.matches += record.matches.variables().count() as u64 - 1;
            if let Err((error, token)) = walk(&record.tape, self, &mut scratch) {
                batch.blame(token);
                return Err(error);
            }
        }
        Ok(())
    }
}

pub(super) struct RecorderSeed {
    layout: Layout,
    registry: Registry,
    renderer: Renderer,
    limit: usize,
}

pub(super) struct Recorded {
    items: u64,
    matches: u64,
    left_out: LeftOut,
    findings: Surveyed,
    store: SpillBuffer,
}

impl Seed for RecorderSeed {
    type Helper<'a> = Recorder<'a, 'static>;
    type Part = Recorded;

    fn begin<'a>(&'a self, place: Workplace<'a>) -> Result<Self::Helper<'a>> {
        let surveyor = place.scratch.get_or_make(|| Ok(Surveyor::new(&self.registry, Inference::NONE, self.limit)))?;
        Ok(Recorder::new(self.layout, self.renderer.clone(), surveyor, place.output, place.settings))
    }

    fn end(&self, helper: Self::Helper<'_>) -> Result<Recorded> {
        let Recorder { items, matches, renderer: Renderer { left_out, .. }, store, surveyor, .. } = helper;
        Ok(Recorded { items, matches, left_out, findings: Job::take(surveyor), store })
    }
}

impl Parallel for Recorder<'_, '_> {
    type Seed = RecorderSeed;

    fn is_between(&self) -> bool {
        self.open.is_empty() && self.item.is_none()
    }

    fn seed(&self, _: Fork) -> Option<RecorderSeed> {
        if self.layout.is_whole && !self.layout.streams {
            return None;
        }
        debug_assert!(self.renderer.json.is_empty(), "a helper must not repeat what is still to be written");
        let mut renderer = self.renderer.clone();
        renderer.left_out = LeftOut::default();
        let registry = self.surveyor.survey.registry();
        Some(RecorderSeed { layout: self.layout, registry, renderer, limit: self.surveyor.limit })
    }

    fn join(&mut self, part: Recorded, share: &Joined) -> Result<bool> {
        Outlet::take(self.surveyor, part.findings)?;
        (self.items, self.matches) = (self.items + part.items, self.matches + part.matches);
        self.renderer.left_out.join(part.left_out);
        part.store.copy(0..part.store.len(), |bytes| self.store.append(bytes))?;
        self.output.append(&share.written).map(|()| true)
    }
}
