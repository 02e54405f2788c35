//! `xsort --merge`: treats the one context of each input as a continuation of the first input's.

use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::path::Node;
use crate::sax::{DocumentType, Event, Kind, Scope, Sink, Writer};

/// The first input's context, in which the items of all inputs land.
#[derive(Clone, Default)]
pub(crate) struct Host {
    /// Which `-c` it has matched.
    pub(super) context: usize,
    pub(super) depth: usize,
    pub(super) scope: Scope,
    pub(crate) declared: DocumentType,
}

pub(super) struct Merge {
    pub(super) first: Option<Host>,
    /// Those of the current root.
    declared: DocumentType,
    /// The current context is the first, or neither has any namespace.
    pub(super) is_like_first: bool,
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
        let (first, declared) = Default::default();
        Self {
            first,
            declared,
            is_like_first: true,
            ending,
            has_ending: false,
            empty_tag: None,
            roots: 0,
            begun: 0,
            ended: 0,
        }
    }

    /// For inputs that follow one which is read elsewhere.
    pub(super) fn after(host: Host, ending: SpillBuffer) -> Self {
        Self { first: Some(host), has_ending: true, roots: 1, begun: 1, ended: 1, ..Self::new(ending) }
    }

    pub(super) fn root(&mut self, declared: &DocumentType) -> Result<()> {
        self.declared.clone_from(declared);
        self.roots += 1;
        self.has_ending |= self.roots > 1;
        if !declared.begins_input {
            return Err(Error::usage("an input has several top-level elements; to merge those, use -c /"));
        }
        if self.begun + 1 == self.roots { Ok(()) } else { Err(mismatch()) }
    }

    /// Whether this is the first context.
    pub(super) fn begin_context(&mut self, context: usize, node: &Node) -> Result<bool> {
        self.begun += 1;
        let (depth, scope) = (node.depth(), &node.ancestry.scope);
        let host = || Host { context, depth, scope: scope.clone(), declared: self.declared.clone() };
        let first = self.first.get_or_insert_with(host);
        if self.begun != self.roots || (first.context, first.depth) != (context, depth) {
            return Err(mismatch());
        }
        self.is_like_first = self.begun == 1 || !(first.scope.has_any_below(0) || scope.has_any_below(0));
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
        self.first.as_ref().filter(|_| self.begun > 1).map(|host| &host.scope)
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
