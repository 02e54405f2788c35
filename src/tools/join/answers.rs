//! The join past memory. One sort has brought each key's partners and records together, and a second puts what each
//! record is to get into the order of the records.

use super::partners::{Number, OF_PARTNER, copy_partner};
use super::weaver::{Shape, Weaver};
use crate::base::error::Result;
use crate::io::{SpillBuffer, varint};
use crate::sax::Settings;
use crate::sort::{Payload, Sorter};

/// Takes the pieces of a partner.
type Take<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Partners that take no more bytes are cheaper to repeat than to fetch.
const SHORT_GROUP: u64 = 96;

/// Follows the number of a record that has several keys, whose partners must be put in order one by one.
pub(super) const HAS_SEVERAL_KEYS: u8 = 1;

/// The partners of one key.
struct Group {
    key: Vec<u8>,
    markup: SpillBuffer,
    /// The number and the length of each.
    members: SpillBuffer,
    /// How many records have asked for all of them at once.
    uses: u64,
}

/// The key of an answer is the number of its record, and then one of these:
///
/// - nothing, and the payload is all its partners;
/// - the number of a partner, and the payload is that one;
/// - where all its partners start and end in `shared`, for earlier records have them too.
pub(super) struct Answers {
    sorter: Sorter,
    shared: SpillBuffer,
}

impl Answers {
    /// `both` has the partners, and under the same keys the numbers of the records.
    pub(super) fn of(both: &mut Sorter, settings: &Settings) -> Result<Self> {
        let buffer = || SpillBuffer::new(settings.budget().sequential());
        let mut answers = Self { sorter: Sorter::new(settings.budget().share(2), 1), shared: buffer() };
        let mut group = Group { key: Vec::new(), markup: buffer(), members: buffer(), uses: 0 };
        let mut scratch = Vec::new();
        both.drain(|key, payload| match key.split_last() {
            Some((&OF_PARTNER, key)) => group.add(key, payload),
            Some((_, key)) if *key == *group.key => match payload.whole(&mut scratch)?.split_first_chunk() {
                Some((record, [HAS_SEVERAL_KEYS])) => answers.add_each(record, &group),
                Some((record, _)) => answers.add_all(record, &mut group),
                None => Ok(()),
            },
            _ => Ok(()),
        })?;
        Ok(answers)
    }

    fn add_all(&mut self, record: &Number, group: &mut Group) -> Result<()> {
        let length = group.markup.len();
        group.uses += 1;
        if group.uses == 1 || length <= SHORT_GROUP {
            group.markup.copy(0..length, |bytes| self.sorter.append(bytes))?;
            return self.sorter.commit(record);
        }
        if group.uses == 2 {
            group.markup.copy(0..length, |bytes| self.shared.append(bytes))?;
        }
        let end = self.shared.len();
        self.sorter.commit([*record, (end - length).to_be_bytes(), end.to_be_bytes()].as_flattened())
    }

    fn add_each(&mut self, record: &Number, group: &Group) -> Result<()> {
        let mut members = group.members.reader(0..group.members.len());
        let mut start = 0;
        while !members.is_empty() {
            let partner = members.number()?.to_be_bytes();
            let end = start + members.number()?;
            group.markup.copy(start..end, |bytes| self.sorter.append(bytes))?;
            self.sorter.commit([*record, partner].as_flattened())?;
            start = end;
        }
        Ok(())
    }

    /// Writes the records, whose `shapes` say how `text` is made of them. Returns how much of that it has taken.
    pub(super) fn weave(
        mut self,
        text: &SpillBuffer,
        shapes: &SpillBuffer,
        weaver: &mut Weaver,
        settings: &Settings,
    ) -> Result<u64> {
        let mut text = text.reader(0..text.len());
        let mut shapes = shapes.reader(0..shapes.len());
        let mut write = |record: Number, copy: &mut dyn FnMut(Take) -> Result<()>| {
            while record != (weaver.records + 1).to_be_bytes() {
                weaver.write_alone(Shape::load(&mut shapes)?, &mut text)?;
            }
            weaver.write(Shape::load(&mut shapes)?, &mut text, true, copy)
        };
        // The partners so far of a record with several keys, with its number and that of the last of them.
        let mut gathered = SpillBuffer::new(settings.budget().sequential());
        let mut last: Option<[Number; 2]> = None;
        self.sorter.drain(|key, payload| {
            let numbers: &[Number] = key.as_chunks().0;
            if let Some([record, _]) = last.take_if(|[record, _]| *record != numbers[0]) {
                write(record, &mut |put| gathered.drain(put))?;
            }
            match *numbers {
                [record, partner] if last.replace([record, partner]) == Some([record, partner]) => Ok(()),
                [_, _] => payload.copy(|bytes| gathered.append(bytes)),
                [record, start, end] => {
                    write(record, &mut |put| self.shared.copy(u64::from_be_bytes(start)..u64::from_be_bytes(end), put))
                }
                _ => write(numbers[0], &mut |put| payload.copy(put)),
            }
        })?;
        if let Some([record, _]) = last {
            write(record, &mut |put| gathered.drain(put))?;
        }
        while !shapes.is_empty() {
            weaver.write_alone(Shape::load(&mut shapes)?, &mut text)?;
        }
        Ok(text.position())
    }
}

impl Group {
    fn add(&mut self, key: &[u8], partner: Payload) -> Result<()> {
        if *key != *self.key {
            key.clone_into(&mut self.key);
            self.markup.clear();
            self.members.clear();
            self.uses = 0;
        }
        let start = self.markup.len();
        let number = copy_partner(partner, |bytes| self.markup.append(bytes))?;
        self.members.append_with(|bytes| {
            varint::push(u64::from_be_bytes(number), bytes);
            varint::push(self.markup.len() - start, bytes);
        })
    }
}
