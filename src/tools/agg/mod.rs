//! xagg: counts, sums and other aggregates of records, and of each group of them.
//!
//! On every thread a `counter` adds records to states, in a `table` of groups. The `combiner` merges those tables in
//! order. Whatever outgrows memory, and the values that a median or a distinct count needs, become entries of the
//! external sort. `finish` makes rows of sorted entries, and `partial` stores them instead, so that spilling and
//! combining are one path.

mod combiner;
mod counter;
mod destination;
mod finish;
mod function;
mod group_key;
mod groups;
mod header;
mod merger;
mod options;
mod ordered;
mod partial;
mod plan;
mod results;
mod seen;
mod table;
mod top;
mod version_1;
mod windows;

pub use function::Aggregate;
pub use options::{Clause, Context, Key, Options};

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::records::Frame;
use crate::sax::Settings;
use combiner::Combiner;
use counter::Counter;
use destination::Destination;
use finish::Finisher;
use merger::Merger;
use partial::StateWriter;
use plan::Plan;
use seen::Seen;
use std::sync::Arc;
use windows::Windowing;

fn destination<'a>(
    options: &'a Options,
    shard: Option<(u64, u64)>,
    output: &'a mut Output,
    settings: &'a Settings,
) -> Result<Box<dyn Destination + 'a>> {
    if options.partial {
        Ok(Box::new(Merger::new(&options.contexts, StateWriter::new(options, shard, settings, output))))
    } else {
        Ok(Box::new(Finisher::new(options, output, settings)?))
    }
}

/// Aggregates XML inputs.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    options.check()?;
    let mut options = options.with_inferred_types(settings)?;
    let windowing = Windowing::add_to(&mut options, &inputs, settings)?;
    let mut destination = destination(&options, settings.shard, output, settings)?;
    let result = collect(&options, windowing, inputs, &mut *destination, settings);
    destination.finish(result)
}

fn collect(
    options: &Options,
    windowing: Option<Windowing>,
    inputs: Vec<Input>,
    destination: &mut dyn Destination,
    settings: &Settings,
) -> Result<()> {
    let (plan, selection) = Plan::new(&options.contexts, windowing, settings)?;
    let plan = Arc::new(plan);
    let mut frame = Frame::new(selection, settings)?;
    let mut combiner = Combiner::new(&plan, destination, settings)?;
    let shared = plan.clone();
    frame.run(move |settings| Counter::new(shared.clone(), settings), &mut combiner, inputs)?;
    if let Some(name) = plan.windowing.as_ref().and_then(|windowing| windowing.required_name.as_ref())
        && frame.tally.total() == 0
        && settings.report.has_content()
    {
        let cause = format!("--time: the input has no record {name}");
        return Err(Error::usage(cause).with_remedy("xstat lists the paths that it has, and --lenient accepts none"));
    }
    combiner.finish(&Seen::of(&frame.engine, settings), &settings.report)
}

/// Finishes from states that [`Options::partial`] wrote, as if their inputs had been one (`--combine`).
pub fn combine(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let states = partial::States::read(&options.with_inferred_types(settings)?, inputs, settings)?;
    let options = states.options.clone();
    options.check()?;
    let mut destination = destination(&options, None, output, settings)?;
    let result = states.replay(&mut *destination, settings);
    destination.finish(result)
}
