//! Goes through a tar archive, or several that cat has joined.

use super::member::{Checked, Content, Take, unread};
use crate::io::foreign::{TAR_HEADER, is_tar_header};
use crate::io::source::Bytes;
use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};

/// Notes whether a stream has come to its end.
struct Watched<'a, R> {
    source: R,
    has_ended: &'a Cell<bool>,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.has_ended.set(count == 0 && !buffer.is_empty());
        Ok(count)
    }
}

/// Returns a warning if something that is no archive follows the end.
pub(super) fn each_file(bytes: Bytes, take: Take) -> io::Result<Option<String>> {
    let mut source = BufReader::with_capacity(1 << 16, bytes);
    let mut header = next_block(&mut source)?;
    loop {
        // The label of tar -V has no size, which the crate takes for damage.
        if header.get(156) == Some(&b'V') {
            header.clear();
        }
        if !each_entry(header.as_slice().chain(&mut source), take)? {
            return Ok(None);
        }
        // Reading on checks the compression's checksum, and finds an archive that cat has joined to this one.
        let zeros = skip_zeros(&mut source)?;
        header = next_block(&mut source)?;
        if header.is_empty() {
            return Ok(None);
        }
        if is_tar_header(&header) {
            continue;
        }
        // The end mark is two blocks of zeros, of which the crate has read one.
        if zeros < TAR_HEADER {
            return Err(io::Error::other("a block of zeros stands in the place of a header"));
        }
        let length = header.len() as u64 + io::copy(&mut source, &mut io::sink())?;
        return Ok(Some(unread(length, "after")));
    }
}

fn next_block(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut block = Vec::new();
    source.take(TAR_HEADER as u64).read_to_end(&mut block)?;
    Ok(block)
}

fn skip_zeros(source: &mut impl BufRead) -> io::Result<usize> {
    let mut count = 0_usize;
    while let zeros @ 1.. = source.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
        source.consume(zeros);
        count = count.saturating_add(zeros);
    }
    Ok(count)
}

/// Reads up to a block of zeros, and says whether `take` wants more.
fn each_entry(source: impl Read, take: Take) -> io::Result<bool> {
    let has_ended = Cell::new(false);
    for entry in tar::Archive::new(Watched { source, has_ended: &has_ended }).entries()? {
        let entry = entry?;
        let name = entry.path_bytes().into_owned();
        let left = entry.size();
        let kind = entry.header().entry_type();
        let goes_on = if kind.is_hard_link() {
            take(&name, 0, Content::Link(&entry.link_name_bytes().unwrap_or_default()))?
        } else if kind.is_symlink() {
            take(&name, 0, Content::Symlink(&entry.link_name_bytes().unwrap_or_default()))?
        } else if kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse() {
            take(&name, left, Content::Passing(&mut Checked { source: entry, format: "tar", left, checksum: None }))?
        } else {
            true
        };
        if !goes_on {
            return Ok(false);
        }
    }
    // The crate takes the end of the bytes for the block of zeros that ends an archive.
    if has_ended.get() { Err(io::Error::other("it has no end mark")) } else { Ok(true) }
}
