//! Buffered output to a stream, or to a file that appears only when it is whole.

use super::compress::{Compression, Encoder};
use super::filter::{Aligner, Colours, Filter, JsonArray, Pruner, Restorer, Spelling};
use super::gate::{Replacement, Sealed, Transaction};
use super::opening::Opening;
use super::source::widen_pipe;
use super::spill::{Budget, SpillBuffer};
use crate::base::error::{Error, ErrorKind, Result};
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

const CAPACITY: usize = 128 << 10;

/// Where a tool writes. Nothing is certain to be written before [`Output::finish`].
pub struct Output<'a> {
    name: String,
    buffer: Vec<u8>,
    target: Target<'a>,
    /// Another handle of the stream, if that is a file or a device, and no pipe.
    stream_file: Option<File>,
    copy: Option<Box<dyn Write + 'a>>,
    /// The last bytes that left the buffer; zeros at first.
    sent_last: [u8; 2],
    gap: Option<Gap>,
    /// It gets the bytes before the filter does.
    pruner: Option<Box<Pruner>>,
    filter: Option<Box<dyn Filter>>,
    opening: Opening,
}

/// A place at which bytes may yet be inserted.
struct Gap {
    /// The bytes of the buffer from here on come after it.
    at: usize,
    /// So do these, which have left the buffer.
    held: SpillBuffer,
}

enum Target<'a> {
    Stream(Box<dyn Write + 'a>),
    File(Box<Encoder>, Option<Box<Replacement>>),
    Spool(Box<SpillBuffer>),
}

/// What a helper has written, for the real output to take over.
pub(crate) struct Spooled {
    first: Option<Box<SpillBuffer>>,
    last: Vec<u8>,
}

impl Spooled {
    /// Hands it over piece by piece.
    pub(crate) fn copy(&self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if let Some(first) = &self.first {
            first.copy(0..first.len(), &mut take)?;
        }
        take(&self.last)
    }
}

impl<'a> Output<'a> {
    fn new(name: impl Into<String>, target: Target<'a>) -> Self {
        // A helper's output for one chunk should fit, or it is copied once more.
        let capacity = if matches!(target, Target::Spool(_)) { 3 * CAPACITY } else { CAPACITY };
        Self {
            name: name.into(),
            buffer: Vec::with_capacity(capacity),
            target,
            stream_file: None,
            copy: None,
            sent_last: [0; 2],
            gap: None,
            pruner: None,
            filter: None,
            opening: Opening::default(),
        }
    }

    /// Standard output.
    pub fn stdout() -> Result<Self> {
        let name = "standard output";
        let file = File::from(io::stdout().as_fd().try_clone_to_owned().map_err(|error| Error::io(name, &error))?);
        widen_pipe(&file);
        let is_plain =
            file.metadata().is_ok_and(|metadata| metadata.is_file() || metadata.file_type().is_char_device());
        let stream_file = file.try_clone().ok().filter(|_| is_plain);
        Ok(Self { stream_file, ..Self::new(name, Target::Stream(Box::new(file))) })
    }

    /// Any writer, such as `&mut Vec<u8>`.
    pub fn writer(writer: impl Write + 'a) -> Self {
        Self::new("output", Target::Stream(Box::new(writer)))
    }

