//! Gives each record its fate, and at the end accounts for every change.

use super::additions::Additions;
use super::changes::{Changes, Entry, Group, Role, digest_under};
use super::finder::{Finder, disorder};
use super::held::Held;
use super::homes::{Homes, NameId};
use super::page::Page;
use super::rereader::{Rereader, settings_for_rereading};
use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::{Input, Output};
use crate::records::{Between, Consumer, Frame, Record, Selection, Sequence, Surroundings};
use crate::sax::{Settings, Sink};
use crate::tools::diff::identity::{Keys, Records};
use crate::tools::diff::meaning::push_element_name;
use crate::tools::patch::host::Pen;
use crate::tools::patch::source::Source;
use std::ops::Range;

/// What is known of the records and the changes before the inputs are read.
pub(super) struct Sources {
    pub(super) records: Vec<Records>,
    pub(super) is_difference: bool,
    /// The difference has version 2 or later, and so says what its old records inherit.
    pub(super) is_stated: bool,
    /// No change is one of the records that `-e` names, so it is an error if the inputs have none either.
    pub(super) needs_a_record: bool,
    pub(super) source: Source,
}

#[derive(Default)]
struct Counts {
    added: u64,
    replaced: u64,
    deleted: u64,
    idle_deletions: u64,
    conflicts: u64,
}

/// The changes, and what has become of them.
struct Account {
    sources: Sources,
    keys: Keys,
    changes: Changes,
    finder: Finder,
    /// That of the last record; see `Homes::has_ranks`.
    rank: usize,
    counts: Counts,
}

pub(in crate::tools::patch) struct Patcher {
    account: Account,
    homes: Homes,
    /// It is made with the settings of the first output.
    frame: Option<Frame>,
}

/// The patcher with the current output.
struct Patching<'p, 'a, 'o> {
    account: &'p mut Account,
    page: Page<'p, 'a, 'o>,
    rereader: Rereader<'p>,
    settings: &'p Settings,
    key: Vec<u8>,
    name: Vec<u8>,
    /// The difference adds a record with the name and the key of the current one.
    is_also_added: bool,
    /// The output is a file, and must not get a second root.
    must_stay_document: bool,
}

impl Patcher {
    pub(super) fn new(sources: Sources, keys: Keys, changes: Changes, finder: Finder, homes: Homes) -> Self {
        Self {
            account: Account { sources, keys, changes, finder, rank: 0, counts: Counts::default() },
            homes,
            frame: None,
        }
    }

    fn new_frame(&self, settings: &Settings) -> Result<Frame> {
        let mut selection = Selection::new(settings);
        Keys::select(&self.account.sources.records, &mut selection, settings.lenient)?;
        selection.copies_markup = true;
        selection.surroundings =
            if self.homes.needs_all_elements() { Surroundings::Everything } else { Surroundings::Runs };
        let mut frame = Frame::new(selection, settings)?;
        if !self.homes.is_empty() || self.homes.has_shared_keys {
            frame.engine.tell_logs();
        }
        Ok(frame)
    }

    /// Copies the next inputs. After the last, it returns whether all changes have applied.
    pub(in crate::tools::patch) fn apply(
        &mut self,
        inputs: Vec<Input>,
        is_last: bool,
        output: &mut Output,
        settings: &Settings,
    ) -> Result<bool> {
        let mut frame = self.frame.take().map_or_else(|| self.new_frame(settings), Ok)?;
        frame.engine.defers_hints = !is_last;
        // A difference says what NEW had. But under `-i` it may be that of a dump, whose files each had one root.
        let is_meant = self.account.sources.is_difference && !settings.keeps_spelling;
        let must_stay_document = output.is_atomic() && !is_meant;
        let takes_new_records = is_last && !self.homes.is_empty();
        let held = Held::new(Pen::new(output), takes_new_records, settings.budget().sequential());
        let for_rereading = settings_for_rereading(settings);
        let mut patching = Patching {
            account: &mut self.account,
            page: Page::new(held, &mut self.homes, takes_new_records),
            rereader: Rereader::new(&for_rereading, settings.value_limit()),
            settings,
            key: Vec::new(),
            name: Vec::new(),
            is_also_added: false,
            must_stay_document,
        };
        let read = frame.run_in_order(&mut patching, inputs);
        let result = match read {
            Ok(()) if is_last => patching.complete(frame.tally.total()),
            Ok(()) => patching.check_roots().map(|()| true),
            Err(error) => Err(error),
        };
        // What has been read before an error is written too.
        let written = patching.page.finish();
        let result = match written {
            Err(error) if result.is_ok() => Err(error),
            _ => result,
        };
        let result = patching.page.held.pen.conclude(result, frame.engine.depth() == 0);
        self.frame = Some(frame);
        result
    }
}

