//! Siblings that the watch has taken as a batch, and that the checker has yet to pass.

use super::auditor::Breaches;
use super::stretches::{Stretch, Stretches};
use crate::base::error::Result;
use crate::path::Session;
use crate::records::Values;
use crate::sax::{Event, Kind, LineCounter, Siblings};
use std::collections::VecDeque;
use std::ops::Range;

/// A sibling that is a record, or holds some. All offsets here are those in the chunk.
struct Member {
    /// From the end of the sibling before it.
    extent: Range<usize>,
    records: u64,
    /// It is left to the second reading.
    must_be_read: bool,
}

/// The invariant: all before `settled` has become a stretch or is left to the second reading, and `members` are those
/// after it.
#[derive(Default)]
pub(super) struct Group {
    /// How many of the siblings the checker has not passed.
    pub(super) elements: u64,
    /// How many elements it has open in the first of those.
    pub(super) depth: usize,
    members: VecDeque<Member>,
    /// The origin of the chunk, and where the last sibling ends.
    origin: u64,
    end: usize,
    settled: usize,
    /// The last event has ended a sibling.
    is_after_element: bool,
    /// Something has been found in an event after `settled`.
    is_suspect: bool,
    /// How many records have broken a rule, in all groups so far.
    pub(super) broken: u64,
}

impl Group {
    /// Becomes the next siblings, so far as the session takes them.
    pub(super) fn look_ahead(
        &mut self,
        siblings: &mut Siblings,
        session: &mut Session,
        breaches: &Breaches,
    ) -> Result<()> {
        debug_assert!(self.elements == 0, "the checker has passed the last group");
        self.members.clear();
        self.origin = siblings.origin();
        self.settled = siblings.offset();
        self.is_suspect = false;
        let (elements, result) = siblings.look_ahead(|siblings| {
            let result = session.with_batch(siblings, |batch| {
                while let Some(record) = batch.next_record()? {
                    let breaks_rule = breaches.are_among(Values { bytes: record.bytes, entries: record.entries });
                    self.broken += u64::from(breaks_rule);
                    // A stretch counts only records that lie in no other.
                    let must_be_read = breaks_rule || record.is_nested;
                    self.add_record(batch.extent_of_sibling(), must_be_read);
                }
                Ok(())
            });
            self.end = siblings.offset();
            result
        });
        self.elements = elements;
        result.map(drop)
    }

    #[inline]
    fn add_record(&mut self, extent: Range<usize>, must_be_read: bool) {
        match self.members.back_mut().filter(|last| last.extent.end == extent.end) {
            Some(wrapper) => {
                wrapper.records += 1;
                wrapper.must_be_read |= must_be_read;
            }
            None => self.members.push_back(Member { extent, records: 1, must_be_read }),
        }
    }

    /// Notes an event that the checker has taken, and returns whether that lies in the group.
    #[inline]
    pub(super) fn pass(&mut self, event: &Event, has_finding: bool) -> bool {
        self.is_after_element = false;
        if self.elements == 0 {
            return false;
        }
        self.is_suspect |= has_finding;
        match event.kind() {
            Kind::Start => self.depth += 1,
            Kind::End if self.depth > 1 => self.depth -= 1,
            Kind::End => {
                self.depth = 0;
                self.pass_elements(1);
            }
            _ => {}
        }
        true
    }

    pub(super) fn pass_elements(&mut self, count: u64) {
        self.elements -= count;
        self.is_after_element |= count > 0;
    }

    /// Whether it is worth a look at the chunk to `settle`.
    #[inline]
    pub(super) fn may_settle(&self) -> bool {
        self.is_after_element
    }

    /// Lists the stretches in what the checker has passed.
    pub(super) fn settle(&mut self, siblings: &Siblings, stretches: Option<&mut Stretches>) -> Result<()> {
        let passed = siblings.offset();
        // After the last sibling, the reader may have gone on by a helper's share.
        let is_here = siblings.origin() == self.origin && (self.elements > 0 || passed == self.end);
        let is_after_element = std::mem::take(&mut self.is_after_element);
        let Some(stretches) = stretches.filter(|_| is_after_element && is_here) else { return Ok(()) };
        let is_suspect = std::mem::take(&mut self.is_suspect);
        let mut add = |range: Range<usize>, records| {
            if is_suspect || range.is_empty() {
                return Ok(());
            }
            let start = self.origin.wrapping_add(range.start as u64);
            stretches.add(Stretch { start, extent: LineCounter::of(&siblings.bytes()[range]), records })
        };
        let mut start = std::mem::replace(&mut self.settled, passed);
        let mut records = 0;
        while let Some(member) = self.members.pop_front_if(|member| member.extent.end <= passed) {
            if member.must_be_read {
                add(start..member.extent.start, std::mem::take(&mut records))?;
                start = member.extent.end;
            } else {
                records += member.records;
            }
        }
        add(start..passed, records)
    }
}
