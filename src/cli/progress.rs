//! The progress bar, and the one way to standard error that does not garble it.

use crate::base::error::printable;
use crate::base::report::{Report, lock};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::Write;
use std::sync::Mutex;
use std::time::Duration;

enum Bar {
    NotYet,
    Shown(ProgressBar),
    Finished,
}

static BAR: Mutex<Bar> = Mutex::new(Bar::NotYet);

/// Writes a line to standard error. If that fails, there is nobody to tell.
pub(super) fn say(line: &str) {
    // Whatever a message quotes, it must not steer the terminal.
    let text: String = line.split('\n').map(|line| printable(line) + "\n").collect();
    let write = || _ = std::io::stderr().write_all(text.as_bytes());
    match &*lock(&BAR) {
        Bar::Shown(bar) => bar.suspend(write),
        _ => write(),
    }
}

fn show(total: Option<u64>) {
    let template = if total.is_some() {
        "{bar:30} {percent}% {msg}{bytes} {bytes_per_sec} {eta} left"
    } else {
        "{msg}{bytes} {bytes_per_sec}"
    };
    let target = ProgressDrawTarget::term_like_with_hz(Box::new(console::Term::stderr()), 5);
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    if let bar @ Bar::NotYet = &mut *lock(&BAR) {
        *bar = Bar::Shown(ProgressBar::with_draw_target(total, target).with_style(style));
    }
}

fn update(bar: &ProgressBar, report: &Report) {
    if report.files_read() > 1 {
        bar.set_message(format!("{} files ", report.files_read()));
    }
    bar.set_position(report.bytes_read().min(bar.length().unwrap_or(u64::MAX)));
}

/// Shows how much of `total` bytes has been read: at once if `is_forced`, else after a while.
pub(super) fn start(report: Report, total: Option<u64>, is_forced: bool) {
    if is_forced {
        show(total);
    }
    _ = std::thread::Builder::new().spawn(move || {
        if !is_forced {
            std::thread::sleep(Duration::from_secs(2));
            show(total);
        }
        loop {
            match &*lock(&BAR) {
                Bar::Shown(bar) => update(bar, &report),
                _ => return,
            }
            std::thread::sleep(Duration::from_millis(200));
        }
    });
}

pub(super) fn finish(report: &Report) {
    if let Bar::Shown(bar) = std::mem::replace(&mut *lock(&BAR), Bar::Finished) {
        update(&bar, report);
        bar.finish_and_clear();
    }
}
