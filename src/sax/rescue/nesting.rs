//! Finds where torn elements end, so that the next stage gets properly nested events.
//!
//! A start tag is suspect if it could be the successor of an open element: it has that element's name, or
//! the name of one of its siblings. Everything from there on is held until the open element ends. If it
//! gets its end tag, the nesting was meant. If not, it ended just before the suspect.

use super::outlet::Note;
use super::records::Records;
use crate::base::error::{Error, Result};
use crate::io::Budget;
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::queue::EventQueue;

/// An open element of the next stage.
#[derive(Clone, Copy)]
struct Element {
    /// How many elements are open in the input, with this one.
    written_depth: usize,
    lacks_end_tag: bool,
}

pub(super) struct Nesting<'a> {
    pub(super) records: Records<'a>,
    open: Vec<Element>,
    /// How many elements are open in the input.
    depth: usize,
    /// Tools without a depth limit get no rescue below this one, which bounds the memory.
    deepest: usize,
    /// Set while events are held back.
    hold: Option<Hold>,
    queue: Option<EventQueue>,
}

struct Hold {
    /// The index in `open` of the element whose end decides.
    level: usize,
    /// The input's depth before the first suspect.
    depth: usize,
    /// Where the notes of the open elements that are held lie in the queue.
    notes: Vec<u64>,
    /// The line of the first suspect, until the wait has been explained.
    line: Option<u64>,
}

impl<'a> Nesting<'a> {
    pub(super) fn new(records: Records<'a>, deepest: usize, budget: Budget) -> Self {
        Self { records, open: Vec::new(), depth: 0, deepest, hold: None, queue: Some(EventQueue::new(budget)) }
    }

    /// After a fault there is no need to wait: a suspect is the next record. Returns its parent's depth.
    #[inline]
    pub(super) fn resumption(&mut self, tag: &Event) -> Option<usize> {
        let outline = &mut self.records.outline;
        let faulty = outline.innermost_fault().filter(|_| self.hold.is_none() && !tag.is_from_entity())?;
        let level = outline.succeeded_by(tag.name(), |level| level <= faulty)?;
        outline.note_successor(level);
        Some(level)
    }

    /// Whether no stage holds anything back, and no open element has had a fault.
    #[inline]
    pub(super) fn is_clear(&self) -> bool {
        self.hold.is_none() && self.records.holds_nothing() && self.records.outline.innermost_fault().is_none()
    }

    /// Whether a whole element can go straight to the outlet.
    #[inline]
    pub(super) fn lets_pass(&mut self, tag: &Event) -> bool {
        self.hold.is_none()
            && self.records.outline.succeeded_by(tag.name(), |_| true).is_none()
            && self.records.lets_pass(tag)
    }

    fn push(&mut self, event: &Event, note: Option<Note>) -> Result<u64> {
        match self.queue.as_mut() {
            Some(queue) => Note::push(note, event, queue),
            None => Ok(0),
        }
    }

    pub(super) fn event(&mut self, event: &Event) -> Result<()> {
        match event.kind {
            Kind::Start if self.depth < self.deepest => self.start(event),
            Kind::End if self.depth <= self.deepest => self.end(Some(event)),
            kind => {
                self.depth = kind.depth_after(self.depth);
                if self.hold.is_some() { self.push(event, None).map(drop) } else { self.records.content(event) }
            }
        }
    }

    pub(super) fn holds_events(&self) -> bool {
        self.hold.is_some() || !self.records.holds_nothing()
    }

    fn start(&mut self, tag: &Event) -> Result<()> {
        let undecided = self.hold.as_ref().map_or(usize::MAX, |hold| hold.level);
        if let Some(level) = self.records.outline.succeeded_by(tag.name(), |level| level < undecided) {
            // The line is 0 until `set_line` has it.
            let hold = self.hold.get_or_insert(Hold { level, depth: self.depth, notes: Vec::new(), line: Some(0) });
            hold.level = level;
        }
        self.depth += 1;
        if self.hold.is_none() {
            self.open.push(Element { written_depth: self.depth, lacks_end_tag: false });
            return self.records.start(tag);
        }
        let address = self.push(tag, Some(Note::start(0)))?;
        if let Some(hold) = &mut self.hold {
            hold.notes.push(address);
        }
        Ok(())
    }

