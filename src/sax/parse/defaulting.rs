//! Lets whole elements stay in a run of siblings under a DTD that has attribute defaults or tokenised types.
//!
//! Most tags are what the DTD would make of them, and then the tape will do. For the others it makes a copy.

use super::defaults::Defaults;
use crate::sax::events::event::{Attributes, Event};
use crate::sax::events::siblings::Expanded;
use crate::sax::events::subtree::Subtree;
use crate::sax::flag;
use crate::sax::scan::{AttributeSpan, PADDING, Tape, Token, TokenKind};

/// A few tags may have very many defaults.
const MOST_BYTES: usize = 1 << 20;

/// The element whose start tag is token `first` of a tape.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) tape: &'a Tape,
    pub(super) first: usize,
}

impl<'a> Element<'a> {
    fn tree(self) -> Subtree<'a> {
        Subtree::new(self.bytes, self.tape, self.first)
    }

    fn tokens(self) -> &'a [Token] {
        &self.tape.tokens[self.first..][..self.tree().size()]
    }

    /// Whether the DTD may change one of its tags.
    pub(super) fn needs(self, defaults: &Defaults) -> bool {
        let tree = self.tree();
        let mut tokens = self.tokens().iter().enumerate();
        tokens.any(|(index, token)| defaults.may_concern(token) && defaults.may_change(&tree, index))
    }

    /// Makes a copy with its tags as the DTD has them. `None` if that is too large.
    pub(super) fn copy_with(self, defaults: &Defaults, copy: &mut Expanded) -> Option<()> {
        let tree = self.tree();
        copy.bytes.clear();
        copy.tape.tokens.clear();
        copy.tape.attributes.clear();
        // The bytes from here on have not been copied.
        let mut rest = tree.range(0).start;
        for (index, token) in self.tokens().iter().enumerate() {
            // What moves its offsets, modulo 2^32.
            let shift = (copy.bytes.len() as u32).wrapping_sub(rest as u32);
            let mut copied = Token {
                start: token.start.wrapping_add(shift),
                end: token.end.wrapping_add(shift),
                after: token.after.saturating_sub(self.first as u32),
                first_attribute: copy.tape.attributes.len() as u32,
                ..*token
            };
            if defaults.may_concern(token) && defaults.may_change(&tree, index) {
                copy.bytes.extend_from_slice(&self.bytes[rest..token.start as usize]);
                copied.flags |= push_tag(&tree.tag(index), defaults, copy)?;
                copied.end = copy.bytes.len() as u32;
                rest = token.end as usize;
            } else if token.kind == TokenKind::Start {
                copy.tape.attributes.extend(tree.spans(index).iter().map(|span| span.shifted(shift)));
            }
            copy.tape.tokens.push(copied);
        }
        copy.bytes.extend_from_slice(&self.bytes[rest..tree.extent(0).end]);
        copy.tape.tokens.push(Token::last(copy.bytes.len() as u32, copy.tape.attributes.len() as u32));
        copy.bytes.extend_from_slice(&[0; PADDING]);
        Some(())
    }
}

/// Adds the bytes and the attributes of a start tag to a copy, and returns the flags that it gains.
fn push_tag(tag: &Event, defaults: &Defaults, copy: &mut Expanded) -> Option<u8> {
    let (name, rest) = tag.raw.split_at(1 + tag.name().len());
    let written: usize = tag.written_attributes().map(|attribute| attribute.raw.len()).sum();
    copy.bytes.extend_from_slice(name);
    let start = copy.bytes.len();
    defaults.apply(tag, &mut copy.bytes);
    copy.bytes.extend_from_slice(&rest[written..]);
    let mut flags = 0;
    for attribute in Attributes::new(&copy.bytes[start..]) {
        // A default may refer to an entity, which no tape does.
        attribute.decoded().ok()?;
        if attribute.declared_prefix().is_some() {
            flags |= flag::XMLNS;
        }
        copy.tape.attributes.push(AttributeSpan::within(&copy.bytes, attribute.name.bytes, attribute.quoted));
    }
    (copy.bytes.len() <= MOST_BYTES).then_some(flags)
}
