//! A shape in memory.

use super::namespaces::Namespaces;
use crate::base::error::{Error, Result, printable, shown};
use crate::base::name_map::Name;
use crate::base::path_tree::PathTree;
use crate::table::evidence::{Evidence, Inference};
use crate::table::survey::{PathId, TOP};
use crate::table::types::ColumnType;

/// What holds for some node of a path.
#[derive(Clone, Copy, Default)]
pub(crate) struct Facts {
    pub(crate) repeats: bool,
    pub(crate) has_attributes: bool,
    pub(crate) has_children: bool,
    /// One has text beside its children.
    pub(crate) is_mixed: bool,
    /// One has children of one name with others between them, or white space among them that is text.
    pub(super) is_ordered: bool,
    /// One is an attribute, or has text, or lies in the record and has no children.
    pub(crate) is_field: bool,
    /// One has text that does more than lay it out.
    pub(super) has_text: bool,
    /// Of those without children.
    pub(crate) evidence: Evidence,
    /// While surveying: the number of the last element that had one as a child.
    pub(super) last_parent: u64,
    /// While surveying an attribute.
    pub(super) interest: Interest,
}

/// What the next attribute of a path can tell.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Interest {
    /// None has come yet, or it says something of namespaces or white space.
    #[default]
    Anything,
    Type,
    Nothing,
}

impl Facts {
    /// Adds an element of this path that has no children. `has_text` says that its text is more than layout.
    #[inline]
    pub(super) fn add_text_alone(&mut self, text: &[u8], has_text: bool, path: PathId, inference: Inference) {
        self.has_text |= has_text;
        self.is_field |= has_text | (path != TOP);
        self.evidence.add(text, inference);
    }

    /// Adds one that has such text beside its children.
    pub(super) fn add_mixed_text(&mut self) {
        self.has_text = true;
        self.is_mixed = true;
        self.is_field = true;
    }

    pub(crate) fn join(&mut self, other: Self) {
        self.repeats |= other.repeats;
        self.has_attributes |= other.has_attributes;
        self.has_children |= other.has_children;
        self.is_mixed |= other.is_mixed;
        self.is_ordered |= other.is_ordered;
        self.is_field |= other.is_field;
        self.has_text |= other.has_text;
        self.evidence.join(other.evidence);
    }
}

/// What the records' elements are called.
#[derive(Clone, Default, PartialEq)]
pub(crate) enum RecordNames {
    #[default]
    None,
    /// It is empty if they are no elements.
    One(Box<[u8]>),
    Several,
}

impl RecordNames {
    #[inline]
    pub(crate) fn add(&mut self, name: &[u8]) {
        match self {
            Self::None => *self = Self::One(name.into()),
            Self::One(only) if **only != *name => *self = Self::Several,
            _ => {}
        }
    }

