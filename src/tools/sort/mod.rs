//! xsort: sorts records among their siblings, or the items of each context.

mod arranger;
mod emitter;
mod holder;
mod keys;
mod merger;
mod outline;
mod ranges;
mod slots;
mod streams;

pub use crate::records::key::Key;
#[doc(hidden)]
pub use crate::value::Type as Order;

use super::Context;
use crate::base::error::{Error, Result};
use crate::base::shared_hints::SharedHints;
use crate::io::file_name::is_numbered;
use crate::io::gate::Family;
use crate::io::{Input, Output};
use crate::path::Needs;
use crate::records::KeyFindings;
use crate::records::key::KeyField;
use crate::records::reshape::{Leftovers, Reshaping};
use crate::sax::{Settings, files_of};
use crate::sort::Sorter;
use arranger::{Checking, Sorting};
use holder::Holder;
use keys::SortKeys;
use merger::Merger;
use std::collections::VecDeque;
use std::path::Path;
use std::sync::{Arc, Mutex};
use streams::{Block, Later, ReadLater};

/// An `-e` and its keys.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Item {
    /// `None` is the default, `*`.
    pub path: Option<String>,
    /// Without any, they are those of the next `-e` that has some, or else a record's text is its key.
    /// Under a context, items without keys keep their order.
    pub keys: Vec<Key>,
}

/// What to sort, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Records come out in the order of their `-e`, and within that by key.
    /// A context without a path stands for no `-c`.
    pub contexts: Vec<Context<Item>>,
    /// Reverse every key (`-r`).
    pub reverse: bool,
    /// Keep only the first of records with equal keys (`-u`).
    pub unique: bool,
    /// Keep what is in no record under a context too (`--keep`).
    pub keep: bool,
    /// Leave that out (`--drop`).
    pub drop: bool,
    /// Put the items of all inputs into the first one's context (`--merge`). Without a context that is always so.
    pub merge: bool,
    /// Merge in one pass, for inputs that are each in order (`--sorted`). One that is not is an error.
    pub sorted: bool,
}

/// More files than this are more likely a slip than a wish.
const MOST_PARTS: u64 = 100_000;

/// With `is_one_group`, the records of all inputs are wanted apart from what surrounds them.
fn plan(options: &Options, is_one_group: bool, settings: &Settings) -> Result<(Reshaping, SortKeys)> {
    let has_contexts = Context::are_given(&options.contexts);
    if options.keep && has_contexts && is_one_group {
        return Err(Error::usage("--keep needs all items in one place; leave it out, or use --merge alone"));
    }
    let usual = if has_contexts { Leftovers::Counted } else { Leftovers::Kept };
    let leftovers = Leftovers::asked_for(options.keep, options.drop).unwrap_or(usual);
    let mut reshaping = Reshaping::new(&options.contexts, leftovers, settings);
    reshaping.merges = options.merge || is_one_group;
    if leftovers == Leftovers::Dropped && !has_contexts && !reshaping.merges && !options.sorted {
        reshaping.selection.query.needs = Needs::MatchesToMove;
    }
    let mut kinds = Vec::new();
    for context in Context::completed(&options.contexts) {
        let id = reshaping.context(context.path.as_deref())?;
        for (index, item) in context.items.iter().enumerate() {
            let kind = reshaping.kind(id, item.path.as_deref())?;
            // Several `-e` in a row share the keys that follow them, though not in the paper's form.
            let keys = match context.items[index..].iter().find(|later| !later.keys.is_empty()) {
                _ if has_contexts => item.keys.clone(),
                Some(later) => later.keys.clone(),
                None => vec![".".parse()?],
            };
            let mut fields = Vec::new();
            for key in &keys {
                let mut field = KeyField::add(&mut reshaping.selection, kind, key)?;
                field.is_descending ^= options.reverse;
                fields.push(field);
            }
            kinds.push(fields);
        }
    }
    Ok((reshaping, SortKeys::new(kinds, options.unique, settings.lenient)))
}

/// Writes the inputs with their records sorted.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if options.sorted {
        return merge_sorted(options, inputs, output, settings);
    }
    let (mut reshaping, keys) = plan(options, false, settings)?;
    for context in Context::completed(&options.contexts) {
        let remedy = "a sort needs all records; --sorted --until ends a log early";
        reshaping.selection.query.waits_for(Some(context.path.as_deref().unwrap_or("/")), remedy);
    }
    let mut sorting = Sorting::new(keys, settings.budget_beside(&inputs), settings);
    reshaping.run(&mut sorting, inputs, output, settings)?;
    sorting.keys.report(&settings.report);
    Ok(())
}

