//! xsplit: cuts the records of its input into well-formed parts.

mod dealer;
mod levels;
mod parts;
mod splitter;

pub use dealer::Rule;

use crate::base::error::{Error, Result};
use crate::io::gate::Family;
use crate::io::{Input, SpillBuffer};
use crate::records::key::KeyField;
use crate::records::reshape::run_as_one;
use crate::records::{Frame, Selection, Surroundings};
use crate::sax::Settings;
use crate::sort::Sorter;
use dealer::Dealer;
use parts::Parts;
use splitter::{Rest, Splitter};
use std::path::PathBuf;

/// An `-e` and its `-k`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Kind {
    /// A path to elements. `None` is the default, `*`.
    pub path: Option<String>,
    /// For [`Rule::Key`]. A kind without one takes that of the next kind that has one, or else of the last.
    pub key: Option<String>,
}

/// What to split, and where to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// There must be one at least.
    pub kinds: Vec<Kind>,
    /// How records are dealt to parts.
    pub rule: Rule,
    /// It is created if need be.
    pub out_dir: PathBuf,
    /// Put what precedes the first record in every part, and not only in the first (`--keep`).
    pub keep: bool,
    /// Leave out what is in no record (`--drop`).
    pub drop: bool,
}

impl Options {
    /// Options with everything that has no default.
    pub fn new(kinds: Vec<Kind>, rule: Rule, out_dir: PathBuf) -> Self {
        Self { kinds, rule, out_dir, keep: false, drop: false }
    }
}

/// Writes the parts. They appear together, when all are whole.
pub fn run(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<()> {
    if matches!(options.rule, Rule::Count(0) | Rule::Size(0)) {
        return Err(Error::usage("a part must hold more than nothing"));
    }
    let mut selection = Selection::new(settings);
    selection.surroundings = Surroundings::Events;
    selection.copies_markup = true;
    let mut keys = Vec::new();
    for (index, kind) in options.kinds.iter().enumerate() {
        let id = selection.elements(kind.path.as_deref())?;
        let mut nearest_first = options.kinds[index..].iter().chain(options.kinds[..index].iter().rev());
        if let Some(key) = nearest_first.find_map(|kind| kind.key.as_ref()) {
            keys.push(KeyField::add(&mut selection, id, &key.parse()?)?);
        }
    }
    let buffer = || SpillBuffer::new(settings.budget().sequential());
    let family = if options.rule == Rule::Key { Family::Keyed } else { Family::Sequence };
    let parts = Parts::new(settings.out_dir(&options.out_dir, family, &inputs)?, buffer(), buffer());
    let dealer = Dealer::new(&options.rule, parts, Sorter::new(settings.budget().share(2), settings.threads));
    let rest = match (options.keep, options.drop) {
        (true, _) => Rest::HeaderInEveryPart,
        (_, true) => Rest::Dropped,
        _ => Rest::Once,
    };
    let mut splitter = Splitter::new(keys, rest, dealer, buffer(), settings.lenient);
    if options.rule == Rule::Key {
        // A key has one part, and so one root, whatever inputs its records come from.
        run_as_one(selection, &mut splitter, inputs, settings)?;
    } else {
        let mut frame = Frame::new(selection, settings)?;
        frame.engine.tell_logs();
        frame.run_in_order(&mut splitter, inputs)?;
    }
    splitter.conclude(&settings.report)?;
    splitter.dealer.parts.directory.commit()
}
