//! Adds values to the states of an item, and those to its groups.

use super::Context;
use super::function::{Function, State};
use super::groups::Groups;
use crate::base::error::Result;
use crate::base::report::Examples;
use crate::io::{SpillBuffer, recycle, varint};
use crate::records::keys::Keys;
use crate::sax::Settings;
use crate::sort::key;
use crate::value::Type;
use crate::value::date::Instant;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// The states of the open item, or of the open context if that has no keys.
pub(super) struct Totals {
    pub(super) contexts: Arc<[Context]>,
    pub(super) context: usize,
    pub(super) states: Vec<State>,
    /// The state of the latest value alone.
    one: State,
    pub(super) groups: Groups,
    /// Values that wait for their item's keys.
    waiting: SpillBuffer,
    group: Vec<u8>,
    /// That is the one group of the open item already, so no value need wait.
    knows_group: bool,
    /// By context and aggregate: how many values were no numbers, and the first.
    pub(super) left_out: BTreeMap<(usize, usize), Examples>,
    /// The dates whose zone was not known.
    pub(super) unknown_zones: Examples,
}

impl Totals {
    pub(super) fn new(contexts: Arc<[Context]>, groups: Groups, settings: &Settings) -> Self {
        let ((states, one, group, left_out), waiting) =
            (Default::default(), SpillBuffer::new(settings.budget().sequential()));
        let unknown_zones = Examples::default();
        Self { contexts, context: 0, states, one, groups, waiting, group, knows_group: false, left_out, unknown_zones }
    }

    pub(super) fn begin_context(&mut self, index: usize) {
        self.context = index;
        self.states.resize_with(self.contexts[index].aggregates.len(), State::default);
        self.states.iter_mut().for_each(State::clear);
    }

    /// Adds what a helper has counted: with `is_open`, in the current context.
    pub(super) fn join(&mut self, later: Self, is_open: bool) -> Result<()> {
        later
            .left_out
            .into_iter()
            .for_each(|(aggregate, examples)| self.left_out.entry(aggregate).or_default().join(examples));
        self.unknown_zones.join(later.unknown_zones);
        if !is_open {
            return Ok(());
        }
        let aggregates = &self.contexts[self.context].aggregates;
        aggregates
            .iter()
            .zip(&mut self.states)
            .zip(&later.states)
            .for_each(|((aggregate, state), later)| aggregate.merge(state, later));
        self.groups.join(later.groups, aggregates)
    }

    #[inline]
    pub(super) fn add_text(&mut self, number: usize, text: &[u8]) -> Result<()> {
        let aggregate = &self.contexts[self.context].aggregates[number];
        // Such a text is its own bytes, and changes nothing of a state but the count.
        if self.knows_group && aggregate.kind == Type::Text && aggregate.function == Function::Distinct {
            self.states[number].count += 1;
            return self.groups.add_value(&self.group, number, aggregate, text);
        }
        if aggregate.kind == Type::Date && Instant::parse(text).is_some_and(|instant| instant.has_unknown_zone) {
            self.unknown_zones.add(text);
        }
        if aggregate.state_of(text, &mut self.one).is_some() {
            return self.add_one(number).map(|()| recycle(&mut self.one.value));
        }
        self.left_out.entry((self.context, number)).or_default().add(text);
        Ok(())
    }

    pub(super) fn add_number(&mut self, number: usize, value: u64) -> Result<()> {
        self.contexts[self.context].aggregates[number].state_of_number(value, &mut self.one);
        self.add_one(number)
    }

    #[inline]
    fn add_one(&mut self, number: usize) -> Result<()> {
        let context = &self.contexts[self.context];
        let (aggregate, state) = (&context.aggregates[number], &mut self.states[number]);
        aggregate.merge(state, &self.one);
        match aggregate.function {
            _ if !aggregate.needs_all_values() => Ok(()),
            Function::Choice(wanted) if state.count > wanted => Ok(()),
            _ if context.keys.is_empty() => self.groups.add_value(&[], number, aggregate, &self.one.value),
            _ if self.knows_group => self.groups.add_value(&self.group, number, aggregate, &self.one.value),
            _ => self.waiting.append_with(|bytes| {
                varint::push(number as u64, bytes);
                varint::push_bytes(&self.one.value, bytes);
            }),
        }
    }

    /// Takes the one value of each key of an item, before any other value.
    #[inline]
    pub(super) fn begin_item<'k>(&mut self, keys: impl Iterator<Item = &'k [u8]>) {
        self.group.clear();
        for key in keys {
            key::push_text(key, &mut self.group);
        }
        self.knows_group = true;
    }

    #[inline]
    pub(super) fn end_item(&mut self, keys: &mut Keys, numbers: Range<usize>) -> Result<()> {
        if std::mem::take(&mut self.knows_group) {
            self.groups.add(&self.group, &self.contexts[self.context].aggregates, &self.states)?;
        } else if numbers.clone().any(|number| keys.has_several(number)) {
            self.add_to_each_group(&numbers.map(|number| keys.take_each(number)).collect::<Vec<_>>())?;
        } else {
            self.group.clear();
            numbers.clone().for_each(|number| key::push_text(keys.take(number).unwrap_or_default(), &mut self.group));
            numbers.for_each(|number| keys.recycle(number));
            self.add_to_group()?;
        }
        self.states.iter_mut().for_each(State::clear);
        recycle(&mut self.group);
        self.groups.stay_within_budget()?;
        self.waiting.clear();
        Ok(())
    }

    /// Goes through the combinations of the keys' values, as an odometer does.
    fn add_to_each_group(&mut self, keys: &[Vec<Vec<u8>>]) -> Result<()> {
        let mut choice = vec![0; keys.len()];
        loop {
            self.group.clear();
            keys.iter().zip(&choice).for_each(|(values, &index)| key::push_text(&values[index], &mut self.group));
            self.add_to_group()?;
            let Some(turning) = (0..keys.len()).rfind(|&key| choice[key] + 1 < keys[key].len()) else { return Ok(()) };
            self.groups.stay_within_budget()?;
            choice[turning] += 1;
            choice[turning + 1..].fill(0);
        }
    }

    #[inline]
    fn add_to_group(&mut self) -> Result<()> {
        let aggregates = &self.contexts[self.context].aggregates;
        self.groups.add(&self.group, aggregates, &self.states)?;
        let mut waiting = self.waiting.reader(0..self.waiting.len());
        while !waiting.is_empty() {
            let number = waiting.number()? as usize;
            self.groups.add_value(&self.group, number, &aggregates[number], waiting.bytes()?)?;
        }
        Ok(())
    }
}
