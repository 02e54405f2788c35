//! gzip, bzip2, xz and zstd: recognised by content on the way in, by file name on the way out.

mod bzip2;
mod bzip2_block;
mod encode;
mod gzip_points;
mod lookahead;
mod members;
mod xz_points;

pub(super) use encode::Encoder;
pub(super) use lookahead::skip_padding;

use super::points::{Segment, Survey, ToTheEnd};
use super::sniff::Peek;
use super::source::Metered;
use super::spill::Budget;
use super::store::{Store, StoreReader};
use lookahead::Lookahead;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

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
        let decoder = match self {
            Self::Bzip2 => bzip2::decoder(source, budget.threads, None),
            Self::Gzip => members::decoder(members::Format::Gzip, source, budget, None)?,
            Self::Xz => members::decoder(members::Format::Xz, source, budget, None)?,
            Self::Zstd => members::decoder(members::Format::Zstd, source, budget, None)?,
        };
        Ok(Box::new(Explained { format: self.name(), decoder }))
    }

    /// A decoder for a whole file, whose points it notes on the way.
    pub(super) fn surveyor(
        self,
        store: Arc<Store>,
        survey: Survey,
        budget: &Budget,
    ) -> io::Result<Box<dyn Read + Send>> {
        let file = Metered { source: StoreReader { store: store.clone(), offset: 0 }, report: budget.report.clone() };
        let source = Lookahead::new(Box::new(file), false)?;
        let decoder: Box<dyn Read + Send> = match self {
            Self::Bzip2 => bzip2::decoder(source, budget.threads, Some(survey.clone())),
            Self::Gzip => Box::new(gzip_points::Surveyor::new(source, survey.clone())),
            Self::Xz => {
                xz_points::survey(&store, survey.clone())?;
                members::decoder(members::Format::Xz, source, budget, None)?
            }
            Self::Zstd => {
                // Other threads would hide the frames inside their pieces.
                let mut alone = budget.clone();
                alone.threads = 1;
                members::decoder(members::Format::Zstd, source, &alone, Some(survey.clone()))?
            }
        };
        Ok(Box::new(ToTheEnd::new(Explained { format: self.name(), decoder }, survey)))
    }

    /// A decoder that gives at least the text of a segment.
    pub(super) fn resume(
        self,
        store: Arc<Store>,
        segment: &Segment,
        budget: &Budget,
    ) -> io::Result<Box<dyn Read + Send>> {
        let source = StoreReader { store, offset: segment.stored.start };
        let decoder = match self {
            Self::Bzip2 => bzip2::resume(segment, source)?,
            Self::Gzip if !segment.state.is_empty() => gzip_points::resume(&segment.state, source)?,
            Self::Xz if !segment.state.is_empty() => {
                return self.decoder(xz_points::stream_of(&segment.state, source)?, false, budget);
            }
            _ => return self.decoder(Box::new(source), false, budget),
        };
        Ok(Box::new(Explained { format: self.name(), decoder }))
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    /// How far apart the points are in what we write. `None` if any file of this format has enough of them.
    pub(crate) fn written_spacing(self) -> Option<u64> {
        match self {
            Self::Gzip | Self::Bzip2 => None,
            Self::Xz => Some(encode::XZ_BLOCK),
            Self::Zstd => Some(encode::ZSTD_FRAME as u64),
        }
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
        let mut budget = Budget::of(64 << 20);
        let mut text = Vec::new();
        budget.threads = threads;
        let mut decoder = compression.decoder(Box::new(Cursor::new(bytes.to_vec())), threads == 3, &budget).unwrap();
        let failure = decoder.read_to_end(&mut text).err().map(|error| error.kind());
        (text, failure)
    }

    fn encoded(compression: Compression, text: &[u8], threads: usize) -> Vec<u8> {
        let mut encoder = Encoder::new(tempfile::tempfile().unwrap(), Some(compression), threads).unwrap();
        encoder.writer().write_all(text).unwrap();
        let mut file = encoder.finish().unwrap();
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
        bytes
    }

    /// Runs of all lengths, from an alphabet of any size. It may repeat itself.
    fn random_text(random: &mut fastrand::Rng, length: usize) -> Vec<u8> {
        let last = random.choice([0, 1, 30, 255]).unwrap();
        let longest = random.choice([1, 2, 6, 600]).unwrap();
        let period = random.choice([2, 5000, length]).unwrap();
        let runs = std::iter::repeat_with(|| vec![random.u8(..=last); random.usize(1..=longest)]).flatten();
        runs.take(period).collect::<Vec<_>>().into_iter().cycle().take(length).collect()
    }

    #[test]
    fn bzip2_equals_the_reference_decoder() {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let text = random_text(&mut random, [0, 1, 3000, 220_000][seed as usize % 4]);
            let mut bytes = Vec::new();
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
    fn each_segment_decodes_alone() {
        use crate::io::points::Point;
        use Compression::*;
        let mut random = fastrand::Rng::with_seed(1);
        let words = std::iter::repeat_with(|| format!("<w>{}</w>", random.u32(..5000)).into_bytes());
        let text: Vec<u8> = words.flatten().take(2_500_000).collect();
        for compression in [Gzip, Bzip2, Xz, Zstd] {
            let members = [&text[..100], &[], &text[100..]].map(|member| encoded(compression, member, 1));
            let store = Arc::new(Store::Bytes(members.concat()));
            let (sender, receiver) = std::sync::mpsc::channel();
            let notes = move |point: Point| sender.send(point).map_err(|_| io::ErrorKind::BrokenPipe.into());
            let budget = Budget::of(64 << 20);
            let mut whole = Vec::new();
            let mut surveyor = compression.surveyor(store.clone(), Survey::new(Arc::new(notes), 50), &budget).unwrap();
            surveyor.read_to_end(&mut whole).unwrap();
            assert!(whole == text);
            let points: Vec<_> = receiver.try_iter().collect();
            assert!(points.len() > 3, "{} has too few points", compression.name());
            for pair in points.windows(2) {
                let [point, next] = pair else { continue };
                let segment = Segment {
                    text: point.text..next.text,
                    stored: point.stored..next.stored,
                    state: point.state.clone(),
                };
                let mut part = vec![0; (next.text - point.text) as usize];
                compression.resume(store.clone(), &segment, &budget).unwrap().read_exact(&mut part).unwrap();
                assert!(part == text[point.text as usize..next.text as usize], "{}", compression.name());
            }
        }
    }

    #[test]
    fn threads_change_nothing() {
        use Compression::*;
        for compression in [Gzip, Bzip2, Xz, Zstd] {
            let mut random = fastrand::Rng::with_seed(1);
            let mut text = Vec::new();
            let mut bytes = Vec::new();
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
