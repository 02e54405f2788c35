//! Compressed bytes in which a decoder can look ahead, without waiting for a source that has none yet.

use crate::io::sniff::read_some;
use std::io::{self, BufRead, Read};
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};

const PIECE: usize = 64 << 10;

enum Supply {
    Direct(Box<dyn Read + Send>),
    /// From a thread that does the waiting.
    Relayed(Receiver<io::Result<Vec<u8>>>),
    /// With the error that ended it, until somebody needs the bytes after that.
    Ended(Option<io::Error>),
}

pub(super) struct Lookahead {
    supply: Supply,
    bytes: Vec<u8>,
    /// How many of `bytes` have been consumed.
    start: usize,
    /// How many bytes have been consumed in all.
    pub(super) offset: u64,
}

fn read_piece(source: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut piece = vec![0; PIECE];
    let count = read_some(source, &mut piece)?;
    piece.truncate(count);
    Ok(piece)
}

impl Lookahead {
    pub(super) fn new(mut source: Box<dyn Read + Send>, needs_relay: bool) -> io::Result<Self> {
        let supply = if needs_relay {
            let (sender, receiver) = sync_channel(32);
            std::thread::Builder::new().spawn(move || {
                loop {
                    let piece = read_piece(&mut source);
                    let is_last = !piece.as_ref().is_ok_and(|piece| !piece.is_empty());
                    if sender.send(piece).is_err() || is_last {
                        return;
                    }
                }
            })?;
            Supply::Relayed(receiver)
        } else {
            Supply::Direct(source)
        };
        Ok(Self { supply, bytes: Vec::new(), start: 0, offset: 0 })
    }

    /// What has been read and not consumed.
    pub(super) fn known(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// Adds to what is known. It is false at the end, and unless it `may_wait`, when nothing has come.
    pub(super) fn extend(&mut self, may_wait: bool) -> bool {
        let piece = match &mut self.supply {
            Supply::Ended(_) => return false,
            Supply::Direct(source) => read_piece(source),
            Supply::Relayed(receiver) if may_wait => receiver.recv().unwrap_or(Ok(Vec::new())),
            Supply::Relayed(receiver) => match receiver.try_recv() {
                Err(TryRecvError::Empty) => return false,
                received => received.unwrap_or(Ok(Vec::new())),
            },
        };
        match piece {
            Ok(piece) if !piece.is_empty() => {
                if 2 * self.start >= self.bytes.len() {
                    self.bytes.drain(..std::mem::take(&mut self.start));
                }
                self.bytes.extend_from_slice(&piece);
                true
            }
            last => {
                self.supply = Supply::Ended(last.err());
                false
            }
        }
    }

    /// Waits until `length` bytes are known; false if the source ends before that.
    pub(super) fn reach(&mut self, length: usize) -> io::Result<bool> {
        while self.known().len() < length && self.extend(true) {}
        let is_reached = self.known().len() >= length;
        match &mut self.supply {
            Supply::Ended(failure) if !is_reached => failure.take().map_or(Ok(false), Err),
            _ => Ok(is_reached),
        }
    }
}

impl Read for Lookahead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Lookahead {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.reach(1)?;
        Ok(self.known())
    }

    fn consume(&mut self, count: usize) {
        self.start += count;
        self.offset += count as u64;
    }
}

/// Passes over the zeros with which tapes and `dd` pad a member, and says whether anything follows.
pub(in crate::io) fn skip_padding(source: &mut impl BufRead) -> io::Result<bool> {
    while let zeros @ 1.. = source.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
        source.consume(zeros);
    }
    Ok(!source.fill_buf()?.is_empty())
}
