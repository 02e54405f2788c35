//! Makes one parent of those that several documents each have around their records, as feeds have `<channel>`.
//!
//! Two parents are one if the start tags down to them are the same, and nothing shows that they are two things:
//! in both documents no other element stands beside those tags, or else all before the first record is the same,
//! and is short enough for a header.

use super::arranger::Destination;
use super::carried::{Carried, substance_of};
use super::stage::Stage;
use crate::base::error::{Error, Result};
use crate::records::record::{KindId, Record};
use crate::sax::{Event, EventQueue, Flow, Kind, Settings};

/// What precedes the first record is compared only up to this size. More is content, and no header.
const LONGEST_HEADER: usize = 1 << 20;

/// The way from the root down to the first record of a document.
#[derive(Default)]
struct Way {
    /// The start tags of the open elements below the root.
    tags: Vec<Vec<u8>>,
    /// The least depth at which an element has ended.
    ended_at: Option<usize>,
    /// Of all before the record but white space.
    header: blake3::Hasher,
    /// Of the same, with the white space.
    length: usize,
}

impl Way {
    fn follow(&mut self, event: &Event, depth: usize) {
        match event.kind() {
            Kind::Start if depth > 1 => self.tags.push(event.raw().to_vec()),
            Kind::End if depth > 1 => {
                self.tags.pop();
                self.note_end(depth);
            }
            // It holds whole elements, or else lies in an element that has no record.
            Kind::Raw => self.note_end(depth + 1),
            _ => {}
        }
        let is_below_root = depth > 1 || (depth == 1 && event.kind() != Kind::Start);
        if !is_below_root {
            return;
        }
        self.length += event.raw().len();
        if !self.has_header() {
            return;
        }
        let pieces = if event.kind() == Kind::Start { substance_of(event.raw()) } else { vec![event.raw()] };
        for word in pieces.into_iter().flat_map(|piece| piece.split(u8::is_ascii_whitespace)) {
            self.header.update(word);
        }
    }

    fn note_end(&mut self, depth: usize) {
        self.ended_at = Some(self.ended_at.map_or(depth, |least| least.min(depth)));
    }

    fn has_header(&self) -> bool {
        self.length <= LONGEST_HEADER
    }

    /// How many elements are open around the record.
    fn depth(&self) -> usize {
        self.tags.len() + 1
    }

    fn has_only_wrappers(&self) -> bool {
        self.ended_at.is_none_or(|depth| depth > self.depth())
    }

    fn leads_to_the_parent_of(&self, other: &Self) -> bool {
        let are_bare = self.has_only_wrappers() && other.has_only_wrappers();
        let are_alike =
            self.tags.iter().map(|tag| substance_of(tag)).eq(other.tags.iter().map(|tag| substance_of(tag)));
        let have_one_header =
            self.has_header() && other.has_header() && self.header.finalize() == other.header.finalize();
        are_alike && !Carried::has_more(&other.tags, &self.tags) && (are_bare || have_one_header)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// All is passed on as it comes.
    Off,
    BeforeRecords,
    InParent,
    /// The parent has ended, but a later input may continue it.
    AfterParent,
    /// A later input has had no record yet.
    Opening,
}

pub(super) struct Wrappers<S> {
    next: S,
    state: State,
    first: Way,
    later: Way,
    /// The current input has continued the parent.
    is_joined: bool,
    /// If so, how many of the elements on its way are still open. Their end tags are left out.
    open_wrappers: usize,
    /// What the children of the parent need in that input.
    carried: Carried,
    /// From the end tag of the parent on. The note of each event is its depth.
    ending: EventQueue,
    /// What the later input has had, with the same notes.
    opening: EventQueue,
    /// Where the notes of its open elements lie.
    open_notes: Vec<u64>,
}

fn note_of(depth: usize) -> [u8; 8] {
    (depth as u64).to_le_bytes()
}

fn depth_in(note: &[u8]) -> usize {
    note.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes) as usize)
}

impl<S: Stage> Wrappers<S> {
    pub(super) fn new(next: S, is_on: bool, settings: &Settings) -> Self {
        Self {
            next,
            state: if is_on { State::BeforeRecords } else { State::Off },
            first: Way::default(),
            later: Way::default(),
            is_joined: false,
            open_wrappers: 0,
            carried: Carried::default(),
            ending: EventQueue::new(settings.budget().sequential()),
            opening: EventQueue::new(settings.budget().sequential()),
            open_notes: Vec::new(),
        }
    }

    /// Passes on all that has waited, and joins nothing more.
    fn give_up(&mut self) -> Result<()> {
        self.state = State::Off;
        self.ending.drain(|event, note| self.next.event(event, depth_in(note)))?;
        self.opening.drain(|event, note| self.next.event(event, depth_in(note)))
    }

    /// Puts what the later input has in its parent into the first one, and what it has beside that after it.
    fn join(&mut self) -> Result<()> {
        const OPEN_TAG: usize = usize::MAX;
        for &note in &self.open_notes {
            self.opening.amend(note, &note_of(OPEN_TAG))?;
        }
        self.next.forget_blank();
        let wrappers = self.first.tags.len();
        self.carried = Carried::new(&self.later.tags, &self.first.tags);
        let mut passed = 0;
        self.opening.drain(|event, note| match depth_in(note) {
            OPEN_TAG => {
                passed += 1;
                Ok(())
            }
            depth if passed < wrappers => push_beside(&mut self.ending, event, depth, &self.later.tags[..passed]),
            depth if depth == wrappers + 2 => self.carried.with_event(event, |event| self.next.event(event, depth)),
            depth => self.next.event(event, depth),
        })?;
        self.state = State::InParent;
        self.is_joined = true;
        self.open_wrappers = wrappers;
        Ok(())
    }

