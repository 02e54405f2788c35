//! What lies in a record, told in the same way from its tape and from its events.

use crate::base::error::{Error, Result};
use crate::sax::{Event, Kind, Scope, Subtree, TokenKind};

/// An error comes with the token that has caused it.
pub(crate) type OnTape<T> = std::result::Result<T, (Error, usize)>;

/// Takes records, one after another.
///
/// The contract: each `start` has its `end`, and the outermost pair is the record's. A record that is no element has
/// a start tag without a name. Text may come in any pieces. The `raw` bytes, in order, are the record's markup.
pub(crate) trait Content {
    fn start(&mut self, tag: &Event) -> Result<()>;
    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()>;

    /// A comment or a processing instruction.
    fn remark(&mut self, raw: &[u8]) -> Result<()>;
    fn end(&mut self, raw: &[u8]) -> Result<()>;

    /// Offers a whole record in place of its calls. If it returns false, those follow, and so it must have had no
    /// effect that they would not have.
    #[inline(always)]
    fn record(&mut self, _tape: &Subtree) -> OnTape<bool> {
        Ok(false)
    }
}

/// The start tag of a record that is no element.
pub(crate) const NAMELESS: Event = Event::new(Kind::Start, &[]);

/// Stands for the content of a consumer that does not walk.
pub(super) struct NoContent;

impl Content for NoContent {
    fn start(&mut self, _: &Event) -> Result<()> {
        Ok(())
    }

    fn text(&mut self, _: &[u8], _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn remark(&mut self, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn end(&mut self, _: &[u8]) -> Result<()> {
        Ok(())
    }
}

/// Passes on an event of a record.
#[inline]
pub(crate) fn feed(event: &Event, content: &mut impl Content, scratch: &mut Vec<u8>) -> Result<()> {
    match event.kind() {
        Kind::Start => content.start(event),
        Kind::End => content.end(event.raw()),
        Kind::Text | Kind::CData => content.text(event.value(scratch)?, event.raw()),
        Kind::Comment | Kind::Instruction => content.remark(event.raw()),
        _ => Ok(()),
    }
}

/// Passes on a whole record.
#[inline(always)]
pub(crate) fn walk(tape: &Subtree, content: &mut impl Content, scratch: &mut Vec<u8>) -> OnTape<()> {
    if content.record(tape)? { Ok(()) } else { walk_tokens(tape, content, scratch) }
}

#[inline(never)]
fn walk_tokens(tape: &Subtree, content: &mut impl Content, scratch: &mut Vec<u8>) -> OnTape<()> {
    for index in 0..tape.size() {
        step(tape, index, content, scratch).map_err(|error| (error, index))?;
    }
    Ok(())
}

/// Passes on a token with the text before it.
#[inline]
pub(crate) fn step(tape: &Subtree, index: usize, content: &mut impl Content, scratch: &mut Vec<u8>) -> Result<()> {
    if index > 0 && !tape.text_before(index).is_empty() {
        let text = tape.text_before(index);
        let value = if tape.is_plain_leaf(index - 1) { text } else { Event::new(Kind::Text, text).value(scratch)? };
        content.text(value, text)?;
    }
    match tape.kind(index) {
        TokenKind::Start => {
            let tag = tape.tag(index);
            content.start(&if tape.has_attributes(index) { tag } else { tag.without_attributes() })?;
            if tag.is_empty_tag() {
                content.end(&[])?;
            }
        }
        TokenKind::End => content.end(&tape.bytes()[tape.range(index)])?,
        _ => feed_section(&tape.section(index), content, scratch)?,
    }
    Ok(())
}

/// Hands over the events of a whole record, each with its depth and its scope. Those given are of its start tag.
/// An end tag may lack its name.
#[inline]
pub(super) fn each_event(
    tape: &Subtree,
    mut depth: usize,
    scope: &Scope,
    mut take: impl FnMut(&Event, usize, &Scope) -> Result<()>,
) -> OnTape<()> {
    // A copy is made only for a record that has declarations inside.
    let mut inner = None::<Scope>;
    let mut step = |index| {
        if index > 0 && !tape.text_before(index).is_empty() {
            take(&Event::new(Kind::Text, tape.text_before(index)), depth, inner.as_ref().unwrap_or(scope))?;
        }
        let end = match tape.kind(index) {
            TokenKind::Start => {
                let tag =
                    if tape.has_attributes(index) { tape.tag(index) } else { tape.tag(index).without_attributes() };
                depth += usize::from(index > 0);
                if index > 0 && tag.may_declare_namespace() {
                    inner.get_or_insert_with(|| scope.clone()).open(&tag, depth)?;
                }
                take(&tag, depth, inner.as_ref().unwrap_or(scope))?;
                if !tag.is_empty_tag() {
                    return Ok(());
                }
                Event::end(tag.key(), &[])
            }
            TokenKind::End => Event::new(Kind::End, &tape.bytes()[tape.range(index)]),
            _ => return take(&tape.section(index), depth, inner.as_ref().unwrap_or(scope)),
        };
        take(&end, depth, inner.as_ref().unwrap_or(scope))?;
        if let Some(inner) = &mut inner {
            inner.close(depth);
        }
        depth -= 1;
        Ok(())
    };
    for index in 0..tape.size() {
        step(index).map_err(|error| (error, index))?;
    }
    Ok(())
}

#[cold]
fn feed_section(section: &Event, content: &mut impl Content, scratch: &mut Vec<u8>) -> Result<()> {
    match section.kind() {
        Kind::CData => content.text(section.value(scratch)?, section.raw()),
        _ => content.remark(section.raw()),
    }
}
