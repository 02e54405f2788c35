//! `-i`: writes characters in the encoding of the file that is replaced.

use crate::io::charset::Charset;
use crate::io::source::Bytes;
use encoding_rs::{Encoder, EncoderResult};
use foldhash::HashMap;
use std::io::{self, BufReader, Read};

pub(super) enum Encoding {
    Utf8,
    /// UTF-16 or UTF-32, by the bytes of a unit.
    Unicode {
        unit: usize,
        big_endian: bool,
    },
    Table {
        bytes: HashMap<char, u8>,
        extends_ascii: bool,
    },
    /// With the characters that the file spells otherwise than the encoder would.
    Legacy(Encoder, HashMap<char, Vec<u8>>),
}

impl Encoding {
    pub(super) fn of(charset: &Charset) -> Self {
        match charset {
            Charset::Utf8 => Self::Utf8,
            Charset::Utf32 { big_endian } => Self::Unicode { unit: 4, big_endian: *big_endian },
            Charset::Wide(encoding) if charset.unit() == 2 => {
                Self::Unicode { unit: 2, big_endian: *encoding == encoding_rs::UTF_16BE }
            }
            Charset::Wide(encoding) => Self::Legacy(encoding.new_encoder(), HashMap::default()),
            Charset::Table(table) => {
                let bytes = table.iter().zip(0..=255).filter_map(|(character, byte)| character.zip(Some(byte)));
                Self::Table { bytes: bytes.collect(), extends_ascii: table[usize::from(b'<')] == Some('<') }
            }
        }
    }

    /// False if it lacks the character.
    #[inline]
    pub(super) fn push(&mut self, character: char, out: &mut Vec<u8>) -> bool {
        match self {
            Self::Utf8 => out.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            Self::Table { extends_ascii: true, .. } if character.is_ascii() => out.push(character as u8),
            Self::Table { bytes, .. } => {
                let Some(&byte) = bytes.get(&character) else { return false };
                out.push(byte);
            }
            Self::Unicode { unit: 2, big_endian } => {
                for unit in character.encode_utf16(&mut [0; 2]) {
                    out.extend(if *big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() });
                }
            }
            Self::Unicode { big_endian, .. } => {
                let code = u32::from(character);
                out.extend(if *big_endian { code.to_be_bytes() } else { code.to_le_bytes() });
            }
            Self::Legacy(_, own) if own.contains_key(&character) => out.extend_from_slice(&own[&character]),
            // The web writes these three as other characters that look alike.
            Self::Legacy(encoder, _)
                if matches!(character, '¥' | '‾' | '−')
                    && ["Shift_JIS", "EUC-JP"].contains(&encoder.encoding().name()) =>
            {
                return false;
            }
            Self::Legacy(encoder, _) => {
                let mut bytes = [0; 16];
                let (result, _, length) =
                    encoder.encode_from_utf8_without_replacement(character.encode_utf8(&mut [0; 4]), &mut bytes, false);
                out.extend_from_slice(&bytes[..length]);
                return result == EncoderResult::InputEmpty;
            }
        }
        true
    }

    /// Learns how a file spells its characters. False if writing its text back would not give its bytes even so.
    ///
    /// Shift_JIS, Big5 and GB18030 have two spellings for some characters, and some that no encoder writes.
    pub(super) fn learn(&mut self, open: impl Fn() -> io::Result<Bytes>) -> io::Result<bool> {
        let Self::Legacy(encoder, _) = self else { return Ok(true) };
        let encoding = encoder.encoding();
        let mut own = HashMap::default();
        // What a byte of ISO-2022-JP means depends on the last escape.
        if encoding.is_ascii_compatible() {
            let mut usual = Self::Legacy(encoding.new_encoder(), HashMap::default());
            let mut spelt = Vec::new();
            each_character(open()?, encoding, |bytes, text| {
                let mut characters = text.chars();
                if let (Some(character), None) = (characters.next(), characters.next()) {
                    spelt.clear();
                    usual.push(character, &mut spelt);
                    if spelt != bytes {
                        own.entry(character).or_insert_with(|| bytes.to_vec());
                    }
                }
            })?;
        }
        let mut trial = Self::Legacy(encoding.new_encoder(), own.clone());
        *self = Self::Legacy(encoding.new_encoder(), own);
        let mut is_faithful = true;
        let mut spelt = Vec::new();
        each_character(open()?, encoding, |bytes, text| {
            spelt.clear();
            is_faithful &= text.chars().all(|character| trial.push(character, &mut spelt)) && spelt == bytes;
        })?;
        Ok(is_faithful)
    }
}

/// Gives each shortest run of bytes that decodes to something, and its text. It passes over plain ASCII.
fn each_character(
    source: Bytes,
    encoding: &'static encoding_rs::Encoding,
    mut take: impl FnMut(&[u8], &str),
) -> io::Result<()> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut bytes = Vec::new();
    let mut text = String::with_capacity(32);
    for byte in BufReader::new(source).bytes() {
        let byte = byte?;
        if bytes.is_empty() && byte.is_ascii() && encoding.is_ascii_compatible() {
            continue;
        }
        bytes.push(byte);
        _ = decoder.decode_to_string(&[byte], &mut text, false);
        if !text.is_empty() {
            take(&bytes, &text);
            bytes.clear();
            text.clear();
        }
    }
    Ok(())
}
