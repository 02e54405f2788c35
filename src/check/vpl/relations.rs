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
const ANY_WORD: Summary = 2;
const UNKNOWN: u32 = u32::MAX;

pub(crate) struct Relations<'a> {
    pub(super) vpa: &'a Vpa,
    words: usize,
    matrices: Vec<Matrix>,
    ids: HashMap<Matrix, Summary>,
    /// By the summary before, a call, the summary inside and a symbol.
    steps: HashMap<[u32; 4], Summary>,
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
            if std::mem::replace(&mut any, grown) == any {
                break;
            }
        }
        relations.matrices = [vec![0; identity.len()], identity, any].map(Matrix::from).into();
        relations.ids = relations.matrices.iter().cloned().zip(0..3).rev().collect();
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
        pairs.for_each(|(from, to)| matrix[from * self.words + to / 64] |= 1 << (to % 64));
        matrix
    }

    fn compose(&self, first: &[u64], second: &[u64]) -> Vec<u64> {
        let mut matrix = vec![0; first.len()];
        for (from, row) in matrix.chunks_mut(self.words).enumerate() {
            for middle in (0..self.vpa.states()).filter(|&middle| self.has(first, from, middle)) {
                row.iter_mut().zip(&second[middle * self.words..]).for_each(|(word, more)| *word |= more);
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

    /// `key` starts with the summary that `step`'s relation follows.
    #[inline]
    fn after(&mut self, key: [u32; 4], step: impl FnOnce(&Self) -> Vec<u64>) -> Summary {
        if let Some(&known) = self.steps.get(&key) {
            return known;
        }
        let summary = self.intern(self.compose(&self.matrices[key[0] as usize], &step(self)).into());
        *self.steps.entry(key).or_insert(summary)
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
        let key = [before, call, UNKNOWN, UNKNOWN];
        if let Some(&known) = self.steps.get(&key) {
            return known;
        }
        let is_reached =
            |state| (0..self.vpa.states()).any(|from| self.has(&self.matrices[before as usize], from, state));
        let entered = reading(&self.vpa.calls, call).filter(|call| is_reached(call.from));
        let summary = self.intern(self.of_pairs(entered.map(|call| (call.to, call.to))).into());
        *self.steps.entry(key).or_insert(summary)
    }

    fn internal(&mut self, before: Summary, symbol: u32) -> Summary {
        self.after([before, UNKNOWN, UNKNOWN, symbol], |relations| relations.internal_step(symbol))
    }

    fn leave(&mut self, rising: Option<(Summary, u32)>, inner: Summary, symbol: u32) -> Summary {
        let (before, call) = rising.unwrap_or((ANY_WORD, UNKNOWN));
        self.after([before, call, inner, symbol], |relations| {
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
        self.matrices.truncate(3);
        self.ids.retain(|_, summary| *summary < 3);
        self.steps.clear();
        live.for_each(|summary| *summary = self.intern(old[*summary as usize].clone()));
        self.limit = self.limit.max(2 * self.bytes());
    }

    fn states(&self) -> usize {
        self.vpa.states()
    }
}
