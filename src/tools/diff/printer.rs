//! Writes the differences between records.

use super::listing::{Change, Format, Listing};
use super::outline::differences;
use super::summary::Notes;
use crate::base::error::Result;
use crate::base::escape::push_element;
use crate::io::SpillReader;
use crate::table::json;
use crate::table::rows::push_tsv;

/// One side's record, whose `length` bytes come next in `bytes`.
pub(super) struct Version<'r, 'b> {
    pub(super) notes: Vec<u8>,
    pub(super) length: u64,
    pub(super) bytes: &'r mut SpillReader<'b>,
}

/// What xpatch must know of a difference besides its records.
pub(super) struct Setting {
    /// How many records of the same name and key have not changed.
    pub(super) kept: u64,
    /// The old records of that name and key have several parents.
    pub(super) is_shared: bool,
    /// The `<in>` elements, as carried markup.
    pub(super) whereabouts: Vec<u8>,
}

pub(super) fn print(
    old: Option<Version>,
    new: Option<Version>,
    setting: &Setting,
    listing: &mut Listing,
) -> Result<()> {
    let old_notes = old.as_ref().and_then(|old| Notes::read(&old.notes));
    let new_notes = new.as_ref().and_then(|new| Notes::read(&new.notes));
    let old_preserves = old_notes.as_ref().is_some_and(|notes| notes.preserves);
    let (change, notes, paths) = match (&old_notes, &new_notes) {
        (None, None) => return Ok(()),
        (None, Some(new)) => (Change::Added, new, Vec::new()),
        (Some(old), None) => (Change::Removed, old, Vec::new()),
        (Some(old), Some(new)) => (Change::Changed, new, differences(old.outline, new.outline)),
    };
    let mut attributes = String::new();
    if notes.group > 0 {
        attributes += &format!(" keys=\"{}\"", notes.group + 1);
    }
    // Without this, xpatch could not tell a further record of a key from one that is there already.
    if change == Change::Added && setting.kept > 0 {
        attributes += &format!(" kept=\"{}\"", setting.kept);
    }
    if change != Change::Added && setting.is_shared {
        attributes += " shared=\"true\"";
    }
    listing.open(change, attributes.as_bytes())?;
    listing.write(&heading(&notes.keys, &paths, listing.format)?)?;
    listing.markup(&setting.whereabouts)?;
    if change == Change::Added {
        listing.markup(notes.neighbours)?;
    }
    print_record("old", if old_preserves { b" xml:space=\"preserve\"" } else { b"" }, old, listing)?;
    print_record("new", b"", new, listing)?;
    listing.close(change)
}

fn print_record(name: &str, attributes: &[u8], version: Option<Version>, listing: &mut Listing) -> Result<()> {
    let Some(Version { length, bytes, .. }) = version else { return listing.no_version(name) };
    listing.version(name, attributes, |listing| bytes.copy(length, |piece| listing.markup(piece)))
}

/// The keys, and the paths that differ.
fn heading(keys: &[Vec<&[u8]>], paths: &[&[u8]], format: Format) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    match format {
        Format::Tsv => {
            for values in keys {
                line.push(b'\t');
                push_tsv(&values.join(&b'|'), &mut line);
            }
        }
        Format::Xml => {
            for values in keys {
                push_xml_key(values, &mut line)?;
            }
            for path in paths {
                push_element("path", path, &mut line)?;
            }
        }
        Format::JsonLines => {
            line.extend_from_slice(b",\"key\":");
            push_json_array(keys, &mut line, |values, line| match values[..] {
                [] => line.extend_from_slice(b"null"),
                [only] => json::push_string(only, line),
                _ => push_json_array(values, line, |value, line| json::push_string(value, line)),
            });
            line.extend_from_slice(b",\"paths\":");
            push_json_array(paths, &mut line, |path, line| json::push_string(path, line));
        }
    }
    Ok(line)
}

fn push_xml_key(values: &[&[u8]], line: &mut Vec<u8>) -> Result<()> {
    if values.len() <= 1 {
        return push_element("key", values.first().copied().unwrap_or_default(), line);
    }
    line.extend_from_slice(b"<key>");
    for value in values {
        push_element("value", value, line)?;
    }
    line.extend_from_slice(b"</key>");
    Ok(())
}

fn push_json_array<T>(elements: &[T], line: &mut Vec<u8>, push: impl Fn(&T, &mut Vec<u8>)) {
    line.push(b'[');
    for (index, element) in elements.iter().enumerate() {
        if index > 0 {
            line.push(b',');
        }
        push(element, line);
    }
    line.push(b']');
}
