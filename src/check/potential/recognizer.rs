//! FastPV's recogniser of one element's children, made exact.
//!
//! In a sequence each part takes all that it can, which is safe because what is left of a completable
//! list is completable (the paper's Theorem 5); all branches of a choice run side by side. Each
//! situation is numbered and each step remembered, so a token soon costs one look-up.

use super::grammar::{ExprId, Grammar, Rule, UNUSABLE};
use crate::base::error::{Error, Result};
use crate::check::compiled::Compiled;
use crate::check::model::Symbol;
use foldhash::HashMap;

pub(super) type State = u32;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Situation {
    /// Nothing more fits.
    Spent,
    /// Only letters of the expression's `left` have come.
    Before(ExprId),
    /// The branches of its middle that have taken everything since.
    Within(ExprId, Box<[State]>),
    After(ExprId),
    /// The first part of a sequence, and the second.
    Then(State, ExprId),
}

pub(super) struct Recognizer {
    pub(super) grammar: Grammar,
    starts: Vec<Option<State>>,
    situations: Vec<Situation>,
    ids: HashMap<Situation, State>,
    steps: HashMap<(State, Symbol), Option<State>>,
    limit: usize,
}

impl Recognizer {
    pub(super) fn new(schema: &Compiled, limit: usize) -> Result<Self> {
        let grammar = Grammar::new(schema)?;
        let mut recognizer = Self {
            grammar,
            starts: Vec::new(),
            situations: Vec::new(),
            ids: HashMap::default(),
            steps: HashMap::default(),
            limit,
        };
        for &start in &schema.models.starts {
            let usable = start.filter(|&start| recognizer.grammar.cost_from(start) != UNUSABLE);
            let state = usable.map(|start| recognizer.intern(Situation::Before(recognizer.grammar.from(start))));
            recognizer.starts.push(state);
        }
        Ok(recognizer)
    }

    /// `None` for an element that no valid document can have.
    #[inline]
    pub(super) fn start(&self, element: Symbol) -> Option<State> {
        self.starts[element as usize]
    }

    #[inline]
    pub(super) fn step(&mut self, state: State, symbol: Symbol) -> Result<Option<State>> {
        match self.steps.get(&(state, symbol)) {
            Some(&known) => Ok(known),
            None if 32 * self.steps.len() + 128 * self.situations.len() > self.limit => {
                Err(Error::over_budget("the recogniser of this DTD"))
            }
            None => Ok(self.advance(state, symbol)),
        }
    }

    fn intern(&mut self, situation: Situation) -> State {
        *self.ids.entry(situation).or_insert_with_key(|situation| {
            self.situations.push(situation.clone());
            self.situations.len() as State - 1
        })
    }

    fn advance(&mut self, state: State, symbol: Symbol) -> Option<State> {
        if let Some(&known) = self.steps.get(&(state, symbol)) {
            return known;
        }
        let next = match self.situations[state as usize].clone() {
            Situation::Spent => None,
            Situation::Before(expr) if self.grammar.expressions[expr].left.has(symbol) => Some(state),
            Situation::Before(expr) => {
                let rules = self.grammar.expressions[expr].middle.clone();
                let branches = rules.into_iter().filter_map(|rule| self.enter_rule(rule, symbol)).collect();
                self.within(expr, branches, symbol)
            }
            Situation::Within(expr, branches) => {
                let branches = branches.iter().filter_map(|&branch| self.advance(branch, symbol)).collect();
                self.within(expr, branches, symbol)
            }
            Situation::After(expr) => self.within(expr, Vec::new(), symbol),
            Situation::Then(first, second) => {
                let first = self.advance(first, symbol);
                self.then(first, second, symbol)
            }
        };
        self.steps.insert((state, symbol), next);
        next
    }

    fn enter(&mut self, expr: ExprId, symbol: Symbol) -> Option<State> {
        if !self.grammar.expressions[expr].letters.has(symbol) {
            return None;
        }
        let fresh = self.intern(Situation::Before(expr));
        self.advance(fresh, symbol)
    }

    fn enter_rule(&mut self, rule: Rule, symbol: Symbol) -> Option<State> {
        match rule {
            Rule::Letter(letter) => (letter == symbol).then(|| self.intern(Situation::Spent)),
            Rule::One(only) => self.enter(only, symbol),
            Rule::Two(first, second) => {
                let first = self.enter(first, symbol);
                self.then(first, second, symbol)
            }
        }
    }

    /// `first` is what the first part made of `symbol`.
    fn then(&mut self, first: Option<State>, second: ExprId, symbol: Symbol) -> Option<State> {
        match first {
            Some(first) if self.situations[first as usize] == Situation::Spent => {
                Some(self.intern(Situation::Before(second)))
            }
            Some(first) => Some(self.intern(Situation::Then(first, second))),
            None => self.enter(second, symbol),
        }
    }

    fn within(&mut self, expr: ExprId, mut branches: Vec<State>, symbol: Symbol) -> Option<State> {
        branches.sort_unstable();
        branches.dedup();
        let right = &self.grammar.expressions[expr].right;
        match branches[..] {
            [] if right.has(symbol) => Some(self.intern(Situation::After(expr))),
            [] => None,
            [only] if right.is_empty() => Some(only),
            _ => Some(self.intern(Situation::Within(expr, branches.into()))),
        }
    }
}
