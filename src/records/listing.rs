//! The job of the other threads under a `Sequence`: they write down the calls that the ordering thread is to make.

use super::job::{Between, Consumer, Job, Sequence};
use super::record::{ContextId, FieldId, KindId, Markup, Record, Values};
use crate::base::error::{Error, Result};
use crate::path::Entry;
use crate::sax::{DocumentType, EventShape, Flow, Scope};

/// A chunk, and some entities in it.
const USUAL_SHARE: usize = 160 << 10;

/// A record. Its name, its markup and its values follow one another in `Listing::bytes`.
struct Listed {
    kind: u32,
    depth: u32,
    name_length: u32,
    markup_length: u32,
    values_length: u32,
    entry_count: u32,
    size: u32,
    offset: u32,
    nested_count: u32,
    /// It has the next of `Listing::scopes`, and not that of the record before it.
    has_new_scope: bool,
    has_unresolved: bool,
    is_nested: bool,
}

/// Each takes the next `length` of `Listing::bytes`, if it has one.
enum Call {
    Record(Listed),
    Event {
        shape: EventShape,
        depth: u32,
        length: u32,
        raw_length: u32,
    },
    EarlyValue {
        field: FieldId,
        length: u32,
    },
    Input {
        length: u32,
    },
    /// With the next of `Listing::documents`, or the same as before.
    Document {
        is_new: bool,
    },
    ContextStart {
        context: ContextId,
        depth: usize,
    },
    ContextEnd,
}

#[derive(Default)]
pub(super) struct Listing {
    calls: Vec<Call>,
    bytes: Vec<u8>,
    /// Their ranges count from the start of their record's values.
    entries: Vec<Entry>,
    scopes: Vec<Scope>,
    documents: Vec<DocumentType>,
}

/// The frame declines a part long before it is this large, but only between calls.
#[inline]
fn small(number: impl TryInto<u32>) -> Result<u32> {
    number.try_into().map_err(|_| Error::declined())
}

/// Takes `length` elements off the front of `rest`.
#[inline]
fn take<'a, T>(rest: &mut &'a [T], length: u32) -> &'a [T] {
    let (taken, later) = rest.split_at(length as usize);
    *rest = later;
    taken
}

impl Consumer for Listing {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        let Markup::InMemory(markup) = record.markup else { return Err(Error::declined()) };
        if self.bytes.capacity() < USUAL_SHARE && !markup.is_empty() {
            self.bytes.reserve(USUAL_SHARE);
        }
        self.bytes.extend_from_slice(record.name);
        self.bytes.extend_from_slice(markup);
        let values_start = self.bytes.len();
        for (field, value) in record.values.iter() {
            let start = self.bytes.len() - values_start;
            self.entries.push((field.0, start..start + value.len()));
            self.bytes.extend_from_slice(value);
        }
        let has_new_scope = self.scopes.last().is_none_or(|last| !last.is_equal(record.scope));
        if has_new_scope {
            self.scopes.push(record.scope.clone());
        }
        self.calls.push(Call::Record(Listed {
            kind: small(record.kind.0)?,
            depth: small(record.depth)?,
            name_length: small(record.name.len())?,
            markup_length: small(markup.len())?,
            values_length: small(self.bytes.len() - values_start)?,
            entry_count: small(record.values.entries.len())?,
            size: small(record.size)?,
            offset: small(record.offset)?,
            nested_count: small(record.nested_count)?,
            has_new_scope,
            has_unresolved: record.has_unresolved,
            is_nested: record.is_nested,
        }));
        Ok(())
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        let call = match *piece {
            Between::Event { event, depth } => {
                let (shape, [raw, attributes]) = event.taken_apart();
                self.bytes.extend_from_slice(raw);
                self.bytes.extend_from_slice(attributes);
                let length = small(raw.len() + attributes.len())?;
                Call::Event { shape, depth: small(depth)?, length, raw_length: small(raw.len())? }
            }
            Between::Input(name) => {
                self.bytes.extend_from_slice(name.as_bytes());
                Call::Input { length: small(name.len())? }
            }
            Between::Document(declared) => {
                let is_new = self.documents.last().is_none_or(|last| !last.is_same(declared));
                if is_new {
                    self.documents.push(declared.clone());
                }
                Call::Document { is_new }
            }
            Between::ContextStart { context, depth } => Call::ContextStart { context, depth },
            Between::ContextEnd => Call::ContextEnd,
        };
        self.calls.push(call);
        Ok(())
    }

    fn early_value(&mut self, field: FieldId, value: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(value);
        self.calls.push(Call::EarlyValue { field, length: small(value.len())? });
        Ok(())
    }
}

impl Job for Listing {
    type Part = Self;

    #[inline]
    fn ready(&self) -> usize {
        /// About what a scope with a few declarations takes.
        const SCOPE_SIZE: usize = 1024;
        self.bytes.len()
            + size_of_val(&self.calls[..])
            + size_of_val(&self.entries[..])
            + SCOPE_SIZE * self.scopes.len()
    }

    fn take(&mut self) -> Result<Self> {
        Ok(std::mem::take(self))
    }
}

impl Listing {
    /// Makes the calls, so far as the sequence wants them.
    pub(super) fn replay(&self, sequence: &mut impl Sequence) -> Result<()> {
        let mut bytes = &self.bytes[..];
        let mut entries = &self.entries[..];
        let mut scopes_begun = 0;
        let mut documents_begun = 0;
        for call in &self.calls {
            let is_wanted = match sequence.stop() {
                None => true,
                Some(Flow::NextInput) => matches!(call, Call::Input { .. }),
                Some(_) => break,
            };
            let event;
            let piece = match *call {
                Call::Record(ref listed) => {
                    scopes_begun += usize::from(listed.has_new_scope);
                    let record = listed.record(&mut bytes, &mut entries, &self.scopes[scopes_begun - 1]);
                    if is_wanted {
                        sequence.record(&record)?;
                    }
                    continue;
                }
                Call::EarlyValue { field, length } => {
                    let value = take(&mut bytes, length);
                    if is_wanted {
                        sequence.early_value(field, value)?;
                    }
                    continue;
                }
                Call::Event { shape, depth, length, raw_length } => {
                    event = shape.event(take(&mut bytes, length), raw_length as usize);
                    Between::Event { event: &event, depth: depth as usize }
                }
                Call::Input { length } => Between::Input(str::from_utf8(take(&mut bytes, length)).unwrap_or_default()),
                Call::Document { is_new } => {
                    documents_begun += usize::from(is_new);
                    Between::Document(&self.documents[documents_begun - 1])
                }
                Call::ContextStart { context, depth } => Between::ContextStart { context, depth },
                Call::ContextEnd => Between::ContextEnd,
            };
            if is_wanted {
                sequence.between(&piece)?;
            }
        }
        Ok(())
    }
}

impl Listed {
    #[inline]
    fn record<'a>(&self, bytes: &mut &'a [u8], entries: &mut &'a [Entry], scope: &'a Scope) -> Record<'a> {
        let name = take(bytes, self.name_length);
        let markup = Markup::InMemory(take(bytes, self.markup_length));
        let values = Values { bytes: take(bytes, self.values_length), entries: take(entries, self.entry_count) };
        Record {
            kind: KindId(self.kind as usize),
            name,
            depth: self.depth as usize,
            scope,
            values,
            markup,
            size: self.size as usize,
            has_unresolved: self.has_unresolved,
            is_nested: self.is_nested,
            offset: self.offset as usize,
            nested_count: self.nested_count.into(),
        }
    }
}
