//! Compiles paths into routes, and predicates into formulas over atoms.
//!
//! An atom is one path inside a predicate together with the little that the formula needs to know
//! about its matches: whether there is one, how many, or something about the first.

use super::alphabet::{ANY_ATTRIBUTE, ANY_ELEMENT, TestId, Tests};
use super::ast::{Anchor, Expr, Function, Operator, Path, Step, parse_number};
use crate::base::error::Error;
use foldhash::HashMap;
use regex::bytes::Regex;

pub(super) type GuardId = u32;
pub(super) const UNGUARDED: GuardId = GuardId::MAX;

#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub(super) descends: bool,
    pub(super) test: TestId,
    pub(super) guard: GuardId,
}

pub(super) struct Route {
    pub(super) absolute: bool,
    pub(super) hops: Box<[Hop]>,
}

/// All the predicates of one step.
pub(super) struct Guard {
    pub(super) predicates: Vec<Formula>,
    /// Indices into `Guards::atoms`; a formula counts from the start of this range.
    pub(super) atoms: std::ops::Range<usize>,
    /// Above that of every guard inside it.
    pub(super) level: usize,
    pub(super) is_positional: bool,
    /// It stands on an element, whose start tag and position decide it.
    pub(super) needs_only_the_tag: bool,
}

/// The refusal of a guard that one shard cannot decide.
pub(super) fn needs_other_records() -> Error {
    Error::usage("a predicate needs records outside this shard; leave out --shard")
}

pub(super) struct Atom {
    pub(super) routes: Vec<Route>,
    pub(super) summary: Summary,
}

pub(super) enum Summary {
    Exists,
    Count,
    /// Whether any match's value compares so with a string.
    AnyText {
        equal: bool,
        constant: Box<[u8]>,
    },
    AnyNumber(Operator, f64),
    /// The first match's value, cut to this many bytes.
    Text(usize),
    Name,
    LocalName,
    Length,
    /// Whether the first match's value holds `Guards::needles[n]`.
    Contains(usize),
    All,
}

/// A value that starts with this many digits and spaces is not taken for a number.
pub(super) const LONGEST_NUMBER: usize = 64 << 10;

impl Summary {
    /// How many bytes of a match's value must be kept; `None` if the value is of no interest.
    pub(super) fn keeps(&self) -> Option<usize> {
        match self {
            Self::Exists | Self::Count | Self::Name | Self::LocalName => None,
            Self::Length | Self::Contains(_) => Some(0),
            Self::AnyText { constant, .. } => Some(constant.len() + 1),
            Self::AnyNumber(..) => Some(LONGEST_NUMBER),
            Self::Text(length) => Some(*length),
            Self::All => Some(usize::MAX),
        }
    }
}

pub(super) enum Formula {
    Or(Vec<Formula>),
    And(Vec<Formula>),
    Compare(Operator, Box<Formula>, Box<Formula>),
    /// A function of values alone.
    Call(Function, Vec<Formula>),
    Matches(Box<Formula>, Regex),
    Atom(usize),
    Position,
    Literal(Box<[u8]>),
    Number(f64),
}

#[derive(Default)]
pub(super) struct Guards {
    pub(super) tests: Tests,
    pub(super) guards: Vec<Guard>,
    pub(super) atoms: Vec<Atom>,
    pub(super) needles: Vec<Box<[u8]>>,
    ids: HashMap<(TestId, Vec<Expr>), GuardId>,
}

impl Guards {
    pub(super) fn routes(&mut self, path: &Path, is_top_level: bool) -> Vec<Route> {
        let mut routes = Vec::with_capacity(path.branches.len());
        for branch in &path.branches {
            let mut hops: Box<[Hop]> = branch.steps.iter().map(|step| self.hop(step)).collect();
            if let (Some(first), true) = (hops.first_mut(), is_top_level && branch.anchor == Anchor::Bare) {
                first.descends = true;
            }
            routes.push(Route { absolute: branch.anchor == Anchor::Root && !is_top_level, hops });
        }
        routes
    }

    fn hop(&mut self, step: &Step) -> Hop {
        let test = self.tests.intern(&step.test);
        let guard = if step.predicates.is_empty() { UNGUARDED } else { self.guard(test, &step.predicates) };
        Hop { descends: step.descends, test, guard }
    }

    fn lies_in_the_tag(&self, atom: &Atom) -> bool {
        atom.routes.iter().all(|route| match *route.hops {
            [] => atom.summary.keeps().is_none(),
            [Hop { descends: false, test, guard: UNGUARDED }] => {
                test == ANY_ATTRIBUTE || self.tests.named(test) == Some(true)
            }
            _ => false,
        })
    }

