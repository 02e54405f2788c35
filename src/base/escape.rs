//! Between values and the XML that spells them.

use super::byte_set::{ByteSet, any_word};
use super::error::{Error, Result, shown, steers_terminal};
use super::lexical::{Reference, first_illegal, is_char, legal_char, push_char, reference};
use super::words;

/// What makes text, or the quoted part of an attribute, differ from its value.
pub(crate) const CODED_IN_TEXT: ByteSet<2> = ByteSet { below: 0, one_of: *b"&\r" };
pub(crate) const CODED_IN_ATTRIBUTE: ByteSet<1> = ByteSet { below: b' ', one_of: *b"&" };
const MAY_NEED_ESCAPE: ByteSet<5> = ByteSet { below: b' ', one_of: *b"&<>\"'" };

/// Where a value is written, which decides how its white space is read back.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    Text,
    Attribute,
}

/// Fails unless XML can hold this text. All text that a tool computes passes here on its way into XML.
pub(crate) fn check_text(value: &[u8]) -> Result<()> {
    if !any_word(value, |word| words::outside(word, b' ', b'~') != 0) {
        return Ok(());
    }
    let Some(at) = first_illegal(value) else { return Ok(()) };
    let what = match value[at..].utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()) {
        Some(character) => format!("U+{:04X}, which XML forbids; translate() can remove it", u32::from(character)),
        None => "bytes that are not UTF-8".into(),
    };
    Err(Error::usage(format!("the value \"{}\" has {what}", shown(value))))
}

/// Appends XML that reads back as `value`, which may come from anywhere. Attribute values suit either kind of quote.
pub(crate) fn escape(value: &[u8], position: Position, out: &mut Vec<u8>) -> Result<()> {
    check_text(value)?;
    escape_checked(value, position, out);
    Ok(())
}

/// Escapes any part of a value that the reader or `check_text` has checked.
pub(crate) fn escape_checked(mut value: &[u8], position: Position, out: &mut Vec<u8>) {
    let in_attribute = position == Position::Attribute;
    while let [byte, rest @ ..] = MAY_NEED_ESCAPE.copy_until(value, out) {
        value = rest;
        match byte {
            b'&' => out.extend_from_slice(b"&amp;"),
            b'<' => out.extend_from_slice(b"&lt;"),
            b'>' => out.extend_from_slice(b"&gt;"),
            b'\r' => out.extend_from_slice(b"&#13;"),
            b'"' if in_attribute => out.extend_from_slice(b"&quot;"),
            b'\'' if in_attribute => out.extend_from_slice(b"&apos;"),
            b'\n' if in_attribute => out.extend_from_slice(b"&#10;"),
            b'\t' if in_attribute => out.extend_from_slice(b"&#9;"),
            _ => out.push(*byte),
        }
    }
}

/// Appends text that reads back as `value`, with references for what would steer a terminal.
pub(crate) fn escape_for_display(value: &str, out: &mut Vec<u8>) {
    for character in value.chars() {
        if steers_terminal(character) {
            out.extend_from_slice(format!("&#{};", u32::from(character)).as_bytes());
        } else {
            escape_checked(character.encode_utf8(&mut [0; 4]).as_bytes(), Position::Text, out);
        }
    }
}

/// Appends ` name="value"`, of a value that has been checked.
pub(crate) fn push_attribute(name: &[u8], value: &[u8], out: &mut Vec<u8>) {
    out.push(b' ');
    out.extend_from_slice(name);
    out.extend_from_slice(b"=\"");
    escape_checked(value, Position::Attribute, out);
    out.push(b'"');
}

/// Appends `<name>value</name>`.
pub(crate) fn push_element(name: &str, value: &[u8], out: &mut Vec<u8>) -> Result<()> {
    out.extend([b"<", name.as_bytes(), b">"].into_iter().flatten());
    escape(value, Position::Text, out)?;
    out.extend([b"</", name.as_bytes(), b">"].into_iter().flatten());
    Ok(())
}

/// Text from outside XML, with U+FFFD for whatever XML cannot hold.
pub(crate) fn legalized(bytes: &[u8]) -> String {
    let legal = |character| if is_char(character as u32) { character } else { char::REPLACEMENT_CHARACTER };
    String::from_utf8_lossy(bytes).chars().map(legal).collect()
}

/// Appends `raw` with CRLF and CR made LF.
pub(crate) fn normalize_line_ends(mut raw: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr(b'\r', raw) {
        out.extend_from_slice(&raw[..at]);
        out.push(b'\n');
        raw = &raw[at + 1 + usize::from(raw.get(at + 1) == Some(&b'\n'))..];
    }
    out.extend_from_slice(raw);
}

/// Whether `raw` is its own value.
#[inline]
pub(crate) fn is_literal(raw: &[u8], position: Position) -> bool {
    match position {
        Position::Text if raw.len() > 128 => memchr::memchr2(b'&', b'\r', raw).is_none(),
        Position::Text => !CODED_IN_TEXT.occurs_in(raw),
        Position::Attribute => !CODED_IN_ATTRIBUTE.occurs_in(raw),
    }
}

/// Appends the value of checked XML. It fails on an entity that the reader could not expand.
pub(crate) fn unescape(mut raw: &[u8], position: Position, out: &mut Vec<u8>) -> Result<()> {
    loop {
        raw = match position {
            Position::Text => CODED_IN_TEXT.copy_until(raw, out),
            Position::Attribute => CODED_IN_ATTRIBUTE.copy_until(raw, out),
        };
        let (byte, length) = match raw {
            [] => return Ok(()),
            [b'&', b'l', b't', b';', ..] => (b'<', 4),
            [b'&', b'g', b't', b';', ..] => (b'>', 4),
            [b'&', b'q', b'u', b'o', b't', b';', ..] => (b'"', 6),
            [b'&', b'#', b'x', b'A', b';', ..] => (b'\n', 5),
            [b'&', ..] => {
                raw = &raw[push_reference(raw, out)?..];
                continue;
            }
            _ => (if position == Position::Text { b'\n' } else { b' ' }, 1 + usize::from(raw.starts_with(b"\r\n"))),
        };
        out.push(byte);
        raw = &raw[length..];
    }
}

fn push_reference(raw: &[u8], out: &mut Vec<u8>) -> Result<usize> {
    match reference(raw) {
        Reference::Predefined { byte, length } => {
            out.push(byte);
            Ok(length)
        }
        Reference::Numeric { code, length } => {
            push_char(legal_char(code).unwrap_or(char::REPLACEMENT_CHARACTER), out);
            Ok(length)
        }
        Reference::Entity { name, .. } => Err(unknown_entity(name)),
        Reference::Incomplete | Reference::Bare => Err(Error::malformed("a bare '&' in a value")),
    }
}

pub(crate) fn unknown_entity(name: &[u8]) -> Error {
    Error::dtd(format!(
        "the value of &{}; is needed but not known; name the DTD that declares it with --dtd, \
         or allow an external entity with --external-entities",
        shown(name)
    ))
}
