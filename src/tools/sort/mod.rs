//! xsort: sorts the items of each context.

mod arranger;
mod key;

pub use key::{Key, Order};

use super::Context;
use super::common::keys::{Keys, Later};
use super::common::reshape::Layout;
use crate::base::error::Result;
use crate::io::{Input, Output};
use crate::sax::Settings;
use arranger::Sorting;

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
}

fn prepare(options: &Options, settings: &Settings, is_check: bool) -> Result<(Layout, Sorting)> {
    let (mut layout, mut keys, mut items) =
        (Layout::new(settings, options.keep && !is_check, options.drop || is_check), Keys::new(settings), Vec::new());
    layout.can_merge = true;
    if options.merge {
        layout.merge_inputs();
    }
    for context in Context::completed(&options.contexts) {
        let parent = layout.context(context.path.as_deref())?;
        for item in context.items {
            let variable = layout.item(parent, item.path.as_deref())?;
            let numbers =
                keys.add(&mut layout.query, variable, item.keys.iter().map(|key| (key.path.as_str(), Later::Ignored)))?;
            items.push(numbers.zip(item.keys).collect());
        }
    }
    Ok((layout, Sorting::new(options, items, keys, is_check, settings)))
}

/// Writes the inputs with their items sorted.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (layout, mut sorting) = prepare(options, settings, false)?;
    layout.run(&mut sorting, inputs, output, settings)?;
    sorting.report(&settings.report);
    Ok(())
}

/// Whether the items are in order (`--check`). The first that is not gets a warning.
pub fn check(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<bool> {
    let (layout, mut sorting) = prepare(options, settings, true)?;
    let result = layout.run(&mut sorting, inputs, &mut Output::writer(std::io::sink()), settings);
    sorting.report(&settings.report);
    match result {
        Err(disorder) if sorting.has_disorder => settings.report.warn(disorder.to_string()),
        other => other?,
    }
    Ok(!sorting.has_disorder)
}
