//! What a shape says of each path, in the form that holding records to it needs.

use super::fitted::{Handling, Text};
use super::model::Shape;
use super::space::XML_SPACE;
use crate::table::evidence::fits;
use crate::table::survey::{PathId, TOP};
use crate::table::types::ColumnType;

/// What the shape says of a path, and how its elements have come so far.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    column_type: ColumnType,
    pub(super) repeats: bool,
    pub(super) is_left_out: bool,
    pub(super) is_structure: bool,
    pub(super) is_mixed: bool,
    pub(super) holds_text: bool,
    /// A leaf or an attribute of this path needs no care.
    is_plain: bool,
    /// The number of the last element that had one as a child, and how many it had.
    last_parent: u64,
    count: u64,
    /// The path of the child before the first of those; the top if there was none.
    pub(super) previous: PathId,
}

/// An open element that is a member of the shape.
#[derive(Clone, Copy, Default)]
pub(super) struct Open {
    pub(super) path: PathId,
    /// No other element that the same rules have seen has it, and it is not 0.
    pub(super) number: u64,
    /// The path of its last child; the top if it has none.
    pub(super) last_child: PathId,
    /// The order of its children would be lost, and so each is listed as it comes.
    pub(super) lists_order: bool,
    /// `xml:space="preserve"` is in force.
    pub(super) preserves_space: bool,
    pub(super) is_nil: bool,
}

impl Rule {
    /// By path.
    pub(super) fn all_of(shape: &Shape, handling: Handling) -> Vec<Self> {
        let rule = |path| {
            let node = &shape[path];
            let step = shape.step(path);
            let is_space = step.as_bytes().strip_prefix(b"@") == Some(XML_SPACE);
            let is_special = is_space || step.ends_with(":nil") || shape.is_declaration(path);
            Self {
                column_type: if handling.is_typed { node.column_type() } else { ColumnType::Text },
                repeats: node.facts.repeats,
                is_left_out: node.is_left_out,
                is_structure: node.is_structure(),
                is_mixed: node.facts.is_mixed,
                holds_text: node.holds_text(),
                is_plain: node.holds_text() && !node.is_structure() && !node.is_left_out && !is_special,
                last_parent: 0,
                count: 0,
                previous: TOP,
            }
        };
        shape.paths().map(rule).collect()
    }

    /// How many children of this path an element has had.
    pub(super) fn count_in(&self, parent: &Open) -> u64 {
        if self.last_parent == parent.number { self.count } else { 0 }
    }

    /// Counts one more, and returns its position.
    #[inline]
    pub(super) fn count(&mut self, parent: &Open) -> u64 {
        self.count = u64::from(self.last_parent == parent.number) * self.count + 1;
        self.last_parent = parent.number;
        self.count
    }

    /// Counts a child that is the first of its path, or may follow the last and does. Any other is not counted.
    #[inline]
    pub(super) fn count_in_run(&mut self, path: PathId, parent: &mut Open) -> Option<u64> {
        // No branch depends on whether it is the first, for the processor could not guess that.
        let has_come = self.last_parent == parent.number;
        if has_come & !(self.repeats & (parent.last_child == path)) {
            return None;
        }
        self.previous = if has_come { self.previous } else { parent.last_child };
        parent.last_child = path;
        Some(self.count(parent))
    }

    /// Whether a value without references can be passed on with no more ado.
    #[inline]
    pub(super) fn takes_as_it_is(&self, text: &Text) -> bool {
        self.is_plain && (self.column_type == ColumnType::Text || self.allows(text.value()))
    }

    /// Whether a value is of its type.
    #[inline(never)]
    pub(super) fn allows(&self, value: &[u8]) -> bool {
        value.is_empty() || fits(self.column_type, value)
    }
}
