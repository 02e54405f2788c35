//! xdelete: copies everything but the nodes that paths select.

mod remover;
mod top;

pub(super) use remover::{Removal, Remover};

use crate::base::error::Result;
use crate::io::{Input, Output};
use crate::markup::prefixes::Prefixes;
use crate::path::{Batching, Gaps, Query, Variable};
use crate::sax::Settings;

/// What to delete.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Paths to elements, attributes, text or comments.
    pub paths: Vec<String>,
}

/// Writes the inputs without the selected nodes.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let mut query = Query::new(settings);
    query.copies_input = true;
    query.see_declarations();
    let doomed = options.paths.iter().map(|path| query.outermost(Variable::ROOT, path)).collect::<Result<Vec<_>>>()?;
    query.batching = Some(Batching { records: doomed, gaps: Gaps::Copied, takes_leaves: true, ..Batching::default() });
    let mut engine = query.compile(settings)?;
    output.prune_prologs(&settings.budget())?;
    let mut remover = Remover::new(Removal::Nodes, output, Prefixes::new(settings));
    let run = || {
        engine.run_parallel(inputs, &mut remover)?;
        remover.prefixes.check()
    };
    let result = run();
    remover.writer.conclude(result, engine.depth() == 0)
}
