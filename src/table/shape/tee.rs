//! Two readings of a stream that must not be copied to its end first.

use crate::base::error::{Error, Result};
use crate::base::report::lock;
use crate::io::Input;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

/// Two inputs with the same content. Of a stream, only what either has read is kept, in `directory`.
pub(crate) fn tee(input: Input, directory: &Path) -> Result<(Input, Input)> {
    if let Some(twin) = input.twin() {
        return Ok((twin, input));
    }
    let name = input.name().to_owned();
    let copy = tempfile::tempfile_in(directory).map_err(|error| Error::io(directory.display(), &error))?;
    let source = Mutex::new(Some(input.open_raw_bytes()?));
    let shared = Arc::new(Shared { source, copy, copied: AtomicU64::new(0) });
    let branch = || Input::reader(name.clone(), Branch { shared: shared.clone(), offset: 0 });
    Ok((branch(), branch()))
}

struct Shared {
    /// `None` after a failure, which may have lost bytes.
    source: Mutex<Option<Box<dyn Read + Send>>>,
    copy: File,
    /// It is outside the lock, which a reading that has stopped may hold for as long as the stream stalls.
    copied: AtomicU64,
}

impl Shared {
    /// Reads on in the source, unless the other branch has got past `offset` meanwhile.
    fn extend(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut slot = lock(&self.source);
        if self.copied.load(Ordering::Acquire) > offset {
            return Ok(());
        }
        let mut source = slot.take().ok_or_else(|| io::Error::other("it could not be read or copied"))?;
        let count = loop {
            match source.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        self.copy.write_all_at(&buffer[..count], offset)?;
        self.copied.store(offset + count as u64, Ordering::Release);
        *slot = Some(source);
        Ok(())
    }
}

struct Branch {
    shared: Arc<Shared>,
    offset: u64,
}

impl Read for Branch {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.shared.copied.load(Ordering::Acquire) == self.offset {
            self.shared.extend(self.offset, buffer)?;
        }
        let ready = self.shared.copied.load(Ordering::Acquire) - self.offset;
        let count = ready.min(buffer.len() as u64) as usize;
        self.shared.copy.read_exact_at(&mut buffer[..count], self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}
