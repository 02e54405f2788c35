//! Makes a tree of an element that the tape cannot link only because it has entities, as records of DBLP have.
//!
//! The copy has their text in their places, and a tape of its own. It serves for a look ahead, after which the
//! events still come from the input, or it stands for the element in a run of siblings.

use crate::base::lexical::{Reference, reference};
use crate::dtd::{Dtd, EntityBody, Meter};
use crate::sax::events::siblings::{Expander, Extent};
use crate::sax::events::subtree::{Lookahead, Subtree};
use crate::sax::scan::{Lane, PADDING, Scanner, Tape, Token, TokenKind};

/// A larger element is not worth a copy.
const MOST_STEPS: usize = 4096;
const MOST_LEVELS: usize = 32;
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

    fn copy(&mut self, dtd: &Dtd, bytes: &[u8], tokens: &[Token], mut index: usize) -> Option<Extent> {
        let (copy, mut depth, mut expansion) = (&mut self.bytes, 0, 0);
        let mut copied = tokens[index].start as usize;
        copy.clear();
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
                    if copy.len() + text.len() > MOST_BYTES || !is_plain(text) {
                        return None;
                    }
                    copy.extend_from_slice(bytes.get(copied..at)?);
                    copy.extend_from_slice(text);
                    copied = at + length;
                    expansion += Meter::cost(text.len());
                }
                (TokenKind::Odd, _) => return None,
                _ => {}
            }
            index = (token.after as usize).max(index + 1);
        }
        None
    }

    /// Copies and scans the element whose start tag is token `index` of a tape.
    fn inline(&mut self, dtd: &Dtd, bytes: &[u8], tokens: &[Token], index: usize) -> Option<Extent> {
        let extent = self.copy(dtd, bytes, tokens, index)?;
        let length = self.bytes.len();
        self.bytes.resize(length + PADDING, 0);
        self.scanner.as_mut()?.scan(&mut self.bytes, 0..length, &mut self.tape);
        (self.tape.tokens[0].after != 0 && self.tree().extent(0).end == length).then_some(extent)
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
    pub(super) tokens: &'a [Token],
    pub(super) index: usize,
}

impl Lookahead for Unlinked<'_> {
    fn subtree(&mut self) -> Option<Subtree<'_>> {
        self.inliner.inline(self.dtd, self.bytes, self.tokens, self.index)?;
        Some(self.inliner.tree())
    }
}

/// The entities of a chunk.
pub(super) struct ChunkEntities<'a> {
    pub(super) inliner: &'a mut Inliner,
    pub(super) dtd: &'a Dtd,
    pub(super) meter: &'a mut Meter,
    pub(super) bytes: &'a [u8],
    pub(super) tokens: &'a [Token],
}

impl Expander for ChunkEntities<'_> {
    fn expand(&mut self, index: usize) -> Option<Extent> {
        let extent = self.inliner.inline(self.dtd, self.bytes, self.tokens, index)?;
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
