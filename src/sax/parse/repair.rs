//! The kinds of damage that `--lenient` repairs, and their counts.

use crate::base::error::{Error, Result, printable};
use crate::base::lexical::{Decoded, Reference, decode, first_illegal, legal_char, reference};
use crate::base::report::{Report, counted};
use foldhash::HashMap;
use std::sync::LazyLock;

pub(in crate::sax) const REPLACEMENT: &[u8] = "\u{FFFD}".as_bytes();

/// The text of each, by its name.
static HTML_ENTITIES: LazyLock<HashMap<&[u8], &str>> =
    LazyLock::new(|| html_escape::NAMED_ENTITIES.iter().copied().collect());

#[derive(Clone, Copy)]
pub(in crate::sax) enum Damage {
    CutOff,
    BadBytes,
    Forbidden,
    SurrogatePair,
    BareAmpersand,
    HtmlEntity,
    StrayText,
    CutOffCompression,
    BareLessThan,
    SectionEnd,
    CommentDashes,
    RepeatedAttribute,
    UnknownEntity,
}

/// What each kind is called, and what is done about it, in the order of `Damage`.
const DESCRIPTIONS: [(&str, &str); 13] = [
    ("cut-off end", "kept what is complete"),
    ("bad byte sequence", "replaced by U+FFFD"),
    ("forbidden character", "replaced by U+FFFD"),
    ("surrogate pair", "references joined"),
    ("bare ampersand", "kept as text"),
    ("HTML entity name", "resolved"),
    ("byte", "text between top-level elements passed over"),
    ("cut-off compressed file", "read as far as it goes"),
    ("bare '<' character", "kept as text"),
    ("']]>' sequence", "kept as text"),
    ("comment", "a space put into '--'"),
    ("repeated attribute", "the first value kept"),
    ("unknown entity name", "kept as text"),
];

pub(in crate::sax) struct Repairs {
    pub(in crate::sax) lenient: bool,
    counts: [u64; DESCRIPTIONS.len()],
}

impl Repairs {
    pub(in crate::sax) fn new(lenient: bool) -> Self {
        Self { lenient, counts: [0; DESCRIPTIONS.len()] }
    }

    /// Counts the damage if it may be repaired, and otherwise fails with `refusal`.
    pub(in crate::sax) fn allow(&mut self, damage: Damage, refusal: impl FnOnce() -> Error) -> Result<()> {
        if !self.lenient {
            return Err(refusal());
        }
        self.count(damage);
        Ok(())
    }

    pub(in crate::sax) fn count(&mut self, damage: Damage) {
        self.counts[damage as usize] += 1;
    }

    pub(in crate::sax) fn join(&mut self, later: &Self) {
        for (count, more) in self.counts.iter_mut().zip(later.counts) {
            *count += more;
        }
    }

    pub(in crate::sax) fn report(&self, file: &str, report: &Report) {
        for (&count, (what, done)) in self.counts.iter().zip(DESCRIPTIONS).filter(|&(&count, _)| count > 0) {
            report.warn(format!("{}: repaired {}: {done}", printable(file), counted(count, what)));
        }
    }

    /// The length of the illegal character at the front, which U+FFFD replaces.
    pub(in crate::sax) fn illegal(&mut self, bytes: &[u8]) -> Result<usize> {
        let length = match decode(bytes) {
            Decoded::Character(character) => {
                self.allow(Damage::Forbidden, || forbidden(character as u32))?;
                return Ok(character.len_utf8());
            }
            Decoded::Invalid(length) => length,
            Decoded::Incomplete => bytes.len(),
        };
        self.allow(Damage::BadBytes, || {
            Error::malformed("a byte that is not valid in this encoding")
                .with_remedy("name the right one with --encoding, or replace it with --lenient")
        })?;
        Ok(length)
    }

    /// A copy of `bytes` without illegal characters.
    pub(in crate::sax) fn cleaned(&mut self, mut bytes: &[u8]) -> Result<Vec<u8>> {
        let mut clean = Vec::new();
        while let Some(at) = first_illegal(bytes) {
            clean.extend_from_slice(&bytes[..at]);
            clean.extend_from_slice(REPLACEMENT);
            bytes = &bytes[at + self.illegal(&bytes[at..])?..];
        }
        clean.extend_from_slice(bytes);
        Ok(clean)
    }

    /// Mends a reference to the illegal `code`, given what follows it. Also says how much of that it used.
    pub(in crate::sax) fn numeric(&mut self, code: u32, following: &[u8]) -> Result<(char, usize)> {
        if let (0xD800..0xDC00, [b'&', ..]) = (code, following)
            && let Reference::Numeric { code: low @ 0xDC00..0xE000, length } = reference(following)
            && let Some(joined) = legal_char(0x1_0000 + ((code - 0xD800) << 10) + (low - 0xDC00))
        {
            self.allow(Damage::SurrogatePair, || {
                Error::malformed("a character is written as two surrogates").with_remedy("--lenient joins them")
            })?;
            return Ok((joined, length));
        }
        self.allow(Damage::Forbidden, || match code {
            1..0x20 => {
                Error::malformed(format!("only XML 1.1 allows the character U+{code:04X}, and xmltk reads XML 1.0"))
                    .with_remedy("--lenient replaces it")
            }
            _ => forbidden(code),
        })?;
        Ok((char::REPLACEMENT_CHARACTER, 0))
    }

    pub(in crate::sax) fn bare_ampersand(&mut self) -> Result<()> {
        self.allow(Damage::BareAmpersand, || {
            Error::malformed("'&' does not start a reference")
                .with_remedy("write &amp; or keep it as text with --lenient")
        })
    }

    /// The text of an HTML entity, if that is what `&name;` should be taken for.
    pub(in crate::sax) fn html_entity(&mut self, name: &[u8]) -> Option<&'static [u8]> {
        if !self.lenient {
            return None;
        }
        let text = HTML_ENTITIES.get(name)?;
        self.counts[Damage::HtmlEntity as usize] += 1;
        Some(text.as_bytes())
    }
}

fn forbidden(code: u32) -> Error {
    Error::malformed(format!("XML forbids the character U+{code:04X}")).with_remedy("--lenient replaces it")
}
