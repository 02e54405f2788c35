//! Threads that work on tasks in any order, and give the results back in the order of the tasks.

use super::processor::elsewhere;
use super::report::lock;
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

struct State<Task, Done> {
    unclaimed: VecDeque<Task>,
    /// A place for each task that has been claimed, and whose result has not been taken.
    results: VecDeque<Option<Done>>,
    taken: usize,
    is_closed: bool,
}

struct Shared<Task, Done> {
    state: Mutex<State<Task, Done>>,
    changed: Condvar,
}

/// The owner's thread works too while it waits, so N threads means N - 1 new ones. They start when first needed.
pub(crate) struct Crew<Task, Done, Worker> {
    shared: Arc<Shared<Task, Done>>,
    hire: Arc<dyn Fn() -> Worker + Send + Sync>,
    own: Worker,
    unstarted: usize,
    pending: usize,
}

type Guard<'a, Task, Done> = MutexGuard<'a, State<Task, Done>>;

impl<Task, Done> Shared<Task, Done> {
    fn work_or_sleep<'a>(
        &'a self,
        mut state: Guard<'a, Task, Done>,
        worker: &mut dyn FnMut(Task) -> Done,
    ) -> Guard<'a, Task, Done> {
        let Some(task) = state.unclaimed.pop_front() else {
            return self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        };
        let number = state.taken + state.results.len();
        state.results.push_back(None);
        drop(state);
        let done = worker(task);
        let mut state = lock(&self.state);
        let index = number - state.taken;
        state.results[index] = Some(done);
        self.changed.notify_all();
        state
    }
}

impl<Task: Send + 'static, Done: Send + 'static, Worker: FnMut(Task) -> Done + 'static> Crew<Task, Done, Worker> {
    /// `hire` makes the worker of each thread, on that thread.
    pub(crate) fn new(threads: usize, hire: impl Fn() -> Worker + Send + Sync + 'static) -> Self {
        let state =
            Mutex::new(State { unclaimed: VecDeque::new(), results: VecDeque::new(), taken: 0, is_closed: false });
        let shared = Arc::new(Shared { state, changed: Condvar::new() });
        Self { shared, own: hire(), hire: Arc::new(hire), unstarted: threads.saturating_sub(1), pending: 0 }
    }

    /// How many results have yet to be taken.
    pub(crate) fn pending(&self) -> usize {
        self.pending
    }

    pub(crate) fn push(&mut self, task: Task) {
        lock(&self.shared.state).unclaimed.push_back(task);
        self.shared.changed.notify_one();
        self.pending += 1;
        if self.unstarted > 0 {
            self.unstarted -= 1;
            let shared = self.shared.clone();
            let hire = self.hire.clone();
            // Without this thread the others do its share.
            _ = std::thread::Builder::new().spawn(elsewhere(move || {
                let mut worker = hire();
                let mut state = lock(&shared.state);
                while !state.is_closed {
                    state = shared.work_or_sleep(state, &mut worker);
                }
            }));
        }
    }

    /// The result of the oldest task; `None` if there is no task.
    pub(crate) fn pop(&mut self) -> Option<Done> {
        self.pending = self.pending.checked_sub(1)?;
        let mut state = lock(&self.shared.state);
        while state.results.front().is_none_or(Option::is_none) {
            state = self.shared.work_or_sleep(state, &mut self.own);
        }
        state.taken += 1;
        state.results.pop_front().flatten()
    }
}

impl<Task, Done, Worker> Drop for Crew<Task, Done, Worker> {
    fn drop(&mut self) {
        lock(&self.shared.state).is_closed = true;
        self.shared.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order() {
        for threads in 1..5 {
            let mut crew = Crew::new(threads, || |number: u32| 2 * number);
            let mut results = Vec::new();
            for number in 0..1000 {
                crew.push(number);
                if crew.pending() > 7 {
                    results.extend(crew.pop());
                }
            }
            results.extend(std::iter::from_fn(|| crew.pop()));
            assert_eq!(results, (0..1000).map(|number| 2 * number).collect::<Vec<_>>());
        }
    }
}
