//! Hands records and what stays to the arranger, and holds back the margin between them until its fate is known.

use super::arranger::{Arranger, Dressed};
use super::margin::{Before, Margin};
use super::placer::Placer;
use super::spread::Spread;
use crate::base::error::Result;
use crate::records::dropped::Dropped;
use crate::records::record::Record;
use crate::sax::{Event, Flow, Kind};

/// What becomes of the content that is in no record.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Leftovers {
    Kept,
    /// `--drop`.
    Dropped,
    /// It is dropped, and the command did not say so.
    Counted,
}

impl Leftovers {
    /// What `--keep` or `--drop` says, if one is given.
    pub(crate) fn asked_for(keep: bool, drop: bool) -> Option<Self> {
        keep.then_some(Self::Kept).or(drop.then_some(Self::Dropped))
    }
}

pub(super) struct Body<'a, 'o, A> {
    pub(super) arranger: &'a mut A,
    pub(super) placer: Placer<'a, 'o>,
    leftovers: Leftovers,
    pub(super) dropped: Dropped,
    pub(super) margin: Margin,
    pub(super) spread: Spread,
    moves_comments: bool,
    /// The current run of text is more than white space.
    is_in_text: bool,
    pub(super) stop: Option<Flow>,
    /// If the run failed now, its output could pass for a whole one.
    pub(super) looks_whole: bool,
    /// `--follow`: the next record may be long in coming.
    pub(super) is_followed: bool,
    /// The first line end of the margin has been written.
    has_ended_line: bool,
}

impl<'a, 'o, A: Arranger> Body<'a, 'o, A> {
    pub(super) fn new(arranger: &'a mut A, placer: Placer<'a, 'o>, leftovers: Leftovers, moves_comments: bool) -> Self {
        Self {
            arranger,
            placer,
            leftovers,
            dropped: Dropped::default(),
            margin: Margin::default(),
            spread: Spread::default(),
            moves_comments,
            is_in_text: false,
            stop: None,
            looks_whole: true,
            is_followed: false,
            has_ended_line: false,
        }
    }

    #[inline]
    pub(super) fn keeps_all(&self) -> bool {
        self.leftovers == Leftovers::Kept
    }

    /// Takes an event if it is part of a margin. Otherwise the caller must keep it or leave it out.
    #[inline]
    pub(super) fn hold(&mut self, event: &Event) -> bool {
        if self.margin.has_room_for_blank() && !self.is_in_text && event.is_blank() {
            self.margin.add_blank(event.raw());
            return true;
        }
        self.is_in_text = event.is_character_data() && (self.is_in_text || !event.is_blank());
        let is_held = self.margin.has_room_for_comment() && self.moves_comments && event.kind() == Kind::Comment;
        if is_held {
            self.margin.add_comment(event.raw());
        }
        is_held
    }

    /// Settles the comments of the margin, since no record follows it. Only its last white space stays in it.
    /// `depth` counts the elements around it.
    pub(super) fn settle_comments(&mut self, keeps: bool, depth: usize) -> Result<()> {
        self.pass_on_margin(None, keeps, depth)?;
        self.margin.forget_comments();
        self.margin.before = Before::Other;
        Ok(())
    }

    /// Writes the line end after the last record, which otherwise waits for the next. A reader of lines needs it.
    pub(super) fn end_line(&mut self) -> Result<()> {
        let is_after_record = matches!(self.margin.before, Before::Record { .. });
        if !self.is_followed || A::MOVES_RECORDS || !is_after_record || self.has_ended_line {
            return Ok(());
        }
        let Some(last) = memchr::memchr(b'\n', &self.margin.bytes) else { return Ok(()) };
        self.placer.put(&self.margin.bytes[..=last])?;
        self.has_ended_line = true;
        Ok(())
    }

    /// Keeps the margin and these bytes after it.
    pub(super) fn keep(&mut self, bytes: &[u8]) -> Result<()> {
        self.settle_comments(true, 0)?;
        for piece in [&self.margin.bytes[..], bytes] {
            if !piece.is_empty() {
                self.arranger.kept(piece, &mut self.placer)?;
            }
        }
        self.margin.clear(Before::Other);
        Ok(())
    }

