//! The columns of a table as a tree, whose leaves hold the values.

use crate::table::row::Column;
use crate::table::types::ColumnType;

#[derive(Clone)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) kind: Kind,
}

/// Each may be null, unless it says otherwise.
#[derive(Clone)]
pub(crate) enum Kind {
    Value(ColumnType),
    List {
        element: Box<Kind>,
        is_nullable: bool,
    },
    /// It has at least one field.
    Struct(Vec<Field>),
}

/// Where in the tree a field lies, in Parquet's terms.
#[derive(Clone, Copy, Default)]
pub(crate) struct Levels {
    /// How many of it and those around it may be null or empty.
    pub(crate) definition: i16,
    /// How many of them are lists.
    pub(crate) repetition: i16,
}

pub(crate) struct Leaf {
    /// It is an array if it lies in any list.
    pub(super) column: Column,
    pub(super) levels: Levels,
}

impl Field {
    pub(super) fn of(column: &Column) -> Self {
        let value = Kind::Value(column.column_type);
        let kind = if column.is_array { Kind::List { element: value.into(), is_nullable: false } } else { value };
        Self { name: column.name.clone(), kind }
    }
}

impl Kind {
    pub(super) fn is_nullable(&self) -> bool {
        !matches!(self, Self::List { is_nullable: false, .. })
    }

    /// The levels at which it is there, and for a list has an element, given those of its parent.
    pub(crate) fn levels(&self, parent: Levels) -> Levels {
        let is_list = i16::from(matches!(self, Self::List { .. }));
        Levels {
            definition: parent.definition + i16::from(self.is_nullable()) + is_list,
            repetition: parent.repetition + is_list,
        }
    }

    /// Whoever makes a schema limits its depth.
    pub(super) fn add_leaves(&self, name: &str, parent: Levels, leaves: &mut Vec<Leaf>) {
        let levels = self.levels(parent);
        match self {
            &Self::Value(column_type) => {
                leaves.push(Leaf {
                    column: Column { name: name.into(), is_array: levels.repetition > 0, column_type },
                    levels,
                });
            }
            Self::List { element, .. } => element.add_leaves(name, levels, leaves),
            Self::Struct(fields) => {
                for field in fields {
                    field.kind.add_leaves(&format!("{name}/{}", field.name), levels, leaves);
                }
            }
        }
    }
}
