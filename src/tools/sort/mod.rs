//! xsort: sorts the items of each context.

mod arranger;
mod emitter;
mod keys;
mod ranges;
mod rest;
mod streams;

pub use crate::records::typed_key::Key;
#[doc(hidden)]
pub use crate::value::Type as Order;

use super::Context;
use crate::base::error::{Error, Result};
use crate::io::gate::Family;
use crate::io::{Input, Output};
use crate::path::SharedHints;
use crate::records::keys::{self as values, Keys};
use crate::records::reshape::Layout;
use crate::records::typed_key::add_columns;
use crate::sax::{Settings, files_of};
use crate::sort::Sorter;
use arranger::{Sorting, Task};
use keys::SortKeys;
use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use streams::{Block, Later, ReadLater};

/// An `-e` and its keys.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Item {
    /// `None` is the default, `*`.
    pub path: Option<String>,
    /// Without keys, the items keep their order.
    pub keys: Vec<Key>,
}

/// What to sort, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Items come out in the order of their `-e`, and within that by key.
    pub contexts: Vec<Context<Item>>,
    /// Reverse every key (`-r`).
    pub reverse: bool,
    /// Keep only the first of items with equal keys (`-u`).
    pub unique: bool,
    /// Keep what is in a context but in no item (`--keep`).
    pub keep: bool,
    /// Leave that out without a warning (`--drop`).
    pub drop: bool,
    /// Put the items of all inputs under the first one's root (`--merge`).
    pub merge: bool,
    /// The same in one pass, for inputs that are each in order (`--sorted`). One that is not is an error.
    pub sorted: bool,
    /// Move with each item the comments above it, and one after it on its line (`--with-comments`).
    pub with_comments: bool,
}

/// More files than this are more likely a slip than a wish.
const MOST_PARTS: u64 = 100_000;

fn prepare(options: &Options, task: Task, settings: &Settings) -> Result<(Layout, Sorting)> {
    let is_check = matches!(task, Task::Check);
    if options.keep && !is_check && !matches!(task, Task::Sort(_)) {
        return Err(Error::usage("--keep needs all items in one place; leave it out, or use --merge alone"));
    }
    let keep = options.keep && !is_check;
    let (mut layout, mut keys, mut items) =
        (Layout::new(settings, keep, options.drop || is_check), Keys::new(settings), Vec::new());
    layout.can_merge = true;
    layout.with_comments = options.with_comments && !is_check;
    if options.merge || !matches!(task, Task::Sort(_) | Task::Check) {
        layout.merge_inputs();
    }
    for context in Context::completed(&options.contexts) {
        let parent = layout.context(context.path.as_deref())?;
        if matches!(task, Task::Sort(_)) {
            layout
                .query
                .waits_for(context.path.as_deref(), "a sort needs all items; --sorted --until ends a log early");
        }
        for item in context.items {
            let variable = layout.item(parent, item.path.as_deref())?;
            items.push(add_columns(&mut layout.query, variable, &item.keys, values::Later::Ignored, &mut keys)?);
        }
    }
    Ok((layout, Sorting::new(task, SortKeys::new(options, items, keys), keep, settings)))
}

fn sorter(inputs: &[Input], settings: &Settings) -> Sorter {
    Sorter::new(settings.budget_beside(inputs), settings.workers())
}

/// Writes the inputs with their items sorted.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if options.sorted {
        return merge_sorted(options, inputs, output, settings);
    }
    let (layout, mut sorting) = prepare(options, Task::Sort(sorter(&inputs, settings)), settings)?;
    layout.run(&mut sorting, inputs, output, settings)?;
    sorting.keys.report(&settings.report);
    if let Some(rest) = sorting.rest.filter(|_| !options.with_comments) {
        rest.report(&settings.report);
    }
    Ok(())
}

fn merge_sorted(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if settings.shard.is_some() {
        return Err(Error::usage("--sorted merges whole inputs; leave out --shard"));
    }
    let hints = SharedHints::default();
    let (later_options, later_hints) = (options.clone(), hints.clone());
    let read: ReadLater = Arc::new(move |input, number, host, block, settings| {
        let (mut layout, mut sorting) = prepare(&later_options, Task::Follow(block), settings)?;
        layout.follow(host);
        layout.query.shared_hints = Some(later_hints.clone());
        sorting.keys.input = number;
        layout.run(&mut sorting, vec![input], &mut Output::writer(std::io::sink()), settings)?;
        sorting.keys.report(&settings.report);
        Ok(())
    });
    let mut waiting: VecDeque<_> =
        files_of(inputs, settings)?.map(|input| input.map(Input::put_aside)).collect::<Result<_>>()?;
    // An input without a root starts no merge, and leaves the lead to the next.
    loop {
        let first = waiting.pop_front().map(|(input, _)| input);
        let task = Task::Lead(Block::new(settings, None), Box::new(Later::new(waiting, read.clone(), settings)));
        let (mut layout, mut sorting) = prepare(options, task, settings)?;
        layout.query.shared_hints = Some(hints.clone());
        layout.run(&mut sorting, first.into_iter().collect(), output, settings)?;
        sorting.keys.report(&settings.report);
        let Task::Lead(_, later) = sorting.task else { return Ok(()) };
        later.report(&settings.report);
        if later.waiting.is_empty() {
            hints.report(&settings.report);
            return Ok(());
        }
        waiting = later.waiting;
    }
}

/// Sorts the items of all inputs into `parts` files in `directory`, each for one range of keys (`--ranges-from`).
/// The ranges have equal shares of the items of `sample`, and depend on nothing else.
#[doc(hidden)]
pub fn partition(
    options: &Options,
    sample: Input,
    parts: u64,
    directory: &Path,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    if !(1..=MOST_PARTS).contains(&parts) {
        return Err(Error::usage(format!("--parts {parts}: expected a number from 1 to {MOST_PARTS}")));
    }
    if Context::completed(&options.contexts).iter().flat_map(|context| &context.items).any(|item| item.keys.is_empty())
    {
        return Err(Error::usage("--ranges-from needs a -k for each -e"));
    }
    let mut directory = settings.out_dir(directory, Family::Ranges, inputs.iter().chain([&sample]))?;
    let (whole, quiet) = (settings.for_side_input(), Options { drop: true, ..options.clone() });
    let (mut layout, mut sampled) = prepare(&quiet, Task::Hold(sorter(std::slice::from_ref(&sample), &whole)), &whole)?;
    layout.query.forget_labels();
    layout.run(&mut sampled, vec![sample], &mut Output::writer(std::io::sink()), &whole)?;
    let bounds = ranges::bounds(sampled, parts)?;

    let (layout, mut sorting) = prepare(options, Task::Hold(sorter(&inputs, settings)), settings)?;
    let mut frame = Output::spool(&settings.budget());
    layout.run(&mut sorting, inputs, &mut frame, settings)?;
    ranges::write(&mut sorting, &frame.into_spooled(), &bounds, &mut directory, settings)?;
    sorting.keys.report(&settings.report);
    directory.commit()
}

/// Whether the items are in order (`--check`). The first that is not gets a warning.
#[doc(hidden)]
pub fn check(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<bool> {
    let (layout, mut sorting) = prepare(options, Task::Check, settings)?;
    let result = layout.run(&mut sorting, inputs, &mut Output::writer(std::io::sink()), settings);
    sorting.keys.report(&settings.report);
    match result {
        Err(disorder) if sorting.has_disorder => settings.report.warn(disorder.to_string()),
        other => other?,
    }
    Ok(!sorting.has_disorder)
}