fn merge_sorted(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if settings.shard.is_some() {
        return Err(Error::usage("--sorted merges whole inputs; leave out --shard"));
    }
    let hints = SharedHints::default();
    let findings = KeyFindings::default();
    let strays = Arc::new(Mutex::new(Sorter::new(settings.budget().sequential(), 1)));
    let read: ReadLater = {
        let options = options.clone();
        let hints = hints.clone();
        let findings = findings.clone();
        let strays = strays.clone();
        Arc::new(move |input, number, destination, block, settings| {
            let (mut reshaping, keys) = plan(&options, true, settings)?;
            reshaping.destination = Some(destination);
            reshaping.selection.shared_findings = Some(findings.clone());
            reshaping.selection.query.shared_hints = Some(hints.clone());
            let mut merger = Merger::new(keys, block, None, number, strays.clone());
            reshaping.run(&mut merger, vec![input], &mut Output::writer(std::io::sink()), settings)?;
            merger.keys.report(&settings.report);
            Ok(())
        })
    };
    let mut waiting: VecDeque<_> =
        files_of(inputs, settings)?.map(|input| input.map(Input::put_aside)).collect::<Result<_>>()?;
    // Like a shard, a range of keys may hold only records that lack the key.
    let are_ranges = waiting.iter().all(|(input, _)| input.path().is_some_and(is_numbered));
    // An input without an element starts no merge, and leaves the lead to the next.
    while let Some((first, _)) = waiting.pop_front() {
        let (mut reshaping, keys) = plan(options, true, settings)?;
        reshaping.selection.query.shared_hints = Some(hints.clone());
        reshaping.selection.shared_findings = Some(findings.clone());
        let later = Later::new(std::mem::take(&mut waiting), read.clone(), settings);
        let mut merger = Merger::new(keys, Block::new(settings, None), Some(later), 0, strays.clone());
        reshaping.run(&mut merger, vec![first], output, settings)?;
        merger.keys.report(&settings.report);
        if let Some(later) = merger.later {
            later.report(&settings.report);
            waiting = later.waiting;
        }
    }
    hints.report(&settings.report);
    if are_ranges { Ok(()) } else { findings.check() }
}

/// Sorts the records of all inputs into `parts` files in `directory`, each for one range of keys (`--ranges-from`).
/// The ranges have equal shares of the records of `sample`, and depend on nothing else.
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
    let contexts = Context::completed(&options.contexts);
    let lacks_keys = contexts.iter().flat_map(|context| &context.items).any(|item| item.keys.is_empty());
    if lacks_keys && Context::are_given(&contexts) {
        return Err(Error::usage("--ranges-from needs a -k for each -e"));
    }
    let mut directory = settings.out_dir(directory, Family::Ranges, inputs.iter().chain([&sample]))?;
    let holder = |keys, inputs: &[Input], settings: &Settings| {
        Holder::new(keys, Sorter::new(settings.budget_beside(inputs), settings.workers()), settings)
    };

    let whole = settings.for_side_input();
    let (mut reshaping, keys) = plan(&Options { drop: true, keep: false, ..options.clone() }, true, &whole)?;
    reshaping.selection.query.forget_labels();
    let mut sampled = holder(keys, std::slice::from_ref(&sample), &whole);
    reshaping.run(&mut sampled, vec![sample], &mut Output::writer(std::io::sink()), &whole)?;
    let bounds = ranges::bounds(sampled, parts)?;

    let (reshaping, keys) = plan(options, true, settings)?;
    let mut held = holder(keys, &inputs, settings);
    let mut surroundings = Output::spool(&settings.budget());
    reshaping.run(&mut held, inputs, &mut surroundings, settings)?;
    ranges::write(&mut held, &surroundings.into_spooled(), &bounds, &mut directory, settings)?;
    held.keys.report(&settings.report);
    directory.commit()
}

/// Whether the records are in order (`--check`). The first that is not gets a warning.
#[doc(hidden)]
pub fn check(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<bool> {
    let (mut reshaping, keys) = plan(&Options { drop: true, keep: false, ..options.clone() }, false, settings)?;
    reshaping.selection.is_verdict = true;
    let mut checking = Checking::new(keys);
    let result = reshaping.run(&mut checking, inputs, &mut Output::writer(std::io::sink()), settings);
    checking.keys.report(&settings.report);
    match result {
        Err(disorder) if checking.has_disorder => settings.report.warn(disorder.to_string()),
        other => drop(other?),
    }
    Ok(!checking.has_disorder)
}