    /// Writes the margin and these bytes after it, while no group is open.
    pub(super) fn copy(&mut self, bytes: &[u8]) -> Result<()> {
        self.placer.put_other(&self.margin.bytes)?;
        self.margin.clear(Before::Other);
        self.placer.put_other(bytes)
    }

    /// Drops the margin and an event after it. `depth` counts the element of a tag too.
    pub(super) fn leave_out(&mut self, event: &Event, depth: usize) -> Result<()> {
        self.settle_comments(false, depth - usize::from(event.kind() == Kind::Start))?;
        self.margin.clear(Before::Other);
        if self.leftovers == Leftovers::Counted {
            self.dropped.event(event, depth);
        }
        Ok(())
    }

    /// Takes a record. `keeps` and `depth` are as in `settle_comments`.
    #[inline]
    pub(super) fn record(&mut self, found: Found, keeps: bool, depth: usize) -> Result<()> {
        self.is_in_text = false;
        if !self.arranger.wants(found.record.kind) {
            self.placer.writer.cut();
            self.margin.clear(Before::Other);
            return Ok(());
        }
        if std::mem::take(&mut self.has_ended_line)
            && let Some(last) = memchr::memchr(b'\n', &self.margin.bytes)
        {
            self.margin.bytes.drain(..=last);
        }
        let is_led = self.pass_on_margin(Some(found), keeps, depth)?;
        self.margin.clear(Before::Record { is_led });
        Ok(())
    }

    /// Gives each comment to whom it belongs, and with them the next record. Returns whether that is led by one.
    #[inline]
    fn pass_on_margin(&mut self, next: Option<Found>, keeps: bool, depth: usize) -> Result<bool> {
        let division = self.margin.divide(next.is_some());
        if A::MOVES_RECORDS && matches!(self.margin.before, Before::Record { .. }) {
            self.arranger.end_record(division.trail, &mut self.placer)?;
        }
        if keeps && !division.loose.is_empty() {
            self.arranger.kept(division.loose, &mut self.placer)?;
        } else if self.leftovers == Leftovers::Counted {
            for _ in 0..division.loose_comments {
                self.dropped.event(&Event::new(Kind::Comment, b""), depth);
            }
        }
        if let Some(Found { record, place, declarations }) = next {
            let dressed = Dressed { record, place, lead: division.lead, comments: division.comments, declarations };
            self.arranger.record(&dressed, &mut self.placer)?;
        }
        Ok(division.is_led)
    }

    /// Ends the innermost group. The white space at its end stays in the margin.
    pub(super) fn end_group(&mut self, depth: usize) -> Result<()> {
        self.settle_comments(self.keeps_all(), depth)?;
        self.arranger.end_group(&mut self.placer)?;
        self.placer.writer.cut();
        Ok(())
    }

    /// Whether the rest of the group can go unread.
    #[inline]
    pub(super) fn has_enough(&self) -> bool {
        self.arranger.is_full() && !self.keeps_all()
    }

    /// Ends the output after that, with this end tag unless the records are top-level elements.
    pub(super) fn break_off(&mut self, end_tag: Option<&[u8]>, flow: Flow) -> Result<()> {
        self.stop = Some(flow);
        self.looks_whole = true;
        self.margin.clear(Before::Nothing);
        let line_end = self.placer.line_end;
        if let Some(end_tag) = end_tag {
            self.placer.put_other(line_end)?;
            self.placer.put_other(end_tag)?;
        }
        self.placer.put_other(if line_end.is_empty() { b"\n" } else { line_end })
    }
}

/// A record as a stage has it.
#[derive(Clone, Copy)]
pub(super) struct Found<'a> {
    pub(super) record: &'a Record<'a>,
    pub(super) place: &'a [u8],
    pub(super) declarations: &'a [u8],
}
