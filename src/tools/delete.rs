//! xdelete: copies everything but the nodes that paths select.

use crate::base::error::Result;
use crate::io::{Input, Output, Spooled, varint};
use crate::path::{Ancestry, Helper, Interest, Node, Parallel, Query, Share, Variable, Visitor};
use crate::sax::{Event, Kind, Settings, Sink, Writer};
use std::sync::Arc;

/// What to delete.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Paths to elements, attributes, text or comments.
    pub paths: Vec<String>,
}

/// Writes the inputs without the selected nodes.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let mut query = Query::new(settings);
    query.copies_input = true;
    for path in &options.paths {
        query.outermost(Variable::ROOT, path)?;
    }
    let mut engine = query.compile(settings)?;
    let mut deleter = Deleter::new(output);
    let result = engine.run_parallel(inputs, &mut deleter);
    deleter.writer.conclude(result, engine.depth() == 0)
}

struct Deleter<'a, 'o> {
    writer: Writer<'a, 'o>,
    is_deleting: bool,
    /// The names to take out of the coming start tag, in its order.
    attributes: Vec<u8>,
}

impl<'a, 'o> Deleter<'a, 'o> {
    fn new(output: &'a mut Output<'o>) -> Self {
        Self { writer: Writer::new(output), is_deleting: false, attributes: Vec::new() }
    }

    #[inline(never)]
    fn write_without_attributes(&mut self, tag: &Event) -> Result<()> {
        let (mut names, mut written) = (&self.attributes[..], 1 + tag.name().len());
        let mut doomed = varint::take_bytes(&mut names);
        self.writer.put(&tag.raw()[..written])?;
        for attribute in tag.written_attributes() {
            written += attribute.raw.len();
            if doomed == Some(attribute.name.bytes) {
                doomed = varint::take_bytes(&mut names);
            } else {
                self.writer.put(attribute.raw)?;
            }
        }
        self.attributes.clear();
        self.writer.put(&tag.raw()[written..])
    }
}

impl Visitor for Deleter<'_, '_> {
    #[inline(always)]
    fn takes_runs(&self) -> bool {
        true
    }

    #[inline]
    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        self.is_deleting = true;
        node.attribute.inspect(|attribute| varint::push_bytes(attribute.name.bytes, &mut self.attributes));
        Ok(())
    }

    #[inline]
    fn leave(&mut self, _: Variable, _: &Ancestry) -> Result<()> {
        self.is_deleting = false;
        self.writer.cut();
        Ok(())
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::MARKUP.when(!self.is_deleting)
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        if event.kind() == Kind::Start && !self.attributes.is_empty() {
            self.write_without_attributes(event)
        } else {
            self.writer.put(event.raw())
        }
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }
}

impl Parallel for Deleter<'_, '_> {
    type Part = Spooled;

    fn is_between(&self) -> bool {
        !self.is_deleting && self.writer.is_settled()
    }

    fn fork(&mut self, _: usize) -> Option<Helper<Spooled>> {
        Some(Arc::new(|share: Share, _| {
            let mut output = Output::spool(&share.settings.budget());
            share.visit(&mut Deleter::new(&mut output)).map(|()| output.into_spooled())
        }))
    }

    fn join(&mut self, part: Spooled) -> Result<bool> {
        self.writer.output.append(&part).map(|()| true)
    }
}
