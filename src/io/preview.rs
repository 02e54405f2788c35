//! Lets the start of a stream be read twice.

use super::source::{Bytes, Input, Origin};
use crate::base::error::Result;
use crate::base::report::lock;
use std::io::{self, Read};
use std::sync::{Arc, Mutex};

/// A preview ends with an error after this many bytes.
const LONGEST_PREVIEW: usize = 4 << 20;

struct Shared {
    source: Bytes,
    /// What the preview has taken from the source.
    seen: Vec<u8>,
    /// The real reading has begun, and a thread that still reads the preview gets no more.
    is_over: bool,
}

struct Preview(Arc<Mutex<Shared>>);

impl Read for Preview {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let shared = &mut *lock(&self.0);
        if shared.is_over || shared.seen.len() > LONGEST_PREVIEW {
            return Err(io::Error::other("the preview has ended"));
        }
        let count = shared.source.read(buffer)?;
        shared.seen.extend_from_slice(&buffer[..count]);
        Ok(count)
    }
}

struct Replay {
    shared: Arc<Mutex<Shared>>,
    /// How much of `Shared::seen` it has given out.
    replayed: usize,
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let shared = &mut *lock(&self.shared);
        shared.is_over = true;
        let mut rest = &shared.seen[self.replayed..];
        if rest.is_empty() {
            return shared.source.read(buffer);
        }
        let count = rest.read(buffer)?;
        self.replayed += count;
        Ok(count)
    }
}

impl Input {
    /// An input for a look at the start of this one, and one for all of it afterwards.
    pub(crate) fn preview(self) -> Result<(Self, Self)> {
        if let Some(twin) = self.twin() {
            return Ok((twin, self));
        }
        let name = self.name.clone();
        let member = self.member.clone();
        let shared = Arc::new(Mutex::new(Shared { source: self.open_raw_bytes()?, seen: Vec::new(), is_over: false }));
        let input = |reader: Bytes| Self { member: member.clone(), ..Self::new(&name, Origin::Reader(reader)) };
        Ok((input(Box::new(Preview(shared.clone()))), input(Box::new(Replay { shared, replayed: 0 }))))
    }
}
