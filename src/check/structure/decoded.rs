//! `--fcns` with a strategy that takes ordinary documents: decodes the input on its way there.

use crate::base::error::{Error, Place, Result};
use crate::base::name_map::Name;
use crate::check::findings::Findings;
use crate::check::valid::Checker;
use crate::dyck::{Algorithm, Balance};
use crate::fcns::{Matching, Parser, Step};
use crate::io::{Budget, SpillStack};
use crate::sax::{DocumentType, Event, Flow, Handler};

pub(crate) struct Decoded<'c, 'a> {
    inner: &'c mut dyn Checker<'a>,
    parser: Parser,
    matching: Matching,
    /// The names of the open elements of the original document.
    open: SpillStack,
    depth: usize,
    max_depth: usize,
    scratch: Vec<u8>,
}

impl<'c, 'a> Decoded<'c, 'a> {
    pub(crate) fn new(inner: &'c mut dyn Checker<'a>, max_depth: usize, budget: &Budget) -> Self {
        let matching = Matching::new(Balance::new(Algorithm::Stack, 0, None, budget));
        let open = SpillStack::new(budget.sequential());
        Self { inner, parser: Parser::new(), matching, open, depth: 0, max_depth, scratch: Vec::new() }
    }
}

impl Handler for Decoded<'_, '_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        let Self { inner, parser, matching, open, depth, max_depth, scratch } = self;
        parser.event(event, &mut |step| match step {
            Step::Open { .. } if depth == max_depth => Err(Error::too_deep(*max_depth)),
            Step::Open { name, side, tag } => {
                *depth += 1;
                matching.open(name, side)?;
                open.push(&[name])?;
                inner.event(&tag.renamed(name, scratch)).map(drop)
            }
            Step::Close { name, side } => matching.close(name, side),
            Step::End { .. } | Step::Empty => {
                *depth -= usize::from(open.pop(scratch)?);
                inner.event(&Event::end(Name::new(scratch), &[]).at(event.offset())).map(drop)
            }
            Step::Content { event, .. } => inner.event(event).map(drop),
        })?;
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.inner.document(declared)
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.parser.end_of_input()?;
        self.inner.end_of_input()
    }

    fn wants_place(&self) -> bool {
        self.inner.wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.inner.located(place)
    }
}

impl<'a> Checker<'a> for Decoded<'_, 'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        self.inner.findings()
    }
}
