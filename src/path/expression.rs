//! A parsed expression, and what tools need to know of it before they use it.

use super::plan::{look_up, simplify};
use super::syntax::split_outside;
use super::syntax::{Atom, Axis, Comparison, Expr, Function, Path, Start, Step, Test, Traversal, Type, Under, parse};
use crate::base::error::Result;
use crate::sax::{PathName, Settings};

/// It writes all of an instant.
pub(super) const ISO_PATTERN: &str = "%FT%T%.fZ";

#[derive(Clone)]
pub(crate) struct Expression<'t> {
    pub(super) expr: Expr,
    pub(super) text: &'t str,
}

/// The kinds of node that an expression may select.
#[derive(Clone, Copy, Default)]
pub(crate) struct Selects {
    pub(crate) elements: bool,
    /// Attributes or namespaces.
    pub(crate) attributes: bool,
    /// Text, comments or processing instructions.
    pub(crate) leaves: bool,
    /// A branch is `.` or `/`.
    pub(crate) its_start: bool,
}

impl Selects {
    fn of(expr: &Expr) -> Self {
        match expr {
            Expr::Path(Path { start, steps }) => {
                let first = if let Start::Filter(inner, _) = start {
                    Self::of(inner)
                } else {
                    Self { its_start: true, ..Self::default() }
                };
                steps.iter().fold(first, Self::after)
            }
            Expr::Union(parts) => parts.iter().map(Self::of).fold(Self::default(), Self::union),
            Expr::If(parts) => {
                let [_, if_true, if_false] = &**parts;
                Self::of(if_true).union(Self::of(if_false))
            }
            Expr::Over(Traversal::Map, _, inner) if expr.value_type() == Type::Nodes => {
                let last = Self::of(&inner[0]);
                Self { elements: last.elements || last.its_start, its_start: false, ..last }
            }
            other => Self { elements: other.value_type() == Type::Nodes, ..Self::default() },
        }
    }

    fn union(self, other: Self) -> Self {
        Self {
            elements: self.elements || other.elements,
            attributes: self.attributes || other.attributes,
            leaves: self.leaves || other.leaves,
            its_start: self.its_start || other.its_start,
        }
    }

    fn after(self, step: &Step) -> Self {
        let is_name = matches!(step.test, Test::Name(_) | Test::Any | Test::Parts(..));
        let passing = Self { elements: is_name || step.test == Test::Node, leaves: !is_name, ..Self::default() };
        let itself = if step.test == Test::Node { self } else { passing };
        match step.axis {
            Axis::Attribute | Axis::Namespace => Self { attributes: true, ..Self::default() },
            Axis::Itself => itself,
            Axis::DescendantOrSelf => itself.union(passing),
            Axis::Parent | Axis::Ancestor => Self { leaves: false, ..passing },
            Axis::AncestorOrSelf => itself.union(Self { leaves: false, ..passing }),
            _ => passing,
        }
    }
}

impl<'t> Expression<'t> {
    pub(super) fn parse(text: &'t str, under: Under, watches: bool, settings: &Settings) -> Result<Self> {
        let mut expr = parse(text, under, watches, settings)?;
        simplify(&mut expr);
        Ok(Self { expr, text })
    }

    /// Whether it gives nodes, and not a string, a number or a boolean.
    pub(crate) fn gives_nodes(&self) -> bool {
        self.expr.value_type() == Type::Nodes
    }

    /// Whether its values are numbers by their XPath type.
    pub(crate) fn gives_numbers(&self) -> bool {
        self.expr.value_type().atom() == Atom::Number
    }

    /// Whether its values are seconds since 1970: numbers that `instant()` has a part in.
    pub(crate) fn gives_seconds(&self) -> bool {
        fn has_time(expr: &Expr) -> bool {
            match expr {
                Expr::Call(Function::Instant, _) => true,
                Expr::Over(Traversal::Map, _, inner) => has_time(&inner[0]),
                _ => expr.value_type().atom() == Atom::Number && expr.operands().iter().any(has_time),
            }
        }
        self.gives_numbers() && has_time(&self.expr)
    }

    /// The text of an expression that writes these numbers of seconds as in ISO 8601.
    pub(crate) fn seconds_as_dates(&self) -> String {
        let dates = |seconds: &str| format!("format-instant({seconds}, \"{ISO_PATTERN}\")");
        let steps = split_outside(self.text, '/');
        match steps.split_last() {
            Some((last, nodes @ [_, ..])) if self.gives_sequence() => format!("{}/{}", nodes.join("/"), dates(last)),
            _ => dates(self.text),
        }
    }

