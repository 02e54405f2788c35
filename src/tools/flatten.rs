//! xflatten: drops the tags of elements, and keeps their content.

use crate::base::error::Result;
use crate::io::{Input, Output};
use crate::path::{Ancestry, Batches, Interest, Matches, Node, Query, Variable, Visitor};
use crate::records::paths::element_path;
use crate::sax::{Event, Fork, Joined, Kind, Lift, Parallel, Seed, Settings, Sink, Workplace, Writer};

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
    let mut flattener = Flattener { writer: Writer::new(output), dropped: Vec::new(), depth: 0, has_stray_text: false };
    let mut engine = query.compile(settings)?;
    let result = engine.run_parallel(inputs, &mut flattener);
    if flattener.has_stray_text {
        settings.report.warn("the output has text outside every element, so it is no longer XML");
    }
    flattener.writer.conclude(result, engine.depth() == flattener.dropped.len())
}

struct Flattener<'a, 'o> {
    writer: Writer<'a, 'o>,
    /// The depth of each open element that loses its tags, and that of its nearest ancestor that does not.
    dropped: Vec<(usize, usize)>,
    /// The depth of the innermost open element.
    depth: usize,
    has_stray_text: bool,
}

impl Flattener<'_, '_> {
    /// If the element at `depth` is dropped, the depth of the ancestor that gets its content.
    #[inline]
    fn heir_of(&self, depth: usize) -> Option<usize> {
        self.dropped.last().filter(|(dropped, _)| *dropped == depth).map(|&(_, heir)| heir)
    }
}

impl Visitor for Flattener<'_, '_> {
    #[inline(always)]
    fn takes_runs(&self) -> bool {
        true
    }

    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        let parent = node.depth() - 1;
        self.dropped.push((node.depth(), self.heir_of(parent).unwrap_or(parent)));
        Ok(())
    }

    fn leave(&mut self, _: Variable, _: &Ancestry) -> Result<()> {
        self.dropped.pop();
        Ok(())
    }

    /// Two paths to one element drop it once.
    fn enter_all(&mut self, _: Matches, node: &Node) -> Result<()> {
        if node.depth() > 0 { self.enter(Variable::ROOT, node) } else { Ok(()) }
    }

    fn leave_all(&mut self, _: Matches, ancestry: &Ancestry) -> Result<()> {
        self.leave(Variable::ROOT, ancestry)
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        // The children of a dropped element may need its namespaces.
        if self.heir_of(self.depth).is_some() { Interest::EVENTS } else { Interest::MARKUP }
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        self.depth = ancestry.depth - usize::from(event.kind() == Kind::End);
        match (event.kind(), self.heir_of(ancestry.depth)) {
            (Kind::Start | Kind::End, Some(_)) => {
                self.writer.cut();
                return Ok(());
            }
            (Kind::Text | Kind::CData, Some(0)) => self.has_stray_text |= !event.is_blank(),
            (Kind::Start, None) => {
                if let Some(heir) = self.heir_of(ancestry.depth - 1).filter(|&heir| ancestry.scope.has_any_below(heir))
                {
                    return self.writer.put(&Lift::with_all_declarations(event, &ancestry.scope, heir));
                }
            }
            _ => {}
        }
        self.writer.put(event.raw())
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }
}

impl Batches for Flattener<'_, '_> {}

struct FlattenerSeed {
    /// The last of `Flattener::dropped`.
    innermost: Option<(usize, usize)>,
    depth: usize,
}

impl Seed for FlattenerSeed {
    type Helper<'a> = Flattener<'a, 'static>;
    /// Whether it has stray text.
    type Part = bool;

    fn begin<'a>(&'a self, place: Workplace<'a>) -> Result<Self::Helper<'a>> {
        let dropped = Vec::from_iter(self.innermost);
        Ok(Flattener { writer: Writer::new(place.output), dropped, depth: self.depth, has_stray_text: false })
    }

    fn end(&self, helper: Self::Helper<'_>) -> Result<bool> {
        Ok(helper.has_stray_text)
    }
}

impl Parallel for Flattener<'_, '_> {
    type Seed = FlattenerSeed;

    fn is_between(&self) -> bool {
        self.writer.is_settled()
    }

    fn seed(&self, at: Fork) -> Option<FlattenerSeed> {
        Some(FlattenerSeed { innermost: self.dropped.last().copied(), depth: at.depth })
    }

    fn join(&mut self, has_stray_text: bool, share: &Joined) -> Result<bool> {
        self.has_stray_text |= has_stray_text;
        self.writer.output.append(&share.written).map(|()| true)
    }
}
