//! The interface by which a visitor runs on every core. `sax::parallel` has the mechanism.

use super::batch::Batch;
use super::caller::{Dispatch, Hooks, Share, Visiting};
use crate::base::error::Result;
use crate::path::visitor::Visitor;
use crate::sax::{Part, Scratch};
use std::sync::Arc;

/// Makes a visitor, has it visit the share, and returns what came of that. Any error declines the share,
/// which the ordering thread then reads itself.
pub(crate) type Helper<P> = Arc<dyn Fn(Share, &mut Scratch) -> Result<P> + Send + Sync>;

/// A visitor whose work on later records other threads can do. It says only what it does with a share of them,
/// and how that is added to what it has.
///
/// The contract: wherever `is_between` holds under one open element, visiting some records must equal joining
/// the part that a helper from any such place has made of them.
pub(crate) trait Parallel: Visitor {
    type Part: Send + 'static;

    /// Whether nothing is under way that the next record could depend on.
    fn is_between(&self) -> bool;

    /// Asked only between records, with `depth` elements open.
    fn fork(&mut self, depth: usize) -> Option<Helper<Self::Part>>;

    /// Asked only between records. If it refuses, it must have changed nothing.
    fn join(&mut self, part: Self::Part) -> Result<bool>;

    /// Offered wherever the items of `Query::batching` may come next. It takes the whole batch with the effect that
    /// the events would have, or nothing if it is not between records.
    fn batch(&mut self, _: &mut Batch) -> Result<()> {
        Ok(())
    }
}

pub(super) fn dispatch<'v, V: Parallel>(visitor: &'v mut V) -> Box<dyn Dispatch + 'v> {
    let fork = |visitor: &mut V, depth| {
        let helper = visitor.fork(depth)?;
        Some(Arc::new(move |share: Share, scratch: &mut Scratch| Ok(Box::new(helper(share, scratch)?) as Part))
            as Helper<Part>)
    };
    let join = |visitor: &mut V, part: Part| part.downcast().map_or(Ok(false), |part| visitor.join(*part));
    Box::new(Visiting(visitor, Some(Hooks { is_between: V::is_between, fork, join, batch: V::batch })))
}

impl Share<'_> {
    /// It fails unless the visitor ends between records.
    pub(crate) fn visit(self, visitor: &mut impl Parallel) -> Result<()> {
        (self.read)(dispatch(visitor))
    }
}
