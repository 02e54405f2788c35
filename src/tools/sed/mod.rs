//! xsed: edits the nodes that paths select, and copies all else. Only `-i` also keeps the encoding and the entities.

mod action;
mod counts;
mod edit;
mod editor;
mod page;
mod tag;

pub use action::{Action, Spot};

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::markup::prefixes::Prefixes;
use crate::markup::template::Template;
use crate::path::{Batching, Computation, Gaps, NodeKind, Query, Use, Variable};
use crate::sax::Settings;
use edit::Step;
use editor::{Editor, Script};

/// An `-e` and its actions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rule {
    /// Every match is edited, nested ones too.
    pub path: String,
    /// In order.
    pub actions: Vec<Action>,
}

impl Rule {
    /// A path with its actions.
    pub fn new(path: impl Into<String>, actions: Vec<Action>) -> Self {
        Self { path: path.into(), actions }
    }
}

/// What to edit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// All see the input as it was.
    pub rules: Vec<Rule>,
    /// Every text and fragment is a template (`--expand`).
    pub expands: bool,
}

/// Writes the edited inputs, and says whether every path has matched.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<bool> {
    let mut query = Query::new(settings);
    let mut script = vec![Vec::new()];
    query.copies_input = true;
    query.see_declarations();
    let mut computations = Vec::new();
    for rule in &options.rules {
        let steps = add(rule, options.expands, &mut query, &mut computations)?;
        let values = steps.iter().filter(|step| step.variable > 0).map(|_| Vec::new()).collect::<Vec<_>>();
        script.extend([steps].into_iter().chain(values));
    }
    // A batch gives the value of only the first rule of a record.
    let computes_later =
        script.iter().filter(|steps| !steps.is_empty()).skip(1).flatten().any(|step| step.variable > 0);
    if !computes_later {
        let records = query.variables().filter(|variable| !script[variable.index()].is_empty()).collect();
        // A new prefix may need a declaration, which holds until an end tag that a batch does not show.
        // And only events give the place of a text that an action does not suit.
        let takes_leaves = script.iter().flatten().all(|step| !step.brings_prefix() && step.suits_all);
        let gaps = Gaps::Copied;
        query.batching = Some(Batching { records, gaps, takes_leaves, stays_below_top: true, ..Batching::default() });
    }
    let script: Script = script.into();
    let mut engine = query.compile(settings)?;
    if script.iter().flatten().any(|step| matches!(step.action, Action::Delete | Action::Insert(Spot::Instead, _))) {
        output.prune_prologs(&settings.budget())?;
    }
    let mut editor = Editor::new(&script, output, Prefixes::new(settings), settings);
    let run = || {
        engine.run_parallel(inputs, &mut editor)?;
        editor.page.flush()?;
        // A document must stay one. A log may have any number of top-level elements.
        let roots = editor.counts.roots_written;
        if editor.counts.roots_read == 1 && roots != 1 {
            return Err(Error::usage(format!("the document would have {roots} root elements; edit inside its root")));
        }
        editor.prefixes.check()
    };
    let result = run();
    editor.page.writer.conclude(result, engine.depth() == 0)?;
    for computation in &computations {
        engine.check_sources(computation)?;
    }
    editor.counts.report(&settings.report);
    Ok(script.iter().zip(editor.counts.matches).all(|(steps, count)| steps.is_empty() || count > 0))
}

fn add(
    Rule { path, actions }: &Rule,
    expands: bool,
    query: &mut Query,
    computations: &mut Vec<Computation>,
) -> Result<Vec<Step>> {
    if actions.is_empty() {
        return Err(Error::usage(format!("-e {path}: an action must follow, such as --set TEXT or --delete")));
    }
    let selects = query.parse(Variable::ROOT, path)?.selects();
    let node = query.variable(Variable::ROOT, path)?;
    let kinds = [
        (selects.elements, NodeKind::Element),
        (selects.attributes, NodeKind::Attribute),
        (selects.leaves, NodeKind::Text),
    ];
    let step = |action: &Action| {
        if !kinds.iter().any(|&(is_selected, kind)| is_selected && action.suits(kind)) {
            return Err(Error::usage(format!(
                "{} cannot be applied to the kind of node that {path} selects",
                action.flag()
            )));
        }
        let template = if expands { action.template()? } else { None };
        let action =
            template.as_ref().map_or_else(|| action.clone(), |template| action.with_content(template.skeleton.clone()));
        let template = template.filter(Template::has_holes);
        let computation = match (&action, &template) {
            (Action::SetExpression(text), _) => Some(query.add_replacement(node, text)?),
            (Action::Set(_), Some(template)) => Some(template.add_to(query, node, Use::Replacing)?),
            (_, Some(template)) => Some(template.add_to(query, node, Use::Inserted)?),
            _ => None,
        };
        let variable = computation.as_ref().map_or(0, |computation| computation.variable.index());
        let says_string = computation.as_ref().is_some_and(|computation| computation.says_string);
        computations.extend(computation);
        let suits_all = kinds.iter().all(|&(is_selected, kind)| !is_selected || action.suits(kind));
        Ok(Step { fragment: action.check()?, action, template, variable, says_string, suits_all })
    };
    actions.iter().map(step).collect()
}
