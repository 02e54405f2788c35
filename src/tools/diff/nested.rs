//! The records below the children of the root. They are sorted by their parents too, and so wait until those are matched.

use super::parents::{ParentId, Parents};
use super::summary::Summary;
use crate::base::error::Result;
use crate::base::escape::push_element;
use crate::io::{Budget, SpillBuffer, SpillReader, varint};
use crate::sort::Sorter;

pub(super) struct NestedRecord {
    pub(super) parent: ParentId,
    pub(super) summary: Vec<u8>,
    pub(super) identity_length: usize,
    /// How a sibling names it. That of an old record is empty.
    pub(super) mention: Vec<u8>,
}

pub(super) struct NestedRecords {
    list: SpillBuffer,
    markup: SpillBuffer,
    /// Where the markup of the next record starts.
    markup_start: u64,
}

/// A record, and the length of its markup.
fn next(list: &mut SpillReader) -> Result<Option<(NestedRecord, u64)>> {
    if list.is_empty() {
        return Ok(None);
    }
    let record = NestedRecord {
        parent: ParentId(list.number()?),
        identity_length: list.number()? as usize,
        summary: list.bytes()?.into(),
        mention: list.bytes()?.into(),
    };
    Ok(Some((record, list.number()?)))
}

impl NestedRecords {
    pub(super) fn new(budget: Budget) -> Self {
        Self { list: SpillBuffer::new(budget.clone()), markup: SpillBuffer::new(budget), markup_start: 0 }
    }

    /// Takes some of the record that is added next.
    pub(super) fn append(&mut self, markup: &[u8]) -> Result<()> {
        self.markup.append(markup)
    }

    pub(super) fn add(&mut self, record: &NestedRecord) -> Result<()> {
        let markup_length = self.markup.len() - self.markup_start;
        self.markup_start = self.markup.len();
        self.list.append_with(|bytes| {
            varint::push(record.parent.0, bytes);
            varint::push(record.identity_length as u64, bytes);
            varint::push_bytes(&record.summary, bytes);
            varint::push_bytes(&record.mention, bytes);
            varint::push(markup_length, bytes);
        })
    }

    /// Comes after both documents. Each record goes into the sort with its parent, and a new one with its neighbours.
    pub(super) fn sort(self, parents: &mut Parents, sorter: &mut Sorter) -> Result<()> {
        if self.list.is_empty() {
            return Ok(());
        }
        self.match_parents(parents)?;
        let mut list = self.list.reader(0..self.list.len());
        let mut markup = self.markup.reader(0..self.markup.len());
        let mut following = next(&mut list)?;
        while let Some((mut record, markup_length)) = following {
            following = next(&mut list)?;
            if let Some((sibling, _)) = &mut following
                && sibling.parent == record.parent
                && !record.mention.is_empty()
            {
                push_element("beside", &record.mention, &mut sibling.summary)?;
                push_element("beside", &sibling.mention, &mut record.summary)?;
            }
            Summary::set_parent(parents.in_old(record.parent)?, record.identity_length, &mut record.summary);
            Summary::end(record.identity_length, &mut record.summary);
            markup.copy(markup_length, |piece| sorter.append(piece))?;
            sorter.commit(&record.summary)?;
        }
        Ok(())
    }

    fn match_parents(&self, parents: &mut Parents) -> Result<()> {
        let mut clues = parents.clues()?;
        let mut list = self.list.reader(0..self.list.len());
        while let Some((record, _)) = next(&mut list)? {
            clues.add_record(&record.summary[..record.identity_length], record.parent)?;
        }
        parents.find_partners(clues)
    }
}
