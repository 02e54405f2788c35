//! `--fcns`: the input is the output of `xfcns encode`.

use super::siblings::Siblings;
use super::{Setup, Walk};
use crate::base::error::Result;
use crate::base::name_map::Name;
use crate::check::model::Symbol;
use crate::fcns::{Matching, Parser, Step};
use crate::sax::{DocumentType, Event, Flow, Handler};

pub(crate) struct Encoded<'a> {
    setup: Setup<'a>,
    walk: Walk,
    parser: Parser,
    run: Option<Run>,
}

struct Run {
    siblings: Siblings,
    matching: Matching,
    opened_last: Symbol,
}

impl<'a> Encoded<'a> {
    pub(crate) fn new(setup: Setup<'a>, walk: Walk) -> Self {
        Self { setup, walk, parser: Parser::new(), run: None }
    }
}

impl Run {
    fn step(&mut self, step: Step) -> Result<()> {
        let is_root = self.siblings.depth() == 0;
        let case = &mut self.siblings.case;
        match step {
            Step::Open { name, side, .. } => {
                self.opened_last = case.element(Name::new(name), is_root);
                self.matching.open(name, side)?;
                self.siblings.open(self.opened_last, side)
            }
            Step::Close { name, side } => {
                self.matching.close(name, side)?;
                let symbol = case.element(Name::new(name), false);
                self.siblings.close(symbol, side)
            }
            Step::Content { event, is_first: true, .. } => {
                case.is_text(event).map(|is_text| case.content_of(self.opened_last, is_text))
            }
            _ => Ok(()),
        }
    }

    fn finish(mut self, setup: &mut Setup) -> Result<()> {
        let matched = self.matching.finish()?;
        self.siblings.finish()?.beside(matched).report(&setup.settings.report);
        self.siblings.case.conclude(&mut setup.findings)
    }
}

impl Handler for Encoded<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        self.parser.event(event, &mut |step| self.run.as_mut().map_or(Ok(()), |run| run.step(step)))?;
        self.run
            .take_if(|run| run.siblings.depth() == 0)
            .map_or(Ok(()), |run| run.finish(&mut self.setup))
            .map(|()| Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let siblings = Siblings::new(self.setup.case(declared)?, self.setup.walker(self.walk), self.setup.settings);
        self.run = Some(Run { siblings, matching: Matching::new(self.setup.balance(self.walk)), opened_last: 0 });
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.parser.end_of_input()
    }
}
