//! Turns a stream in any charset into UTF-8.
//!
//! A byte that means nothing in the charset becomes 0xFF, which is never UTF-8. The reader then
//! reports or repairs it at its exact place, like any other bad byte.

use super::charset::Charset;
use crate::base::lexical::push_char;
use encoding_rs::{Decoder, DecoderResult};
use std::io::{self, Read};

const BAD: u8 = 0xFF;

pub(super) struct Transcoder<R> {
    source: R,
    charset: Charset,
    decoder: Option<Decoder>,
    raw: Vec<u8>,
    /// Bytes of an unfinished UTF-32 unit at the front of `raw`.
    carried: usize,
    decoded: Vec<u8>,
    taken: usize,
    ended: bool,
}

impl<R: Read> Transcoder<R> {
    pub(super) fn new(source: R, charset: Charset) -> Self {
        let decoder = match charset {
            Charset::Wide(encoding) => Some(encoding.new_decoder_without_bom_handling()),
            _ => None,
        };
        Self {
            source,
            charset,
            decoder,
            raw: vec![0; 1 << 16],
            carried: 0,
            decoded: Vec::new(),
            taken: 0,
            ended: false,
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        let count = self.source.read(&mut self.raw[self.carried..])?;
        let raw = &self.raw[..self.carried + count];
        self.ended = count == 0;
        self.decoded.clear();
        self.taken = 0;
        match (&self.charset, &mut self.decoder) {
            (_, Some(decoder)) => decode_wide(decoder, raw, self.ended, &mut self.decoded),
            (Charset::Table(table), _) => decode_table(table, raw, &mut self.decoded),
            (&Charset::Utf32 { big_endian }, _) => {
                let (units, rest) = raw.as_chunks::<4>();
                for &unit in units {
                    let code = if big_endian { u32::from_be_bytes(unit) } else { u32::from_le_bytes(unit) };
                    push_or_mark(char::from_u32(code), &mut self.decoded);
                }
                if self.ended && !rest.is_empty() {
                    self.decoded.push(BAD);
                }
                let tail = raw.len() - rest.len()..raw.len();
                self.carried = tail.len();
                self.raw.copy_within(tail, 0);
            }
            _ => self.decoded.extend_from_slice(raw),
        }
        Ok(())
    }
}

fn push_or_mark(character: Option<char>, out: &mut Vec<u8>) {
    match character {
        Some(character) => push_char(character, out),
        None => out.push(BAD),
    }
}

pub(crate) fn decode_table(table: &[Option<char>; 256], mut raw: &[u8], out: &mut Vec<u8>) {
    let extends_ascii = table[usize::from(b'<')] == Some('<');
    loop {
        if extends_ascii {
            let (ascii, rest) = raw.split_at(encoding_rs::Encoding::ascii_valid_up_to(raw));
            out.extend_from_slice(ascii);
            raw = rest;
        }
        let Some((&byte, rest)) = raw.split_first() else { return };
        push_or_mark(table[usize::from(byte)], out);
        raw = rest;
    }
}

fn decode_wide(decoder: &mut Decoder, mut raw: &[u8], last: bool, out: &mut Vec<u8>) {
    let mut block = [0; 8192];
    loop {
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(raw, &mut block, last);
        out.extend_from_slice(&block[..written]);
        raw = &raw[read..];
        match result {
            DecoderResult::InputEmpty => return,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => out.push(BAD),
        }
    }
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.taken == self.decoded.len() && !self.ended {
            self.refill()?;
        }
        let count = (&self.decoded[self.taken..]).read(buffer)?;
        self.taken += count;
        Ok(count)
    }
}
