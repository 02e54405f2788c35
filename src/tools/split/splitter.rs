//! Follows the input, and hands each record to the dealer with what stands around it.

use super::dealer::{Dealer, Piece};
use super::levels::Level;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::SpillBuffer;
use crate::io::gate::NO_RECORD;
use crate::records::key::KeyField;
use crate::records::reshape::{Destination, Stage};
use crate::records::{Between, Consumer, KindId, Record, Sequence};
use crate::sax::{DocumentType, Event, Flow, Kind, TopLevel};
use crate::value::Unreadable;

/// What becomes of the content that is in no record.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rest {
    /// It goes with the record next to it.
    Once,
    /// As `Once`, but what precedes the first record is in every part.
    HeaderInEveryPart,
    Dropped,
}

/// More white space than this is not worth copying before a record.
const LONGEST_INDENT: usize = 64 << 10;

/// What stands before the root of the current document.
#[derive(Default)]
struct Prolog {
    /// What has come since the last top-level element.
    fresh: Vec<u8>,
    doctype: Vec<u8>,
    /// Its elements would mean something else, or nothing, without the DOCTYPE.
    is_needed: bool,
    may_be_needed: bool,
    /// The input is a document, and no log.
    has_root: bool,
}

/// An open element that holds no record yet, by its offsets in `Splitter::bytes`.
struct Unproven {
    /// Of its start tag, with the white space before that.
    start: u64,
    content: u64,
}

/// A top-level element that has gone into a part.
#[derive(Clone, Copy)]
enum Dealt {
    Record,
    Root,
}

