//! `--rejects`: deals the text of a document into the output and the rejects.

use super::abridged::readings_differ;
use super::rejects::Rejects;
use super::stretches::Stretch;
use crate::base::error::{Error, Result};
use crate::io::{Budget, ForwardText, Output, SpillBuffer};
use crate::sax::{Event, Kind, Sink, Writer};

/// No more white space goes with a record.
const LONGEST_BLANK: usize = 64 << 10;

pub(super) struct Dealer<'a, 'o, 'r> {
    accepted: Writer<'a, 'o>,
    rejects: Rejects<'a, 'r>,
    /// If the input is abridged, the whole text.
    pub(super) original: Option<ForwardText>,
    /// The white space that goes if the next record does.
    blank: Vec<u8>,
    is_in_text: bool,
    /// A record whose fate is not known yet.
    held: SpillBuffer,
    top: Top,
    /// Unless `top` is `Accepted`: all that the output would have got of this document.
    waiting: SpillBuffer,
    /// The comments and instructions among that, as far as the rejects have not got them.
    remarks: SpillBuffer,
}

/// What has become of the top-level elements of a document. If all are rejected, what stands around them goes along.
#[derive(Clone, Copy, PartialEq)]
enum Top {
    Unseen,
    Rejected,
    Accepted,
}

/// The declaration for the same text in UTF-8.
fn in_utf8(declaration: &[u8]) -> Vec<u8> {
    let text = String::from_utf8_lossy(declaration);
    let quotes: Vec<_> =
        text.match_indices(['"', '\'']).map(|(at, _)| at).filter(|&at| text[..at].contains("encoding")).collect();
    match quotes[..] {
        [open, close, ..] if !text[open + 1..close].eq_ignore_ascii_case("UTF-8") => {
            [&text[..=open], "UTF-8", &text[close..]].concat().into()
        }
        _ => declaration.into(),
    }
}

impl<'a, 'o, 'r> Dealer<'a, 'o, 'r> {
    pub(super) fn new(accepted: &'a mut Output<'o>, rejects: &'a mut Output<'r>, budget: &Budget) -> Self {
        Self {
            accepted: Writer::new(accepted),
            rejects: Rejects::new(rejects),
            original: None,
            blank: Vec::new(),
            is_in_text: false,
            held: SpillBuffer::new(budget.sequential()),
            top: Top::Unseen,
            waiting: SpillBuffer::new(budget.sequential()),
            remarks: SpillBuffer::new(budget.sequential()),
        }
    }

    #[inline]
    fn keep_blank(&mut self) -> Result<()> {
        if self.top == Top::Accepted {
            self.accepted.put(&self.blank)?;
        } else {
            self.waiting.append(&self.blank)?;
        }
        self.blank.clear();
        Ok(())
    }

    fn keep(&mut self, written: &[u8]) -> Result<()> {
        if self.top == Top::Accepted { self.accepted.put(written) } else { self.waiting.append(written) }
    }

    /// Comes before each element that the output gets.
    #[inline]
    fn begin_accepted(&mut self) -> Result<()> {
        self.is_in_text = false;
        if self.top != Top::Accepted {
            self.release()?;
        }
        self.keep_blank()
    }

    #[cold]
    fn release(&mut self) -> Result<()> {
        self.top = Top::Accepted;
        self.remarks.clear();
        self.waiting.drain(|bytes| self.accepted.put(bytes))
    }

    fn end_document(&mut self) -> Result<()> {
        if self.top == Top::Rejected {
            self.waiting.clear();
            self.rejects.add_remarks(&mut self.remarks)?;
        }
        self.release()?;
        self.top = Top::Unseen;
        Ok(())
    }

    /// `end` is how a comment or an instruction ends, of which this may be only a piece.
    fn note_remark(&mut self, written: &[u8], end: &[u8]) -> Result<()> {
        if self.top == Top::Accepted {
            return Ok(());
        }
        self.remarks.append(written)?;
        self.remarks.append(if written.ends_with(end) { b"\n" } else { b"" })
    }

    /// Takes an event outside the records. `written` is its text as it was written, or a piece of that.
    pub(super) fn outside(&mut self, event: &Event, written: &[u8], is_in_entity: bool) -> Result<()> {
        if event.is_blank() && !self.is_in_text && self.blank.len() < LONGEST_BLANK {
            self.blank.extend_from_slice(written);
            return Ok(());
        }
        self.is_in_text = event.is_character_data();
        self.keep_blank()?;
        if matches!(event.kind(), Kind::Declaration | Kind::Doctype) && self.top != Top::Unseen {
            self.end_document()?;
        }
        match event.kind() {
            Kind::Comment => self.note_remark(written, b"-->")?,
            Kind::Instruction => self.note_remark(written, b"?>")?,
            Kind::Declaration | Kind::Doctype => {}
            _ if self.top != Top::Accepted && !event.is_blank() => self.release()?,
            _ => {}
        }
        match event.kind() {
            Kind::Declaration => {
                self.rejects.prolog(&in_utf8(written))?;
                return self.keep(&in_utf8(written));
            }
            Kind::Doctype => self.rejects.prolog(written)?,
            // No record lies in an entity.
            Kind::Start if !is_in_entity => self.rejects.open(written, &String::from_utf8_lossy(event.name()))?,
            Kind::End if !is_in_entity => self.rejects.close()?,
            _ => {}
        }
        self.keep(written)
    }

    /// Accepts a stretch that the reading has left out.
    pub(super) fn copy(&mut self, stretch: Stretch) -> Result<()> {
        self.begin_accepted()?;
        let original = self.original.as_mut().ok_or_else(readings_differ)?;
        // After a rejected record, the writer may have to mend the first byte.
        let mut first = [0];
        let count = original.read_at(&mut first, stretch.start).map_err(|error| Error::io("the input", &error))?;
        self.accepted.put(&first[..count])?;
        let rest = stretch.start + count as u64..stretch.end();
        if original.copy_elements(rest.clone(), self.accepted.output)? < rest.end - rest.start {
            return Err(readings_differ());
        }
        Ok(())
    }

    #[inline]
    pub(super) fn accept_whole(&mut self, record: &[u8]) -> Result<()> {
        self.begin_accepted()?;
        self.accepted.put(record)
    }

    /// Takes a piece of a record for `deal_held`.
    pub(super) fn hold(&mut self, written: &[u8]) -> Result<()> {
        self.held.append(written)
    }

    pub(super) fn deal_held(&mut self, is_rejected: bool) -> Result<()> {
        self.is_in_text = false;
        if is_rejected {
            self.blank.clear();
            self.accepted.cut();
            if self.top != Top::Accepted {
                self.top = Top::Rejected;
                self.rejects.add_remarks(&mut self.remarks)?;
            }
            return self.rejects.add(&mut self.held);
        }
        self.begin_accepted()?;
        self.held.drain(|bytes| self.accepted.put(bytes))
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.keep_blank()?;
        self.end_document()?;
        self.rejects.close_all()
    }
}
