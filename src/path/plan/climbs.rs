//! Turns a step back, to a parent, an ancestor or an earlier sibling, into a predicate on the nodes that it leads to.
//!
//! `//a/parent::b` is `//b[a]`. The first form has the whole input wait, and the second only each `b`.

use super::rewrite::simplify;
use crate::path::syntax::{Axis, Expr, Path, Start, Step, Test};

/// Each rewrite nests the last one deeper.
const MOST_STEPS: usize = 16;

/// For a path from the top of the stream: paths that together select the same, with one step back fewer.
pub(super) fn without_first_climb(path: &Path) -> Option<Vec<Path>> {
    if !matches!(path.start, Start::Root | Start::Context) || path.steps.len() > MOST_STEPS {
        return None;
    }
    let index = path.steps.iter().position(|step| !step.axis.is_downward())?;
    let (before, [back, after @ ..]) = path.steps.split_at(index) else { return None };
    if back.is_positional() {
        return None;
    }
    let beginnings = match back.axis {
        Axis::Parent => to_parent(before, back, after)?,
        Axis::Ancestor => vec![to_ancestor(before, back)?],
        Axis::PrecedingSibling => vec![to_earlier_sibling(before, back)?],
        _ => return None,
    };
    let mut paths = Vec::new();
    for beginning in beginnings {
        let mut steps = [&beginning, after].concat();
        // One of these paths may find nothing though the whole matches. The variable gets the hint if none does.
        if let Some(last) = steps.last_mut() {
            last.watch = None;
        }
        let mut whole = Expr::Path(Path { start: path.start.clone(), steps });
        simplify(&mut whole);
        let Expr::Path(path) = whole else { return None };
        paths.push(path);
    }
    Some(paths)
}

/// The step `back` along another axis, for the nodes from which `way` leads somewhere.
fn having(way: Vec<Step>, axis: Axis, back: &Step) -> Step {
    let mut step = Step { axis, ..back.clone() };
    // It comes first, so that the other predicates see the same nodes as before.
    step.predicates.insert(0, Expr::relative(way));
    step
}

fn to_parent(before: &[Step], back: &Step, after: &[Step]) -> Option<Vec<Vec<Step>>> {
    let (down, mut start) = before.split_last()?;
    let mut down = down.clone();
    let mut is_deep = false;
    if down.axis == Axis::Descendant && !down.is_positional() {
        down.axis = Axis::Child;
        is_deep = true;
    } else if let [rest @ .., last] = start
        && last.is_bare(Axis::DescendantOrSelf)
    {
        start = rest;
        is_deep = true;
    }
    let is_leaf_test = matches!(back.test, Test::Text | Test::Comment | Test::Instruction(_));
    if !matches!(down.axis, Axis::Child | Axis::Attribute) || is_leaf_test {
        return None;
    }
    // `look_around` makes `//a/../b` stream, also from a pipe.
    let goes_down_again = after.first().is_some_and(|next| matches!(next.axis, Axis::Child | Axis::Attribute));
    if is_deep && goes_down_again && back.is_bare(Axis::Parent) {
        return None;
    }
    let mut beginnings = Vec::new();
    if is_deep {
        let mut below = having(vec![down.clone()], Axis::Descendant, back);
        if below.test == Test::Node {
            below.test = Test::Any;
        }
        beginnings.push([start, &[below]].concat());
    }
    match start.last() {
        Some(last) => {
            let mut itself = having(vec![down], Axis::Itself, back);
            // What has children and lies below another node is an element.
            if itself.test == Test::Any && matches!(last.axis, Axis::Child | Axis::Descendant) {
                itself.test = Test::Node;
            }
            beginnings.push([start, &[itself]].concat());
        }
        // The stream itself is no element, and cannot take a predicate.
        None if is_deep && back.test != Test::Node => {}
        None if is_deep => beginnings.push(vec![down, back.clone()]),
        None => return None,
    }
    Some(beginnings)
}

/// Only for `//a/ancestor::b` and `//a/c/ancestor::b`. After a longer way, `b` could be one of its steps.
fn to_ancestor(before: &[Step], back: &Step) -> Option<Vec<Step>> {
    let (first, rest) = before.split_first()?;
    let starts_anywhere =
        first.is_bare(Axis::DescendantOrSelf) || (first.axis == Axis::Descendant && !first.is_positional());
    if !starts_anywhere || !matches!(back.test, Test::Name(_) | Test::Parts(..)) {
        return None;
    }
    let way = match rest {
        [] if first.axis == Axis::Descendant => vec![first.clone()],
        [second] if matches!(second.axis, Axis::Child | Axis::Attribute) => {
            vec![Step { axis: Axis::DescendantOrSelf, ..first.clone() }, second.clone()]
        }
        _ => return None,
    };
    Some(vec![having(way, Axis::Descendant, back)])
}

fn to_earlier_sibling(before: &[Step], back: &Step) -> Option<Vec<Step>> {
    let (later, start) = before.split_last()?;
    if !matches!(later.axis, Axis::Child | Axis::Descendant) || later.is_positional() {
        return None;
    }
    let way = vec![Step { axis: Axis::FollowingSibling, ..later.clone() }];
    Some([start, &[having(way, later.axis, back)]].concat())
}
