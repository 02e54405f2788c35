//! The second reading: gives each finding to its record, checks the rules, and deals the records into two outputs.
//!
//! A finding has only a line and a column. So this counts those in the text as it was written, with its entities.

use super::condensed::Marks;
use super::pending::{Pending, Position, position_of};
use super::questions::{HOLDS, Questions};
use super::rejects::Rejects;
use super::stretches::Stretch;
use super::telling::{RecordName, Teller};
use crate::base::error::{Error, Place, Result, shown};
use crate::base::lexical::name_length;
use crate::check::Finding;
use crate::io::{ForwardText, References, SpillBuffer};
use crate::records::follower::{ItemStart, ItemTaker};
use crate::records::keys::Keys;
use crate::sax::{Event, Kind, LineCounter, Sink, Writer};

/// No more white space goes with a record.
const LONGEST_BLANK: usize = 64 << 10;

/// Where the records go under `--rejects`.
pub(super) struct Outputs<'a, 'o, 'r> {
    pub(super) accepted: Writer<'a, 'o>,
    pub(super) rejects: Rejects<'a, 'r>,
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) records: u64,
    pub(super) rejected: u64,
    /// The findings that lie in no record.
    pub(super) outside: u64,
}

pub(super) struct Sifter<'a, 'j, 'o, 'r> {
    file: String,
    pending: Pending,
    questions: Questions<'a>,
    pub(super) teller: Teller<'a, 'j>,
    pub(super) outputs: Option<Outputs<'a, 'o, 'r>>,
    pub(super) tally: Tally,
    /// If the input is condensed: its marks, and for the outputs the text that they stand for.
    pub(super) marks: Option<Marks>,
    pub(super) original: Option<ForwardText>,
    /// Only the first tag is wanted.
    pub(super) stops_at_root: bool,
    has_enough: bool,
    references: References,
    restored: Vec<u8>,
    lines: LineCounter,
    /// The names of the elements around the records.
    ancestors: Vec<String>,
    /// The white space that goes if the next record does.
    blank: Vec<u8>,
    is_in_text: bool,
    record: SpillBuffer,
    record_start: Position,
    record_name: Vec<u8>,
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

impl<'a, 'j, 'o, 'r> Sifter<'a, 'j, 'o, 'r> {
    pub(super) fn new(
        file: &str,
        pending: Pending,
        questions: Questions<'a>,
        teller: Teller<'a, 'j>,
        record: SpillBuffer,
    ) -> Self {
        let (outputs, tally, references, restored, lines, ancestors, blank, record_start, record_name) =
            Default::default();
        Self {
            file: file.into(),
            pending,
            questions,
            teller,
            outputs,
            tally,
            marks: None,
            original: None,
            stops_at_root: false,
            has_enough: false,
            references,
            restored,
            lines,
            ancestors,
            blank,
            is_in_text: false,
            record,
            record_start,
            record_name,
        }
    }

    #[inline]
    fn position(&self) -> Position {
        position_of(&self.lines)
    }

    fn place(&self, [line, column]: Position) -> Place {
        Place { file: self.file.clone(), line, column }
    }

    #[inline]
    fn needs_lines(&self) -> bool {
        !self.pending.is_empty() || !self.questions.rules.is_empty() || self.marks.is_some()
    }

    /// Counts some bytes, and hands them over as they were written.
    #[inline(always)]
    fn pass<T>(&mut self, bytes: &[u8], take: impl FnOnce(&mut Self, &[u8]) -> Result<T>) -> Result<T> {
        if self.references.leaves_alone(bytes) {
            self.lines.advance(if self.needs_lines() { bytes } else { &[] });
            return take(self, bytes);
        }
        let mut restored = std::mem::take(&mut self.restored);
        restored.clear();
        self.references.push(bytes, &mut restored).map_err(|error| Error::io(&self.file, &error))?;
        self.lines.advance(&restored);
        let result = take(self, &restored);
        self.restored = restored;
        result
    }

    /// Tells the findings before a position, which lie in no record.
    #[inline]
    pub(super) fn tell_outside(&mut self, position: Position) -> Result<()> {
        while let Some(finding) = self.pending.before(position)? {
            self.tally.outside += 1;
            self.teller.tell(&finding, None)?;
        }
        Ok(())
    }

    fn copy_outside(&mut self, event: &Event, written: &[u8]) -> Result<()> {
        let is_in_entity = self.references.is_in_entity();
        match event.kind() {
            Kind::Start => self.ancestors.push(String::from_utf8_lossy(event.name()).into()),
            Kind::End => drop(self.ancestors.pop()),
            _ => {}
        }
        let Some(Outputs { accepted, rejects }) = &mut self.outputs else { return Ok(()) };
        if event.is_blank() && !self.is_in_text && self.blank.len() < LONGEST_BLANK {
            self.blank.extend_from_slice(written);
            return Ok(());
        }
        self.is_in_text = event.is_character_data();
        accepted.put(&self.blank)?;
        self.blank.clear();
        match event.kind() {
            Kind::Declaration => {
                rejects.declaration(&in_utf8(written));
                return accepted.put(&in_utf8(written));
            }
            Kind::Doctype => rejects.doctype(written),
            // No record lies in an entity.
            Kind::Start if !is_in_entity => rejects.open(written, self.ancestors.last().map_or("", |name| name))?,
            Kind::End if !is_in_entity => rejects.close()?,
            _ => {}
        }
        accepted.put(written)
    }

