//! xdiff: which records were added, removed or changed.
//!
//! Each record is reduced to its key and a digest of its meaning. One external sort brings equal keys together,
//! and within them equal digests. `documents` does without keys.

mod align;
mod builder;
pub(super) mod canonical;
mod changes;
mod children;
mod compare;
mod documents;
mod outline;
mod pairing;
mod printer;
mod summary;
mod tree;

pub use printer::Format;

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::path::Query;
use crate::records::gatherer::{Copying, Gatherer, Variables};
use crate::records::keys::{Keys, Later};
use crate::records::paths::add_elements;
use crate::records::typed_key::{Key, add_columns};
use crate::sax::{Prologs, Settings};
use crate::sort::Sorter;
use pairing::Pairing;
use printer::Printer;
use summary::Summariser;
use tree::Tolerance;

/// What to compare.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A path to the records (`-e`); `None` is `/*/*`.
    pub path: Option<String>,
    /// What identifies a record (`-k`). Without keys and a path, two documents are compared.
    pub keys: Vec<Key>,
    /// Paths from a record to what makes no difference (`--ignore`).
    pub ignore: Vec<String>,
    /// How to write the differences.
    pub format: Format,
    /// The order of children makes no difference (`--unordered`).
    pub unordered: bool,
    /// Nor does white space at either end of a text (`--trim`).
    pub trim: bool,
}

/// Writes the differences in the order of their keys or of the document, and returns how many there are.
pub fn run(options: &Options, old: Input, new: Input, output: &mut Output, settings: &Settings) -> Result<u64> {
    if options.keys.is_empty() && options.path.is_some() {
        return Err(Error::usage(
            "give what identifies a record, such as -k @id; or leave out -e to compare whole documents",
        ));
    }
    if settings.shard.is_some() {
        return Err(Error::usage("a record may lie in another shard of each file; leave out --shard"));
    }
    let mut sides = settings.for_side_input();
    // Both are read as side inputs are, and yet there is no other.
    sides.is_side_input = false;
    sides.time.clone_from(&settings.time);
    sides.embedded.clone_from(&settings.embedded);
    let (settings, tolerance) = (&sides, Tolerance { order: options.unordered, padding: options.trim });
    let inputs = [old, new];
    if options.keys.is_empty() {
        return documents::run(&options.ignore, tolerance, options.format, inputs, output, settings);
    }
    let (mut query, mut keys) = (Query::new(settings), Keys::new(settings));
    query.prologs = Prologs::FirstOnly;
    query.wants_sample = true;
    let item = add_elements(&mut query, options.path.as_deref().unwrap_or("/*/*"))?;
    let columns = add_columns(&mut query, item, &options.keys, Later::Ignored, &mut keys)?;
    let variables = Variables { item, keys_end: columns.iter().map(|column| column.number + 1).max().unwrap_or(0) };
    for text in &options.ignore {
        let path = query.parse(item, text)?;
        if path.selects().its_start {
            return Err(Error::usage(format!("--ignore {text}: this path must select parts of a record")));
        }
        query.add(item, path)?;
    }
    let is_detailed = options.format != Format::Tsv;
    let (copying, sorter) = (
        if is_detailed { Copying::Lifted } else { Copying::Nothing },
        Sorter::new(settings.budget_beside(&inputs), settings.threads),
    );
    let mut gatherer =
        Gatherer::new(Summariser::new(columns, is_detailed, tolerance, settings), keys, sorter, variables, copying);
    let mut engine = query.compile(settings)?;
    for (input, is_new) in inputs.into_iter().zip([false, true]) {
        (gatherer.maker.is_new, engine.defers_hints) = (is_new, !is_new);
        engine.run_parallel(vec![input], &mut gatherer)?;
    }
    gatherer.maker.report(&settings.report);
    if !gatherer.maker.has_records && !engine.sample().is_bare_roots(2) {
        return Err(Error::usage("neither input has a record, so nothing was compared; -e names the records"));
    }

    let mut pairing = Pairing::new(Printer::begin(options.format, output)?, settings);
    gatherer.sorter.drain(|key, record| pairing.take(key, record))?;
    pairing.finish(&settings.report)
}
