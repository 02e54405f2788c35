//! The job of xagg: it adds each record to the states of its groups.

use super::function::State;
use super::group_key;
use super::groups::Subtotals;
use super::plan::{KeyField, Kind, Operand, Plan};
use super::windows::{Stretch, Windowing};
use crate::base::error::{Error, Result};
use crate::io::{SpillBuffer, recycle, varint};
use crate::records::{Between, Consumer, FieldId, Job, Record, Values};
use crate::sax::Settings;
use crate::value::{Fault, Unreadable};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// About what a step costs until it is taken.
const STEP_SIZE: usize = 256;

/// What the combiner is to do next.
pub(super) enum Step {
    /// Says whether the top-level elements are dealt out among shards.
    Document {
        is_sharded_log: bool,
    },
    BeginContext {
        context: usize,
        depth: usize,
    },
    /// Adds to the open context, which has no keys.
    States(Vec<State>),
    /// Adds to the open context. In a live input all these records are of one window.
    Groups(Box<Subtotals>, Option<Stretch>),
    EndContext,
}

/// By aggregate, how many of its values were NaN.
pub(super) type NanCounts = BTreeMap<String, u64>;

pub(super) struct Part {
    pub(super) steps: Vec<Step>,
    pub(super) unreadable: Unreadable,
    pub(super) nans: NanCounts,
}

pub(super) struct Counter {
    plan: Arc<Plan>,
    sums: Sums,
}

/// All of a counter that changes.
struct Sums {
    settings: Settings,
    steps: Vec<Step>,
    steps_size: usize,
    /// What the last `Step::Document` of this part said.
    is_sharded_log: Option<bool>,
    unreadable: Unreadable,
    nans: NanCounts,
    subtotals: Subtotals,
    /// In a live input, the records in `subtotals`.
    stretch: Option<Stretch>,
    /// Without keys, the states since the last step. With keys, those of a record that waits for its groups.
    states: Vec<State>,
    is_grouped: bool,
    /// The values to keep of such a record, each after the index of its aggregate.
    waiting: SpillBuffer,
    has_waiting_record: bool,
    group: Vec<u8>,
    choices: Choices,
    scratch: Vec<u8>,
}

/// The distinct values that a record has for some keys, as parts of a group's key.
#[derive(Default)]
struct Choices {
    bytes: Vec<u8>,
    /// By key.
    parts: Vec<Vec<Range<usize>>>,
}

/// Takes the values of a field off the front.
#[inline]
fn take_values<'a>(values: &mut Values<'a>, field: Option<FieldId>) -> Values<'a> {
    let count = values.entries.iter().take_while(|(own, _)| Some(FieldId(*own)) == field).count();
    let (own, later) = values.entries.split_at(count);
    values.entries = later;
    Values { bytes: values.bytes, entries: own }
}

impl Counter {
    pub(super) fn new(plan: Arc<Plan>, settings: &Settings) -> Self {
        let sums = Sums {
            settings: settings.clone(),
            steps: Vec::new(),
            steps_size: 0,
            is_sharded_log: None,
            unreadable: Unreadable::new(settings.lenient),
            nans: NanCounts::new(),
            subtotals: Subtotals::new(settings),
            stretch: None,
            states: Vec::new(),
            is_grouped: false,
            waiting: SpillBuffer::new(settings.budget().sequential()),
            has_waiting_record: false,
            group: Vec::new(),
            choices: Choices::default(),
            scratch: Vec::new(),
        };
        Self { plan, sums }
    }
}

impl Sums {
    fn push_step(&mut self, step: Step) {
        self.steps_size += STEP_SIZE;
        self.steps.push(step);
    }

    /// Makes steps of what has been counted. The states of a waiting record stay.
    fn end_run(&mut self) {
        if !self.is_grouped && !self.states.is_empty() {
            let states = std::mem::take(&mut self.states);
            self.steps_size += states.iter().map(|state| state.value.len()).sum::<usize>();
            self.push_step(Step::States(states));
        }
        if !self.subtotals.is_empty() {
            let subtotals = std::mem::replace(&mut self.subtotals, Subtotals::new(&self.settings));
            self.steps_size += subtotals.table.bytes + subtotals.ready();
            let stretch = self.stretch.take();
            self.push_step(Step::Groups(Box::new(subtotals), stretch));
        }
    }

    /// A helper may start in the middle of a context, so each record and each value says which it is of.
    #[inline]
    fn prepare_states(&mut self, context: usize, plan: &Plan) {
        if self.states.is_empty() {
            let context = &plan.contexts[context];
            self.is_grouped = !context.keys.is_empty();
            self.states.resize_with(context.aggregates.len(), State::default);
        }
    }

    #[inline]
    fn note_nan(&mut self, operand: &Operand, text: &[u8]) {
        if operand.counts_nan && text == b"NaN" {
            *self.nans.entry(operand.subject.clone()).or_default() += 1;
        }
    }

