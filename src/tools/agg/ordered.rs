//! A value as bytes that compare as it does, and that give its text back.

use crate::base::error::Result;
use crate::value::{Type, Unreadable, key};

/// Appends nothing for null, and gives false then. `subject` names the option, for an error.
#[inline]
pub(super) fn push(
    order: Type,
    text: &[u8],
    subject: &str,
    unreadable: &mut Unreadable,
    out: &mut Vec<u8>,
) -> Result<bool> {
    match order {
        Type::Text => out.extend_from_slice(text),
        // The key alone would lose the zeros of `v07`.
        Type::Natural => {
            key::push_natural(text, out);
            out.extend_from_slice(text);
        }
        _ => return unreadable.push_key(subject, order, text, out),
    }
    Ok(true)
}

/// The text of what `push` wrote.
pub(super) fn text(order: Type, bytes: &[u8]) -> Vec<u8> {
    match order {
        Type::Text => bytes.to_vec(),
        Type::Natural => bytes.rsplit(|&byte| byte == 0).next().unwrap_or_default().to_vec(),
        _ => order.text_of_key(bytes).unwrap_or_default(),
    }
}
