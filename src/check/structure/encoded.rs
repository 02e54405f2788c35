//! `--fcns`: the input is the output of `xfcns encode`.

use super::siblings::Siblings;
use super::text_parents::TextParents;
use super::{Setup, Walk};
use crate::base::error::Result;
use crate::base::name_map::Name;
use crate::base::report::counted;
use crate::fcns::{Matching, Parser, Side, Step};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind};

pub(crate) struct Encoded<'a> {
    setup: Setup<'a>,
    walk: Walk,
    parser: Parser,
    run: Option<Run>,
}

struct Run {
    siblings: Siblings,
    matching: Matching,
    parents: TextParents,
    is_in_text: bool,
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
        let was_in_text = std::mem::take(&mut self.is_in_text);
        match step {
            Step::Open { name, side, tag } => {
                let symbol = case.element(Name::new(name), is_root);
                self.parents.open(symbol);
                self.matching.open(name, side)?;
                self.siblings.open(symbol, side)?;
                self.siblings.leaf_offset = tag.offset();
            }
            Step::Close { name, side } => {
                self.matching.close(name, side)?;
                let symbol = case.element(Name::new(name), false);
                self.siblings.close(symbol, side, side == Side::Left && self.parents.take_postponed())?;
            }
            Step::End { .. } | Step::Empty => self.parents.close(),
            Step::Content { event, .. } => {
                let is_text = case.is_text(event)?;
                self.is_in_text = is_text || was_in_text;
                match self.parents.innermost() {
                    Some(parent) => case.content_of(parent, is_text),
                    None if is_text && !was_in_text => self.parents.postpone(),
                    None => {}
                }
            }
        }
        Ok(())
    }

    fn finish(mut self, setup: &mut Setup) -> Result<()> {
        self.matching.finish()?;
        self.siblings.finish()?;
        if self.parents.unchecked > 0 {
            setup.settings.report.warn(format!(
                "did not check {} after deep elements, for which two-pass has no room; --strategy one-pass checks all",
                counted(self.parents.unchecked, "text")
            ));
        }
        self.siblings.case.conclude(&mut setup.findings)
    }
}

impl Handler for Encoded<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if let (Some(run), Kind::End) = (&mut self.run, event.kind()) {
            run.siblings.offset = event.offset();
        }
        self.parser.event(event, &mut |step| match &mut self.run {
            Some(run) => run.step(step),
            None => Ok(()),
        })?;
        if let Some(run) = self.run.take_if(|run| run.siblings.depth() == 0) {
            run.finish(&mut self.setup)?;
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let siblings = Siblings::new(self.setup.case(declared)?, self.setup.walker(self.walk), self.setup.settings);
        self.run = Some(Run {
            siblings,
            matching: Matching::new(self.setup.balance(self.walk)),
            parents: TextParents::new(self.walk == Walk::TwoPass, &self.setup.budget),
            is_in_text: false,
        });
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.parser.end_of_input()
    }
}
