//! Finds the element that a text of an FCNS encoding lies in, without a stack of all open elements.
//!
//! As in Algorithm 2, only the innermost names are kept. A text whose parent is no longer among them waits
//! for the end of its list of siblings, and goes to the parent with their note. Each that waits has had a deep
//! subtree of its own before it, so with a window of √N names at most √N wait.

use crate::check::model::Symbol;
use crate::dyck::block_size;
use crate::io::{Budget, Cells};
use std::collections::VecDeque;

/// The size of the window and of the waiting list where the space must be logarithmic: the bits of a length.
const LOGARITHM: usize = 64;

pub(super) struct TextParents {
    open: Cells<VecDeque<Symbol>>,
    /// The depths of the elements that hold text, and whose names are forgotten.
    waiting: Cells<Vec<u64>>,
    is_logarithmic: bool,
    depth: u64,
    elements: u64,
    /// How many texts there was no room for.
    pub(super) unchecked: u64,
}

impl TextParents {
    pub(super) fn new(is_logarithmic: bool, budget: &Budget) -> Self {
        Self {
            open: Cells::new(budget),
            waiting: Cells::new(budget),
            is_logarithmic,
            depth: 0,
            elements: 0,
            unchecked: 0,
        }
    }

    /// An element of the original document starts.
    pub(super) fn open(&mut self, symbol: Symbol) {
        self.depth += 1;
        self.elements += 1;
        if self.open.len() >= LOGARITHM && (self.is_logarithmic || self.open.len() >= block_size(self.elements)) {
            self.open.edit(VecDeque::pop_front);
        }
        self.open.edit(|open| open.push_back(symbol));
    }

    /// An element of the original document ends.
    pub(super) fn close(&mut self) {
        self.depth = self.depth.saturating_sub(1);
        self.open.edit(VecDeque::pop_back);
    }

    /// The innermost element, if it is still known.
    pub(super) fn innermost(&self) -> Option<Symbol> {
        self.open.back().copied()
    }

    /// Notes a text in the innermost element, which is not known.
    pub(super) fn postpone(&mut self) {
        match self.waiting.last() {
            Some(&depth) if depth == self.depth => {}
            _ if self.is_logarithmic && self.waiting.len() >= LOGARITHM => self.unchecked += 1,
            _ => self.waiting.push(self.depth),
        }
    }

    /// Whether a text is waiting among the children of the innermost element, which are over.
    pub(super) fn take_postponed(&mut self) -> bool {
        self.waiting.pop_if(|depth| *depth == self.depth).is_some()
    }
}
