//! Collects the string values of matches, and gives them out in document order even when they nest.

use super::visitor::{Interest, Node};
use crate::base::error::{Error, Result};
use crate::io::recycle;
use crate::sax::{Event, Settings, Subtree};
use std::ops::Range;

struct Captured {
    label: usize,
    range: Range<usize>,
    /// It lies in `own`, being no part of the values around it.
    is_own: bool,
}

pub(crate) struct Capture {
    text: Vec<u8>,
    own: Vec<u8>,
    values: Vec<Captured>,
    open: Vec<usize>,
    scratch: Vec<u8>,
    limit: usize,
}

impl Capture {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            text: Vec::new(),
            own: Vec::new(),
            values: Vec::new(),
            open: Vec::new(),
            scratch: Vec::new(),
            limit: settings.value_limit(),
        }
    }

    #[inline]
    pub(crate) fn interest(&self) -> Interest {
        Interest::VALUES.when(!self.open.is_empty())
    }

    /// Starts the value of `node`. `label` comes back with it.
    #[inline]
    pub(crate) fn begin(&mut self, node: &Node, label: usize) -> Result<()> {
        let mut range = self.text.len()..self.text.len();
        let is_own = node.has_own_value();
        if is_own && let Some(value) = node.own_value(&mut self.scratch)? {
            range = self.own.len()..self.own.len() + value.len();
            self.own.extend_from_slice(value);
        }
        self.open.push(self.values.len());
        self.values.push(Captured { label, range, is_own });
        self.check_size()
    }

    #[inline]
    fn check_size(&self) -> Result<()> {
        let bytes = self.text.len() + self.own.len() + self.values.len() * size_of::<Captured>();
        if bytes > self.limit { Err(Error::over_budget("a value that is needed whole")) } else { Ok(()) }
    }

    /// Takes any event, and keeps what belongs to an open value.
    #[inline(always)]
    pub(crate) fn event(&mut self, event: &Event) -> Result<()> {
        if self.open.is_empty() || !event.is_character_data() {
            return Ok(());
        }
        event.append_value(&mut self.text)?;
        self.check_size()
    }

    /// Stands for the events of an element.
    #[inline]
    pub(crate) fn element(&mut self, tape: &Subtree) -> Result<()> {
        if self.open.is_empty() {
            return Ok(());
        }
        tape.append_value(0, &mut self.text)?;
        self.check_size()
    }

    /// Ends the innermost value. After the outermost, `take` gets each label and value.
    #[inline]
    pub(crate) fn end(&mut self, mut take: impl FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        if let Some(value) = self.open.pop().map(|index| &mut self.values[index]).filter(|value| !value.is_own) {
            value.range.end = self.text.len();
        }
        if self.open.is_empty() {
            for value in self.values.drain(..) {
                let buffer = if value.is_own { &self.own } else { &self.text };
                take(value.label, &buffer[value.range])?;
            }
            recycle(&mut self.text);
            recycle(&mut self.own);
        }
        Ok(())
    }
}
