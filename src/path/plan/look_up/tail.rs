//! For xtail: the stretch of a file in which none of the last records can lie.
//!
//! The index knows where some of the usual records end, by their numbers. Of the last n + m of those, n are matches
//! if no more than m in all are not. It knows the same of the records that it has keys for, at any depth.

use crate::base::lexical::split_name;
use crate::path::syntax::{Axis, Path, Start, Test};
use crate::sax::{Settings, check_keys};
use crate::six::{OF_UNITS, Proposal, Serving, Tables, Unserved, level_bit};

const NEARLY_ALL: &str = "it wants nearly all records";
const TOO_DEEP: &str = "the records are neither the usual ones, nor just those that it has keys for";

/// How many of the elements at `level` a path without predicates is sure to match.
fn matches_at(level: usize, siblings: u64, path: &Path, tables: &Tables) -> Serving<u64> {
    let (last, before) = path.steps.split_last().ok_or(TOO_DEEP)?;
    let is_root =
        |test: &Test| *test == Test::Any || matches!(test, Test::Name(name) if **name == *tables.catalog.first_name);
    let reaches_all = match (&path.start, before, last.axis) {
        (Start::UsualParent, [], Axis::Child) => true,
        (Start::Root | Start::Context, [], Axis::Descendant) => last.test != Test::Any,
        (Start::Root, [], Axis::Child) => level == 1,
        (Start::Root, [root], Axis::Child) => level == 2 && root.axis == Axis::Child && is_root(&root.test),
        _ => false,
    };
    match &last.test {
        Test::Any if reaches_all => Ok(siblings),
        Test::Name(name) if reaches_all => match &tables.names(false, split_name(name).1)?[..] {
            [only] if only.prefix == split_name(name).0 && only.levels == level_bit(level) => Ok(only.count),
            _ => Err(TOO_DEEP.into()),
        },
        _ => Err(TOO_DEEP.into()),
    }
}

/// Whether the matches of a path are the units, one for one.
fn matches_each_unit(path: &Path, tables: &Tables) -> Serving<bool> {
    let [step] = &path.steps[..] else { return Ok(false) };
    let (Test::Name(name), Axis::Descendant, Start::Root | Start::Context) = (&step.test, step.axis, &path.start)
    else {
        return Ok(false);
    };
    let catalog = &tables.catalog;
    let (prefix, local) = split_name(name);
    let [only] = &tables.names(false, local)?[..] else { return Ok(false) };
    let are_records = only.prefix == prefix && only.strangers == [0] && only.count == catalog.kinds[0].records;
    Ok(are_records && only.count == catalog.units && !catalog.has_loose_units)
}

pub(super) fn last_records(path: &Path, count: u64, tables: &Tables, settings: &Settings) -> Serving<Proposal> {
    match last_siblings(path, count, tables) {
        Err(Unserved::Because(_))
            if check_keys(&tables.catalog, settings).is_ok() && matches_each_unit(path, tables)? =>
        {
            let end = tables.end_of_sibling(OF_UNITS, tables.catalog.units.saturating_sub(count))?;
            Proposal::without_units_before(end.ok_or(NEARLY_ALL)?, tables, settings.memory)
        }
        settled => settled,
    }
}

fn last_siblings(path: &Path, count: u64, tables: &Tables) -> Serving<Proposal> {
    let catalog = &tables.catalog;
    if catalog.has_changing_dtd {
        return Err("its documents have different DOCTYPEs".into());
    }
    if !catalog.obstacle.is_empty() {
        return Err(catalog.obstacle.as_str().into());
    }
    let level = if catalog.is_log { 1 } else { 2 };
    let siblings = if catalog.is_log { catalog.roots } else { catalog.children };
    let passed = matches_at(level, siblings, path, tables)?.saturating_sub(count);
    // The first is read, so that the text begins as the whole does.
    match (tables.end_of_sibling(level, 1)?, tables.end_of_sibling(level, passed)?) {
        (Some(start), Some(end)) if start < end => Ok(Proposal::without(start..end)),
        _ => Err(NEARLY_ALL.into()),
    }
}
