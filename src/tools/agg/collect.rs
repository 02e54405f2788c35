//! Follows the query, and turns matches into the states of items and groups.

use super::function::{Aggregate, Function, Measure};
use super::groups::Groups;
use super::recorder::{Outlet, Recorder};
use super::totals::Totals;
use super::windows::Windows;
use super::{Context, Destination, Options};
use crate::base::error::{Error, Result};
use crate::base::lexical::count_characters;
use crate::io::{Input, SpillBuffer};
use crate::path::{Ancestry, Batch, Batches, Capture, Gaps, Interest, Node, Purpose, Query, Variable, Visitor};
use crate::records::contexts::{Items, StreamWarning, add_context, add_item_from};
use crate::records::keys::{Keys, Later};
use crate::records::paths::batch;
use crate::sax::{DocumentType, Event, Fork, Joined, Parallel, Seed, Settings, Workplace};
use crate::value::Type;
use crate::value::date::Instant;
use std::ops::Range;
use std::sync::Arc;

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
    match (aggregate.function, aggregate.measure) {
        (Function::Count, measure) if measure != Measure::Value || aggregate.kind == Type::Text => {
            Role::Counted(number)
        }
        (_, Measure::Depth) => Role::Depth(number),
        (_, Measure::Length) if !aggregate.depends_on_order() => Role::Measured(number),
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
        if options.window.is_none() {
            query.waits_for(context.path.as_deref(), "--time PATH --window 1m gives results as a log grows");
        }
        roles.push(Role::Context(index));
        let has_items = context.has_items();
        if has_items {
            let start = if context.has_items_anywhere { Variable::ROOT } else { parent };
            parent = add_item_from(&mut query, parent, start, context.item.as_deref(), Purpose::Totalled)?;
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
    // A batch has the values of fields, but not their depths.
    if !roles.iter().any(|role| matches!(role, Role::Depth(_))) {
        let items: Vec<_> =
            query.variables().filter(|variable| matches!(roles[variable.index()], Role::Item)).collect();
        batch(&mut query, items, Gaps::Ignored);
    }
    let totals = Totals::new(options.contexts.clone().into(), Groups::new(settings), settings);
    let default_items =
        options.contexts.iter().find(|context| context.path.is_none()).map(|context| match &context.item {
            Some(path) => Items::Paths(vec![path.clone()]),
            None if !context.has_items() => Items::None,
            None => Items::Children,
        });
    let warning = StreamWarning::new(default_items, &settings.report);
    let capture = Capture::new(settings);
    let mut collector = Collector {
        roles,
        key_numbers,
        keys,
        capture,
        lengths: Lengths::default(),
        totals,
        is_in_context: false,
        is_in_item: false,
        outlet: Outlet::Direct(destination),
        warning,
        shard_depth: None,
        windows: options.window.as_deref().map(|length| Windows::new(length, settings)).transpose()?,
    };
    let mut engine = query.compile(settings)?;
    engine.run_parallel(inputs, &mut collector)?;
    collector.windows.iter().for_each(|windows| windows.report(&settings.report));
    let Collector { totals, keys, key_numbers, .. } = &collector;
    for (&(context, number), left_out) in &totals.left_out {
        let Aggregate { name, type_name, path, .. } = &options.contexts[context].aggregates[number];
        let (values, example) = left_out.summary("value").unwrap_or_default();
        let is_date = type_name != "date" && Instant::parse(example.trim_matches('"').as_bytes()).is_some();
        let remedy = if is_date { "; dates have the type date, and instant() gives their seconds" } else { "" };
        settings.report.warn(format!(
            "-a {name} {type_name} {path}: left out {values} that could not be read as {type_name}, such as {example}{remedy}"
        ));
    }
    if let Some((dates, example)) = totals.unknown_zones.summary("date") {
        settings.report.warn(format!("took {dates} with an unknown or ambiguous time zone for UTC, such as {example}"));
    }
    for (context, numbers) in options.contexts.iter().zip(key_numbers) {
        context
            .keys
            .iter()
            .zip(numbers.clone())
            .for_each(|(key, number)| keys.report(number, "-g", &key.path, true, &settings.report));
    }
    Ok(())
}

/// Counts the characters of open matches.
#[derive(Default)]
struct Lengths {
    characters: u64,
    /// What to subtract from `characters` at the end of each, modulo 2^64.
    open: Vec<u64>,
    scratch: Vec<u8>,
}

/// Whether a match belongs to another shard. Only the first counts what surrounds the records.
#[inline(always)]
fn is_of_other_shard(role: Role, node: &Node) -> Result<bool> {
    match role {
        Role::Context(_) => Ok(false),
        Role::Counted(_) | Role::Depth(_) => Ok(node.is_of_other_shard()),
        _ => node.check_is_in_one_shard().map(|()| false),
    }
}

struct Collector<'a> {
    roles: Vec<Role>,
    key_numbers: Vec<Range<usize>>,
    keys: Keys,
    capture: Capture,
    lengths: Lengths,
    totals: Totals,
    is_in_context: bool,
    is_in_item: bool,
    outlet: Outlet<'a>,
    warning: StreamWarning,
    shard_depth: Option<usize>,
    windows: Option<Windows>,
}

