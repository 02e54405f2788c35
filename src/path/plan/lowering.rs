//! Turns an expression into the form of `steps`. Each method gives `None` for one that has no such form.

use super::steps::{Change, Climb, Condition, Demand, Filter, Hole, Numeric, Sidestep, Step, Text, TextTest, Walk};
use crate::base::name_map::OwnedName;
use crate::path::syntax::{
    self, Atom, Axis, Comparison, Expr, Function, HolePlace, Path, Space, Start, Test, Type, check_replacement,
};
use crate::value::date::{Instant, zone_named};
use crate::value::exact::Number;
use memchr::memmem::Finder;

/// More steps than this are left to the evaluator, which bounds the recursion.
const MOST_STEPS: usize = 8;

/// What holds at one place in an expression.
#[derive(Clone, Copy)]
pub(super) struct Lowering {
    /// Only one step on any way down may descend, or a record could cost the square of its size.
    may_descend: bool,
    /// The context is the record, or the element that a filter tests. Only their ancestors are known.
    may_climb: bool,
    /// A path may step to siblings. If a predicate of each node did, a record could cost the square of its size.
    may_step_aside: bool,
    /// The value will take the place of markup.
    needs_leaves: bool,
}

fn literal(expr: &Expr) -> Option<Box<[u8]>> {
    if let Expr::Literal(text) = expr { Some(text.clone()) } else { None }
}

fn constant(expr: &Expr) -> Option<f64> {
    if let Expr::Number(number) = expr { Some(number.value()) } else { None }
}

/// The formula for a string that a record gives, for a caller that has no plan.
pub(in crate::path) fn formula_of(expr: &Expr) -> Option<Text> {
    Lowering { may_climb: false, ..Lowering::TOP }.text(expr)
}

/// The position that some predicates ask for, if that is all that they do.
pub(super) fn position_in(predicates: &[Expr]) -> Option<u64> {
    let [only] = predicates else { return None };
    let Expr::Number(number) = only.wanted_position()? else { return None };
    // No node has the position 0.
    Some(number.0.to_u64().unwrap_or(0))
}

impl Lowering {
    pub(super) const TOP: Self = Self { may_descend: true, may_climb: true, may_step_aside: true, needs_leaves: false };
    /// For what starts at each node of another path.
    pub(super) const BELOW: Self =
        Self { may_descend: false, may_climb: false, may_step_aside: false, needs_leaves: false };

    pub(super) fn steps(mut self, path: &Path) -> Option<Vec<Step>> {
        if path.start != Start::Context || path.steps.len() > MOST_STEPS {
            return None;
        }
        let mut steps = Vec::new();
        for step in &path.steps {
            if matches!(steps.last(), Some(Step::Attribute(_) | Step::Text)) {
                return None;
            }
            if step.axis == Axis::Descendant && !std::mem::take(&mut self.may_descend) {
                return None;
            }
            let is_aside = matches!(step.axis, Axis::FollowingSibling | Axis::PrecedingSibling);
            if is_aside && !std::mem::take(&mut self.may_step_aside) {
                return None;
            }
            // Only the step just before it sees to it that it starts from one node.
            self.may_step_aside &= step.axis != Axis::Itself;
            self.may_climb &= matches!(step.axis, Axis::Parent | Axis::Ancestor);
            steps.push(self.step(step)?);
        }
        Some(steps)
    }

