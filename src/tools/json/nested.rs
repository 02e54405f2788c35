//! Turns records into the rows of a nested table, with the structs and lists that their JSON has.

use crate::base::error::{Error, Result};
use crate::table::columnar::{ArrayId, Group, Kind, Schema, Slot};
use crate::table::shape::{Fitted, Shape, Text};
use crate::table::survey::{PathId, TOP};
use crate::table::types::ColumnType;
use std::sync::Arc;

/// Readers of Arrow refuse more than 64 levels, and a list of structs takes two.
const DEEPEST: usize = 30;

/// The arrays that the nodes of a path go to.
#[derive(Clone, Copy, Default)]
struct Place {
    list: Option<ArrayId>,
    /// The struct of its attributes and children. The record's own are the columns.
    structure: Option<ArrayId>,
    text: Option<ArrayId>,
}

pub(super) struct Layout(Vec<Place>);

struct Planner<'a> {
    shape: &'a Shape,
    is_typed: bool,
    /// By path: the record's name, its attributes and then its children.
    members: Vec<Vec<PathId>>,
    places: Vec<Place>,
    schema: Schema,
}

impl Planner<'_> {
    fn add_text(&mut self, path: PathId, parent: Option<ArrayId>, name: &str) {
        let column_type = if self.is_typed { self.shape[path].column_type() } else { ColumnType::Text };
        self.places[path].text = Some(self.schema.add(parent, name, Kind::Value(column_type)));
    }

    fn add_members(&mut self, path: PathId, depth: usize) -> Result<()> {
        let structure = self.places[path].structure;
        let members = std::mem::take(&mut self.members[path]);
        for &member in &members {
            self.add(member, structure, depth + 1)?;
        }
        if self.shape[path].holds_text() || members.is_empty() {
            self.add_text(path, structure, "#text");
        }
        Ok(())
    }

    fn add(&mut self, path: PathId, mut parent: Option<ArrayId>, depth: usize) -> Result<()> {
        let shape = self.shape;
        if depth > DEEPEST {
            let cause = format!("{} lies deeper than the {DEEPEST} levels that readers take", shape.path_text(path));
            return Err(Error::limit(cause).with_remedy("leave it out in a shape, or use xshred"));
        }
        let name = String::from(shape.name(path));
        if shape[path].facts.repeats {
            parent = Some(self.schema.add(parent, &name, Kind::List { is_nullable: true }));
            self.places[path].list = parent;
        }
        if shape[path].facts.has_attributes || shape[path].is_structure() {
            self.places[path].structure = Some(self.schema.add(parent, &name, Kind::Struct));
            return self.add_members(path, depth);
        }
        self.add_text(path, parent, &name);
        Ok(())
    }
}

/// The columns of the table, and how a record is dealt into their arrays.
pub(super) fn plan(shape: &Shape, is_typed: bool) -> Result<(Schema, Layout)> {
    let are_members = shape.members();
    let mut members = vec![Vec::new(); shape.paths().len()];
    for path in shape.paths().skip(1).filter(|&path| are_members[path]) {
        members[shape.parent(path)].push(path);
    }
    for members in &mut members {
        members.sort_by_key(|&path| (Some(path) != shape.name_path, !shape.is_attribute(path)));
    }
    let places = vec![Place::default(); members.len()];
    let mut planner = Planner { shape, is_typed, members, places, schema: Schema::default() };
    planner.add_members(TOP, 0)?;
    Ok((planner.schema, Layout(planner.places)))
}

#[derive(Clone, Copy, Default)]
struct Open {
    slot: Slot,
    /// An empty element is null, as in JSON.
    has_content: bool,
}

pub(super) struct NestedRows {
    layout: Arc<Layout>,
    group: Group,
    bytes: usize,
    innermost: Open,
    outer: Vec<Open>,
    limit: usize,
}

impl NestedRows {
    pub(super) fn new(layout: Arc<Layout>, group: Group, limit: usize) -> Self {
        Self { layout, group, bytes: 0, innermost: Open::default(), outer: Vec::new(), limit }
    }

    /// Returns the slot of a new member of the innermost element.
    #[inline]
    fn begin_member(&mut self, path: PathId) -> Slot {
        self.innermost.has_content = true;
        match self.layout.0[path].list {
            Some(list) => self.group.add_element(list, self.innermost.slot),
            None => self.innermost.slot,
        }
    }
}

impl Fitted for NestedRows {
    type Part = Group;

    fn open(&mut self, path: PathId, _: u64) -> Result<()> {
        let slot = if path == TOP { self.group.open_row() } else { self.begin_member(path) };
        self.outer.push(std::mem::replace(&mut self.innermost, Open { slot, has_content: false }));
        Ok(())
    }

    fn attribute(&mut self, path: PathId, value: Text) -> Result<()> {
        let slot = self.begin_member(path);
        if let Some(leaf) = self.layout.0[path].text {
            self.group.add_value(leaf, slot, value.value())?;
        }
        Ok(())
    }

    fn text(&mut self, path: PathId, value: Text) -> Result<()> {
        if let Some(leaf) = self.layout.0[path].text
            && !value.range.is_empty()
        {
            self.innermost.has_content = true;
            self.group.add_value(leaf, self.innermost.slot, value.value())?;
        }
        Ok(())
    }

    fn close(&mut self, path: PathId) -> Result<()> {
        if let Some(structure) = self.layout.0[path].structure
            && self.innermost.has_content
        {
            self.group.add_struct(structure, self.innermost.slot);
        }
        self.innermost = self.outer.pop().unwrap_or_default();
        if self.group.open_size > self.limit {
            return Err(Error::over_budget("a record"));
        }
        if path == TOP {
            self.bytes += self.group.end_row();
        }
        Ok(())
    }

    fn ready(&self) -> usize {
        if self.outer.is_empty() { self.bytes } else { 0 }
    }

    fn take(&mut self) -> Group {
        self.bytes = 0;
        self.group.take()
    }
}