pub(super) struct Splitter<'a> {
    /// By kind, or none.
    keys: Vec<KeyField>,
    unreadable: Unreadable,
    rest: Rest,
    pub(super) dealer: Dealer<'a>,
    /// The top level and the open elements outside records.
    levels: Vec<Level>,
    serial: u64,
    prolog: Prolog,
    /// The top level and the root of the first record, whose headers an equal root shares.
    first: Option<Vec<Level>>,
    /// What is kept since the last record, and then the current one.
    bytes: SpillBuffer,
    unproven: Vec<Unproven>,
    /// Where `bytes` ends if the white space at its end is left out.
    solid_end: u64,
    pieces: Vec<Piece>,
    /// The white space just read, unless other text came with it.
    blank: Option<Vec<u8>>,
    /// The last element of the current document, if no tag has come since.
    last: Option<Dealt>,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(
        keys: Vec<KeyField>,
        rest: Rest,
        dealer: Dealer<'a>,
        bytes: SpillBuffer,
        is_lenient: bool,
    ) -> Self {
        Self {
            keys,
            unreadable: Unreadable::new(is_lenient),
            rest,
            dealer,
            levels: vec![Level::default()],
            serial: 0,
            prolog: Prolog::default(),
            first: None,
            bytes,
            unproven: Vec::new(),
            solid_end: 0,
            pieces: Vec::new(),
            blank: None,
            last: None,
        }
    }

    fn retain(&mut self, event: &Event) -> Result<()> {
        let is_spacing = event.is_blank() && self.blank.is_some();
        // The parts have line ends of their own between top-level elements.
        if self.rest != Rest::Dropped && !(is_spacing && self.levels.len() == 1 && self.bytes.is_empty()) {
            self.bytes.append(event.raw())?;
            if !is_spacing {
                self.solid_end = self.bytes.len();
            }
        }
        Ok(())
    }

    fn open(&mut self, tag: &Event, depth: usize) -> Result<()> {
        self.last = None;
        self.serial += 1;
        // Equal roots of several inputs count as one.
        let mut level =
            Level { serial: if depth == 1 { 0 } else { self.serial }, markup: tag.raw().to_vec(), header: 0..0 };
        if depth == 1 {
            let Prolog { fresh, doctype, may_be_needed, .. } = &mut self.prolog;
            let markup = if fresh.is_empty() && *may_be_needed { doctype.clone() } else { std::mem::take(fresh) };
            self.levels[0] = Level { markup, ..Level::default() };
            if let Some([top, root, ..]) =
                self.first.as_deref().filter(|first| first.get(1).is_some_and(|root| root.markup == level.markup))
            {
                // Only a DOCTYPE can set two prologs apart.
                if top.markup == self.levels[0].markup || !self.prolog.may_be_needed {
                    self.levels[0] = top.clone();
                    level.header = root.header.clone();
                }
            }
        }
        let start = self.solid_end;
        self.retain(tag)?;
        self.unproven.push(Unproven { start, content: self.bytes.len() });
        self.levels.push(level);
        Ok(())
    }

    /// Hands over what is kept at the end of an element that held records, or of the input.
    fn hand_over_tail(&mut self) -> Result<()> {
        if self.solid_end > 0 {
            self.dealer.tail(
                &self.levels,
                &Piece { depth: self.levels.len(), bytes: 0..self.solid_end },
                &self.bytes,
            )?;
        }
        self.bytes.clear();
        self.solid_end = 0;
        Ok(())
    }

    /// Keeps the comments at the end of a document from leading up to the first record of the next.
    fn end_document(&mut self) -> Result<()> {
        match self.last.take().filter(|_| self.solid_end > 0) {
            Some(Dealt::Record) => self.hand_over_tail(),
            // Under -k no part is open yet, and all inputs have one root, which the tail follows.
            Some(Dealt::Root) if self.dealer.parts.is_open() => {
                self.dealer.parts.add_epilog(&self.bytes, 0..self.solid_end)?;
                self.bytes.clear();
                self.solid_end = 0;
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Makes what leads up to a record a part of its levels, so far as that is to stand in every part.
    fn make_headers(&mut self) -> Result<()> {
        let takes_all = self.first.is_none() && self.rest == Rest::HeaderInEveryPart;
        // The comments before a root belong to its prolog.
        let is_header = |piece: &mut Piece| takes_all || (piece.depth == 1 && self.levels.len() > 1);
        let taken: Vec<_> = self.pieces.extract_if(.., is_header).collect();
        let headers = &mut self.dealer.parts.headers;
        for piece in taken {
            let start = headers.len();
            self.bytes.copy(piece.bytes, |bytes| headers.append(bytes))?;
            headers.append(if piece.depth == 1 { b"\n" } else { b"" })?;
            self.levels[piece.depth - 1].header = start..headers.len();
        }
        if self.pieces.is_empty() {
            self.solid_end = 0;
        }
        self.first.get_or_insert_with(|| self.levels.iter().take(2).cloned().collect());
        Ok(())
    }

    /// Gives a document without records a part that it fits in. Before the next root, it would make a second one.
    fn hand_over_barren_root(&mut self, start: u64, content: u64) -> Result<()> {
        if let Some(root) = self.levels.last_mut().filter(|root| root.markup.ends_with(b"/>")) {
            root.markup.remove(root.markup.len() - 2);
        }
        let piece = Piece { depth: 2, bytes: content..self.solid_end.max(content) };
        self.dealer.document(&self.levels, &piece, &self.bytes)?;
        self.bytes.truncate(start);
        self.solid_end = start;
        Ok(())
    }

    pub(super) fn conclude(&mut self, report: &Report) -> Result<()> {
        self.end_document()?;
        self.dealer.parts.directory.lack = self.first.is_none().then_some(NO_RECORD);
        if self.first.is_some() {
            // A prolog that has been written must not come again.
            self.levels[0] = Level::default();
        }
        self.hand_over_tail()?;
        self.unreadable.report(report);
        self.dealer.finish(report)
    }
}

impl Splitter<'_> {
    fn outside(&mut self, event: &Event, depth: usize) -> Result<()> {
        self.prolog.is_needed |= event.is_unresolved();
        if event.is_character_data() {
            self.blank.take_if(|blank| !event.is_blank() || blank.len() + event.raw().len() > LONGEST_INDENT);
            if let Some(blank) = &mut self.blank {
                blank.extend_from_slice(event.raw());
            }
        } else {
            self.blank.get_or_insert_default().clear();
        }
        match event.kind() {
            Kind::Declaration => {
                self.end_document()?;
                self.prolog = Prolog { fresh: [event.raw(), b"\n"].concat(), ..Prolog::default() };
            }
            Kind::Doctype => {
                self.prolog.doctype = [event.raw(), b"\n"].concat();
                self.prolog.is_needed = false;
                self.prolog.fresh.extend_from_slice(&self.prolog.doctype);
            }
            Kind::Start => self.open(event, depth)?,
            Kind::End => self.close(event, depth)?,
            _ => self.retain(event)?,
        }
        Ok(())
    }

    fn close(&mut self, tag: &Event, depth: usize) -> Result<()> {
        let is_root = depth == 1 && self.prolog.has_root && self.rest != Rest::Dropped;
        match self.unproven.pop() {
            None => {
                self.hand_over_tail()?;
                self.last = (depth == 1).then_some(Dealt::Root);
            }
            Some(Unproven { start, content }) if is_root => self.hand_over_barren_root(start, content)?,
            Some(_) => self.retain(tag)?,
        }
        self.levels.pop();
        Ok(())
    }

    fn take_record(&mut self, record: &Record, depth: usize, declarations: &[u8]) -> Result<()> {
        self.prolog.is_needed |= record.has_unresolved;
        self.begin_record(depth)?;
        record.copy_with(declarations, |bytes| self.bytes.append(bytes))?;
        self.end_record(record)
    }

    fn begin_record(&mut self, depth: usize) -> Result<()> {
        // What was kept falls into one piece for each level that it stands in.
        let first_level = self.levels.len() - self.unproven.len();
        let mut start = 0;
        let record = Unproven { start: self.solid_end, content: 0 };
        for (level, Unproven { start: end, content: next }) in
            (first_level..).zip(self.unproven.drain(..).chain([record]))
        {
            if end > start {
                self.pieces.push(Piece { depth: level, bytes: start..end });
            }
            start = next;
        }
        if self.first.is_none() || !self.pieces.is_empty() {
            self.make_headers()?;
        }
        self.bytes.truncate(self.solid_end);
        self.pieces.push(Piece { depth, bytes: self.solid_end..self.solid_end });
        self.bytes.append(self.blank.as_deref().filter(|_| depth > 1).unwrap_or_default())
    }

    fn end_record(&mut self, record: &Record) -> Result<()> {
        self.blank.get_or_insert_default().clear();
        if let [top] = &mut self.levels[..] {
            self.last = Some(Dealt::Record);
            self.prolog.fresh.clear();
            top.markup.clear();
            top.markup.extend_from_slice(if self.prolog.is_needed { &self.prolog.doctype } else { b"" });
        }
        if let Some(last) = self.pieces.last_mut() {
            last.bytes.end = self.bytes.len();
        }
        match self.keys.get(record.kind.0) {
            None => self.dealer.record(b"", &self.levels, &self.pieces, &self.bytes)?,
            Some(key) => {
                let mut pieces = &self.pieces[..];
                for name in key.distinct_texts(record.values, &mut self.unreadable)? {
                    self.dealer.record(&name, &self.levels, pieces, &self.bytes)?;
                    // What leads up to it goes into one part alone.
                    pieces = &pieces[pieces.len() - 1..];
                }
            }
        }
        self.pieces.clear();
        self.bytes.clear();
        self.solid_end = 0;
        Ok(())
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.prolog.has_root = declared.begins_input && declared.opening.top_level == TopLevel::Root;
        let has_external_markup = declared.dtd.as_ref().is_some_and(|dtd| dtd.has_external_markup);
        self.prolog.may_be_needed = declared.has_defaults || declared.absent.is_some() || has_external_markup;
        self.prolog.is_needed = self.prolog.may_be_needed && (self.prolog.is_needed || declared.has_defaults);
        Ok(())
    }
}

impl Consumer for Splitter<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        self.take_record(record, record.depth, &[])
    }

    fn between(&mut self, piece: &Between) -> Result<()> {
        match *piece {
            Between::Event { event, depth } => self.outside(event, depth),
            Between::Document(declared) => self.document(declared),
            Between::Input(_) => self.end_document(),
            _ => Ok(()),
        }
    }
}

impl Sequence for Splitter<'_> {
    fn takes_runs(&self) -> bool {
        true
    }
}

/// Takes the records of inputs that have been made one.
impl Stage for &mut Splitter<'_> {
    fn begin(&mut self, destination: &Destination, _: bool) -> Result<()> {
        self.document(&destination.declared)
    }

    fn next_input(&mut self) -> Result<()> {
        self.end_document()
    }

    fn forget_blank(&mut self) {
        self.blank.get_or_insert_default().clear();
    }

    fn event(&mut self, event: &Event, depth: usize) -> Result<()> {
        self.outside(event, depth)
    }

    fn record(&mut self, record: &Record, depth: usize, declarations: &[u8]) -> Result<()> {
        self.take_record(record, depth, declarations)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    fn wants(&self, _: KindId) -> bool {
        true
    }

    fn takes_runs(&self) -> bool {
        true
    }

    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    fn stop(&self) -> Option<Flow> {
        None
    }
}
