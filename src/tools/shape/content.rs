//! What lies in a record, told in the same way from its tape and from its events.

use crate::base::error::{Error, Result};
use crate::base::lexical::is_blank;
use crate::sax::{Event, Kind, Subtree, TokenKind};
use std::ops::Range;

/// Some text of an element.
#[derive(Clone)]
pub(in crate::tools) struct Text<'a> {
    /// Bytes after the value let it be copied in whole blocks.
    pub(in crate::tools) bytes: &'a [u8],
    pub(in crate::tools) range: Range<usize>,
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub(in crate::tools) fn of(value: &'a [u8]) -> Self {
        Self { bytes: value, range: 0..value.len() }
    }

    #[inline(always)]
    pub(in crate::tools) fn value(&self) -> &'a [u8] {
        &self.bytes[self.range.clone()]
    }
}

/// Takes records, one after another.
///
/// The contract: each `start` has its `end`, and the outermost pair is the record's. An item that is no element has
/// a start tag without a name. Text may come in any pieces. The `raw` bytes, in order, are the record's markup.
pub(in crate::tools) trait Content {
    fn start(&mut self, tag: &Event) -> Result<()>;
    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()>;

    /// A comment or a processing instruction.
    fn remark(&mut self, raw: &[u8]) -> Result<()>;
    fn end(&mut self, raw: &[u8]) -> Result<()>;

    /// Whether white space would have no effect at this point.
    #[inline(always)]
    fn ignores_blanks(&self) -> bool {
        false
    }

    /// Offers an element inside the record that has no attributes, and only text that is its own value and not empty.
    /// It is taken with the effect of its three calls, or else false is returned and those follow.
    #[inline(always)]
    fn leaf(&mut self, _tag: &Event, _: Text) -> Result<bool> {
        Ok(false)
    }
}

/// Passes on an event of a record.
#[inline]
pub(in crate::tools) fn feed(event: &Event, content: &mut impl Content, scratch: &mut Vec<u8>) -> Result<()> {
    match event.kind() {
        Kind::Start => content.start(event),
        Kind::End => content.end(event.raw()),
        Kind::Text | Kind::CData => content.text(event.value(scratch)?, event.raw()),
        Kind::Comment | Kind::Instruction => content.remark(event.raw()),
        _ => Ok(()),
    }
}

/// Passes on a whole record. An error comes with the token that has caused it.
#[inline(always)]
pub(in crate::tools) fn walk(
    tape: &Subtree,
    content: &mut impl Content,
    scratch: &mut Vec<u8>,
) -> std::result::Result<(), (Error, usize)> {
    let (mut index, size) = (0, tape.size());
    while index < size {
        index += step(tape, index, content, scratch).map_err(|error| (error, index))?;
    }
    Ok(())
}

/// Passes on a token with the text before it, and returns how many tokens that took.
#[inline(always)]
fn step(tape: &Subtree, index: usize, content: &mut impl Content, scratch: &mut Vec<u8>) -> Result<usize> {
    if index > 0 {
        let before = tape.text_before(index);
        if !(content.ignores_blanks() && is_blank(before)) && !before.is_empty() {
            content.text(Event::new(Kind::Text, before).value(scratch)?, before)?;
        }
        if tape.is_plain_leaf(index) && !tape.may_have_attributes(index) {
            let text = Text { bytes: tape.bytes(), range: tape.leaf_text(index) };
            if !text.range.is_empty() && content.leaf(&tape.tag(index), text)? {
                return Ok(2);
            }
        }
    }
    match tape.kind(index) {
        TokenKind::Start => {
            let tag = tape.tag(index);
            content.start(&if tape.may_have_attributes(index) { tag } else { tag.without_attributes() })?;
            if tag.is_empty_tag() {
                content.end(&[])?;
            }
        }
        TokenKind::End => content.end(&tape.bytes()[tape.range(index)])?,
        _ => feed_section(&tape.section(index), content, scratch)?,
    }
    Ok(1)
}

#[inline(never)]
fn feed_section(section: &Event, content: &mut impl Content, scratch: &mut Vec<u8>) -> Result<()> {
    match section.kind() {
        Kind::CData => content.text(section.value(scratch)?, section.raw()),
        _ => content.remark(section.raw()),
    }
}