    /// A file that [`Output::finish`] replaces in one step. `.gz`, `.bz2`, `.xz` and `.zst` compress.
    #[allow(clippy::disallowed_methods, reason = "this is for other programs, and no tool calls it")]
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        Self::file_as(path.as_ref(), Compression::of_name(path.as_ref()), 1)
    }

    /// Memory, or past a megabyte a file without a name, for `into_spooled`.
    pub(crate) fn spool(budget: &Budget) -> Self {
        Self::new(String::new(), Target::Spool(Box::new(SpillBuffer::new(budget.at_most(1 << 20)))))
    }

    pub(crate) fn into_spooled(self) -> Spooled {
        Spooled { first: if let Target::Spool(first) = self.target { Some(first) } else { None }, last: self.buffer }
    }

    /// Takes what a spool has got, and lets it begin anew.
    pub(crate) fn take_spooled(&mut self, budget: &Budget) -> Spooled {
        let has_spilled = matches!(&self.target, Target::Spool(first) if !first.is_empty());
        if has_spilled || !self.buffer.is_empty() || self.has_gap() {
            return std::mem::replace(self, Self::spool(budget)).into_spooled();
        }
        Spooled { first: None, last: Vec::new() }
    }

    pub(crate) fn append(&mut self, spooled: &Spooled) -> Result<()> {
        spooled
            .copy(|bytes| if bytes.len() >= CAPACITY / 2 { self.write_past_buffer(bytes) } else { self.write(bytes) })
    }

    pub(crate) fn file_as(path: &Path, compression: Option<Compression>, threads: usize) -> Result<Self> {
        let (file, replacement) =
            Replacement::begin(path).map_err(|error| failure(&path.display().to_string(), &error))?;
        Self::encoded(path, file, replacement, compression, threads)
    }

    pub(super) fn encoded(
        path: &Path,
        file: File,
        replacement: Option<Replacement>,
        compression: Option<Compression>,
        threads: usize,
    ) -> Result<Self> {
        let name = path.display().to_string();
        let encoder = Encoder::new(file, compression, threads).map_err(|error| failure(&name, &error))?;
        Ok(Self::new(name, Target::File(Box::new(encoder), replacement.map(Box::new))))
    }

    /// `-i`: replaces a file, in its own compression, unless that changes nothing.
    pub(crate) fn in_place_of(path: &Path, spelling: Spelling, budget: &Budget) -> Result<Self> {
        // What is learnt of the file must not be older than the version that may be replaced.
        let (file, replacement) =
            Replacement::begin(path).map_err(|error| failure(&path.display().to_string(), &error))?;
        if replacement.is_none() {
            let cause = format!("{}: -i cannot edit an open descriptor; name the file itself", path.display());
            return Err(Error::new(ErrorKind::Io, cause));
        }
        let (restorer, compression) = Restorer::of(path, spelling, budget)?;
        let output = Self::encoded(path, file, replacement, compression, budget.threads)?;
        Ok(Self { filter: Some(Box::new(restorer)), ..output })
    }

    /// Colours what is written from now on, which must be XML.
    pub(crate) fn colour(&mut self) {
        self.filter.get_or_insert_with(|| Box::new(Colours::default()));
    }

    /// Sets what is written from now on, which must be lines of tab-separated cells, in columns within a width.
    pub(crate) fn align(&mut self, width: usize) {
        self.filter.get_or_insert_with(|| Box::new(Aligner::new(width)));
    }

    /// Makes one JSON array of all that is written from now on, which must be JSON Lines. [`Output::finish`] closes it.
    pub fn wrap_in_json_array(&mut self) {
        self.filter.get_or_insert_with(|| Box::new(JsonArray::default()));
    }

    /// For a tool that may leave out a root: from now on a prolog is written only if an element follows it.
    pub(crate) fn prune_prologs(&mut self, budget: &Budget) -> Result<()> {
        // A spool is pruned with the output that takes it over.
        if self.pruner.is_none() && !matches!(self.target, Target::Spool(_)) {
            self.write_out()?;
            self.pruner = Some(Box::new(Pruner::new(budget)));
        }
        Ok(())
    }

    /// Ends that, and writes any prolog that waits. What a run has written before it failed must show.
    pub(crate) fn stop_pruning(&mut self) -> Result<()> {
        self.take_pruner().map(drop)
    }

    /// Has `write` append whole elements, which need no pruning, so that the kernel may copy them.
    pub(super) fn unpruned<T>(&mut self, write: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let Some(pruner) = self.take_pruner()? else { return write(self) };
        let result = write(self)?;
        self.write_out()?;
        self.pruner = Some(pruner);
        Ok(result)
    }

    fn take_pruner(&mut self) -> Result<Option<Box<Pruner>>> {
        if self.pruner.is_some() {
            self.write_out()?;
        }
        let mut pruner = self.pruner.take();
        if let Some(pruner) = &mut pruner {
            pruner.release(&mut |bytes| self.transmit(bytes))?;
        }
        Ok(pruner)
    }

    /// From now on, what is written after the reader of a pipe has gone away is dropped without an error.
    pub(crate) fn outlive_reader(&mut self) {
        if let Target::Stream(writer) = &mut self.target {
            let inner = std::mem::replace(writer, Box::new(io::sink()));
            *writer = Box::new(Outliving(inner));
        }
    }

    /// Sends everything written to `copy` as well, for as long as it accepts it.
    pub(crate) fn tee(&mut self, copy: impl Write + 'a) {
        self.copy = Some(Box::new(copy));
    }

    /// Appends bytes.
    #[inline(always)]
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > self.buffer.capacity() - self.buffer.len() {
            return self.write_past_buffer(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    pub(crate) fn write_all(&mut self, parts: &[&[u8]]) -> Result<()> {
        for part in parts {
            self.write(part)?;
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn last_bytes(&self) -> [u8; 2] {
        last_two(self.sent_last, &self.buffer)
    }

    /// Whether nothing of it is seen unless it is finished.
    pub(crate) fn is_atomic(&self) -> bool {
        matches!(self.target, Target::File(_, Some(_)))
    }

    pub(crate) fn is_begun(&self) -> bool {
        self.last_bytes() != [0; 2]
    }

    /// As `write`, but many bytes are not copied.
    #[cold]
    pub(crate) fn write_past_buffer(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_out()?;
        if bytes.len() >= CAPACITY / 2 {
            return self.send(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Has the kernel append a range of a file, so far as it can, and returns how many bytes it has. The caller must
    /// `write` the rest, and at least two bytes more, for `last_bytes`.
    ///
    /// A pipe gets none, since it would keep the pages of the file, and so show a later change to them.
    pub(super) fn append_from_file(&mut self, source: &File, range: Range<u64>) -> Result<u64> {
        let has_descriptor = self.descriptor().is_some();
        let must_see_bytes =
            self.gap.is_some() || self.pruner.is_some() || self.filter.is_some() || self.copy.is_some();
        if !has_descriptor || must_see_bytes {
            return Ok(0);
        }
        self.write_out()?;
        let target = self.descriptor().filter(|_| matches!(self.opening, Opening::Element | Opening::Other));
        Ok(target.map_or(0, |target| send_file(source, range, target)))
    }

    /// The file that gets its bytes as they are.
    fn descriptor(&self) -> Option<&File> {
        match &self.target {
            Target::File(encoder, Some(_)) => {
                if let Encoder::Plain(file) = &**encoder {
                    Some(file)
                } else {
                    None
                }
            }
            _ => self.stream_file.as_ref(),
        }
    }

    /// Holds back what is written from now on, until `fill_gap`.
    pub(crate) fn leave_gap(&mut self, budget: &Budget) {
        self.gap = Some(Gap { at: self.buffer.len(), held: SpillBuffer::new(budget.clone()) });
    }

    pub(crate) fn has_gap(&self) -> bool {
        self.gap.is_some()
    }

    /// Puts `bytes` into the gap, if there is one, and closes it.
    #[inline]
    pub(crate) fn fill_gap(&mut self, bytes: &[u8]) -> Result<()> {
        if self.has_gap() { self.close_gap(bytes) } else { Ok(()) }
    }

    #[inline(never)]
    fn close_gap(&mut self, bytes: &[u8]) -> Result<()> {
        match self.gap.take() {
            Some(Gap { mut held, .. }) if !held.is_empty() => {
                self.transmit(bytes)?;
                held.drain(|piece| self.transmit(piece))
            }
            Some(Gap { at, .. }) => {
                self.buffer.splice(at..at, bytes.iter().copied());
                Ok(())
            }
            None => Ok(()),
        }
    }

    /// Takes bytes that leave the buffer, or that pass it by.
    fn send(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.sent_last = last_two(self.sent_last, bytes);
        if let Some(gap) = &mut self.gap {
            let (before, after) = bytes.split_at(std::mem::take(&mut gap.at));
            gap.held.append(after)?;
            bytes = before;
        }
        self.transmit(bytes)
    }

    fn transmit(&mut self, bytes: &[u8]) -> Result<()> {
        if let Some(mut pruner) = self.pruner.take() {
            let result = pruner.push(bytes, &mut |kept| self.transmit(kept));
            self.pruner = Some(pruner);
            return result;
        }
        self.opening.push(bytes);
        let Some(filter) = &mut self.filter else { return self.transmit_as_is(bytes) };
        let mut filtered = Vec::new();
        filter.push(bytes, &mut filtered).map_err(|error| failure(&self.name, &error))?;
        self.transmit_as_is(&filtered)
    }

    fn transmit_as_is(&mut self, bytes: &[u8]) -> Result<()> {
        self.copy.take_if(|copy| copy.write_all(bytes).is_err());
        let writer = match &mut self.target {
            Target::Stream(writer) => writer,
            Target::File(encoder, _) => {
                return encoder.writer().write_all(bytes).map_err(|error| file_failure(&self.name, &error));
            }
            Target::Spool(spool) => return spool.append(bytes),
        };
        writer.write_all(bytes).map_err(|error| failure(&self.name, &error))
    }

    /// Empties the buffer.
    pub(crate) fn write_out(&mut self) -> Result<()> {
        let mut buffer = std::mem::take(&mut self.buffer);
        let result = self.send(&buffer);
        buffer.clear();
        self.buffer = buffer;
        result
    }

    /// Passes on what is buffered, if anybody can see it before the end.
    pub fn flush(&mut self) -> Result<()> {
        if matches!(self.target, Target::File(_, Some(_)) | Target::Spool(_)) {
            return Ok(());
        }
        self.write_out()?;
        match &mut self.target {
            Target::Stream(writer) => writer.flush().map_err(|error| failure(&self.name, &error)),
            _ => Ok(()),
        }
    }

    /// Completes the output. Dropping it instead leaves an existing file as it was.
    pub fn finish(self) -> Result<()> {
        let (Some(file), _) = self.complete()? else { return Ok(()) };
        let mut transaction = Transaction::of_one_file();
        transaction.install(file)?;
        transaction.commit();
        Ok(())
    }

    /// Writes the last bytes. Returns the file if that has yet to take its place, and how the output opens.
    pub(crate) fn complete(mut self) -> Result<(Option<Sealed>, Opening)> {
        self.fill_gap(b"")?;
        self.write_out()?;
        if let Some(pruner) = self.pruner.take() {
            pruner.finish(&mut |bytes| self.transmit(bytes))?;
        }
        if let Some(mut filter) = self.filter.take() {
            let mut last = Vec::new();
            let differs = filter.finish(&mut last).map_err(|error| failure(&self.name, &error))?;
            if !differs {
                return Ok((None, self.opening));
            }
            self.transmit_as_is(&last)?;
        }
        let file = match self.target {
            Target::Stream(mut writer) => {
                writer.flush().map_err(|error| failure(&self.name, &error))?;
                None
            }
            Target::Spool(_) => None,
            Target::File(encoder, replacement) => {
                let failed = |error| file_failure(&self.name, &error);
                let file = encoder.finish().map_err(failed)?;
                match replacement {
                    Some(replacement) => replacement.seal(file).map_err(failed)?,
                    None => None,
                }
            }
        };
        Ok((file, self.opening))
    }
}

/// It stops at any error, which an ordinary write will meet again if it is real.
#[cfg(target_os = "linux")]
fn send_file(source: &File, range: Range<u64>, target: &File) -> u64 {
    let mut offset = range.start;
    while let rest @ 1.. = (range.end - offset).min(16 << 20)
        && let Ok(1..) = rustix::fs::sendfile(target, source, Some(&mut offset), rest as usize)
    {}
    offset - range.start
}

#[cfg(not(target_os = "linux"))]
fn send_file(_: &File, _: Range<u64>, _: &File) -> u64 {
    0
}

/// Writes to a pipe for as long as somebody reads it.
struct Outliving<'a>(Box<dyn Write + 'a>);

impl Write for Outliving<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(bytes.len()),
            result => result,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// A file that was named must be whole, even if it is a pipe whose reader has gone away.
fn file_failure(name: &str, error: &io::Error) -> Error {
    Error::io(format_args!("cannot write {name}"), error)
}

fn failure(name: &str, error: &io::Error) -> Error {
    let failure = file_failure(name, error);
    if error.kind() == io::ErrorKind::BrokenPipe { failure.with_kind(ErrorKind::ClosedPipe) } else { failure }
}

#[inline]
fn last_two(before: [u8; 2], bytes: &[u8]) -> [u8; 2] {
    match *bytes {
        [] => before,
        [last] => [before[1], last],
        [.., next_to_last, last] => [next_to_last, last],
    }
}
