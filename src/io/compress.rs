//! gzip, bzip2, xz and zstd: recognised by content on the way in, by file name on the way out.

use super::sniff::Peek;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    pub(super) fn of_content(peek: &mut Peek) -> io::Result<Option<Self>> {
        let magics: [(&[u8], Self); 5] = [
            (b"\x1F\x8B", Self::Gzip),
            (b"BZh", Self::Bzip2),
            (b"\xFD7zXZ\0", Self::Xz),
            (b"\x28\xB5\x2F\xFD", Self::Zstd),
            // pzstd starts with a skippable frame.
            (b"\x50\x2A\x4D\x18", Self::Zstd),
        ];
        for (magic, compression) in magics {
            if peek.starts_with(magic)? {
                return Ok(Some(compression));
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

    /// A decoder that reads every member.
    pub(super) fn decoder(self, source: Box<dyn Read + Send>) -> io::Result<Box<dyn Read + Send>> {
        let source = BufReader::with_capacity(1 << 16, source);
        let (format, decoder): (_, Box<dyn Read + Send>) = match self {
            Self::Gzip => ("gzip", Box::new(flate2::bufread::MultiGzDecoder::new(source))),
            Self::Bzip2 => ("bzip2", Box::new(bzip2::bufread::MultiBzDecoder::new(source))),
            Self::Xz => ("xz", Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(source))),
            Self::Zstd => ("zstd", Box::new(zstd::Decoder::with_buffer(source)?)),
        };
        Ok(Box::new(Archive { format, decoder }))
    }
}

/// Says which archive a decoder's terse error is about.
struct Archive {
    format: &'static str,
    decoder: Box<dyn Read + Send>,
}

impl Read for Archive {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::other(format!("the {} data is damaged or cut off ({error})", self.format)),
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