    pub(crate) fn gives_sequence(&self) -> bool {
        self.expr.value_type().is_sequence()
    }

    /// What is inside `distinct-values()`, if that is all it is.
    pub(crate) fn inside_distinct_values(&self) -> Option<Self> {
        let Expr::Call(Function::DistinctValues, arguments) = &self.expr else { return None };
        Some(Self { expr: arguments[0].clone(), ..self.clone() })
    }

    /// Splits `a/name()` into the nodes and what each gives, and a plain `a` into it and `string()`.
    pub(crate) fn as_mapping(&self) -> Option<[Self; 2]> {
        let parts = match &self.expr {
            Expr::Over(Traversal::Map, nodes, inner) => [nodes[0].clone(), inner[0].clone()],
            nodes if self.gives_nodes() => {
                [nodes.clone(), Expr::Call(Function::String, vec![Expr::relative(Vec::new())])]
            }
            _ => return None,
        };
        Some(parts.map(|expr| Self { expr, ..self.clone() }))
    }

    pub(crate) fn selects(&self) -> Selects {
        Selects::of(&self.expr)
    }

    /// The name in its last step, if that is all that it can select.
    pub(crate) fn only_name(&self) -> Option<String> {
        let mut expr = &self.expr;
        loop {
            let Expr::Path(Path { start, steps }) = expr else { return None };
            match (start, steps.last()) {
                (_, Some(Step { test: Test::Name(name) | Test::Parts(_, Some(name)), .. })) => {
                    return Some(String::from_utf8_lossy(name).into());
                }
                (Start::Filter(inner, _), None) => expr = inner,
                _ => return None,
            }
        }
    }

    /// Whether an index can be made of these records. The error is the cause.
    pub(crate) fn check_indexed_records(&self, settings: &Settings) -> std::result::Result<(), &'static str> {
        look_up::check_is_timeless(self.text, settings)?;
        look_up::check_indexed_records(&self.expr)
    }

    /// Whether an index can be made by this key. The error is the cause.
    pub(crate) fn check_indexed_key(&self, settings: &Settings) -> std::result::Result<(), &'static str> {
        look_up::check_is_timeless(self.text, settings)?;
        look_up::check_indexed_key(&self.expr)
    }

    /// As `./a/@b`, if it is no more than such names.
    pub(crate) fn plain_path(&self) -> Option<String> {
        look_up::plain_path(&self.expr)
    }

    /// Whether one match may lie inside another.
    pub(crate) fn may_nest(&self) -> bool {
        let is_level = |step: &Step| {
            matches!(step.axis, Axis::Child | Axis::Attribute | Axis::FollowingSibling | Axis::PrecedingSibling)
        };
        !matches!(&self.expr, Expr::Path(Path { start: Start::Root | Start::Context | Start::UsualParent, steps }) if steps.iter().all(is_level))
    }

    /// Splits `p/text()="s"` into `p/text()` and `s`, if it has that form.
    pub(crate) fn take_text_constant(&mut self) -> Option<Box<[u8]>> {
        let Expr::Path(Path { steps, .. }) = &mut self.expr else { return None };
        let last = steps.last_mut().filter(|last| last.test == Test::Text)?;
        let [Expr::Compare(Comparison::Equal, operands)] = &mut last.predicates[..] else { return None };
        let [Expr::Path(Path { start: Start::Context, steps }), Expr::Literal(constant)] = &mut **operands else {
            return None;
        };
        if !steps.is_empty() {
            return None;
        }
        let constant = std::mem::take(constant);
        last.predicates.clear();
        Some(constant)
    }

    /// The names of the attributes that it may look at; `None` if those may be any.
    pub(crate) fn attributes_read(&self) -> Option<Vec<Box<[u8]>>> {
        let mut names = Vec::new();
        let mut parts = vec![&self.expr];
        while let Some(part) = parts.pop() {
            parts.extend(part.operands().iter().chain(part.inner_parts()));
            match part {
                Expr::Call(Function::Id, _) => return None,
                Expr::Call(Function::Lang, _) => names.push(b"xml:lang"[..].into()),
                Expr::Path(path) => {
                    for step in path.steps.iter().filter(|step| step.axis == Axis::Attribute) {
                        let Test::Name(name) = &step.test else { return None };
                        // Any prefix may stand for its own.
                        if PathName::new(name, true).has_other_spellings() {
                            return None;
                        }
                        names.push(name.clone());
                    }
                }
                _ => {}
            }
        }
        Some(names)
    }
}
