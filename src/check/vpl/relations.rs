//! An automaton as a `Machine`: a summary is the set of pairs of states that a balanced word joins.
//! A step of the slicing automaton takes such a set to the next, and each step is remembered.

use super::automaton::{ANY_SYMBOL, Transition, Vpa};
use super::{Machine, Summary};
use foldhash::HashMap;
use std::rc::Rc;

/// A row of bits for each state.
type Matrix = Rc<[u64]>;

const EMPTY: Summary = 0;
/// Every pair that some balanced word joins.
/// Every pair that some balanced word joins.
const ANY_WORD: Summary = 2;
/// `EMPTY`, the identity and `ANY_WORD` keep their numbers for good.
const PERMANENT: Summary = 3;
const UNKNOWN: u32 = u32::MAX;

/// What a step is remembered by. The parts that it does not have are `UNKNOWN`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Step {
    before: Summary,
    call: u32,
    inner: Summary,
    symbol: u32,
}

pub(crate) struct Relations<'a> {
    pub(super) vpa: &'a Vpa,
    words: usize,
    matrices: Vec<Matrix>,
    ids: HashMap<Matrix, Summary>,
    steps: HashMap<Step, Summary>,
    limit: usize,
}

/// The transitions for a symbol, or all of them for `UNKNOWN`.
fn reading(transitions: &[Transition], symbol: u32) -> impl Iterator<Item = &Transition> {
    let is_named =
        move |rule: &Transition| transitions.iter().any(|other| (other.from, other.symbol) == (rule.from, symbol));
    transitions.iter().filter(move |rule| {
        symbol == UNKNOWN || rule.symbol == symbol || (rule.symbol == ANY_SYMBOL && !is_named(rule))
    })
}

impl<'a> Relations<'a> {
    pub(crate) fn new(vpa: &'a Vpa, limit: usize) -> Self {
        let mut relations = Self {
            vpa,
            words: vpa.states().div_ceil(64),
            matrices: Vec::new(),
            ids: HashMap::default(),
            steps: HashMap::default(),
            limit,
        };
        let identity = relations.of_pairs((0..vpa.states()).map(|state| (state, state)));
        let mut any = identity.clone();
        loop {
            let steps = [relations.internal_step(UNKNOWN), relations.slice(UNKNOWN, &any, UNKNOWN)];
            let longer = steps.map(|step| relations.compose(&any, &step));
            let grown: Vec<_> =
                any.iter().enumerate().map(|(index, word)| word | longer[0][index] | longer[1][index]).collect();
            if grown == any {
                break;
            }
            any = grown;
        }
        relations.matrices = [vec![0; identity.len()], identity, any].map(Matrix::from).into();
        // Backwards, so that of two equal matrices the first keeps its number.
        relations.ids = relations.matrices.iter().cloned().zip(0..PERMANENT).rev().collect();
        relations
    }

    /// Of the empty word at the start of the input.
    pub(crate) fn start(&mut self) -> Summary {
        self.intern(self.of_pairs(self.vpa.initial.iter().map(|&state| (state, state))).into())
    }

    fn has(&self, matrix: &[u64], from: usize, to: usize) -> bool {
        matrix[from * self.words + to / 64] >> (to % 64) & 1 == 1
    }

    fn of_pairs(&self, pairs: impl Iterator<Item = (usize, usize)>) -> Vec<u64> {
        let mut matrix = vec![0; self.vpa.states() * self.words];
        for (from, to) in pairs {
            matrix[from * self.words + to / 64] |= 1 << (to % 64);
        }
        matrix
    }

    fn compose(&self, first: &[u64], second: &[u64]) -> Vec<u64> {
        let mut matrix = vec![0; first.len()];
        for (from, row) in matrix.chunks_mut(self.words).enumerate() {
            for middle in (0..self.vpa.states()).filter(|&middle| self.has(first, from, middle)) {
                for (word, more) in row.iter_mut().zip(&second[middle * self.words..]) {
                    *word |= more;
                }
            }
        }
        matrix
    }

