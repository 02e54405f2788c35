//! xflatten: drops the tags of elements, and keeps their content.

use super::delete::{Removal, Remover};
use crate::base::error::Result;
use crate::io::{Input, Output};
use crate::markup::prefixes::Prefixes;
use crate::path::{Query, Variable};
use crate::records::paths::element_path;
use crate::sax::Settings;

/// What to flatten.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Paths to elements.
    pub paths: Vec<String>,
    /// Flatten matches inside matches too (`-r`).
    pub recursive: bool,
}

/// Writes the inputs without the tags of the selected elements.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let mut query = Query::new(settings);
    query.copies_input = true;
    for text in &options.paths {
        let add = if options.recursive { Query::add } else { Query::add_outermost };
        let path = element_path(&query, "-e", text)?;
        let variable = add(&mut query, Variable::ROOT, path)?;
        query.label(variable, text);
    }
    let is_file = output.is_atomic();
    output.prune_prologs(&settings.budget())?;
    let mut remover = Remover::new(Removal::Tags, output, Prefixes::new(settings));
    let mut engine = query.compile(settings)?;
    let mut result = engine.run_parallel(inputs, &mut remover);
    // A stream of what was in the root is of use in a pipe, but a file must stay a document.
    if result.is_ok() && is_file {
        result = remover.top.check();
    }
    if remover.top.has_stray_text && !is_file {
        settings.report.warn("the output has text outside every element, so it is no longer XML");
    }
    remover.writer.conclude(result, engine.depth() == remover.open_without_tags())
}
