//! Starts a worker on another processor than its parent's.
//!
//! Linux may start a thread beside its parent, and leave two that keep waking each other on one
//! processor for seconds, which is longer than most runs.

#[derive(Clone, Copy)]
pub(super) struct Processor(usize);

#[cfg(target_os = "linux")]
impl Processor {
    pub(super) fn current() -> Self {
        Self(rustix::thread::sched_getcpu())
    }

    /// Moves the calling thread away, and then leaves it to the scheduler again.
    pub(super) fn leave(self) {
        use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
        if let (Ok(allowed), true) = (sched_getaffinity(None), self.0 < CpuSet::MAX_CPU) {
            let mut others = allowed;
            others.unset(self.0);
            _ = sched_setaffinity(None, &others).and_then(|()| sched_setaffinity(None, &allowed));
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl Processor {
    pub(super) fn current() -> Self {
        Self(0)
    }

    pub(super) fn leave(self) {}
}
