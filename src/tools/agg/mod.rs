//! xagg: counts, sums and other aggregates for each context, and for each group in it.
//!
//! `collect` turns matches into states, in a table of groups. Whatever outgrows that, and the values
//! that a median or a distinct count needs, become records of the external sort. `finish` makes rows
//! of sorted records, and `partial` stores them instead, so that spilling and combining are one path.

mod collect;
mod finish;
mod function;
mod groups;
mod merger;
mod partial;
mod recorder;
mod results;
mod top;
mod totals;
mod windows;

pub use function::Aggregate;

use super::Format;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::{Input, Output};
use crate::sax::Settings;
use crate::sort::key;
use finish::Finisher;
use merger::Merger;
use partial::StateWriter;

/// A `-c` and what follows it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Context {
    /// `None` is the default, `/*`.
    pub path: Option<String>,
    /// What keys and aggregates are relative to (`-e`); with keys, `*` by default.
    pub item: Option<String>,
    /// What to group by (`-g`).
    pub keys: Vec<Key>,
    /// What to compute (`-a`).
    pub aggregates: Vec<Aggregate>,
    /// The name in place of `context`.
    pub tag: Option<String>,
    /// It is the whole stream, and the path of its items is read as xselect's.
    has_items_anywhere: bool,
}

impl Context {
    fn has_items(&self) -> bool {
        self.item.is_some() || !self.keys.is_empty() || self.aggregates.iter().any(Aggregate::counts_items)
    }
}

/// A `-g`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Key {
    /// Its first match in an item gives the key.
    pub path: String,
    /// The name of its column. In XML, the last such name stands in place of `group`.
    pub tag: Option<String>,
    /// The item counts under each distinct value of the path (`--each`).
    pub each: bool,
}

impl Key {
    /// A key without a name of its own.
    pub fn new(path: impl Into<String>) -> Self {
        Self { path: path.into(), tag: None, each: false }
    }
}

/// What to compute, and how to write it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// For [`combine`], none at all means those of the states.
    pub contexts: Vec<Context>,
    /// The name in place of `xagg`.
    pub tag: Option<String>,
    /// `None` is XML.
    pub format: Option<Format>,
    /// Leave CSV cells that look like formulas as they are (`--exact`).
    pub exact: bool,
    /// Write a state for [`combine`] in place of results (`--partial`).
    pub partial: bool,
    /// Keep only so many groups of each context, those with the largest first aggregate (`--top`).
    pub top: Option<u64>,
    /// Give results for each stretch of time of this length, such as `1m` (`--window`). It needs `--time`.
    #[doc(hidden)]
    pub window: Option<String>,
}

/// Takes the records of one context after another, each context's in key order.
trait Destination {
    /// `depth` is that of the context's element, and 0 for `/`.
    fn begin_context(&mut self, context: usize, depth: usize) -> Result<()>;
    fn record(&mut self, key: &[u8], payload: &[u8]) -> Result<()>;
    fn end_context(&mut self) -> Result<()>;

    /// A shortcut for a context whose only record would be these states.
    fn only_states(&mut self, states: &[function::State]) -> Result<()> {
        let mut payload = Vec::new();
        states.iter().for_each(|state| state.write(&mut payload));
        self.record(&[0], &payload)
    }

    /// The records of a window are complete, and keys start again.
    fn end_window(&mut self) -> Result<()> {
        Ok(())
    }

    fn idle(&mut self) -> Result<()>;

    /// Completes the output if `result` is good, and makes sure that it looks incomplete if not.
    fn finish(&mut self, result: Result<()>) -> Result<()>;
}

fn damaged() -> Error {
    Error::new(ErrorKind::Io, "a partial state is damaged; make it again")
}

/// A record's group; the aggregate from 0 that it has a value of, unless it has the states; and the rest of its key.
fn split_key<'a>(key: &'a [u8], context: &Context) -> Result<(&'a [u8], Option<usize>, &'a [u8])> {
    let length = key.split_inclusive(|&byte| byte == 0).take(context.keys.len()).map(<[u8]>::len).sum();
    let (group, mut rest) = key.split_at(length);
    let number = key::take_number(&mut rest).ok_or_else(damaged)?;
    Ok((group, (number as usize).checked_sub(1), rest))
}

fn destination<'a>(
    options: &'a Options,
    shard: Option<(u64, u64)>,
    output: &'a mut Output,
    settings: &'a Settings,
) -> Result<Box<dyn Destination + 'a>> {
    if options.contexts.is_empty()
        || options.contexts.iter().any(|context| context.aggregates.is_empty() && context.keys.is_empty())
    {
        return Err(Error::usage("each context needs something to compute, such as --count"));
    }
    let grouped = || options.contexts.iter().filter(|context| !context.keys.is_empty());
    if options.top.is_some() && (grouped().next().is_none() || grouped().any(|context| context.aggregates.is_empty())) {
        return Err(Error::usage("--top ranks groups by their first aggregate; give both, as in -g author --count"));
    }
    if options.top.is_some() && options.partial {
        return Err(Error::usage("a state must have all groups; give --top with --combine"));
    }
    Ok(match options.partial {
        true => Box::new(Merger::new(&options.contexts, StateWriter::new(options, shard, settings, output))),
        false => Box::new(Finisher::new(options, output, settings)?),
    })
}

/// Aggregates XML inputs.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let timed = options.window.as_ref().map(|_| windows::with_time_key(options, settings)).transpose()?;
    let options = timed.as_ref().unwrap_or(options);
    let mut destination = destination(options, settings.shard, output, settings)?;
    let result = collect::run(options, inputs, &mut *destination, settings);
    destination.finish(result)
}

/// Finishes from states that [`Options::partial`] wrote, as if their inputs had been one (`--combine`).
pub fn combine(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let states = partial::States::read(options, inputs, settings)?;
    let options = Options { top: options.top, ..states.options.clone() };
    let mut destination = destination(&options, None, output, settings)?;
    let result = states.replay(&mut *destination, settings);
    destination.finish(result)
}
