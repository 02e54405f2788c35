//! Says so if a stream stalls that must be read to its end first.

use crate::base::report::Report;
use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

struct Counting<'a> {
    source: &'a mut dyn Read,
    bytes: &'a AtomicU64,
}

impl Read for Counting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.bytes.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// Has `consume` read the stream, while another thread watches it.
pub(super) fn watched<T>(
    mut stream: impl Read,
    remedy: &str,
    report: &Report,
    consume: impl FnOnce(&mut dyn Read) -> T,
) -> T {
    let bytes = &AtomicU64::new(0);
    let (running, has_ended) = channel::<()>();
    let watch = move || {
        let mut seen = 0;
        let mut seconds = 0;
        while has_ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
            let before = std::mem::replace(&mut seen, bytes.load(Ordering::Relaxed));
            // A stage before this one that has yet to begin is no live input.
            seconds = if seen == before && seen > 0 { seconds + 1 } else { 1 };
            if seconds == 2 {
                return report.note_stall(remedy);
            }
        }
    };
    std::thread::scope(|scope| {
        // Without this thread, only the note is lost.
        _ = std::thread::Builder::new().spawn_scoped(scope, watch);
        let result = consume(&mut Counting { source: &mut stream, bytes });
        drop(running);
        result
    })
}
