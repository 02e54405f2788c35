//! What xvalidate asks of each record: its keys, and whether it meets the rules.

use super::auditor::Breaches;
use super::options::Clause;
use crate::base::error::Result;
use crate::records::{FieldId, Selection, Surroundings};
use crate::sax::Settings;

/// The fields of one kind of record in the second reading.
pub(super) struct Questions {
    pub(super) keys: Vec<FieldId>,
    /// Each with its text. It has values only where it is broken.
    pub(super) rules: Vec<(FieldId, String)>,
}

fn selection(settings: &Settings) -> Selection {
    let mut selection = Selection::new(settings);
    selection.has_nested_records = true;
    selection.query.copies_input = true;
    selection
}

/// For the first reading, which asks only whether a record breaks some rule.
pub(super) fn for_watch(clauses: &[Clause], settings: &Settings) -> Result<(Selection, Breaches)> {
    let mut selection = selection(settings);
    selection.wants_only_truths = true;
    let mut is_breach = Vec::new();
    for clause in clauses {
        let kind = selection.elements(clause.path().as_deref())?;
        for key in &clause.keys {
            selection.field(kind, key)?;
            is_breach.push(false);
        }
        for rule in &clause.rules {
            selection.field(kind, &format!("not({rule})"))?;
            is_breach.push(true);
        }
    }
    Ok((selection, Breaches(is_breach.into())))
}

/// For the second reading. The questions are by `KindId`.
pub(super) fn for_sifter(clauses: &[Clause], settings: &Settings) -> Result<(Selection, Vec<Questions>)> {
    let mut selection = selection(settings);
    selection.copies_markup = true;
    selection.surroundings = Surroundings::Runs;
    let mut kinds = Vec::new();
    for clause in clauses {
        let kind = selection.elements(clause.path().as_deref())?;
        let keys = clause.keys.iter().map(|key| selection.field(kind, key)).collect::<Result<_>>()?;
        let rules = clause.rules.iter().map(|rule| Ok((selection.rule(kind, rule)?, rule.clone())));
        kinds.push(Questions { keys, rules: rules.collect::<Result<_>>()? });
    }
    Ok((selection, kinds))
}

/// The names of the attributes that the expressions may look at; `None` if those may be any.
pub(super) fn attributes_read(clauses: &[Clause], selection: &Selection) -> Result<Option<Vec<Box<[u8]>>>> {
    let mut names = Vec::new();
    for clause in clauses {
        let paths = clause.paths.iter().map(|path| selection.query.parse_records(path));
        let fields = clause.keys.iter().chain(&clause.rules).map(|field| selection.query.parse_relative(field));
        for expression in paths.chain(fields) {
            let Some(read) = expression?.attributes_read() else { return Ok(None) };
            names.extend(read);
        }
    }
    Ok(Some(names))
}
