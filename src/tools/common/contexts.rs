//! The `-c` and `-e` of xsort, xagg, xhead and xtail.

use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::path::{Path, Query, Reads, Variable};

/// A `-c` and the items that follow it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Context<Item> {
    /// `None` is the default, `/*`.
    pub path: Option<String>,
    /// None at all means one default item.
    pub items: Vec<Item>,
}

impl<Item> Context<Item> {
    /// A context with its items.
    pub fn new(path: Option<String>, items: Vec<Item>) -> Self {
        Self { path, items }
    }
}

impl<Item: Clone + Default> Context<Item> {
    /// `contexts` with the default context and item put where there are none.
    pub(in crate::tools) fn completed(contexts: &[Self]) -> Vec<Self> {
        let mut contexts = if contexts.is_empty() { vec![Self::default()] } else { contexts.to_vec() };
        contexts
            .iter_mut()
            .filter(|context| context.items.is_empty())
            .for_each(|context| context.items.push(Item::default()));
        contexts
    }
}

pub(in crate::tools) fn add_context(query: &mut Query, text: Option<&str>, reads: Reads) -> Result<Variable> {
    let path = Path::parse(text.unwrap_or("/*"))?;
    if path.may_select_attributes() || path.may_select_leaves() {
        return Err(Error::usage(format!("-c {}: a context must be an element, or /", text.unwrap_or_default())));
    }
    let variable = query.add_outermost(Variable::ROOT, &path, reads);
    Ok(text.map_or(variable, |text| query.label(variable, text)))
}

pub(in crate::tools) fn add_item(
    query: &mut Query,
    context: Variable,
    text: Option<&str>,
    reads: Reads,
) -> Result<Variable> {
    let variable = query.add_outermost(context, &Path::parse(text.unwrap_or("*"))?, reads);
    Ok(text.map_or(variable, |text| query.label(variable, text)))
}

/// Notices when the default context meets a stream.
pub(in crate::tools) struct StreamWarning {
    report: Option<Report>,
    roots: u64,
}

impl StreamWarning {
    pub(in crate::tools) fn new(has_default_context: bool, report: &Report) -> Self {
        Self { report: has_default_context.then(|| report.clone()), roots: 0 }
    }

    pub(in crate::tools) fn root(&mut self) {
        self.roots += 1;
        if let (2, Some(report)) = (self.roots, &self.report) {
            report.warn("the input has several top-level elements, and each is a context of its own; to take them as the items, use -c /");
        }
    }
}
