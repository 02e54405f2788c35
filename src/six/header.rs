//! The front of an outline: which file it belongs to, and where that can be split.

use crate::io::varint;
use byteorder::{LittleEndian, ReadBytesExt};
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

pub(super) const MAGIC: &[u8; 4] = b"XSIX";
const VERSION: u32 = 1;

/// How much of the text `Header::head_checksum` covers.
pub(crate) const HEAD_BYTES: usize = 1024;

/// The most split points in an index.
pub(super) const MOST_SPLITS: usize = 8192;

/// Elements past these limits are indexed without their names.
pub(super) const MOST_NAMES: usize = 4096;
pub(super) const LONGEST_NAME: usize = 256;

pub(crate) fn index_path(file: &Path) -> PathBuf {
    let mut name = file.as_os_str().to_owned();
    name.push(".six");
    name.into()
}

/// Identifies a file as it is stored.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Fingerprint {
    pub(crate) length: u64,
    /// Nanoseconds since 1970, modulo 2^64.
    pub(crate) modified: u64,
    /// CRC-32 of 17 evenly spaced blocks, which cover a small file whole.
    pub(crate) sample: u64,
    /// When its inode last changed. A copy has another time, and no program can set it.
    pub(crate) changed: u64,
}

impl Fingerprint {
    pub(crate) fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let length = metadata.len();
        let mut block = vec![0; length.min(4096) as usize];
        let mut checksum = crc32fast::Hasher::new();
        for part in 0..=16 {
            file.read_exact_at(&mut block, (length - length.min(4096)) * part / 16)?;
            checksum.update(&block);
        }
        Ok(Self::with_sample(&metadata, checksum.finalize().into()))
    }

    fn with_sample(file: &Metadata, sample: u64) -> Self {
        let time = |seconds: i64, nanoseconds: i64| {
            (seconds as u64).wrapping_mul(1_000_000_000).wrapping_add(nanoseconds as u64)
        };
        let modified = time(file.mtime(), file.mtime_nsec());
        Self { length: file.len(), modified, sample, changed: time(file.ctime(), file.ctime_nsec()) }
    }

    /// Whether this is the very file, and nothing has been done to it since.
    pub(crate) fn is_untouched(self, file: &Metadata) -> bool {
        self == Self::with_sample(file, self.sample)
    }

    /// Whether this looks like the same file or a faithful copy of it.
    pub(crate) fn resembles(self, other: Self) -> bool {
        self == Self { changed: self.changed, ..other }
    }
}

/// The records of a file: the children of its one root, or else its top-level elements.
#[derive(Clone, Default)]
pub(crate) struct Records {
    /// How many elements are open between two records: 1 or 0.
    pub(crate) depth: u64,
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// Some offsets just after a record, in order.
    pub(crate) splits: Vec<u64>,
}

impl Records {
    /// Offers an offset just after a record. They are thinned evenly to keep their number bounded.
    pub(crate) fn offer_split(&mut self, offset: u64) {
        let spacing = offset / (MOST_SPLITS as u64 / 8);
        if self.splits.last().is_none_or(|&last| offset - last >= spacing) {
            self.splits.push(offset);
        }
        if self.splits.len() > MOST_SPLITS / 4 {
            let mut last = 0;
            self.splits.retain(|&split| {
                let is_far_enough = split - last >= spacing;
                if is_far_enough {
                    last = split;
                }
                is_far_enough
            });
        }
    }

    /// Where share `part` of `parts` starts, from 0. Share `parts` starts at the end.
    pub(crate) fn share_start(&self, part: u64, parts: u64) -> u64 {
        let ideal = self.start + (u128::from(self.end - self.start) * u128::from(part) / u128::from(parts)) as u64;
        let after = self.splits.iter().copied().find(|&split| split >= ideal);
        if part == 0 { self.start } else { after.filter(|_| part < parts).unwrap_or(self.end) }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Header {
    pub(crate) file: Fingerprint,
    /// The length of the UTF-8 text, which all offsets refer to.
    pub(crate) text_length: u64,
    pub(crate) head_checksum: u64,
    pub(crate) max_depth: u64,
    pub(crate) entries: u64,
    pub(crate) records: Records,
    /// The names that entries refer to by number, from 1.
    pub(crate) names: Vec<Box<[u8]>>,
}

impl Header {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let Self { file, text_length, head_checksum, max_depth, entries, records, names } = self;
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        let fixed =
            [file.length, file.modified, file.sample, file.changed, *text_length, *head_checksum, *max_depth, *entries];
        let layout = [records.depth, records.start, records.end, records.splits.len() as u64, names.len() as u64];
        bytes.extend(fixed.iter().chain(&layout).flat_map(|field| field.to_le_bytes()));
        let mut last = 0;
        for &split in &records.splits {
            varint::push(split - last, &mut bytes);
            last = split;
        }
        for name in names {
            varint::push_bytes(name, &mut bytes);
        }
        bytes
    }

    pub(super) fn read(source: &mut impl Read) -> io::Result<Self> {
        // The magic number and the version.
        source.read_exact(&mut [0; 8])?;
        let mut fields = [0; 13];
        source.read_u64_into::<LittleEndian>(&mut fields)?;
        let [
            length,
            modified,
            sample,
            changed,
            text_length,
            head_checksum,
            max_depth,
            entries,
            depth,
            start,
            end,
            count,
            named,
        ] = fields;
        let mut splits = Vec::new();
        for _ in 0..count.min(MOST_SPLITS as u64) {
            splits.push(splits.last().unwrap_or(&0u64).saturating_add(varint::read(source)?));
        }
        let mut names = Vec::new();
        for _ in 0..named.min(MOST_NAMES as u64) {
            let mut name = vec![0; varint::read(source)?.min(LONGEST_NAME as u64) as usize];
            source.read_exact(&mut name)?;
            names.push(name.into());
        }
        if start > end
            || end > text_length
            || text_length > u64::MAX / 4
            || splits.iter().any(|split| !(start..=end).contains(split))
        {
            return Err(io::Error::other("it is damaged"));
        }
        let file = Fingerprint { length, modified, sample, changed };
        let records = Records { depth, start, end, splits };
        Ok(Self { file, text_length, head_checksum, max_depth, entries, records, names })
    }
}
