//! Makes a tree of an element that the tape cannot link only because it has entities, as records of DBLP have.
//!
//! The copy has their text in their places, and a tape of its own. It serves for a look ahead, after which the
//! events still come from the input, or it stands for the element in a run of siblings.

use crate::base::lexical::{Reference, reference};
use crate::dtd::{Dtd, EntityBody, Meter};
use crate::sax::events::siblings::{Expander, Extent};
use crate::sax::events::subtree::{Lookahead, Subtree};
use crate::sax::scan::{PADDING, Tape, Token, TokenKind};
use std::ops::Range;

/// A larger element is not worth a copy.
const MOST_STEPS: usize = 4096;
const MOST_LEVELS: usize = 32;
const MOST_BYTES: usize = 256 << 10;

/// Whether the text of an entity stands for itself wherever it is put.
pub(super) fn is_plain(text: &[u8]) -> bool {
    !text.iter().any(|byte| b"<>&]\r".contains(byte))
}

/// The buffers of the copy.
#[derive(Default)]
pub(super) struct Inliner {
    bytes: Vec<u8>,
    tape: Tape,
    /// For each entity, what to add to the offsets after it to get those in the copy, modulo 2^32.
    shifts: Vec<u32>,
    /// The start tags in the copy that have yet to be linked.
    open: Vec<usize>,
}

impl Inliner {
    fn copy(&mut self, dtd: &Dtd, bytes: &[u8], tokens: &[Token], mut index: usize) -> Option<Extent> {
        let (copy, mut depth, mut expansion) = (&mut self.bytes, 0, 0);
        let mut copied = tokens[index].start as usize;
        copy.clear();
        self.shifts.clear();
        for _ in 0..MOST_STEPS {
            // The last token only marks the end of the tape.
            let token = tokens[..tokens.len() - 1].get(index)?;
            match (token.kind, token.start as usize) {
                (TokenKind::Start, _) if depth == MOST_LEVELS => return None,
                (TokenKind::Start, _) => depth += usize::from(token.after == 0),
                (TokenKind::End, _) if depth == 1 => {
                    copy.extend_from_slice(bytes.get(copied..token.end as usize)?);
                    return (expansion > 0).then_some(Extent { after: index + 1, expansion });
                }
                (TokenKind::End, _) => depth -= 1,
                // A line end in the entity would join a carriage return before it.
                (TokenKind::Odd, at) if bytes[at] == b'&' && bytes[at - 1] != b'\r' => {
                    let Reference::Entity { name, length } = reference(&bytes[at..]) else { return None };
                    let EntityBody::Internal(text) = dtd.entity(name).ok()??.body else { return None };
                    // Without its entity, `]]&e;>` would be no text.
                    if copy.len() + text.len() > MOST_BYTES || !is_plain(text) || text.is_empty() {
                        return None;
                    }
                    copy.extend_from_slice(bytes.get(copied..at)?);
                    copy.extend_from_slice(text);
                    copied = at + length;
                    self.shifts.push((copy.len() as u32).wrapping_sub(copied as u32));
                    expansion += Meter::cost(text.len());
                }
                (TokenKind::Odd, _) => return None,
                _ => {}
            }
            index = (token.after as usize).max(index + 1);
        }
        None
    }

    /// Makes the copy's tape of the element's tokens. `None` if the end tags that the scanner could not match do not.
    fn link(&mut self, tape: &Tape, indices: Range<usize>) -> Option<()> {
        let (copy, mut shifts) = (&mut self.tape, self.shifts.iter());
        let (mut shift, mut linked_until) = (tape.tokens[indices.start].start.wrapping_neg(), 0);
        copy.tokens.clear();
        copy.attributes.clear();
        self.open.clear();
        for index in indices {
            let (token, own) = (tape.tokens[index], copy.tokens.len());
            if token.kind == TokenKind::Odd {
                shift = *shifts.next()?;
                continue;
            }
            let (start, end) = (token.start.wrapping_add(shift), token.end.wrapping_add(shift));
            // No entity lies in an element that is linked, so it keeps its number of tokens.
            let after = if token.after == 0 { 0 } else { token.after - (index - own) as u32 };
            copy.tokens.push(Token { start, end, after, first_attribute: copy.attributes.len() as u32, ..token });
            for span in
                &tape.attributes[token.first_attribute as usize..tape.tokens[index + 1].first_attribute as usize]
            {
                copy.attributes.push(span.shifted(shift));
            }
            match token.kind {
                TokenKind::Start if token.after == 0 => self.open.push(own),
                TokenKind::End if index >= linked_until => {
                    let opener = &mut copy.tokens[self.open.pop()?];
                    let name = &self.bytes[opener.start as usize + 1..][..usize::from(opener.name_length)];
                    (*name == self.bytes[start as usize + 2..][..usize::from(token.name_length)]).then_some(())?;
                    opener.after = own as u32 + 1;
                }
                _ => linked_until = linked_until.max(token.after as usize),
            }
        }
        let (end, first_attribute) = (self.bytes.len() as u32, copy.attributes.len() as u32);
        copy.tokens.push(Token {
            start: end,
            end,
            after: 0,
            first_attribute,
            name_length: 0,
            kind: TokenKind::Odd,
            flags: 0,
        });
        Some(())
    }

    /// Copies the element whose start tag is token `index` of a tape.
    fn inline(&mut self, dtd: &Dtd, bytes: &[u8], tape: &Tape, index: usize) -> Option<Extent> {
        let extent = self.copy(dtd, bytes, &tape.tokens, index)?;
        self.link(tape, index..extent.after)?;
        self.bytes.extend_from_slice(&[0; PADDING]);
        Some(extent)
    }

    fn tree(&self) -> Subtree<'_> {
        Subtree::new(&self.bytes, &self.tape, 0)
    }
}

/// The element whose start tag is token `index` of a tape.
pub(super) struct Unlinked<'a> {
    pub(super) inliner: &'a mut Inliner,
    pub(super) dtd: &'a Dtd,
    pub(super) bytes: &'a [u8],
    pub(super) tape: &'a Tape,
    pub(super) index: usize,
}

impl Lookahead for Unlinked<'_> {
    fn subtree(&mut self) -> Option<Subtree<'_>> {
        self.inliner.inline(self.dtd, self.bytes, self.tape, self.index)?;
        Some(self.inliner.tree())
    }
}

/// The entities of a chunk.
pub(super) struct ChunkEntities<'a> {
    pub(super) inliner: &'a mut Inliner,
    pub(super) dtd: &'a Dtd,
    pub(super) meter: &'a mut Meter,
    pub(super) bytes: &'a [u8],
    pub(super) tape: &'a Tape,
}

impl Expander for ChunkEntities<'_> {
    fn expand(&mut self, index: usize) -> Option<Extent> {
        let extent = self.inliner.inline(self.dtd, self.bytes, self.tape, index)?;
        // The general lane will say where the limit is reached.
        self.meter.has_room_for(extent.expansion).then_some(extent)
    }

    fn copy(&self) -> Subtree<'_> {
        self.inliner.tree()
    }

    fn charge(&mut self, expansion: u64) {
        self.meter.expanded += expansion;
    }
}
