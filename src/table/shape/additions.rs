//! The members that a conversion adds to a shape, where its paths alone would lose something.
//!
//! They are paths like any other, so that each writer gives them a key, a column or a table in its usual way. No XML
//! name has their `#`.

use super::fitted::{Handling, Mixed, Target};
use super::model::{RecordNames, Shape};
use crate::base::name_map::Name;
use crate::table::evidence::Inference;
use crate::table::names::{MARKUP, RECORD_NAME};
use crate::table::survey::{PathId, TOP};

/// The names of an element's children in their order, with the white space between them that is text.
pub(crate) const ORDER: &str = "#order";

impl Shape {
    /// Makes the elements of these names repeat.
    pub(crate) fn force_arrays(&mut self, names: &[String]) {
        for path in self.paths().skip(1) {
            let is_named = !self.is_attribute(path) && names.iter().any(|name| name == self.step(path));
            self[path].facts.repeats |= is_named;
        }
    }

    /// Comes last, and once.
    pub(crate) fn add_what_would_be_lost(&mut self, handling: Handling) {
        let members = self.members();
        if self.records == RecordNames::Several {
            self.name_path = Some(self.add_member(TOP, RECORD_NAME, false));
            self.make_object(TOP, handling);
        }
        for path in (TOP..members.len()).filter(|&path| members[path]) {
            // JSON has room for an order that the saved shape has not foreseen.
            let may_be_ordered = self[path].facts.is_ordered || (self.is_saved && handling.target == Target::Json);
            if self[path].is_structure() && may_be_ordered {
                self[path].order = Some(self.add_member(path, ORDER, true));
            }
            if self[path].facts.is_mixed && handling.mixed == Mixed::Both {
                self[path].markup = Some(self.add_markup(path, handling));
            }
        }
    }

    /// A path that is a string stays one, and has its markup under the next key: `t` and `t#xml`.
    fn add_markup(&mut self, path: PathId, handling: Handling) -> PathId {
        if path == TOP || self[path].facts.has_attributes || handling.target == Target::Tables {
            self.make_object(path, handling);
            return self.add_member(path, MARKUP, false);
        }
        let step = format!("{}{MARKUP}", self.step(path));
        let markup = self.add_member(self.parent(path), &step, self[path].facts.repeats);
        self[markup].name = Some(format!("{}{MARKUP}", self.name(path)));
        markup
    }

    fn make_object(&mut self, path: PathId, handling: Handling) {
        self[path].facts.has_attributes |= handling.target != Target::Tables;
    }

    fn add_member(&mut self, parent: PathId, step: &str, repeats: bool) -> PathId {
        let path = self.tree.child(parent, false, Name::new(step.as_bytes()));
        let node = &mut self[path];
        node.is_added = true;
        node.facts.repeats = repeats;
        node.facts.evidence.add(step.as_bytes(), Inference::NONE);
        path
    }
}
