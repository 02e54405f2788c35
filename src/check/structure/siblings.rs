//! Validates a tree from its FCNS encoding (section 5.2).
//!
//! The closing tags of a list of siblings come in a row, last first. The reversed content models,
//! all run at once, squeeze that row into one state, which is the first child's note to its parent.
//! The note is written to the tag stream, so the backward pass needs no automaton of its own.

use super::Case;
use crate::base::error::{Error, Result};
use crate::check::automaton::{Automaton, State};
use crate::check::model::{Symbol, TEXT};
use crate::fcns::binary::{Note, Pair, Tag, Walker};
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
    /// For messages: the offsets of a tag of the last element without children, and of the tag being read.
    pub(super) leaf_offset: u64,
    pub(super) offset: u64,
}

fn meet(case: &mut Case, automaton: &Automaton, parent: u64, (note, _): Pair) -> Result<()> {
    if parent as Symbol != TEXT && !automaton.accepts(note.value as State, parent as Symbol) {
        case.wrong_children(parent as Symbol, note.offset);
    }
    Ok(())
}

impl Siblings {
    pub(super) fn new(case: Case, walker: Box<dyn Walker>, settings: &Settings) -> Self {
        let mut automaton = Automaton::new(case.schema.0.build_models(true), settings.value_limit());
        let no_children = automaton.start_of_any();
        Self {
            case,
            automaton,
            walker,
            filler: Filler::default(),
            no_children,
            state: no_children,
            leaf_offset: 0,
            offset: 0,
        }
    }

    #[inline]
    fn send(&mut self, opens: bool, label: Symbol, offset: u64) -> Result<()> {
        let tag = Tag { opens, label: label.into(), note: Note { value: self.state.into(), offset } };
        self.walker.tag(tag, &mut |parent, pair| meet(&mut self.case, &self.automaton, parent, pair))
    }

    #[inline]
    fn bottoms(&mut self, count: usize) -> Result<()> {
        for _ in 0..count {
            self.state = self.no_children;
            self.send(true, TEXT, 0)?;
            self.send(false, TEXT, self.leaf_offset)?;
        }
        Ok(())
    }

    pub(super) fn depth(&self) -> u64 {
        self.filler.depth()
    }

    pub(super) fn open(&mut self, symbol: Symbol, side: Side) -> Result<()> {
        let bottoms = self.filler.before_open(side);
        self.bottoms(bottoms)?;
        self.send(true, symbol, 0)
    }

    /// `with_text` says that the list of siblings has text somewhere, which was not judged where it stands.
    pub(super) fn close(&mut self, symbol: Symbol, side: Side, with_text: bool) -> Result<()> {
        let bottoms = self.filler.before_close(side);
        self.bottoms(bottoms)?;
        self.state = self.automaton.step(self.state, symbol);
        if with_text {
            self.state = self.automaton.step(self.state, TEXT);
        }
        // The stream on disk holds states, so they cannot be forgotten and numbered anew.
        if self.automaton.is_full() {
            return Err(Error::over_budget("the automaton of the reversed content models"));
        }
        self.send(false, symbol, self.offset)
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.walker.finish(&mut |parent, pair| meet(&mut self.case, &self.automaton, parent, pair))
    }
}
