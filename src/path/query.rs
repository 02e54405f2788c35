//! The query tree: variables, each bound by an expression from its parent.

use super::expression::Expression;
use super::hint::{Label, Purpose};
use super::plan::Plan;
use super::plan::look_up::Needs;
use super::plan::records::Batching;
use super::syntax::{Expr, Traversal, Under};
use super::visitor::Variable;
use crate::base::error::{Error, Result, shown};
use crate::base::shared_hints::SharedHints;
use crate::sax::{Prologs, Settings};

/// A tool writes nothing while at least so many elements are open, and says so if its input stalls.
#[derive(Clone, Copy)]
pub(super) struct Waiting {
    pub(super) depth: usize,
    pub(super) remedy: &'static str,
}

/// A tree of variables to match against a stream.
pub struct Query {
    pub(super) plan: Plan,
    /// For the prefixes and the variables in its expressions.
    settings: Settings,
    pub(super) labels: Vec<Label>,
    /// Which DOCTYPEs the output of the tool has.
    pub(crate) prologs: Prologs,
    /// The visitor wants the bytes outside all matches too, so an index has nothing to skip.
    pub(crate) copies_input: bool,
    /// What a look-up by an index must leave it.
    pub(crate) needs: Needs,
    /// Each top-level element is a document of its own.
    pub(crate) has_separate_roots: bool,
    pub(super) has_separate_inputs: bool,
    /// Paths that never match get a warning.
    pub(super) watches_paths: bool,
    /// The tool will look at [`Engine::sample`](super::Engine::sample).
    pub(crate) wants_sample: bool,
    /// The visitor can take these records in batches.
    pub(crate) batching: Option<Batching>,
    pub(super) waits: Option<Waiting>,
    /// It takes the hints, in place of the report.
    pub(crate) shared_hints: Option<SharedHints>,
}

impl Query {
    /// A query with only [`Variable::ROOT`]. Its expressions will use the namespaces and the arguments of `settings`.
    pub fn new(settings: &Settings) -> Self {
        Self {
            plan: Plan::new(),
            settings: settings.clone(),
            labels: Vec::new(),
            prologs: Prologs::default(),
            copies_input: false,
            needs: Needs::default(),
            has_separate_roots: false,
            has_separate_inputs: false,
            watches_paths: true,
            wants_sample: false,
            batching: None,
            shared_hints: settings.report.shared_hints.clone(),
            waits: None,
        }
    }

    /// Adds a variable that every node of `path` in a match of `parent` binds, nested ones too.
    pub fn variable(&mut self, parent: Variable, path: &str) -> Result<Variable> {
        let variable = self.add(parent, self.parse(parent, path)?)?;
        Ok(self.label(variable, path))
    }

    /// Like `variable`, but of all such variables of one parent a node binds only the first, and nothing inside it binds any.
    pub fn outermost(&mut self, parent: Variable, path: &str) -> Result<Variable> {
        let variable = self.add_outermost(parent, self.parse(parent, path)?)?;
        Ok(self.label(variable, path))
    }

    /// Adds a variable for what any expression gives for each match of `parent`. A string, a number, a boolean
    /// and nodes that may lie outside that match come as [`NodeKind::Value`](super::NodeKind::Value).
    pub fn value(&mut self, parent: Variable, expression: &str) -> Result<Variable> {
        self.add_values(parent, expression, true)
    }

    /// Makes each input a document of its own, where otherwise all are one.
    pub fn separate_inputs(&mut self) {
        self.has_separate_inputs = true;
    }

    /// What a run will hold, in a sentence.
    pub fn explain(&self) -> String {
        self.plan.explain()
    }

    /// All variables in order, from the root on.
    pub(crate) fn variables(&self) -> impl Iterator<Item = Variable> + use<> {
        (0..self.plan.bindings.len() as u32).map(Variable)
    }

