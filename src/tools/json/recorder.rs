//! Stores each item as tokens, and surveys the shapes of its paths on the way.

use super::render::{LeftOut, Renderer, Shape, changed};
use super::tape::{Item, Outline};
use super::tokens::{self, ALTERNATES, HAS_CHILDREN, HAS_TEXT, IS_FIRST, Tag, Window};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::io::{Output, SpillBuffer, Spooled};
use crate::path::{Ancestry, Batch, Helper, Interest, Node, NodeKind, Parallel, Share, Variable, Visitor};
use crate::sax::{Event, Kind, Scratch, Settings};
use crate::tools::common::survey::{Findings, PathId, Survey, TOP};
use std::sync::Arc;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) item: Variable,
    /// Items are the top-level elements, and each is a member of the document's object.
    pub(super) is_whole: bool,
    pub(super) pass: Pass,
}

/// What becomes of an item once it has been surveyed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    /// It waits in the store until all shapes are known.
    Storing,
    /// It is dropped, for the input will be read again.
    Surveying,
    /// It is written in the shapes that such a pass has found.
    Writing,
    /// It is written in shapes of its own.
    Streaming,
}

struct Open {
    path: PathId,
    start: u64,
    flags: u8,
    last_child: PathId,
}

pub(super) struct Recorder<'a, 'o> {
    layout: Layout,
    survey: &'a mut Survey<Shape>,
    output: &'a mut Output<'o>,
    pub(super) renderer: Renderer,
    pub(super) store: SpillBuffer,
    pub(super) items: u64,
    /// Of the items' path, also inside items.
    pub(super) matches: u64,
    limit: usize,
    is_in_item: bool,
    open: Vec<Open>,
    /// By path, where its last element starts. That is a sibling if it lies after the start of the parent.
    last: Vec<u64>,
    /// The item's own start tag has yet to come.
    awaits_tag: bool,
    scratch: Vec<u8>,
    outline: Outline,
}

impl<'a, 'o> Recorder<'a, 'o> {
    pub(super) fn new(
        layout: Layout,
        renderer: Renderer,
        survey: &'a mut Survey<Shape>,
        output: &'a mut Output<'o>,
        settings: &Settings,
    ) -> Self {
        let (store, limit) = (SpillBuffer::new(settings.budget().at_most(1 << 20)), settings.value_limit());
        let (items, matches, is_in_item, open, last, awaits_tag, scratch) = Default::default();
        Self {
            layout,
            survey,
            output,
            renderer,
            store,
            items,
            matches,
            limit,
            is_in_item,
            open,
            last,
            awaits_tag,
            scratch,
            outline: Outline::default(),
        }
    }

    #[inline(always)]
    fn begin(&mut self, path: PathId, flags: u8) -> Result<()> {
        self.open.push(Open { path, start: self.store.len(), flags, last_child: TOP });
        tokens::begin_element(&mut self.store, path)
    }

    #[inline(always)]
    fn end(&mut self) -> Result<()> {
        let Some(Open { path, start, flags, .. }) = self.open.pop() else { return Ok(()) };
        if flags & HAS_CHILDREN != 0 {
            self.survey[path].has_children = true;
            self.survey[path].is_mixed |= flags & HAS_TEXT != 0;
        }
        tokens::end_element(&mut self.store, start, flags)
    }

