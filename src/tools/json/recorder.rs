//! Stores each record as tokens, and surveys the shapes of its paths on the way.

use super::tokens::{self, HAS_CHILDREN, HAS_TEXT, IS_FIRST, IS_ORDERED, PRESERVES_SPACE, Tag};
use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer};
use crate::records::content::OnTape;
use crate::records::{Consumer, Content, Job, Record, Start};
use crate::sax::{Event, Settings, Subtree};
use crate::table::evidence::Inference;
use crate::table::shape::{Surveyed, Surveyor};
use crate::table::survey::{PathId, Registry, TOP};

struct Open {
    start: u64,
    is_first: bool,
}

pub(super) struct Recorder {
    pub(super) surveyor: Surveyor,
    pub(super) store: SpillBuffer,
    budget: Budget,
    open: Vec<Open>,
    /// By path, where its last element starts. That is a sibling if it lies after the start of the parent.
    last: Vec<u64>,
    scratch: Vec<u8>,
}

impl Recorder {
    pub(super) fn new(registry: &Registry, settings: &Settings) -> Self {
        let budget = settings.budget().at_most(1 << 20);
        Self {
            surveyor: Surveyor::new(registry, Inference::NONE, settings.value_limit()),
            store: SpillBuffer::new(budget.clone()),
            budget,
            open: Vec::new(),
            last: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Links a new child to its last sibling of that path, and returns whether there is one.
    #[inline]
    fn link(&mut self, path: PathId) -> Result<bool> {
        let Some(parent) = self.open.last() else { return Ok(false) };
        if self.last.len() <= path {
            self.last.resize(path + 1, 0);
        }
        let earlier = std::mem::replace(&mut self.last[path], self.store.len());
        let has_come = earlier > parent.start;
        if has_come {
            tokens::link(&mut self.store, earlier, self.last[path])?;
        }
        Ok(has_come)
    }

    /// Returns the survey of the stored records, and begins another for a store that is emptied.
    pub(super) fn take_survey(&mut self) -> Result<Surveyed> {
        for &path in self.surveyor.survey.seen() {
            if let Some(last) = self.last.get_mut(path) {
                *last = 0;
            }
        }
        self.surveyor.take()
    }
}

impl Content for Recorder {
    fn start(&mut self, tag: &Event) -> Result<()> {
        let path = self.surveyor.open(tag)?;
        let is_first = !self.link(path)?;
        self.open.push(Open { start: self.store.len(), is_first });
        tokens::begin_element(&mut self.store, path)?;
        if path == TOP && !tag.name().is_empty() {
            tokens::push(&mut self.store, Tag::Name, TOP, tag.name())?;
        }
        for attribute in tag.attributes() {
            let path = self.surveyor.attribute(&attribute)?;
            tokens::push(&mut self.store, Tag::Attribute, path, attribute.value(&mut self.scratch)?)?;
        }
        Ok(())
    }

    #[inline]
    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        self.surveyor.text(value, raw)?;
        if value.is_empty() { Ok(()) } else { tokens::push(&mut self.store, Tag::Text, TOP, value) }
    }

    fn remark(&mut self, raw: &[u8]) -> Result<()> {
        self.surveyor.remark(raw)?;
        tokens::push(&mut self.store, Tag::Remark, TOP, raw)
    }

    #[inline]
    fn end(&mut self, raw: &[u8]) -> Result<()> {
        let Some(Open { start, is_first }) = self.open.pop() else { return Ok(()) };
        let element = self.surveyor.innermost();
        let flags = u8::from(is_first) * IS_FIRST
            + u8::from(element.has_children()) * HAS_CHILDREN
            + u8::from(element.has_text()) * HAS_TEXT
            + u8::from(element.is_ordered()) * IS_ORDERED
            + u8::from(element.preserves_space) * PRESERVES_SPACE;
        self.surveyor.end(raw)?;
        if self.open.is_empty() {
            self.surveyor.each_inherited(|path, uri| tokens::push(&mut self.store, Tag::Inherited, path, uri))?;
        }
        tokens::end_element(&mut self.store, start, flags)
    }

    fn record(&mut self, tape: &Subtree) -> OnTape<bool> {
        self.surveyor.look_ahead(tape);
        Ok(false)
    }
}

impl Consumer for Recorder {
    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        self.surveyor.begin_walk(start)
    }

    fn content(&mut self) -> Option<&mut impl Content> {
        Some(self)
    }

    fn record(&mut self, _: &Record) -> Result<()> {
        Ok(())
    }
}

impl Job for Recorder {
    type Part = (Surveyed, SpillBuffer);

    #[inline]
    fn ready(&self) -> usize {
        if self.open.is_empty() { self.store.len() as usize } else { 0 }
    }

    fn take(&mut self) -> Result<Self::Part> {
        let store = std::mem::replace(&mut self.store, SpillBuffer::new(self.budget.clone()));
        Ok((self.take_survey()?, store))
    }
}
