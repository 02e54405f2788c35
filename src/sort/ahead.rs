//! Merges on a thread of its own, so that reading the runs overlaps with writing the result.

use super::batch::Take;
use crate::base::error::{Error, Result};
use crate::base::processor::elsewhere;
use crate::io::varint;
use std::sync::mpsc;

/// Hands `take` the records that `produce` makes on another thread. They travel in blocks of `size` bytes.
pub(super) fn relay(size: usize, produce: impl FnOnce(Take) -> Result<()> + Send, take: Take) -> Result<()> {
    let (full, arrived) = mpsc::sync_channel::<Vec<u8>>(2);
    let (emptied, spare) = mpsc::channel();
    let producer = move || {
        // Sending fails only after `take` has, whose error is the one reported.
        let send = |block| full.send(block).map_err(|_| Error::usage("the merge was stopped"));
        let mut block = Vec::new();
        produce(&mut |key, payload| {
            varint::push_bytes(key, &mut block);
            varint::push_bytes(payload, &mut block);
            if block.len() < size {
                Ok(())
            } else {
                send(std::mem::replace(&mut block, spare.try_recv().unwrap_or_default()))
            }
        })?;
        send(block)
    };
    std::thread::scope(|scope| {
        let producer =
            std::thread::Builder::new().spawn_scoped(scope, elsewhere(producer)).map_err(Error::no_thread)?;
        for mut block in arrived {
            let mut rest = &block[..];
            while let Some((key, payload)) = varint::take_bytes(&mut rest).zip(varint::take_bytes(&mut rest)) {
                take(key, payload)?;
            }
            block.clear();
            _ = emptied.send(block);
        }
        producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
