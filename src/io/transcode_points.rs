//! Points in a text that is not UTF-8: between any two characters, unless its charset has shifts.

use super::charset::Charset;
use super::points::Survey;
use super::transcode::Transcoder;
use std::io::{self, Cursor, Read};

/// How many of these bytes are sure to be whole characters.
fn whole_length(charset: &Charset, bytes: &[u8]) -> usize {
    let units = bytes.len() - bytes.len() % charset.unit();
    match charset {
        Charset::Wide(encoding) if charset.unit() == 2 && units > 0 => {
            let high_byte = bytes[units - 2 + usize::from(*encoding == encoding_rs::UTF_16LE)];
            if (0xD8..0xDC).contains(&high_byte) { units - 2 } else { units }
        }
        // No legacy encoding has these as the later bytes of a character.
        Charset::Wide(_) if charset.unit() == 1 => {
            bytes.iter().rposition(|&byte| byte < b'0' || byte == b'<').map_or(0, |last| last + 1)
        }
        _ => units,
    }
}

struct Surveyor<R> {
    source: R,
    charset: Charset,
    survey: Survey,
    /// What has been read and not transcoded, and its offset.
    pending: Vec<u8>,
    stored: u64,
    text: Cursor<Vec<u8>>,
    length: u64,
}

/// Transcodes a whole text, and notes its points.
pub(super) fn surveyor(
    source: Box<dyn Read + Send>,
    charset: Charset,
    mut survey: Survey,
) -> io::Result<Box<dyn Read + Send>> {
    if charset == Charset::Wide(encoding_rs::ISO_2022_JP) {
        survey.offer(0, 0)?;
        return Ok(Box::new(Transcoder::new(source, charset)));
    }
    Ok(Box::new(Surveyor {
        source,
        charset,
        survey,
        pending: Vec::new(),
        stored: 0,
        text: Cursor::default(),
        length: 0,
    }))
}

impl<R: Read> Surveyor<R> {
    /// False at the end.
    fn advance(&mut self) -> io::Result<bool> {
        // Doubling keeps the search for a cut linear.
        let wanted = self.survey.spacing.max(self.pending.len() as u64);
        let has_ended = self.source.by_ref().take(wanted).read_to_end(&mut self.pending)? == 0;
        let whole = if has_ended { self.pending.len() } else { whole_length(&self.charset, &self.pending) };
        let mut text = Vec::with_capacity(whole);
        Transcoder::new(&self.pending[..whole], self.charset.clone()).read_to_end(&mut text)?;
        self.survey.offer(self.length, self.stored)?;
        self.pending.drain(..whole);
        self.stored += whole as u64;
        self.length += text.len() as u64;
        self.text = Cursor::new(text);
        Ok(!has_ended || whole > 0)
    }
}

impl<R: Read> Read for Surveyor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.text.read(buffer)?;
            if count > 0 || buffer.is_empty() || !self.advance()? {
                return Ok(count);
            }
        }
    }
}
