//! Reads plain records, which update and delete others, into the changes.

use super::changes::{Entry, Role, Unsorted};
use super::slips::Slips;
use crate::base::error::{Error, Result, shown};
use crate::io::Input;
use crate::records::{Between, Consumer, FieldId, Frame, KindId, Record, Selection, Sequence, Start, Surroundings};
use crate::sax::{Event, Kind, Prologs, Scope, Settings};
use crate::tools::diff::carried::{Carrier, settings_for_carrying};
use crate::tools::diff::identity::{Keys, Records};
use crate::tools::diff::lineage::Lineage;
use crate::tools::diff::meaning::push_element_name;
use crate::tools::patch::source::Source;

struct Reading<'a> {
    changes: &'a mut Unsorted,
    keys: Keys,
    /// By kind: the field that says whether a record is a deletion.
    conditions: Vec<FieldId>,
    source: Source,
    slips: Slips,
    lineage: Lineage,
    scope: Scope,
    carrier: Carrier,
    /// How many elements have ended around records, and the depth of the last record.
    family: u64,
    depth: usize,
    /// Where the current record starts in the store.
    start: u64,
}

impl Reading<'_> {
    fn add(&mut self, kind: KindId, values: &[Vec<Vec<u8>>], entry: Entry) -> Result<bool> {
        let mut key = Vec::new();
        let has_key = self.keys.push_listed(kind, values, &mut key)?;
        self.changes.add(&key, values, entry)?;
        Ok(has_key)
    }

    /// Whether its values are one key or many shows only when the names of the records are known, so both are noted.
    fn add_deletion(&mut self, kind: KindId, values: &[Vec<Vec<u8>>], entry: Entry) -> Result<bool> {
        let most = values.iter().map(Vec::len).max().unwrap_or(0);
        if most <= 1 {
            return self.add(kind, values, entry);
        }
        // A key with one value holds for all, as a customer does for a list of orders.
        if values.iter().any(|own| own.len() > 1 && own.len() < most) {
            self.add(kind, values, Entry::new(Role::UnevenList, entry.name))?;
        } else {
            for index in 0..most {
                let one = |own: &Vec<Vec<u8>>| own.get(index).or(own.first()).cloned().into_iter().collect();
                let listed: Vec<_> = values.iter().map(one).collect();
                if !self.add(kind, &listed, Entry::new(Role::ListedDeletion, entry.name))? {
                    return Ok(false);
                }
            }
        }
        self.add(kind, values, Entry::new(Role::WholeDeletion, entry.name))
    }
}

impl Consumer for Reading<'_> {
    fn begin_walk(&mut self, _: &Start) -> Result<()> {
        self.start = self.changes.store.len();
        Ok(())
    }

    fn event(&mut self, event: &Event, depth: usize, scope: &Scope) -> Result<()> {
        self.source.event(event);
        self.carrier.event(event, depth, scope, &mut self.changes.store)
    }

    fn record(&mut self, record: &Record) -> Result<()> {
        self.lineage.record();
        self.depth = record.depth;
        let mut name = Vec::new();
        push_element_name(record.name, record.scope, &mut name);
        let name = self.changes.homes.name(&name)?;
        let values: Vec<Vec<_>> = self.keys.values(record).map(|values| values.map(Vec::from).collect()).collect();
        let condition = self.conditions.get(record.kind.0);
        let has_key = if condition.is_some_and(|&field| record.values.of(field).any(|value| value == b"true")) {
            self.changes.store.truncate(self.start);
            self.add_deletion(record.kind, &values, Entry::new(Role::Deletion, name))?
        } else {
            self.slips.update()?;
            let mut entry = Entry::new(Role::Update, name);
            entry.family = self.family;
            entry.record = self.start..self.changes.store.len();
            entry.home = self.changes.homes.add(name, self.lineage.ancestors(), Vec::new(), false)?;
            self.add(record.kind, &values, entry)?
        };
        if has_key {
            return Ok(());
        }
        let cause = format!("this <{}> of the changes has no key", shown(record.name));
        Err(Error::usage(cause)
            .with_remedy("-e and -k after --with say which elements are changes, and what their keys are"))
    }

    fn between(&mut self, piece: &Between) -> Result<()> {
        match *piece {
            Between::Document(declared) => {
                self.source.document(declared);
                self.lineage.document(declared);
            }
            Between::Event { event, depth } => {
                if event.kind() == Kind::Start {
                    self.scope.open(event, depth)?;
                }
                self.slips.outside(event)?;
                self.lineage.outside(event, depth, &self.scope)?;
                if event.kind() == Kind::End {
                    self.scope.close(depth);
                    self.family += u64::from(depth < self.depth);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl Sequence for Reading<'_> {}

/// Which elements of a file are changes.
pub(super) struct Plain {
    pub(super) records: Vec<Records>,
    pub(super) delete: Option<String>,
}

impl Plain {
    /// Whether a deletion of this local name may list the keys of other records.
    ///
    /// `<way id="1"/>` is a record with its own key, even if the input happens to have no way. So one whose keys are all
    /// its attributes is a list only if `--delete` picks it by its name, or picks every change.
    pub(super) fn may_list(&self, local_name: &[u8]) -> bool {
        let mut keys = self.records.iter().flat_map(|own| &own.keys);
        if !keys.all(|key| key.path.starts_with('@')) {
            return true;
        }
        let condition = self.delete.as_deref().unwrap_or_default().trim();
        let mut words = condition.split(|letter: char| !letter.is_alphanumeric() && !"_-.".contains(letter));
        condition == "true()" || words.any(|word| word.as_bytes() == local_name)
    }

    /// Adds the kinds, and returns their keys and conditions. `targets` are the keys of the records to be patched.
    pub(super) fn select(&self, targets: &Keys, selection: &mut Selection) -> Result<(Keys, Vec<FieldId>)> {
        let mut keys = Keys::select(&self.records, selection, targets.is_lenient)?;
        if !keys.match_with(targets) {
            return Err(Error::usage(
                "the keys after --with must be as many as those before it, and of the same types",
            ));
        }
        let Some(condition) = &self.delete else { return Ok((keys, Vec::new())) };
        // An error is to show the user's own text.
        selection.query.parse_relative(condition)?;
        let conditions = keys.kinds().map(|kind| selection.field(kind, &format!("boolean({condition})")));
        Ok((keys.clone(), conditions.collect::<Result<_>>()?))
    }

    /// Returns whether the file holds more than a root.
    pub(super) fn read(
        &self,
        with: Vec<Input>,
        targets: &Keys,
        changes: &mut Unsorted,
        settings: &Settings,
    ) -> Result<(bool, Source)> {
        let settings = &settings_for_carrying(settings);
        let mut selection = Selection::new(settings);
        selection.query.prologs = Prologs::FirstOnly;
        selection.query.wants_sample = true;
        selection.surroundings = Surroundings::Everything;
        selection.walks_by_events = true;
        let (keys, conditions) = self.select(targets, &mut selection)?;
        let mut reading = Reading {
            changes,
            keys,
            conditions,
            source: Source::default(),
            slips: Slips::new(self.delete.as_deref().unwrap_or_default()),
            lineage: Lineage::default(),
            scope: Scope::default(),
            carrier: Carrier::default(),
            family: 0,
            depth: 0,
            start: 0,
        };
        let mut frame = Frame::new(selection, settings)?;
        frame.engine.tell_logs();
        frame.run_in_order(&mut reading, with)?;
        reading.slips.finish()?;
        reading.keys.report(&settings.report);
        Ok((!frame.engine.sample().is_bare_roots(1), reading.source))
    }
}
