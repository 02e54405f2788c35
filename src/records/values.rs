//! Gathers from events the values of a record's fields.

use super::job::Consumer;
use super::layout::{Layout, Owner, Reading};
use super::record::{FieldId, Values};
use crate::base::error::{Error, Result};
use crate::base::lexical::{count_characters, is_blank};
use crate::io::recycle;
use crate::path::{Capture, Entry, Interest, NIL, Node};
use crate::sax::{Event, Settings};
use std::sync::Arc;

/// Past this size, the values of streamed fields are handed on before their record.
const MOST_HELD: usize = 256 << 10;

/// The values of one record so far.
struct Held {
    layout: Arc<Layout>,
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    /// Values have been handed on early, and so are all further ones that can be.
    is_streaming: bool,
    limit: usize,
}

pub(super) struct Gatherer {
    held: Held,
    capture: Capture,
    /// For each value in `capture`, by its label: its field, and whether its element has `xsi:nil`.
    captured: Vec<(FieldId, bool)>,
    /// How many characters have come while some length was open.
    characters: u64,
    /// For each open length, what to subtract from `characters` at its end, modulo 2^64.
    open_lengths: Vec<u64>,
    scratch: Vec<u8>,
}

impl Held {
    fn add(&mut self, field: FieldId, value: &[u8], consumer: &mut impl Consumer) -> Result<()> {
        let own = self.layout.fields[field.0];
        if matches!(own.owner, Owner::Context(_)) || (own.is_streamed && self.is_streaming) {
            return consumer.early_value(field, value);
        }
        self.push(field, value);
        if self.size() > MOST_HELD.min(self.limit) && !self.is_streaming {
            self.begin_to_stream(consumer)?;
        }
        if self.size() > self.limit { Err(Error::over_budget("the set of one record's values")) } else { Ok(()) }
    }

    fn push(&mut self, field: FieldId, value: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(value);
        self.entries.push((field.0, start..self.bytes.len()));
    }

    fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.entries[..])
    }

    #[cold]
    fn begin_to_stream(&mut self, consumer: &mut impl Consumer) -> Result<()> {
        self.is_streaming = true;
        let bytes = std::mem::take(&mut self.bytes);
        let entries = std::mem::take(&mut self.entries);
        for (field, value) in (Values { bytes: &bytes, entries: &entries }).iter() {
            if self.layout.fields[field.0].is_streamed {
                consumer.early_value(field, value)?;
            } else {
                self.push(field, value);
            }
        }
        Ok(())
    }

    fn marked<'v>(&self, text: &'v [u8], is_nil: bool) -> &'v [u8] {
        if is_nil && self.layout.marks_nil && is_blank(text) { NIL } else { text }
    }
}

impl Gatherer {
    pub(super) fn new(layout: Arc<Layout>, settings: &Settings) -> Self {
        let limit = settings.value_limit();
        Self {
            held: Held { layout, bytes: Vec::new(), entries: Vec::new(), is_streaming: false, limit },
            capture: Capture::new(settings),
            captured: Vec::new(),
            characters: 0,
            open_lengths: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Whether no value is under way.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.interest() == Interest::NOTHING
    }

    #[inline]
    pub(super) fn interest(&self) -> Interest {
        self.capture.interest() | Interest::VALUES.when(!self.open_lengths.is_empty())
    }

    /// The value of a node with this text.
    pub(super) fn marked<'v>(&self, text: &'v [u8], is_nil: bool) -> &'v [u8] {
        self.held.marked(text, is_nil)
    }

    /// A node of a field begins.
    pub(super) fn enter(&mut self, field: FieldId, node: &Node, consumer: &mut impl Consumer) -> Result<()> {
        match self.held.layout.fields[field.0].reading {
            // Every shard has a copy of the root, and only the first one counts it.
            Reading::Presence | Reading::Depth if node.is_of_other_shard() => Ok(()),
            Reading::Node => consumer.enter_node(node),
            Reading::Presence => self.held.add(field, &[], consumer),
            Reading::Depth => self.held.add(field, itoa::Buffer::new().format(node.depth()).as_bytes(), consumer),
            Reading::Length => {
                node.check_is_in_one_shard()?;
                let own = node.own_value(&mut self.scratch)?.map_or(0, count_characters);
                self.open_lengths.push(self.characters.wrapping_sub(own));
                Ok(())
            }
            Reading::Text => {
                node.check_is_in_one_shard()?;
                self.captured.push((field, self.held.layout.marks_nil && node.is_nil()));
                self.capture.begin(node, self.captured.len() - 1)
            }
        }
    }

    #[inline]
    pub(super) fn event(&mut self, event: &Event) -> Result<()> {
        if !self.open_lengths.is_empty() && event.is_character_data() {
            self.characters += count_characters(event.value(&mut self.scratch)?);
        }
        self.capture.event(event)
    }

    /// The innermost node of a field ends.
    pub(super) fn leave(&mut self, field: FieldId, consumer: &mut impl Consumer) -> Result<()> {
        match self.held.layout.fields[field.0].reading {
            Reading::Presence | Reading::Depth => Ok(()),
            Reading::Node => {
                consumer.leave_node();
                Ok(())
            }
            Reading::Length => {
                let length = self.characters.wrapping_sub(self.open_lengths.pop().unwrap_or_default());
                self.held.add(field, itoa::Buffer::new().format(length).as_bytes(), consumer)
            }
            Reading::Text => {
                self.capture.end(|label, text| {
                    let (field, is_nil) = self.captured[label];
                    let value = self.held.marked(text, is_nil);
                    self.held.add(field, value, consumer)
                })?;
                if self.capture.interest() == Interest::NOTHING {
                    self.captured.clear();
                }
                Ok(())
            }
        }
    }

    /// The values of the record that ends.
    pub(super) fn finish(&mut self) -> Values<'_> {
        if !self.held.entries.is_sorted_by_key(|(field, _)| *field) {
            self.held.entries.sort_by_key(|(field, _)| *field);
        }
        Values { bytes: &self.held.bytes, entries: &self.held.entries }
    }

    pub(super) fn clear(&mut self) {
        recycle(&mut self.held.bytes);
        self.held.entries.clear();
        self.held.is_streaming = false;
    }
}

/// Puts lengths in the place of the texts that a batch has for fields which want those.
#[derive(Default)]
pub(super) struct Measurer {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
}

impl Measurer {
    pub(super) fn measure(&mut self, values: Values, layout: &Layout) -> Values<'_> {
        self.bytes.clear();
        self.entries.clear();
        for (field, text) in values.iter() {
            let start = self.bytes.len();
            if layout.fields[field.0].reading == Reading::Length {
                self.bytes.extend_from_slice(itoa::Buffer::new().format(count_characters(text)).as_bytes());
            } else {
                self.bytes.extend_from_slice(text);
            }
            self.entries.push((field.0, start..self.bytes.len()));
        }
        Values { bytes: &self.bytes, entries: &self.entries }
    }
}
