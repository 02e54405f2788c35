//! Starts a worker on another processor than its parent's.
//!
//! Linux may start a thread beside its parent, and leave two that keep waking each other on one
//! processor for seconds, which is longer than most runs.

/// `work`, for a new thread, which first moves away from the calling one.
pub(crate) fn elsewhere<T>(work: impl FnOnce() -> T) -> impl FnOnce() -> T {
    let parent = Processor::current();
    move || {
        parent.leave();
        work()
    }
}

#[derive(Clone, Copy)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "only Linux tells the number"))]
struct Processor(usize);

#[cfg(target_os = "linux")]
impl Processor {
    fn current() -> Self {
        Self(rustix::thread::sched_getcpu())
    }

    /// Moves the calling thread away, and then leaves it to the scheduler again.
    fn leave(self) {
        use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
        if let Ok(allowed) = sched_getaffinity(None)
            && self.0 < CpuSet::MAX_CPU
        {
            let mut others = allowed;
            others.unset(self.0);
            // A thread that cannot move still works.
            if sched_setaffinity(None, &others).is_ok() {
                _ = sched_setaffinity(None, &allowed);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl Processor {
    fn current() -> Self {
        Self(0)
    }

    fn leave(self) {}
}
