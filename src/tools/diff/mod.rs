//! xdiff: which records were added, removed or changed.
//!
//! Each record is reduced to its identity and a digest of its meaning. One external sort brings equal identities
//! together, and within them equal digests. For xpatch a record must also have the same parent, which `parents` decides.
//! `documents` does without keys.

mod align;
mod builder;
pub(super) mod canonical;
pub(super) mod carried;
mod changes;
mod children;
mod collector;
mod compare;
mod digester;
mod documents;
pub(super) mod identity;
pub(super) mod lineage;
pub(super) mod listing;
pub(super) mod meaning;
mod nested;
pub(super) mod numbering;
mod outline;
mod outside;
mod pairing;
mod parents;
mod printer;
mod sections;
mod spacing;
mod summariser;
mod summary;
mod tree;

pub use identity::Records;
pub(super) use identity::with_shared_keys;
pub use listing::Format;

use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::{Input, Output};
use crate::records::lone::Relation;
use crate::records::{Frame, Selection, Surroundings};
use crate::sax::{Prologs, Settings};
use crate::sort::Sorter;
use collector::Collector;
use identity::{Keys, add_lone_records};
use listing::Listing;
use pairing::Pairing;
use summariser::{Recipe, Summariser};
use tree::Tolerance;

/// What to compare.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The records, and what identifies one (`-e`, `-k`). Without any, two documents are compared.
    pub records: Vec<Records>,
    /// Paths from a record to what makes no difference (`--ignore`).
    pub ignore: Vec<String>,
    /// How to write the differences.
    pub format: Format,
    /// The order of children makes no difference (`--unordered`).
    pub unordered: bool,
    /// Nor does white space at either end of a text (`--trim`).
    pub trim: bool,
}

impl Options {
    fn tolerance(&self) -> Tolerance {
        Tolerance { order: self.unordered, padding: self.trim }
    }
}

/// Writes the differences in the order of their keys or of the document, and returns how many there are.
pub fn run(options: &Options, old: Input, new: Input, output: &mut Output, settings: &Settings) -> Result<u64> {
    if settings.shard.is_some() {
        return Err(Error::usage("a record may lie in another shard of each file; leave out --shard"));
    }
    let mut sides = carried::settings_for_carrying(settings);
    // Both are read as side inputs are, and yet there is no other.
    sides.is_side_input = false;
    sides.time.clone_from(&settings.time);
    sides.embedded.clone_from(&settings.embedded);
    sides.marks_references = options.format == Format::Xml;
    if options.records.is_empty() {
        return documents::run(&options.ignore, options.tolerance(), options.format, [old, new], output, &sides);
    }
    if options.records.iter().all(|records| records.keys.is_empty()) {
        return Err(Error::usage(
            "give what identifies a record, such as -k @id; or leave out -e to compare whole documents",
        ));
    }
    let mut options = options.clone();
    let [mut old, mut new] = [vec![old], vec![new]];
    if !settings.explain {
        add_lone_records(&mut options.records, [&mut old, &mut new], Relation::Any, &sides)?;
        add_lone_records(&mut options.records, [&mut new, &mut old], Relation::Any, &sides)?;
    }
    compare_records(&options, [old.remove(0), new.remove(0)], output, &sides)
}

fn select(options: &Options, settings: &Settings) -> Result<(Frame, Keys)> {
    let mut selection = Selection::new(settings);
    selection.query.prologs = Prologs::FirstOnly;
    selection.query.wants_sample = true;
    selection.surroundings = if options.format == Format::Xml { Surroundings::Everything } else { Surroundings::Runs };
    selection.walks_by_events = true;
    selection.is_verdict = true;
    let keys = Keys::select(&with_shared_keys(&options.records), &mut selection, settings.lenient)?;
    for text in &options.ignore {
        if selection.query.parse_relative(text)?.selects().its_start {
            return Err(Error::usage(format!("--ignore {text}: this path must select parts of a record")));
        }
        for kind in keys.kinds() {
            selection.nodes(kind, text)?;
        }
    }
    let mut frame = Frame::new(selection, settings)?;
    if options.format == Format::Xml {
        frame.engine.tell_logs();
    }
    Ok((frame, keys))
}

fn compare_records(options: &Options, inputs: [Input; 2], output: &mut Output, settings: &Settings) -> Result<u64> {
    let (mut frame, keys) = select(options, settings)?;
    let sorter = Sorter::new(settings.budget_beside(&inputs), settings.threads);
    let mut collector = Collector::new(sorter, keys.clone(), options.format, &settings.budget());
    for (input, is_new) in inputs.into_iter().zip([false, true]) {
        let recipe = Recipe { keys: keys.clone(), format: options.format, tolerance: options.tolerance(), is_new };
        frame.engine.defers_hints = !is_new;
        if is_new {
            collector.begin_new();
        }
        frame.run(move |settings| Summariser::new(recipe.clone(), settings), &mut collector, vec![input])?;
    }
    let has_named_records =
        options.records.iter().any(|records| records.path.as_deref().is_some_and(|path| path != "*"));
    if frame.tally.total() == 0 && !has_named_records && !frame.engine.sample().is_bare_roots(2) {
        return Err(Error::usage("neither input has a record, so nothing was compared; -e names the records"));
    }
    let Collector { mut sorter, doctype, keys, keyless, mut parents, nested, outside, .. } = collector;
    nested.sort(&mut parents, &mut sorter)?;
    keys.report(&settings.report);
    if keyless > 0 {
        let records = counted(keyless, "record");
        settings.report.warn(format!("{records} had no key; they count as records that share the empty one"));
    }
    let mut pairing = Pairing::new(Listing::begin(options.format, doctype, output, settings)?, parents, settings);
    sorter.drain(|summary, record| pairing.take(summary, record))?;
    pairing.finish(&outside, &settings.report)
}
