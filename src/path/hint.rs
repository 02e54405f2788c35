//! The line that a path gets when it never matched.

use crate::base::error::shown;
use crate::base::lexical::is_name_char;
use std::collections::BTreeSet;

const MOST_NAMES: usize = 3;

/// The names in a path, with `@` before an attribute's.
fn names_in(path: &str) -> Vec<&str> {
    let unquoted = path.split(['"', '\'']).step_by(2);
    let words =
        unquoted.flat_map(|part| part.split_inclusive(|character| !is_name_char(character) && character != '@'));
    let names = words
        .filter(|word| !word.ends_with('('))
        .map(|word| word.trim_end_matches(|character| !is_name_char(character)));
    names
        .filter(|name| {
            name.starts_with(|first: char| first == '@' || first.is_alphabetic()) && !["and", "or"].contains(name)
        })
        .collect()
}

fn distance(wanted: &str, seen: &str) -> usize {
    let bare = |name: &str| name.rsplit([':', '@']).next().unwrap_or_default().to_lowercase();
    2 * strsim::damerau_levenshtein(&bare(wanted), &bare(seen)) + usize::from(wanted != seen)
}

pub(super) fn never_matched(path: &str, seen: &BTreeSet<String>) -> String {
    let names = names_in(path);
    let suspect = names.iter().find(|name| !seen.contains(**name)).or(names.last()).copied().unwrap_or_default();
    let mut nearest: Vec<_> = seen.iter().map(String::as_str).collect();
    nearest.sort_by_cached_key(|name| distance(&shown(suspect.as_bytes()), name));
    nearest.truncate(MOST_NAMES);
    let line = format!("the path {} never matched", shown(path.as_bytes()));
    if nearest.is_empty() { line } else { format!("{line}; the nearest names that occur are {}", nearest.join(", ")) }
}