    /// Does for a mark what the events of its stretch would.
    fn pass_stretch(&mut self, stretch: Stretch) -> Result<()> {
        self.lines.append(&stretch.extent);
        self.tally.records += stretch.records;
        self.is_in_text = false;
        let Some((Outputs { accepted, .. }, original)) = self.outputs.as_mut().zip(self.original.as_mut()) else {
            return Ok(());
        };
        accepted.put(&self.blank)?;
        self.blank.clear();
        // After a rejected record, the writer may have to mend the first byte.
        let mut first = [0];
        let count = original.read_at(&mut first, stretch.start).map_err(|error| Error::io(&self.file, &error))?;
        accepted.put(&first[..count])?;
        let rest = stretch.start + count as u64..stretch.end();
        if original.copy(rest.clone(), accepted.output)? < rest.end - rest.start {
            return Err(Error::io(&self.file, &std::io::Error::other("the file shrank between two readings")));
        }
        Ok(())
    }

    #[cold]
    fn broken_rule(&self, rule: &str) -> Finding {
        let steps = self.ancestors.iter().map(|name| name.as_bytes()).chain([&self.record_name[..]]);
        Finding {
            place: Some(self.place(self.record_start)),
            path: steps.map(|name| format!("/{}", shown(name))).collect(),
            expected: vec![rule.into()],
            ..Finding::new(format!("the rule {rule} does not hold"))
        }
    }

    /// Comes last.
    pub(super) fn flush(&mut self) -> Result<()> {
        let Some(Outputs { accepted, rejects }) = &mut self.outputs else { return Ok(()) };
        accepted.put(&std::mem::take(&mut self.blank))?;
        rejects.close_all()
    }
}

impl ItemTaker for Sifter<'_, '_, '_, '_> {
    const TAKES_WHOLE_OTHERS: bool = true;

    /// A record of which there is nothing to say is not held.
    #[inline]
    fn whole_item(&mut self, lead: &[u8], start: ItemStart, markup: &[u8], keys: &mut Keys) -> Result<()> {
        let is_plain = !self.stops_at_root && self.blank.is_empty() && self.references.leaves_alone(markup);
        let meets_rules = self.questions.rules.iter().all(|(key, _)| keys.value(*key) == Some(HOLDS));
        let mut lines = self.lines;
        if self.needs_lines() {
            lines.advance(lead);
            lines.advance(markup);
        }
        if !is_plain || !meets_rules || self.pending.has_one_before(position_of(&lines)) {
            return self.item_in_pieces(lead, start, markup, keys);
        }
        self.lines = lines;
        self.is_in_text = false;
        self.tally.records += 1;
        for key in self.questions.rules.iter().map(|(key, _)| *key).chain(self.questions.keys.clone()) {
            keys.take(key);
        }
        let Some(Outputs { accepted, .. }) = &mut self.outputs else { return Ok(()) };
        accepted.put(lead)?;
        accepted.put(markup)
    }

    #[inline]
    fn outside(&mut self, event: &Event, _: usize) -> Result<()> {
        if self.has_enough {
            return Ok(());
        }
        if let Some(stretch) = self.marks.as_ref().and_then(|marks| marks.read(event.raw())) {
            return self.pass_stretch(stretch);
        }
        self.has_enough = self.stops_at_root && event.kind() == Kind::Start;
        self.pass(event.raw(), |sifter, written| sifter.copy_outside(event, written))
    }

    #[inline]
    fn begin_item(&mut self, _: ItemStart) -> Result<()> {
        self.has_enough |= self.stops_at_root;
        if self.references.is_in_entity() {
            let error = Error::usage("this record comes from an entity; expand those first, with xcat");
            // The reader would count the lines of the condensed text.
            return Err(if self.marks.is_some() { error.at(self.place(self.position())) } else { error });
        }
        self.is_in_text = false;
        self.record_start = self.position();
        self.record_name.clear();
        self.tell_outside(self.record_start)
    }

    #[inline]
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        if self.record_name.is_empty()
            && !self.questions.rules.is_empty()
            && let Some(tag) = bytes.strip_prefix(b"<")
        {
            self.record_name.extend_from_slice(&tag[..name_length(tag)]);
        }
        self.pass(
            bytes,
            |sifter, written| if sifter.outputs.is_some() { sifter.record.append(written) } else { Ok(()) },
        )
    }

    #[inline]
    fn end_item(&mut self, keys: &mut Keys) -> Result<()> {
        self.tally.records += 1;
        let is_broken = |&&(key, _): &&(usize, &str)| keys.take(key) != Some(HOLDS);
        let mut broken: Vec<_> = self.questions.rules.iter().filter(is_broken).map(|(_, rule)| *rule).collect();
        let (end, mut name) = (self.position(), None);
        broken.reverse();
        while let Some(finding) = match broken.pop() {
            Some(rule) => Some(self.broken_rule(rule)),
            None => self.pending.before(end)?,
        } {
            if name.is_none() {
                let keys = self.questions.keys.clone().map(|key| keys.take(key).map(Vec::from)).collect();
                name = Some(RecordName { number: self.tally.records, keys });
            }
            self.teller.tell(&finding, name.as_ref())?;
        }
        self.questions.keys.clone().for_each(|key| _ = keys.take(key));
        self.tally.rejected += u64::from(name.is_some());
        let Some(Outputs { accepted, rejects }) = &mut self.outputs else { return Ok(()) };
        if name.is_some() {
            accepted.cut();
            rejects.add(&mut self.record)?;
        } else {
            accepted.put(&self.blank)?;
            self.record.drain(|bytes| accepted.put(bytes))?;
        }
        self.blank.clear();
        Ok(())
    }

    #[inline(always)]
    fn has_enough(&self) -> bool {
        self.has_enough || (self.outputs.is_none() && self.teller.count >= self.teller.limit)
    }
}
