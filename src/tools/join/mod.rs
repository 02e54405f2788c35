//! xjoin: appends to each item the items of another input that have the same key.

mod joiner;
mod key;
mod weaver;

pub use weaver::Keep;

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::path::{Gaps, Query, Variable};
use crate::records::first_look::first_look;
use crate::records::follower::Follower;
use crate::records::gatherer::{Copying, Gatherer, Variables};
use crate::records::keys::{Keys, Later};
use crate::records::paths::add_elements;
use crate::records::paths::batch;
use crate::records::typed_key::{Key, add_columns};
use crate::sax::{DocumentType, Prologs, Settings};
use crate::sort::Sorter;
use joiner::Joiner;
use key::{JoinKey, Tag};
use weaver::Weaver;

/// The items of one input, and their keys.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Side {
    /// A path to elements (`-e`). `None` is `/*/*`, or for the partners the path of the items.
    pub path: Option<String>,
    /// All of them must be equal (`-k`). For the partners, none means those of the items.
    pub keys: Vec<Key>,
}

/// What to join.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// In the inputs that are copied.
    pub items: Side,
    /// In the input of `--with`.
    pub partners: Side,
    /// Which items stay.
    pub keep: Keep,
}

fn prepare(path: &str, typed: &[Key], tag: Tag, settings: &Settings) -> Result<(Query, Variable, Keys, JoinKey)> {
    let (mut query, mut keys) = (Query::new(settings), Keys::new(settings));
    let item = add_elements(&mut query, path)?;
    let columns = add_columns(&mut query, item, typed, Later::Noticed, &mut keys)?;
    Ok((query, item, keys, JoinKey::new(columns, tag)))
}

/// Copies the inputs, and gives each item its partners from `with` as its last children.
pub fn run(
    options: &Options,
    with: Input,
    mut inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let Options { items, partners, keep } = options;
    let (path, partner_keys) =
        (items.path.as_deref().unwrap_or("/*/*"), if partners.keys.is_empty() { &items.keys } else { &partners.keys });
    if items.keys.is_empty() {
        return Err(Error::usage("give the key of the items before --with, such as -k @id"));
    }
    if !items.keys.iter().map(|key| key.order).eq(partner_keys.iter().map(|key| key.order)) {
        return Err(Error::usage("the keys after --with must be as many as those before it, and of the same types"));
    }
    let (mut query, item, keys, key) = prepare(path, &items.keys, Tag::Item, settings)?;
    query.copies_input = true;
    batch(&mut query, [item], Gaps::Blank);
    let mut engine = query.compile(settings)?;

    let mut side = settings.for_side_input();
    let host =
        if *keep == Keep::Unmatched { DocumentType::default() } else { first_look(&mut inputs, 1, settings)?.declared };
    // Without the DOCTYPE itself, partners have their own defaults written out even under an equal one.
    side.host = Some(DocumentType { doctype: None, ..host.clone() });
    let (mut query, partner, partner_values, partner_key) =
        prepare(partners.path.as_deref().unwrap_or(path), partner_keys, Tag::Partner, &side)?;
    query.prologs = Prologs::FirstOnly;
    batch(&mut query, [partner], Gaps::Ignored);
    // The rest of the budget is for the hash table, or for the document that waits.
    let sorter = Sorter::new(settings.budget().at_most(settings.memory / 4 * 3), settings.threads);
    let copying = if *keep == Keep::Unmatched { Copying::Nothing } else { Copying::Marked };
    let variables = Variables { item: partner, keys_end: usize::MAX };
    let mut gatherer = Gatherer::new(partner_key, partner_values, sorter, variables, copying);
    gatherer.host = host.clone();
    query.compile(&side)?.run_parallel(vec![with], &mut gatherer)?;
    gatherer.maker.report(&gatherer.keys, &settings.report);

    let mut joiner = Joiner::new(gatherer.sorter, key, Weaver::new(output, *keep), settings);
    joiner.host = (*keep != Keep::Unmatched).then_some((host, gatherer.has_unresolved));
    let mut follower = Follower::new(joiner, [item], keys);
    let result = engine.run_parallel(inputs, &mut follower);
    follower.taker.finish(result, engine.depth(), &follower.keys)
}
