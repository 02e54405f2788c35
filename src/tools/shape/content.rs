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

    /// Whether white space would have no effect at this point, given whether a child follows it.
    #[inline(always)]
    fn ignores_blanks(&self, _before_child: bool) -> bool {
        false
    }

    /// In place of `text` and `end`, when that is all of the element's content, is its own value, and is not empty.
    #[inline(always)]
    fn only_text(&mut self, text: Text, end_tag: &[u8]) -> Result<()> {
        self.text(text.value(), text.value())?;
        self.end(end_tag)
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
    let kind = tape.kind(index);
    if index > 0 {
        let before = tape.text_before(index);
        let is_indentation = before == b"\n" || is_blank(before);
        if !(is_indentation && content.ignores_blanks(kind == TokenKind::Start) || before.is_empty()) {
            feed_slowly(&Event::new(Kind::Text, before), content, scratch)?;
        }
    }
    match kind {
        TokenKind::Start => {
            let (tag, has_attributes) = (tape.tag(index), tape.may_have_attributes(index));
            let range = if tape.is_plain_leaf(index) { tape.leaf_text(index) } else { 0..0 };
            let text = Text { bytes: tape.bytes(), range };
            if !text.range.is_empty() && !has_attributes && index > 0 && content.leaf(&tag, text.clone())? {
                return Ok(2);
            }
            content.start(&if has_attributes { tag } else { tag.without_attributes() })?;
            if !text.range.is_empty() {
                content.only_text(text, &tape.bytes()[tape.range(index + 1)])?;
                return Ok(2);
            }
            if tag.is_empty_tag() {
                content.end(&[])?;
            }
        }
        TokenKind::End => content.end(&tape.bytes()[tape.range(index)])?,
        _ => feed_slowly(&tape.section(index), content, scratch)?,
    }
    Ok(1)
}

/// Takes any event but a tag.
#[inline(never)]
fn feed_slowly(event: &Event, content: &mut impl Content, scratch: &mut Vec<u8>) -> Result<()> {
    match event.kind() {
        Kind::Text | Kind::CData => content.text(event.value(scratch)?, event.raw()),
        _ => content.remark(event.raw()),
    }
}