    fn internal_step(&self, symbol: u32) -> Vec<u64> {
        self.of_pairs(reading(&self.vpa.internals, symbol).map(|transition| (transition.from, transition.to)))
    }

    /// The slicing automaton's step on the letter (call, return), from the inside out (Definition 9).
    fn slice(&self, call: u32, inner: &[u64], symbol: u32) -> Vec<u64> {
        self.of_pairs(reading(&self.vpa.calls, call).flat_map(|call| {
            let matching = reading(&self.vpa.returns, symbol)
                .filter(|back| back.mark == call.mark && self.has(inner, call.to, back.from));
            matching.map(|back| (call.from, back.to))
        }))
    }

    /// The summary of `key.before`, followed by the relation that `step` makes.
    #[inline]
    fn after(&mut self, key: Step, step: impl FnOnce(&Self) -> Vec<u64>) -> Summary {
        if let Some(&known) = self.steps.get(&key) {
            return known;
        }
        let matrix = self.compose(&self.matrices[key.before as usize], &step(self));
        let summary = self.intern(matrix.into());
        self.steps.insert(key, summary);
        summary
    }

    fn intern(&mut self, matrix: Matrix) -> Summary {
        *self.ids.entry(matrix).or_insert_with_key(|matrix| {
            self.matrices.push(matrix.clone());
            self.matrices.len() as Summary - 1
        })
    }

    fn bytes(&self) -> usize {
        self.matrices.len() * (8 * self.matrices[0].len() + 64) + 40 * self.steps.len()
    }

    pub(crate) fn accepts(&self, summary: Summary) -> bool {
        self.vpa
            .initial
            .iter()
            .any(|&from| self.vpa.accepting.iter().any(|&to| self.has(&self.matrices[summary as usize], from, to)))
    }
}

impl Machine for Relations<'_> {
    /// Only the states that some run is in are paired with themselves, so a summary is empty as soon as no run is left.
    fn enter(&mut self, before: Summary, call: u32) -> Summary {
        let key = Step { before, call, inner: UNKNOWN, symbol: UNKNOWN };
        if let Some(&known) = self.steps.get(&key) {
            return known;
        }
        let is_reached =
            |state| (0..self.vpa.states()).any(|from| self.has(&self.matrices[before as usize], from, state));
        let entered = reading(&self.vpa.calls, call).filter(|call| is_reached(call.from));
        let summary = self.intern(self.of_pairs(entered.map(|call| (call.to, call.to))).into());
        self.steps.insert(key, summary);
        summary
    }

    fn internal(&mut self, before: Summary, symbol: u32) -> Summary {
        let key = Step { before, call: UNKNOWN, inner: UNKNOWN, symbol };
        self.after(key, |relations| relations.internal_step(symbol))
    }

    fn leave(&mut self, rising: Option<(Summary, u32)>, inner: Summary, symbol: u32) -> Summary {
        let (before, call) = rising.unwrap_or((ANY_WORD, UNKNOWN));
        self.after(Step { before, call, inner, symbol }, |relations| {
            relations.slice(call, &relations.matrices[inner as usize], symbol)
        })
    }

    fn is_dead(&self, summary: Summary) -> bool {
        summary == EMPTY
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.bytes() > self.limit
    }

    fn compact(&mut self, live: &mut dyn Iterator<Item = &mut Summary>) {
        let old = self.matrices.clone();
        self.matrices.truncate(PERMANENT as usize);
        self.ids.retain(|_, summary| *summary < PERMANENT);
        self.steps.clear();
        for summary in live {
            *summary = self.intern(old[*summary as usize].clone());
        }
        self.limit = self.limit.max(2 * self.bytes());
    }

    fn states(&self) -> usize {
        self.vpa.states()
    }
}
