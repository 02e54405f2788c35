//! Finds where the last whole record of a file ends.
//!
//! It only skims, and checks nothing. Damage before that place is the reader's to report or repair.

mod elements;
mod payloads;
mod tokens;

use super::content::Content;
use super::state::{Mark, Position};
use super::text::Encoding;
use crate::sax::{RecordNames, Settings};
use std::io;

/// What is new in a file.
#[derive(Default)]
pub(super) struct Cut {
    /// The mark, or a later place if only end tags and a prolog lie in between.
    pub(super) start: Position,
    /// After the last whole record. It is the mark if there is no new one.
    pub(super) end: Position,
    /// As in a `Mark`.
    pub(super) rootless: Option<String>,
    pub(super) first_name: String,
    /// Its only element has no child, and waits for a second to show whether it is a root or a record.
    pub(super) has_lone_element: bool,
    /// Something after `end` is not whole yet.
    pub(super) has_unfinished: bool,
    pub(super) is_closed: bool,
    /// A record before `end` will never be whole.
    pub(super) has_torn: bool,
}

/// What decides where a file may be cut.
pub(super) struct Rules<'a> {
    pub(super) settings: &'a Settings,
    pub(super) names: &'a RecordNames,
    /// The names with which other files of the log begin, that have no root.
    pub(super) rootless: &'a [String],
}

pub(super) fn find(content: &Content, encoding: &Encoding, mark: &Mark, rules: &Rules) -> io::Result<Cut> {
    if rules.settings.embedded.is_empty() {
        elements::find(content, encoding, mark, rules)
    } else {
        payloads::find(content, encoding, mark, rules.settings)
    }
}
