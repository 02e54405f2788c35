//! Holds the records that lie inside another until that has ended, so that all come in the order of their start tags.

use super::content::{Content, NAMELESS, feed};
use super::job::{Consumer, Start};
use super::record::{FieldId, KindId, Record, Values};
use crate::base::error::Result;
use crate::io::{SpillBuffer, SpillReader, varint};
use crate::path::{Entry, Node, NodeKind};
use crate::sax::{Event, EventQueue, Kind, Scope, Settings};

/// The notes in the queue of events. An event of the input has none.
const RECORD_START: &[u8] = b"(";
const RECORD_END: &[u8] = b")";

/// A record whose values are still coming. They all come just after its start.
struct Starting {
    kind: KindId,
    /// What `Nested::records` is to have of it, but for the values.
    header: Vec<u8>,
    value_count: u64,
    values: Vec<u8>,
}

pub(super) struct Nested {
    /// For each record: its kind, depth, offset, name and declarations, where its events start, and its values.
    records: SpillBuffer,
    count: u64,
    /// More than one if an element is a record of several kinds.
    starting: Vec<Starting>,
    /// For a walk: the events of the open records, which those inside them share.
    events: Option<EventQueue>,
    /// How many records are open.
    open: usize,
}

impl Nested {
    pub(super) fn new(walks: bool, settings: &Settings) -> Self {
        let budget = settings.budget().sequential();
        Self {
            records: SpillBuffer::new(budget.clone()),
            count: 0,
            starting: Vec::new(),
            events: walks.then(|| EventQueue::new(budget)),
            open: 0,
        }
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// `outer_depth` is that of the outermost record, and `offset` is a place in its markup.
    pub(super) fn begin(&mut self, kind: KindId, node: &Node, outer_depth: usize, offset: usize) -> Result<()> {
        let mut header = Vec::new();
        varint::push(kind.0 as u64, &mut header);
        varint::push(node.depth() as u64, &mut header);
        varint::push(offset as u64, &mut header);
        varint::push_bytes(if node.kind() == NodeKind::Element { node.name() } else { &[] }, &mut header);
        let scope = &node.ancestry.scope;
        let mut declarations = Vec::new();
        if scope.has_any_below(outer_depth) {
            declarations.extend(scope.visible_below(outer_depth));
        }
        varint::push(declarations.len() as u64, &mut header);
        for binding in declarations {
            varint::push(binding.depth as u64, &mut header);
            varint::push_bytes(&binding.prefix, &mut header);
            varint::push_bytes(&binding.uri, &mut header);
        }
        varint::push(self.events.as_ref().map_or(0, EventQueue::len), &mut header);
        if let Some(events) = &mut self.events {
            // A node that has no events of its own has its value in the mark.
            let mut scratch = Vec::new();
            let own_value = node.own_value(&mut scratch)?.unwrap_or_default();
            events.push(&Event::new(Kind::Raw, own_value), RECORD_START)?;
        }
        self.starting.push(Starting { kind, header, value_count: 0, values: Vec::new() });
        self.open += 1;
        self.count += 1;
        Ok(())
    }

    /// Takes a value if it is of a record that is just starting, and says whether it was.
    pub(super) fn take_value(&mut self, kind: KindId, field: FieldId, value: &[u8]) -> bool {
        let Some(record) = self.starting.iter_mut().find(|record| record.kind == kind) else { return false };
        record.value_count += 1;
        varint::push(field.0 as u64, &mut record.values);
        varint::push_bytes(value, &mut record.values);
        true
    }

    /// The bytes that the values of the starting records take.
    pub(super) fn size(&self) -> usize {
        self.starting.iter().map(|record| record.values.len()).sum()
    }

    /// Comes before anything that is not a computed value of the last node.
    #[inline]
    pub(super) fn end_values(&mut self) -> Result<()> {
        for mut record in self.starting.drain(..) {
            varint::push(record.value_count, &mut record.header);
            self.records.append(&record.header)?;
            self.records.append(&record.values)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn event(&mut self, event: &Event) -> Result<()> {
        if let Some(events) = self.events.as_mut().filter(|_| self.open > 0) {
            events.push(event, &[])?;
        }
        Ok(())
    }

    pub(super) fn end(&mut self) -> Result<()> {
        self.open -= 1;
        if let Some(events) = &mut self.events {
            events.push(&Event::new(Kind::Raw, &[]), RECORD_END)?;
        }
        self.end_values()
    }

    /// Gives all records to `consumer`, calls `after` for each, and starts empty again.
    /// `outer_scope` is that of the outermost record.
    pub(super) fn deliver<C: Consumer>(
        &mut self,
        outer_scope: &Scope,
        consumer: &mut C,
        mut after: impl FnMut(KindId),
    ) -> Result<()> {
        let mut stored = self.records.reader(0..self.records.len());
        let mut bytes = Vec::new();
        let mut entries = Vec::new();
        while !stored.is_empty() {
            let kind = KindId(stored.number()? as usize);
            let depth = stored.number()? as usize;
            let offset = stored.number()? as usize;
            let name = stored.bytes()?.to_vec();
            let own_scope = read_scope(&mut stored, outer_scope)?;
            let scope = own_scope.as_ref().unwrap_or(outer_scope);
            let first_event = stored.number()?;
            read_values(&mut stored, &mut bytes, &mut entries)?;
            let mut size = 0;
            if let Some(events) = &self.events {
                consumer.begin_walk(&Start { kind, depth: if name.is_empty() { 0 } else { depth }, scope })?;
                if let Some(content) = consumer.content() {
                    size = replay(events, first_event, !name.is_empty(), content)?;
                }
            }
            let values = Values { bytes: &bytes, entries: &entries };
            consumer.record(&Record {
                values,
                size,
                offset,
                is_nested: true,
                ..Record::bare(kind, &name, depth, scope)
            })?;
            after(kind);
        }
        self.records.clear();
        if let Some(events) = &mut self.events {
            events.clear();
        }
        self.count = 0;
        Ok(())
    }
}

/// `None` if it is that of the outermost record.
fn read_scope(stored: &mut SpillReader, outer: &Scope) -> Result<Option<Scope>> {
    let mut scope = None;
    for _ in 0..stored.number()? {
        let depth = stored.number()? as usize;
        let prefix = stored.bytes()?.to_vec();
        scope.get_or_insert_with(|| outer.clone()).bind(&prefix, stored.bytes()?, depth)?;
    }
    Ok(scope)
}

fn read_values(stored: &mut SpillReader, bytes: &mut Vec<u8>, entries: &mut Vec<Entry>) -> Result<()> {
    bytes.clear();
    entries.clear();
    for _ in 0..stored.number()? {
        let field = stored.number()? as usize;
        let start = bytes.len();
        bytes.extend_from_slice(stored.bytes()?);
        entries.push((field, start..bytes.len()));
    }
    Ok(())
}

/// Walks the record whose mark lies at `start`, and returns its size.
fn replay(events: &EventQueue, start: u64, is_element: bool, content: &mut impl Content) -> Result<usize> {
    let mut open = 0;
    let mut size = 0;
    let mut scratch = Vec::new();
    events.replay_from(start, |event, note| {
        match note {
            RECORD_START => {
                if open == 0 && !is_element {
                    content.start(&NAMELESS)?;
                    content.text(event.raw(), &[])?;
                }
                open += 1;
            }
            RECORD_END => open -= 1,
            // A comment that is the record has come as its value.
            _ if !is_element && !event.is_character_data() => {}
            _ => {
                size += event.raw().len();
                feed(event, content, &mut scratch)?;
            }
        }
        Ok(open > 0)
    })?;
    if !is_element {
        content.end(&[])?;
    }
    Ok(size)
}
