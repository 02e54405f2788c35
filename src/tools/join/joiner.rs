//! Finds the partners of each item: by hash if they all fit in memory, and else by two sorts.
//!
//! Then the document waits on disk. The first sort brings each key's partners and items together, and the second
//! puts what each item is to get into the order of the items.

use super::key::{JoinKey, Tag};
use super::weaver::{Shape, Weaver};
use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::records::follower::{ItemStart, ItemTaker};
use crate::records::foreign_defaults::ForeignDefaults;
use crate::records::gatherer::KeyMaker;
use crate::records::keys::Keys;
use crate::sax::{DocumentType, Event, Settings, Sink};
use crate::sort::{KeyIndex, Payload, Sorter};

/// Partners that take no more bytes are cheaper to repeat than to fetch.
const SHORT_GROUP: u64 = 96;

pub(super) struct Joiner<'a, 'o> {
    partners: Sorter,
    index: Option<KeyIndex>,
    key: JoinKey,
    weaver: Weaver<'a, 'o>,
    settings: &'a Settings,
    /// What has not been written yet, and without an index the shape of each item in that.
    text: SpillBuffer,
    shapes: SpillBuffer,
    /// That of the item which `text` is leading up to.
    shape: Shape,
    count: u64,
    is_in_item: bool,
    /// The current run of text is more than white space.
    is_in_text: bool,
    /// The declarations that the partners were read for, and whether they have entities that need those.
    pub(super) host: Option<(DocumentType, bool)>,
}

impl<'a, 'o> Joiner<'a, 'o> {
    pub(super) fn new(mut partners: Sorter, key: JoinKey, weaver: Weaver<'a, 'o>, settings: &'a Settings) -> Self {
        let (index, buffer) =
            (KeyIndex::of(&mut partners), || SpillBuffer::new(settings.budget().sequential().share(2)));
        let key = if index.is_some() { key.tagged(Tag::Partner) } else { key };
        let (text, shapes, shape) = (buffer(), buffer(), Shape::default());
        Self {
            partners,
            index,
            key,
            weaver,
            settings,
            text,
            shapes,
            shape,
            count: 0,
            is_in_item: false,
            is_in_text: false,
            host: None,
        }
    }

    /// Takes how the reading has ended, with `depth` elements open, and writes what has waited.
    pub(super) fn finish(mut self, result: Result<()>, depth: usize, keys: &Keys) -> Result<()> {
        let is_closed = self.index.is_none() || depth <= usize::from(self.is_in_item);
        let result = result.and_then(|()| match self.index {
            Some(_) => self.text.drain(|bytes| self.weaver.writer.put(bytes)),
            None => self.replay(),
        });
        if result.is_ok() {
            self.key.report(keys, &self.settings.report);
            self.settings.report.add("items", self.weaver.items);
            self.settings.report.add("matched-items", self.weaver.matched);
        }
        self.weaver.writer.conclude(result, is_closed)
    }

    /// For each item that has partners: its number, and all of them. Those that an earlier item has too are stored
    /// once in `shared`, and the number is followed by their place there.
    fn answers(&mut self, shared: &mut SpillBuffer) -> Result<Sorter> {
        let budget = self.settings.budget();
        let (mut answers, mut group) = (Sorter::new(budget.share(2), 1), SpillBuffer::new(budget.sequential()));
        let (mut group_key, mut scratch, mut uses) = (Vec::new(), Vec::new(), 0_u64);
        self.partners.drain(|key, payload| match key.split_last() {
            Some((&tag, key)) if tag == Tag::Partner as u8 => {
                if *key != *group_key {
                    key.clone_into(&mut group_key);
                    group.clear();
                    uses = 0;
                }
                payload.copy(|bytes| group.append(bytes))
            }
            Some((_, key)) if *key == *group_key => {
                let number = payload.whole(&mut scratch)?;
                uses += 1;
                if uses == 1 || group.len() <= SHORT_GROUP {
                    group.copy(0..group.len(), |bytes| answers.append(bytes))?;
                    return answers.commit(number);
                }
                if uses == 2 {
                    group.copy(0..group.len(), |bytes| shared.append(bytes))?;
                }
                let place = [shared.len() - group.len(), shared.len()].map(u64::to_be_bytes);
                answers.commit(&[number, place.as_flattened()].concat())
            }
            _ => Ok(()),
        })?;
        Ok(answers)
    }

    fn replay(&mut self) -> Result<()> {
        let (mut shared, mut scratch) = (SpillBuffer::new(self.settings.budget().sequential()), Vec::new());
        let mut answers = self.answers(&mut shared)?;
        let (mut text, mut shapes) = (self.text.reader(0..self.text.len()), self.shapes.reader(0..self.shapes.len()));
        answers.drain(|key, own| {
            let numbers = key.as_chunks().0;
            while numbers[0] != (self.weaver.items + 1).to_be_bytes() {
                self.weaver.write(Shape::load(&mut shapes)?, &mut text, std::iter::empty())?;
            }
            let partners = match *numbers {
                [_, start, end] => {
                    Payload::within(&shared, u64::from_be_bytes(start)..u64::from_be_bytes(end), &mut scratch)
                }
                _ => own,
            };
            self.weaver.write(Shape::load(&mut shapes)?, &mut text, std::iter::once(partners))
        })?;
        while !shapes.is_empty() {
            self.weaver.write(Shape::load(&mut shapes)?, &mut text, std::iter::empty())?;
        }
        text.copy(self.shape.before + self.shape.blank, |bytes| self.weaver.writer.put(bytes))
    }
}

impl ItemTaker for Joiner<'_, '_> {
    fn outside(&mut self, event: &Event, _: usize) -> Result<()> {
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

    fn begin_item(&mut self, start: ItemStart) -> Result<()> {
        (self.is_in_item, self.is_in_text) = (true, false);
        self.shape.has_default_namespace = !start.namespace.is_empty();
        Ok(())
    }

    #[inline]
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        let Shape { head, last_tag, .. } = &mut self.shape;
        // No attribute holds a `<`, so the item's last one begins its last tag.
        match memchr::memrchr(b'<', bytes) {
            Some(at) => (*head, *last_tag) = (*head + *last_tag + at as u64, (bytes.len() - at) as u64),
            None => *last_tag += bytes.len() as u64,
        }
        self.text.append(bytes)
    }

    fn end_item(&mut self, keys: &mut Keys) -> Result<()> {
        (self.is_in_item, self.count) = (false, self.count + 1);
        let (shape, key) = (std::mem::take(&mut self.shape), self.key.end_item(keys)?);
        let Some(index) = &self.index else {
            self.shapes.append_with(|bytes| shape.save(bytes))?;
            return key.map_or(Ok(()), |key| self.partners.push(key, &self.count.to_be_bytes()));
        };
        let partners = key.into_iter().flat_map(|key| index.find(&self.partners, key));
        self.weaver.write(shape, &mut self.text.reader(0..self.text.len()), partners)?;
        self.text.clear();
        Ok(())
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

    fn idle(&mut self) -> Result<()> {
        self.weaver.writer.output.flush()
    }
}
