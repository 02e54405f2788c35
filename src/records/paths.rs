//! Adds the paths of records to a query.

use crate::base::error::{Error, Result};
use crate::path::{Batching, Expression, Gaps, Query, Variable};

/// Parses a top-level path that may select only elements. `flag` names it in the message.
pub(crate) fn element_path<'t>(query: &Query, flag: &str, text: &'t str) -> Result<Expression<'t>> {
    let path = query.parse(Variable::ROOT, text)?;
    let selects = path.selects();
    if selects.attributes || selects.leaves || selects.its_start {
        return Err(Error::usage(format!("{flag} {text}: this path must select elements")));
    }
    Ok(path)
}

/// Adds a top-level variable for the outermost elements that `-e text` selects.
pub(crate) fn add_elements(query: &mut Query, text: &str) -> Result<Variable> {
    let variable = query.add_outermost(Variable::ROOT, element_path(query, "-e", text)?)?;
    query.mark_record(variable);
    Ok(query.label(variable, text))
}

/// Lets the matches of `records` come in batches.
pub(crate) fn batch(query: &mut Query, records: impl Into<Vec<Variable>>, gaps: Gaps) {
    query.batching = Some(Batching { records: records.into(), gaps, ..Batching::default() });
}
