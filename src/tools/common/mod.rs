//! What several tools share.

pub(super) mod contexts;
pub(super) mod dropped;
pub(super) mod file_name;
pub(super) mod first_look;
pub(super) mod follower;
pub(super) mod foreign_defaults;
pub(super) mod fragment;
pub(super) mod gatherer;
pub(super) mod json;
pub(super) mod keys;
pub(super) mod merge;
pub(super) mod names;
pub(super) mod prefixes;
pub(super) mod reshape;
pub(super) mod rows;
pub(super) mod survey;
pub(super) mod template;
pub(super) mod typed_key;
pub(super) mod verdicts;

use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;
use crate::path::{Batching, Expression, Gaps, Query, Variable};

/// Parses a top-level path that may select only elements. `flag` names it in the message.
pub(super) fn element_path<'t>(query: &Query, flag: &str, text: &'t str) -> Result<Expression<'t>> {
    let path = query.parse(Variable::ROOT, text)?;
    let selects = path.selects();
    if selects.attributes || selects.leaves || selects.its_start {
        return Err(Error::usage(format!("{flag} {text}: this path must select elements")));
    }
    Ok(path)
}

/// Adds a top-level variable for the outermost elements that `-e text` selects.
pub(super) fn add_elements(query: &mut Query, text: &str) -> Result<Variable> {
    let variable = query.add_outermost(Variable::ROOT, element_path(query, "-e", text)?)?;
    query.mark_record(variable);
    Ok(query.label(variable, text))
}

/// Lets the matches of `items` come in batches.
pub(super) fn batch(query: &mut Query, items: impl Into<Vec<Variable>>, gaps: Gaps) {
    query.batching = Some(Batching { items: items.into(), gaps, ..Batching::default() });
}

/// The name that the user gave an element, or else `default`.
pub(super) fn tag_name<'a>(name: Option<&'a str>, default: &'a str) -> Result<&'a str> {
    let name = name.unwrap_or(default);
    if is_name(name.as_bytes()) { Ok(name) } else { Err(Error::usage(format!("'{name}' is not an XML name"))) }
}

pub(super) const DECLARATION: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
