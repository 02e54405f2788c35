//! Reads a difference with keys into the changes.

use super::changes::{Entry, Role, Unsorted, digest_under};
use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::{Input, SpillBuffer};
use crate::records::KindId;
use crate::sax::Settings;
use crate::tools::diff::identity::Keys;
use crate::tools::diff::listing::Change;
use crate::tools::patch::difference::{self, Difference, Version, damaged};
use crate::tools::patch::source::Source;

/// Returns the version of the changes, if there are any. `keys` are those of the records.
pub(super) fn read(
    with: Vec<Input>,
    keys: &mut Keys,
    changes: &mut Unsorted,
    settings: &Settings,
) -> Result<(Option<u64>, Source)> {
    let mut store = std::mem::replace(&mut changes.store, SpillBuffer::new(settings.budget()));
    let mut version = None;
    let source = difference::read(with, &mut store, settings, &mut |difference| {
        if *version.get_or_insert(difference.version) != difference.version {
            return Err(Error::usage("these differences are of several versions; apply them one by one"));
        }
        if difference.version == 1 {
            keys.is_lenient = true;
            keys.takes_first_only = true;
        }
        add(difference, keys, changes)
    })?;
    changes.store = store;
    Ok((version, source))
}

fn name_of(version: &Version) -> Result<&[u8]> {
    version.name.as_deref().ok_or_else(|| damaged("a change without its record"))
}

fn add(difference: Difference, keys: &mut Keys, changes: &mut Unsorted) -> Result<()> {
    if difference.keys.is_empty() {
        return Err(Error::usage("this difference has no keys; leave out -e and -k, or give xdiff the same"));
    }
    let kind = KindId(difference.properties.number("keys")?.unwrap_or(1).saturating_sub(1) as usize);
    if keys.count(kind) != Some(difference.keys.len()) {
        let own = counted(difference.keys.len() as u64, "key");
        let wanted = counted(keys.count(kind).unwrap_or(0) as u64, "key");
        return Err(Error::usage(format!(
            "this difference has {own}, and -k gives {wanted}; give xdiff and xpatch the same"
        )));
    }
    let mut key = Vec::new();
    keys.push_listed(kind, &difference.keys, &mut key)?;
    let mut entry = Entry::default();
    // In version 1, a record may change its name. It is found by the old one.
    for version in [&difference.new, &difference.old].into_iter().flatten() {
        entry.name = changes.homes.name(name_of(version)?)?;
    }
    entry.record = difference.new.map(|new| new.carried).unwrap_or_default();
    entry.digest = difference.old.map(|old| old.digest).unwrap_or_default();
    if difference.properties.get("shared").is_some() && difference.change != Change::Added {
        entry.digest = digest_under(&difference.ancestors, &entry.digest);
        changes.homes.add_shared_key(difference.ancestors.len());
    }
    match difference.change {
        Change::Removed => entry.role = Role::Removed,
        Change::Changed => entry.role = Role::Changed,
        Change::Added => {
            entry.kept = difference.properties.number("kept")?.unwrap_or(0);
            let is_stated = difference.version > 1;
            entry.home = changes.homes.add(entry.name, &difference.ancestors, difference.neighbours, is_stated)?;
        }
    }
    changes.add(&key, &difference.keys, entry)
}
