//! Sifts whole siblings on the tape, so that the records which are kept reach the handler in batches.
//!
//! The events are the twin of this. They get each record whose time is missing, doubtful, out of order or past the end.

use super::Sieve;
use crate::base::error::Result;
use crate::sax::events::handler::{Flow, Handler};
use crate::sax::events::siblings::Siblings;
use crate::sax::events::subtree::Subtree;
use crate::value::date::Instant;

/// A run is judged before the handler says how much of it it takes. So runs start short, and grow to this length.
const LONGEST_RUN: u64 = 512;

enum Fate {
    Kept,
    Dropped,
}

/// What follows a run of siblings that are kept.
enum Sequel {
    /// More may be kept.
    Unknown,
    /// A record that is dropped, with the latest time up to it.
    Dropped(Option<i128>),
    Events,
}

impl Sieve<'_> {
    /// The time of a record of the current kind, if it is beyond doubt.
    pub(super) fn time_on_tape(&mut self, record: &Subtree) -> Option<i128> {
        if !self.path().is_plain() {
            self.make_finder().ok()?;
            return self.finders[self.kind].as_mut()?.find_on_tape(record);
        }
        let is_found = self.find_time(&record.tag(0), Some(record), 1).unwrap_or(false);
        let instant = Instant::parse_local(&self.text).filter(|instant| is_found && !instant.has_unknown_zone);
        self.text.clear();
        instant.map(|instant| instant.nanoseconds)
    }

    /// `None` leaves the element to the events. `latest` goes on to a record's time.
    fn fate_of(&mut self, element: &Subtree, latest: &mut Option<i128>) -> Option<Fate> {
        let range = self.range;
        let kind = range.paths.iter().position(|path| element.name(0) == path.record().as_bytes());
        range.sightings.note(kind);
        let Some(kind) = kind else {
            let mut records = range.paths.iter().map(|path| path.record().as_bytes());
            let holds_record = records.any(|name| element.find(element.inside(0), true, name).is_some());
            return (!holds_record).then_some(Fate::Kept);
        };
        self.kind = kind;
        let time = self.time_on_tape(element)?;
        if range.is_sorted {
            let is_late = latest.is_some_and(|latest| time < latest - range.late);
            let is_past_end = range.until.is_some_and(|until| time >= until + range.late);
            if is_late || is_past_end {
                return None;
            }
            *latest = Some(time).max(*latest);
        }
        Some(if range.holds(time) { Fate::Kept } else { Fate::Dropped })
    }

    /// Takes the siblings that are kept, up to the length of a run.
    fn find_run(&mut self, siblings: &mut Siblings) -> Sequel {
        let mut latest = self.latest;
        self.latest_in_run.clear();
        while (self.latest_in_run.len() as u64) < self.longest_run {
            let Some(sibling) = siblings.peek() else { break };
            match self.fate_of(&siblings.tree(sibling), &mut latest) {
                Some(Fate::Kept) => self.latest_in_run.push(latest),
                Some(Fate::Dropped) => return Sequel::Dropped(latest),
                None => return Sequel::Events,
            }
            siblings.take(sibling);
        }
        if self.latest_in_run.is_empty() { Sequel::Events } else { Sequel::Unknown }
    }

    pub(super) fn sift_siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        // That goes with the record after it.
        siblings.allow_only_white_space();
        while self.takes_siblings() {
            let (length, sequel) = siblings.look_ahead(|siblings| self.find_run(siblings));
            if length > 0 {
                let (taken, flow) = siblings.at_most(length, |run| self.host.handler_mut().siblings(run));
                self.latest = self.latest_in_run[..taken as usize].last().copied().unwrap_or(self.latest);
                self.longest_run = if taken == length { LONGEST_RUN.min(2 * self.longest_run) } else { 1 };
                self.relay.stop = self.relay.stop.or(self.host.handler().has_stopped());
                let flow = flow?;
                if flow != Flow::Continue || taken < length {
                    return Ok(flow);
                }
            }
            match (sequel, siblings.peek()) {
                (Sequel::Events, _) | (_, None) => break,
                (Sequel::Dropped(latest), Some(record)) => {
                    self.latest = latest;
                    siblings.take(record);
                }
                (Sequel::Unknown, _) => {}
            }
        }
        Ok(Flow::Continue)
    }
}
