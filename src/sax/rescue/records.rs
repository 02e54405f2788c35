//! Holds each element back until it is whole, or sure to stay, or has its fate.

use super::marker::Marker;
use super::outlet::{Note, Outlet};
use super::outline::{Fate, Outline};
use crate::base::error::{Error, Result};
use crate::base::name_map::Name;
use crate::io::Budget;
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::{Role, Roles};
use crate::sax::events::queue::EventQueue;
use crate::sax::flag;

pub(super) struct Records<'a> {
    pub(super) outlet: Outlet<'a>,
    pub(super) outline: Outline,
    roles: Option<Box<dyn Roles>>,
    queue: EventQueue,
    /// Where the notes of the held open elements lie in the queue. They are the innermost ones.
    held: Vec<u64>,
    /// How many of those, from the outermost on, are sure to stay.
    sure: usize,
    /// Where the text at the end of the queue starts, and its size.
    last_text: Option<(u64, u64)>,
}

fn has_attributes(tag: &Event) -> bool {
    tag.written_attributes().next().is_some()
}

impl<'a> Records<'a> {
    pub(super) fn new(outlet: Outlet<'a>, roles: Option<Box<dyn Roles>>, budget: Budget) -> Self {
        let queue = EventQueue::new(budget);
        Self { outlet, outline: Outline::default(), roles, queue, held: Vec::new(), sure: 0, last_text: None }
    }

    /// Whether a whole element can go straight to the outlet. If so, it is counted.
    #[inline]
    pub(super) fn lets_pass(&mut self, tag: &Event) -> bool {
        if self.held.is_empty() {
            self.outline.count_children(tag.name(), 1, has_attributes(tag));
        }
        self.held.is_empty()
    }

    pub(super) fn holds_nothing(&self) -> bool {
        self.held.is_empty()
    }

    pub(super) fn start(&mut self, tag: &Event) -> Result<()> {
        self.end_text();
        let role = self.roles.as_mut().map_or(Ok(Role::None), |roles| roles.open(tag))?;
        self.outline.open(tag.name(), has_attributes(tag), role);
        if self.roles.as_mut().is_some_and(|roles| roles.may_match_inside(tag)) {
            self.outline.note_match();
        }
        self.held.push(Note::push(Some(Note::start(0)), tag, &mut self.queue)?);
        self.release_if_sure()
    }

    /// Text is whole once something else follows it.
    fn end_text(&mut self) {
        if self.last_text.take().is_some()
            && self.roles.as_mut().is_some_and(|roles| roles.may_match_inside(&Event::new(Kind::Text, &[])))
        {
            self.outline.note_match();
        }
    }

    /// Any event but a tag.
    pub(super) fn content(&mut self, event: &Event) -> Result<()> {
        match Marker::of(event) {
            Some(marker) if self.held.is_empty() => return self.outlet.locate(marker),
            Some(_) => return self.queue.push(event, &[]).map(drop),
            None => {}
        }
        if event.is_significant_text() {
            self.outline.note_text();
        }
        self.outline.is_after_prolog |= matches!(event.kind, Kind::Declaration | Kind::Doctype);
        if self.held.is_empty() {
            return self.outlet.pass(event);
        }
        if event.is_character_data() {
            let (_, size) = self.last_text.get_or_insert((self.queue.len(), 0));
            *size += event.raw.len() as u64;
        } else if event.kind != Kind::Reference {
            self.end_text();
            if self.roles.as_mut().is_some_and(|roles| roles.may_match_inside(event)) {
                self.outline.note_match();
            }
        }
        self.queue.push(event, &[]).map(drop)
    }

    pub(super) fn fault(&mut self, line: u64, size: u64) -> Result<()> {
        self.outline.note_fault();
        if self.held.is_empty() {
            self.outlet.report_drop(line, size, None);
            return Ok(());
        }
        if let Some((_, text_size)) = &mut self.last_text {
            *text_size += size;
        }
        Note::push(Some(Note::fault(line, size)), &Note::BEARER, &mut self.queue).map(drop)
    }

    /// Ends the innermost element, with its end tag or without one.
    pub(super) fn end(&mut self, tag: Option<&Event>) -> Result<()> {
        match tag {
            Some(_) => self.end_text(),
            None => self.outline.note_fault(),
        }
        let level = self.outline.depth() - 1;
        let address = self.held.pop();
        let fate = self.outline.is_damaged().then(|| address.map_or(Fate::Kept, |_| self.outline.fate()));
        if let Some((fate, address)) = fate.zip(address) {
            let line = self.outline.line(level);
            Note { fate, ..Note::start(line) }.amend(address, &mut self.queue)?;
            if let Some((start, size)) = self.last_text.take().filter(|_| fate == Fate::Unmatched) {
                self.queue.truncate(start);
                Note::push(Some(Note::fault(line, size)), &Note::BEARER, &mut self.queue)?;
            }
        }
        let written;
        let mut end = match tag {
            Some(tag) => *tag,
            None => {
                written = [b"</", self.outline.name(level), b">"].concat();
                Event::end(Name::new(&written[2..written.len() - 1]), &written)
            }
        };
        if fate.is_some_and(|fate| fate == Fate::Unmatched || self.outline.is_record()) {
            end.flags |= flag::TORN;
        }
        Note::push(tag.is_none().then_some(Note::MISSING_END), &end, &mut self.queue)?;
        self.outline.close(fate);
        if let Some(roles) = &mut self.roles {
            roles.close()?;
        }
        self.release_if_sure()
    }

    fn release_if_sure(&mut self) -> Result<()> {
        debug_assert!(self.held.len() <= self.outline.depth(), "what is held is open");
        let first = self.outline.depth() - self.held.len();
        self.sure = self.sure.min(self.held.len());
        while self.sure < self.held.len() && self.outline.is_sure_to_stay(first + self.sure) {
            self.sure += 1;
        }
        if self.sure < self.held.len() {
            return Ok(());
        }
        self.held.clear();
        self.sure = 0;
        // An error waits for the marker that follows its event.
        let mut failure: Option<Error> = None;
        self.queue.drain(|event, note| match (Marker::of(event), failure.take()) {
            (Some(marker), Some(error)) if error.needs_place() => Err(error.at(marker.place(&self.outlet.name))),
            (_, Some(error)) => Err(error),
            (Some(marker), None) => self.outlet.locate(marker),
            (None, None) => {
                failure = self.outlet.pass_noted(event, Note::read(note)).err();
                Ok(())
            }
        })?;
        failure.map_or(Ok(()), Err)
    }
}
