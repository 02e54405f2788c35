//! The query tree: variables, each bound by a path from its parent.

use super::ast::Path;
use super::guard::{Guards, Route};
use super::hint::{Label, Purpose};
use super::receiver::Reads;
use crate::base::error::{Error, Result};
use crate::sax::{Prologs, Settings};

/// A variable of a [`Query`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variable(pub(super) u32);

impl Variable {
    /// The whole stream, above every other variable.
    pub const ROOT: Self = Self(0);

    /// 0 for the root; then 1, 2, and so on, in the order in which they were added.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) struct Declared {
    pub(super) parent: Variable,
    pub(super) routes: Vec<Route>,
    pub(super) is_outermost: bool,
    /// The most that is ever read inside a match.
    pub(super) reads: Reads,
    /// The path as the user wrote it, if it deserves a hint when it never matches.
    pub(super) label: Option<Label>,
    /// Its matches are what the tool works on, so that `--lenient` must not pass off a torn one.
    pub(super) is_record: bool,
}

/// A tree of variables to match against a stream.
pub struct Query {
    pub(super) variables: Vec<Declared>,
    pub(super) guards: Guards,
    /// Which DOCTYPEs the output of the tool has.
    pub(crate) prologs: Prologs,
}

impl Query {
    /// A query with only [`Variable::ROOT`]. Its paths will use the namespaces of `settings`.
    pub fn new(settings: &Settings) -> Self {
        let root = Declared {
            parent: Variable::ROOT,
            routes: Vec::new(),
            is_outermost: false,
            reads: Reads::NOTHING,
            label: None,
            is_record: false,
        };
        let mut guards = Guards::default();
        guards.tests.namespaces.clone_from(&settings.namespaces);
        Self { variables: vec![root], guards, prologs: Prologs::Kept }
    }

    /// Adds a variable that every match of `path` under `parent` binds, nested matches too.
    pub fn variable(&mut self, parent: Variable, path: &str) -> Result<Variable> {
        if parent.index() >= self.variables.len() {
            return Err(Error::usage("the parent variable belongs to another query"));
        }
        let variable = self.add(parent, &Path::parse(path)?, Reads::NOTHING);
        Ok(self.label(variable, path))
    }

    /// Sets the paper's sax flag: the events inside this variable's matches reach the consumer.
    pub fn forward_events(&mut self, variable: Variable) {
        self.set_reads(variable, Reads::EVENTS);
    }

    pub(crate) fn set_reads(&mut self, variable: Variable, reads: Reads) {
        if let Some(declared) = self.variables.get_mut(variable.index()) {
            declared.reads = reads;
        }
    }

    pub(crate) fn add(&mut self, parent: Variable, path: &Path, reads: Reads) -> Variable {
        let routes = self.guards.routes(path, parent == Variable::ROOT);
        self.variables.push(Declared { parent, routes, is_outermost: false, reads, label: None, is_record: false });
        Variable(self.variables.len() as u32 - 1)
    }

    /// Among such variables of one parent, a node binds only the first, and nothing inside it binds any.
    pub(crate) fn add_outermost(&mut self, parent: Variable, path: &Path, reads: Reads) -> Variable {
        let variable = self.add(parent, path, reads);
        self.variables[variable.index()].is_outermost = true;
        variable
    }

    /// Asks for a hint in case the variable never matches.
    pub(crate) fn label(&mut self, variable: Variable, text: &str) -> Variable {
        self.label_as(variable, text, Purpose::Path)
    }

    pub(crate) fn label_as(&mut self, variable: Variable, text: &str, purpose: Purpose) -> Variable {
        let declared = &mut self.variables[variable.index()];
        declared.label = Some(Label { variable, parent: declared.parent, text: text.into(), purpose });
        variable
    }

    pub(crate) fn mark_record(&mut self, variable: Variable) {
        self.variables[variable.index()].is_record = true;
    }
}
