//! Reduces one record after another to a digest and an outline, less what `--ignore` has matched.

use super::builder::Builder;
use super::canonical::{Canonical, Digest};
use super::outline::Outline;
use super::tree::{Hashing, Tolerance, Visit};
use crate::base::error::Result;
use crate::path::{Node, NodeKind};
use crate::sax::{Event, Scope, Settings};

pub(super) struct Digester {
    canonical: Canonical,
    /// With a tolerance, this takes the events in place of `canonical`.
    tolerant: Option<Builder>,
    /// How many matches of `--ignore` are open.
    ignored: usize,
}

impl Digester {
    pub(super) fn new(has_outline: bool, tolerance: Tolerance, settings: &Settings) -> Self {
        // The digests decide which records of one key are paired, so they must be the same in every run.
        let builder = || Builder::new(tolerance, Hashing::Stable, false, settings);
        let mut canonical = Canonical::default();
        canonical.outline = has_outline.then(Outline::default);
        Self { canonical, tolerant: (tolerance != Tolerance::default()).then(builder), ignored: 0 }
    }

    /// `preserves` says that the record inherits `xml:space="preserve"`.
    #[inline]
    pub(super) fn begin(&mut self, preserves: bool) -> Result<()> {
        self.canonical.begin(preserves);
        match self.tolerant.as_mut() {
            Some(builder) => builder.begin(preserves),
            None => Ok(()),
        }
    }

    pub(super) fn begin_ignored(&mut self, node: &Node) -> Result<()> {
        match (node.kind, &mut self.tolerant) {
            _ if self.ignored > 0 => {}
            // Attributes come before the event of their tag.
            (NodeKind::Attribute, Some(builder)) => builder.ignored_attributes.add(node.name()),
            (NodeKind::Attribute, None) => self.canonical.ignored_attributes.add(node.name()),
            (NodeKind::Element, Some(builder)) => builder.pass_over_element(node.name())?,
            (NodeKind::Element, None) => self.canonical.pass_over_element(),
            _ => {}
        }
        self.ignored += 1;
        Ok(())
    }

    pub(super) fn end_ignored(&mut self) {
        self.ignored -= 1;
    }

    #[inline]
    pub(super) fn event(&mut self, event: &Event, scope: &Scope) -> Result<()> {
        match &mut self.tolerant {
            _ if self.ignored > 0 => Ok(()),
            None => self.canonical.event(event, scope),
            Some(builder) => builder.event(event, scope),
        }
    }

    /// Ends the record, and appends any outline.
    pub(super) fn end(&mut self, saved_outline: &mut Vec<u8>) -> Result<Digest> {
        let mut digest = Digest::default();
        match &mut self.tolerant {
            Some(builder) => {
                digest[..16].copy_from_slice(&builder.finish()?.to_le_bytes());
                if let Some(outline) = self.canonical.outline.as_mut() {
                    trace(builder, outline)?;
                }
            }
            None => digest = self.canonical.digest(),
        }
        if let Some(outline) = &mut self.canonical.outline {
            outline.save(saved_outline);
        }
        Ok(digest)
    }
}

/// Makes the outline of the record that a builder holds.
fn trace(builder: &Builder, outline: &mut Outline) -> Result<()> {
    let tree = &builder.tree;
    outline.is_unordered = tree.tolerance.order;
    tree.walk_content(&tree.top()?, |visit| {
        match visit {
            Visit::Start(tag) => {
                outline.open(tag.own().name, tag.own().meaning);
                for own in tag.attributes() {
                    outline.attribute(own.name, &[own.meaning, &[0], own.value_meaning].concat());
                }
            }
            Visit::End => outline.close(&[1]),
            Visit::Leaf(leaf) => outline.add(&tree.digest(leaf)?.to_le_bytes()),
        }
        Ok(())
    })
}
