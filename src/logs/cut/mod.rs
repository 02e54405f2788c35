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
    /// This, `has_root` and `has_several` are as in a `Mark`.
    pub(super) rootless: Option<String>,
    pub(super) first_name: String,
    pub(super) has_root: bool,
    pub(super) has_several: bool,
    /// How many elements around `end` may have children that lie after it.
    pub(super) depth: usize,
    /// The writer has started again after `end`. What follows is a document of its own, and has not been skimmed.
    pub(super) has_sequel: bool,
    pub(super) hold_up: Option<HoldUp>,
    /// Its only element waits for more to show whether it is a root or a record.
    pub(super) has_lone_element: bool,
    /// Something after `end` is not whole yet.
    pub(super) has_unfinished: bool,
    pub(super) is_closed: bool,
    /// A record before `end` will never be whole.
    pub(super) has_torn: bool,
    /// It is damaged, so `end` is the end of the file, whatever is open there.
    pub(super) has_all: bool,
}

/// An open element that is taken for an unfinished record, but looks like a root. Whole elements wait in it.
pub(super) struct HoldUp {
    pub(super) name: String,
    /// How many lines end before it.
    pub(super) line: u64,
    /// It lies in a root of the same name.
    pub(super) is_second_root: bool,
}

/// What decides where a file may be cut.
pub(super) struct Rules<'a> {
    pub(super) settings: &'a Settings,
    pub(super) names: &'a RecordNames,
    /// The names with which other files of the log begin, that have no root.
    pub(super) rootless: &'a [String],
    /// The file has been rotated, so no open element will be closed.
    pub(super) has_ended: bool,
    /// Text outside every element is an error, and so need not wait for the next record.
    pub(super) refuses_text: bool,
    /// It is a log under `--follow`, whose next change will soon show what its only element is.
    pub(super) may_tell_more: bool,
    /// What has been taken for a root has only been printed as it is, and so may still turn out to be a record.
    pub(super) may_revise: bool,
}

pub(super) fn find(content: &Content, encoding: &Encoding, mark: &Mark, rules: &Rules) -> io::Result<Cut> {
    if rules.settings.embedded.is_empty() {
        elements::find(content, encoding, mark, rules)
    } else {
        payloads::find(content, encoding, mark, rules)
    }
}