    pub(crate) fn join(&mut self, other: &Self) {
        match other {
            Self::None => {}
            Self::One(name) => self.add(name),
            Self::Several => *self = Self::Several,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Node {
    pub(crate) facts: Facts,
    /// If the user has given it another.
    pub(crate) name: Option<String>,
    pub(crate) is_left_out: bool,
    /// It is no path of the input, but one of the `additions`.
    pub(crate) is_added: bool,
    /// The added paths for the order of its children, and for its mixed content as XML.
    pub(crate) order: Option<PathId>,
    pub(crate) markup: Option<PathId>,
}

impl Node {
    /// Whether its elements hold others, and white space in them is only indentation.
    pub(crate) fn is_structure(&self) -> bool {
        self.facts.has_children && !self.facts.is_mixed
    }

    /// Whether it has a place for a text of its own.
    pub(crate) fn holds_text(&self) -> bool {
        let Facts { has_attributes, has_children, has_text, evidence, .. } = self.facts;
        if has_children { has_text } else { evidence.has_value || !has_attributes }
    }

    pub(crate) fn column_type(&self) -> ColumnType {
        if self.facts.is_mixed { ColumnType::Text } else { self.facts.evidence.verdict() }
    }
}

/// The paths are numbered in order of first sight, so each comes after its parent.
pub(crate) struct Shape {
    pub(super) tree: PathTree<Node>,
    pub(crate) records: RecordNames,
    /// The added path for their names, if they have several.
    pub(crate) name_path: Option<PathId>,
    pub(crate) namespaces: Namespaces,
    /// It is from a file, and not from a survey of this run.
    pub(crate) is_saved: bool,
}

impl std::ops::Index<PathId> for Shape {
    type Output = Node;

    fn index(&self, path: PathId) -> &Node {
        &self.tree.nodes[path].data
    }
}

impl std::ops::IndexMut<PathId> for Shape {
    fn index_mut(&mut self, path: PathId) -> &mut Node {
        &mut self.tree.nodes[path].data
    }
}

impl Shape {
    pub(super) fn new() -> Self {
        Self {
            tree: PathTree::new(),
            records: RecordNames::None,
            name_path: None,
            namespaces: Namespaces::default(),
            is_saved: false,
        }
    }

    pub(crate) fn paths(&self) -> std::ops::Range<PathId> {
        TOP..self.tree.nodes.len()
    }

    #[inline]
    pub(crate) fn child(&self, parent: PathId, is_attribute: bool, name: Name) -> Option<PathId> {
        self.tree.find(parent, is_attribute, name)
    }

    /// The path of a step, which is added if it is new.
    pub(super) fn add(&mut self, parent: PathId, step: &[u8]) -> PathId {
        let name = step.strip_prefix(b"@");
        let facts = &mut self.tree.nodes[parent].data.facts;
        facts.has_children |= name.is_none();
        self.tree.child(parent, name.is_some(), Name::new(name.unwrap_or(step)))
    }

    pub(crate) fn parent(&self, path: PathId) -> PathId {
        self.tree.nodes[path].parent
    }

    /// With `@` before an attribute's. For the top it is the records' name, if they have just one.
    pub(crate) fn step(&self, path: PathId) -> &str {
        let step = match &self.records {
            _ if path != TOP => &self.tree.nodes[path].step,
            RecordNames::One(name) if !name.is_empty() => name,
            _ => &b"record"[..],
        };
        str::from_utf8(step).unwrap_or_default()
    }

    /// The user's name for it, or else its step.
    pub(crate) fn name(&self, path: PathId) -> &str {
        self[path].name.as_deref().unwrap_or(self.step(path))
    }

    pub(crate) fn is_attribute(&self, path: PathId) -> bool {
        self.step(path).starts_with('@')
    }

    pub(crate) fn is_declaration(&self, path: PathId) -> bool {
        self.step(path) == "@xmlns" || self.step(path).starts_with("@xmlns:")
    }

    /// From the record on, which itself is a dot.
    pub(crate) fn path_text(&self, path: PathId) -> String {
        if path == TOP { ".".into() } else { String::from_utf8_lossy(&self.tree.steps(path).join(&b'/')).into() }
    }

    /// The path that has this text.
    #[cfg(feature = "sqlite")]
    pub(crate) fn find(&self, text: &str) -> Option<PathId> {
        text.split('/').try_fold(TOP, |parent, step| {
            let name = step.strip_prefix('@');
            self.child(parent, name.is_some(), Name::new(name.unwrap_or(step).as_bytes()))
        })
    }

    /// A path, and those around it.
    pub(crate) fn upward(&self, path: PathId) -> impl Iterator<Item = PathId> {
        std::iter::successors(Some(path), |&path| (path != TOP).then(|| self.parent(path)))
    }

    /// For each path, whether it is a member of its parent: it is not left out, nor part of a mixed content.
    pub(crate) fn members(&self) -> Vec<bool> {
        let mut members = vec![true];
        for path in self.paths().skip(1) {
            let parent = self.parent(path);
            let is_inline = self[parent].facts.is_mixed && !self.is_attribute(path) && !self[path].is_added;
            members.push(members[parent] && !self[path].is_left_out && !is_inline);
        }
        members
    }

    /// Fails if the user has given two members of one element the same name.
    pub(crate) fn check_names_differ(&self) -> Result<()> {
        let members = self.members();
        let mut seen = foldhash::HashSet::default();
        let clashes = |&path: &PathId| self.name(path) == "#text" || !seen.insert((self.parent(path), self.name(path)));
        match self.paths().skip(1).filter(|&path| members[path]).find(clashes) {
            Some(path) => {
                Err(Error::usage(format!("the name of {} in the shape is taken; rename it", self.path_text(path))))
            }
            None => Ok(()),
        }
    }

    /// The error for an input in which a path `does` what the shape has no place for.
    #[cold]
    fn misfit(&self, path: &str, does: &str) -> Error {
        let remedy = if self.is_saved {
            "edit the shape, or unite it with that of this input from xstat --infer shape"
        } else {
            "the input has changed while it was being read; read a copy"
        };
        Error::malformed(format!("{} {does}", printable(path))).with_remedy(remedy)
    }

    /// The error for a child that it lacks.
    #[cold]
    pub(crate) fn lacks(&self, parent: PathId, is_attribute: bool, name: &[u8]) -> Error {
        let outer = if parent == TOP { String::new() } else { self.path_text(parent) + "/" };
        let path = format!("{outer}{}{}", if is_attribute { "@" } else { "" }, String::from_utf8_lossy(name));
        self.misfit(&path, "is not in the shape")
    }

    /// The error for a value that is not of its path's type.
    #[cold]
    pub(crate) fn wrong_type(&self, path: PathId, value: &[u8]) -> Error {
        let value = shown(value);
        let word = self[path].facts.evidence.to_word();
        self.misfit(&self.path_text(path), &format!("has the value \"{value}\", but its type in the shape is {word}"))
    }

    #[cold]
    pub(crate) fn stray_text(&self, path: PathId) -> Error {
        self.misfit(&self.path_text(path), "has text for which its type in the shape has no place")
    }

    #[cold]
    pub(crate) fn wrong_record(&self, name: &[u8]) -> Error {
        self.misfit(&shown(name), &format!("is a record, but those of the shape are called {}", self.step(TOP)))
    }

    #[cold]
    pub(super) fn wrong_order(&self, path: PathId) -> Error {
        let does = "has children of one name with others between them, but its type in the shape is not \"ordered\"";
        self.misfit(&self.path_text(path), does)
    }

    #[cold]
    pub(super) fn wrong_namespace(&self, name: &[u8], uri: &[u8]) -> Error {
        self.misfit(&shown(name), &format!("is \"{}\", but the shape has another namespace for it", shown(uri)))
    }

    #[cold]
    pub(crate) fn wrong_repeat(&self, path: PathId) -> Error {
        self.misfit(&self.path_text(path), "repeats, but the shape has it only once")
    }
}