    fn start_tag(&mut self, tag: &Event) -> Result<()> {
        let mut path = TOP;
        if let (false, Some(parent)) = (std::mem::take(&mut self.awaits_tag), self.open.last_mut()) {
            parent.flags |= HAS_CHILDREN;
            path = self.survey.child(parent.path, false, tag.key(), self.limit)?;
            let parent_start = parent.start;
            let has_come = self.last.get(path).is_some_and(|&earlier| earlier > parent_start);
            if std::mem::replace(&mut parent.last_child, path) != path && has_come {
                parent.flags |= ALTERNATES;
            }
            self.keep_raw(tag)?;
            if self.last.len() <= path {
                self.last.resize(path + 1, 0);
            }
            let earlier = std::mem::replace(&mut self.last[path], self.store.len());
            if earlier > parent_start {
                self.survey[path].repeats = true;
                tokens::link(&mut self.store, earlier, self.last[path])?;
            }
            self.begin(path, if earlier > parent_start { 0 } else { IS_FIRST })?;
        }
        for attribute in tag.attributes() {
            self.survey[path].has_attributes = true;
            let path = self.survey.child(path, true, attribute.name, self.limit)?;
            tokens::push(&mut self.store, Tag::Attribute, path, attribute.value(&mut self.scratch)?)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn keep_raw(&mut self, event: &Event) -> Result<()> {
        if !self.renderer.keeps_markup || event.raw().is_empty() {
            return Ok(());
        }
        tokens::push(&mut self.store, Tag::Raw, TOP, event.raw())
    }

    /// Closes the object of a whole input, if one is open.
    pub(super) fn end_document(&mut self) -> Result<()> {
        if self.open.is_empty() || self.is_in_item { Ok(()) } else { self.end_line() }
    }

    fn end_line(&mut self) -> Result<()> {
        self.end()?;
        match self.layout.pass {
            Pass::Storing => return Ok(()),
            Pass::Surveying => {}
            Pass::Writing if !self.survey.seen().iter().all(|&path| self.renderer.knows(path)) => return Err(changed()),
            Pass::Writing | Pass::Streaming => {
                if self.layout.pass == Pass::Streaming {
                    self.renderer.learn(self.survey);
                }
                self.renderer.write_items(&mut Window::on(&self.store), 0..self.store.len(), self.output)?;
            }
        }
        for &path in self.survey.seen() {
            if let Some(last) = self.last.get_mut(path) {
                *last = 0;
            }
        }
        if self.layout.pass == Pass::Streaming {
            self.survey.take(TOP);
        }
        self.store.clear();
        Ok(())
    }
}

#[inline(always)]
fn add_text(store: &mut SpillBuffer, open: &mut [Open], text: &[u8]) -> Result<()> {
    let Some(element) = open.last_mut().filter(|_| !text.is_empty()) else { return Ok(()) };
    if element.flags & HAS_TEXT == 0 && !is_blank(text) {
        element.flags |= HAS_TEXT;
    }
    tokens::push(store, Tag::Text, TOP, text)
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
        (self.is_in_item, self.items) = (true, self.items + 1);
        if self.open.is_empty() {
            self.begin(TOP, 0)?;
        }
        self.awaits_tag = !self.layout.is_whole && node.kind() == NodeKind::Element;
        add_text(&mut self.store, &mut self.open, node.own_value(&mut self.scratch)?.unwrap_or_default())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        if variable != self.layout.item {
            return Ok(());
        }
        self.is_in_item = false;
        if self.layout.is_whole && self.layout.pass == Pass::Storing { Ok(()) } else { self.end_line() }
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.is_in_item)
    }

    #[inline]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        match event.kind() {
            _ if !self.is_in_item => return Ok(()),
            Kind::Start => return self.start_tag(event),
            Kind::End if self.open.len() == 1 => return Ok(()),
            Kind::End => self.end()?,
            Kind::Text | Kind::CData => add_text(&mut self.store, &mut self.open, event.value(&mut self.scratch)?)?,
            _ => tokens::push(&mut self.store, Tag::Remark, TOP, b"")?,
        }
        self.keep_raw(event)
    }

    fn begin_input(&mut self, _: &str) -> Result<()> {
        self.end_document()
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }
}

pub(super) struct Recorded {
    items: u64,
    matches: u64,
    left_out: LeftOut,
    findings: Findings<Shape>,
    store: SpillBuffer,
    written: Spooled,
}

impl Parallel for Recorder<'_, '_> {
    type Part = Recorded;

    fn is_between(&self) -> bool {
        self.open.is_empty()
    }

    fn fork(&mut self, _: usize) -> Option<Helper<Recorded>> {
        if self.layout.is_whole && self.layout.pass == Pass::Storing {
            return None;
        }
        debug_assert!(self.renderer.json.is_empty(), "a helper must not repeat what is still to be written");
        let (layout, registry, mut renderer) = (self.layout, self.survey.registry(), self.renderer.clone());
        renderer.left_out = LeftOut::default();
        Some(Arc::new(move |share: Share, scratch: &mut Scratch| {
            let survey = scratch.get_or_make(|| Ok(Survey::fork(&registry)))?;
            let mut output = Output::spool(&share.settings.budget().at_most(1 << 20));
            let mut recorder = Recorder::new(layout, renderer.clone(), survey, &mut output, share.settings);
            let visited = share.visit(&mut recorder);
            let Recorder { items, matches, renderer: Renderer { left_out, .. }, store, .. } = recorder;
            let findings = survey.take(TOP);
            visited.map(|_| Recorded { items, matches, left_out, findings, store, written: output.into_spooled() })
        }))
    }

    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if !self.is_between() {
            return Ok(());
        }
        let pass = self.layout.pass;
        while let Some(record) = batch.next_record()? {
            self.items += 1;
            self.matches += record.matches.variables().count() as u64 - 1;
            let item = &mut Item { tape: &record.tape, survey: self.survey, limit: self.limit };
            self.outline.survey(item, pass != Pass::Writing)?;
            if pass == Pass::Streaming {
                self.renderer.learn(item.survey);
            }
            if pass != Pass::Surveying {
                self.outline.write(item, &mut self.renderer)?;
                self.renderer.flush_past(64 << 10, self.output)?;
            }
            if pass == Pass::Streaming {
                self.survey.take(TOP);
            }
        }
        self.renderer.flush_past(0, self.output)
    }

    fn join(&mut self, part: Recorded) -> Result<bool> {
        self.survey.join(part.findings, Shape::join);
        (self.items, self.matches) = (self.items + part.items, self.matches + part.matches);
        self.renderer.left_out.join(part.left_out);
        part.store.copy(0..part.store.len(), |bytes| self.store.append(bytes))?;
        self.output.append(&part.written).map(|()| true)
    }
}
