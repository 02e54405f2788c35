//! The second reading: gives each finding to its record, tells the broken rules, and has the records dealt out.
//!
//! A finding has only a line and a column. So this counts those in the text as it was written, with its entities.

use super::abridged::{Omissions, readings_differ};
use super::breach;
use super::dealer::Dealer;
use super::pending::{Pending, Position, position_of};
use super::questions::Questions;
use super::telling::{RecordName, Teller};
use crate::base::error::{Error, Place, Result, shown};
use crate::io::{Budget, LinesLeftOut, References, SpillBuffer};
use crate::records::{Between, Consumer, Markup, Record, Sequence};
use crate::sax::{Event, Flow, Kind, LineCounter};

#[derive(Default)]
pub(super) struct Tally {
    /// All records, those inside others too.
    pub(super) records: u64,
    /// The records that lie in no other, and those of them with an error.
    pub(super) outermost: u64,
    pub(super) rejected: u64,
    /// The findings that lie in no record.
    pub(super) outside: u64,
}

/// How far a reading goes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    Whole,
    /// Only the prolog and the first tag are wanted.
    Root,
    /// It only has to show that there are records of each kind.
    FirstRecords,
}

/// The outermost record whose nested ones are coming.
#[derive(Default)]
struct Outer {
    name: RecordName,
    path: String,
    depth: usize,
    nested_left: u64,
    /// How much of its markup has been passed.
    passed: u64,
    has_error: bool,
    /// The offset and the number of the last record in it, which may come again as one of another kind.
    last: (usize, u64),
}

/// Puts the references to entities back into a text, and counts its lines.
#[derive(Default)]
struct Passage {
    references: References,
    lines: LineCounter,
    /// Under `--resume`.
    left_out: LinesLeftOut,
}

pub(super) struct Sifter<'a, 'j, 'o, 'r> {
    file: String,
    pending: Pending,
    /// By `KindId`.
    questions: Vec<Questions>,
    kinds_unseen: Vec<bool>,
    pub(super) teller: Teller<'a, 'j>,
    pub(super) dealer: Option<Dealer<'a, 'o, 'r>>,
    /// If the input is abridged.
    pub(super) omissions: Option<Omissions>,
    pub(super) extent: Extent,
    pub(super) tally: Tally,
    has_enough: bool,
    passage: Passage,
    /// The names of the elements around the records.
    ancestors: Vec<String>,
    outer: Outer,
    /// Its markup, while its nested records come.
    held: SpillBuffer,
    restored: Vec<u8>,
}

impl Passage {
    /// Where in the file a count of this text has come to.
    #[inline]
    fn position_of(&self, lines: &LineCounter) -> Position {
        let [line, column] = position_of(lines);
        [line + self.left_out.before(lines.offset), column]
    }

    /// Some bytes as they were written, which may then lie in `scratch`. They are not counted yet.
    #[inline]
    fn restore<'b>(&mut self, bytes: &'b [u8], scratch: &'b mut Vec<u8>) -> Result<&'b [u8]> {
        if self.references.leaves_alone(bytes) {
            return Ok(bytes);
        }
        scratch.clear();
        self.references.push(bytes, scratch).map_err(|error| Error::io("the input", &error))?;
        Ok(scratch)
    }
}

impl<'a, 'j> Sifter<'a, 'j, '_, '_> {
    pub(super) fn new(
        file: &str,
        pending: Pending,
        questions: Vec<Questions>,
        teller: Teller<'a, 'j>,
        budget: &Budget,
    ) -> Self {
        Self {
            file: file.into(),
            pending,
            kinds_unseen: vec![true; questions.len()],
            questions,
            teller,
            dealer: None,
            omissions: None,
            extent: Extent::Whole,
            tally: Tally::default(),
            has_enough: false,
            passage: Passage::default(),
            ancestors: Vec::new(),
            outer: Outer::default(),
            held: SpillBuffer::new(budget.sequential()),
            restored: Vec::new(),
        }
    }

    /// Says that the text is a part of a log.
    pub(super) fn lack_lines(&mut self, left_out: LinesLeftOut) {
        self.passage.left_out = left_out;
    }

