//! Finds the partners of each record: by hash if they all fit in memory, and else by sorting, while the input waits on
//! disk.

use super::answers::{Answers, HAS_SEVERAL_KEYS};
use super::partners::{OF_PARTNER, OF_RECORD, Partners, copy_partner};
use super::weaver::{Shape, Weaver};
use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::records::foreign_defaults::ForeignDefaults;
use crate::records::key::{KeyField, KeySet};
use crate::records::{Between, Consumer, Record, Sequence};
use crate::sax::{DocumentType, Event, Kind, Settings, Sink};
use crate::sort::{KeyIndex, Sorter};
use crate::value::Unreadable;

pub(super) struct Joiner<'a, 'o> {
    partners: Sorter,
    index: Option<KeyIndex>,
    /// By kind.
    fields: Vec<Vec<KeyField>>,
    keys: KeySet,
    unreadable: Unreadable,
    weaver: Weaver<'a, 'o>,
    settings: &'a Settings,
    /// What has not been written yet, and without an index the shape of each record in that.
    text: SpillBuffer,
    shapes: SpillBuffer,
    /// The shape of the record that `text` is leading up to.
    shape: Shape,
    count: u64,
    /// How many elements are open outside records.
    depth: usize,
    /// The current run of text is more than white space.
    is_in_text: bool,
    /// The declarations that the partners were read for, and whether they have entities that need those.
    host: Option<(DocumentType, bool)>,
}

impl<'a, 'o> Joiner<'a, 'o> {
    /// `host` is `None` if the partners are not written.
    pub(super) fn new(
        mut partners: Partners,
        host: Option<DocumentType>,
        fields: Vec<Vec<KeyField>>,
        weaver: Weaver<'a, 'o>,
        settings: &'a Settings,
    ) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().sequential().share(2));
        Self {
            index: KeyIndex::of(&mut partners.sorter),
            partners: partners.sorter,
            fields,
            keys: KeySet::new(settings.value_limit()),
            unreadable: partners.unreadable,
            weaver,
            settings,
            text: buffer(),
            shapes: buffer(),
            shape: Shape::default(),
            count: 0,
            depth: 0,
            is_in_text: false,
            host: host.map(|host| (host, partners.has_unresolved)),
        }
    }

    /// Takes how the reading has ended, and writes what has waited.
    pub(super) fn finish(mut self, mut result: Result<()>) -> Result<()> {
        let looks_whole = self.index.is_none() || self.depth == 0;
        if result.is_ok() {
            result = self.write_rest();
        }
        if result.is_ok() {
            self.unreadable.report(&self.settings.report);
            self.settings.report.add("records", self.weaver.records);
            self.settings.report.add("matched-records", self.weaver.matched);
        }
        self.weaver.writer.conclude(result, looks_whole)
    }

    fn write_rest(&mut self) -> Result<()> {
        let mut written = 0;
        if self.index.is_none() {
            let answers = Answers::of(&mut self.partners, self.settings)?;
            written = answers.weave(&self.text, &self.shapes, &mut self.weaver, self.settings)?;
        }
        self.text.copy(written..self.text.len(), |bytes| self.weaver.writer.put(bytes))
    }

    fn outside(&mut self, event: &Event) -> Result<()> {
        self.shape.blank += event.raw().len() as u64;
        self.text.append(event.raw())?;
        if !self.is_in_text && event.is_blank() {
            return Ok(());
        }
        self.is_in_text = event.is_character_data();
        let length = std::mem::take(&mut self.shape.blank);
        if self.index.is_some() {
            return self.text.drain(|bytes| self.weaver.writer.put(bytes));
        }
        self.shape.before += length;
        Ok(())
    }

    /// Adds a record to `text`, and returns its shape.
    #[inline]
    fn hold(&mut self, record: &Record) -> Result<Shape> {
        let mut shape = std::mem::take(&mut self.shape);
        shape.has_default_namespace = record.scope.has_any_below(0) && !record.scope.uri(b"").is_empty();
        record.markup.copy(|bytes| {
            // No attribute holds a `<`, so the record's last one begins its last tag.
            let tag_start = memchr::memrchr(b'<', bytes);
            if let Some(start) = tag_start {
                shape.head += std::mem::take(&mut shape.last_tag) + start as u64;
            }
            shape.last_tag += (bytes.len() - tag_start.unwrap_or(0)) as u64;
            self.text.append(bytes)
        })?;
        Ok(shape)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let Some((host, has_unresolved)) = self.host.as_ref().filter(|(host, _)| host.doctype != declared.doctype)
        else {
            return Ok(());
        };
        if *has_unresolved {
            return Err(Error::usage(
                "the partners have entities of the first document's DTD, and this has another; join each file by itself",
            ));
        }
        if !ForeignDefaults::between(declared, host).is_empty() {
            return Err(Error::usage(
                "partners could get the attribute defaults of a later document; join each file by itself",
            ));
        }
        Ok(())
    }
}

impl Consumer for Joiner<'_, '_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        self.is_in_text = false;
        self.count += 1;
        let side = if self.index.is_some() { OF_PARTNER } else { OF_RECORD };
        self.keys.fill(&self.fields[record.kind.0], record.values, &[side], &mut self.unreadable)?;
        let shape = self.hold(record)?;
        let has_several_keys = self.keys.iter().len() > 1;
        let Some(index) = &self.index else {
            for key in self.keys.iter() {
                self.partners.append(&self.count.to_be_bytes())?;
                self.partners.push(key, if has_several_keys { &[HAS_SEVERAL_KEYS] } else { &[] })?;
            }
            return self.shapes.append_with(|bytes| shape.save(bytes));
        };
        let mut text = self.text.reader(0..self.text.len());
        let mut found = self.keys.iter().flat_map(|key| index.find(&self.partners, key)).peekable();
        self.weaver.write(shape, &mut text, found.peek().is_some(), |put| {
            if !has_several_keys {
                return found.try_for_each(|partner| copy_partner(partner, &mut *put).map(drop));
            }
            // Each partner comes once, in the order of its own input.
            let mut numbered = Vec::new();
            for partner in found {
                numbered.push((copy_partner(partner, |_| Ok(()))?, partner));
            }
            numbered.sort_unstable_by_key(|(number, _)| *number);
            numbered.dedup_by_key(|(number, _)| *number);
            for (_, partner) in numbered {
                copy_partner(partner, &mut *put)?;
            }
            Ok(())
        })?;
        self.text.clear();
        Ok(())
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        match *piece {
            Between::Event { event, depth } => {
                self.depth = depth - usize::from(event.kind() == Kind::End);
                self.outside(event)
            }
            Between::Document(declared) => self.document(declared),
            _ => Ok(()),
        }
    }
}

impl Sequence for Joiner<'_, '_> {
    fn idle(&mut self) -> Result<()> {
        self.weaver.writer.output.flush()
    }
}