    fn step(self, syntax::Step { axis, test, predicates, .. }: &syntax::Step) -> Option<Step> {
        let name = match test {
            Test::Name(name) => Some(OwnedName::new(name)),
            Test::Any | Test::Parts(Space::Uri(_), _) => None,
            Test::Node if *axis == Axis::Parent => None,
            Test::Text if *axis == Axis::Child && predicates.is_empty() => return Some(Step::Text),
            _ => return None,
        };
        let filter = match position_in(predicates) {
            Some(position) => Filter::Position(position),
            None if predicates.is_empty() => Filter::None,
            None => Filter::Condition(Self { may_climb: false, may_step_aside: false, ..self }.all(predicates)?.into()),
        };
        let filter = match test {
            Test::Parts(Space::Uri(uri), local) => {
                let named = Condition::InNamespace { uri: uri.clone(), local: local.clone() };
                Filter::Condition(Box::new(match filter {
                    Filter::None => named,
                    Filter::Condition(condition) => Condition::Connected(vec![named, *condition], false),
                    Filter::Position(_) => return None,
                }))
            }
            _ => filter,
        };
        Some(match (axis, filter) {
            (Axis::Child, filter) => Step::Child(name, filter),
            (Axis::Descendant, filter) => Step::Descendant(name, filter),
            (Axis::Itself, Filter::None) => Step::Itself(name?),
            (Axis::Parent | Axis::Ancestor, filter) if self.may_climb => {
                Step::Up(Climb { is_to_parent: *axis == Axis::Parent, name, filter })
            }
            (Axis::FollowingSibling | Axis::PrecedingSibling, filter) => {
                Step::Aside(Sidestep { is_forward: *axis == Axis::FollowingSibling, name, filter })
            }
            (Axis::Attribute, Filter::None) => {
                Step::Attribute(name.filter(|name| !name.get().bytes.starts_with(b"xmlns"))?)
            }
            _ => return None,
        })
    }

    /// A path of which only the nodes are wanted.
    pub(super) fn walk(self, expr: &Expr) -> Option<Walk> {
        let Expr::Path(path) = expr.uncached() else { return None };
        let slot = path.watch().and_then(|watch| watch.slot);
        Some(Walk { steps: self.steps(path)?, slot, needs_leaves: self.needs_leaves })
    }

    /// A path whose values are read.
    fn values(self, expr: &Expr) -> Option<Walk> {
        let mut walk = self.walk(expr)?;
        // The value of any other element lies in its descendants.
        walk.needs_leaves |= !self.may_descend && walk.steps.is_empty();
        Some(walk)
    }

    /// That all of `predicates` hold.
    pub(super) fn all(self, predicates: &[Expr]) -> Option<Condition> {
        match predicates {
            [only] => self.condition(only),
            all => self.connected(all, false),
        }
    }

    fn connected(self, parts: &[Expr], decisive: bool) -> Option<Condition> {
        Some(Condition::Connected(parts.iter().map(|part| self.condition(part)).collect::<Option<_>>()?, decisive))
    }

    pub(super) fn condition(mut self, expr: &Expr) -> Option<Condition> {
        // A truth is no copy of what it is about.
        self.needs_leaves = false;
        match expr.uncached() {
            Expr::And(parts) => self.connected(parts, false),
            Expr::Or(parts) => self.connected(parts, true),
            Expr::Path(_) => Some(Condition::Any(self.walk(expr)?, Demand::Anything)),
            Expr::Compare(comparison, operands) => self.comparison(*comparison, operands),
            Expr::Call(function, arguments) => self.test(*function, arguments),
            _ => None,
        }
    }

    fn comparison(self, comparison: Comparison, [left, right]: &[Expr; 2]) -> Option<Condition> {
        let is_equal = comparison == Comparison::Equal;
        Some(match (left.value_type(), right) {
            (Type::Nodes, Expr::Number(number)) => {
                Condition::Any(self.values(left)?, Demand::Number(comparison, number.0))
            }
            (Type::Nodes, Expr::Literal(text)) if comparison.is_equality() => {
                Condition::Any(self.values(left)?, Demand::Text(text.clone(), is_equal))
            }
            (Type::Nodes, Expr::Literal(text)) if Number::parse(text).is_nan() => {
                let bound = Instant::parse(text).filter(|bound| !bound.has_unknown_zone)?;
                Condition::Any(self.values(left)?, Demand::Instant(comparison, bound.nanoseconds))
            }
            (Type::Text, Expr::Literal(text)) if comparison.is_equality() => {
                let equals = Condition::Text(self.text(left)?, TextTest::Equals(text.clone()));
                if is_equal { equals } else { Condition::Not(equals.into()) }
            }
            (Type::Number, _) if right.value_type() == Type::Number => {
                Condition::Numbers(comparison, Box::new([self.number(left)?, self.number(right)?]))
            }
            _ => return None,
        })
    }