    fn guard(&mut self, test: TestId, predicates: &[Expr]) -> GuardId {
        let key = (test, predicates.to_vec());
        if let Some(&known) = self.ids.get(&key) {
            return known;
        }
        let mut compiler = Compiler { guards: self, atoms: Vec::new(), is_positional: false };
        let predicates = predicates.iter().map(|predicate| compiler.predicate(predicate)).collect();
        let Compiler { atoms, is_positional, .. } = compiler;
        let inner = atoms
            .iter()
            .flat_map(|atom| &atom.routes)
            .flat_map(|route| &route.hops)
            .filter(|hop| hop.guard != UNGUARDED);
        let level = inner.map(|hop| self.guards[hop.guard as usize].level + 1).max().unwrap_or(0);
        let is_element = test == ANY_ELEMENT || self.tests.named(test) == Some(false);
        let needs_only_the_tag = is_element && atoms.iter().all(|atom| self.lies_in_the_tag(atom));
        let first = self.atoms.len();
        self.atoms.extend(atoms);
        self.guards.push(Guard {
            predicates,
            atoms: first..self.atoms.len(),
            level,
            is_positional,
            needs_only_the_tag,
        });
        *self.ids.entry(key).or_insert(self.guards.len() as GuardId - 1)
    }
}

struct Compiler<'a> {
    guards: &'a mut Guards,
    atoms: Vec<Atom>,
    is_positional: bool,
}

fn is_boolean(expr: &Expr) -> bool {
    use Function::*;
    matches!(
        expr,
        Expr::Or(_)
            | Expr::And(_)
            | Expr::Compare(..)
            | Expr::Call(Not | Contains | StartsWith | EndsWith | Matches, _)
    )
}

impl Compiler<'_> {
    fn predicate(&mut self, expr: &Expr) -> Formula {
        use Function::*;
        if !matches!(expr, Expr::Number(_) | Expr::Call(Position | Count | StringLength | Number, _)) {
            return self.formula(expr, Summary::Exists);
        }
        self.is_positional = true;
        Formula::Compare(Operator::Equal, Box::new(Formula::Position), Box::new(self.value(expr)))
    }

    fn value(&mut self, expr: &Expr) -> Formula {
        self.formula(expr, Summary::Text(usize::MAX))
    }

    /// `summary` says what to make of `expr` if it is a path.
    fn formula(&mut self, expr: &Expr, summary: Summary) -> Formula {
        let mut conditions = |parts: &[Expr]| parts.iter().map(|part| self.formula(part, Summary::Exists)).collect();
        match expr {
            Expr::Or(parts) => Formula::Or(conditions(parts)),
            Expr::And(parts) => Formula::And(conditions(parts)),
            Expr::Call(Function::Not, arguments) => Formula::Call(Function::Not, conditions(arguments)),
            Expr::Call(function, arguments) => self.call(*function, arguments),
            Expr::Compare(operator, left, right) => self.comparison(*operator, left, right),
            Expr::Literal(text) => Formula::Literal(text.as_bytes().into()),
            Expr::Number(bits) => Formula::Number(f64::from_bits(*bits)),
            Expr::Path(path) => {
                let routes = self.guards.routes(path, false);
                self.atoms.push(Atom { routes, summary });
                Formula::Atom(self.atoms.len() - 1)
            }
        }
    }

    fn comparison(&mut self, operator: Operator, left: &Expr, right: &Expr) -> Formula {
        let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
        let summary = match (left, right) {
            (Expr::Literal(_) | Expr::Number(_), Expr::Path(_)) => {
                return self.comparison(operator.mirrored(), right, left);
            }
            (Expr::Path(_), Expr::Literal(text)) if is_equality => {
                Summary::AnyText { equal: operator == Operator::Equal, constant: text.as_bytes().into() }
            }
            (Expr::Path(_), Expr::Literal(text)) => Summary::AnyNumber(operator, parse_number(text.as_bytes())),
            (Expr::Path(_), Expr::Number(bits)) => Summary::AnyNumber(operator, f64::from_bits(*bits)),
            _ => {
                let against = |other| if is_boolean(other) { Summary::Exists } else { Summary::All };
                let (left, right) = (self.formula(left, against(right)), self.formula(right, against(left)));
                return Formula::Compare(operator, Box::new(left), Box::new(right));
            }
        };
        self.formula(left, summary)
    }

    fn call(&mut self, function: Function, arguments: &[Expr]) -> Formula {
        match (function, arguments) {
            (Function::Position, _) => {
                self.is_positional = true;
                Formula::Position
            }
            (Function::Count, [path]) => self.formula(path, Summary::Count),
            (Function::Name, [path]) => self.formula(path, Summary::Name),
            (Function::LocalName, [path]) => self.formula(path, Summary::LocalName),
            (Function::StringLength, [path @ Expr::Path(_)]) => self.formula(path, Summary::Length),
            (Function::Contains, [path @ Expr::Path(_), Expr::Literal(needle)]) if !needle.is_empty() => {
                self.guards.needles.push(needle.as_bytes().into());
                self.formula(path, Summary::Contains(self.guards.needles.len() - 1))
            }
            (Function::StartsWith, [whole, start @ Expr::Literal(text)]) => {
                Formula::Call(function, vec![self.formula(whole, Summary::Text(text.len())), self.value(start)])
            }
            (Function::Matches, [text, Expr::Literal(pattern)]) => match Regex::new(pattern) {
                Ok(regex) => Formula::Matches(Box::new(self.value(text)), regex),
                // The parser has refused such a pattern.
                Err(_) => Formula::Or(Vec::new()),
            },
            _ => Formula::Call(function, arguments.iter().map(|argument| self.value(argument)).collect()),
        }
    }
}
