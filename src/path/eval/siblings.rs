//! Runs the steps to siblings, for an element whose parent lies on the tape.

use super::steps::{Reached, Walker};
use crate::base::name_map::OwnedName;
use crate::path::plan::steps::{Filter, Sidestep, Step};
use crate::sax::Subtree;

/// `None` for the tape's own element.
fn parent_of(tape: &Subtree, element: usize) -> Option<usize> {
    let mut parent = None;
    let mut index = 0;
    while index < element {
        if tape.after(index) <= element {
            index = tape.after(index);
        } else {
            parent = Some(index);
            index += 1;
        }
    }
    parent
}

impl<'t> Walker<'_, 't> {
    /// As `each`. The first of the steps has been taken off, and is `step`.
    pub(super) fn sidestep(
        self,
        step: &Sidestep,
        rest: &[Step],
        element: usize,
        mut take: &mut dyn FnMut(Reached<'t>) -> Option<bool>,
    ) -> Option<bool> {
        let tape = self.tape;
        let all = tape.inside(parent_of(tape, element)?);
        let side = if step.is_forward { tape.after(element)..all.end } else { all.start..element };
        let name = step.name.as_ref().map(OwnedName::get);
        let first_from = |start: usize| tape.find_element(start..side.end, false, name);
        let siblings = || std::iter::successors(first_from(side.start), |&last| first_from(tape.after(last)));
        if let Filter::Position(position) = step.filter {
            // Positions count from the element outwards.
            let index = match usize::try_from(position) {
                Ok(0) | Err(_) => None,
                Ok(position) if step.is_forward => Some(position - 1),
                Ok(position) => siblings().count().checked_sub(position),
            };
            let sibling = index.and_then(|index| siblings().nth(index));
            return sibling.map_or(Some(true), |sibling| self.each(rest, sibling, &mut take));
        }
        for sibling in siblings() {
            if let Filter::Condition(condition) = &step.filter
                && !self.holds(condition, sibling)?
            {
                continue;
            }
            if !self.each(rest, sibling, &mut take)? {
                return Some(false);
            }
        }
        Some(true)
    }
}
