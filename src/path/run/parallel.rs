//! Lets a visitor take batches and run on every core. `sax::parallel` has the driver.

use super::batch::Batch;
use super::caller::{AnySeed, Dispatch, Hooks, Visiting};
use crate::base::error::Result;
use crate::base::held::Held;
use crate::path::visitor::Visitor;
use crate::sax::{HelperResources, Joined, Parallel, Part, Seed};

/// A visitor that may take whole records in place of their events.
pub(crate) trait Batches: Visitor + Parallel {
    /// Offered wherever the records of `Query::batching` may come next. It takes the whole batch with the effect that
    /// the events would have, or nothing if it is not between records.
    fn batch(&mut self, _: &mut Batch) -> Result<()> {
        Ok(())
    }
}

/// One whose helpers are such too. Every tool's visitor is.
pub(crate) trait ParallelVisitor: Batches + Parallel<Seed: for<'a> Seed<Helper<'a>: Batches>> {}

impl<V: Batches + Parallel<Seed: for<'a> Seed<Helper<'a>: Batches>>> ParallelVisitor for V {}

/// For the ordering thread.
pub(super) fn dispatch<'v, V: ParallelVisitor>(visitor: &'v mut V) -> Box<dyn Dispatch + 'v> {
    let hooks = Hooks {
        seed: |visitor: &V, at| Some(Box::new(visitor.seed(at)?) as Box<dyn AnySeed>),
        join: |visitor: &mut V, part: Part, share: &Joined| {
            part.downcast().map_or(Ok(false), |part| visitor.join(*part, share))
        },
        ..hooks_of_helper()
    };
    Box::new(Visiting { visitor: Held::Lent(visitor), hooks, end: None })
}

fn hooks_of_helper<V: Batches>() -> Hooks<V> {
    Hooks { is_between: V::is_between, batch: V::batch, ..Hooks::none() }
}

impl<S: for<'a> Seed<Helper<'a>: Batches>> AnySeed for S {
    fn begin_any<'a>(&'a self, resources: HelperResources<'a>) -> Result<Box<dyn Dispatch + 'a>> {
        let helper = Held::owned(self.begin(resources)?);
        let end = Box::new(|helper| Ok(Box::new(self.end(helper)?) as Part));
        Ok(Box::new(Visiting { visitor: helper, hooks: hooks_of_helper(), end: Some(end) }))
    }
}
