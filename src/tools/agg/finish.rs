//! Makes one row of results from the sorted entries of each group.

use super::destination::{Destination, EntryKey, damaged};
use super::function::{Aggregate, Function, State};
use super::group_key;
use super::options::{Context, Options};
use super::results::Results;
use super::top::Top;
use crate::base::error::{Error, Result};
use crate::base::lexical::are_equal;
use crate::io::Output;
use crate::sax::Settings;
use crate::value::Type;

/// How far the values of an aggregate that needs them all have been read.
#[derive(Clone, Default)]
struct Scan {
    seen: u64,
    distinct: u64,
    /// The one that is wanted, the last one, or all of them joined.
    value: Vec<u8>,
}

pub(super) struct Finisher<'a, 'o> {
    contexts: &'a [Context],
    context: &'a Context,
    results: Results<'a, 'o>,
    group: Option<Vec<u8>>,
    states: Vec<State>,
    scans: Vec<Scan>,
    later: State,
    limit: usize,
    top: Option<Top>,
    /// The first key is the window, and each has its own top groups.
    has_windows: bool,
}

/// The rank from 1 of the wanted value among `count`.
fn rank(function: Function, count: u64) -> u64 {
    match function {
        Function::Percentile(millionths) => {
            ((u128::from(count) * u128::from(millionths)).div_ceil(1_000_000) as u64).max(1)
        }
        Function::Choice(rank) => rank,
        _ => 0,
    }
}

fn result(aggregate: &Aggregate, state: &State, scan: &Scan) -> Option<Vec<u8>> {
    Some(match aggregate.function {
        Function::Count => state.count.to_string().into(),
        Function::Distinct => scan.distinct.to_string().into(),
        Function::Sum if aggregate.value_type == Type::Float => state.sum.mean_text(1).into(),
        Function::Sum => state.sum.integer_text().into(),
        Function::Concatenate => scan.value.clone(),
        Function::Choice(rank) if !(1..=state.count).contains(&rank) => b"0".into(),
        _ if state.count == 0 => return None,
        Function::Average => state.sum.mean_text(state.count).into(),
        Function::Choice(_) | Function::Percentile(_) => aggregate.text_of(&scan.value),
        Function::Min | Function::Max | Function::First | Function::Last => aggregate.text_of(&state.value),
    })
}

impl<'a, 'o> Finisher<'a, 'o> {
    pub(super) fn new(options: &'a Options, output: &'a mut Output<'o>, settings: &'a Settings) -> Result<Self> {
        Ok(Self {
            contexts: &options.contexts,
            context: &options.contexts[0],
            results: Results::new(options, output, settings)?,
            group: None,
            states: Vec::new(),
            scans: Vec::new(),
            later: State::default(),
            has_windows: options.window.is_some(),
            limit: settings.value_limit(),
            top: options.top.map(|wanted| Top::new(wanted, settings)),
        })
    }

    fn end_group(&mut self) -> Result<()> {
        let Some(group) = self.group.take() else { return Ok(()) };
        let values = self.context.aggregates.iter().zip(&self.states).zip(&self.scans);
        let mut results = values.map(|((aggregate, state), scan)| result(aggregate, state, scan));
        if let Some(top) = &mut self.top
            && let Some(first) = self.context.aggregates.first()
            && !self.context.keys.is_empty()
        {
            top.add(&group, first, &results.collect::<Vec<_>>())
        } else {
            self.results.row(&group, &mut results)
        }
    }

    fn value(&mut self, number: usize, value: &[u8]) -> Result<()> {
        let function = self.context.aggregates.get(number).ok_or_else(damaged)?.function;
        let scan = &mut self.scans[number];
        scan.seen += 1;
        let is_new = function == Function::Distinct && (scan.seen == 1 || scan.value != value);
        scan.distinct += u64::from(is_new);
        if is_new || scan.seen == rank(function, self.states[number].count) {
            value.clone_into(&mut scan.value);
        } else if function == Function::Concatenate {
            scan.value.extend_from_slice(value);
        }
        if scan.value.len() > self.limit { Err(Error::over_budget("the result of sum text")) } else { Ok(()) }
    }
}

impl Destination for Finisher<'_, '_> {
    fn begin_context(&mut self, context: usize, _: usize) -> Result<()> {
        self.context = &self.contexts[context];
        self.results.begin_context(context);
        Ok(())
    }

    fn entry(&mut self, key: &[u8], mut payload: &[u8]) -> Result<()> {
        let EntryKey { group, aggregate, value } = EntryKey::split(key, self.context)?;
        if !self.group.as_deref().is_some_and(|own| are_equal(own, group)) {
            let window = &group[..group_key::length(group, usize::from(self.has_windows))];
            if self.group.as_ref().is_some_and(|last| !last.starts_with(window)) {
                self.end_window()?;
            }
            self.end_group()?;
            self.group = Some(group.to_vec());
            self.states = vec![State::default(); self.context.aggregates.len()];
            self.scans = vec![Scan::default(); self.context.aggregates.len()];
        }
        if let Some(number) = aggregate {
            return self.value(number, if payload.is_empty() { value } else { payload });
        }
        for (aggregate, state) in self.context.aggregates.iter().zip(&mut self.states) {
            self.later.read(&mut payload).ok_or_else(damaged)?;
            aggregate.merge(state, &self.later);
            self.later.clear();
        }
        Ok(())
    }

    fn only_states(&mut self, states: &[State]) -> Result<()> {
        let values = self.context.aggregates.iter().zip(states);
        self.results.row(&[], &mut values.map(|(aggregate, state)| result(aggregate, state, &Scan::default())))
    }

    fn end_context(&mut self) -> Result<()> {
        self.end_window()?;
        self.results.end_context()
    }

    fn end_window(&mut self) -> Result<()> {
        self.end_group()?;
        if let Some(top) = &mut self.top {
            top.write(&mut self.results)?;
        }
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.results.flush()
    }

    fn finish(&mut self, result: Result<()>) -> Result<()> {
        self.results.finish(result)
    }
}
