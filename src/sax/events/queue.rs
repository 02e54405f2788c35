//! Holds events back and replays them later.

use super::event::{Event, Kind};
use super::handler::Flow;
use crate::base::error::Result;
use crate::base::name_map::Name;
use crate::io::{Budget, LARGE, SpillBuffer};

/// The kind, the flags, four lengths and the offset.
const HEADER: usize = 26;

/// Events in order, each with a note that can still be changed. It spills past its budget.
pub(crate) struct EventQueue {
    bytes: SpillBuffer,
}

impl EventQueue {
    pub(crate) fn new(budget: Budget) -> Self {
        Self { bytes: SpillBuffer::new(budget) }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
    }

    /// Appends an event, and returns where its note lies.
    #[inline]
    pub(crate) fn push(&mut self, event: &Event, note: &[u8]) -> Result<u64> {
        let note_at = self.bytes.len() + HEADER as u64;

        let is_written =
            event.kind != Kind::Start || event.attributes.as_ptr() == event.raw[1 + event.name.bytes.len()..].as_ptr();
        let attributes = if is_written { &[] } else { event.attributes };
        let parts = [note, event.name.bytes, event.raw, attributes];
        let mut header = [0; HEADER];
        header[0] = event.kind as u8;
        header[1] = event.flags;
        for (field, part) in header[2..].as_chunks_mut().0.iter_mut().zip(parts) {
            *field = (part.len() as u32).to_le_bytes();
        }
        header[18..].copy_from_slice(&event.offset.to_le_bytes());
        if event.raw.len() > LARGE {
            self.bytes.append(&header)?;
            for part in parts {
                self.bytes.append(part)?;
            }
            return Ok(note_at);
        }
        self.bytes.append_with(|bytes| {
            bytes.extend_from_slice(&header);
            for part in parts.iter().filter(|part| !part.is_empty()) {
                bytes.extend_from_slice(part);
            }
        })?;
        Ok(note_at)
    }

    #[inline]
    pub(crate) fn amend(&mut self, at: u64, bytes: &[u8]) -> Result<()> {
        self.bytes.write_at(at, bytes)
    }

    pub(crate) fn len(&self) -> u64 {
        self.bytes.len()
    }

    /// Removes what came after it had this length, among which there must be no tag.
    pub(in crate::sax) fn truncate(&mut self, length: u64) {
        self.bytes.truncate(length);
    }

    /// Replays and removes every event.
    #[inline]
    pub(crate) fn drain(&mut self, mut take: impl FnMut(&Event, &[u8]) -> Result<()>) -> Result<()> {
        self.replay_from(0, |event, note| {
            take(event, note)?;
            Ok(true)
        })?;
        self.clear();
        Ok(())
    }

    /// Replays the events that came after it had this length, until `take` returns false.
    #[inline]
    pub(crate) fn replay_from(&self, start: u64, mut take: impl FnMut(&Event, &[u8]) -> Result<bool>) -> Result<()> {
        let mut reader = self.bytes.reader(start..self.bytes.len());
        while !reader.is_empty() {
            let header = reader.take(HEADER)?;
            let kind = Kind::ALL[usize::from(header[0])];
            let flags = header[1];
            let fields = header[2..].as_chunks().0;
            let [note, name, raw, attributes] = std::array::from_fn(|index| u32::from_le_bytes(fields[index]) as usize);
            let offset = u64::from_le_bytes(header.last_chunk().copied().unwrap_or_default());
            let (note, rest) = reader.take(note + name + raw + attributes)?.split_at(note);
            let (raw, attributes) = rest[name..].split_at(raw);
            let mut event = Event { kind, flags, name: Name::leading(rest, name), raw, attributes, offset };
            if kind == Kind::Start && attributes.is_empty() {
                event.attributes = &raw[1 + name..];
            }
            if !take(&event, note)? {
                break;
            }
        }
        Ok(())
    }
}

/// Does for replayed events what the reader does for live ones: obeys the receiver's `Flow`.
#[derive(Default)]
pub(crate) struct Relay {
    /// The flow being obeyed, and how many elements must end before it is over.
    muted: Option<(Flow, usize)>,
    pub(crate) stop: Option<Flow>,
}

impl Relay {
    /// Passes on an event as far as it is wanted.
    #[inline]
    pub(crate) fn pass(&mut self, event: &Event, mut receive: impl FnMut(&Event) -> Result<Flow>) -> Result<()> {
        let raw = event.to_raw();
        let passed = match &mut self.muted {
            _ if self.stop.is_some() => return Ok(()),
            None => event,
            Some((flow, open)) => {
                let flow = *flow;
                *open = event.kind.depth_after(*open);
                match (self.muted.take_if(|(_, open)| *open == 0), flow) {
                    (Some(_), Flow::Copy | Flow::Skip(_)) => event,
                    (None, Flow::Copy) if !event.raw.is_empty() => &raw,
                    _ => return Ok(()),
                }
            }
        };
        match receive(passed)? {
            flow @ (Flow::Copy | Flow::Ignore) if passed.kind == Kind::Start => self.muted = Some((flow, 1)),
            flow @ Flow::Skip(levels) => self.muted = Some((flow, levels as usize + 1)),
            flow @ (Flow::NextInput | Flow::Stop) => self.stop = Some(flow),
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn is_muted(&self) -> bool {
        self.muted.is_some()
    }

    pub(in crate::sax) fn is_copying(&self) -> bool {
        matches!(self.muted, Some((Flow::Copy, _)))
    }

    /// Whether the receiver ignores the element that was passed last, or one around it.
    pub(crate) fn is_ignoring(&self) -> bool {
        matches!(self.muted, Some((Flow::Ignore, _)))
    }
}
