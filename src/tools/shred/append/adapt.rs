//! Finds the stored tables of a kind of record, and makes its shape agree with them.

use super::schema::{Schema, StoredTable};
use crate::base::error::{Error, Result};
use crate::table::shape::{RecordNames, Shape};
use crate::table::survey::{PathId, TOP};
use crate::tools::shred::layout::{ANY_NAME, Kind, NAME_COLUMN, column_name, lineage};
use crate::tools::shred::names::Names;
use crate::tools::shred::sql::{namespace_comment, records_comment};

/// The error for a database without marks whose names do not tell.
pub(super) fn unclear(what: &str) -> Error {
    Error::usage(format!("the database does not say which path {what} holds, and it could be more than one"))
        .with_remedy("give --shape with a shape of all its input, or write the database anew")
}

fn table_name(wanted: &str) -> String {
    Names::default().table(wanted)
}

/// The table of records that has a mark, or gets it now by its name. `taken` are those of earlier kinds.
fn find_records(schema: &mut Schema, mark: &str, name: &str, taken: &[Option<usize>]) -> Option<usize> {
    let free = || {
        let tables = schema.tables.iter().enumerate();
        tables.filter(|(index, table)| table.parent.is_none() && !taken.contains(&Some(*index)))
    };
    if let Some((index, _)) = free().find(|(_, table)| table.mark() == Some(mark)) {
        return Some(index);
    }
    let name = table_name(name);
    let is_alike = |table: &StoredTable| table.name == name && (mark != ANY_NAME || table.has_column(NAME_COLUMN));
    let (index, _) = free().find(|(_, table)| table.mark().is_none() && is_alike(table))?;
    schema.tables[index].set_mark(0, mark);
    Some(index)
}

/// For an `-e` that says no name: the table that its records share with those of other names, or must from now on.
fn find_shared(kind: &Kind, schema: &mut Schema, taken: &[Option<usize>]) -> Option<usize> {
    let comment = records_comment(kind.path.as_deref()?);
    let is_ours = |&index: &usize| !taken.contains(&Some(index)) && schema.tables[index].statement.contains(&comment);
    let ours = (0..schema.tables.len()).find(is_ours);
    // That this run has seen just one name is no reason to leave a table of all names.
    let shared = ours.filter(|&index| schema.tables[index].has_column(NAME_COLUMN));
    if let Some(index) = shared.or_else(|| find_records(schema, ANY_NAME, "record", taken)) {
        return Some(index);
    }
    let has_own = find_records(schema, kind.mark.as_deref()?, kind.shape.name(TOP), taken).is_some();
    ours.filter(|_| !has_own)
}

/// Returns the stored table of the records, if there is one.
pub(super) fn adapt(kind: &mut Kind, schema: &mut Schema, taken: &[Option<usize>]) -> Result<Option<usize>> {
    let shared = find_shared(kind, schema, taken);
    let shape = &mut kind.shape;
    if shared.is_some() {
        shape.records = RecordNames::Several;
        kind.mark = Some(ANY_NAME.into());
    }
    let own = || find_records(schema, kind.mark.as_deref()?, shape.name(TOP), taken);
    let Some(records) = shared.or_else(own) else { return Ok(None) };
    if shape.namespaces.may_lack_default(shape.is_saved) {
        schema.tables[records].drop_namespace_comment();
    }
    let statement = &schema.tables[records].statement;
    shape.namespaces.vary_unless(|declaration| statement.contains(&namespace_comment(declaration)));
    let name = schema.tables[records].name.clone();
    for index in 0..schema.tables.len() {
        if schema.tables[index].records.as_ref() != Some(&name) {
            continue;
        }
        let path = match schema.tables[index].mark() {
            Some(mark) => shape.find(mark),
            None => path_by_name(shape, schema, index)?,
        };
        let Some(path) = path else { continue };
        // What has repeated before has its table, though it occurs only once this time.
        shape[path].facts.repeats = true;
        if schema.tables[index].mark().is_none() {
            schema.tables[index].set_mark(0, &shape.path_text(path));
        }
    }
    Ok(Some(records))
}

/// The path for a table without a mark. Its parent comes before it, and so has been matched already.
fn path_by_name(shape: &Shape, schema: &Schema, index: usize) -> Result<Option<PathId>> {
    let table = &schema.tables[index];
    let Some(parent) = schema.tables.iter().find(|other| Some(&other.name) == table.parent.as_ref()) else {
        return Ok(None);
    };
    let outer = if parent.parent.is_none() { Some(TOP) } else { parent.mark().and_then(|mark| shape.find(mark)) };
    let Some(outer) = outer else { return Ok(None) };
    let is_named_so = |path| {
        let names = lineage(shape, path);
        let spelt = |count| names.iter().take(count).rev().map(String::as_str).collect::<Vec<_>>().join("_");
        (1..=names.len()).any(|count| table_name(&spelt(count)) == table.name)
    };
    let is_elsewhere = |path| {
        let mark = shape.path_text(path);
        let has_table = |other: &StoredTable| other.records == table.records && other.mark() == Some(&mark);
        let is_column = parent.has_column(&column_name(shape, path, &|path| path == outer));
        is_column || schema.tables.iter().any(has_table)
    };
    let is_below = |path| path != outer && shape.upward(path).any(|above| above == outer);
    let mut paths: Vec<_> = shape.paths().filter(|&path| !shape.is_attribute(path) && is_below(path)).collect();
    paths.retain(|&path| is_named_so(path) && !is_elsewhere(path));
    if paths.len() > 1 {
        // One that lies in other rows belongs to a table of those.
        let is_direct =
            |path| shape.upward(shape.parent(path)).find(|&above| above == outer || shape[above].facts.repeats);
        paths.retain(|&path| is_direct(path) == Some(outer));
    }
    if paths.len() > 1 && paths.iter().any(|&path| shape[path].facts.repeats) {
        paths.retain(|&path| shape[path].facts.repeats);
    }
    match paths[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        _ => Err(unclear(&format!("the table {}", table.name))),
    }
}
