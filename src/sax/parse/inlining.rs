//! Makes a tree of an element that the tape cannot link only because it has entities, as records of DBLP have.
//!
//! The copy has their text in their places, and a tape of its own. It serves for a look ahead alone: the events
//! still come from the input, where each reference is checked and counted.

use crate::base::lexical::{Reference, reference};
use crate::dtd::{Dtd, EntityBody};
use crate::sax::events::subtree::{Lookahead, Subtree};
use crate::sax::scan::{Lane, PADDING, Scanner, Tape, Token, TokenKind};

/// A larger element is not worth a copy.
const MOST_STEPS: usize = 4096;
const MOST_BYTES: usize = 256 << 10;

/// Whether the text of an entity stands for itself wherever it is put.
pub(super) fn is_plain(text: &[u8]) -> bool {
    !text.iter().any(|byte| b"<>&]\r".contains(byte))
}

/// The buffers of the copy.
pub(super) struct Inliner {
    scanner: Option<Scanner>,
    bytes: Vec<u8>,
    tape: Tape,
}

impl Inliner {
    pub(super) fn new(lane: Option<Lane>) -> Self {
        Self { scanner: lane.map(Scanner::new), bytes: Vec::new(), tape: Tape::default() }
    }
}

/// The element whose start tag is token `index` of a tape.
pub(super) struct Unlinked<'a> {
    pub(super) inliner: &'a mut Inliner,
    pub(super) dtd: &'a Dtd,
    pub(super) bytes: &'a [u8],
    pub(super) tokens: &'a [Token],
    pub(super) index: usize,
}

impl Unlinked<'_> {
    fn copy(&mut self) -> Option<()> {
        let (copy, mut index, mut depth) = (&mut self.inliner.bytes, self.index, 0);
        let mut copied = self.tokens[index].start as usize;
        copy.clear();
        for _ in 0..MOST_STEPS {
            // The last token only marks the end of the tape.
            let token = self.tokens[..self.tokens.len() - 1].get(index)?;
            match (token.kind, token.start as usize) {
                (TokenKind::Start, _) => depth += usize::from(token.after == 0),
                (TokenKind::End, _) if depth == 1 => {
                    copy.extend_from_slice(self.bytes.get(copied..token.end as usize)?);
                    return Some(());
                }
                (TokenKind::End, _) => depth -= 1,
                // A line end in the entity would join a carriage return before it.
                (TokenKind::Odd, at) if self.bytes[at] == b'&' && self.bytes[at - 1] != b'\r' => {
                    let Reference::Entity { name, length } = reference(&self.bytes[at..]) else { return None };
                    let EntityBody::Internal(text) = self.dtd.entity(name).ok()??.body else { return None };
                    if copy.len() + text.len() > MOST_BYTES || !is_plain(text) {
                        return None;
                    }
                    [self.bytes.get(copied..at)?, text].into_iter().for_each(|part| copy.extend_from_slice(part));
                    copied = at + length;
                }
                (TokenKind::Odd, _) => return None,
                _ => {}
            }
            index = (token.after as usize).max(index + 1);
        }
        None
    }
}

impl Lookahead for Unlinked<'_> {
    fn subtree(&mut self) -> Option<Subtree<'_>> {
        self.copy()?;
        let Inliner { scanner, bytes, tape } = self.inliner;
        let length = bytes.len();
        bytes.resize(length + PADDING, 0);
        scanner.as_mut()?.scan(bytes, 0..length, tape);
        (tape.tokens[0].after != 0).then_some(Subtree { bytes, tokens: &tape.tokens, first: 0 })
    }
}
