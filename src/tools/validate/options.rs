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
    /// As `Potential`, and the output is the document with such tags (`--complete`).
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
    /// An input may hold many documents. That is always so if there are clauses.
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
    /// Also validate against those that the root's `xsi:schemaLocation` names (`--xsd auto`).
    pub follows_hints: bool,
    /// Pass over the schema that a document names (`--no-xsd`).
    pub ignores_named_schema: bool,
    /// The kinds of record, which errors then name.
    pub clauses: Vec<Clause>,
}

/// Some `-e` in a row, and what follows them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Clause {
    /// A union. A first clause without any speaks of the records of all others, or alone of the usual records.
    pub paths: Vec<String>,
    /// Expressions by whose values errors name a record too (`-k`).
    pub keys: Vec<String>,
    /// Conditions that each record must meet (`--assert`).
    pub rules: Vec<String>,
}

impl Clause {
    /// Whether nothing follows its `-e` yet.
    pub fn is_bare(&self) -> bool {
        self.keys.is_empty() && self.rules.is_empty()
    }

    pub(super) fn path(&self) -> Option<String> {
        (!self.paths.is_empty()).then(|| self.paths.join(" | "))
    }
}

impl Options {
    pub(super) const NOTHING_TO_CHECK: &str = "--no-dtd leaves nothing to validate against; add --well-formed";

    /// The same with the usual records, unless it names others.
    pub(super) fn with_records(&self) -> Self {
        let mut options = self.clone();
        if options.clauses.is_empty() {
            options.clauses.push(Clause::default());
        }
        options
    }

    /// One clause for each kind of record.
    pub(super) fn kinds(&self) -> Vec<Clause> {
        match &self.clauses[..] {
            [shared, others @ ..] if shared.paths.is_empty() && !others.is_empty() => {
                let with_shared = |own: &Clause| Clause {
                    paths: own.paths.clone(),
                    keys: [&shared.keys[..], &own.keys].concat(),
                    rules: [&shared.rules[..], &own.rules].concat(),
                };
                others.iter().map(with_shared).collect()
            }
            all => all.to_vec(),
        }
    }

    /// Whether it may matter if an input is a log or a document.
    pub(super) fn may_use_usual_records(&self) -> bool {
        self.kinds().iter().any(|kind| kind.path().is_none_or(|path| path.contains('*')))
    }

    pub(super) fn has_rules(&self) -> bool {
        self.clauses.iter().any(|clause| !clause.rules.is_empty())
    }

    /// Whether a document is checked against the schema that it names, though no option asks for that.
    pub(super) fn follows_named_schema(&self, settings: &Settings) -> bool {
        let has_given_grammar = self.has_schema() || matches!(settings.dtd, DtdChoice::File(_));
        self.strategy == Strategy::Stack && !self.fcns && !self.ignores_named_schema && !has_given_grammar
    }

    pub(super) fn walk(&self) -> Option<Walk> {
        match self.strategy {
            Strategy::Block => Some(Walk::Block),
            Strategy::OnePass => Some(Walk::OnePass),
            Strategy::TwoPass => Some(Walk::TwoPass),
            _ => None,
        }
    }

    pub(super) fn knows_records(&self) -> bool {
        !self.clauses.is_empty()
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
        let finds_all = !self.fcns && matches!(self.strategy, Strategy::Stack | Strategy::WellFormed);
        if settings.is_resumed && !finds_all {
            return Some("--resume needs every error, so it goes only with --strategy stack and without --fcns");
        }
        if self.knows_records() && !finds_all {
            return Some(
                "-e, --assert and --rejects need every error, so they go only with --strategy stack and without --fcns",
            );
        }
        if self.has_schema() && (self.fcns || self.strategy != Strategy::Stack) {
            return Some("--xsd goes only with --strategy stack and without --fcns");
        }
        if self.fcns && self.walk().is_none() && !matches!(self.strategy, Strategy::Stack | Strategy::External) {
            return Some("--fcns goes only with --strategy");
        }
        if self.namespaces && self.is_stackless() {
            return Some("--namespaces needs a stack, so it goes only with --strategy stack and without --fcns");
        }
        if self.json && self.strategy == Strategy::Complete {
            return Some("--complete writes the document, so it does not go with --format jsonl");
        }
        if settings.dtd == DtdChoice::Ignored
            && self.strategy != Strategy::WellFormed
            && !self.has_schema()
            && !self.follows_named_schema(settings)
            && !self.has_rules()
        {
            return Some(Self::NOTHING_TO_CHECK);
        }
        if settings.shard.is_some() {
            return Some("a shard cannot be validated alone; leave out --shard");
        }
        None
    }
}
