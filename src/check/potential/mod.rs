//! Potential validity: can adding tags alone make a document valid? (Iacob, Dekhtyar and Dekhtyar.)
//!
//! Any usable element can be added with nothing of the document in it. So if a list of children can
//! be completed, so can every part of it, and a language with that property is regular, even for a
//! recursive DTD. `grammar` works out its form, `recognizer` decides it greedily as FastPV does,
//! and `repair` finds the tags to add.

mod checker;
mod children;
mod completion;
mod grammar;
mod recognizer;
mod repair;

pub(crate) use checker::PotentialChecker;
pub(crate) use completion::Completer;
pub(super) use grammar::smallest_elements;

use super::model::{Symbol, TEXT};
use super::schema::Schema;
use crate::base::error::{Error, Result};
use crate::base::name_map::Name;
use recognizer::Recognizer;
use std::ops::Range;

/// One child of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Child<'a> {
    /// Text that is more than white space.
    Text,
    /// An element of this name.
    Element(&'a str),
}

/// Checks edits to a potentially valid document, looking only at the contents that they touch.
pub struct Potential {
    schema: Schema,
    recognizer: Recognizer,
}

impl Potential {
    /// Analyses a DTD.
    pub fn new(schema: &Schema) -> Result<Self> {
        Ok(Self { schema: schema.clone(), recognizer: Recognizer::new(&schema.0, 256 << 20)? })
    }

    fn symbol(&self, name: &str) -> Symbol {
        self.schema.0.symbol(Name::new(name.as_bytes()))
    }

    /// Whether adding tags can make `children` valid content for `parent`. Their own contents are not looked at.
    pub fn accepts(&mut self, parent: &str, children: &[Child]) -> Result<bool> {
        let Some(mut state) = self.recognizer.start(self.symbol(parent)) else { return Ok(false) };
        for child in children {
            let symbol = if let Child::Element(name) = child { self.symbol(name) } else { TEXT };
            let Some(next) = self.recognizer.step(state, symbol)? else { return Ok(false) };
            state = next;
        }
        Ok(true)
    }

    /// Whether `children` can be, with those in `range` replaced by `others`.
    fn accepts_with(
        &mut self,
        parent: &str,
        children: &[Child],
        range: Range<usize>,
        others: &[Child],
    ) -> Result<bool> {
        if children.get(range.clone()).is_none() {
            return Err(Error::usage("the edit lies outside the children"));
        }
        self.accepts(parent, &[&children[..range.start], others, &children[range.end..]].concat())
    }

    /// Whether the children in `range` may be put in a new element called `name`.
    pub fn can_wrap(&mut self, parent: &str, children: &[Child], range: Range<usize>, name: &str) -> Result<bool> {
        Ok(self.accepts_with(parent, children, range.clone(), &[Child::Element(name)])?
            && self.accepts(name, &children[range])?)
    }

    /// Whether child `index`, which holds `content`, may lose its tags. In a potentially valid document it always may.
    pub fn can_unwrap(&mut self, parent: &str, children: &[Child], index: usize, content: &[Child]) -> Result<bool> {
        self.accepts_with(parent, children, index..index.saturating_add(1), content)
    }

    /// Whether child `index`, which holds `content`, may be called `name`.
    pub fn can_rename(
        &mut self,
        parent: &str,
        children: &[Child],
        index: usize,
        content: &[Child],
        name: &str,
    ) -> Result<bool> {
        Ok(self.accepts_with(parent, children, index..index.saturating_add(1), &[Child::Element(name)])?
            && self.accepts(name, content)?)
    }
}
