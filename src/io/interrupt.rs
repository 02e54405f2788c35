//! Tidies up when a signal ends the program.
//!
//! Signals belong to the program and not to a library, so none is caught until the program asks.

use crate::base::report::lock;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, Once};

type Actions = BTreeMap<u64, Box<dyn Fn() + Send>>;

static ACTIONS: Mutex<Actions> = Mutex::new(BTreeMap::new());
static IS_ALLOWED: AtomicBool = AtomicBool::new(false);
static WATCHER: Once = Once::new();

/// Lets SIGHUP, SIGINT and SIGTERM be caught, from when there is something to tidy.
pub(crate) fn allow() {
    IS_ALLOWED.store(true, Ordering::Relaxed);
}

/// While this lives, a signal waits, and so never finds a step half done.
pub(crate) struct Deferral(MutexGuard<'static, Actions>);

pub(crate) fn defer() -> Deferral {
    Deferral(lock(&ACTIONS))
}

impl Deferral {
    /// Has `action` run if a signal ends the program before the result is dropped.
    pub(crate) fn on_signal(mut self, action: impl Fn() + Send + 'static) -> Registration {
        if IS_ALLOWED.load(Ordering::Relaxed) {
            WATCHER.call_once(watch);
        }
        let number = self.0.last_key_value().map_or(0, |(last, _)| last + 1);
        self.0.insert(number, Box::new(action));
        Registration(number)
    }
}

pub(crate) struct Registration(u64);

impl Drop for Registration {
    fn drop(&mut self) {
        lock(&ACTIONS).remove(&self.0);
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
        let caught = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|&signal| !is_ignored(signal));
        let signals = signal_hook::iterator::Signals::new(caught);
        _ = started.send(());
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            let actions = lock(&ACTIONS);
            actions.values().for_each(|action| action());
            _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    _ = has_started.recv();
}
