//! The keys of an item: for each path, the value of its first match.

use super::add_labelled;
use crate::base::error::Result;
use crate::path::{Capture, Node, Query, Reads, Variable};
use crate::sax::{Event, Settings};
use std::ops::Range;

#[derive(Default)]
struct Slot {
    value: Vec<u8>,
    is_found: bool,
    /// How many of its matches are open, counted from the one being captured.
    open: usize,
}

pub(in crate::tools) struct Keys {
    /// By variable.
    slots: Vec<Slot>,
    capture: Capture,
}

impl Keys {
    pub(in crate::tools) fn new(settings: &Settings) -> Self {
        Self { slots: Vec::new(), capture: Capture::new(settings) }
    }

    /// Adds the keys of one item, and returns their numbers.
    pub(in crate::tools) fn add<'p>(
        &mut self,
        query: &mut Query,
        item: Variable,
        paths: impl Iterator<Item = &'p str>,
    ) -> Result<Range<usize>> {
        let mut numbers = 0..0;
        for path in paths {
            let index = add_labelled(query, item, path, Reads::VALUES)?.index();
            numbers = if numbers.is_empty() { index } else { numbers.start }..index + 1;
            self.slots.resize_with(index + 1, Slot::default);
        }
        Ok(numbers)
    }

    #[inline]
    pub(in crate::tools) fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let slot = &mut self.slots[variable.index()];
        if std::mem::replace(&mut slot.is_found, true) {
            slot.open += usize::from(slot.open > 0);
            return Ok(());
        }
        slot.open = 1;
        self.capture.begin(node, variable.index())
    }

    #[inline]
    pub(in crate::tools) fn leave(&mut self, variable: Variable) -> Result<()> {
        let slot = &mut self.slots[variable.index()];
        let was_open = slot.open;
        slot.open = was_open.saturating_sub(1);
        if was_open != 1 {
            return Ok(());
        }
        self.capture.end(|key, value| {
            value.clone_into(&mut self.slots[key].value);
            Ok(())
        })
    }

    #[inline(always)]
    pub(in crate::tools) fn reads(&self) -> Reads {
        self.capture.reads()
    }

    #[inline(always)]
    pub(in crate::tools) fn event(&mut self, event: &Event) -> Result<()> {
        self.capture.event(event)
    }

    /// The value of a key at the end of an item. It is then missing again.
    #[inline]
    pub(in crate::tools) fn take(&mut self, key: usize) -> Option<&[u8]> {
        let slot = &mut self.slots[key];
        std::mem::take(&mut slot.is_found).then_some(&slot.value)
    }
}
