//! Works out which part of the document an expression can see, around the node that it is evaluated for.
//!
//! What lies in that node or after it can be waited for. What lies before it must have been kept, so the
//! planner has to know. For `../title`, that is the `<title>` children of the parent.

use crate::path::syntax::{Axis, Expr, Function, HolePlace, Path, Space, Start, Step, Test, Traversal, Type};

/// An ancestor of the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::path) enum Level {
    /// This many levels up. 0 is the node itself.
    Up(usize),
    Root,
    /// Any one at all.
    Unknown,
}

pub(in crate::path) const ITSELF: Level = Level::Up(0);

#[derive(Clone, Debug, PartialEq)]
pub(in crate::path) struct Reach {
    /// It looks at the start tags of ancestors.
    pub(in crate::path) needs_ancestors: bool,
    /// It asks where a node is in its file, which only the spool knows.
    pub(in crate::path) needs_places: bool,
    /// It looks at the content of its own node, or more.
    pub(in crate::path) needs_content: bool,
    /// The highest ancestor whose content it looks at.
    pub(in crate::path) top: Level,
    /// What must be kept of the past: the nodes that these child tests lead to from an ancestor, whole.
    pub(in crate::path) past: Vec<(Level, Vec<Test>)>,
    /// Of `current()`, while an expression is gone through.
    current: Region,
}

/// Where the nodes of a set may lie: in the ancestor `top`, at least `depth` levels below it.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Region {
    top: Level,
    depth: usize,
    /// They may be `top` itself, or other open ancestors, whose past is not known to be kept.
    may_be_open: bool,
    /// They may lie deeper than `depth`.
    is_vague: bool,
    are_attributes: bool,
}

const CONTEXT: Region = Region { top: ITSELF, depth: 0, may_be_open: false, is_vague: false, are_attributes: false };

impl Region {
    fn open(top: Level) -> Self {
        Self { top, may_be_open: true, ..CONTEXT }
    }

    fn parent(self) -> Self {
        match self.top {
            _ if self.depth > 1 => Self { depth: self.depth - 1, are_attributes: false, ..self },
            _ if self.depth == 1 => Self { depth: 0, may_be_open: self.top != ITSELF, are_attributes: false, ..self },
            Level::Up(levels) if !self.is_vague => Self::open(Level::Up(levels + 1)),
            Level::Root if !self.is_vague => self,
            _ => Self::open(Level::Unknown),
        }
    }

    fn union(self, other: Self) -> Self {
        if self.top != other.top {
            return Self::open(Level::Unknown);
        }
        Self {
            top: self.top,
            depth: self.depth.min(other.depth),
            may_be_open: self.may_be_open || other.may_be_open,
            is_vague: self.is_vague || other.is_vague || self.depth != other.depth,
            are_attributes: self.are_attributes && other.are_attributes,
        }
    }
}