    /// Takes the value of a field that is no operand.
    fn check_guard(&mut self, field: FieldId, truth: &[u8], plan: &Plan) -> Result<()> {
        let Some(guard) = plan.guards.iter().find(|guard| guard.field == field && truth == b"true") else {
            return Ok(());
        };
        let path = &guard.path;
        if self.settings.lenient {
            return self.unreadable.refuse(&guard.subject, Fault::SecondValue, path.as_bytes());
        }
        let cause = format!("{}: {path} has several values here, and arithmetic takes one", guard.subject);
        Err(Error::usage(cause)
            .with_remedy(&format!("{path}/(. * 2) computes with each, and ({path})[1] is the first")))
    }

    /// Adds a value to `states`.
    #[inline]
    fn add_value(&mut self, operand: &Operand, text: &[u8]) -> Result<()> {
        self.note_nan(operand, text);
        let Operand { index, aggregate, subject, .. } = operand;
        let state = &mut self.states[*index];
        if operand.is_counted {
            state.count += 1;
            return Ok(());
        }
        match aggregate.add(text, state, subject, &mut self.unreadable, &mut self.scratch)? {
            None => Ok(()),
            Some(value) if self.is_grouped => self.waiting.append_with(|bytes| {
                varint::push(*index as u64, bytes);
                varint::push_bytes(value, bytes);
            }),
            Some(value) => {
                self.subtotals.make_room()?;
                self.subtotals.keep(&[], *index, aggregate, value)
            }
        }
    }

    /// Adds a record to `states`. `values` are those of its operands.
    #[inline]
    fn add_to_states(&mut self, kind: &Kind, values: Values, plan: &Plan) -> Result<()> {
        self.prepare_states(kind.context, plan);
        for &index in &kind.counts {
            self.states[index].count += 1;
        }
        for (field, text) in values.iter() {
            match plan.operand(field) {
                Some(operand) => self.add_value(operand, text)?,
                None => self.check_guard(field, text, plan)?,
            }
        }
        Ok(())
    }

    #[inline]
    fn add_to_groups(&mut self, kind: &Kind, mut values: Values, plan: &Plan) -> Result<()> {
        self.group.clear();
        if let Some(windowing) = &plan.windowing {
            let time = take_values(&mut values, kind.time).iter().next();
            self.push_window(windowing, time.map_or(&[], |(_, text)| text))?;
        }
        for (index, key) in kind.keys.iter().enumerate() {
            let from_this_key = values;
            match take_values(&mut values, key.field).entries {
                [] => self.group.push(0),
                [(_, only)] => {
                    let text = &values.bytes[only.clone()];
                    group_key::push(key.order, text, &key.subject, &mut self.unreadable, &mut self.group)?;
                }
                _ => return self.add_to_each_group(kind, &kind.keys[index..], from_this_key, plan),
            }
        }
        if self.has_waiting_record {
            return self.add_to_each_group(kind, &[], values, plan);
        }
        self.add_to_one_group(kind, values, plan)
    }

    fn push_window(&mut self, windowing: &Windowing, text: &[u8]) -> Result<()> {
        let time = windowing.read_time(text, &mut self.unreadable)?;
        let start = time.map(|time| windowing.start_of(time));
        Windowing::push_key(start, &mut self.group);
        if windowing.is_live {
            if self.stretch.as_ref().is_some_and(|stretch| stretch.start != start) {
                self.end_run();
            }
            let stretch = self.stretch.get_or_insert(Stretch { start, latest: time, records: 0 });
            stretch.latest = stretch.latest.max(time);
            stretch.records += 1;
        }
        Ok(())
    }

    /// The usual case, in which values go straight to the states of `group`.
    #[inline]
    fn add_to_one_group(&mut self, kind: &Kind, values: Values, plan: &Plan) -> Result<()> {
        self.subtotals.make_room()?;
        let first = self.subtotals.table.first_state(&self.group, plan.contexts[kind.context].aggregates.len());
        for index in &kind.counts {
            self.subtotals.table.states[first + index].count += 1;
        }
        for (field, text) in values.iter() {
            let Some(operand) = plan.operand(field) else {
                self.check_guard(field, text, plan)?;
                continue;
            };
            self.note_nan(operand, text);
            let Operand { index, aggregate, subject, is_counted, .. } = operand;
            let table = &mut self.subtotals.table;
            let state = &mut table.states[first + index];
            if *is_counted {
                state.count += 1;
                continue;
            }
            let before = state.value.capacity();
            let kept = aggregate.add(text, state, subject, &mut self.unreadable, &mut self.scratch)?;
            table.bytes += state.value.capacity() - before;
            if let Some(value) = kept {
                self.subtotals.keep(&self.group, *index, aggregate, value)?;
            }
        }
        recycle(&mut self.group);
        Ok(())
    }

