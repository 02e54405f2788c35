//! xdelete: copies everything but the nodes that paths select.

use crate::base::error::Result;
use crate::io::{Input, Output, varint};
use crate::markup::prefixes::Prefixes;
use crate::path::{Ancestry, Batch, Batches, Gaps, Interest, Node, Piece, Query, Variable, Visitor};
use crate::records::paths::batch;
use crate::sax::{Event, Fork, Joined, Kind, Parallel, Seed, Settings, Sink, Workplace, Writer};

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
    query.see_declarations();
    let doomed = options.paths.iter().map(|path| query.outermost(Variable::ROOT, path)).collect::<Result<Vec<_>>>()?;
    batch(&mut query, doomed, Gaps::Copied);
    let mut engine = query.compile(settings)?;
    let mut deleter = Deleter::new(output, Prefixes::new(settings));
    let result = engine.run_parallel(inputs, &mut deleter);
    deleter.writer.conclude(result, engine.depth() == 0)?;
    deleter.prefixes.report(&settings.report);
    Ok(())
}

struct Deleter<'a, 'o> {
    writer: Writer<'a, 'o>,
    is_deleting: bool,
    /// The names to take out of the coming start tag, in its order.
    attributes: Vec<u8>,
    prefixes: Prefixes,
    tag: Vec<u8>,
}

impl<'a, 'o> Deleter<'a, 'o> {
    fn new(output: &'a mut Output<'o>, prefixes: Prefixes) -> Self {
        Self { writer: Writer::new(output), is_deleting: false, attributes: Vec::new(), prefixes, tag: Vec::new() }
    }

    #[inline(never)]
    fn write_without_attributes(&mut self, tag: &Event, ancestry: &Ancestry) -> Result<()> {
        let (mut names, mut written) = (&self.attributes[..], 1 + tag.name().len());
        let mut doomed = varint::take_bytes(&mut names);
        tag.raw()[..written].clone_into(&mut self.tag);
        for attribute in tag.written_attributes() {
            written += attribute.raw.len();
            if doomed == Some(attribute.name.bytes) {
                doomed = varint::take_bytes(&mut names);
            } else {
                self.tag.extend_from_slice(attribute.raw);
            }
        }
        self.attributes.clear();
        self.tag.extend_from_slice(&tag.raw()[written..]);
        if tag.may_declare_namespace() || self.prefixes.has_changes() {
            self.prefixes.rewritten(tag, &mut self.tag, &ancestry.scope, ancestry.depth);
        }
        self.writer.put(&self.tag)
    }

    #[inline(never)]
    fn follow_prefixes(&mut self, event: &Event, ancestry: &Ancestry) {
        match event.kind() {
            Kind::Start => self.prefixes.copied(event, &ancestry.scope, ancestry.depth),
            Kind::End => self.prefixes.end(ancestry.depth),
            _ => {}
        }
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
        (Interest::MARKUP | Interest::EVENTS.when(self.prefixes.wants_tags())).when(!self.is_deleting)
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if event.kind() == Kind::Start && !self.attributes.is_empty() {
            return self.write_without_attributes(event, ancestry);
        }
        if self.prefixes.has_changes() {
            self.follow_prefixes(event, ancestry);
        }
        self.writer.put(event.raw())
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }
}

impl Batches for Deleter<'_, '_> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        while !self.is_deleting
            && let Some(piece) = batch.next()?
        {
            match piece {
                Piece::Gap(markup) => self.writer.put(markup)?,
                Piece::Record(_) => self.writer.cut(),
            }
        }
        Ok(())
    }
}

struct DeleterSeed(Prefixes);

impl Seed for DeleterSeed {
    type Helper<'a> = Deleter<'a, 'static>;
    type Part = Prefixes;

    fn begin<'a>(&'a self, place: Workplace<'a>) -> Result<Self::Helper<'a>> {
        Ok(Deleter::new(place.output, self.0.clone()))
    }

    fn end(&self, helper: Self::Helper<'_>) -> Result<Prefixes> {
        Ok(helper.prefixes)
    }
}

impl Parallel for Deleter<'_, '_> {
    type Seed = DeleterSeed;

    fn is_between(&self) -> bool {
        !self.is_deleting && self.writer.is_settled()
    }

    fn seed(&self, _: Fork) -> Option<DeleterSeed> {
        Some(DeleterSeed(self.prefixes.fork()))
    }

    fn join(&mut self, prefixes: Prefixes, share: &Joined) -> Result<bool> {
        self.prefixes.join(prefixes);
        self.writer.output.append(&share.written).map(|()| true)
    }
}