impl Reach {
    /// `reads_values` says that the values of the nodes that the expressions give are needed.
    pub(super) fn of<'e>(exprs: impl IntoIterator<Item = &'e Expr>, reads_values: bool) -> Self {
        let mut reach = Self {
            needs_ancestors: false,
            needs_places: false,
            needs_content: false,
            top: ITSELF,
            past: Vec::new(),
            current: CONTEXT,
        };
        for expr in exprs {
            reach.value(expr, CONTEXT, reads_values);
        }
        reach
    }

    /// Whether the node alone decides it.
    pub(in crate::path) fn is_local(&self) -> bool {
        !self.needs_ancestors && self.top == ITSELF
    }

    /// Notes a look at what `tests` lead to from the nodes of a region.
    fn look_into(&mut self, region: Region, tests: Vec<Test>) {
        self.look_ahead(region);
        if region.may_be_open && !self.past.contains(&(region.top, tests.clone())) {
            self.past.push((region.top, tests));
        }
    }

    fn look_ahead(&mut self, region: Region) {
        self.needs_content = self.needs_content || !region.are_attributes;
        self.top = self.top.max(region.top).min(Level::Root);
    }

    fn value(&mut self, expr: &Expr, context: Region, reads_values: bool) {
        let region = self.visit(expr, context);
        if reads_values && expr.value_type() == Type::Nodes && !region.are_attributes {
            self.look_into(region, vec![Test::Node]);
        }
    }

    /// Returns the region of the nodes that `expr` gives.
    fn visit(&mut self, expr: &Expr, context: Region) -> Region {
        let reads_values = match expr {
            Expr::Path(path) => return self.path(path, context),
            Expr::Union(parts) => {
                return parts.iter().map(|part| self.visit(part, context)).reduce(Region::union).unwrap_or(context);
            }
            Expr::Cached(_, _, inner) => return self.visit(inner, context),
            Expr::Call(Function::Current, _) => return self.current,
            Expr::Anchored(inner) => {
                self.current = context;
                return self.visit(inner, context);
            }
            Expr::If(parts) => {
                let [condition, if_true, if_false] = &**parts;
                self.value(condition, context, false);
                if expr.value_type() == Type::Nodes {
                    return self.visit(if_true, context).union(self.visit(if_false, context));
                }
                self.value(if_true, context, true);
                self.value(if_false, context, true);
                return context;
            }
            Expr::Over(Traversal::Map, operands, inner) => {
                let region = self.visit(&operands[0], context);
                return self.visit(&inner[0], region);
            }
            Expr::Over(_, _, predicates) => {
                for predicate in predicates {
                    self.value(predicate, context, false);
                }
                true
            }
            Expr::Holes(places, _) => {
                // A copy takes the declarations of its ancestors along.
                self.needs_ancestors |= places.contains(&HolePlace::Copy);
                true
            }
            Expr::Call(function, _) => function.reads_values(),
            _ => !matches!(expr, Expr::And(_) | Expr::Or(_)),
        };
        for part in expr.operands() {
            self.value(part, context, reads_values);
        }
        self.needs_ancestors |= matches!(expr, Expr::Call(Function::Lang | Function::NamespaceUri | Function::Id, _));
        if matches!(expr, Expr::Call(function, _) if function.needs_places()) {
            self.needs_places = true;
            self.needs_ancestors = true;
        }
        if let Expr::Call(Function::Id, _) = expr {
            self.look_into(Region::open(Level::Root), vec![Test::Node]);
            return Region { top: Level::Root, depth: 1, is_vague: true, ..CONTEXT };
        }
        context
    }

    fn path(&mut self, path: &Path, context: Region) -> Region {
        let mut region = match &path.start {
            Start::Context => context,
            Start::Root | Start::UsualParent => Region::open(Level::Root),
            Start::Filter(inner, predicates) => {
                let region = self.visit(inner, context);
                for predicate in predicates {
                    self.value(predicate, region, false);
                }
                region
            }
        };
        for (index, step) in path.steps.iter().enumerate() {
            region = self.step(&path.steps[index..], region);
            self.needs_ancestors |= region.may_be_open || matches!(step.test, Test::Parts(Space::Uri(_), _));
            for predicate in &step.predicates {
                self.value(predicate, region, false);
            }
        }
        self.needs_ancestors |= region.may_be_open;
        region
    }

    /// Takes the first of `steps`.
    fn step(&mut self, steps: &[Step], from: Region) -> Region {
        let step = &steps[0];
        let closed = |region: Region| Region { depth: region.depth + 1, may_be_open: false, ..region };
        self.needs_ancestors |= !step.axis.is_downward();
        match step.axis {
            Axis::Itself => from,
            Axis::Attribute | Axis::Namespace => Region { are_attributes: true, ..closed(from) },
            Axis::Parent => from.parent(),
            Axis::Ancestor | Axis::AncestorOrSelf => Region::open(Level::Unknown),
            Axis::Child => {
                self.look_into(from, leading_tests(steps));
                closed(from)
            }
            Axis::Descendant | Axis::DescendantOrSelf => {
                self.look_into(from, vec![Test::Node]);
                Region { is_vague: true, ..if step.axis == Axis::Descendant { closed(from) } else { from } }
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let parent = from.parent();
                // What follows the node, or one of its ancestors, is still to come.
                if step.axis == Axis::FollowingSibling && from.depth == 0 && !from.is_vague {
                    self.look_ahead(parent);
                } else {
                    self.look_into(parent, vec![step.test.clone()]);
                }
                closed(parent)
            }
            Axis::Following | Axis::Preceding => {
                if step.axis == Axis::Following && from.top == ITSELF {
                    self.look_ahead(Region::open(Level::Root));
                } else {
                    self.look_into(Region::open(Level::Root), vec![Test::Node]);
                }
                Region { top: Level::Unknown, depth: 1, is_vague: true, ..CONTEXT }
            }
        }
    }
}

/// The tests of the first child steps, so far as nothing else is wanted of the elements on the way.
fn leading_tests(steps: &[Step]) -> Vec<Test> {
    let stays_inside = |step: &Step| step.axis.is_downward() && Reach::of(&step.predicates, false).is_local();
    let mut tests = Vec::new();
    for step in steps.iter().take_while(|step| step.axis == Axis::Child) {
        tests.push(step.test.clone());
        if !step.predicates.is_empty() || !steps.iter().all(stays_inside) {
            break;
        }
    }
    tests
}

/// Whether `steps` can select a node that starts before their context, or only one outside it.
pub(super) fn leaves_context(steps: &[Step]) -> Leaving {
    let mut depth = 0usize;
    let mut leaving = Leaving::No;
    for step in steps {
        match step.axis {
            Axis::Child | Axis::Attribute | Axis::Namespace | Axis::Descendant => depth += 1,
            Axis::Itself | Axis::DescendantOrSelf => {}
            Axis::Parent if depth > 0 => depth -= 1,
            Axis::FollowingSibling | Axis::PrecedingSibling if depth > 0 => {}
            Axis::FollowingSibling => leaving = Leaving::Forwards,
            Axis::Following => {
                leaving = Leaving::Forwards;
                depth = 0;
            }
            _ => return Leaving::Backwards,
        }
    }
    leaving
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Leaving {
    No,
    Forwards,
    Backwards,
}
