//! Element and attribute names that come from the keys of JSON or the header of a table.

use crate::base::lexical::is_name;
use std::borrow::Cow;
use std::fmt::Write;

/// The name for a key. One that XML forbids is `None`, or with `escapes` is written as SQL/XML does.
pub(crate) fn name_for(key: &str, escapes: bool) -> Option<Cow<'_, str>> {
    if is_name(key.as_bytes()) {
        return Some(key.into());
    }
    escapes.then_some(())?;
    let mut name = String::new();
    for (at, character) in key.char_indices() {
        let is_allowed = is_name(format!("{}{character}", if at == 0 { "" } else { "_" }).as_bytes());
        // A colon would make a prefix of what stands before it, and `_x` would be read as an escape.
        if is_allowed && character != ':' && !key[at..].starts_with("_x") {
            name.push(character);
        } else {
            let width = if character.len_utf16() == 1 { 4 } else { 6 };
            _ = write!(name, "_x{:0width$X}_", u32::from(character));
        }
    }
    Some(if name.is_empty() { "_".into() } else { name.into() })
}