    fn test(self, function: Function, arguments: &[Expr]) -> Option<Condition> {
        let subject = arguments.first()?;
        // The evaluator does not look at a path to find the empty string in it.
        let part = || literal(arguments.get(1)?).filter(|part| !part.is_empty());
        Some(match function {
            Function::Boolean => self.condition(subject)?,
            Function::Not => Condition::Not(self.condition(subject)?.into()),
            Function::Exists => Condition::Any(self.walk(subject)?, Demand::Anything),
            Function::Empty => Condition::Not(Condition::Any(self.walk(subject)?, Demand::Anything).into()),
            Function::Contains => {
                Condition::Text(self.text(subject)?, TextTest::Contains(Finder::new(&part()?).into_owned().into()))
            }
            Function::StartsWith => Condition::Text(self.text(subject)?, TextTest::StartsWith(part()?)),
            Function::EndsWith => Condition::Text(self.only_text(subject)?, TextTest::EndsWith(part()?)),
            Function::Matches => {
                let Expr::Pattern(pattern) = &arguments[1] else { return None };
                Condition::Text(self.only_text(subject)?, TextTest::Matches(pattern.clone()))
            }
            _ => return None,
        })
    }

    pub(super) fn text(self, expr: &Expr) -> Option<Text> {
        Some(match (expr.value_type(), expr.uncached()) {
            (_, Expr::Literal(text)) => Text::Literal(text.clone()),
            (Type::Nodes, _) => Text::First(self.values(expr)?),
            (single, Expr::If(parts)) if single.is_single() => {
                let [condition, if_true, if_false] = &**parts;
                Text::If(self.condition(condition)?.into(), Box::new([self.text(if_true)?, self.text(if_false)?]))
            }
            (Type::Number, _) => Text::Number(self.number(expr)?.into()),
            (Type::Boolean, _) => Text::Truth(self.condition(expr)?.into()),
            (Type::Text, Expr::Holes(places, holes)) => {
                let lowered = places.iter().zip(holes).map(|(&place, hole)| Some((place, self.hole(place, hole)?)));
                Text::Holes(lowered.collect::<Option<_>>()?)
            }
            (Type::Text, Expr::Call(function, arguments)) => self.text_function(*function, arguments)?,
            _ => return None,
        })
    }

    fn only_text(self, expr: &Expr) -> Option<Text> {
        if expr.value_type() == Type::Nodes { self.values(expr).map(Text::Only) } else { self.text(expr) }
    }

    fn hole(self, place: HolePlace, expr: &Expr) -> Option<Hole> {
        match expr.value_type() {
            _ if place == HolePlace::Copy => None,
            Type::Nodes => self.values(expr).map(Hole::Nodes),
            _ => self.text(expr).map(Hole::Text),
        }
    }

    fn name_of(self, expr: &Expr) -> Option<Text> {
        let mut walk = self.walk(expr)?;
        if matches!(walk.steps.last(), Some(Step::Attribute(_) | Step::Text)) {
            return None;
        }
        walk.steps.push(Step::Name);
        Some(Text::First(walk))
    }