    fn event_after_parent(&mut self, event: &Event, depth: usize) -> Result<()> {
        if !self.is_joined {
            return self.ending.push(event, &note_of(depth)).map(drop);
        }
        if event.kind() == Kind::End && depth == self.open_wrappers + 1 && self.open_wrappers > 0 {
            self.open_wrappers -= 1;
            return Ok(());
        }
        push_beside(&mut self.ending, event, depth, &self.later.tags[..self.open_wrappers])
    }

    #[cold]
    fn first_record(&mut self) -> Result<()> {
        match self.state {
            State::BeforeRecords if self.first.tags.is_empty() => self.state = State::Off,
            State::BeforeRecords => self.state = State::InParent,
            State::Opening if self.later.leads_to_the_parent_of(&self.first) => self.join()?,
            State::AfterParent if self.is_joined => {
                let cause = "this input has records under several parents, and the earlier ones under one";
                return Err(Error::usage(cause).with_remedy("sort each file by itself, or name the parents with -c"));
            }
            State::AfterParent | State::Opening => self.give_up()?,
            State::Off | State::InParent => {}
        }
        Ok(())
    }
}

/// Queues an event that leaves the `lost` start tags behind, and so lands directly under the root.
/// The white space between the wrappers goes.
fn push_beside(ending: &mut EventQueue, event: &Event, depth: usize, lost: &[Vec<u8>]) -> Result<()> {
    let depth = depth - lost.len();
    if depth == 1 && event.is_blank() {
        return Ok(());
    }
    let carried = if depth == 2 { Carried::new(lost, &[]) } else { Carried::default() };
    carried.with_event(event, |event| ending.push(event, &note_of(depth)).map(drop))
}

impl<S: Stage> Stage for Wrappers<S> {
    fn begin(&mut self, destination: &Destination, is_elsewhere: bool) -> Result<()> {
        // The elements of a log are separate things, whatever their tags.
        if destination.depth == 0 {
            self.state = State::Off;
        }
        self.next.begin(destination, is_elsewhere)
    }

    fn next_input(&mut self) -> Result<()> {
        if self.state == State::Opening {
            self.opening.drain(|event, note| self.ending.push(event, note).map(drop))?;
        }
        match self.state {
            State::AfterParent | State::Opening => {
                self.state = State::Opening;
                self.is_joined = false;
                self.later = Way::default();
                self.open_notes.clear();
            }
            State::BeforeRecords => self.first = Way::default(),
            State::Off | State::InParent => {}
        }
        self.next.next_input()
    }

    fn forget_blank(&mut self) {
        if matches!(self.state, State::Off | State::BeforeRecords) {
            self.next.forget_blank();
        }
    }

    #[inline]
    fn event(&mut self, event: &Event, depth: usize) -> Result<()> {
        let is_end = event.kind() == Kind::End;
        match self.state {
            State::Off => {}
            State::BeforeRecords => self.first.follow(event, depth),
            State::InParent if is_end && depth == self.first.depth() => {
                self.state = State::AfterParent;
                return self.event_after_parent(event, depth);
            }
            State::InParent if depth == self.first.depth() + 1 => {
                return self.carried.with_event(event, |event| self.next.event(event, depth));
            }
            State::InParent => {}
            // The root ends only after the last input.
            State::AfterParent | State::Opening if is_end && depth == 1 => self.give_up()?,
            State::AfterParent => return self.event_after_parent(event, depth),
            State::Opening => {
                self.later.follow(event, depth);
                let note = self.opening.push(event, &note_of(depth))?;
                match event.kind() {
                    Kind::Start => self.open_notes.push(note),
                    Kind::End => _ = self.open_notes.pop(),
                    _ => {}
                }
                return Ok(());
            }
        }
        self.next.event(event, depth)
    }

    #[inline]
    fn record(&mut self, record: &Record, depth: usize, declarations: &[u8]) -> Result<()> {
        if !matches!(self.state, State::Off | State::InParent) {
            self.first_record()?;
        }
        if self.state == State::InParent && self.is_joined && depth == self.first.depth() + 1 {
            return self.next.record(record, depth, &self.carried.for_record(record));
        }
        self.next.record(record, depth, declarations)
    }

    fn finish(&mut self) -> Result<()> {
        self.give_up()?;
        self.next.finish()
    }

    #[inline]
    fn wants(&self, kind: KindId) -> bool {
        self.next.wants(kind)
    }

    fn takes_runs(&self) -> bool {
        let needs_tags = match self.state {
            State::Off => false,
            // A header's hash goes by its tags.
            State::BeforeRecords => self.first.has_header(),
            // What a later input has may need declarations.
            State::InParent | State::AfterParent => self.is_joined,
            State::Opening => true,
        };
        !needs_tags && self.next.takes_runs()
    }

    fn idle(&mut self) -> Result<()> {
        self.next.idle()
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        self.next.stop()
    }
}
