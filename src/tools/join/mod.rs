//! xjoin: appends to each record the records of another input that have the same key.

mod answers;
mod joiner;
mod partners;
mod weaver;

pub use weaver::Keep;

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::records::first_look::first_look;
use crate::records::key::Key;
use crate::records::key::KeyField;
use crate::records::lone::{Relation, lone_records};
use crate::records::{Frame, Host, Selection, Surroundings};
use crate::sax::{DocumentType, Settings};
use crate::sort::Sorter;
use crate::value::Type;
use joiner::Joiner;
use partners::Partners;
use weaver::Weaver;

/// An `-e` and its keys.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Side {
    /// A path to elements. `None` is the default, `*`.
    pub path: Option<String>,
    /// All of them must be equal (`-k`). A kind without keys takes those of the next kind that has some.
    pub keys: Vec<Key>,
}

/// What to join.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// In the inputs that are copied.
    pub records: Vec<Side>,
    /// In the input of `--with`. What they lack, paths or keys, is as for the records.
    pub partners: Vec<Side>,
    /// Which records stay.
    pub keep: Keep,
}

/// The kinds, each with the keys of the next one that has some, or else of the last such, or else with `fallback`.
fn with_keys(kinds: &[Side], fallback: &[Key]) -> Vec<Side> {
    let completed = |(index, kind): (usize, &Side)| {
        let mut nearest_first = kinds[index..].iter().chain(kinds[..index].iter().rev());
        let keys = nearest_first.find(|other| !other.keys.is_empty()).map_or(fallback, |other| &other.keys);
        Side { path: kind.path.clone(), keys: keys.to_vec() }
    };
    kinds.iter().enumerate().map(completed).collect()
}

fn partner_kinds(given: &[Side], records: &[Side]) -> Vec<Side> {
    match given {
        [] => records.to_vec(),
        [Side { path: None, keys }] => records.iter().map(|kind| Side { keys: keys.clone(), ..kind.clone() }).collect(),
        _ => with_keys(given, &records[0].keys),
    }
}

/// Returns the keys by kind.
fn select(kinds: &[Side], selection: &mut Selection) -> Result<Vec<Vec<KeyField>>> {
    let mut fields = Vec::new();
    for kind in kinds {
        let id = selection.elements(kind.path.as_deref())?;
        fields.push(kind.keys.iter().map(|key| KeyField::add(selection, id, key)).collect::<Result<_>>()?);
    }
    Ok(fields)
}

/// Makes the keys of all kinds compare alike.
/// A key without a type takes that of one which is a number by its XPath type.
fn align_types(kinds: &[&Side], fields: &mut [&mut Vec<KeyField>]) -> Result<()> {
    let types = |kind: &Side| kind.keys.iter().map(|key| key.order).collect::<Vec<_>>();
    if kinds.iter().any(|kind| types(kind) != types(kinds[0])) {
        return Err(Error::usage("each -e on both sides of --with needs as many keys, and of the same types"));
    }
    for place in 0..kinds[0].keys.len() {
        if fields.iter().any(|keys| keys[place].order == Type::Float) {
            for keys in fields.iter_mut() {
                keys[place].order = Type::Float;
            }
        }
    }
    Ok(())
}

/// Copies the inputs, and gives each record its partners from `with` as its last children.
pub fn run(
    options: &Options,
    with: Input,
    mut inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    if options.records.iter().all(|kind| kind.keys.is_empty()) {
        return Err(Error::usage("give the key of the records before --with, such as -k @id"));
    }
    let record_kinds = with_keys(&options.records, &[]);
    let mut selection = Selection::new(settings);
    selection.surroundings = Surroundings::Runs;
    selection.copies_markup = true;
    let mut record_fields = select(&record_kinds, &mut selection)?;
    let mut frame = Frame::new(selection, settings)?;

    let writes_partners = options.keep != Keep::Unmatched;
    let host = if writes_partners { first_look(&mut inputs, 1, settings)?.declared } else { DocumentType::default() };
    let mut side = settings.for_side_input();
    // Without the DOCTYPE itself, partners have their own defaults written out even under an equal one.
    side.host = Some(DocumentType { doctype: None, ..host.clone() });
    let mut partner_kinds = partner_kinds(&options.partners, &record_kinds);
    let mut with = vec![with];
    if let [Side { path: None, keys }] = &partner_kinds.clone()[..] {
        let lone = lone_records(&mut with, keys, &mut inputs, Relation::Any, settings)?;
        partner_kinds.extend(lone.into_iter().map(|path| Side { path: Some(path), keys: keys.clone() }));
    }
    let mut selection = Selection::new(&side);
    selection.copies_markup = writes_partners;
    selection.host = Some(Host::Other(host.clone()));
    let mut partner_fields = select(&partner_kinds, &mut selection)?;
    let kinds: Vec<_> = record_kinds.iter().chain(&partner_kinds).collect();
    align_types(&kinds, &mut record_fields.iter_mut().chain(&mut partner_fields).collect::<Vec<_>>())?;

    // The rest of the budget is for the hash table, or for the document that waits.
    let sorter = Sorter::new(settings.budget().at_most(settings.memory / 4 * 3), settings.threads);
    let mut partners = Partners::new(partner_fields, sorter, settings);
    let mut partner_frame = Frame::new(selection, &side)?;
    partner_frame.run_in_order(&mut partners, with)?;
    if options.keep == Keep::Matched && partner_frame.tally.total() == 0 {
        // A slip in `-e`, or a failed command before this one, must not empty a file.
        settings.report.note_loss();
    }

    if options.keep != Keep::All {
        output.prune_prologs(&settings.budget())?;
    }
    let weaver = Weaver::new(output, options.keep);
    let mut joiner = Joiner::new(partners, writes_partners.then_some(host), record_fields, weaver, settings);
    let result = frame.run_in_order(&mut joiner, inputs);
    joiner.finish(result)
}
