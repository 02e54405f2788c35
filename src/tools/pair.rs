//! xpair: pairs elements with a copy of the last of some other kind before them.

use crate::base::error::{Error, Result};
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Ancestry, Batches, Interest, Node, Query, Variable, Visitor};
use crate::records::foreign_defaults::ForeignDefaults;
use crate::records::paths::element_path;
use crate::sax::{
    DocumentType, Event, Fork, HelperResources, InheritedNamespaces, Joined, Lift, Parallel, Scope, Seed, Settings,
    Sink, Writer,
};
use std::sync::Arc;

/// More than a chunk can have. A larger share, which is a compressed file, would need memory for each.
const MOST_HOLES: usize = 1 << 16;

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
    let mut engine = query.compile(settings)?;
    let mut pairer = Pairer::new(Writer::new(output), options.pairs.len(), settings);
    let result = engine.run_parallel(inputs, &mut pairer);
    pairer.sink.conclude(result, engine.depth() == 0)
}

struct Copied {
    bytes: SpillBuffer,
    inherited: InheritedNamespaces,
    /// Those of the document that it comes from.
    declared: Arc<DocumentType>,
}

impl Copied {
    /// Writes it as a child of the element at `depth`, in a document with the declarations `host`.
    fn write(&self, scope: &Scope, depth: usize, host: &Arc<DocumentType>, sink: &mut impl Sink) -> Result<()> {
        if !Arc::ptr_eq(host, &self.declared) && !ForeignDefaults::between(host, &self.declared).is_empty() {
            return Err(Error::usage(
                "a copy could get the attribute defaults of a later document; pair each file by itself",
            ));
        }
        let mut lift = Lift::default();
        lift.begin_elsewhere(&self.inherited, scope, depth);
        self.bytes.copy(0..self.bytes.len(), |bytes| lift.write(bytes, scope, sink))?;
        lift.end(scope, sink)
    }
}

/// A place in a helper's output for a copy of what came before its share.
struct Hole {
    at: u64,
    pair: usize,
    depth: usize,
    /// Neighbours share it while nothing is declared between them.
    scope: Arc<Scope>,
    declared: Arc<DocumentType>,
}

/// The matches of one `-e`.
struct Source {
    last: Copied,
    next: Copied,
    open: usize,
    /// In a helper: there was a match before its share.
    has_earlier: bool,
}

