//! Element and attribute names that come from the keys of JSON or the header of a table.

use crate::base::lexical::is_name;
use std::borrow::Cow;
use std::fmt::Write;

/// The column that has the name of each record, if they differ.
pub(crate) const RECORD_NAME: &str = "#name";

/// After the name of a column, this makes that of the one with the content of a mixed element as XML.
pub(crate) const MARKUP: &str = "#xml";

/// The name for a key, or `None` if XML forbids it. With `escapes`, each key has a name of its own, as in SQL/XML.
pub(crate) fn name_for(key: &str, escapes: bool) -> Option<Cow<'_, str>> {
    if !escapes {
        return is_name(key.as_bytes()).then_some(key.into());
    }
    match key {
        "" => return Some("_".into()),
        // The empty key has taken its name.
        "_" => return Some("_x005F_".into()),
        _ => {}
    }
    // A colon stays only between a prefix and a local name.
    let is_plain_name = |part: &str| is_name(part.as_bytes()) && !part.contains(':');
    let keeps_colon = key.split_once(':').is_some_and(|(prefix, local)| is_plain_name(prefix) && is_plain_name(local));
    let mut name = String::new();
    for (at, character) in key.char_indices() {
        let is_allowed = match character {
            ':' => keeps_colon,
            // It would be read as an escape.
            '_' => !key[at..].starts_with("_x"),
            _ if character.is_ascii_alphabetic() => true,
            _ => is_name(format!("{}{character}", if at == 0 { "" } else { "_" }).as_bytes()),
        };
        if is_allowed {
            name.push(character);
        } else {
            let width = if character.len_utf16() == 1 { 4 } else { 6 };
            _ = write!(name, "_x{:0width$X}_", u32::from(character));
        }
    }
    Some(name.into())
}
