//! Tidies up when a signal ends the program.
//!
//! Signals belong to the program and not to a library, so none is caught until the program asks.

use crate::base::report::lock;
use signal_hook::consts::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, LazyLock, Mutex, Once, PoisonError};

/// The signals that end a program, and that a user or a scheduler sends.
const CAUGHT: [i32; 8] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU];

struct State {
    actions: BTreeMap<u64, Box<dyn Fn() + Send>>,
    deferrals: usize,
}

static STATE: Mutex<State> = Mutex::new(State { actions: BTreeMap::new(), deferrals: 0 });
/// The handler itself sets it. Ctrl-C also ends the earlier stages of a pipeline, and the end of the input that follows
/// must not get a file committed before the watcher has woken.
static HAS_SIGNAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static DEFERRAL_ENDED: Condvar = Condvar::new();
static IS_ALLOWED: AtomicBool = AtomicBool::new(false);
static WATCHER: Once = Once::new();

/// Lets signals be caught, from when there is something to tidy.
pub(crate) fn allow() {
    IS_ALLOWED.store(true, Ordering::Relaxed);
}

fn start_watching() {
    if IS_ALLOWED.load(Ordering::Relaxed) {
        WATCHER.call_once(watch);
    }
}

/// While this lives, a signal waits, and so never finds a step half done. Deferrals may nest.
pub(crate) struct Deferral(());

pub(crate) fn defer() -> Deferral {
    start_watching();
    // Once a signal has come, no new step begins.
    let state =
        DEFERRAL_ENDED.wait_while(lock(&STATE), |state| HAS_SIGNAL.load(Ordering::SeqCst) && state.deferrals == 0);
    state.unwrap_or_else(PoisonError::into_inner).deferrals += 1;
    Deferral(())
}

impl Drop for Deferral {
    fn drop(&mut self) {
        lock(&STATE).deferrals -= 1;
        DEFERRAL_ENDED.notify_all();
    }
}

/// Has `action` run if a signal ends the program before the result is dropped.
pub(crate) fn on_signal(action: impl Fn() + Send + 'static) -> Registration {
    start_watching();
    let actions = &mut lock(&STATE).actions;
    let number = actions.last_key_value().map_or(0, |(last, _)| last + 1);
    actions.insert(number, Box::new(action));
    Registration(number)
}

pub(crate) struct Registration(u64);

impl Drop for Registration {
    fn drop(&mut self) {
        lock(&STATE).actions.remove(&self.0);
    }
}

/// nohup and a shell's `&` make a program ignore a signal, and catching it would undo that.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

fn watch() {
    let (started, has_started) = std::sync::mpsc::channel();
    // The thread catches them itself, so that they stay fatal if it cannot start.
    _ = std::thread::Builder::new().spawn(move || {
        let caught: Vec<_> = CAUGHT.into_iter().filter(|&signal| !is_ignored(signal)).collect();
        let signals = signal_hook::iterator::Signals::new(&caught);
        for &signal in caught.iter().filter(|_| signals.is_ok()) {
            _ = signal_hook::flag::register(signal, HAS_SIGNAL.clone());
        }
        _ = started.send(());
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            HAS_SIGNAL.store(true, Ordering::SeqCst);
            let state = DEFERRAL_ENDED.wait_while(lock(&STATE), |state| state.deferrals > 0);
            let state = state.unwrap_or_else(PoisonError::into_inner);
            for action in state.actions.values() {
                action();
            }
            _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    _ = has_started.recv();
}
