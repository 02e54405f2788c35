//! Gives each record its fate, and at the end accounts for every change.

use super::changes::{Changes, Entry, Group};
use super::finder::Finder;
use super::key::RecordKey;
use super::meaning::Digester;
use super::page::Page;
use super::reading::Role;
use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::SpillBuffer;
use crate::records::follower::{ItemStart, ItemTaker};
use crate::records::keys::Keys;
use crate::sax::{DocumentType, Event, INCOMPLETE, Kind, Settings, Sink};
use crate::sort::Sorter;
use std::ops::Range;

#[derive(Default)]
struct Counts {
    added: u64,
    replaced: u64,
    deleted: u64,
    /// Records that went because an earlier one of their key was replaced.
    doubles: u64,
    idle_deletions: u64,
    conflicts: u64,
}

pub(super) struct Patcher<'a, 'o> {
    page: Page<'a, 'o>,
    changes: Changes,
    finder: Finder,
    key: RecordKey,
    /// Only a difference has one.
    digester: Option<Digester<'a>>,
    record: SpillBuffer,
    counts: Counts,
    settings: &'a Settings,
}

fn is_due(entry: &Entry) -> bool {
    matches!(entry.role, Role::Added | Role::Update) && !entry.is_done
}

impl<'a, 'o> Patcher<'a, 'o> {
    pub(super) fn new(
        page: Page<'a, 'o>,
        changes: Changes,
        finder: Finder,
        key: RecordKey,
        digester: Option<Digester<'a>>,
        settings: &'a Settings,
    ) -> Self {
        let record = SpillBuffer::new(settings.budget().sequential());
        Self { page, changes, finder, key, digester, record, counts: Counts::default(), settings }
    }

    /// The changes of the current record. It adds the new records that belong before that.
    #[inline(always)]
    fn find_group(&mut self, keys: &mut Keys) -> Result<Option<Group>> {
        self.key.take(keys, None);
        let found = self.finder.find(&self.key.bytes, &self.changes)?;
        if !found.passed.is_empty() {
            self.add_groups(found.passed)?;
        }
        found.group.map(|number| self.changes.group(number)).transpose()
    }

    /// Writes the record that is held, or what takes its place.
    fn end_record(&mut self, group: Option<Group>) -> Result<()> {
        if let Some(entry) = group.map(|group| self.entry_for(group)).transpose()?.flatten() {
            self.record.clear();
            return self.apply(entry);
        }
        self.page.keep_record()?;
        self.record.drain(|bytes| self.page.writer.put(bytes))
    }

    /// The entry that the current record is the subject of.
    fn entry_for(&mut self, mut group: Group) -> Result<Option<Entry>> {
        let Some(digester) = &mut self.digester else { return self.changes.entry(group.entries.start).map(Some) };
        if self.record.len() > self.settings.value_limit() as u64 {
            return Err(Error::over_budget("a record that has changed"));
        }
        let mut record = vec![0; self.record.len() as usize];
        self.record.read_at(0, &mut record)?;
        let digest = digester.digest(&record, &mut self.page.scope, self.page.depth)?;
        let entry = self.changes.waiting_for(&group, &digest)?;
        if entry.is_none() {
            group.others += 1;
            self.changes.save_group(&group)?;
        }
        Ok(entry)
    }

    fn apply(&mut self, mut entry: Entry) -> Result<()> {
        let is_replaced = !entry.record.is_empty();
        if is_replaced && !entry.is_done {
            self.counts.replaced += 1;
            self.page.keep_record()?;
            self.page.put(&self.changes.bytes, entry.record.clone())?;
        } else {
            self.counts.doubles += u64::from(is_replaced);
            self.counts.deleted += 1;
            self.page.drop_record();
        }
        entry.is_done = true;
        self.changes.save_entry(&entry)
    }

    /// Adds the new records of some groups here.
    fn add_groups(&mut self, groups: Range<u64>) -> Result<()> {
        for group in groups {
            for index in self.changes.group(group)?.entries {
                let mut entry = self.changes.entry(index)?;
                if is_due(&entry) {
                    self.page.add(&self.changes.bytes, entry.record.clone())?;
                    self.counts.added += 1;
                    entry.is_done = true;
                    self.changes.save_entry(&entry)?;
                }
            }
        }
        Ok(())
    }

