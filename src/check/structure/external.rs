//! Corollary 2: encodes the tags of any document by merge sort, and validates that in two passes.
//! A run of text counts as a leaf, so that its place is checked too.

use super::siblings::Siblings;
use super::{Case, Setup, Walk};
use crate::base::error::Result;
use crate::base::name_map::Name;
use crate::check::findings::Findings;
use crate::check::model::{Symbol, TEXT};
use crate::check::valid::Checker;
use crate::dyck::Fault;
use crate::fcns::{CloserSort, Side, SortedClosers};
use crate::io::{Stream, varint};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind};

/// No element has this name.
const TEXT_NAME: &[u8] = b"#";

pub(crate) struct External<'a> {
    setup: Setup<'a>,
    run: Option<Run>,
}

struct Run {
    case: Case,
    /// For a start tag its symbol plus 1; for an end tag 0, and its offset.
    tags: Stream,
    sort: CloserSort,
    opened_last: Option<Symbol>,
    is_in_text: bool,
}

impl<'a> External<'a> {
    pub(crate) fn new(setup: Setup<'a>) -> Self {
        Self { setup, run: None }
    }
}

impl Run {
    fn open(&mut self, name: &[u8], symbol: Symbol) -> Result<()> {
        self.opened_last = Some(symbol);
        self.is_in_text = false;
        self.sort.start_tag(name)?;
        self.tags.append_with(|out| varint::push(u64::from(symbol) + 1, out))
    }

    fn close(&mut self, name: &[u8], offset: u64) -> Result<()> {
        self.opened_last = None;
        self.is_in_text = name == TEXT_NAME;
        self.sort.end_tag(name)?;
        self.tags.append_with(|out| {
            varint::push(0, out);
            varint::push(offset, out);
        })
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        match event.kind() {
            Kind::Start => {
                let symbol = self.case.element(event.key(), self.sort.depth() == 0);
                self.open(event.name(), symbol)
            }
            Kind::End => self.close(event.name(), event.offset()),
            _ => {
                let is_text = self.case.is_text(event)?;
                if let Some(parent) = self.opened_last {
                    self.case.content_of(parent, is_text);
                }
                if is_text && !self.is_in_text {
                    self.open(TEXT_NAME, TEXT)?;
                    self.close(TEXT_NAME, 0)?;
                }
                Ok(())
            }
        }
    }

    fn finish(self, setup: &mut Setup) -> Result<()> {
        self.sort.check_closed()?;
        let sorted = self.sort.finish()?;
        let schema = self.case.schema.clone();
        let mut closers = SortedClosers::new(&sorted)?;
        let mut siblings = Siblings::new(self.case, setup.walker(Walk::TwoPass), setup.settings);
        let mut close_list = |siblings: &mut Siblings| {
            closers.next_list(|name, side| {
                siblings.close(if name == TEXT_NAME { TEXT } else { schema.0.symbol(Name::new(name)) }, side, false)
            })
        };
        let mut tags = self.tags.read();
        let mut after_end_tag = false;
        while !tags.is_empty() {
            let symbol = tags.number()?.checked_sub(1);
            if let Some(symbol) = symbol {
                let side = if after_end_tag { Side::Right } else { Side::Left };
                siblings.open(symbol as Symbol, side)?;
            } else {
                siblings.offset = tags.number()?;
                // Two end tags in a row end a list of siblings, and a lone one ends a leaf.
                if after_end_tag {
                    close_list(&mut siblings)?;
                } else {
                    siblings.leaf_offset = siblings.offset;
                }
            }
            after_end_tag = symbol.is_none();
        }
        close_list(&mut siblings)?;
        siblings.finish()?;
        siblings.case.conclude(&mut setup.findings)
    }
}

impl Handler for External<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match &mut self.run {
            Some(run) => run.event(event)?,
            None if event.kind() == Kind::End => return Err(Fault::ExtraCloser.of_tags(event.name())),
            None => {}
        }
        if let Some(run) = self.run.take_if(|run| run.sort.depth() == 0) {
            run.finish(&mut self.setup)?;
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let budget = self.setup.budget.clone();
        let case = self.setup.case(declared)?;
        let tags = Stream::new(&budget);
        let sort = CloserSort::new(&budget, self.setup.block_size);
        self.run = Some(Run { case, tags, sort, opened_last: None, is_in_text: false });
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<()> {
        match self.run.take() {
            Some(run) => run.finish(&mut self.setup),
            None => Ok(()),
        }
    }
}

impl<'a> Checker<'a> for External<'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        &mut self.setup.findings
    }
}
