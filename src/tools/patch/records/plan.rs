//! Checks the options, reads the changes, and makes the patcher of them.

use super::changes::Unsorted;
use super::finder::Finder;
use super::homes::Homes;
use super::patcher::{Patcher, Sources};
use super::plain::Plain;
use super::{stated, surveys};
use crate::base::error::Result;
use crate::io::Input;
use crate::records::lone::Relation;
use crate::records::{Frame, Selection};
use crate::sax::Settings;
use crate::tools::diff::identity::{Keys, Records, add_lone_records, with_shared_keys};
use crate::tools::patch::Options;

pub(in crate::tools::patch) struct Plan {
    records: Vec<Records>,
    keys: Keys,
    plain: Plain,
    is_sorted: bool,
}

/// The records of the changes, with what they leave open taken from the others.
fn completed(changes: &[Records], records: &[Records]) -> Vec<Records> {
    let is_only_keys = matches!(changes, [Records { path: None, .. }]);
    if changes.is_empty() || is_only_keys {
        let keys = |own: &Records| changes.first().unwrap_or(own).keys.clone();
        return records.iter().map(|own| Records { path: own.path.clone(), keys: keys(own) }).collect();
    }
    let mut changes = with_shared_keys(changes);
    for (index, own) in changes.iter_mut().enumerate().filter(|(_, own)| own.keys.is_empty()) {
        let same_path = records.iter().find(|other| other.path == own.path);
        own.keys.clone_from(&same_path.unwrap_or(&records[index.min(records.len() - 1)]).keys);
    }
    changes
}

impl Plan {
    /// It reads nothing.
    pub(in crate::tools::patch) fn new(options: &Options, settings: &Settings) -> Result<Self> {
        let records = with_shared_keys(&options.records);
        let mut selection = Selection::new(settings);
        let keys = Keys::select(&records, &mut selection, settings.lenient)?;
        let plain = Plain { records: completed(&options.changes, &records), delete: options.delete.clone() };
        plain.select(&keys, &mut Selection::new(settings))?;
        if settings.explain {
            Frame::new(selection, settings)?;
        }
        Ok(Self { records, keys, plain, is_sorted: options.sorted })
    }

    pub(in crate::tools::patch) fn prepare(
        mut self,
        mut with: Vec<Input>,
        is_difference: bool,
        inputs: &mut Vec<Input>,
        settings: &Settings,
    ) -> Result<Patcher> {
        let mut unsorted = Unsorted::new(Homes::new(&self.records, settings), settings);
        let mut is_stated = false;
        // If the input has no record either, -e has a name that never occurs.
        let needs_a_record;
        let source;
        if is_difference {
            let version;
            (version, source) = stated::read(with, &mut self.keys, &mut unsorted, settings)?;
            is_stated = version.is_some_and(|version| version > 1);
            if version == Some(1) {
                // That was the default when the difference was made.
                for own in &mut self.records {
                    own.path.get_or_insert_with(|| "/*/*".into());
                }
            }
            let may_be_found = unsorted.homes.local_names().any(|name| surveys::may_select(&self.records, name));
            needs_a_record = !unsorted.is_empty() && !may_be_found;
        } else {
            add_lone_records(&mut self.plain.records, [&mut with, &mut *inputs], Relation::Updates, settings)?;
            let has_content;
            (has_content, source) = self.plain.read(with, &self.keys, &mut unsorted, settings)?;
            needs_a_record = unsorted.is_empty() && has_content;
            let may_list = |name: &[u8]| self.plain.may_list(name);
            surveys::find_lists(&self.records, may_list, &mut unsorted.homes, inputs, settings)?;
        }
        surveys::check_root(&self.records, &unsorted.homes, inputs, settings)?;
        let (changes, mut homes) = unsorted.sorted(settings)?;
        homes.is_sorted = self.is_sorted;
        if self.is_sorted {
            homes.rank_names(&self.records);
        }
        homes.open_slots();
        let finder =
            if self.is_sorted { Some(Finder::merging(&changes)?) } else { Finder::in_memory(&changes, settings)? };
        let finder = match finder {
            Some(finder) => finder,
            None => Finder::listed(
                &changes,
                surveys::number_records(&self.records, &self.keys, inputs, settings)?,
                settings,
            )?,
        };
        let sources = Sources { records: self.records, is_difference, is_stated, needs_a_record, source };
        Ok(Patcher::new(sources, self.keys, changes, finder, homes))
    }
}
