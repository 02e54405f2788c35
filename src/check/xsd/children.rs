//! Steps through content models by the names of children, and remembers the moves that each name has.

use super::components::{Term, TypeId};
use super::content::{Counts, Match, Model, Move, START};
use super::schema::{Symbol, XmlSchema};
use foldhash::HashMap;

const MOST_CACHED: usize = 50_000;

/// How far the children of an element have come in its model.
#[derive(Clone)]
pub(super) struct Progress {
    position: usize,
    counts: Counts,
    /// Where else nested counts may have led.
    others: Vec<(usize, Counts)>,
}

impl Progress {
    pub(super) fn new() -> Self {
        Self { position: START, counts: Vec::new(), others: Vec::new() }
    }

    fn states(&self) -> impl Iterator<Item = (usize, &Counts)> {
        [(self.position, &self.counts)]
            .into_iter()
            .chain(self.others.iter().map(|(position, counts)| (*position, counts)))
    }

    /// What may come next, in words.
    pub(super) fn expected(&self, type_id: TypeId, schema: &XmlSchema) -> Vec<String> {
        let model = &schema.models[type_id];
        let mut names = Vec::new();
        let mut seen = foldhash::HashSet::default();
        for (position, counts) in self.states() {
            for step in
                model.moves(position).into_iter().filter(|&step| model.apply(position, step, &mut counts.clone()))
            {
                match model.term(step.target) {
                    &Term::Element(id) => {
                        let elements = schema.all.with_substitutes(id).map(|id| &schema.all.elements[id]);
                        names.extend(
                            elements
                                .filter(|element| !element.is_abstract)
                                .map(|element| format!("<{}>", element.name)),
                        );
                    }
                    _ => names.push("an element that a wildcard allows".into()),
                }
            }
        }
        names.retain(|name| seen.insert(name.clone()));
        names
    }
}

#[derive(Default)]
pub(super) struct Stepper {
    moves: HashMap<(u32, u32, Symbol), Vec<(Move, Match)>>,
    ends: HashMap<(u32, u32), bool>,
}

impl Stepper {
    #[inline]
    fn moves(&mut self, type_id: TypeId, position: usize, symbol: Symbol, schema: &XmlSchema) -> &[(Move, Match)] {
        if self.moves.len() > MOST_CACHED {
            self.moves.clear();
        }
        self.moves
            .entry((type_id as u32, position as u32, symbol))
            .or_insert_with(|| schema.models[type_id].moves_by(position, schema.name(symbol), &schema.all))
    }

    /// What a child is, if it may come here. If not, nothing changes.
    #[inline]
    pub(super) fn step(
        &mut self,
        progress: &mut Progress,
        type_id: TypeId,
        symbol: Symbol,
        schema: &XmlSchema,
    ) -> Option<Match> {
        let model = &schema.models[type_id];
        match *self.moves(type_id, progress.position, symbol, schema) {
            [(step, found), ..] if !model.has_counters => {
                progress.position = step.target;
                Some(found)
            }
            [(step, found)] if progress.others.is_empty() => {
                if !model.apply(progress.position, step, &mut progress.counts) {
                    return None;
                }
                progress.position = step.target;
                Some(found)
            }
            _ => self.step_all(progress, type_id, symbol, schema),
        }
    }

    #[inline(never)]
    fn step_all(
        &mut self,
        progress: &mut Progress,
        type_id: TypeId,
        symbol: Symbol,
        schema: &XmlSchema,
    ) -> Option<Match> {
        let model = &schema.models[type_id];
        let mut next = Vec::<(usize, Counts)>::new();
        let mut result = None;
        for (position, before) in progress.states() {
            for &(step, found) in self.moves(type_id, position, symbol, schema) {
                let mut counts = before.clone();
                if model.apply(position, step, &mut counts)
                    && !next.iter().any(|(at, known)| *at == step.target && model.is_as_good(*at, known, &counts))
                {
                    next.retain(|(at, known)| *at != step.target || !model.is_as_good(*at, &counts, known));
                    next.push((step.target, counts));
                    result = result.or(Some(found));
                }
            }
        }
        (progress.position, progress.counts) = next.pop()?;
        progress.others = next;
        result
    }

    #[inline]
    pub(super) fn may_end(&mut self, progress: &Progress, type_id: TypeId, model: &Model) -> bool {
        progress.states().any(|(position, counts)| {
            *self.ends.entry((type_id as u32, position as u32)).or_insert_with(|| model.is_final(position))
                && (!model.has_counters || model.may_end(position, counts))
        })
    }

    /// What a child is wherever it stands.
    pub(super) fn anywhere(type_id: TypeId, symbol: Symbol, schema: &XmlSchema) -> Option<Match> {
        schema.models[type_id].anywhere(schema.name(symbol), &schema.all)
    }
}