impl Consumer for Patching<'_, '_, '_> {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        self.page.begin_record();
        self.is_also_added = false;
        self.key.clear();
        self.account.keys.push(record, &mut self.key)?;
        if self.page.homes.has_ranks && record.kind.0 != self.account.rank {
            self.rise_to(record.kind.0)?;
        }
        let found = self.account.finder.find(&self.key, &self.account.changes)?;
        if !found.passed.is_empty() {
            self.add_passed(found.passed)?;
        }
        self.name.clear();
        push_element_name(record.name, record.scope, &mut self.name);
        let name = self.page.homes.find_name(&self.name);
        match found.group.map(|group| self.entry_for(record, name, group)).transpose()?.flatten() {
            Some(entry) => self.apply(entry)?,
            None => {
                self.page.keep_record()?;
                record.markup.copy(|bytes| self.page.held.put(bytes))?;
            }
        }
        let mut neighbour = None;
        // The neighbour that a new record names may be that other one, under another parent.
        if self.page.homes.has_neighbours() && !self.is_also_added {
            self.name.clear();
            self.account.keys.push_mention(record, &mut self.name);
            neighbour = self.page.homes.find_neighbour(&self.name);
        }
        self.page.end_record(name, neighbour)
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        match *piece {
            Between::Event { event, depth } => self.page.outside(event, depth)?,
            Between::Document(declared) => {
                self.page.document(declared);
                self.rereader.document(declared, self.settings);
            }
            _ => {}
        }
        Ok(())
    }
}

impl Sequence for Patching<'_, '_, '_> {
    fn idle(&mut self) -> Result<()> {
        self.page.release()?;
        self.page.held.pen.flush()
    }
}

impl Patching<'_, '_, '_> {
    /// The entry that a record is the subject of. `name` is its own, if any change has that.
    fn entry_for(&mut self, record: &Record, name: Option<NameId>, group: u64) -> Result<Option<Entry>> {
        let Account { sources, changes, .. } = &mut *self.account;
        let mut group = changes.group(group)?;
        if !sources.is_difference {
            return last_plain_change(changes, &group, name, self.page.homes);
        }
        let Some(mut first) = name.map(|name| changes.first_named(&group, name)).transpose()?.flatten() else {
            return Ok(None);
        };
        let preserves = sources.is_stated && self.page.spaces.preserves();
        let depth = self.page.depth();
        let digest = self.rereader.digest(record.markup, &mut self.page.scope, depth, preserves)?;
        self.is_also_added = first.role == Role::Added;
        let mut entry = changes.waiting_for(&group, first.name, &digest)?;
        if entry.is_none() && self.page.homes.has_shared_keys {
            entry = changes.waiting_for(&group, first.name, &digest_under(self.page.ancestors(), &digest))?;
        }
        if entry.is_none() {
            group.others += 1;
            changes.save_group(&group)?;
            first.met += u64::from(first.role == Role::Added);
            changes.save_entry(&first)?;
        }
        Ok(entry)
    }

    fn apply(&mut self, mut entry: Entry) -> Result<()> {
        let Account { sources, changes, counts, .. } = &mut *self.account;
        if entry.record.is_empty() {
            counts.deleted += 1;
            self.page.drop_record()?;
        } else {
            counts.replaced += 1;
            self.page.keep_record()?;
            self.page.put(&changes.store, entry.record.clone(), &sources.source)?;
        }
        entry.is_done = true;
        entry.met += 1;
        changes.save_entry(&entry)
    }

    /// Under `--sorted`: the first record of another `-e` has come, so the new ones of all before that are due.
    fn rise_to(&mut self, rank: usize) -> Result<()> {
        if rank < self.account.rank {
            return Err(disorder());
        }
        while self.account.rank < rank {
            let first = self.account.finder.rewind(&self.account.changes)?;
            self.add_passed(first..self.account.changes.count())?;
            self.account.rank += 1;
        }
        Ok(())
    }

    /// Under `--sorted`: adds the new records of some groups before the current one, if they may stand there.
    fn add_passed(&mut self, groups: Range<u64>) -> Result<()> {
        let Account { sources, changes, counts, rank, .. } = &mut *self.account;
        for group in groups {
            let group = changes.group(group)?;
            for index in group.entries.clone() {
                let mut entry = changes.entry(index)?;
                let homes = &*self.page.homes;
                if homes.rank(entry.name) == *rank
                    && is_due(changes, &group, &entry, homes)?
                    && homes.may_go_under(entry.home, self.page.ancestors())
                {
                    self.page
                        .add_before_record(|page| page.put(&changes.store, entry.record.clone(), &sources.source))?;
                    counts.added += 1;
                    entry.is_done = true;
                    changes.save_entry(&entry)?;
                }
            }
        }
        Ok(())
    }

    fn check_roots(&self) -> Result<()> {
        let roots = 1 + self.page.roots_gained;
        if self.must_stay_document && self.page.roots_read == 1 && roots > 1 {
            let cause = format!("the document would have {roots} root elements");
            return Err(
                Error::usage(cause).with_remedy("give a new record a file of its own, or write to standard output")
            );
        }
        Ok(())
    }

    /// Reports the conflicts, or else adds the new records.
    fn complete(&mut self, records: u64) -> Result<bool> {
        let account = &mut *self.account;
        let report = &self.settings.report;
        if records == 0 && account.sources.needs_a_record {
            return Err(Error::usage(
                "neither the input nor the changes have such records, so nothing was patched; -e names them",
            ));
        }
        for number in 0..account.changes.count() {
            account.settle(&account.changes.group(number)?, self.page.homes, self.settings)?;
        }
        if account.counts.conflicts > 0 {
            report.warn(format!("{}, so nothing was patched", counted(account.counts.conflicts, "conflict")));
            return Ok(false);
        }
        self.page.end_inputs();
        let additions = account.additions(self.page.homes, self.settings)?;
        let written = additions.write(&account.changes.store, &account.sources.source, &mut self.page.held)?;
        let parents = written.parents;
        self.page.roots_gained += written.at_top;
        self.check_roots()?;
        let account = &*self.account;
        if account.counts.added > 0 {
            self.page.end_line_if_new();
        }
        if self.settings.lenient {
            account.keys.report(report);
        }
        let Counts { added, replaced, deleted, idle_deletions, .. } = account.counts;
        for (name, count) in
            [("added", added), ("replaced", replaced), ("deleted", deleted), ("not-found", idle_deletions)]
        {
            report.add(name, count);
        }
        let mut summary = format!("{added} added, {replaced} replaced, {deleted} deleted");
        if idle_deletions > 0 {
            summary += &format!("; {} found nothing", counted(idle_deletions, "deletion"));
        }
        if parents > 0 {
            summary += &format!("; made {} for new records", counted(parents, "parent"));
        }
        report.note(&summary);
        Ok(true)
    }
}

