//! `-c` with `--merge`: treats the one context of each input as a continuation of the first input's.

use super::arranger::Destination;
use super::placer::end_tag_of;
use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::records::record::ContextId;
use crate::sax::{DocumentType, Event, Kind, Scope, Sink, Writer};

pub(super) struct Merge {
    pub(super) first: Option<Destination>,
    /// The declarations of the current root.
    declared: DocumentType,
    /// The declarations of the open elements down to the context.
    pub(super) scope: Scope,
    /// What follows the items in the first input.
    ending: SpillBuffer,
    /// The ending is complete: anything further is the prolog of the next input.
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
    /// With a destination, the inputs follow one that is read elsewhere.
    pub(super) fn new(first: Option<Destination>, ending: SpillBuffer) -> Self {
        let earlier = usize::from(first.is_some());
        Self {
            has_ending: first.is_some(),
            first,
            declared: DocumentType::default(),
            scope: Scope::default(),
            ending,
            empty_tag: None,
            roots: earlier,
            begun: earlier,
            ended: earlier,
        }
    }

    pub(super) fn root(&mut self, declared: &DocumentType) -> Result<()> {
        self.declared.clone_from(declared);
        self.scope = Scope::default();
        self.roots += 1;
        self.has_ending |= self.roots > 1;
        if !declared.begins_input {
            return Err(Error::usage("an input has several top-level elements; to merge those, leave out -c"));
        }
        if self.begun + 1 == self.roots { Ok(()) } else { Err(mismatch()) }
    }

    /// Takes the start tag of a context, whose declarations are in `scope`, and says whether that is the first.
    pub(super) fn begin_context(&mut self, context: ContextId, tag: &Event, depth: usize) -> Result<bool> {
        self.begun += 1;
        let first = self.first.get_or_insert_with(|| Destination {
            context: Some(context),
            depth,
            scope: self.scope.clone(),
            declared: self.declared.clone(),
            first_tag: Vec::new(),
        });
        if self.begun != self.roots || first.context != Some(context) || first.depth != depth {
            return Err(mismatch());
        }
        if self.begun == 1 && tag.is_empty_tag() {
            self.empty_tag = Some(tag.raw().to_vec());
            self.ending.append(&end_tag_of(tag.raw()))?;
        }
        Ok(self.begun == 1)
    }

    /// Whether what is outside contexts is no longer copied at once.
    pub(super) fn has_ended_a_context(&self) -> bool {
        self.ended > 0 || self.empty_tag.is_some()
    }

    /// The namespaces that an item of a later input lands in.
    pub(super) fn foreign_scope(&self) -> Option<&Scope> {
        self.first.as_ref().filter(|_| self.begun > 1).map(|first| &first.scope)
    }

    /// `blank` is the white space before its end tag.
    pub(super) fn end_context(&mut self, blank: &[u8]) -> Result<()> {
        self.ended += 1;
        if self.ended == 1 { self.ending.append(blank) } else { Ok(()) }
    }

    /// Takes an event that is in no context, and says whether it is kept.
    pub(super) fn outside(&mut self, event: &Event, depth: usize) -> Result<bool> {
        self.has_ending |= depth == 0 && event.kind() != Kind::Text;
        if !self.has_ending && self.ended > 0 {
            self.ending.append(event.raw())?;
        }
        Ok(!self.has_ending)
    }

    /// Comes before the items are written.
    pub(super) fn open(&mut self, writer: &mut Writer) -> Result<()> {
        if self.begun != self.roots {
            return Err(mismatch());
        }
        match &self.empty_tag {
            Some(tag) => writer.output.write_all(&[&tag[..tag.len() - 2], b">"]),
            None => Ok(()),
        }
    }

    /// Comes after the items have been written.
    pub(super) fn close(&mut self, writer: &mut Writer) -> Result<()> {
        self.ending.drain(|bytes| writer.put(bytes))
    }
}
