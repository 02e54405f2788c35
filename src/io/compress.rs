//! gzip, bzip2, xz and zstd: recognised by content on the way in, by file name on the way out.

use super::sniff::Peek;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

/// zstd's own limit on a frame's window, as a power of two, which holds whatever the budget.
const USUAL_WINDOW_LOG: u32 = 27;

impl Compression {
    pub(super) fn of_content(peek: &mut Peek) -> io::Result<Option<Self>> {
        let magics: [(&[u8], Self); 4] = [
            (b"\x1F\x8B", Self::Gzip),
            (b"BZh", Self::Bzip2),
            (b"\xFD7zXZ\0", Self::Xz),
            (b"\x28\xB5\x2F\xFD", Self::Zstd),
        ];
        for (magic, compression) in magics {
            if peek.starts_with(magic)? {
                return Ok(Some(compression));
            }
        }
        // zstd data may start with any of its sixteen skippable frames, as that of pzstd does.
        for first in 0x50..=0x5F {
            if peek.starts_with(&[first, 0x2A, 0x4D, 0x18])? {
                return Ok(Some(Self::Zstd));
            }
        }
        Ok(None)
    }

    pub(super) fn of_name(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "gz" => Some(Self::Gzip),
            "bz2" => Some(Self::Bzip2),
            "xz" => Some(Self::Xz),
            "zst" => Some(Self::Zstd),
            _ => None,
        }
    }

    /// A decoder that reads every member. It may keep a window of `memory` bytes.
    ///
    /// Data that is cut off gives an error of the kind `UnexpectedEof`, after all that could be decoded.
    pub(super) fn decoder(self, source: Box<dyn Read + Send>, memory: usize) -> io::Result<Box<dyn Read + Send>> {
        use {bzip2::bufread::BzDecoder, flate2::bufread::GzDecoder};
        let source = BufReader::with_capacity(1 << 16, source);
        let (format, decoder): (_, Box<dyn Read + Send>) = match self {
            Self::Gzip => ("gzip", Members::of(source, GzDecoder::new, GzDecoder::into_inner)),
            Self::Bzip2 => ("bzip2", Members::of(source, BzDecoder::new, BzDecoder::into_inner)),
            Self::Xz => ("xz", Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(source))),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(source)?;
                decoder.window_log_max(memory.max(1).ilog2().clamp(USUAL_WINDOW_LOG, 31))?;
                ("zstd", Box::new(decoder))
            }
        };
        Ok(Box::new(Explained { format, decoder }))
    }
}

type Source = BufReader<Box<dyn Read + Send>>;

/// Reads one member after another, and passes over the zeros with which tapes and `dd` pad them.
struct Members<D> {
    member: Option<D>,
    begin: fn(Source) -> D,
    end: fn(D) -> Source,
}

impl<D: Read + Send + 'static> Members<D> {
    fn of(source: Source, begin: fn(Source) -> D, end: fn(D) -> Source) -> Box<dyn Read + Send> {
        Box::new(Self { member: Some(begin(source)), begin, end })
    }
}

impl<D: Read> Read for Members<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            let count = member.read(buffer)?;
            let Some(mut source) = self.member.take_if(|_| count == 0).map(self.end) else { return Ok(count) };
            while let zeros @ 1.. = source.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                source.consume(zeros);
            }
            if !source.fill_buf()?.is_empty() {
                self.member = Some((self.begin)(source));
            }
        }
        Ok(0)
    }
}

/// Says what a decoder's terse error is about.
struct Explained {
    format: &'static str,
    decoder: Box<dyn Read + Send>,
}

impl Read for Explained {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let format = self.format;
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            kind @ io::ErrorKind::UnexpectedEof => io::Error::new(kind, format!("the {format} data is cut off")),
            // zstd tells this case by its text alone.
            _ if error.to_string().contains("too much memory") => io::Error::other(
                "the zstd data needs a window larger than the memory budget; raise -m, to 2G for zstd --long=31",
            ),
            _ => io::Error::other(format!("the {format} data is damaged or cut off ({error})")),
        })
    }
}

/// A file being written, through a compressor or not.
pub(super) enum Encoder {
    Plain(File),
    Gzip(flate2::write::GzEncoder<File>),
    Bzip2(bzip2::write::BzEncoder<File>),
    Xz(liblzma::write::XzEncoder<File>),
    Zstd(zstd::Encoder<'static, File>),
}

impl Encoder {
    pub(super) fn new(file: File, compression: Option<Compression>) -> io::Result<Self> {
        Ok(match compression {
            None => Self::Plain(file),
            Some(Compression::Gzip) => Self::Gzip(flate2::write::GzEncoder::new(file, Default::default())),
            Some(Compression::Bzip2) => Self::Bzip2(bzip2::write::BzEncoder::new(file, bzip2::Compression::best())),
            // Level 2 keeps the encoder under 20 MB; the usual 6 takes 94.
            Some(Compression::Xz) => Self::Xz(liblzma::write::XzEncoder::new(file, 2)),
            Some(Compression::Zstd) => {
                let mut encoder = zstd::Encoder::new(file, 0)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
        })
    }

    pub(super) fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Gzip(encoder) => encoder,
            Self::Bzip2(encoder) => encoder,
            Self::Xz(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
        }
    }

    pub(super) fn finish(self) -> io::Result<File> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
        }
    }
}
