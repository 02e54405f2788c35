//! Without keys: compares two documents node by node.

use super::builder::Builder;
use super::changes::Changes;
use super::compare::Comparison;
use super::printer::Format;
use super::tree::Tolerance;
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::path::{Ancestry, Interest, Node, NodeKind, Query, Variable, Visitor};
use crate::sax::{Event, Kind, Settings};

/// All variables but the root are paths of `--ignore`.
struct Reading {
    builder: Builder,
    /// How many of their matches are open.
    ignored: usize,
    has_element: bool,
}

impl Visitor for Reading {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        match node.kind {
            _ if variable == Variable::ROOT => return Ok(()),
            _ if self.ignored > 0 => {}
            // Attributes come before the event of their tag.
            NodeKind::Attribute => self.builder.ignored_attributes.push(node.name().into()),
            NodeKind::Element => self.builder.pass_over_element(),
            _ => {}
        }
        self.ignored += 1;
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        self.ignored -= usize::from(variable != Variable::ROOT);
        Ok(())
    }

    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.ignored == 0)
    }

    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        self.has_element |= event.kind() == Kind::Start;
        if self.ignored == 0 { self.builder.event(event, &ancestry.scope) } else { Ok(()) }
    }
}

/// Writes the differences in document order, and returns how many there are.
pub(super) fn run(
    ignore: &[String],
    tolerance: Tolerance,
    format: Format,
    [old, new]: [Input; 2],
    output: &mut Output,
    settings: &Settings,
) -> Result<u64> {
    let mut query = Query::new(settings);
    query.copies_input = true;
    for text in ignore {
        let path = query.parse(Variable::ROOT, text)?;
        if path.selects().its_start {
            return Err(Error::usage(format!("--ignore {text}: this path must select parts of a document")));
        }
        let variable = query.add(Variable::ROOT, path)?;
        query.label(variable, text);
    }
    let (mut engine, mut has_element) = (query.compile(settings)?, false);
    let mut read = |input, is_last: bool| {
        let mut reading = Reading { builder: Builder::new(tolerance, settings), ignored: 0, has_element };
        engine.defers_hints = !is_last;
        reading.builder.begin()?;
        engine.run(vec![input], &mut reading)?;
        reading.builder.finish()?;
        has_element = reading.has_element;
        Result::Ok(reading.builder.tree)
    };
    let trees = [read(old, false)?, read(new, true)?];
    if !has_element {
        return Err(Error::usage("neither input has an element, so nothing was compared"));
    }
    Comparison::new(trees, Changes::begin(format, output)?, settings).run()
}