    /// Reports the conflicts of a group, and puts its records that are still to be added into `due`.
    fn settle(&mut self, group: &Group, due: &mut Sorter) -> Result<()> {
        let (mut label, mut missing, mut has_added) = (Vec::new(), 0, false);
        for index in group.entries.clone() {
            let entry = self.changes.entry(index)?;
            has_added |= entry.role == Role::Added;
            match entry.role {
                _ if is_due(&entry) => {
                    let order = if let Finder::Merging { .. } = self.finder { index } else { entry.number };
                    due.commit([order, entry.record.start, entry.record.end].map(u64::to_be_bytes).as_flattened())?;
                }
                _ if entry.is_done => {}
                Role::Deletion => self.counts.idle_deletions += 1,
                _ => missing += 1,
            }
        }
        let cause = match (missing, group.others) {
            (1.., 0) => "its record is not there",
            (1.., _) => "its record is not as it was",
            (0, others) if has_added && others > group.kept => "it is to be added, but is there already",
            _ => return Ok(()),
        };
        self.counts.conflicts += 1;
        self.changes.read(group.label.clone(), &mut label)?;
        self.settings.report.warn(format!("conflict at the key {}: {cause}", String::from_utf8_lossy(&label)));
        Ok(())
    }

    /// Takes how the reading has ended, with `depth` elements open, and returns whether all changes applied.
    pub(super) fn finish(mut self, result: Result<()>, depth: usize) -> Result<bool> {
        let result = result.and_then(|()| self.complete());
        self.page.writer.conclude(result, depth == 0)
    }

    fn complete(&mut self) -> Result<bool> {
        let (mut due, report) = (Sorter::new(self.settings.budget().share(4), 1), &self.settings.report);
        for number in 0..self.changes.count() {
            self.settle(&self.changes.group(number)?, &mut due)?;
        }
        if let conflicts @ 1.. = self.counts.conflicts {
            report.warn(format!("{}, so nothing was patched", counted(conflicts, "conflict")));
            // What has been written must not pass for whole.
            self.page.writer.put(if self.page.writer.output.is_begun() { INCOMPLETE } else { b"" })?;
            return Ok(false);
        }
        let mut records = SpillBuffer::new(self.settings.budget().sequential());
        due.drain(|key, _| records.append(&key[8..]))?;
        self.counts.added += records.len() / 16;
        self.page.finish(!records.is_empty(), |page| {
            let mut ranges = records.reader(0..records.len());
            while !ranges.is_empty() {
                let range = u128::from_be_bytes(ranges.take(16)?.try_into().unwrap_or_default());
                page.add(&self.changes.bytes, (range >> 64) as u64..range as u64)?;
            }
            Ok(())
        })?;
        let Counts { added, replaced, deleted, doubles, idle_deletions, .. } = self.counts;
        if self.digester.is_none() {
            self.key.report(report);
        }
        if doubles > 0 {
            report.warn(format!(
                "deleted {} whose key an earlier one had, which was replaced",
                counted(doubles, "record")
            ));
        }
        for (name, count) in
            [("added", added), ("replaced", replaced), ("deleted", deleted), ("not-found", idle_deletions)]
        {
            report.add(name, count);
        }
        let idle = if idle_deletions > 0 {
            format!("; {} found nothing", counted(idle_deletions, "deletion"))
        } else {
            String::new()
        };
        report.note(&format!("{added} added, {replaced} replaced, {deleted} deleted{idle}"));
        Ok(true)
    }
}

impl ItemTaker for Patcher<'_, '_> {
    const TAKES_WHOLE_OTHERS: bool = true;

    /// A record that has no changes is not held.
    #[inline]
    fn whole_item(&mut self, lead: &[u8], _: ItemStart, markup: &[u8], keys: &mut Keys) -> Result<()> {
        if !lead.is_empty() {
            self.page.outside(&Event::new(Kind::Text, lead))?;
        }
        self.page.begin_record()?;
        if let Some(group) = self.find_group(keys)? {
            self.record.append(markup)?;
            return self.end_record(Some(group));
        }
        self.page.keep_record()?;
        self.page.writer.put(markup)
    }

    #[inline]
    fn outside(&mut self, event: &Event, _: usize) -> Result<()> {
        self.page.outside(event)
    }

    #[inline]
    fn begin_item(&mut self, _: ItemStart) -> Result<()> {
        self.page.begin_record()
    }

    #[inline]
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.record.append(bytes)
    }

    #[inline]
    fn end_item(&mut self, keys: &mut Keys) -> Result<()> {
        let group = self.find_group(keys)?;
        self.end_record(group)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.digester.iter_mut().for_each(|digester| digester.document(declared));
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.page.writer.output.flush()
    }
}
