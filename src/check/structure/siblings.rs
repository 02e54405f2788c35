//! Validates a tree from its FCNS encoding (section 5.2).
//!
//! The closing tags of a list of siblings come in a row, last first. The reversed content models,
//! all run at once, squeeze that row into one state, which is the first child's note to its parent.
//! The note is written to the tag stream, so the backward pass needs no automaton of its own.

use super::Case;
use crate::base::error::{Error, Result};
use crate::check::automaton::{Automaton, State};
use crate::check::model::{Symbol, TEXT};
use crate::dyck::Cost;
use crate::fcns::binary::{Pair, Tag, Walker};
use crate::fcns::{Filler, Side};
use crate::sax::Settings;

pub(super) struct Siblings {
    pub(super) case: Case,
    automaton: Automaton,
    walker: Box<dyn Walker>,
    filler: Filler,
    no_children: State,
    /// After the siblings that have just closed.
    state: State,
}

fn meet(case: &mut Case, automaton: &Automaton, parent: u64, (state, _): Pair) -> Result<()> {
    if parent as Symbol != TEXT && !automaton.accepts(state as State, parent as Symbol) {
        case.wrong_children(parent as Symbol);
    }
    Ok(())
}

impl Siblings {
    pub(super) fn new(case: Case, walker: Box<dyn Walker>, settings: &Settings) -> Self {
        let mut automaton = Automaton::new(case.schema.0.build_models(true), settings.value_limit());
        let no_children = automaton.start_of_any();
        Self { case, automaton, walker, filler: Filler::default(), no_children, state: no_children }
    }

    #[inline]
    fn send(&mut self, opens: bool, label: Symbol) -> Result<()> {
        let tag = Tag { opens, label: label.into(), note: self.state.into() };
        self.walker.tag(tag, &mut |parent, pair| meet(&mut self.case, &self.automaton, parent, pair))
    }

    #[inline]
    fn bottoms(&mut self, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| {
            self.state = self.no_children;
            self.send(true, TEXT).and_then(|()| self.send(false, TEXT))
        })
    }

    pub(super) fn depth(&self) -> u64 {
        self.filler.depth()
    }

    pub(super) fn open(&mut self, symbol: Symbol, side: Side) -> Result<()> {
        let bottoms = self.filler.before_open(side);
        self.bottoms(bottoms).and_then(|()| self.send(true, symbol))
    }

    pub(super) fn close(&mut self, symbol: Symbol, side: Side) -> Result<()> {
        let bottoms = self.filler.before_close(side);
        self.bottoms(bottoms)?;
        self.state = self.automaton.step(self.state, symbol);
        // The stream on disk holds states, so they cannot be forgotten and numbered anew.
        if self.automaton.is_full() {
            return Err(Error::over_budget("the automaton of the reversed content models"));
        }
        self.send(false, symbol)
    }

    pub(super) fn finish(&mut self) -> Result<Cost> {
        self.walker.finish(&mut |parent, pair| meet(&mut self.case, &self.automaton, parent, pair))
    }
}
