//! Tells what a `<` begins, and where that ends.

use crate::base::lexical::is_space;
use memchr::memmem;

/// So many bytes tell the kinds apart.
pub(super) const LONGEST_OPENER: usize = b"<![CDATA[".len();

pub(super) enum Token {
    /// These have their lengths.
    Start(usize),
    Empty(usize),
    End(usize),
    Declaration(usize),
    Doctype(usize),
    /// A comment, an instruction or CDATA, which may be too long for memory.
    Section {
        opener: usize,
        closer: &'static [u8],
    },
    /// A `<` that begins nothing, or a tag that was torn.
    Stray,
}

pub(super) fn may_start_name(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || matches!(byte, b'_' | b':' | 0x80..)
}

/// `None` if the bytes end too soon.
pub(super) fn token_at(bytes: &[u8]) -> Option<Token> {
    match *bytes.get(1)? {
        b'?' if bytes.starts_with(b"<?xml") && bytes.get(5).is_some_and(|&next| is_space(next)) => {
            memmem::find(bytes, b"?>").map(|at| Token::Declaration(at + 2))
        }
        b'?' => Some(Token::Section { opener: 2, closer: b"?>" }),
        b'!' if bytes.starts_with(b"<!--") => Some(Token::Section { opener: 4, closer: b"-->" }),
        b'!' if bytes.starts_with(b"<![CDATA[") => Some(Token::Section { opener: LONGEST_OPENER, closer: b"]]>" }),
        b'!' if bytes.starts_with(b"<!DOCTYPE") => doctype_length(bytes).map(Token::Doctype),
        b'!' => (bytes.len() >= LONGEST_OPENER).then_some(Token::Stray),
        second if second == b'/' || may_start_name(second) => tag_at(bytes),
        _ => Some(Token::Stray),
    }
}

fn tag_at(bytes: &[u8]) -> Option<Token> {
    let mut at = 1;
    loop {
        at += bytes[at..].iter().position(|byte| matches!(byte, b'<' | b'>' | b'"' | b'\''))?;
        let quote = match bytes[at] {
            b'<' => return Some(Token::Stray),
            b'>' if bytes[1] == b'/' => return Some(Token::End(at + 1)),
            b'>' if bytes[at - 1] == b'/' => return Some(Token::Empty(at + 1)),
            b'>' => return Some(Token::Start(at + 1)),
            quote => quote,
        };
        loop {
            at += 1 + memchr::memchr2(quote, b'<', &bytes[at + 1..])?;
            if bytes[at] == quote {
                break;
            }
            // `--lenient` mends a `<` in a value, unless it begins the next tag.
            if may_start_name(*bytes.get(at + 1)?) {
                return Some(Token::Stray);
            }
        }
        at += 1;
    }
}

fn doctype_length(bytes: &[u8]) -> Option<usize> {
    let mut is_in_subset = false;
    let mut at = 1;
    loop {
        let rest = bytes.get(at..)?;
        at += match *rest.first()? {
            quote @ (b'"' | b'\'') => memchr::memchr(quote, &rest[1..])? + 2,
            b'<' if rest.starts_with(b"<!--") => memmem::find(rest, b"-->")? + 3,
            b'<' if rest.starts_with(b"<?") => memmem::find(rest, b"?>")? + 2,
            b'>' if !is_in_subset => return Some(at + 1),
            bracket @ (b'[' | b']') => {
                is_in_subset = bracket == b'[';
                1
            }
            _ => 1,
        };
    }
}
