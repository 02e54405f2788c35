//! Rewrites an expression into an equal one that streams better, and marks what the evaluator may remember.

use super::current;
use crate::path::syntax::{Axis, Base, CacheSlot, Expr, Function, Operator, Path, ScanSlot, Start, Step, Test, Watch};

/// Calls `visit` with each operand and each inner part.
fn each_part(expr: &mut Expr, mut visit: impl FnMut(&mut Expr)) {
    for operand in expr.operands_mut() {
        visit(operand);
    }
    expr.inner_parts_mut().for_each(visit);
}

/// Calls `visit` with the watch of each path in an expression.
pub(super) fn each_watch(expr: &mut Expr, visit: &mut dyn FnMut(&mut Watch)) {
    each_part(expr, |part| each_watch(part, visit));
    if let Expr::Path(path) = expr
        && let Some(Step { watch: Some(watch), .. }) = path.steps.last_mut()
    {
        visit(watch);
    }
}

/// Removes what only the syntax needs: `.` steps, needless parentheses, and the second step of a plain `//a`.
pub(in crate::path) fn simplify(expr: &mut Expr) {
    each_part(expr, simplify);
    let Expr::Path(path) = expr else { return };
    if let Start::Filter(inner, predicates) = &mut path.start
        && let Expr::Path(inner) = &mut **inner
        && !predicates.iter().any(Expr::is_positional)
    {
        let mut steps = std::mem::take(&mut inner.steps);
        steps.push(Step { predicates: std::mem::take(predicates), ..Step::new(Axis::Itself, Test::Node) });
        steps.append(&mut path.steps);
        *path = Path { start: std::mem::replace(&mut inner.start, Start::Context), steps };
    }
    path.steps.retain(|step| !step.is_bare(Axis::Itself));
    path.steps.dedup_by(|step, before| {
        if step.axis == Axis::Itself && !step.is_positional() && !before.is_bare(Axis::DescendantOrSelf) {
            // `a/self::b[c]` is `a[self::b][c]`.
            if step.test != Test::Node {
                before.predicates.push(Expr::relative(vec![Step::new(Axis::Itself, step.test.clone())]));
            }
            before.predicates.append(&mut step.predicates);
            before.watch = step.watch.take().or(before.watch.take());
            return true;
        }
        let joins = before.is_bare(Axis::DescendantOrSelf)
            && matches!(step.axis, Axis::Child | Axis::Descendant)
            && !step.is_positional();
        if joins {
            std::mem::swap(before, step);
            before.axis = Axis::Descendant;
        }
        joins
    });
}

/// The paths of a union, with `(a | b)/c` as `a/c` and `b/c`.
pub(super) fn branches(expr: Expr) -> Vec<Path> {
    const MOST_BRANCHES: usize = 64;
    match expr {
        Expr::Union(parts) => parts.into_iter().flat_map(branches).collect(),
        Expr::Path(Path { start: Start::Filter(inner, predicates), steps })
            if matches!(&*inner, Expr::Union(parts) if parts.len() <= MOST_BRANCHES && parts.iter().all(|part| part.operands().is_empty()))
                && !predicates.iter().any(Expr::is_positional) =>
        {
            let continued = |part: &Expr| {
                let mut whole = Expr::Path(Path {
                    start: Start::Filter(Box::new(part.clone()), predicates.clone()),
                    steps: steps.clone(),
                });
                simplify(&mut whole);
                branches(whole)
            };
            inner.operands().iter().flat_map(continued).collect()
        }
        Expr::Path(path) => vec![path],
        other => vec![Path { start: Start::Filter(Box::new(other), Vec::new()), steps: Vec::new() }],
    }
}

/// Turns steps that would make a whole parent wait into predicates, which make only their own node wait.
pub(super) fn look_around(steps: &mut Vec<Step>) {
    let mut index = 0;
    while index < steps.len() {
        if let [first, up, next, ..] = &steps[index..]
            && matches!(first.axis, Axis::Child | Axis::Descendant)
            && up.is_bare(Axis::Parent)
            && matches!(next.axis, Axis::Child | Axis::Attribute)
            // Each such rewrite nests the last one deeper.
            && index < 8
        {
            // `a[c]/../b` is `b[../a[c]]`. That predicate is the same for all siblings, so it can come last.
            let first = steps.remove(index);
            let up = steps.remove(index);
            let descends = first.axis == Axis::Descendant;
            steps[index].predicates.push(Expr::relative(vec![up, Step { axis: Axis::Child, ..first }]));
            if descends {
                steps.insert(index, Step::new(Axis::DescendantOrSelf, Test::Node));
                index += 1;
            }
        }
        if steps[index].axis == Axis::Child {
            count_later_siblings(&mut steps[index]);
        }
        index += 1;
    }
}

