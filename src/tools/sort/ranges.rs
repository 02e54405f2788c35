//! `--ranges-from`: cuts the sorted records into files at keys that a sample has given.

use super::holder::{AFTER_FIRST_TAG, Holder, PLACE_OF_RECORDS};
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

/// What surrounds the records.
struct Envelope {
    bytes: SpillBuffer,
    /// Where the records belong in it. Without any, that is its end.
    place: u64,
    /// If more than ancestors surrounds them: what a part has that is not the first, or not the last.
    bare: Option<Bare>,
}

struct Bare {
    prolog_length: u64,
    start_tags: Vec<u8>,
    end_tags: Vec<u8>,
}

impl Envelope {
    fn new(marked: &Spooled, held: &Holder, settings: &Settings) -> Result<Self> {
        let mut bytes = SpillBuffer::new(settings.budget().sequential());
        let mut place = None;
        let mut first_tag_end = 0;
        marked.copy(|mut rest| {
            while let Some(at) = memchr::memchr2(PLACE_OF_RECORDS, AFTER_FIRST_TAG, rest) {
                bytes.append(&rest[..at])?;
                match rest[at] {
                    PLACE_OF_RECORDS => place = Some(bytes.len()),
                    _ => first_tag_end = bytes.len(),
                }
                rest = &rest[at + 1..];
            }
            bytes.append(rest)
        })?;
        let bare = held.first_tag_length.filter(|_| held.outline.has_more()).map(|length| Bare {
            prolog_length: first_tag_end - length as u64,
            start_tags: held.outline.start_tags(),
            end_tags: held.outline.end_tags(),
        });
        Ok(Self { place: place.unwrap_or(bytes.len()), bytes, bare })
    }
}

/// Writes one file after another. Each has the ancestors of the records, and the first and the last have the rest.
struct Parts<'a> {
    directory: &'a mut OutDir,
    envelope: Envelope,
    begun: u64,
}

impl Parts<'_> {
    fn begin(&mut self) -> Result<Output<'static>> {
        self.begun += 1;
        let mut output = self.directory.file(&numbered(self.begun))?;
        let Envelope { bytes, place, bare } = &self.envelope;
        match bare.as_ref().filter(|_| self.begun > 1) {
            Some(bare) => {
                bytes.copy(0..bare.prolog_length, |piece| output.put(piece))?;
                output.put(&bare.start_tags)?;
            }
            None => bytes.copy(0..*place, |piece| output.put(piece))?,
        }
        Ok(output)
    }

    fn end(&self, mut output: Output, part: u64, is_last: bool) -> Result<()> {
        let Envelope { bytes, place, bare } = &self.envelope;
        // Without records, the first part has the whole envelope.
        let has_own_end = if *place == bytes.len() { part == 1 } else { is_last };
        match bare.as_ref().filter(|_| !has_own_end) {
            Some(bare) => output.put(&bare.end_tags)?,
            None => bytes.copy(*place..bytes.len(), |piece| output.put(piece))?,
        }
        output.finish()
    }
}

pub(super) fn write(
    held: &mut Holder,
    envelope: &Spooled,
    bounds: &[Vec<u8>],
    directory: &mut OutDir,
    settings: &Settings,
) -> Result<()> {
    held.outline.settle();
    let envelope = Envelope::new(envelope, held, settings)?;
    let mut parts = Parts { directory, envelope, begun: 0 };
    let mut output = parts.begin()?;
    // Ends the parts that lie below `key`, or without one all but the last.
    let mut advance = |key: Option<&[u8]>, output: &mut Output<'static>| {
        let first = parts.begun;
        while bounds.get(parts.begun as usize - 1).is_some_and(|bound| key.is_none_or(|key| **bound <= *key)) {
            let next = parts.begin()?;
            parts.end(std::mem::replace(output, next), parts.begun - 1, false)?;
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
    parts.end(output, parts.begun, true)
}