    #[inline]
    fn position(&self) -> Position {
        self.passage.position_of(&self.passage.lines)
    }

    fn place(&self) -> Place {
        let [line, column] = self.position();
        Place { file: self.file.clone(), line, column }
    }

    /// Tells the findings before a position, which lie in no record.
    #[inline]
    fn tell_outside(&mut self, position: Position) -> Result<()> {
        while let Some(finding) = self.pending.before(position)? {
            self.tally.outside += 1;
            self.teller.tell(&finding, None)?;
        }
        Ok(())
    }

    fn pass_outside(&mut self, event: &Event) -> Result<()> {
        self.has_enough |= self.extent == Extent::Root && event.kind() == Kind::Start;
        match event.kind() {
            Kind::Start => self.ancestors.push(String::from_utf8_lossy(event.name()).into()),
            Kind::End => drop(self.ancestors.pop()),
            _ => {}
        }
        let mut restored = std::mem::take(&mut self.restored);
        let mut rest = self.passage.restore(event.raw(), &mut restored)?;
        // A run of elements or a text may span the place of an omission.
        loop {
            let room = self.omissions.as_ref().map_or(u64::MAX, |omissions| omissions.room(&self.passage.lines));
            let (piece, later) = rest.split_at(room.min(rest.len() as u64) as usize);
            self.passage.lines.advance(piece);
            if let Some(dealer) = &mut self.dealer {
                dealer.outside(event, piece, self.passage.references.is_in_entity())?;
            }
            self.pass_omissions()?;
            rest = later;
            if rest.is_empty() {
                break;
            }
        }
        self.restored = restored;
        Ok(())
    }

    /// Does for the stretches that are left out just here what their events would.
    #[inline]
    fn pass_omissions(&mut self) -> Result<()> {
        let Some(omissions) = &mut self.omissions else { return Ok(()) };
        while let Some(stretch) = omissions.take(&mut self.passage.lines)? {
            self.tally.records += stretch.records;
            self.tally.outermost += stretch.records;
            if let Some(dealer) = &mut self.dealer {
                dealer.copy(stretch)?;
            }
        }
        Ok(())
    }

    fn breaks_rule(&self, record: &Record) -> bool {
        self.questions[record.kind.0].rules.iter().any(|(field, _)| record.values.of(*field).next().is_some())
    }

    fn name_of(&self, record: &Record, number: u64) -> RecordName {
        let keys = self.questions[record.kind.0].keys.iter();
        RecordName { number, keys: keys.map(|key| record.values.of(*key).next().map(Vec::from)).collect() }
    }

    /// The reading stands at the start of the record, whose element has this path.
    fn tell_broken_rules(&mut self, record: &Record, name: &RecordName, path: &str) -> Result<()> {
        for (field, rule) in &self.questions[record.kind.0].rules {
            let explanation: Vec<_> = record.values.of(*field).collect();
            if !explanation.is_empty() {
                let mut finding = breach::finding(rule, &explanation);
                finding.place = Some(self.place());
                finding.path = path.into();
                self.teller.tell(&finding, Some(name))?;
                self.outer.has_error = true;
            }
        }
        Ok(())
    }

    /// Passes a record of which there is nothing to say, without holding it. False if this is not such a one.
    #[inline]
    fn pass_plain(&mut self, record: &Record) -> Result<bool> {
        let Markup::InMemory(markup) = record.markup else { return Ok(false) };
        if record.nested_count > 0 || self.breaks_rule(record) || !self.passage.references.leaves_alone(markup) {
            return Ok(false);
        }
        let mut after = self.passage.lines;
        after.advance(markup);
        if self.pending.has_one_before(self.passage.position_of(&after)) {
            return Ok(false);
        }
        self.passage.lines = after;
        if let Some(dealer) = &mut self.dealer {
            dealer.accept_whole(markup)?;
        }
        self.pass_omissions()?;
        Ok(true)
    }

