//! Without keys: compares two documents node by node.

use super::builder::Builder;
use super::carried::Doctype;
use super::changes::Changes;
use super::compare::Comparison;
use super::listing::{Format, Listing};
use super::tree::{Hashing, Tolerance};
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::path::{Ancestry, Interest, Node, NodeKind, Query, Variable, Visitor};
use crate::sax::{DocumentType, Event, Prologs, Settings};

/// All variables but the root are paths of `--ignore`.
struct Reading<'a> {
    builder: Builder,
    /// How many of their matches are open.
    ignored: usize,
    doctype: &'a mut Doctype,
    has_element: &'a mut bool,
}

impl Visitor for Reading<'_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        match node.kind {
            _ if variable == Variable::ROOT => return Ok(()),
            _ if self.ignored > 0 => {}
            // Attributes come before the event of their tag.
            NodeKind::Attribute => self.builder.ignored_attributes.add(node.name()),
            NodeKind::Element => self.builder.pass_over_element(node.name())?,
            _ => {}
        }
        self.ignored += 1;
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        self.ignored -= usize::from(variable != Variable::ROOT);
        Ok(())
    }

    #[inline]
    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.ignored == 0 || self.builder.tree.markup.is_some())
    }

    #[inline]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if self.ignored == 0 { self.builder.event(event, &ancestry.scope) } else { self.builder.pass_over(event) }
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        *self.has_element = true;
        self.doctype.document(declared);
        Ok(())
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
    query.prologs = Prologs::FirstOnly;
    for text in ignore {
        let path = query.parse(Variable::ROOT, text)?;
        if path.selects().its_start {
            return Err(Error::usage(format!("--ignore {text}: this path must select parts of a document")));
        }
        let variable = query.add(Variable::ROOT, path)?;
        query.label(variable, text);
    }
    let mut engine = query.compile(settings)?;
    let hashing = Hashing::Quick { seed: fastrand::u64(..) };
    let mut doctype = Doctype::default();
    let mut has_element = false;
    let mut read = |input, is_last: bool| {
        let builder = Builder::new(tolerance, hashing, format != Format::Tsv, settings);
        let mut reading = Reading { builder, ignored: 0, doctype: &mut doctype, has_element: &mut has_element };
        engine.defers_hints = !is_last;
        reading.builder.begin(false)?;
        engine.run(vec![input], &mut reading)?;
        reading.builder.finish()?;
        Result::Ok(reading.builder.tree)
    };
    let trees = [read(old, false)?, read(new, true)?];
    if !has_element {
        return Err(Error::usage("neither input has an element, so nothing was compared"));
    }
    let listing = Listing::begin(format, doctype, output, settings)?;
    Comparison::new(trees, Changes::new(listing), settings).run()
}
