//! What xvalidate is asked for.

use crate::check::structure::Walk;
use crate::check::vpl::Approximation;
use crate::sax::{DtdChoice, Settings};
use std::path::PathBuf;

/// What is checked, and how.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Strategy {
    /// Every validity constraint.
    #[default]
    Stack,
    /// Only well-formedness (`--well-formed`).
    WellFormed,
    /// The element structure of a binary tree, by blocks.
    Block,
    /// The element structure of a binary tree, with a short stack.
    OnePass,
    /// The element structure of a binary tree, forwards and backwards.
    TwoPass,
    /// The element structure of any document, by merge sort.
    External,
    /// Whether adding tags can make the structure valid (`--potential`).
    Potential,
    /// The same, and the output is the document with such tags (`--complete`).
    Complete,
    /// Whether the structure is valid, or far from it (`--approx`).
    Approximate(Approximation),
}

/// What to check.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What is checked, and how.
    pub strategy: Strategy,
    /// Check Namespaces in XML 1.0 too.
    pub namespaces: bool,
    /// An input may hold many documents.
    pub stream: bool,
    /// The inputs are FCNS encodings of the documents to check.
    pub fcns: bool,
    /// Leave an input after this many errors.
    pub max_errors: Option<u64>,
    /// Write errors to the output as JSON Lines, not to the report as warnings.
    pub json: bool,
    /// Forces the size of the blocks of the strategies that have them, in tags.
    pub block_size: Option<usize>,
    /// Validate against these files of XML Schema 1.0, not against a DTD.
    pub schemas: Vec<PathBuf>,
    /// And against those that the root's `xsi:schemaLocation` names (`--xsd auto`).
    pub follows_hints: bool,
    /// The path of the records, which errors then name (`-e`). With keys, rules or rejects, `None` is `/*/*`.
    pub records: Option<String>,
    /// Expressions by whose values errors name a record too (`-k`).
    pub keys: Vec<String>,
    /// Conditions that each record must meet (`--assert`).
    pub rules: Vec<String>,
}

impl Options {
    pub(super) fn walk(&self) -> Option<Walk> {
        match self.strategy {
            Strategy::Block => Some(Walk::Block),
            Strategy::OnePass => Some(Walk::OnePass),
            Strategy::TwoPass => Some(Walk::TwoPass),

            _ => None,
        }
    }

    pub(super) fn knows_records(&self) -> bool {
        self.records.is_some() || !self.keys.is_empty() || !self.rules.is_empty()
    }

    pub(super) fn record_path(&self) -> &str {
        self.records.as_deref().unwrap_or("/*/*")
    }

    /// Whether the check is read through a screen.
    pub(super) fn can_be_watched(&self) -> bool {
        self.knows_records() && !self.namespaces
    }

    pub(super) fn has_schema(&self) -> bool {
        self.follows_hints || !self.schemas.is_empty()
    }

    pub(super) fn is_stackless(&self) -> bool {
        self.fcns || self.walk().is_some() || matches!(self.strategy, Strategy::External | Strategy::Approximate(_))
    }

    pub(super) fn refusal(&self, settings: &Settings) -> Option<&'static str> {
        match () {
            () if self.knows_records()
                && (self.fcns || !matches!(self.strategy, Strategy::Stack | Strategy::WellFormed)) =>
            {
                Some(
                    "-e, --assert and --rejects need every error, so they go only with --strategy stack and without --fcns",
                )
            }
            () if self.has_schema() && (self.fcns || self.strategy != Strategy::Stack) => {
                Some("--xsd goes only with --strategy stack and without --fcns")
            }
            () if self.fcns
                && self.walk().is_none()
                && !matches!(self.strategy, Strategy::Stack | Strategy::External) =>
            {
                Some("--fcns goes only with --strategy")
            }
            () if self.namespaces && self.is_stackless() => {
                Some("--namespaces needs a stack, so it goes only with --strategy stack and without --fcns")
            }
            () if self.json && self.strategy == Strategy::Complete => {
                Some("--complete writes the document, so it does not go with --format jsonl")
            }
            () if settings.dtd == DtdChoice::Ignored
                && self.strategy != Strategy::WellFormed
                && !self.has_schema()
                && self.rules.is_empty() =>
            {
                Some("--no-dtd leaves nothing to validate against; add --well-formed")
            }
            () if settings.shard.is_some() => Some("a shard cannot be validated alone; leave out --shard"),
            () => None,
        }
    }
}
