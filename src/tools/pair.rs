//! xpair: pairs elements with a copy of the last of some other kind before them.

use super::common::element_path;
use crate::base::error::Result;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Ancestry, Interest, Node, Query, Variable, Visitor};
use crate::sax::{Event, InheritedNamespaces, Lift, Settings, Sink, Writer};

/// What to pair.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Each is an `-e`, whose last match is copied, and a `-g`, whose matches get the copy.
    pub pairs: Vec<(String, String)>,
}

/// Writes the inputs with each `-g` match replaced by a `<pair>`.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let mut query = Query::new(settings);
    query.copies_input = true;
    for (element, group) in &options.pairs {
        for (flag, text) in [("-e", element), ("-g", group)] {
            let variable = query.add(Variable::ROOT, element_path(&query, flag, text)?)?;
            query.label(variable, text);
        }
    }
    let budget = settings.budget().share(options.pairs.len().max(1)).sequential();
    let copy = || Copied { bytes: SpillBuffer::new(budget.clone()), inherited: InheritedNamespaces::default() };
    let sources = options.pairs.iter().map(|_| Source { last: copy(), next: copy(), open: 0 }).collect();
    let mut engine = query.compile(settings)?;
    let mut pairer = Pairer { writer: Writer::new(output), sources, open_targets: 0, is_paired: false };
    let result = engine.run(inputs, &mut pairer);
    pairer.writer.conclude(result, engine.depth() == 0)
}

struct Copied {
    bytes: SpillBuffer,
    inherited: InheritedNamespaces,
}

/// The matches of one `-e`.
struct Source {
    last: Copied,
    next: Copied,
    open: usize,
}

struct Pairer<'a, 'o> {
    writer: Writer<'a, 'o>,
    sources: Vec<Source>,
    /// How many matches of any `-g` are open. Only the outermost pair counts.
    open_targets: usize,
    is_paired: bool,
}

/// The pair that a variable belongs to, and whether it is the `-e`.
fn role(variable: Variable) -> (usize, bool) {
    ((variable.index() - 1) / 2, variable.index() % 2 == 1)
}

impl Visitor for Pairer<'_, '_> {
    #[inline(always)]
    fn takes_runs(&self) -> bool {
        true
    }

    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let (pair, is_source) = role(variable);
        let source = &mut self.sources[pair];
        if is_source {
            source.open += 1;
            if source.open == 1 {
                source.next.inherited = InheritedNamespaces::of(node.event, &node.ancestry.scope);
            }
        } else if self.is_paired {
            self.open_targets += 1;
        } else if !source.last.bytes.is_empty() {
            (self.is_paired, self.open_targets) = (true, 1);
            let mut lift = Lift::default();
            lift.begin_elsewhere(&source.last.inherited, &node.ancestry.scope, node.depth() - 1);
            self.writer.put(b"<pair>")?;
            source
                .last
                .bytes
                .copy(0..source.last.bytes.len(), |bytes| lift.write(bytes, &node.ancestry.scope, &mut self.writer))?;
            lift.end(&node.ancestry.scope, &mut self.writer)?;
        }
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        let (pair, is_source) = role(variable);
        let source = &mut self.sources[pair];
        if is_source {
            source.open -= 1;
            if source.open == 0 {
                std::mem::swap(&mut source.last, &mut source.next);
                source.next.bytes.clear();
            }
        } else if self.is_paired {
            self.open_targets -= 1;
            self.is_paired = self.open_targets > 0;
            if !self.is_paired {
                self.writer.put(b"</pair>")?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::MARKUP
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        self.sources
            .iter_mut()
            .filter(|source| source.open > 0)
            .try_for_each(|source| source.next.bytes.append(event.raw()))?;
        self.writer.put(event.raw())
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }
}
