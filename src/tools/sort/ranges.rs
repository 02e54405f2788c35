//! `--ranges-from`: cuts the sorted records into files at keys that a sample has given.

use super::holder::{Holder, PLACE_OF_RECORDS};
use crate::base::error::{Error, Result};
use crate::io::file_name::numbered;
use crate::io::gate::OutDir;
use crate::io::{Output, SpillBuffer, Spooled};
use crate::sax::{Settings, Sink, Writer};

/// The least key of each part after the first, such that the parts get equal shares of the records in `sample`.
pub(super) fn bounds(mut sample: Holder, parts: u64) -> Result<Vec<Vec<u8>>> {
    let count @ 1.. = sample.keys.count else {
        return Err(Error::usage("--ranges-from: the sample has no record; make one with xhead --sample"));
    };
    let mut bounds = Vec::new();
    let mut seen = 0;
    sample.sorter.drain(|key, _| {
        seen += 1;
        let is_due = |part: u64| part < parts && u128::from(count) * u128::from(part) < seen * u128::from(parts);
        while is_due(bounds.len() as u64 + 1) {
            bounds.push(key.to_vec());
        }
        Ok(())
    })?;
    Ok(bounds)
}

/// Writes one file after another, each with a copy of what surrounds the records.
struct Parts<'a> {
    directory: &'a mut OutDir,
    frame: SpillBuffer,
    /// Where the records belong in it. An input without a root has no such place.
    place: Option<u64>,
    begun: u64,
}

impl Parts<'_> {
    fn begin(&mut self) -> Result<Output<'static>> {
        self.begun += 1;
        let mut output = self.directory.file(&numbered(self.begun))?;
        self.frame.copy(0..self.place.unwrap_or(0), |bytes| output.put(bytes))?;
        Ok(output)
    }

    fn end(&self, mut output: Output) -> Result<()> {
        self.frame.copy(self.place.map_or(0, |place| place + 1)..self.frame.len(), |bytes| output.put(bytes))?;
        output.finish()
    }
}

pub(super) fn write(
    held: &mut Holder,
    frame: &Spooled,
    bounds: &[Vec<u8>],
    directory: &mut OutDir,
    settings: &Settings,
) -> Result<()> {
    let mut parts = Parts { directory, frame: SpillBuffer::new(settings.budget().sequential()), place: None, begun: 0 };
    frame.copy(|bytes| {
        parts.place = parts.place.or(memchr::memchr(PLACE_OF_RECORDS, bytes).map(|at| parts.frame.len() + at as u64));
        parts.frame.append(bytes)
    })?;
    let mut output = parts.begin()?;
    // Ends the parts that lie below `key`, or without one all but the last.
    let mut advance = |key: Option<&[u8]>, output: &mut Output<'static>| {
        let first = parts.begun;
        while bounds.get(parts.begun as usize - 1).is_some_and(|bound| key.is_none_or(|key| **bound <= *key)) {
            let next = parts.begin()?;
            parts.end(std::mem::replace(output, next))?;
        }
        Result::Ok(parts.begun > first)
    };
    held.sorter.drain(|key, record| {
        if advance(Some(key), &mut output)? {
            held.emitter.begin_again();
        }
        held.emitter.write(key, record, &held.keys, &mut Writer::new(&mut output))
    })?;
    advance(None, &mut output)?;
    held.strays.drain(|bytes| output.put(bytes))?;
    parts.end(output)
}
