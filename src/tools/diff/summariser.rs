//! The job of xdiff with keys: it makes the summary of each record, on any thread.

use super::carried::Carrier;
use super::digester::Digester;
use super::identity::Keys;
use super::lineage::SpaceStack;
use super::listing::Format;
use super::meaning::push_element_name;
use super::summary::{Notes, Summary};
use super::tree::Tolerance;
use crate::base::error::Result;
use crate::base::report::Examples;
use crate::io::varint;
use crate::path::Node;
use crate::records::{Between, Consumer, Job, Record, Start};
use crate::sax::{DocumentType, Event, EventShape, Scope, Settings, Sink};

/// What all jobs of one input are made of.
#[derive(Clone)]
pub(super) struct Recipe {
    pub(super) keys: Keys,
    pub(super) format: Format,
    pub(super) tolerance: Tolerance,
    pub(super) is_new: bool,
}

impl Recipe {
    /// Only XML says where a record belongs.
    fn says_where(&self) -> bool {
        self.format == Format::Xml
    }
}

/// Each takes the next `length` of `Part::bytes`.
pub(super) enum Piece {
    /// Some of the record that ends next.
    Markup {
        length: usize,
    },
    /// Its summary up to the end of its outline, and then its mention.
    Record {
        length: usize,
        summary_length: usize,
        identity_length: usize,
    },
    /// One outside the records.
    Event {
        length: usize,
        shape: EventShape,
        raw_length: usize,
        depth: usize,
    },
    Document(Box<DocumentType>),
}

#[derive(Default)]
pub(super) struct Part {
    pub(super) pieces: Vec<Piece>,
    pub(super) bytes: Vec<u8>,
    pub(super) keyless: u64,
    pub(super) unreadable: Vec<Examples>,
}

impl Sink for Part {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(bytes);
        match self.pieces.last_mut() {
            Some(Piece::Markup { length }) => *length += bytes.len(),
            _ => self.pieces.push(Piece::Markup { length: bytes.len() }),
        }
        Ok(())
    }
}

pub(super) struct Summariser {
    recipe: Recipe,
    digester: Digester,
    carrier: Carrier,
    spaces: SpaceStack,
    outline: Vec<u8>,
    part: Part,
}

impl Summariser {
    pub(super) fn new(recipe: Recipe, settings: &Settings) -> Self {
        Self {
            digester: Digester::new(recipe.format != Format::Tsv, recipe.tolerance, settings),
            recipe,
            carrier: Carrier::default(),
            spaces: SpaceStack::default(),
            outline: Vec::new(),
            part: Part::default(),
        }
    }
}

impl Consumer for Summariser {
    #[inline]
    fn begin_walk(&mut self, _: &Start) -> Result<()> {
        self.digester.begin(self.spaces.preserves())
    }

    #[inline]
    fn event(&mut self, event: &Event, depth: usize, scope: &Scope) -> Result<()> {
        if self.recipe.format != Format::Tsv {
            self.carrier.event(event, depth, scope, &mut self.part)?;
        }
        self.digester.event(event, scope)
    }

    fn enter_node(&mut self, node: &Node) -> Result<()> {
        self.digester.begin_ignored(node)
    }

    fn leave_node(&mut self) {
        self.digester.end_ignored();
    }

    fn record(&mut self, record: &Record) -> Result<()> {
        self.outline.clear();
        let digest = self.digester.end(&mut self.outline)?;
        let keys = &mut self.recipe.keys;
        let bytes = &mut self.part.bytes;
        let start = bytes.len();
        self.part.keyless += u64::from(!keys.push(record, bytes)?);
        push_element_name(record.name, record.scope, bytes);
        bytes.push(0);
        let identity_length = bytes.len() - start;
        bytes.push(Summary::AT_TOP);
        bytes.extend_from_slice(&digest);
        bytes.push(self.recipe.is_new.into());
        // The collector knows its section.
        varint::push(0, bytes);
        Notes::push_head(keys.group(record.kind).0, keys.values(record), self.spaces.preserves(), bytes);
        varint::push_bytes(&self.outline, bytes);
        let summary_length = bytes.len() - start;
        if self.recipe.is_new && self.recipe.says_where() {
            self.recipe.keys.push_mention(record, bytes);
        }
        self.part.pieces.push(Piece::Record { length: bytes.len() - start, summary_length, identity_length });
        Ok(())
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        match *piece {
            Between::Event { event, depth } => {
                self.spaces.event(event, depth);
                if self.recipe.says_where() {
                    let (shape, [raw, attributes]) = event.taken_apart();
                    self.part.bytes.extend_from_slice(raw);
                    self.part.bytes.extend_from_slice(attributes);
                    let length = raw.len() + attributes.len();
                    self.part.pieces.push(Piece::Event { length, shape, raw_length: raw.len(), depth });
                }
            }
            Between::Document(declared) if self.recipe.says_where() => {
                self.part.pieces.push(Piece::Document(Box::new(declared.clone())));
            }
            _ => {}
        }
        Ok(())
    }
}

impl Job for Summariser {
    type Part = Part;

    #[inline]
    fn ready(&self) -> usize {
        self.part.bytes.len() + size_of_val(&self.part.pieces[..])
    }

    fn take(&mut self) -> Result<Part> {
        self.part.unreadable = self.recipe.keys.take_unreadable();
        Ok(std::mem::take(&mut self.part))
    }

    /// Another thread would not know what the records inherit.
    fn can_be_helped(&self) -> bool {
        !self.spaces.preserves()
    }
}
