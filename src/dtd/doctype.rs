//! The DOCTYPE declaration: where it ends, and what it names.

use super::lexer::Lexer;
use super::locate::Locator;
use super::model::Dtd;
use super::source::{Bytes, ExternalId, Origin, Source};
use crate::base::error::{Place, Result};
use crate::base::escape::normalize_line_ends;
use crate::base::lexical::skip_space;
use memchr::memmem;
use std::sync::Arc;

pub(crate) struct Doctype {
    pub(crate) root: Bytes,
    pub(crate) external: Option<ExternalId>,
    /// Just after the `[`.
    pub(crate) internal: Option<Origin>,
}

impl Doctype {
    pub(crate) fn parse(raw: &[u8], start: Place, locator: &mut Locator) -> Result<Self> {
        let mut normal = Vec::new();
        if raw.contains(&b'\r') {
            normalize_line_ends(raw, &mut normal);
        }
        let text = if normal.is_empty() { raw.into() } else { normal.into() };
        let source = Arc::new(Source { text, start, directory: locator.document_directory().to_owned() });
        let mut nothing = Dtd::default();
        let mut lexer = Lexer::new(&mut nothing, locator, Origin { source, offset: 0 }, false);
        lexer.expect("<!DOCTYPE")?;
        lexer.required_space()?;
        let root = lexer.name()?;
        let has_id = lexer.space()? && !matches!(lexer.rest(), [b'[' | b'>', ..]);
        let external = if has_id { Some(lexer.external_id(false)?) } else { None };
        lexer.space()?;
        let internal = if lexer.eat("[") {
            Some(lexer.origin())
        } else {
            lexer.expect(">")?;
            None
        };
        Ok(Self { root, external, internal })
    }
}

/// The length of the DOCTYPE that `bytes` starts with, or `None` if it goes on past them.
///
/// Only quotes, comments and brackets are heeded, so that a broken DTD has an end as well.
pub(crate) fn doctype_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 2;
    let mut in_subset = false;
    let mut in_declaration = true;
    let past = |from: usize, end: &[u8]| Some(from + memmem::find(&bytes[from..], end)? + end.len());
    loop {
        at = match bytes.get(at..)? {
            [] => return None,
            [quote @ (b'"' | b'\''), ..] if in_declaration => past(at + 1, &[*quote])?,
            [b'<', b'!', b'-', b'-', ..] => past(at + 4, b"-->")?,
            [b'<', b'?', ..] => past(at + 2, b"?>")?,
            [b'>', ..] if !in_subset => return Some(at + 1),
            [b']', b']', b'>', ..] if in_subset => at + 3,
            [b']', ..] if in_subset && *bytes.get(skip_space(bytes, at + 1))? == b'>' => {
                return Some(skip_space(bytes, at + 1) + 1);
            }
            [byte, ..] => {
                in_subset |= *byte == b'[';
                in_declaration = *byte == b'<' || (in_declaration && !matches!(byte, b'>' | b'['));
                at + 1
            }
        };
    }
}
