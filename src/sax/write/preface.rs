//! The DOCTYPE that an output needs only if it turns out to hold an entity of an absent DTD.

use crate::base::error::{Error, Result};
use crate::base::lexical::{name_length, skip_space};
use crate::io::{Budget, Output};
use crate::sax::events::handler::DocumentType;
use std::sync::Arc;

/// Keeps a place open in an output, and puts a DOCTYPE there at the first such entity.
#[derive(Clone)]
pub(crate) struct Preface {
    budget: Budget,
    /// The name of a new root around everything, for which only the first document counts.
    wrapper: Option<Box<[u8]>>,
    /// `None` before the first document.
    current: Option<Option<Arc<[u8]>>>,
    /// A DOCTYPE holds for all top-level elements after it.
    written: Option<Arc<[u8]>>,
    /// It is a helper's, which can write no DOCTYPE.
    is_forked: bool,
}

impl Preface {
    pub(crate) fn new(wrapper: Option<&str>, budget: Budget) -> Self {
        Self {
            budget,
            wrapper: wrapper.map(|name| name.as_bytes().into()),
            current: None,
            written: None,
            is_forked: false,
        }
    }

    pub(crate) fn fork(&self) -> Self {
        Self { is_forked: true, ..self.clone() }
    }

    /// Whether the part that a fork has made can follow here.
    pub(crate) fn admits(&self, fork: &Self) -> bool {
        self.written == fork.written
    }

    pub(crate) fn document(&mut self, declared: &DocumentType, output: &mut Output) -> Result<()> {
        if self.wrapper.is_none() || self.current.is_none() {
            self.current = Some(declared.absent.clone());
        }
        if self.current == Some(None) { output.fill_gap(b"") } else { Ok(()) }
    }

    /// Comes just before a top-level start tag is written. What follows waits until `end`, on disk if need be.
    #[inline]
    pub(crate) fn begin(&mut self, output: &mut Output) {
        if !self.is_forked && self.current.as_ref().is_none_or(|current| current.is_some() && *current != self.written)
        {
            output.leave_gap(&self.budget);
        }
    }

    /// Writes the DOCTYPE now: an entity needs it, or the output can wait no longer.
    #[cold]
    pub(crate) fn write(&mut self, output: &mut Output) -> Result<()> {
        if self.is_forked && self.current.as_ref() != Some(&self.written) {
            return Err(Error::declined());
        }
        let Some(Some(doctype)) = self.current.as_ref().filter(|_| output.has_gap()) else { return Ok(()) };
        self.written = Some(doctype.clone());
        let start = skip_space(doctype, b"<!DOCTYPE".len());
        let (name, rest) = doctype[start..].split_at(name_length(&doctype[start..]));
        output.fill_gap(&[b"<!DOCTYPE ", self.wrapper.as_deref().unwrap_or(name), rest, b"\n"].concat())
    }

    #[inline]
    pub(crate) fn end(&mut self, output: &mut Output) -> Result<()> {
        output.fill_gap(b"")
    }
}