impl Collector<'_> {
    fn begin_context(&mut self, index: usize, node: &Node) -> Result<()> {
        self.totals.begin_context(index);
        self.is_in_context = true;
        // Top-level elements that are records are whole in their shard, like any deeper context.
        self.outlet.destination().begin_context(index, node.depth() + usize::from(self.shard_depth == Some(0)))
    }

    fn end_item(&mut self) -> Result<()> {
        let numbers = self.key_numbers[self.totals.context].clone();
        self.is_in_item = false;
        let Some(windows) = &mut self.windows else {
            return if numbers.is_empty() { Ok(()) } else { self.totals.end_item(&mut self.keys, numbers) };
        };
        let groups = windows.enter(self.keys.value_mut(numbers.start));
        std::mem::swap(groups, &mut self.totals.groups);
        let result = self.totals.end_item(&mut self.keys, numbers);
        std::mem::swap(groups, &mut self.totals.groups);
        result.and_then(|()| windows.write_due(self.outlet.destination()))
    }

    fn end_context(&mut self) -> Result<()> {
        self.windows.iter_mut().try_for_each(|windows| windows.end_context(self.outlet.destination()))?;
        let Totals { contexts, context, states, groups, .. } = &mut self.totals;
        let context = &contexts[*context];
        self.is_in_context = false;
        groups.finish(context.keys.is_empty().then_some((&context.aggregates, states)), self.outlet.destination())?;
        self.outlet.destination().end_context()
    }
}

impl Visitor for Collector<'_> {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let role = self.roles[variable.index()];
        match role {
            _ if is_of_other_shard(role, node)? => {}
            Role::Counted(number) => self.totals.states[number].count += 1,
            Role::Context(index) => self.begin_context(index, node)?,
            Role::Item => (self.warning.has_item, self.is_in_item) = (true, true),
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
            Role::Item => self.end_item(),
            Role::Key => self.keys.leave(variable),
            Role::Captured(_) => self.capture.end(|number, text| self.totals.add_text(number, text)),
            Role::Measured(number) => {
                let start = self.lengths.open.pop().unwrap_or_default();
                self.totals.add_number(number, self.lengths.characters.wrapping_sub(start))
            }
            Role::Counted(_) | Role::Depth(_) => Ok(()),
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
        self.outlet.destination().idle()
    }

    fn stalled(&mut self) -> Result<()> {
        self.windows.iter_mut().try_for_each(|windows| windows.stall(self.outlet.destination()))
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.shard_depth = declared.shard_depth;
        self.warning.root(declared);
        Ok(())
    }
}

