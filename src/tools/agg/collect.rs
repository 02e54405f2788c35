//! Follows the query, and turns matches into the states of items and groups.

use super::function::{Aggregate, Function, State, Type};
use super::groups::Groups;
use super::{Context, Destination, Options};
use crate::base::error::{Error, Result};
use crate::base::lexical::count_characters;
use crate::base::report::Examples;
use crate::io::{Input, SpillBuffer, recycle, varint};
use crate::path::{Ancestry, Capture, Interest, Node, NodeKind, Purpose, Query, Variable, Visitor};
use crate::sax::{DocumentType, Event, Settings};
use crate::sort::key;
use crate::tools::common::contexts::{Items, StreamWarning, add_context, add_item};
use crate::tools::common::keys::{Keys, Later};
use std::collections::BTreeMap;
use std::ops::Range;

/// What a variable stands for. An aggregate has its number in its context.
#[derive(Clone, Copy)]
enum Role {
    Context(usize),
    Item,
    Key,
    Counted(usize),
    Depth(usize),
    /// A length whose order does not matter, so that no text is kept.
    Measured(usize),
    Captured(usize),
}

fn role_of(aggregate: &Aggregate, number: usize) -> Role {
    match (aggregate.function, aggregate.kind) {
        (Function::Count, Type::Text | Type::Depth | Type::Length) => Role::Counted(number),
        (_, Type::Depth) => Role::Depth(number),
        (_, Type::Length) if !aggregate.depends_on_order() => Role::Measured(number),
        _ => Role::Captured(number),
    }
}

pub(super) fn run(
    options: &Options,
    inputs: Vec<Input>,
    destination: &mut dyn Destination,
    settings: &Settings,
) -> Result<()> {
    let (mut query, mut keys, mut roles, mut key_numbers) =
        (Query::new(settings), Keys::new(settings), vec![Role::Key], Vec::new());
    for (index, context) in options.contexts.iter().enumerate() {
        let mut parent = add_context(&mut query, context.path.as_deref())?;
        roles.push(Role::Context(index));
        let has_items = context.item.is_some() || !context.keys.is_empty();
        if has_items {
            parent = add_item(&mut query, parent, context.item.as_deref(), Purpose::Item { can_keep: false })?;
            roles.push(Role::Item);
        }
        let paths =
            context.keys.iter().map(|key| (key.path.as_str(), if key.each { Later::Kept } else { Later::Noticed }));
        key_numbers.push(keys.add(&mut query, parent, paths)?);
        roles.extend(context.keys.iter().map(|_| Role::Key));
        for (number, aggregate) in context.aggregates.iter().enumerate() {
            let role = role_of(aggregate, number);
            let variable =
                query.add_values(parent, &aggregate.path, matches!(role, Role::Measured(_) | Role::Captured(_)))?;
            if !has_items {
                query.mark_record(variable);
            }
            roles.push(role);
        }
    }
    let (states, one, group, left_out) = Default::default();
    let (groups, waiting) = (Groups::new(settings), SpillBuffer::new(settings.budget().sequential()));
    let totals = Totals { contexts: &options.contexts, context: 0, states, one, groups, waiting, group, left_out };
    let default_items =
        options.contexts.iter().find(|context| context.path.is_none()).map(|context| match &context.item {
            Some(path) => Items::Paths(vec![path.clone()]),
            None if context.keys.is_empty() => Items::None,
            None => Items::Children,
        });
    let warning = StreamWarning::new(default_items, &settings.report);
    let (capture, shard) = (
        Capture::new(settings),
        Shard { is_first: settings.shard.is_none_or(|(part, _)| part == 1), ..Shard::default() },
    );
    let mut collector = Collector {
        roles,
        key_numbers,
        keys,
        capture,
        lengths: Lengths::default(),
        totals,
        destination,
        warning,
        shard,
    };
    query.compile(settings)?.run(inputs, &mut collector)?;
    let Collector { totals, keys, key_numbers, .. } = &collector;
    for (&(context, number), left_out) in &totals.left_out {
        let Aggregate { name, type_name, path, .. } = &options.contexts[context].aggregates[number];
        let (values, example) = left_out.summary("value").unwrap_or_default();
        settings.report.warn_of_loss(format!(
            "-a {name} {type_name} {path}: left out {values} that could not be read as {type_name}, such as {example}"
        ));
    }
    for (context, numbers) in options.contexts.iter().zip(key_numbers) {
        context
            .keys
            .iter()
            .zip(numbers.clone())
            .for_each(|(key, number)| keys.report(number, "-g", &key.path, &settings.report));
    }
    Ok(())
}

/// The states of the open item, or of the open context if that has no keys.
struct Totals<'a> {
    contexts: &'a [Context],
    context: usize,
    states: Vec<State>,
    /// The state of the latest value alone.
    one: State,
    groups: Groups,
    /// Values that wait for their item's keys.
    waiting: SpillBuffer,
    group: Vec<u8>,
    /// By context and aggregate: how many values were no numbers, and the first.
    left_out: BTreeMap<(usize, usize), Examples>,
}

