//! xpatch: applies a difference from xdiff, or a file of records that update and delete others.
//!
//! The changes are sorted by key into `changes`. The document is then copied record by record, and `finder` leads
//! from each record's key to its changes: by hash, by a merge if the document is sorted, or else by a list that a
//! first reading of the document has made.

mod changes;
mod finder;
mod key;
mod meaning;
mod page;
mod patcher;
mod reading;

use super::join::Side;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Gaps, Query, Variable};
use crate::records::first_look::first_look;
use crate::records::follower::Follower;
use crate::records::gatherer::{Copying, Gatherer, Variables};
use crate::records::keys::{Keys, Later};
use crate::records::paths::add_elements;
use crate::records::paths::batch;
use crate::records::typed_key::add_columns;
use crate::sax::Settings;
use crate::sort::Sorter;
use changes::Changes;
use finder::Finder;
use key::{Numberer, RecordKey};
use meaning::Digester;
use page::Page;
use patcher::Patcher;
use reading::Source;

/// What to patch, and how the changes are read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// In the inputs that are copied.
    pub records: Side,
    /// In the input of `--with`, if that has plain records.
    pub changes: Side,
    /// A condition that marks those of them which mean a deletion (`--delete`).
    pub delete: Option<String>,
    /// The records are in key order, and new ones go to their place (`--sorted`).
    pub sorted: bool,
}

impl Options {
    fn path(&self) -> &str {
        self.records.path.as_deref().unwrap_or("/*/*")
    }

    fn prepare(&self, is_difference: bool, settings: &Settings) -> Result<(Query, Variable, Keys, RecordKey)> {
        let (mut query, mut keys) = (Query::new(settings), Keys::new(settings));
        let item = add_elements(&mut query, self.path())?;
        let columns = add_columns(&mut query, item, &self.records.keys, Later::Ignored, &mut keys)?;
        Ok((query, item, keys, RecordKey::new(columns, is_difference)))
    }

    fn source(&self, with: &mut Vec<Input>, settings: &Settings) -> Result<Source<'_>> {
        let names = first_look(with, 3, settings)?.names;
        let is_plain = self.delete.is_some() || self.changes.path.is_some() || !self.changes.keys.is_empty();
        let keys = if self.changes.keys.is_empty() { &self.records.keys } else { &self.changes.keys };
        match names.iter().map(Vec::as_slice).collect::<Vec<_>>()[..] {
            [b"diff", b"added" | b"removed" | b"changed", b"path"] => {
                Err(Error::usage("--with: this difference has no keys; give xdiff the same -e and -k"))
            }
            [b"diff"] | [b"diff", b"added" | b"removed" | b"changed", b"key"] if !is_plain => {
                Ok(Source::Difference(keys))
            }
            [b"diff", b"added" | b"removed" | b"changed", b"key"] => {
                Err(Error::usage("--with: a difference from xdiff takes no --delete, -e or -k of its own"))
            }
            [] => Err(Error::usage("--with: the changes have no element, so whatever made them may have failed")),
            _ => Ok(Source::Plain {
                path: self.changes.path.as_deref().unwrap_or(self.path()),
                keys,
                delete: self.delete.as_deref(),
            }),
        }
    }

    /// Reads the keys of all records, and returns the inputs for the second reading.
    fn number_records(
        &self,
        is_difference: bool,
        inputs: Vec<Input>,
        settings: &Settings,
    ) -> Result<(Sorter, Vec<Input>)> {
        let pairs = inputs.into_iter().map(|input| input.twice(&settings.budget(), "raise -m, or give --sorted"));
        let (first, second) = pairs.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let mut quiet = settings.clone();
        quiet.report = Report::default();
        let (mut query, item, keys, key) = self.prepare(is_difference, &quiet)?;
        batch(&mut query, [item], Gaps::Ignored);
        let (sorter, variables) =
            (Sorter::new(settings.budget().share(4), settings.threads), Variables { item, keys_end: usize::MAX });
        let mut gatherer = Gatherer::new(Numberer { key, count: 0 }, keys, sorter, variables, Copying::Nothing);
        query.compile(&quiet)?.run_parallel(first, &mut gatherer)?;
        Ok((gatherer.sorter, second))
    }
}

/// Copies the inputs with the changes in `with` applied. False if there were conflicts, which the report lists.
pub fn run(
    options: &Options,
    with: Input,
    mut inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<bool> {
    let (keys, own_keys) = (&options.records.keys, &options.changes.keys);
    if keys.is_empty() {
        return Err(Error::usage("give what identifies a record before --with, such as -k @id"));
    }
    if !own_keys.is_empty() && !keys.iter().map(|key| key.order).eq(own_keys.iter().map(|key| key.order)) {
        return Err(Error::usage("the keys after --with must be as many as those before it, and of the same types"));
    }
    if settings.shard.is_some() {
        return Err(Error::usage("a record may lie in another shard, and would be added to each; leave out --shard"));
    }
    // A fault in a path, and --explain, must come before any input is read.
    options.prepare(false, settings)?.0.compile(settings)?;
    let mut with = vec![with];
    let source = options.source(&mut with, settings)?;
    let is_difference = matches!(source, Source::Difference(_));
    let host = first_look(&mut inputs, 1, settings)?.declared;
    let changes = Changes::of(reading::read(source, with, &host, settings)?, settings)?;
    let finder =
        match if options.sorted { Some(Finder::merging(&changes)?) } else { Finder::in_memory(&changes, settings)? } {
            Some(finder) => finder,
            None => {
                let records;
                (records, inputs) = options.number_records(is_difference, inputs, settings)?;
                Finder::listed(&changes, records, settings)?
            }
        };
    let (mut query, item, keys, key) = options.prepare(is_difference, settings)?;
    query.copies_input = true;
    batch(&mut query, [item], Gaps::Blank);
    let mut for_fragments = Settings::default().for_one_of(1);
    for_fragments.max_depth = settings.max_depth;
    let digester = is_difference.then(|| Digester::new(&for_fragments));
    let page = Page::new(output, options.path(), SpillBuffer::new(settings.budget().sequential()));
    let mut follower = Follower::new(Patcher::new(page, changes, finder, key, digester, settings), [item], keys);
    let mut engine = query.compile(settings)?;
    let result = engine.run_parallel(inputs, &mut follower);
    follower.taker.finish(result, engine.depth())
}