impl Batches for Collector<'_> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if !self.is_between() {
            return Ok(());
        }
        while let Some(record) = batch.next_record()? {
            self.warning.has_item = true;
            // Mostly each key has one value, and those come first.
            let keys = self.key_numbers[self.totals.context].clone();
            let labels = record.entries.iter().map(|(label, _)| *label).take_while(|label| keys.contains(label));
            let known = if self.windows.is_none() && labels.eq(keys.clone()) { keys.len() } else { 0 };
            if known > 0 {
                self.totals.begin_item(record.values().take(known).map(|(_, key)| key));
            }
            for (variable, value) in record.values().skip(known) {
                match self.roles[variable] {
                    Role::Key => self.keys.add_value(variable, value)?,
                    Role::Counted(number) => self.totals.states[number].count += 1,
                    Role::Captured(number) => self.totals.add_text(number, value)?,
                    Role::Measured(number) => self.totals.add_number(number, count_characters(value))?,
                    Role::Context(_) | Role::Item | Role::Depth(_) => unreachable!("these are no fields of a batch"),
                }
            }
            self.end_item()?;
        }
        Ok(())
    }
}

struct CollectorSeed {
    roles: Vec<Role>,
    key_numbers: Vec<Range<usize>>,
    rules: Vec<Later>,
    contexts: Arc<[Context]>,
    context: usize,
    is_in_context: bool,
    shard_depth: Option<usize>,
}

struct Collected {
    totals: Totals,
    keys: Keys,
    warning: StreamWarning,
    /// The share lies in a context that was open.
    is_in_context: bool,
    /// Those that lie whole in it.
    recorded: Recorder,
}

impl Seed for CollectorSeed {
    type Helper<'a> = Collector<'a>;
    type Part = Collected;

    fn begin<'a>(&'a self, Workplace { settings, .. }: Workplace<'a>) -> Result<Collector<'a>> {
        let groups = if self.is_in_context { Groups::gathering(settings) } else { Groups::new(settings) };
        let mut totals = Totals::new(self.contexts.clone(), groups, settings);
        totals.begin_context(self.context);
        Ok(Collector {
            roles: self.roles.clone(),
            key_numbers: self.key_numbers.clone(),
            keys: Keys::with_rules(&self.rules, settings),
            capture: Capture::new(settings),
            lengths: Lengths::default(),
            totals,
            is_in_context: self.is_in_context,
            is_in_item: false,
            outlet: Outlet::Recorded(Recorder(SpillBuffer::new(settings.budget().sequential()))),
            warning: StreamWarning::for_helper(),
            shard_depth: self.shard_depth,
            windows: None,
        })
    }

    fn end(&self, Collector { totals, keys, warning, outlet, .. }: Collector) -> Result<Collected> {
        let Outlet::Recorded(recorded) = outlet else { return Err(Error::declined()) };
        Ok(Collected { totals, keys, warning, is_in_context: self.is_in_context, recorded })
    }
}

impl Parallel for Collector<'_> {
    type Seed = CollectorSeed;

    fn is_between(&self) -> bool {
        !self.is_in_item && self.interest() == Interest::NOTHING
    }

    fn seed(&self, _: Fork) -> Option<CollectorSeed> {
        // Whether an item is late depends on all before it.
        self.windows.is_none().then(|| CollectorSeed {
            roles: self.roles.clone(),
            key_numbers: self.key_numbers.clone(),
            rules: self.keys.rules(),
            contexts: self.totals.contexts.clone(),
            context: self.totals.context,
            is_in_context: self.is_in_context,
            shard_depth: self.shard_depth,
        })
    }

    fn join(&mut self, part: Collected, _: &Joined) -> Result<bool> {
        self.keys.join(&part.keys);
        self.warning.join(&part.warning);
        self.totals.join(part.totals, part.is_in_context)?;
        part.recorded.replay(self.outlet.destination()).map(|()| true)
    }
}