    /// `group` has the keys before `keys`, and `values` start with those of `keys`.
    #[inline(never)]
    fn add_to_each_group(&mut self, kind: &Kind, keys: &[KeyField], mut values: Values, plan: &Plan) -> Result<()> {
        self.choices.fill(keys, &mut values, &mut self.unreadable)?;
        self.add_to_states(kind, values, plan)?;
        self.add_to_combinations(0..keys.len(), kind, plan)?;
        for state in &mut self.states {
            state.clear();
        }
        self.waiting.clear();
        self.has_waiting_record = false;
        Ok(())
    }

    /// Adds the waiting record to each group that starts with `group` and goes on with choices for these keys.
    fn add_to_combinations(&mut self, mut keys: Range<usize>, kind: &Kind, plan: &Plan) -> Result<()> {
        let Some(key) = keys.next() else { return self.add_waiting_record(kind, plan) };
        let length = self.group.len();
        for choice in 0..self.choices.parts[key].len() {
            self.group.truncate(length);
            self.group.extend_from_slice(&self.choices.bytes[self.choices.parts[key][choice].clone()]);
            self.add_to_combinations(keys.clone(), kind, plan)?;
        }
        Ok(())
    }

    fn add_waiting_record(&mut self, kind: &Kind, plan: &Plan) -> Result<()> {
        let aggregates = &plan.contexts[kind.context].aggregates;
        self.subtotals.make_room()?;
        self.subtotals.table.merge(&self.group, aggregates, &self.states);
        let mut waiting = self.waiting.reader(0..self.waiting.len());
        while !waiting.is_empty() {
            let index = waiting.number()? as usize;
            self.subtotals.make_room()?;
            self.subtotals.keep(&self.group, index, &aggregates[index], waiting.bytes()?)?;
        }
        Ok(())
    }
}

impl Choices {
    /// Takes the values of `keys` off the front of `values`.
    fn fill(&mut self, keys: &[KeyField], values: &mut Values, unreadable: &mut Unreadable) -> Result<()> {
        recycle(&mut self.bytes);
        self.parts.resize_with(self.parts.len().max(keys.len()), Vec::new);
        for (key, parts) in keys.iter().zip(&mut self.parts) {
            parts.clear();
            let own = take_values(values, key.field);
            let missing = own.entries.is_empty().then_some(&[][..]);
            for text in own.iter().map(|(_, text)| text).chain(missing) {
                let start = self.bytes.len();
                group_key::push(key.order, text, &key.subject, unreadable, &mut self.bytes)?;
                parts.push(start..self.bytes.len());
            }
            let bytes = &self.bytes;
            parts.sort_unstable_by_key(|part| &bytes[part.clone()]);
            parts.dedup_by_key(|part| &bytes[part.clone()]);
        }
        Ok(())
    }
}

impl Consumer for Counter {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        let kind = &self.plan.kinds[record.kind.0];
        if kind.keys.is_empty() && kind.time.is_none() {
            self.sums.add_to_states(kind, record.values, &self.plan)
        } else {
            self.sums.add_to_groups(kind, record.values, &self.plan)
        }
    }

    #[inline]
    fn early_value(&mut self, field: FieldId, value: &[u8]) -> Result<()> {
        let Some(operand) = self.plan.operand(field) else { return self.sums.check_guard(field, value, &self.plan) };
        self.sums.prepare_states(operand.context, &self.plan);
        self.sums.has_waiting_record = self.sums.is_grouped;
        self.sums.add_value(operand, value)
    }

    fn between(&mut self, piece: &Between) -> Result<()> {
        let sums = &mut self.sums;
        match *piece {
            Between::Document(declared) => {
                let is_sharded_log = declared.shard_depth == Some(0);
                if sums.is_sharded_log.replace(is_sharded_log) != Some(is_sharded_log) {
                    sums.push_step(Step::Document { is_sharded_log });
                }
            }
            // Without -c, the combiner opens the one context.
            Between::ContextStart { .. } | Between::ContextEnd if self.plan.contexts[0].path.is_none() => {}
            Between::ContextStart { context, depth } => {
                sums.push_step(Step::BeginContext { context: context.0, depth })
            }
            Between::ContextEnd => {
                sums.end_run();
                sums.states.clear();
                sums.push_step(Step::EndContext);
            }
            Between::Input(_) | Between::Event { .. } => {}
        }
        Ok(())
    }
}

impl Job for Counter {
    type Part = Part;

    #[inline]
    fn ready(&self) -> usize {
        // The clock of a live input must move on whenever that pauses.
        self.sums.steps_size + self.sums.subtotals.ready() + usize::from(self.sums.stretch.is_some())
    }

    fn take(&mut self) -> Result<Part> {
        let sums = &mut self.sums;
        sums.end_run();
        // The next share may lie in a context of another -c.
        if !sums.has_waiting_record {
            sums.states.clear();
        }
        sums.steps_size = 0;
        sums.is_sharded_log = None;
        let fresh = sums.unreadable.fork();
        Ok(Part {
            nans: std::mem::take(&mut sums.nans),
            steps: std::mem::take(&mut sums.steps),
            unreadable: std::mem::replace(&mut sums.unreadable, fresh),
        })
    }
}