    pub(crate) fn parse<'t>(&self, parent: Variable, text: &'t str) -> Result<Expression<'t>> {
        if parent.index() >= self.plan.bindings.len() {
            return Err(Error::usage("the parent variable belongs to another query"));
        }
        let under = if parent == Variable::ROOT { Under::Stream } else { Under::Match };
        Expression::parse(text, under, self.watches_paths, &self.settings)
    }

    /// Parses the path of records, in which a leading `*` stands for the usual ones.
    pub(crate) fn parse_records<'t>(&self, text: &'t str) -> Result<Expression<'t>> {
        Expression::parse(text, Under::Records, self.watches_paths, &self.settings)
    }

    /// Parses an expression that is relative to a record or a context, which need have no variable yet.
    pub(crate) fn parse_relative<'t>(&self, text: &'t str) -> Result<Expression<'t>> {
        Expression::parse(text, Under::Match, self.watches_paths, &self.settings)
    }

    /// Adds a variable for every match of the path of `outermost`, nested ones too.
    pub(crate) fn add_every(&mut self, outermost: Variable, nodes: Expression) -> Result<Variable> {
        let variable = self.add(self.plan.bindings[outermost.index()].parent, nodes)?;
        self.plan.bindings[variable.index()].repeats = Some(outermost);
        Ok(variable)
    }

    /// Whether the automaton would find the nodes of this field, in place of the evaluator.
    pub(crate) fn can_follow(&self, parent: Variable, text: &str) -> Result<bool> {
        Ok(self.plan.can_follow(parent, &self.parse(parent, text)?.expr))
    }

    /// Adds a variable under `every` that gives, for a nested match, the values of a field that `can_follow`.
    /// With `marks_nil`, an element with `xsi:nil` gives `NIL`.
    pub(crate) fn repeat_field(&mut self, every: Variable, field: Variable, marks_nil: bool) -> Result<Variable> {
        let repeated = self.plan.repeat_field(every, field, marks_nil);
        repeated.ok_or_else(|| Error::usage("this field cannot be read in records that lie inside others"))
    }

    pub(crate) fn add(&mut self, parent: Variable, nodes: Expression) -> Result<Variable> {
        if !nodes.gives_nodes() {
            let text = shown(nodes.text.as_bytes());
            return Err(Error::usage(format!(
                "{text} gives a value, and nodes are needed here; a condition goes in brackets, as in a[b = 1]"
            )));
        }
        Ok(self.plan.add_nodes(parent, nodes.expr))
    }

    pub(crate) fn add_outermost(&mut self, parent: Variable, nodes: Expression) -> Result<Variable> {
        let variable = self.add(parent, nodes)?;
        self.plan.bindings[variable.index()].is_outermost = true;
        Ok(variable)
    }

    /// Without `reads_values`, only the nodes themselves are wanted.
    pub(crate) fn add_values(&mut self, parent: Variable, text: &str, reads_values: bool) -> Result<Variable> {
        let expression = self.parse(parent, text)?;
        let gives_nodes = expression.gives_nodes();
        let variable = self.plan.add_values(parent, expression.expr, reads_values);
        Ok(if gives_nodes { self.label(variable, text) } else { variable })
    }

    /// Adds variables for the nodes of `a/name()` and for what each gives.
    pub(crate) fn add_mapping(&mut self, [nodes, value]: [Expression; 2]) -> [Variable; 2] {
        let text = if let Expr::Path(path) = &nodes.expr { path.watch().map(|watch| watch.text.clone()) } else { None };
        let record = self.plan.add_nodes(Variable::ROOT, nodes.expr);
        self.mark_record(record);
        if let Some(text) = text {
            self.label(record, &text);
        }
        [record, self.plan.add_values(record, value.expr, true)]
    }

    /// Adds a variable for each value that an expression has for the whole stream.
    pub(crate) fn add_sequence(&mut self, sequence: Expression) -> Variable {
        self.plan.add_values(Variable::ROOT, sequence.expr, true)
    }

    /// Adds a variable that gives, for each of some nodes, each part's mark and then the part's values in that node.
    /// A mark is the byte 0xFE or 0xFF. An element with `xsi:nil` gives `NIL`.
    pub(crate) fn add_parts(&mut self, parent: Variable, nodes: &str, parts: &[(&[u8], &str)]) -> Result<Variable> {
        let nodes = self.parse(parent, nodes)?;
        if !nodes.gives_nodes() {
            return self.add(parent, nodes);
        }
        let mut list = Vec::new();
        for &(mark, text) in parts {
            list.extend([Expr::Literal(mark.into()), self.parse(parent, text)?.expr]);
        }
        Ok(self.plan.add_values(parent, Expr::Over(Traversal::Map, vec![nodes.expr], vec![Expr::List(list)]), true))
    }

    /// Whether a node may bind a variable by its position among its siblings, or by that of an ancestor.
    pub(crate) fn has_positional_step(&self, variable: Variable) -> bool {
        let hops = self.plan.bindings[variable.index()].routes.iter().flat_map(|route| &route.hops);
        hops.filter_map(|hop| hop.filter).any(|filter| self.plan.probe(filter).is_positional)
    }

    /// Makes `Node::line` known.
    pub(crate) fn count_lines(&mut self) {
        self.plan.needs_places = true;
        self.plan.needs_ancestors = true;
    }

    /// Says that nothing is written before the end of this context, which matters if that is the stream or its root.
    pub(crate) fn waits_for(&mut self, context: Option<&str>, remedy: &'static str) {
        let depth = match context.map(str::trim_ascii) {
            Some("/") => 0,
            None | Some("/*") => 1,
            Some(_) => return,
        };
        self.waits = Some(Waiting { depth, remedy });
    }

    /// Lets `@xmlns` and `@xmlns:p` select namespace declarations, which to XPath are no attributes.
    pub(crate) fn see_declarations(&mut self) {
        self.plan.tests.sees_declarations = true;
    }

    /// Asks for a hint in case the variable never matches.
    pub(crate) fn label(&mut self, variable: Variable, text: &str) -> Variable {
        self.label_as(variable, text, Purpose::Path)
    }

    pub(crate) fn label_as(&mut self, variable: Variable, text: &str, purpose: Purpose) -> Variable {
        self.labels.push(Label {
            variable,
            parent: self.plan.bindings[variable.index()].parent,
            text: text.into(),
            purpose,
        });
        variable
    }

    /// No path gets a warning if it never matches, and later ones do not keep their text for one.
    pub(crate) fn forget_labels(&mut self) {
        self.labels.clear();
        self.watches_paths = false;
    }

    pub(crate) fn mark_record(&mut self, variable: Variable) {
        self.plan.bindings[variable.index()].is_record = true;
    }
}