impl Totals<'_> {
    #[inline]
    fn add_text(&mut self, number: usize, text: &[u8]) -> Result<()> {
        if self.contexts[self.context].aggregates[number].state_of(text, &mut self.one).is_some() {
            return self.add_one(number).map(|()| recycle(&mut self.one.value));
        }
        self.left_out.entry((self.context, number)).or_default().add(text);
        Ok(())
    }

    fn add_number(&mut self, number: usize, value: u64) -> Result<()> {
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
            _ => self.waiting.append_with(|bytes| {
                varint::push(number as u64, bytes);
                varint::push_bytes(&self.one.value, bytes);
            }),
        }
    }

    fn end_item(&mut self, keys: &mut Keys, numbers: Range<usize>) -> Result<()> {
        if numbers.clone().any(|number| keys.has_several(number)) {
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

/// Counts the characters of open matches.
#[derive(Default)]
struct Lengths {
    characters: u64,
    /// What to subtract from `characters` at the end of each, modulo 2^64.
    open: Vec<u64>,
    scratch: Vec<u8>,
}

/// Every shard has a copy of what surrounds the records, which only the first may count.
#[derive(Default)]
struct Shard {
    is_first: bool,
    depth: Option<usize>,
}

impl Shard {
    /// Whether this match belongs to another shard.
    #[inline(always)]
    fn excludes(&self, role: Role, node: &Node) -> Result<bool> {
        let Some(between) = self.depth else { return Ok(false) };
        let is_root = node.kind == NodeKind::Element && node.depth() <= between;
        let is_copied = is_root
            || (between == 1
                && (node.ancestry.depth == 0 || (node.ancestry.depth == 1 && node.kind == NodeKind::Attribute)));
        match role {
            Role::Context(_) => Ok(false),
            Role::Counted(_) | Role::Depth(_) => Ok(is_copied && !self.is_first),
            _ if is_copied => Err(Error::usage(
                "every shard has a copy of the root, so it cannot be an item or give a value; leave out --shard",
            )),
            _ => Ok(false),
        }
    }
}

struct Collector<'a> {
    roles: Vec<Role>,
    key_numbers: Vec<Range<usize>>,
    keys: Keys,
    capture: Capture,
    lengths: Lengths,
    totals: Totals<'a>,
    destination: &'a mut dyn Destination,
    warning: StreamWarning,
    shard: Shard,
}

impl Collector<'_> {
    fn begin_context(&mut self, index: usize, node: &Node) -> Result<()> {
        let totals = &mut self.totals;
        totals.context = index;
        totals.states.resize_with(totals.contexts[index].aggregates.len(), State::default);
        totals.states.iter_mut().for_each(State::clear);
        // Top-level elements that are records are whole in their shard, like any deeper context.
        self.destination.begin_context(index, node.depth() + usize::from(self.shard.depth == Some(0)))
    }

    fn end_context(&mut self) -> Result<()> {
        let Totals { contexts, context, states, groups, .. } = &mut self.totals;
        let context = &contexts[*context];
        groups.finish(context.keys.is_empty().then_some((&context.aggregates, states)), self.destination)?;
        self.destination.end_context()
    }
}

impl Visitor for Collector<'_> {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let role = self.roles[variable.index()];
        match role {
            _ if self.shard.excludes(role, node)? => {}
            Role::Counted(number) => self.totals.states[number].count += 1,
            Role::Context(index) => self.begin_context(index, node)?,
            Role::Item => self.warning.has_item = true,
            Role::Key => self.keys.enter(variable, node)?,
            Role::Depth(number) => self.totals.add_number(number, node.depth() as u64)?,
            Role::Captured(number) => self.capture.begin(node, number)?,
            Role::Measured(_) => {
                let own = node.own_value(&mut self.lengths.scratch)?.map_or(0, count_characters);
                self.lengths.open.push(self.lengths.characters.wrapping_sub(own));
            }
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        match self.roles[variable.index()] {
            Role::Context(_) => self.end_context(),
            Role::Item if !self.key_numbers[self.totals.context].is_empty() => {
                self.totals.end_item(&mut self.keys, self.key_numbers[self.totals.context].clone())
            }
            Role::Key => self.keys.leave(variable),
            Role::Captured(_) => self.capture.end(|number, text| self.totals.add_text(number, text)),
            Role::Measured(number) => {
                let start = self.lengths.open.pop().unwrap_or_default();
                self.totals.add_number(number, self.lengths.characters.wrapping_sub(start))
            }
            Role::Item | Role::Counted(_) | Role::Depth(_) => Ok(()),
        }
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        self.keys.interest() | self.capture.interest() | Interest::VALUES.when(!self.lengths.open.is_empty())
    }

    #[inline]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        if !self.lengths.open.is_empty() && event.is_character_data() {
            self.lengths.characters += count_characters(event.value(&mut self.lengths.scratch)?);
        }
        self.keys.event(event)?;
        self.capture.event(event)
    }

    fn idle(&mut self) -> Result<()> {
        self.destination.idle()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.shard.depth = declared.shard_depth;
        self.warning.root(declared);
        Ok(())
    }
}
