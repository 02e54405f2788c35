//! xdiff: which records were added, removed or changed.
//!
//! Each record is reduced to its key and a digest of its meaning. One external sort brings equal keys together,
//! and within them equal digests.

mod canonical;
mod outline;
mod pairing;
mod printer;
mod summary;

pub use printer::Format;

use super::common::add_elements;
use super::common::gatherer::{Copying, Gatherer, Variables};
use super::common::keys::{Keys, Later};
use super::common::typed_key::{Key, add_columns};
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::path::Query;
use crate::sax::{Prologs, Settings};
use crate::sort::Sorter;
use pairing::Pairing;
use printer::Printer;
use summary::Summariser;

/// What to compare.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A path to the records (`-e`); `None` is `/*/*`.
    pub path: Option<String>,
    /// What identifies a record (`-k`).
    pub keys: Vec<Key>,
    /// Paths from a record to what makes no difference (`--ignore`).
    pub ignore: Vec<String>,
    /// How to write the differences.
    pub format: Format,
}

/// Writes the differences in the order of their keys, and returns how many there are.
pub fn run(options: &Options, old: Input, new: Input, output: &mut Output, settings: &Settings) -> Result<u64> {
    if options.keys.is_empty() {
        return Err(Error::usage("give what identifies a record, such as -k @id"));
    }
    if settings.shard.is_some() {
        return Err(Error::usage("a record may lie in another shard of each file; leave out --shard"));
    }
    let mut settings = settings.for_side_input();
    // Both are read as side inputs are, and yet there is no other.
    settings.is_side_input = false;
    let settings = &settings;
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
        Sorter::new(settings.budget(), settings.threads),
    );
    let mut gatherer = Gatherer::new(Summariser::new(columns, is_detailed), keys, sorter, variables, copying);
    let mut engine = query.compile(settings)?;
    for (input, is_new) in [(old, false), (new, true)] {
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