    fn begin_outer(&mut self, record: &Record) -> Result<()> {
        if self.passage.references.is_in_entity() {
            let error = Error::usage("this record comes from an entity; expand those first, with xcat");
            return Err(error.at(self.place()));
        }
        self.tell_outside(self.position())?;
        let steps = self.ancestors.iter().map(String::as_bytes).chain([record.name]);
        let path: String = steps.map(|name| format!("/{}", shown(name))).collect();
        let number = self.tally.records;
        let name = self.name_of(record, number);
        self.outer =
            Outer { depth: record.depth, nested_left: record.nested_count, last: (0, number), ..Outer::default() };
        self.tell_broken_rules(record, &name, &path)?;
        self.outer.name = name;
        self.outer.path = path;
        record.markup.copy(|piece| self.held.append(piece))
    }

    /// Passes the markup of the outermost record up to an offset, and tells the findings there.
    fn pass_outer_to(&mut self, offset: u64) -> Result<()> {
        self.held.copy(self.outer.passed..offset, |piece| {
            let written = self.passage.restore(piece, &mut self.restored)?;
            self.passage.lines.advance(written);
            match self.dealer.as_mut() {
                Some(dealer) => dealer.hold(written),
                None => Ok(()),
            }
        })?;
        self.outer.passed = offset;
        while let Some(finding) = self.pending.before(self.position())? {
            self.teller.tell(&finding, Some(&self.outer.name))?;
            self.outer.has_error = true;
        }
        Ok(())
    }

    fn take_nested(&mut self, record: &Record) -> Result<()> {
        self.outer.nested_left -= 1;
        if record.offset != self.outer.last.0 {
            self.tally.records += 1;
            self.outer.last = (record.offset, self.tally.records);
        }
        if !self.breaks_rule(record) {
            return Ok(());
        }
        self.pass_outer_to(record.offset as u64)?;
        let path = match record.depth - self.outer.depth {
            0 => self.outer.path.clone(),
            1 => format!("{}/{}", self.outer.path, shown(record.name)),
            _ => format!("{}//{}", self.outer.path, shown(record.name)),
        };
        self.tell_broken_rules(record, &self.name_of(record, self.outer.last.1), &path)
    }

    fn end_outer(&mut self) -> Result<()> {
        self.pass_outer_to(self.held.len())?;
        self.held.clear();
        self.tally.rejected += u64::from(self.outer.has_error);
        if let Some(dealer) = &mut self.dealer {
            dealer.deal_held(self.outer.has_error)?;
        }
        self.pass_omissions()
    }

    /// Comes last. `is_whole` says that the reading has met no fault.
    pub(super) fn finish(&mut self, is_whole: bool) -> Result<()> {
        // Otherwise records would be missing from the output.
        let has_omissions_left = self.omissions.as_ref().is_some_and(|omissions| !omissions.is_done());
        if is_whole && self.stop().is_none() && has_omissions_left {
            return Err(readings_differ());
        }
        self.tell_outside([u64::MAX; 2])?;
        self.dealer.as_mut().map_or(Ok(()), Dealer::finish)
    }
}

impl Consumer for Sifter<'_, '_, '_, '_> {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        match self.extent {
            Extent::Whole => {}
            Extent::Root => {
                self.has_enough = true;
                return Ok(());
            }
            Extent::FirstRecords => {
                self.kinds_unseen[record.kind.0] = false;
                self.has_enough = !self.kinds_unseen.contains(&true);
                return Ok(());
            }
        }
        if record.is_nested {
            self.take_nested(record)?;
        } else {
            self.tally.records += 1;
            self.tally.outermost += 1;
            if self.pass_plain(record)? {
                return Ok(());
            }
            self.begin_outer(record)?;
        }
        if self.outer.nested_left == 0 { self.end_outer() } else { Ok(()) }
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        match piece {
            Between::Event { event, .. } if !self.has_enough => self.pass_outside(event),
            _ => Ok(()),
        }
    }
}

impl Sequence for Sifter<'_, '_, '_, '_> {
    #[inline]
    fn stop(&self) -> Option<Flow> {
        let has_told_all = self.dealer.is_none() && self.teller.count >= self.teller.limit;
        (self.has_enough || has_told_all).then_some(Flow::Stop)
    }
}