impl Account {
    /// Reports any conflict of a group.
    fn settle(&mut self, group: &Group, homes: &Homes, settings: &Settings) -> Result<()> {
        let mut conflict = None;
        for index in group.entries.clone() {
            let entry = self.changes.entry(index)?;
            let cause = match entry.role {
                Role::Added if entry.met > entry.kept => "it is to be added, but is there already",
                Role::Removed | Role::Changed if !entry.is_done && group.others == 0 => "its record is not there",
                Role::Removed | Role::Changed if !entry.is_done => "its record is not as it was",
                Role::Update | Role::Deletion if entry.met > 1 => {
                    "several records have it; a further -k tells them apart"
                }
                Role::Deletion if !entry.is_done => {
                    let is_overruled = homes.is_list(entry.name) && group.entries.end - group.entries.start > 1;
                    self.counts.idle_deletions += u64::from(!is_overruled);
                    continue;
                }
                _ => continue,
            };
            conflict = Some(cause);
        }
        if let Some(cause) = conflict {
            self.counts.conflicts += 1;
            let mut label = Vec::new();
            self.changes.read(group.label.clone(), &mut label)?;
            settings.report.warn(format!("conflict at the key {}: {cause}", String::from_utf8_lossy(&label)));
        }
        Ok(())
    }

    /// The records that are still to be added.
    fn additions<'h>(&mut self, homes: &'h Homes, settings: &Settings) -> Result<Additions<'h>> {
        let mut additions = Additions::new(homes, settings);
        for number in 0..self.changes.count() {
            let group = self.changes.group(number)?;
            for index in group.entries.clone() {
                let entry = self.changes.entry(index)?;
                if is_due(&self.changes, &group, &entry, homes)? {
                    additions.add(&entry, if homes.is_sorted { index } else { entry.number })?;
                    self.counts.added += 1;
                }
            }
        }
        Ok(additions)
    }
}

/// Of the plain changes of a key, the last that concerns a record of this name.
fn last_plain_change(changes: &Changes, group: &Group, name: Option<NameId>, homes: &Homes) -> Result<Option<Entry>> {
    let mut last = None::<Entry>;
    for index in group.entries.clone() {
        let entry = changes.entry(index)?;
        let concerns_it = Some(entry.name) == name || homes.is_list(entry.name);
        if concerns_it && last.as_ref().is_none_or(|last| last.number < entry.number) {
            last = Some(entry);
        }
    }
    Ok(last)
}

/// Whether an entry has a record that is still to be added.
fn is_due(changes: &Changes, group: &Group, entry: &Entry, homes: &Homes) -> Result<bool> {
    Ok(match entry.role {
        _ if entry.is_done => false,
        Role::Added => true,
        // A later list may have deleted it again.
        Role::Update => {
            last_plain_change(changes, group, Some(entry.name), homes)?.is_some_and(|last| last.index == entry.index)
        }
        _ => false,
    })
}
