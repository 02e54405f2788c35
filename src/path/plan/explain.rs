//! `--explain`: what the probes of a plan make the engine hold.

use super::{Hop, ITSELF, Level, Plan, TestId, ancestors};
use crate::base::error::shown;
use crate::path::syntax::Test;

impl Plan {
    /// `<name>`, or what else the last hop of a route leads to.
    fn noun(&self, hop: &Hop) -> String {
        match self.tests.of_elements.iter().find(|(_, id)| **id == hop.test) {
            Some((Test::Name(name), _)) => format!("<{}>", shown(name)),
            _ if hop.test == TestId::TEXT => "text".into(),
            _ if hop.test == TestId::NODE || hop.test == TestId::COMMENT => "node".into(),
            _ => "element".into(),
        }
    }

    /// Notes that a probe for the nodes at `place` looks into their ancestor at `top`.
    pub(super) fn note_holding(&mut self, top: Level, place: &[Hop]) {
        let holding = match (&ancestors(place, top)[..], place.last()) {
            (_, Some(last)) if top == ITSELF && self.tests.is_for_attributes(last.test) => return,
            ([anchor], _) => match &anchor[..] {
                [] => (Level::Root, "the whole input".into()),
                [root @ Hop { descends: false, .. }] => {
                    (Level::Up(usize::MAX), format!("each top-level {}, which may be the whole input", self.noun(root)))
                }
                [outer @ .., last] => {
                    let within = outer.last().filter(|_| last.test == TestId::ANY_ELEMENT && !last.descends);
                    (
                        top,
                        within.map_or_else(
                            || format!("one {} at a time", self.noun(last)),
                            |parent| format!("one child of {} at a time", self.noun(parent)),
                        ),
                    )
                }
            },
            (_, last) => {
                let ancestor = if top == Level::Up(1) { "the parent" } else { "an ancestor" };
                (top, format!("{ancestor} of each {}", last.map(|last| self.noun(last)).unwrap_or_default()))
            }
        };
        if !self.holdings.contains(&holding) {
            self.holdings.push(holding);
        }
    }

    pub(in crate::path) fn explain(&self) -> String {
        let Some(widest) = self.holdings.iter().map(|(level, _)| *level).max() else {
            return "The paths stream, and hold nothing.".into();
        };
        let held: Vec<_> =
            self.holdings.iter().filter(|(level, _)| *level == widest).map(|(_, what)| what.as_str()).take(3).collect();
        format!("The paths hold at most {}, until that decides them; on disk if it is large.", held.join(" and "))
    }
}
