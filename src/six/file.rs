//! An index as a whole. Version 2 is an outline, which is a whole index of version 1, then a tree, then a catalog.

use super::catalog::{Catalog, Identity};
use super::fields::{Fields, damaged, push_range};
use super::header::{Header, MAGIC};
use super::index::Index;
use super::rows::{Tables, is_abandoned};
use super::tree::{Tree, TreeWriter};
use super::writer::IndexWriter;
use crate::base::error::Result;
use crate::io::{Output, watch};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

const VERSION: u32 = 2;
const FRONT: u64 = 8;
/// The length of the catalog, and its checksum.
const TRAILER: usize = 8;
/// Most catalogs come with the first read.
const USUAL_CATALOG: u64 = 1024;
const LONGEST_CATALOG: u64 = 16 << 20;

/// CRC-32 of a whole file. `inspect` gets each block, and may say false to stop.
pub(crate) fn checksum_of(file: &File, mut inspect: impl FnMut(&[u8]) -> bool) -> io::Result<u64> {
    let mut block = vec![0; 128 << 10];
    let mut hasher = crc32fast::Hasher::new();
    let mut offset = 0;
    loop {
        let count = file.read_at(&mut block, offset)?;
        if count == 0 || !inspect(&block[..count]) {
            return Ok(hasher.finalize().into());
        }
        hasher.update(&block[..count]);
        offset += count as u64;
    }
}

pub(crate) struct Six {
    pub(crate) identity: Identity,
    /// `None` in version 1.
    pub(crate) tables: Option<Arc<Tables>>,
    file: Arc<File>,
    outline: Range<u64>,
    /// In version 1 it had to be read at once.
    opened_outline: Option<Index>,
}

impl Six {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let metadata = path.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let file = Arc::new(watch::open(path)?);
        let mut front = [0; FRONT as usize];
        file.read_exact_at(&mut front, 0).map_err(|_| damaged())?;
        let [magic @ .., _, _, _, _] = front;
        let [_, _, _, _, version @ ..] = front;
        match u32::from_le_bytes(version) {
            _ if magic != *MAGIC => Err(io::Error::other("it is damaged, or no stream index")),
            1 => Self::open_version_1(file, metadata.len()),
            VERSION => Self::open_version_2(file, metadata.len()),
            other => Err(io::Error::other(format!("it is damaged, or in the later format {other}"))),
        }
    }

    fn open_version_1(file: Arc<File>, length: u64) -> io::Result<Self> {
        let index = Index::open(&file, 0..length)?;
        let Header { file: fingerprint, text_length, head_checksum, .. } = index.header;
        let identity = Identity { file: fingerprint, text_length, head_checksum };
        Ok(Self { identity, tables: None, file, outline: 0..length, opened_outline: Some(index) })
    }

    fn open_version_2(file: Arc<File>, length: u64) -> io::Result<Self> {
        let read_end = |count: u64| {
            let mut bytes = vec![0; count as usize];
            file.read_exact_at(&mut bytes, length.checked_sub(count).ok_or_else(damaged)?).map_err(|_| damaged())?;
            io::Result::Ok(bytes)
        };
        let mut end = read_end(length.min(USUAL_CATALOG))?;
        let trailer = u64::from_le_bytes(*end.last_chunk::<TRAILER>().ok_or_else(damaged)?);
        let size = u64::from(trailer as u32) + TRAILER as u64;
        if size > LONGEST_CATALOG {
            return Err(damaged());
        }
        if size > end.len() as u64 {
            end = read_end(size)?;
        }
        let bytes = &end[end.len() - size as usize..end.len() - TRAILER];
        if u64::from(crc32fast::hash(bytes)) != trailer >> 32 {
            return Err(damaged());
        }
        let mut fields = Fields(bytes);
        let outline = fields.range()?;
        let tree = Tree::new(file.clone(), fields.range()?);
        let catalog = Catalog::read(&mut fields)?;
        if catalog.keys.iter().any(|key| key.kind >= catalog.kinds.len()) {
            return Err(damaged());
        }
        let identity = catalog.identity;
        Ok(Self { identity, tables: Some(Arc::new(Tables { catalog, tree })), file, outline, opened_outline: None })
    }

    /// Checks all of the outline, which a look-up has no need of.
    pub(crate) fn outline(&mut self) -> io::Result<Index> {
        match self.opened_outline.take() {
            Some(outline) => Ok(outline),
            None => Index::open(&self.file, self.outline.clone()),
        }
    }
}

/// Counts what it writes.
struct Appender<'a, 'o> {
    output: &'a mut Output<'o>,
    length: u64,
}

impl Appender<'_, '_> {
    fn append(&mut self, bytes: &[u8]) -> Result<Range<u64>> {
        self.output.write(bytes)?;
        self.length += bytes.len() as u64;
        Ok(self.length - bytes.len() as u64..self.length)
    }
}

pub(crate) struct SixWriter<'a, 'o> {
    appender: Appender<'a, 'o>,
    catalog: &'a Catalog,
    outline: Range<u64>,
    tree: TreeWriter,
}

impl<'a, 'o> SixWriter<'a, 'o> {
    pub(crate) fn begin(
        outline: IndexWriter,
        header: Header,
        catalog: &'a Catalog,
        output: &'a mut Output<'o>,
    ) -> Result<Self> {
        let mut appender = Appender { output, length: 0 };
        appender.append(&[*MAGIC, VERSION.to_le_bytes()].concat())?;
        outline.finish(header, &mut |bytes| appender.append(bytes).map(drop))?;
        Ok(Self { catalog, outline: FRONT..appender.length, tree: TreeWriter::new(appender.length), appender })
    }

    /// The rows of all tables must come in the order of their keys.
    pub(crate) fn row(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if is_abandoned(key, self.catalog) {
            return Ok(());
        }
        self.tree.push(key, value, &mut |page| self.appender.append(page))
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        let root = self.tree.finish(&mut |page| self.appender.append(page))?;
        let mut bytes = Vec::new();
        push_range(&self.outline, &mut bytes);
        push_range(&root, &mut bytes);
        self.catalog.push(&mut bytes);
        let trailer = [bytes.len() as u32, crc32fast::hash(&bytes)].map(u32::to_le_bytes);
        bytes.extend(trailer.as_flattened());
        self.appender.append(&bytes).map(drop)
    }
}
