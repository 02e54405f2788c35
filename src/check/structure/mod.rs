//! The strategies that check element structure in sublinear memory, at any depth.
//!
//! Each turns its input into a binary tree whose nodes can be judged from their two children, and
//! runs one of `fcns::binary`'s algorithms on it. No stack matches the tags, so fingerprints do.

mod binary_tree;
mod decoded;
mod encoded;
mod external;
mod siblings;
mod text_parents;

pub(crate) use binary_tree::BinaryTree;
pub(crate) use decoded::Decoded;
pub(crate) use encoded::Encoded;
pub(crate) use external::External;

use super::compiled::ContentKind;
use super::findings::{Finding, Findings};
use super::model::Symbol;
use super::schema::{Schema, Schemas};
use super::valid::{unresolved, wrong_root};
use crate::base::error::{Result, shown};
use crate::base::name_map::Name;
use crate::dyck::{Algorithm, Balance};
use crate::fcns::binary::{Blocks, OnePass, TwoPass, Walker};
use crate::io::Budget;
use crate::sax::{DocumentType, Event, Kind, Settings};

/// An algorithm for binary trees.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Walk {
    Block,
    OnePass,
    TwoPass,
}

/// What the strategies have in common.
pub(crate) struct Setup<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) schemas: &'a mut Schemas,
    pub(crate) findings: Findings<'a>,
    pub(crate) block_size: Option<usize>,
    /// It counts the space and the passes that a strategy takes.
    pub(crate) budget: Budget,
}

/// One document under one DTD.
pub(super) struct Case {
    pub(super) schema: Schema,
    root: Option<Box<[u8]>>,
    /// Until the tags are known to match and to have the right shape, a fault may be an illusion.
    pub(super) fault: Option<Finding>,
}

impl Setup<'_> {
    pub(super) fn case(&mut self, declared: &DocumentType) -> Result<Case> {
        let schema = self.schemas.of(declared, &self.settings.report)?;
        Ok(Case { fault: schema.0.faults.first().cloned(), schema, root: declared.root.clone() })
    }

    fn walker(&self, walk: Walk) -> Box<dyn Walker> {
        match walk {
            Walk::Block => Box::new(Blocks::new(self.block_size, &self.budget)),
            Walk::OnePass => Box::new(OnePass::new(self.block_size, &self.budget)),
            Walk::TwoPass => Box::new(TwoPass::new(&self.budget)),
        }
    }

    /// The check of matching tags that fits in the passes and the space of `walk`.
    pub(super) fn balance(&self, walk: Walk) -> Balance {
        let algorithm = if walk == Walk::TwoPass { Algorithm::TwoPass } else { Algorithm::OnePass };
        Balance::new(algorithm, fastrand::u64(..), self.block_size, &self.budget)
    }
}

impl Case {
    /// Keeps the first fault of the document. Later ones are not even worded.
    pub(super) fn object(&mut self, finding: impl FnOnce(&Schema) -> Finding) {
        if self.fault.is_none() {
            self.fault = Some(finding(&self.schema));
        }
    }

    /// The symbol of an element, which must be declared and, for a root, the DOCTYPE's.
    #[inline]
    pub(super) fn element(&mut self, name: Name, is_root: bool) -> Symbol {
        let symbol = self.schema.0.symbol(name);
        if self.schema.0.element(symbol).content == ContentKind::Undeclared {
            self.object(|_| Finding::new(format!("<{}> is not declared", shown(name.bytes))));
        }
        if is_root {
            self.fault = self.fault.take().or(wrong_root(self.root.as_deref(), name.bytes));
        }
        symbol
    }

    /// Whether an event in an element is text that its content model must allow.
    #[inline]
    pub(super) fn is_text(&mut self, event: &Event) -> Result<bool> {
        if event.is_unresolved() && event.kind() == Kind::Text {
            let finding = unresolved(&self.schema, event.name())?;
            self.object(|_| finding);
        }
        Ok(event.is_significant_text())
    }

    /// Judges content that is known to be directly in `parent`.
    #[inline]
    pub(super) fn content_of(&mut self, parent: Symbol, is_text: bool) {
        match self.schema.0.element(parent).content {
            ContentKind::Empty => self.object(|schema| {
                Finding::new(format!("{} is declared EMPTY, but has content", schema.0.spell(parent)))
            }),
            ContentKind::Elements if is_text => {
                self.object(|schema| Finding::new(format!("{} may not hold text", schema.0.spell(parent))))
            }
            _ => {}
        }
    }

    /// `offset` is that of a byte in the element, or in its tags.
    pub(super) fn wrong_children(&mut self, parent: Symbol, offset: u64) {
        self.object(|schema| {
            Finding::new(format!(
                "the children of the {} around byte offset {offset} do not match its declaration; --strategy stack says more",
                schema.0.spell(parent)
            ))
        });
    }

    /// Reports the fault, now that it is certain.
    pub(super) fn conclude(&mut self, findings: &mut Findings) -> Result<()> {
        if let Some(fault) = self.fault.take() {
            findings.push(fault);
        }
        findings.release(None).map(drop)
    }
}
