//! `xsort --merge`: treats the one context of each input as a continuation of the first input's.

use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::path::Node;
use crate::sax::{Event, Kind, Scope, Sink, Writer};

pub(super) struct Merge {
    /// The first context: its flag, its depth and its namespaces.
    first: Option<(usize, usize, Scope)>,
    /// What follows the items in the first input.
    ending: SpillBuffer,
    /// That is complete: anything further is the prolog of the next input.
    has_ending: bool,
    /// The first context, if it is an empty-element tag that the items must open.
    empty_tag: Option<Vec<u8>>,
    roots: usize,
    begun: usize,
    ended: usize,
}

fn mismatch() -> Error {
    Error::usage("--merge needs the same one context in each input")
}

impl Merge {
    pub(super) fn new(ending: SpillBuffer) -> Self {
        Self { first: None, ending, has_ending: false, empty_tag: None, roots: 0, begun: 0, ended: 0 }
    }

    pub(super) fn root(&mut self, begins_input: bool) -> Result<()> {
        self.roots += 1;
        self.has_ending |= self.roots > 1;
        if !begins_input {
            return Err(Error::usage("an input has several top-level elements; to merge those, use -c /"));
        }
        if self.begun + 1 == self.roots { Ok(()) } else { Err(mismatch()) }
    }

    /// Whether this is the first context.
    pub(super) fn begin_context(&mut self, context: usize, node: &Node) -> Result<bool> {
        self.begun += 1;
        let first = self.first.get_or_insert_with(|| (context, node.depth(), node.ancestry.scope.clone()));
        if self.begun != self.roots || (first.0, first.1) != (context, node.depth()) {
            return Err(mismatch());
        }
        if self.begun == 1 && node.event.is_empty_tag() {
            self.empty_tag = Some(node.event.raw().to_vec());
            self.ending.append(&[b"</", node.name(), b">"].concat())?;
        }
        Ok(self.begun == 1)
    }

    /// Whether what is outside contexts is no longer copied at once.
    pub(super) fn has_ended_a_context(&self) -> bool {
        self.ended > 0 || self.empty_tag.is_some()
    }

    /// The namespaces that an item of a later input lands in.
    pub(super) fn foreign_scope(&self) -> Option<&Scope> {
        self.first.as_ref().filter(|_| self.begun > 1).map(|(.., scope)| scope)
    }

    pub(super) fn end_context(&mut self, blank: &mut SpillBuffer) -> Result<()> {
        self.ended += 1;
        blank.drain(|bytes| if self.ended == 1 { self.ending.append(bytes) } else { Ok(()) })
    }

    /// Takes an event that is in no context, and says whether it is kept.
    pub(super) fn outside(&mut self, event: &Event, depth: usize) -> Result<bool> {
        self.has_ending |= depth == 0 && event.kind() != Kind::Text;
        if self.has_ending || self.ended == 0 {
            Ok(!self.has_ending)
        } else {
            self.ending.append(event.raw()).map(|()| true)
        }
    }

    pub(super) fn finish(
        &mut self,
        writer: &mut Writer,
        write_items: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        if self.begun != self.roots {
            return Err(mismatch());
        }
        if let Some(tag) = &self.empty_tag {
            writer.output.write_all(&[&tag[..tag.len() - 2], b">"])?;
        }
        write_items(writer)?;
        self.ending.drain(|bytes| writer.put(bytes))
    }
}