/// Where a pairer writes.
trait Outlet: Sink {
    /// How many bytes a helper has written.
    fn position(&self) -> u64 {
        0
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Outlet for Writer<'_, '_> {
    fn flush(&mut self) -> Result<()> {
        self.output.flush()
    }
}

impl Outlet for SpillBuffer {
    fn position(&self) -> u64 {
        self.len()
    }
}

struct Pairer<S> {
    sink: S,
    holes: Vec<Hole>,
    sources: Vec<Source>,
    /// How many matches of any `-g` are open. Only the outermost pair counts.
    open_targets: usize,
    is_paired: bool,
    /// Those of the current document, or of an earlier one with the same attribute defaults.
    declared: Arc<DocumentType>,
}

impl<S> Pairer<S> {
    fn new(sink: S, pairs: usize, settings: &Settings) -> Self {
        let budget = settings.budget().share(pairs.max(1)).sequential();
        let copy = || Copied {
            bytes: SpillBuffer::new(budget.clone()),
            inherited: InheritedNamespaces::default(),
            declared: Arc::default(),
        };
        let sources = (0..pairs).map(|_| Source { last: copy(), next: copy(), open: 0, has_earlier: false }).collect();
        Self { sink, holes: Vec::new(), sources, open_targets: 0, is_paired: false, declared: Arc::default() }
    }

    /// For each `-e`, whether it has matched.
    fn have_matched(&self) -> Vec<bool> {
        self.sources.iter().map(|source| !source.last.bytes.is_empty()).collect()
    }
}

/// What a variable stands for.
struct Role {
    pair: usize,
    /// It is the pair's `-e`, and not its `-g`.
    is_source: bool,
}

impl Role {
    /// After the root's variable, `run` has added two for each pair: first the `-e`, then the `-g`.
    fn of(variable: Variable) -> Self {
        let number = variable.index() - 1;
        Self { pair: number / 2, is_source: number.is_multiple_of(2) }
    }
}

impl<S: Outlet> Visitor for Pairer<S> {
    #[inline]
    fn takes_runs(&self) -> bool {
        true
    }

    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let Role { pair, is_source } = Role::of(variable);
        let source = &mut self.sources[pair];
        if is_source {
            source.open += 1;
            if source.open == 1 {
                source.next.inherited = InheritedNamespaces::of(node.event, &node.ancestry.scope);
                source.next.declared = self.declared.clone();
            }
        } else if self.is_paired {
            self.open_targets += 1;
        } else if source.has_earlier || !source.last.bytes.is_empty() {
            self.is_paired = true;
            self.open_targets = 1;
            let scope = &node.ancestry.scope;
            let depth = node.depth() - 1;
            self.sink.put(b"<pair>")?;
            if !source.last.bytes.is_empty() {
                return source.last.write(scope, depth, &self.declared, &mut self.sink);
            }
            if self.holes.len() >= MOST_HOLES {
                return Err(Error::declined());
            }
            let known = self.holes.last().map(|hole| hole.scope.clone()).filter(|known| known.is_same(scope));
            let scope = known.unwrap_or_else(|| Arc::new(scope.clone()));
            self.holes.push(Hole { at: self.sink.position(), pair, depth, scope, declared: self.declared.clone() });
        }
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        let Role { pair, is_source } = Role::of(variable);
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
                self.sink.put(b"</pair>")?;
            }
        }
        Ok(())
    }

    #[inline]
    fn interest(&self) -> Interest {
        Interest::MARKUP
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        for source in self.sources.iter_mut().filter(|source| source.open > 0) {
            source.next.bytes.append(event.raw())?;
        }
        self.sink.put(event.raw())
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if declared.defaulted != self.declared.defaulted {
            self.declared = Arc::new(declared.clone());
        }
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.sink.flush()
    }
}

impl<S: Outlet> Batches for Pairer<S> {}

struct PairerSeed {
    /// For each pair, whether its source has matched.
    have_matched: Vec<bool>,
    declared: Arc<DocumentType>,
}

impl Seed for PairerSeed {
    type Helper<'a> = Pairer<SpillBuffer>;
    type Part = Pairer<SpillBuffer>;

    fn begin(&self, HelperResources { settings, .. }: HelperResources) -> Result<Self::Part> {
        let mut pairer =
            Pairer::new(SpillBuffer::new(settings.budget().sequential()), self.have_matched.len(), settings);
        pairer.declared = self.declared.clone();
        for (source, &has_matched) in pairer.sources.iter_mut().zip(&self.have_matched) {
            source.has_earlier = has_matched;
        }
        Ok(pairer)
    }

    fn end(&self, helper: Self::Part) -> Result<Self::Part> {
        Ok(helper)
    }
}

impl<S: Outlet> Parallel for Pairer<S> {
    type Seed = PairerSeed;

    fn is_between(&self) -> bool {
        !self.is_paired && self.sources.iter().all(|source| source.open == 0)
    }

    fn seed(&self, _: Fork) -> Option<PairerSeed> {
        Some(PairerSeed { have_matched: self.have_matched(), declared: self.declared.clone() })
    }

    fn join(&mut self, part: Pairer<SpillBuffer>, _: &Joined) -> Result<bool> {
        if !part.sources.iter().map(|source| source.has_earlier).eq(self.have_matched()) {
            return Ok(false);
        }
        let mut copied = 0;
        for hole in &part.holes {
            part.sink.copy(copied..hole.at, |bytes| self.sink.put(bytes))?;
            copied = hole.at;
            self.sources[hole.pair].last.write(&hole.scope, hole.depth, &hole.declared, &mut self.sink)?;
        }
        part.sink.copy(copied..part.sink.len(), |bytes| self.sink.put(bytes))?;
        self.declared = part.declared;
        for (source, later) in self.sources.iter_mut().zip(part.sources) {
            if !later.last.bytes.is_empty() {
                source.last = later.last;
            }
        }
        Ok(true)
    }
}