    fn text_function(self, function: Function, arguments: &[Expr]) -> Option<Text> {
        if function == Function::FileName {
            return Some(Text::FileName);
        }
        let subject = arguments.first()?;
        let (text, change) = match function {
            Function::String => return self.text(subject),
            Function::Name => return self.name_of(subject),
            Function::Concat => {
                return arguments.iter().map(|part| self.text(part)).collect::<Option<_>>().map(Text::Concat);
            }
            Function::StringJoin => {
                let separator = arguments.get(1).map_or(Some(Box::default()), literal)?;
                return Some(Text::Joined(self.values(subject)?, separator));
            }
            Function::LocalName => (self.name_of(subject)?, Change::LocalName),
            Function::UpperCase => (self.only_text(subject)?, Change::UpperCase),
            Function::LowerCase => (self.only_text(subject)?, Change::LowerCase),
            Function::NormalizeSpace => (self.text(subject)?, Change::NormalizeSpace),
            Function::SubstringBefore => (self.text(subject)?, Change::Before(literal(&arguments[1])?)),
            Function::SubstringAfter => (self.text(subject)?, Change::After(literal(&arguments[1])?)),
            Function::Translate => {
                (self.text(subject)?, Change::Translate(literal(&arguments[1])?, literal(&arguments[2])?))
            }
            Function::Replace => {
                let Expr::Pattern(pattern) = &arguments[1] else { return None };
                let is_sound = |replacement: &[u8]| pattern.is_quoted || check_replacement(replacement).is_ok();
                let replacement = literal(&arguments[2]).filter(|replacement| is_sound(replacement))?;
                (self.only_text(subject)?, Change::Replace(pattern.clone(), replacement))
            }
            Function::Sha256 => (self.only_text(subject)?, Change::Sha256),
            Function::EncodeForUri => (self.only_text(subject)?, Change::EncodeForUri),
            Function::FormatInstant if arguments.len() == 2 => {
                let is_of_seconds = subject.value_type().atom() == Atom::Number;
                (self.only_text(subject)?, Change::FormatInstant { pattern: literal(&arguments[1])?, is_of_seconds })
            }
            Function::Substring => {
                let length = match arguments.get(2) {
                    Some(length) => Some(constant(length)?),
                    None => None,
                };
                (self.text(subject)?, Change::Substring { start: constant(&arguments[1])?, length })
            }
            Function::Insertion | Function::Replacement => {
                let needs_leaves = self.needs_leaves || function == Function::Replacement;
                let text = Self { needs_leaves, ..self }.text(subject)?;
                // Only a number can be NaN.
                if subject.all_parts().all(|part| part.value_type() != Type::Number) {
                    return Some(text);
                }
                (text, Change::ForEdit)
            }
            _ => return None,
        };
        Some(Text::Changed(text.into(), change))
    }

    fn number(self, expr: &Expr) -> Option<Numeric> {
        Some(match (expr.value_type(), expr.uncached()) {
            (_, Expr::Number(number)) => Numeric::Constant(number.0),
            (_, Expr::If(_)) => return None,
            (_, Expr::Arithmetic(operator, operands)) => {
                Numeric::Arithmetic(*operator, Box::new([self.number(&operands[0])?, self.number(&operands[1])?]))
            }
            (Type::Nodes | Type::Text, _) => Numeric::Strict(self.text(expr)?),
            (Type::Number, Expr::Call(function, arguments)) => self.number_function(*function, arguments)?,
            _ => return None,
        })
    }

    fn only_number(self, expr: &Expr) -> Option<Numeric> {
        if expr.value_type() == Type::Nodes { self.only_text(expr).map(Numeric::Strict) } else { self.number(expr) }
    }

    fn number_function(self, function: Function, arguments: &[Expr]) -> Option<Numeric> {
        let subject = arguments.first()?;
        Some(match (function, arguments.get(1)) {
            (Function::Count, _) => Numeric::Count(self.walk(subject)?),
            (Function::StringLength, _) => Numeric::Length(self.text(subject)?),
            (Function::Sum | Function::Average | Function::Min | Function::Max, None) => {
                Numeric::Fold(function, self.values(subject)?)
            }
            (Function::Instant, pattern) => {
                let zone = match arguments.get(2) {
                    Some(name) => Some(zone_named(&literal(name)?).ok()?),
                    None => None,
                };
                Numeric::Instant(self.only_text(subject)?, pattern.map_or(Some(Box::default()), literal)?, zone)
            }
            (Function::Abs, _) => Numeric::Abs(self.only_number(subject)?.into()),
            (Function::Floor, _) => Numeric::Floor(self.number(subject)?.into()),
            (Function::Ceiling, _) => Numeric::Ceiling(self.number(subject)?.into()),
            (Function::Round, None) => Numeric::Round(self.number(subject)?.into(), 0),
            (Function::Round, Some(places)) => {
                let number = self.only_number(subject)?;
                Numeric::Round(number.into(), constant(places).filter(|places| !places.is_nan())? as i32)
            }
            (Function::Number, _) if subject.value_type() == Type::Number => self.number(subject)?,
            (Function::Number, _) if subject.value_type() != Type::Boolean => Numeric::Parsed(self.text(subject)?),
            _ => return None,
        })
    }
}
