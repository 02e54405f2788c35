//! The XML declaration, and the text declaration of an external entity.

use super::lexical::{is_space, skip_space};
use std::ops::Range;

#[derive(Default)]
pub(crate) struct Declaration {
    pub(crate) version: Option<Range<usize>>,
    /// Where the encoding's name lies in the declaration.
    pub(crate) encoding: Option<Range<usize>>,
    pub(crate) standalone: Option<bool>,
}

/// Whether `bytes` opens a declaration rather than a processing instruction such as `<?xml-model`.
pub(crate) fn starts_declaration(bytes: &[u8]) -> bool {
    bytes.starts_with(b"<?xml") && bytes.get(5).is_some_and(|&byte| is_space(byte) || byte == b'?')
}

/// Reads a whole `<?xml ... ?>`. The caller says which parts must be there.
pub(crate) fn parse(raw: &[u8]) -> Result<Declaration, &'static str> {
    let mut at = 5;
    let mut part = |name: &str| -> Result<Option<Range<usize>>, &'static str> {
        let start = skip_space(raw, at);
        if start == at || !raw[start..].starts_with(name.as_bytes()) {
            return Ok(None);
        }
        let equals = skip_space(raw, start + name.len());
        let open = skip_space(raw, equals + 1);
        let (Some(b'='), Some(&quote @ (b'"' | b'\''))) = (raw.get(equals), raw.get(open)) else {
            return Err("each part of the XML declaration must be name=\"value\"");
        };
        let length = memchr::memchr(quote, &raw[open + 1..]).ok_or("an unclosed quote in the XML declaration")?;
        at = open + length + 2;
        Ok(Some(open + 1..open + 1 + length))
    };
    let version = part("version")?;
    let encoding = part("encoding")?;
    let standalone = part("standalone")?;
    if raw[skip_space(raw, at)..] != *b"?>" {
        return Err("the XML declaration may hold only version, encoding and standalone, in that order");
    }
    if version.clone().is_some_and(|range| !is_version(&raw[range])) {
        return Err("the XML version must be 1.0 or another 1.x");
    }
    if encoding.clone().is_some_and(|range| !is_encoding_name(&raw[range])) {
        return Err("the encoding in the XML declaration is not a name");
    }
    let standalone = match standalone.map(|range| &raw[range]) {
        None => None,
        Some(b"yes") => Some(true),
        Some(b"no") => Some(false),
        Some(_) => return Err("standalone must be \"yes\" or \"no\""),
    };
    Ok(Declaration { version, encoding, standalone })
}

fn is_version(text: &[u8]) -> bool {
    text.strip_prefix(b"1.").is_some_and(|minor| !minor.is_empty() && minor.iter().all(u8::is_ascii_digit))
}

fn is_encoding_name(text: &[u8]) -> bool {
    text.first().is_some_and(u8::is_ascii_alphabetic)
        && text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(byte))
}
