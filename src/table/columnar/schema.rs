//! The columns of a table as a tree of arrays, whose leaves hold the values.

use crate::table::row::Column;
use crate::table::types::ColumnType;
use std::ops::Index;

/// An array of a schema. It is greater than that of the array around it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct ArrayId(pub(super) usize);

/// Each may be null, unless it says otherwise.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Value(ColumnType),
    /// Its one child is the array of its elements. One that is not nullable is empty where it has none.
    List {
        is_nullable: bool,
    },
    /// It has at least one child.
    Struct,
}

pub(crate) struct Array {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) parent: Option<ArrayId>,
    pub(super) children: Vec<ArrayId>,
    /// The nearest list around it. The array has a slot for each element of that, or without one for each row.
    pub(super) list: Option<ArrayId>,
    /// What messages call it, and how its values are read.
    pub(super) column: Column,
}

#[derive(Default)]
pub(crate) struct Schema {
    pub(super) arrays: Vec<Array>,
    /// Those without a parent.
    pub(super) columns: Vec<ArrayId>,
}

impl Schema {
    /// That of a table which is not nested.
    pub(super) fn flat(columns: &[Column]) -> Self {
        let mut schema = Self::default();
        for column in columns {
            let list = column.is_array.then(|| schema.add(None, &column.name, Kind::List { is_nullable: false }));
            schema.add(list, &column.name, Kind::Value(column.column_type));
        }
        if columns.is_empty() {
            // Some readers refuse a file without a column.
            schema.add(None, ".", Kind::Value(ColumnType::Text));
        }
        schema
    }

    /// Adds a column, a field of a struct, or the elements of a list. Whoever makes a schema limits its depth.
    pub(crate) fn add(&mut self, parent: Option<ArrayId>, name: &str, kind: Kind) -> ArrayId {
        let id = ArrayId(self.arrays.len());
        let (name, path, list) = match parent.map(|parent| &self[parent]) {
            None => (name, name.to_owned(), None),
            Some(outer) if outer.kind == Kind::Struct => (name, format!("{}/{name}", outer.column.name), outer.list),
            // Parquet's standard gives the elements of every list this name.
            Some(outer) => ("element", outer.column.name.clone(), parent),
        };
        let column_type = if let Kind::Value(column_type) = kind { column_type.stored() } else { ColumnType::Text };
        let kind = if let Kind::Value(_) = kind { Kind::Value(column_type) } else { kind };
        let column = Column { name: path, is_array: list.is_some(), column_type };
        self.arrays.push(Array { name: name.into(), kind, parent, children: Vec::new(), list, column });
        match parent {
            Some(parent) => self.arrays[parent.0].children.push(id),
            None => self.columns.push(id),
        }
        id
    }

    /// The arrays of values, in the order of a walk through the tree.
    pub(super) fn leaves(&self) -> Vec<ArrayId> {
        let mut leaves = Vec::new();
        let mut waiting: Vec<_> = self.columns.iter().rev().copied().collect();
        while let Some(id) = waiting.pop() {
            waiting.extend(self[id].children.iter().rev());
            if self[id].children.is_empty() {
                leaves.push(id);
            }
        }
        leaves
    }

    /// An array and those around it, from the inside out.
    pub(super) fn upward(&self, id: ArrayId) -> impl Iterator<Item = ArrayId> {
        std::iter::successors(Some(id), |&id| self[id].parent)
    }
}

impl Index<ArrayId> for Schema {
    type Output = Array;

    fn index(&self, id: ArrayId) -> &Array {
        &self.arrays[id.0]
    }
}
