//! A log of one record looks like a document. Where it meets other records by their keys, those can tell that it is none.

use super::first_look::{first_look, look_at_top};
use super::frame::Frame;
use super::job::{Between, Consumer, Sequence};
use super::key::Key;
use super::record::{FieldId, Record};
use super::selection::{LONE_RECORD, Selection};
use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{is_blank, split_name};
use crate::base::report::Report;
use crate::io::Input;
use crate::sax::{Settings, TopLevel};
use std::collections::BTreeSet;

/// No more names are kept.
const MOST_NAMES: usize = 1 << 10;

/// Local names.
pub(crate) type Names = BTreeSet<Vec<u8>>;

/// Gathers the names of records, or if it has keys, of the roots that have one.
#[derive(Default)]
struct Census {
    keys: Vec<FieldId>,
    is_in_log: bool,
    names: Names,
}

impl Consumer for Census {
    fn record(&mut self, record: &Record) -> Result<()> {
        let has_key = self.keys.iter().any(|&key| record.values.of(key).any(|value| !is_blank(value)));
        let name = split_name(record.name).1;
        let counts = self.keys.is_empty() || (has_key && !self.is_in_log);
        if counts && self.names.len() < MOST_NAMES && !self.names.contains(name) {
            self.names.insert(name.into());
        }
        Ok(())
    }

    fn between(&mut self, piece: &Between) -> Result<()> {
        if let Between::Document(declared) = piece {
            self.is_in_log = declared.opening.top_level == TopLevel::Records;
        }
        Ok(())
    }
}

impl Sequence for Census {}

/// It leaves the inputs ready for the real reading, which reports any fault.
fn census(path: &str, keys: &[Key], inputs: &mut Vec<Input>, settings: &Settings) -> Result<Names> {
    let mut twins = Vec::new();
    for input in std::mem::take(inputs) {
        let (first, second) = input.twice(&settings.budget(), "name the records with -e")?;
        twins.push(first);
        inputs.push(second);
    }
    let mut quiet = settings.for_side_input();
    quiet.report = Report::default();
    let mut selection = Selection::new(&quiet);
    let kind = selection.records(Some(path))?;
    let keys = keys.iter().map(|key| selection.field(kind, &key.path)).collect::<Result<_>>()?;
    let mut census = Census { keys, ..Census::default() };
    let mut frame = Frame::new(selection, &quiet)?;
    frame.engine.tell_logs();
    _ = frame.run_in_order(&mut census, twins);
    Ok(census.names)
}

/// The names of the usual records.
pub(crate) fn usual_names(inputs: &mut Vec<Input>, settings: &Settings) -> Result<Names> {
    census("*", &[], inputs, settings)
}

/// The names of the roots that have a key, as a record would.
pub(crate) fn keyed_roots(keys: &[Key], inputs: &mut Vec<Input>, settings: &Settings) -> Result<Names> {
    census("/*", keys, inputs, settings)
}

/// The local name of the first root. A log has none.
pub(crate) fn root_of(inputs: &mut Vec<Input>, settings: &Settings) -> Result<Option<Vec<u8>>> {
    let look = look_at_top(inputs, settings)?;
    let root = look.names.first().filter(|_| look.declared.opening.top_level == TopLevel::Root);
    Ok(root.map(|name| split_name(name).1.into()))
}

/// The error for a root that nothing tells from a record.
pub(crate) fn unclear(root: &[u8], input: &str) -> Error {
    let root = shown(root);
    let cause = format!("{input}: <{root}> has a key, so it may be the only record, or else a root around the records");
    Error::usage(cause).with_remedy(&format!("name the records with -e, such as -e {root}"))
}

/// What the records of one side are to those of the other.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    /// They take their places, so a root is one only around records of a name that the other side has.
    Updates,
    Any,
}

/// For a side whose records are the usual ones: the paths of those that stand alone in a file, and look like its root.
pub(crate) fn lone_records(
    side: &mut Vec<Input>,
    keys: &[Key],
    other: &mut Vec<Input>,
    relation: Relation,
    settings: &Settings,
) -> Result<Vec<String>> {
    // The first file of a directory does not speak for the others.
    let is_directory = side.iter().any(|input| input.path().is_some_and(|path| path.is_dir()));
    let root = root_of(side, settings)?;
    if !is_directory && root.is_none() {
        return Ok(Vec::new());
    }
    // A log that is followed can be read only once, and so tells nothing.
    let other = if settings.is_followed { &mut Vec::new() } else { other };
    let other_root = root_of(other, settings)?;
    if !is_directory && root == other_root {
        return Ok(Vec::new());
    }
    let mut roots = keyed_roots(keys, side, settings)?;
    let first_name = |other: &mut Vec<Input>| -> Result<Names> {
        let names = first_look(other, 1 + usize::from(other_root.is_some()), settings)?.names;
        Ok(names.iter().skip(usize::from(other_root.is_some())).map(|name| split_name(name).1.into()).collect())
    };
    if relation == Relation::Updates {
        // A change that lacks its key must be an error, and not pass for a root without changes.
        let first = first_name(other)?;
        roots.extend(root.filter(|root| first.contains(root)));
    }
    roots.retain(|name| Some(name) != other_root.as_ref());
    if roots.is_empty() {
        return Ok(Vec::new());
    }
    // A join must not wait for the end of a live input.
    let may_be_live = relation == Relation::Any && !other.iter().all(Input::can_repeat);
    let known = if may_be_live { first_name(other)? } else { usual_names(other, settings)? };
    if let Some(unknown) = roots.difference(&known).next() {
        let inside = usual_names(side, settings)?;
        if inside.is_empty() || (relation == Relation::Updates && inside.is_disjoint(&known)) {
            return Err(unclear(unknown, side[0].name()));
        }
    }
    Ok(roots.intersection(&known).map(|name| format!("{LONE_RECORD}'{}']", String::from_utf8_lossy(name))).collect())
}
