//! What a shape says of each path, in the form that holding records to it needs.

use super::fitted::{Handling, Text};
use super::model::Shape;
use crate::table::evidence::fits;
use crate::table::survey::PathId;
use crate::table::types::ColumnType;

/// What the shape says of a path, and how its elements have come so far.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    column_type: ColumnType,
    repeats: bool,
    pub(super) is_left_out: bool,
    pub(super) is_structure: bool,
    pub(super) is_mixed: bool,
    pub(super) holds_text: bool,
    /// A leaf or an attribute of this path needs no care.
    is_plain: bool,
    /// The number of the last element that had one as a child, and how many it had.
    last_parent: u64,
    count: u64,
}

/// An open element that is a member of the shape.
#[derive(Clone, Copy, Default)]
pub(super) struct Open {
    pub(super) path: PathId,
    /// No other element that the same rules have seen has it, and it is not 0.
    pub(super) number: u64,
    /// The path of its last child; the top if it has none.
    pub(super) last_child: PathId,
    /// Its children of one name have others between them.
    pub(super) alternates: bool,
    pub(super) is_nil: bool,
}

impl Rule {
    /// By path.
    pub(super) fn all_of(shape: &Shape, handling: Handling) -> Vec<Self> {
        let rule = |path| {
            let (node, is_special) = (&shape[path], shape.is_declaration(path) || shape.step(path).ends_with(":nil"));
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
            }
        };
        shape.paths().map(rule).collect()
    }

    /// Counts a child of this path, and returns its position. `None` if it repeats and may not.
    #[inline(always)]
    pub(super) fn count_child(&mut self, path: PathId, parent: &mut Open) -> Option<u64> {
        let has_come = std::mem::replace(&mut self.last_parent, parent.number) == parent.number;
        self.count = u64::from(has_come) * self.count + 1;
        parent.alternates |= has_come & (std::mem::replace(&mut parent.last_child, path) != path);
        (!has_come | self.repeats).then_some(self.count)
    }

    /// Whether a value without references can be passed on with no more ado.
    #[inline(always)]
    pub(super) fn takes_as_it_is(&self, text: &Text) -> bool {
        self.is_plain && (self.column_type == ColumnType::Text || self.allows(text.value()))
    }

    /// Whether a value is of its type.
    #[inline(never)]
    pub(super) fn allows(&self, value: &[u8]) -> bool {
        value.is_empty() || fits(self.column_type, value)
    }
}
