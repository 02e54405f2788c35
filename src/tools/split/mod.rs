//! xsplit: cuts the items of a document into well-formed parts.

mod dealer;
mod levels;
mod parts;
mod splitter;

use crate::base::error::{Error, Result};
use crate::io::gate::Family;
use crate::io::{Input, SpillBuffer};
use crate::path::{Gaps, Query};
use crate::records::dropped::Dropped;
use crate::records::follower::Follower;
use crate::records::keys::{Keys, Later};
use crate::records::paths::add_elements;
use crate::records::paths::batch;
use crate::sax::Settings;
use crate::sort::Sorter;
use dealer::Dealer;
use parts::Parts;
use splitter::Splitter;
use std::path::PathBuf;

/// What decides the part that an item goes to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Rule {
    /// This many items in each (`-n`).
    Count(u64),
    /// No more than this many bytes, unless one item is larger (`--size`).
    Size(u64),
    /// One for each value of this path (`-k`).
    Key(String),
}

/// What to split, and where to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// A path to elements (`-e`).
    pub item: String,
    /// How items are dealt to parts.
    pub rule: Rule,
    /// It is created if need be.
    pub out_dir: PathBuf,
    /// An item goes to the part of each distinct value of its key (`--each`).
    pub each: bool,
    /// Put what precedes the first item in every part, and the rest beside its neighbours (`--keep`).
    pub keep: bool,
    /// Leave what is in no item out without a warning (`--drop`).
    pub drop: bool,
}

impl Options {
    /// Options with everything that has no default.
    pub fn new(item: String, rule: Rule, out_dir: PathBuf) -> Self {
        Self { item, rule, out_dir, each: false, keep: false, drop: false }
    }
}

/// Writes the parts. They appear together, when all are whole.
pub fn run(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<()> {
    let (mut query, mut keys) = (Query::new(settings), Keys::new(settings));
    query.copies_input = true;
    let item = add_elements(&mut query, &options.item)?;
    let key = match &options.rule {
        Rule::Key(path) => {
            let later = if options.each { Later::Kept } else { Later::Noticed };
            Some(keys.add(&mut query, item, [(path.as_str(), later)].into_iter())?.start)
        }
        Rule::Count(0) | Rule::Size(0) => return Err(Error::usage("a part must hold more than nothing")),
        _ if options.each => return Err(Error::usage("--each goes with -k")),
        _ => None,
    };
    batch(&mut query, [item], Gaps::Blank);
    let mut engine = query.compile(settings)?;
    let buffer = || SpillBuffer::new(settings.budget().sequential());
    let family = if key.is_some() { Family::Keyed } else { Family::Sequence };
    let parts = Parts::new(settings.out_dir(&options.out_dir, family, &inputs)?, buffer());
    let dealer = Dealer::new(&options.rule, parts, Sorter::new(settings.budget().share(2), settings.threads));
    let mut follower = Follower::new(Splitter::new(key, options.keep, dealer, buffer()), [item], keys);
    engine.run_parallel(inputs, &mut follower)?;
    let Follower { taker: splitter, keys, .. } = &mut follower;
    splitter.finish(&settings.report)?;
    if let (Some(key), Rule::Key(path)) = (key, &options.rule) {
        keys.report(key, "-k", path, true, &settings.report);
    }
    if !options.drop {
        splitter.dropped.report(Dropped::IN_NO_ITEM, &settings.report);
    }
    splitter.dealer.parts.directory.commit()
}
