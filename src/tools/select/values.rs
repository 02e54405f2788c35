//! Expressions that give a string, a number or a boolean for the whole input.

use super::options::{Options, Show};
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape};
use crate::io::{Input, Output};
use crate::markup::declaration_for;
use crate::path::{Ancestry, Expression, Interest, Node, Query, Summary, Variable, Visitor};
use crate::sax::{Event, Flow, Settings};

pub(super) fn run(
    options: &Options,
    expressions: Vec<Expression>,
    mut query: Query,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<u64> {
    if expressions.iter().any(Expression::gives_nodes) {
        return Err(Error::usage(
            "some expressions give nodes and some give values; put string() around the first kind",
        ));
    }
    if options.show == Show::Count {
        return Err(Error::usage("--count counts nodes, and this gives a value; leave out --count"));
    }
    let mut summary = Summary::new(expressions, &mut query, settings);
    if matches!(options.show, Show::Nothing | Show::Files) {
        query.forget_labels();
    }
    if options.show != Show::Nothing {
        query.waits_for(Some("/"), "xagg --time PATH --window 1m gives results as a log grows");
    }
    let mut engine = query.compile(settings)?;
    if options.is_by_input() {
        let mut each = ByInput { options, summary, settings, output, name: String::new(), truths: 0 };
        engine.run(inputs, &mut each)?;
        return Ok(each.truths);
    }
    summary.stops_early = options.show == Show::Nothing;
    engine.run_parallel(inputs, &mut summary)?;
    print(&summary.results(settings)?, "", options, output, settings)
}

/// Returns how many of the results are true.
fn print(
    results: &[(Vec<u8>, bool)],
    name: &str,
    options: &Options,
    output: &mut Output,
    settings: &Settings,
) -> Result<u64> {
    let mut text = Vec::new();
    if let Some(name) = &options.wrap {
        let declaration = declaration_for(name, |_| false, settings)?;
        text = [b"<", name.as_bytes(), &declaration, b">\n"].concat();
    }
    for (value, _) in results.iter().take(options.limit.map_or(usize::MAX, |limit| limit as usize)) {
        text.extend(name.bytes().chain(options.with_names.then_some(b':')));
        if options.wrap.is_some() {
            escape(value, Position::Text, &mut text)?
        } else {
            text.extend_from_slice(value)
        }
        text.push(options.separator());
    }
    text.extend(options.wrap.iter().flat_map(|name| format!("</{name}>\n").into_bytes()));
    let truths = results.iter().filter(|(_, truth)| *truth).count() as u64;
    match options.show {
        Show::Files if truths > 0 => output.write_all(&[name.as_bytes(), &[options.separator()]])?,
        Show::Files | Show::Nothing => {}
        _ => output.write(&text)?,
    }
    Ok(truths)
}

struct ByInput<'a, 'o> {
    options: &'a Options,
    summary: Summary,
    settings: &'a Settings,
    output: &'a mut Output<'o>,
    name: String,
    truths: u64,
}

impl Visitor for ByInput<'_, '_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        self.summary.enter(variable, node)
    }

    fn leave(&mut self, variable: Variable, ancestry: &Ancestry) -> Result<()> {
        self.summary.leave(variable, ancestry)
    }

    fn interest(&self) -> Interest {
        self.summary.interest()
    }

    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        self.summary.event(event, ancestry)
    }

    fn stop(&self) -> Option<Flow> {
        (self.options.show == Show::Nothing && self.truths > 0).then_some(Flow::Stop)
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        name.clone_into(&mut self.name);
        self.summary.begin_input(name)
    }

    fn end_input(&mut self) -> Result<()> {
        self.truths +=
            print(&self.summary.results(self.settings)?, &self.name, self.options, self.output, self.settings)?;
        self.summary.reset();
        Ok(())
    }
}
