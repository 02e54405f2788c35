//! Turns items into the rows of a nested table, with the structs and lists that their JSON has.

use crate::base::error::{Error, Result};
use crate::table::columnar::{Field, Group, Kind, Levels};
use crate::table::shape::{Fitted, Shape, Text};
use crate::table::survey::{PathId, TOP};
use crate::table::types::ColumnType;
use std::ops::Range;
use std::sync::Arc;

/// Readers of Arrow refuse more than 64 levels, and a list of structs takes two.
const DEEPEST: usize = 30;

/// Where the values of a path go.
#[derive(Clone, Default)]
struct Place {
    /// Those of its nodes, when one is there.
    levels: Levels,
    leaves: Range<usize>,
    /// That of its own text.
    text_leaf: Option<usize>,
    is_struct: bool,
    /// Its attributes and children.
    members: Vec<PathId>,
}

pub(super) struct Layout(Vec<Place>);

struct Planner<'a> {
    shape: &'a Shape,
    arrays: &'a [String],
    is_typed: bool,
    places: Vec<Place>,
    leaves: usize,
}

impl Planner<'_> {
    fn text_kind(&mut self, path: PathId) -> Kind {
        self.places[path].text_leaf = Some(self.leaves);
        self.leaves += 1;
        Kind::Value(if self.is_typed { self.shape[path].column_type() } else { ColumnType::Text })
    }

    fn fields(&mut self, path: PathId, depth: usize) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        for member in self.places[path].members.clone() {
            let kind = self.kind(member, self.places[path].levels, depth + 1)?;
            fields.push(Field { name: self.shape.name(member).into(), kind });
        }
        if self.shape[path].holds_text() || fields.is_empty() {
            fields.push(Field { name: "#text".into(), kind: self.text_kind(path) });
        }
        Ok(fields)
    }

    fn kind(&mut self, path: PathId, parent: Levels, depth: usize) -> Result<Kind> {
        let (shape, first) = (self.shape, self.leaves);
        if depth > DEEPEST {
            let cause = format!("{} lies deeper than the {DEEPEST} levels that readers take", shape.path_text(path));
            return Err(Error::limit(cause).with_remedy("leave it out in a shape, or use xshred"));
        }
        let is_list = shape[path].facts.repeats
            || (!shape.is_attribute(path) && self.arrays.iter().any(|name| name == shape.step(path)));
        // A list may be null or empty, and its element null.
        let levels = Levels {
            definition: parent.definition + if is_list { 3 } else { 1 },
            repetition: parent.repetition + i16::from(is_list),
        };
        let is_struct = shape[path].facts.has_attributes || shape[path].is_structure();
        (self.places[path].levels, self.places[path].is_struct) = (levels, is_struct);
        let kind = if is_struct { Kind::Struct(self.fields(path, depth)?) } else { self.text_kind(path) };
        self.places[path].leaves = first..self.leaves;
        Ok(if is_list { Kind::List { element: kind.into(), is_nullable: true } } else { kind })
    }
}

/// The columns of the table, and how an item is dealt into their leaves.
pub(super) fn plan(shape: &Shape, arrays: &[String], is_typed: bool) -> Result<(Vec<Field>, Layout)> {
    let (mut places, are_members) = (vec![Place::default(); shape.paths().len()], shape.members());
    let paths = || shape.paths().skip(1).filter(|&path| are_members[path]);
    for path in
        paths().filter(|&path| shape.is_attribute(path)).chain(paths().filter(|&path| !shape.is_attribute(path)))
    {
        places[shape.parent(path)].members.push(path);
    }
    places[TOP].is_struct = true;
    let mut planner = Planner { shape, arrays, is_typed, places, leaves: 0 };
    let fields = planner.fields(TOP, 0)?;
    Ok((fields, Layout(planner.places)))
}

#[derive(Clone, Copy, Default)]
struct Open {
    /// Elements are numbered from 1.
    number: u64,
    /// The repetition level of the first entry that it gives each of its leaves.
    repetition: i16,
    has_members: bool,
    has_text: bool,
}

pub(super) struct NestedRows {
    layout: Arc<Layout>,
    group: Group,
    bytes: usize,
    innermost: Open,
    outer: Vec<Open>,
    elements: u64,
    /// By path, the number of the last element that had it as a member.
    last_parents: Vec<u64>,
    limit: usize,
}

impl NestedRows {
    pub(super) fn new(layout: Arc<Layout>, group: Group, limit: usize) -> Self {
        let last_parents = vec![0; layout.0.len()];
        Self {
            layout,
            group,
            bytes: 0,
            innermost: Open::default(),
            outer: Vec::new(),
            elements: 0,
            last_parents,
            limit,
        }
    }

    /// Returns the repetition level with which a member of the innermost element starts.
    #[inline(always)]
    fn begin_member(&mut self, path: PathId, position: u64) -> i16 {
        self.last_parents[path] = self.innermost.number;
        self.innermost.has_members = true;
        if position > 1 { self.layout.0[path].levels.repetition } else { self.innermost.repetition }
    }
}

impl Fitted for NestedRows {
    type Part = Group;

    fn open(&mut self, path: PathId, position: u64, _: Text) -> Result<()> {
        let repetition = if path == TOP { 0 } else { self.begin_member(path, position) };
        self.elements += 1;
        let open = Open { number: self.elements, repetition, has_members: false, has_text: false };
        self.outer.push(std::mem::replace(&mut self.innermost, open));
        Ok(())
    }

    fn attribute(&mut self, path: PathId, value: Text) -> Result<()> {
        let repetition = self.begin_member(path, 1);
        self.group.add_value(self.layout.0[path].leaves.start, repetition, value.value());
        Ok(())
    }

    fn text(&mut self, path: PathId, value: Text) -> Result<()> {
        if let Some(leaf) = self.layout.0[path].text_leaf.filter(|_| !value.range.is_empty()) {
            self.innermost.has_text = true;
            self.group.add_value(leaf, self.innermost.repetition, value.value());
        }
        Ok(())
    }

    fn close(&mut self, path: PathId) -> Result<()> {
        let (place, Open { number, repetition, has_members, has_text }) = (&self.layout.0[path], self.innermost);
        let present = Levels { definition: place.levels.definition, repetition };
        if !has_members && !has_text && path != TOP {
            // An empty element is null, as in JSON.
            self.group.add_nulls(place.leaves.clone(), Levels { definition: present.definition - 1, repetition });
        } else if place.is_struct {
            for &member in place.members.iter().filter(|&&member| self.last_parents[member] != number) {
                self.group.add_nulls(self.layout.0[member].leaves.clone(), present);
            }
            if let Some(leaf) = place.text_leaf.filter(|_| !has_text) {
                self.group.add_nulls(leaf..leaf + 1, present);
            }
        }
        self.innermost = self.outer.pop().unwrap_or_default();
        if self.group.open_size > self.limit {
            return Err(Error::over_budget("an item"));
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
        self.group.drop_open_row();
        self.bytes = 0;
        let empty = self.group.empty();
        std::mem::replace(&mut self.group, empty)
    }
}