/// Replaces `last()` by the position plus the siblings that are still to come, where no predicate before it has a position.
fn count_later_siblings(step: &mut Step) {
    fn replace_last(expr: &mut Expr, size: &Expr) {
        match expr {
            Expr::Call(Function::Last, _) => expr.clone_from(size),
            _ => {
                for part in expr.operands_mut() {
                    replace_last(part, size);
                }
            }
        }
    }
    let first = step.predicates.iter().position(Expr::is_positional);
    let Some(index) = first.filter(|&index| step.predicates[index].calls(Function::Last)) else { return };
    let later =
        Step { predicates: step.predicates[..index].to_vec(), ..Step::new(Axis::FollowingSibling, step.test.clone()) };
    let later = vec![Expr::relative(vec![later])];
    let predicate = &mut step.predicates[index];
    if matches!(predicate.wanted_position(), Some(Expr::Call(Function::Last, _))) {
        *predicate = Expr::Call(Function::Not, later);
    } else {
        let parts = [Expr::Call(Function::Position, Vec::new()), Expr::Call(Function::Count, later)];
        replace_last(predicate, &Expr::Arithmetic(Operator::Add, Box::new(parts)));
    }
}

/// How many caches and scans the expressions of a query have.
#[derive(Clone, Copy, Default)]
pub(in crate::path) struct Slots {
    pub(in crate::path) caches: usize,
    pub(in crate::path) scans: usize,
}

fn base_of(expr: &Expr) -> Base {
    match expr {
        Expr::ContextValue(_) | Expr::Anchored(_) => Base::Ancestor(0),
        _ if expr.needs_anchor() => Base::Ancestor(0),
        Expr::Path(Path { start: Start::Root, .. }) => Base::Root,
        Expr::Path(Path { start: Start::Context, steps }) => {
            Base::Ancestor(steps.iter().take_while(|step| step.is_bare(Axis::Parent)).count())
        }
        Expr::Call(Function::Position | Function::Last | Function::Lang | Function::FileName, _) => Base::Ancestor(0),
        // Their inner parts may look at the document, though the operands do not.
        Expr::Over(_, operands, _) => operands.iter().map(base_of).fold(Base::Root, Base::min),
        Expr::Call(Function::Id, arguments) => base_of(&arguments[0]).min(Base::Root),
        _ => expr.operands().iter().map(base_of).min().unwrap_or(Base::Nothing),
    }
}

impl Slots {
    /// Readies an expression for the evaluator.
    pub(in crate::path) fn prepare(&mut self, expr: &mut Expr) {
        self.mark(expr, Base::Ancestor(0));
    }

    /// `cached` is the base of the nearest cached part around `expr`.
    fn mark(&mut self, expr: &mut Expr, cached: Base) {
        if let Expr::Path(path) = expr {
            current::use_index(path, |set| base_of(set) > Base::Ancestor(0));
        }
        let base = base_of(expr);
        // A step or two to an ancestor's attribute costs less than a look-up.
        let is_trivial = match &*expr {
            Expr::Path(Path { start: Start::Context, steps }) => steps
                .iter()
                .all(|step| matches!(step.axis, Axis::Parent | Axis::Attribute) && step.predicates.is_empty()),
            _ => false,
        };
        let is_cached = base > cached && base != Base::Nothing && !is_trivial;
        for part in expr.operands_mut() {
            self.mark(part, if is_cached { base } else { cached });
        }
        if let Expr::Path(Path { start, steps }) = expr {
            if let Start::Filter(_, predicates) = start {
                for predicate in predicates {
                    self.prepare(predicate);
                }
            }
            let mut before = None;
            for step in steps {
                self.prepare_step(step, before);
                before = Some(step.axis);
            }
        }
        if let Expr::Over(_, _, inner) = expr {
            for part in inner {
                self.prepare(part);
            }
        }
        if is_cached {
            let inner = std::mem::replace(expr, Expr::Or(Vec::new()));
            *expr = Expr::Cached(CacheSlot(self.caches), base, Box::new(inner));
            self.caches += 1;
        }
    }

    fn prepare_step(&mut self, step: &mut Step, before: Option<Axis>) {
        use Axis::*;
        step.filters = step.predicates.iter().take_while(|predicate| !predicate.is_positional()).count();
        for predicate in &mut step.predicates {
            self.prepare(predicate);
        }
        // A scan remembers what has passed the filters, which with `current()` holds for one record only.
        let is_lasting = !step.predicates[..step.filters].iter().any(Expr::needs_anchor);
        // Many nodes have one ancestor, whose children would be gone through for each.
        let is_shared = step.axis == Child && before == Some(Ancestor);
        if is_lasting && (is_shared || !matches!(step.axis, Child | Attribute | Namespace | Itself | Parent)) {
            step.scan = Some(ScanSlot(self.scans));
            // The preceding axis needs `ScanSlot::second` too.
            self.scans += if step.axis == Preceding { 2 } else { 1 };
        }
    }
}

/// An expression as it was before `Slots::prepare`, so that it can be compared.
pub(super) fn without_slots(expr: &Expr) -> Expr {
    fn strip(expr: &mut Expr) {
        while let Expr::Cached(_, _, inner) = expr {
            *expr = std::mem::replace(inner, Expr::Or(Vec::new()));
        }
        each_part(expr, strip);
        if let Expr::Path(path) = expr {
            for step in &mut path.steps {
                step.filters = 0;
                step.scan = None;
            }
        }
    }
    let mut copy = expr.clone();
    strip(&mut copy);
    each_watch(&mut copy, &mut |watch| watch.slot = None);
    copy
}
