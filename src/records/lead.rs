//! What stands behind a driver on each thread: who gets the records there, and what becomes of the parts of others.

use super::job::{Consumer, Job, Outlet, Sequence};
use super::layout::Layout;
use super::listing::Listing;
use crate::base::error::{Error, Result};
use crate::sax::{Flow, Settings};
use std::sync::Arc;

/// The ordering thread hands on what its own job has made when that is so large.
const FULL: usize = 128 << 10;

/// Makes a job on another thread.
pub(super) type Maker<J> = Arc<dyn Fn(&Settings) -> J + Send + Sync>;

pub(super) trait Lead {
    type Consumer: Consumer;
    /// What the other threads run.
    type Helper: Job;

    fn consumer(&mut self) -> &mut Self::Consumer;

    /// Comes after each record, and after each event.
    fn hand_on_if_full(&mut self) -> Result<()>;

    /// Whether other threads may read the records that come next.
    fn can_be_helped(&self, _: &Layout) -> bool {
        true
    }

    /// As `Sequence::takes_runs`.
    fn takes_runs(&self) -> bool {
        false
    }

    fn maker(&self) -> Option<Maker<Self::Helper>> {
        None
    }

    fn join(&mut self, _part: <Self::Helper as Job>::Part) -> Result<()> {
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    fn stalled(&mut self) -> Result<()> {
        Ok(())
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        None
    }
}

/// The ordering thread under `Frame::run`. It runs the same job as the others, into a part of its own.
pub(super) struct WithOutlet<'a, J: Job> {
    pub(super) job: J,
    pub(super) outlet: &'a mut dyn Outlet<J::Part>,
    pub(super) make: Maker<J>,
}

impl<J: Job> WithOutlet<'_, J> {
    pub(super) fn hand_on(&mut self) -> Result<()> {
        self.outlet.take(self.job.take()?)
    }
}

impl<J: Job> Lead for WithOutlet<'_, J> {
    type Consumer = J;
    type Helper = J;

    #[inline]
    fn consumer(&mut self) -> &mut J {
        &mut self.job
    }

    #[inline]
    fn hand_on_if_full(&mut self) -> Result<()> {
        if self.job.ready() < FULL { Ok(()) } else { self.hand_on() }
    }

    fn can_be_helped(&self, _: &Layout) -> bool {
        self.job.can_be_helped()
    }

    fn maker(&self) -> Option<Maker<J>> {
        Some(self.make.clone())
    }

    fn join(&mut self, part: J::Part) -> Result<()> {
        self.hand_on()?;
        self.outlet.take(part)
    }

    fn idle(&mut self) -> Result<()> {
        if self.job.ready() > 0 {
            self.hand_on()?;
        }
        self.outlet.idle()
    }

    fn stalled(&mut self) -> Result<()> {
        self.outlet.stalled()
    }
}

/// The ordering thread under `Frame::run_in_order`.
pub(super) struct InOrder<'a, S>(pub(super) &'a mut S);

impl<S: Sequence> Lead for InOrder<'_, S> {
    type Consumer = S;
    type Helper = Listing;

    #[inline]
    fn consumer(&mut self) -> &mut S {
        self.0
    }

    #[inline]
    fn hand_on_if_full(&mut self) -> Result<()> {
        Ok(())
    }

    /// A listing has no walks.
    fn can_be_helped(&self, layout: &Layout) -> bool {
        !layout.walks
    }

    fn takes_runs(&self) -> bool {
        self.0.takes_runs()
    }

    fn maker(&self) -> Option<Maker<Listing>> {
        Some(Arc::new(|_| Listing::default()))
    }

    fn join(&mut self, listing: Listing) -> Result<()> {
        listing.replay(self.0)
    }

    fn idle(&mut self) -> Result<()> {
        self.0.idle()
    }

    fn stalled(&mut self) -> Result<()> {
        self.0.stalled()
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        self.0.stop()
    }
}

/// Any other thread. It keeps all of its share in one part, and declines a share for which that is too large.
pub(super) struct Helping<'a, J> {
    pub(super) job: &'a mut J,
    pub(super) largest_part: usize,
    pub(super) takes_runs: bool,
}

impl<J: Job> Lead for Helping<'_, J> {
    type Consumer = J;
    type Helper = J;

    #[inline]
    fn consumer(&mut self) -> &mut J {
        self.job
    }

    #[inline]
    fn hand_on_if_full(&mut self) -> Result<()> {
        if self.job.ready() > self.largest_part { Err(Error::declined()) } else { Ok(()) }
    }

    fn takes_runs(&self) -> bool {
        self.takes_runs
    }
}
