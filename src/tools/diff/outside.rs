//! Tells whether a patched document would still differ from the new one outside its records.
//!
//! Each element there has a digest of its name, its attributes and its own text without white space. Those of the old
//! document, and of the elements that xpatch makes, must add up to those of the new. Their order does not count.

use super::lineage::{fingerprint, label_of_attributes};
use super::meaning::{push_element_name, push_text};
use crate::base::error::Result;
use crate::sax::{Event, Scope};

/// Odd, so that no byte of a text is ever multiplied away.
const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

struct Element {
    tag: u64,
    /// It is taken byte by byte, since the two documents may cut a text into other pieces.
    text: u64,
    first_child: Option<u64>,
}

fn digest(tag: u64, text: u64) -> u64 {
    fingerprint(&[&tag.to_le_bytes(), &text.to_le_bytes()]) as u64
}

#[derive(Default)]
pub(super) struct Outside {
    open: Vec<Element>,
    /// The sum of the old document less that of the new.
    balance: u64,
    is_in_new: bool,
    scratch: Vec<u8>,
}

impl Outside {
    pub(super) fn begin_new(&mut self) {
        self.is_in_new = true;
    }

    pub(super) fn start(&mut self, tag: &Event, scope: &Scope) -> Result<()> {
        self.scratch.clear();
        push_element_name(tag.name(), scope, &mut self.scratch);
        let attributes = label_of_attributes(tag, scope)?.unwrap_or(0);
        let tag = fingerprint(&[&attributes.to_le_bytes(), &self.scratch]) as u64;
        self.open.push(Element { tag, text: 0, first_child: None });
        Ok(())
    }

    /// Returns how many of its bytes count.
    pub(super) fn text(&mut self, event: &Event) -> Result<u64> {
        let Some(element) = self.open.last_mut() else { return Ok(0) };
        let mut length = 0;
        self.scratch.clear();
        push_text(event, &mut self.scratch)?;
        for &byte in self.scratch.iter().filter(|byte| !byte.is_ascii_whitespace()) {
            element.text = (element.text ^ u64::from(byte)).wrapping_mul(MULTIPLIER).rotate_left(23);
            length += 1;
        }
        Ok(length)
    }

    /// The digest of the innermost element as xpatch would make it: its tags, and perhaps its first child.
    pub(super) fn as_made(&self, has_field: bool) -> u64 {
        let Some(element) = self.open.last() else { return 0 };
        let field = element.first_child.filter(|_| has_field).unwrap_or(0);
        digest(element.tag, 0).wrapping_add(field)
    }

    pub(super) fn end(&mut self) {
        let Some(element) = self.open.pop() else { return };
        let own = digest(element.tag, element.text);
        if let Some(parent) = self.open.last_mut() {
            parent.first_child.get_or_insert(own);
        }
        self.balance = if self.is_in_new { self.balance.wrapping_sub(own) } else { self.balance.wrapping_add(own) };
    }

    /// `made` is the sum of `as_made` over the elements that xpatch makes.
    pub(super) fn differs(&self, made: u64) -> bool {
        self.balance.wrapping_add(made) != 0
    }
}
