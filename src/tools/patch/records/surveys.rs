//! First readings of the records, for what one reading cannot decide in time.

use super::homes::Homes;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Input;
use crate::records::{Consumer, Frame, Record, Selection, Sequence, lone};
use crate::sax::{Flow, Settings};
use crate::sort::Sorter;
use crate::tools::diff::identity::{Keys, Records};
use crate::tools::diff::meaning::push_element_name;

/// Gives a sequence the records, and leaves the inputs ready for the real reading. `remedy` is for a live one.
fn survey(
    records: &[Records],
    sequence: &mut impl Sequence,
    inputs: &mut Vec<Input>,
    remedy: &str,
    settings: &Settings,
) -> Result<()> {
    let mut twins = Vec::new();
    for input in std::mem::take(inputs) {
        let (first, second) = input.twice(&settings.budget(), remedy)?;
        twins.push(first);
        inputs.push(second);
    }
    let mut quiet = settings.clone();
    quiet.report = Report::default();
    let mut selection = Selection::new(&quiet);
    Keys::select(records, &mut selection, true)?;
    Frame::new(selection, &quiet)?.run_in_order(sequence, twins)
}

/// Strikes off the names that records have.
struct NameSearch<'a> {
    homes: &'a mut Homes,
    name: Vec<u8>,
}

impl Consumer for NameSearch<'_> {
    fn record(&mut self, record: &Record) -> Result<()> {
        self.name.clear();
        push_element_name(record.name, record.scope, &mut self.name);
        self.homes.strike_off_list(&self.name);
        Ok(())
    }
}

impl Sequence for NameSearch<'_> {
    fn stop(&self) -> Option<Flow> {
        (!self.homes.has_lists()).then_some(Flow::Stop)
    }
}

/// Finds out which deletions are named like no record, and so are lists of keys.
pub(super) fn find_lists(
    records: &[Records],
    may_list: impl Fn(&[u8]) -> bool,
    homes: &mut Homes,
    inputs: &mut Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    if !homes.suppose_lists(may_list).iter().any(|name| may_select(records, name)) {
        return Ok(());
    }
    let paths: Vec<_> = records.iter().map(|own| Records { path: own.path.clone(), keys: Vec::new() }).collect();
    survey(&paths, &mut NameSearch { homes, name: Vec::new() }, inputs, "name the records with -e", settings)
}

/// Refuses an input whose root may be its only record, since the changes have records of that name and it has none.
pub(super) fn check_root(
    records: &[Records],
    homes: &Homes,
    inputs: &mut Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    let [Records { path: None, keys }] = records else { return Ok(()) };
    let Some(root) = lone::root_of(inputs, settings)? else { return Ok(()) };
    let is_unclear = homes.has_record_called(&root)
        && lone::keyed_roots(keys, inputs, settings)?.contains(&root)
        && !lone::usual_names(inputs, settings)?.contains(&root);
    if is_unclear { Err(lone::unclear(&root, inputs[0].name())) } else { Ok(()) }
}

/// False only if no record can have this local name.
pub(super) fn may_select(records: &[Records], local_name: &[u8]) -> bool {
    let name = String::from_utf8_lossy(local_name);
    let may_reach = |path: &str| path.contains(&*name) || path.contains(['*', '(', '.']);
    records.iter().any(|own| own.path.as_deref().is_none_or(may_reach))
}

/// Gives each record its key and then its number from 0.
struct Numberer {
    keys: Keys,
    sorter: Sorter,
    count: u64,
    key: Vec<u8>,
}

impl Consumer for Numberer {
    fn record(&mut self, record: &Record) -> Result<()> {
        self.key.clear();
        self.keys.push(record, &mut self.key)?;
        self.key.extend_from_slice(&self.count.to_be_bytes());
        self.count += 1;
        self.sorter.commit(&self.key)
    }
}

impl Sequence for Numberer {}

/// The keys of all records with their numbers, for changes whose keys do not fit in memory.
pub(super) fn number_records(
    records: &[Records],
    keys: &Keys,
    inputs: &mut Vec<Input>,
    settings: &Settings,
) -> Result<Sorter> {
    let sorter = Sorter::new(settings.budget().share(4), settings.threads);
    let mut numberer = Numberer { keys: keys.clone(), sorter, count: 0, key: Vec::new() };
    survey(records, &mut numberer, inputs, "raise -m, or give --sorted", settings)?;
    Ok(numberer.sorter)
}
