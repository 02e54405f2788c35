//! The key of a group: one part for each `-g`, with a zero after each. A null is the empty part, and so comes first.

use super::ordered;
use crate::base::error::Result;
use crate::value::{Type, Unreadable, key};
use std::borrow::Cow;

/// The bytes of a typed value may be anything. Each 0 and 1 there is written as this byte, and then one more than it.
const ESCAPE: u8 = 1;

/// Appends the part for one value. `subject` names the option, for an error.
#[inline]
pub(super) fn push(
    order: Type,
    text: &[u8],
    subject: &str,
    unreadable: &mut Unreadable,
    group: &mut Vec<u8>,
) -> Result<()> {
    if order == Type::Text {
        key::push_text(text, group);
        return Ok(());
    }
    let start = group.len();
    if !text.is_empty() {
        ordered::push(order, text, subject, unreadable, group)?;
    }
    close_typed_part(start, group);
    Ok(())
}

/// Makes a part of the bytes from `start` on.
pub(super) fn close_typed_part(start: usize, group: &mut Vec<u8>) {
    let end = group.len();
    for index in start..end {
        match group[index] {
            low @ 0..=ESCAPE => group.extend([ESCAPE, low + 1]),
            other => group.push(other),
        }
    }
    group.push(0);
    group.drain(start..end);
}

/// How many bytes the first `count` parts have.
pub(super) fn length(key: &[u8], count: usize) -> usize {
    key.split_inclusive(|&byte| byte == 0).take(count).map(<[u8]>::len).sum()
}

/// The text of a part without its zero. `None` is null.
pub(super) fn text(order: Type, part: &[u8]) -> Option<Cow<'_, [u8]>> {
    if order == Type::Text {
        return Some(part.into());
    }
    let mut value = Vec::new();
    let mut bytes = part.iter().copied();
    while let Some(byte) = bytes.next() {
        value.push(if byte == ESCAPE { bytes.next()?.wrapping_sub(1) } else { byte });
    }
    (!value.is_empty()).then(|| ordered::text(order, &value).into())
}
