//! gzip, bzip2, xz and zstd: recognised by content on the way in, by file name on the way out.

mod bzip2;
mod bzip2_block;
mod encode;
mod lookahead;
mod members;

pub(super) use encode::Encoder;
pub(super) use lookahead::skip_padding;

use super::sniff::Peek;
use super::spill::Budget;
use lookahead::Lookahead;
use std::io::{self, Read};
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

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

    /// What one decoder takes for a file that was compressed at the usual level.
    pub(super) fn usual_memory(self) -> usize {
        match self {
            Self::Gzip => 512 << 10,
            Self::Zstd => 3 << 20,
            Self::Bzip2 => 6 << 20,
            Self::Xz => 10 << 20,
        }
    }

    pub(crate) fn of_name(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "gz" => Some(Self::Gzip),
            "bz2" => Some(Self::Bzip2),
            "xz" => Some(Self::Xz),
            "zst" => Some(Self::Zstd),
            _ => None,
        }
    }

    /// A decoder that reads every member, with the budget's threads. `is_live` says that the source may block.
    ///
    /// Data that is cut off gives an error of the kind `UnexpectedEof`, after all that could be decoded.
    pub(super) fn decoder(
        self,
        source: Box<dyn Read + Send>,
        is_live: bool,
        budget: &Budget,
    ) -> io::Result<Box<dyn Read + Send>> {
        let source = Lookahead::new(source, is_live && budget.threads > 1)?;
        let (format, decoder): (_, Box<dyn Read + Send>) = match self {
            Self::Bzip2 => ("bzip2", bzip2::decoder(source, budget.threads)),
            Self::Gzip => ("gzip", members::decoder(members::Format::Gzip, source, budget)?),
            Self::Xz => ("xz", members::decoder(members::Format::Xz, source, budget)?),
            Self::Zstd => ("zstd", members::decoder(members::Format::Zstd, source, budget)?),
        };
        Ok(Box::new(Explained { format, decoder }))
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

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::{Cursor, Seek};

    fn decoded(compression: Compression, bytes: &[u8], threads: usize) -> (Vec<u8>, Option<io::ErrorKind>) {
        let (mut budget, mut text) = (Budget::of(64 << 20), Vec::new());
        budget.threads = threads;
        let mut decoder = compression.decoder(Box::new(Cursor::new(bytes.to_vec())), threads == 3, &budget).unwrap();
        let failure = decoder.read_to_end(&mut text).err().map(|error| error.kind());
        (text, failure)
    }

    fn encoded(compression: Compression, text: &[u8], threads: usize) -> Vec<u8> {
        let mut encoder = Encoder::new(tempfile::tempfile().unwrap(), Some(compression), threads).unwrap();
        encoder.writer().write_all(text).unwrap();
        let (mut file, mut bytes) = (encoder.finish().unwrap(), Vec::new());
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
        bytes
    }

    /// Runs of all lengths, from an alphabet of any size. It may repeat itself.
    fn random_text(random: &mut fastrand::Rng, length: usize) -> Vec<u8> {
        let (last, longest) = (random.choice([0, 1, 30, 255]).unwrap(), random.choice([1, 2, 6, 600]).unwrap());
        let period = random.choice([2, 5000, length]).unwrap();
        let runs = std::iter::repeat_with(|| vec![random.u8(..=last); random.usize(1..=longest)]).flatten();
        runs.take(period).collect::<Vec<_>>().into_iter().cycle().take(length).collect()
    }

    #[test]
    fn bzip2_equals_the_reference_decoder() {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (text, mut bytes) = (random_text(&mut random, [0, 1, 3000, 220_000][seed as usize % 4]), Vec::new());
            for _ in 0..2 {
                ::bzip2::read::BzEncoder::new(&text[..], ::bzip2::Compression::fast()).read_to_end(&mut bytes).unwrap();
            }
            let threads = 1 + seed as usize % 3;
            assert!(decoded(Compression::Bzip2, &bytes, threads) == (text.repeat(2), None), "seed {seed}");
            let cut = decoded(Compression::Bzip2, &bytes[..random.usize(1..bytes.len() / 2)], threads);
            assert!(text.starts_with(&cut.0) && cut.1 == Some(io::ErrorKind::UnexpectedEof), "seed {seed}");
            let at = random.usize(..bytes.len());
            bytes[at] ^= 1 << random.u8(..8);
            let is_readable = ::bzip2::read::MultiBzDecoder::new(&bytes[..]).read_to_end(&mut Vec::new()).is_ok();
            assert_eq!(decoded(Compression::Bzip2, &bytes, threads).1.is_none(), is_readable, "seed {seed}");
        }
    }

    #[test]
    fn threads_change_nothing() {
        use Compression::*;
        for compression in [Gzip, Bzip2, Xz, Zstd] {
            let mut random = fastrand::Rng::with_seed(1);
            let (mut text, mut bytes) = (Vec::new(), Vec::new());
            for length in [0, 70_000, 10, 150_000, 200_000, 1_500_000, 90_000] {
                // What cannot be compressed is stored, so that the members' marks lie inside members too.
                let mut member: Vec<_> = std::iter::repeat_with(|| random.u8(..)).take(length.min(200_000)).collect();
                member.extend(bytes.iter().take(100).chain(std::iter::repeat(&0)).take(length / 2));
                member.extend(bytes.iter().take(100));
                member.resize(length.max(member.len()), b'x');
                let packed = encoded(compression, &member, 1);
                assert!(length < 1_000_000 || packed == encoded(compression, &member, 3));
                text.extend(member);
                bytes.extend(packed);
            }
            let cut = decoded(compression, &bytes[..bytes.len() - 3], 1);
            for threads in 1..4 {
                assert!(decoded(compression, &bytes, threads) == (text.clone(), None));
                assert!(decoded(compression, &bytes[..bytes.len() - 3], threads) == cut && cut.1.is_some());
            }
        }
    }
}
