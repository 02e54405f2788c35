//! Runs the steps that go up. The nearer ancestors of a record lie on its tape, and of the others only the start tags
//! are known. `None` leaves the record to events, for which the spool has the rest.

use super::steps::{Ancestors, OpenTag, Reached, Walker};
use crate::path::plan::steps::{Climb, Filter, Step};
use crate::sax::Attributes;

#[derive(Clone, Copy)]
enum Ancestor<'t> {
    /// By the index of its start tag.
    OnTape(usize),
    Open(&'t OpenTag),
    Root,
}

type Take<'k, 't> = &'k mut dyn FnMut(Reached<'t>) -> Option<bool>;

impl<'t> Ancestors<'_, 't> {
    /// The parent is at distance 1.
    fn at(&self, distance: usize) -> Option<Ancestor<'t>> {
        if let Some(index) = self.on_tape.len().checked_sub(distance) {
            return Some(Ancestor::OnTape(self.on_tape[index]));
        }
        let open = self.open?;
        let index = (open.len() + self.on_tape.len()).checked_sub(distance);
        Some(index.map_or(Ancestor::Root, |index| Ancestor::Open(&open[index])))
    }
}

impl<'t> Walker<'_, 't> {
    /// As `each`, from the ancestor at this distance. The first of `steps` has been taken off, and is `climb`.
    #[inline(never)]
    pub(super) fn climb(self, climb: &Climb, rest: &[Step], from: usize, take: Take<'_, 't>) -> Option<bool> {
        let ancestors = self.ancestors;
        let farthest = if climb.is_to_parent { from + 1 } else { ancestors.on_tape.len() + ancestors.open?.len() };
        let distances = from + 1..farthest + 1;
        if let Filter::Position(wanted) = climb.filter {
            let mut position = 0;
            for distance in distances {
                let is_called = self.is_called(ancestors.at(distance)?, climb);
                position += u64::from(is_called);
                if is_called && position == wanted {
                    return self.go_on(rest, distance, take);
                }
            }
            return Some(true);
        }
        let mut has_found = false;
        for distance in distances.rev() {
            let ancestor = ancestors.at(distance)?;
            if !self.is_called(ancestor, climb) || !self.admits(ancestor, &climb.filter)? {
                continue;
            }
            // What lies in two ancestors may come out of order, or twice.
            if has_found && !matches!(rest, [] | [Step::Attribute(_) | Step::Name]) {
                return None;
            }
            has_found = true;
            if !self.go_on(rest, distance, take)? {
                return Some(false);
            }
        }
        Some(true)
    }

    /// The root passes for any element, and `go_on` sees to the difference.
    fn is_called(self, ancestor: Ancestor, climb: &Climb) -> bool {
        match (ancestor, &climb.name) {
            (_, None) => true,
            (Ancestor::OnTape(index), Some(name)) => self.tape.is_called(index, name.get()),
            (Ancestor::Open(tag), Some(name)) => tag.name == name.get().bytes,
            (Ancestor::Root, Some(_)) => false,
        }
    }

    fn admits(self, ancestor: Ancestor, filter: &Filter) -> Option<bool> {
        match (filter, ancestor) {
            (Filter::Condition(condition), Ancestor::OnTape(index)) => self.holds(condition, index),
            (Filter::Condition(_), _) => None,
            _ => Some(true),
        }
    }

    /// Takes steps from the ancestor at this distance.
    fn go_on(self, steps: &[Step], distance: usize, mut take: Take<'_, 't>) -> Option<bool> {
        match (self.ancestors.at(distance)?, steps) {
            (Ancestor::Root, [Step::Attribute(_)]) => Some(true),
            (Ancestor::Root, _) => None,
            (_, [Step::Up(climb), rest @ ..]) => self.climb(climb, rest, distance, take),
            (Ancestor::OnTape(index), _) => self.each(steps, index, &mut take),
            (Ancestor::Open(tag), [Step::Name]) => take(Reached::Attribute(&tag.name)),
            (Ancestor::Open(tag), [Step::Attribute(name)]) => {
                let Some(attribute) = Attributes::new(&tag.attributes).find(|own| own.name == name.get()) else {
                    return Some(true);
                };
                // Unlike a tape, such a tag may refer to an entity that is out of reach.
                attribute.decoded().ok()?;
                take(Reached::Attribute(attribute.quoted))
            }
            (Ancestor::Open(_), _) => None,
        }
    }
}
