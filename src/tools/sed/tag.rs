//! The start tag that results from the edits of an element and of its attributes.

use super::edit::Edit;
use crate::base::error::{Error, Result, shown};
use crate::base::escape::{Position, escape_checked};
use crate::base::lexical::skip_space;
use crate::sax::{Attribute, Event, Subtree};

/// Room for this many names spares most tags a second allocation.
const USUAL_ATTRIBUTES: usize = 16;

/// Appends a value and its closing quote, with no more references than that quote needs.
fn push_quoted(value: &[u8], quote: u8, tag: &mut Vec<u8>) {
    let other_quote = if quote == b'"' { b'\'' } else { b'"' };
    for (index, part) in value.split(|&byte| byte == other_quote).enumerate() {
        if index > 0 {
            tag.push(other_quote);
        }
        escape_checked(part, Position::Attribute, tag);
    }
    tag.push(quote);
}

fn quote_of(attribute: &Attribute) -> u8 {
    attribute.raw[attribute.raw.len() - 1]
}

/// Appends an attribute that is written as `own` and that paths see as `seen`, with a new name or value.
pub(super) fn push_edited(
    own: &Attribute,
    seen: &Attribute,
    name: Option<&[u8]>,
    value: Option<&[u8]>,
    out: &mut Vec<u8>,
) {
    let mut rest = own.raw;
    if let Some(name) = name {
        let start = skip_space(own.raw, 0);
        out.extend_from_slice(&own.raw[..start]);
        out.extend_from_slice(name);
        rest = &own.raw[start + own.name.bytes.len()..];
    }
    match value.filter(|value| !seen.decoded().is_ok_and(|old| *old == **value)) {
        Some(value) => {
            out.extend_from_slice(&rest[..rest.len() - own.quoted.len() - 1]);
            push_quoted(value, quote_of(own), out);
        }
        None => out.extend_from_slice(rest),
    }
}

/// Fails if two of the names for the attributes of an element are equal.
pub(super) fn check_names(element: &[u8], mut names: Vec<&[u8]>) -> Result<()> {
    names.sort_unstable();
    match names.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(Error::usage(format!(
            "<{}> would have two attributes called {}; delete the other one too",
            shown(element),
            shown(pair[0])
        ))),
        None => Ok(()),
    }
}

fn push_new_attributes(mut settings: Vec<(&[u8], &[u8])>, quote: u8, out: &mut Vec<u8>) {
    while let Some(&(name, _)) = settings.first() {
        out.push(b' ');
        out.extend_from_slice(name);
        out.extend_from_slice(&[b'=', quote]);
        // Of several settings of one attribute, the last counts.
        if let Some((_, value)) = settings.extract_if(.., |(other, _)| *other == name).last() {
            push_quoted(value, quote, out);
        }
    }
}

/// Whether the start tag of an element has an attribute of this name.
pub(super) fn has_attribute(tape: &Subtree, name: &[u8]) -> bool {
    tape.spans(0).iter().any(|span| span.name_length() == name.len() && span.name(tape.bytes()).bytes == name)
}

/// As `rewrite_tag`, for an element on the tape whose attributes all stay as they are.
pub(super) fn extend_tag(tape: &Subtree, edit: &Edit, out: &mut Vec<u8>) {
    let bytes = tape.bytes();
    let count = tape.spans(0).len();
    let end = tape.end_of_attributes(0, count);
    out.push(b'<');
    out.extend_from_slice(edit.actions.name.unwrap_or(tape.name(0)));
    out.extend_from_slice(&bytes[tape.end_of_attributes(0, 0)..end]);
    push_new_attributes(edit.attributes().collect(), if count == 0 { b'"' } else { bytes[end - 1] }, out);
    out.extend_from_slice(&bytes[end..tape.range(0).end]);
}

pub(super) fn is_renamed(tag: &Event, element: Option<&Edit>) -> bool {
    element.and_then(|edit| edit.actions.name).is_some_and(|name| name != tag.name())
}

/// Appends a start tag with the edits of its element and of the attributes of these names.
pub(super) fn rewrite_tag(
    tag: &Event,
    element: Option<&Edit>,
    edits: &[(Vec<u8>, Edit)],
    out: &mut Vec<u8>,
) -> Result<()> {
    out.push(b'<');
    out.extend_from_slice(element.and_then(|edit| edit.actions.name).unwrap_or(tag.name()));
    let mut rest = &tag.raw()[1 + tag.name().len()..];
    let mut settings = Vec::new();
    if let Some(edit) = element {
        settings.extend(edit.attributes());
    }
    // Unless a DTD has changed the tag, paths see the very bytes that are written.
    let is_seen_as_written = std::ptr::eq(tag.attributes().bytes().as_ptr(), rest.as_ptr());
    // What the DTD says of the old name does not hold for the new one.
    let spells_out = !is_seen_as_written && is_renamed(tag, element);
    if edits.is_empty() && settings.is_empty() && !spells_out {
        out.extend_from_slice(rest);
        return Ok(());
    }
    // Only a new name can clash with another.
    let renames = edits.iter().any(|(_, edit)| edit.actions.name.is_some());
    let mut names = Vec::with_capacity(if renames { USUAL_ATTRIBUTES } else { 0 });
    let mut edits = edits.iter().peekable();
    let mut written = tag.written_attributes();
    let mut quote = b'"';
    // So many bytes at the start of `rest` have been passed, and stay as they are.
    let mut kept = 0;
    // Paths see the written attributes, and after them the defaults of the DTD.
    for seen in tag.attributes() {
        let edit = edits.next_if(|(name, _)| name == seen.name.bytes).map(|(_, edit)| edit);
        if edit.is_none() && edits.peek().is_none() && settings.is_empty() && !renames && !spells_out {
            break;
        }
        let own = if is_seen_as_written { Some(seen) } else { written.next() };
        let length = own.map_or(0, |own| own.raw.len());
        let is_spelt_out = spells_out && own.is_none_or(|own| own.decoded().ok() != seen.decoded().ok());
        let is_left_out = edit.map_or(own.is_none() && !is_spelt_out, |edit| edit.actions.remover.is_some());
        let own = own.filter(|_| !is_spelt_out).unwrap_or(seen);
        let new_name = edit.and_then(|edit| edit.actions.name);
        let name = new_name.unwrap_or(seen.name.bytes);
        if !is_left_out {
            quote = quote_of(&own);
            if renames {
                names.push(name);
            }
        }
        if edit.is_none() && !is_spelt_out && settings.iter().all(|(wanted, _)| *wanted != name) {
            kept += length;
            continue;
        }
        out.extend_from_slice(&rest[..kept]);
        rest = &rest[kept + length..];
        kept = 0;
        if !is_left_out {
            let setting = settings.extract_if(.., |(wanted, _)| *wanted == name).last().map(|(_, value)| value);
            push_edited(&own, &seen, new_name, setting.or(edit.and_then(Edit::value)), out);
        }
    }
    out.extend_from_slice(&rest[..kept]);
    push_new_attributes(settings, quote, out);
    out.extend_from_slice(&rest[kept..]);
    check_names(tag.name(), names)
}
