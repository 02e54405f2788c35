//! Writes one compressed stream on several threads. Its bytes do not depend on how many.

use super::Compression;
use super::bzip2_block::{BitWriter, END_MARK, bits_at};
use crate::base::crew::Crew;
use std::fs::File;
use std::io::{self, Read, Write};

/// A file being written, through a compressor or not.
pub(in crate::io) enum Encoder {
    Plain(File),
    Pieces(Box<Pieces>),
    Xz(liblzma::write::XzEncoder<File>),
}

impl Encoder {
    pub(in crate::io) fn new(file: File, compression: Option<Compression>, threads: usize) -> io::Result<Self> {
        Ok(match compression {
            None => Self::Plain(file),
            Some(Compression::Xz) => {
                // Level 2 keeps each thread near 25 MB; the usual 6 takes 94 and more.
                let mut builder = liblzma::stream::MtStreamBuilder::new();
                builder.threads(threads as u32).preset(2).block_size(XZ_BLOCK).check(liblzma::stream::Check::Crc64);
                Self::Xz(liblzma::write::XzEncoder::new_stream(file, builder.encoder()?))
            }
            Some(other) => Self::Pieces(Box::new(Pieces::new(file, other, threads))),
        })
    }

    pub(in crate::io) fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Pieces(encoder) => encoder,
            Self::Xz(encoder) => encoder,
        }
    }

    pub(in crate::io) fn finish(self) -> io::Result<File> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Pieces(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
        }
    }
}

/// bzip2's runs make a text at most a quarter longer, so this is always one block.
const PIECE: usize = 700_000;
/// An index can resume decoding only where one of these starts.
pub(super) const XZ_BLOCK: u64 = 2 << 20;
pub(super) const ZSTD_FRAME: usize = 1 << 20;
const GZIP_HEADER: &[u8] = b"\x1F\x8B\x08\0\0\0\0\0\0\xFF";
const EMPTY_LAST_BLOCK: &[u8] = b"\x03\0";

type Packed = io::Result<Vec<u8>>;
type Packer = fn(Vec<u8>) -> Packed;

/// Pieces are compressed alone. In gzip and bzip2 they are joined into one stream, and in zstd each is a frame.
pub(in crate::io) struct Pieces {
    file: File,
    compression: Compression,
    is_empty: bool,
    threads: usize,
    crew: Crew<Vec<u8>, Packed, Packer>,
    piece: Vec<u8>,
    joined: BitWriter,
    gzip_checksum: flate2::Crc,
    bzip2_checksum: u32,
}

/// Deflate blocks of which none is the last, and that end at a whole byte.
pub(super) fn deflate(piece: Vec<u8>) -> Packed {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(&piece)?;
    encoder.flush_finish()
}

fn bzip2_stream(piece: Vec<u8>) -> Packed {
    let mut stream = Vec::new();
    ::bzip2::bufread::BzEncoder::new(&piece[..], ::bzip2::Compression::best()).read_to_end(&mut stream)?;
    Ok(stream)
}

fn zstd_frame(piece: Vec<u8>) -> Packed {
    let mut compressor = zstd::bulk::Compressor::new(0)?;
    compressor.include_checksum(true)?;
    compressor.compress(&piece)
}

impl Pieces {
    fn new(file: File, compression: Compression, threads: usize) -> Self {
        let mut joined = BitWriter::default();
        let (header, pack): (&[u8], Packer) = match compression {
            Compression::Gzip => (GZIP_HEADER, deflate),
            Compression::Bzip2 => (b"BZh9", bzip2_stream),
            _ => (b"", zstd_frame),
        };
        joined.bytes.extend_from_slice(header);
        let crew = Crew::new(threads, move || pack);
        Self {
            file,
            compression,
            is_empty: true,
            threads,
            crew,
            piece: Vec::new(),
            joined,
            gzip_checksum: flate2::Crc::default(),
            bzip2_checksum: 0,
        }
    }

    /// Hands over the piece, and writes results until only `pending` are left.
    fn pass_on(&mut self, pending: usize) -> io::Result<()> {
        if !self.piece.is_empty() {
            self.is_empty = false;
            self.gzip_checksum.update(&self.piece);
            self.crew.push(std::mem::take(&mut self.piece));
        }
        while self.crew.pending() > pending
            && let Some(packed) = self.crew.pop()
        {
            let packed = packed?;
            if self.compression != Compression::Bzip2 {
                self.joined.bytes.extend(packed);
            } else {
                // The stream's header and its end go, and so do up to seven bits of padding.
                let last = 8 * packed.len() as u64 - 80;
                let end = (last - 7..=last).rfind(|&bit| bits_at(&packed, bit, 48) == END_MARK).unwrap_or(last);
                self.joined.copy(&packed, 32..end);
                self.bzip2_checksum = self.bzip2_checksum.rotate_left(1) ^ bits_at(&packed, end + 48, 32) as u32;
            }
            self.file.write_all(&std::mem::take(&mut self.joined.bytes))?;
        }
        Ok(())
    }

    fn finish(mut self) -> io::Result<File> {
        self.pass_on(0)?;
        if self.compression == Compression::Gzip {
            let numbers = [self.gzip_checksum.sum(), self.gzip_checksum.amount()].map(u32::to_le_bytes);
            self.joined.bytes.extend([EMPTY_LAST_BLOCK, numbers.as_flattened()].concat());
        } else if self.compression == Compression::Bzip2 {
            self.joined.end_stream(self.bzip2_checksum);
        } else if self.is_empty {
            self.joined.bytes = zstd_frame(Vec::new())?;
        }
        self.file.write_all(&self.joined.bytes)?;
        Ok(self.file)
    }
}

impl Write for Pieces {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let full = if self.compression == Compression::Zstd { ZSTD_FRAME } else { PIECE };
        let count = bytes.len().min(full - self.piece.len());
        self.piece.extend_from_slice(&bytes[..count]);
        if self.piece.len() == full {
            self.pass_on(2 * (self.threads - 1))?;
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