    /// The line of the start tag that came last.
    pub(super) fn set_line(&mut self, line: u64) -> Result<()> {
        let (Some(hold), Some(queue)) = (&mut self.hold, &mut self.queue) else {
            self.records.outline.set_line(line);
            return Ok(());
        };
        if hold.line == Some(0) {
            hold.line = Some(line);
        }
        match hold.notes.last() {
            Some(&address) => Note::start(line).amend(address, queue),
            None => Ok(()),
        }
    }

    /// On a live input, says once why nothing comes out.
    pub(super) fn explain_wait(&mut self) {
        if let Some(hold) = &mut self.hold
            && let Some(line) = hold.line.take()
        {
            self.records.outlet.warn_of_wait(line, self.records.outline.name(hold.level));
        }
    }

    pub(super) fn fault(&mut self, line: u64, size: u64) -> Result<()> {
        self.check_depth()?;
        if self.hold.is_none() {
            return self.records.fault(line, size);
        }
        self.push(&Note::BEARER, Some(Note::fault(line, size))).map(drop)
    }

    pub(super) fn abandon(&mut self) -> Result<()> {
        self.check_depth()?;
        self.end(None)
    }

    fn check_depth(&self) -> Result<()> {
        if self.depth > self.deepest {
            return Err(Error::limit(
                "--lenient cannot repair damage that lies below the depth limit; raise --max-depth",
            ));
        }
        Ok(())
    }

    /// Ends the innermost element of the input, with its end tag or without one.
    fn end(&mut self, tag: Option<&Event>) -> Result<()> {
        debug_assert!(self.hold.is_some() || self.open.len() == self.depth, "only a hold hides open elements");
        self.depth -= 1;
        let (Some(hold), Some(queue)) = (&mut self.hold, &mut self.queue) else {
            self.open.pop();
            return self.records.end(tag);
        };
        match hold.notes.pop() {
            Some(address) if tag.is_none() => Note::mark_torn(address, queue)?,
            Some(_) => {}
            None => self.open[self.depth].lacks_end_tag = tag.is_none(),
        }
        let is_decided = self.depth == hold.level;
        let first_depth = hold.depth;
        Note::push(tag.is_none().then_some(Note::MISSING_END), tag.unwrap_or(&Note::BEARER), queue)?;
        if is_decided { self.release(first_depth) } else { Ok(()) }
    }

    /// Replays what was held, from the input's depth at that time, now that all missing end tags are known.
    fn release(&mut self, mut depth: usize) -> Result<()> {
        self.hold = None;
        let Some(mut queue) = self.queue.take() else { return Ok(()) };
        let result = queue.drain(|event, note| match (Note::read(note), event.kind) {
            (Some(Note { line, size: size @ 1.., .. }), _) => self.records.fault(line, size),
            (Some(note), Kind::Start) => {
                depth += 1;
                self.end_predecessor(event)?;
                self.open.push(Element { written_depth: depth, lacks_end_tag: note.is_torn });
                self.records.start(event)?;
                self.records.outline.set_line(note.line);
                Ok(())
            }
            (missing, kind) if missing.is_some() || (kind == Kind::End && depth <= self.deepest) => {
                // An element that a successor has ended is no longer there.
                let ended = self.open.pop_if(|element| element.written_depth == depth);
                depth -= 1;
                if ended.is_some() {
                    self.records.end(missing.is_none().then_some(event))?;
                }
                Ok(())
            }
            (_, kind) => {
                depth = kind.depth_after(depth);
                self.records.content(event)
            }
        });
        self.queue = Some(queue);
        result
    }

    /// Ends the torn elements that `tag` follows rather than lies in.
    fn end_predecessor(&mut self, tag: &Event) -> Result<()> {
        let is_torn_from = |level: usize| self.open[level..].iter().rev().all(|element| element.lacks_end_tag);
        let Some(level) = self.records.outline.succeeded_by(tag.name(), is_torn_from) else { return Ok(()) };
        self.records.outline.note_successor(level);
        for _ in self.open.drain(level..) {
            self.records.end(None)?;
        }
        Ok(())
    }
}
