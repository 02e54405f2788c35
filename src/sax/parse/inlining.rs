//! Makes a tree of an element that the tape cannot link only because it has entities, as records of DBLP have.
//!
//! The copy has their text in their places, and a tape of its own. It serves for a look ahead, after which the
//! events still come from the input, or it stands for the element in a run of siblings.

use super::defaulting::Element;
use super::defaults::Defaults;
use crate::base::escape::CODED_IN_TEXT;
use crate::base::lexical::{Reference, reference};
use crate::base::name_map::Name;
use crate::dtd::{Dtd, EntityBody, Meter};
use crate::sax::events::siblings::{Expanded, Expander, Extent};
use crate::sax::events::subtree::{Lookahead, Subtree};
use crate::sax::flag;
use crate::sax::scan::{PADDING, Tape, Token, TokenKind};

/// A larger element is not worth a copy.
const MOST_STEPS: usize = 4096;
const MOST_LEVELS: usize = 32;
const MOST_BYTES: usize = 256 << 10;

/// Whether the text of an entity stands for itself wherever it is put.
pub(super) fn is_plain(text: &[u8]) -> bool {
    !text.iter().any(|byte| b"<>&]\r".contains(byte))
}

/// A start tag that the scanner could not link, by its two indices.
#[derive(Clone, Copy, Default)]
struct OpenTag {
    on_tape: u32,
    in_copy: u32,
}

/// A chunk, and the declarations of its entities.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub(super) dtd: &'a Dtd,
    pub(super) bytes: &'a [u8],
    pub(super) tape: &'a Tape,
}

impl<'a> Source<'a> {
    /// The length of the reference at an offset, and the text that can stand in its place.
    fn plain_entity(self, at: usize) -> Option<(usize, &'a [u8])> {
        // A line end in the entity would join a carriage return before it.
        if self.bytes[at] != b'&' || self.bytes[at - 1] == b'\r' {
            return None;
        }
        let Reference::Entity { name, length } = reference(&self.bytes[at..]) else { return None };
        let EntityBody::Internal(text) = self.dtd.entity(name).ok()??.body else { return None };
        // Without its entity, `]]&e;>` would be no text.
        (is_plain(text) && !text.is_empty()).then_some((length, text))
    }

    /// Copies the element whose start tag is token `first`.
    fn inline(self, first: usize, copy: &mut Expanded) -> Option<Extent> {
        // The last token only marks the end of the tape.
        let (_, tokens) = self.tape.tokens.split_last()?;
        let mut copier = Copier::new(self, first, copy);
        let mut open = [OpenTag::default(); MOST_LEVELS];
        let mut depth = 0_usize;
        let mut expansion = 0;
        let mut index = first;
        for _ in 0..MOST_STEPS {
            let token = tokens.get(index)?;
            if token.after != 0 {
                index = token.after as usize;
                continue;
            }
            match token.kind {
                TokenKind::Start => {
                    *open.get_mut(depth)? = OpenTag { on_tape: index as u32, in_copy: copier.index_of(index) as u32 };
                    depth += 1;
                }
                TokenKind::End => {
                    depth = depth.checked_sub(1)?;
                    let OpenTag { on_tape, in_copy } = open[depth];
                    copier.link(&tokens[on_tape as usize], in_copy as usize, index)?;
                    if depth == 0 {
                        copier.finish(index)?;
                        return Some(Extent { after: index + 1, expansion });
                    }
                }
                TokenKind::Odd => {
                    let (length, text) = self.plain_entity(token.start as usize)?;
                    copier.replace(index, length, text)?;
                    expansion += Meter::cost(text.len());
                }
                TokenKind::Comment | TokenKind::CData => {}
            }
            index += 1;
        }
        None
    }
}

/// Copies an element, in stretches from one reference to the next.
struct Copier<'a> {
    source: Source<'a>,
    copy: &'a mut Expanded,
    /// The first token and the first byte that have not been copied.
    next_token: usize,
    next_byte: usize,
}

impl<'a> Copier<'a> {
    fn new(source: Source<'a>, first: usize, copy: &'a mut Expanded) -> Self {
        copy.bytes.clear();
        copy.tape.tokens.clear();
        copy.tape.attributes.clear();
        copy.references.clear();
        Self { source, copy, next_token: first, next_byte: source.tape.tokens[first].start as usize }
    }

    /// The index that a token of the current stretch will have in the copy.
    #[inline]
    fn index_of(&self, index: usize) -> usize {
        self.copy.tape.tokens.len() + index - self.next_token
    }

    /// Ends the stretch before a token and an offset.
    fn copy_up_to(&mut self, token: usize, offset: usize) -> Option<()> {
        let Source { bytes, tape, .. } = self.source;
        let Expanded { bytes: own_bytes, tape: own_tape, .. } = self.copy;
        let stretch = self.next_token..token;
        // What moves offsets, links and the numbers of attributes, each modulo 2^32.
        let shift = (own_bytes.len() as u32).wrapping_sub(self.next_byte as u32);
        let tokens_left_out = (stretch.start - own_tape.tokens.len()) as u32;
        let attributes_left_out = tape.tokens[stretch.start].first_attribute - own_tape.attributes.len() as u32;
        own_tape.attributes.extend(tape.spans(stretch.clone()).iter().map(|span| span.shifted(shift)));
        own_tape.tokens.extend(tape.tokens[stretch].iter().map(|token| Token {
            start: token.start.wrapping_add(shift),
            end: token.end.wrapping_add(shift),
            // No reference lies in an element that is linked, and no link stays none.
            after: token.after.saturating_sub(tokens_left_out),
            first_attribute: token.first_attribute - attributes_left_out,
            ..*token
        }));
        own_bytes.extend_from_slice(bytes.get(self.next_byte..offset)?);
        Some(())
    }

    /// Puts a text in the place of the reference that is the token at `index`.
    fn replace(&mut self, index: usize, length: usize, text: &[u8]) -> Option<()> {
        let at = self.source.tape.tokens[index].start as usize;
        self.copy_up_to(index, at)?;
        if self.copy.bytes.len() + text.len() > MOST_BYTES {
            return None;
        }
        self.copy.bytes.extend_from_slice(text);
        self.copy.references.push(self.copy.tape.tokens.len());
        self.next_token = index + 1;
        self.next_byte = at + length;
        Some(())
    }

    /// Links a start tag, which is token `in_copy` of the copy, to the end tag at `index`, unless their names differ.
    #[inline]
    fn link(&mut self, start_tag: &Token, in_copy: usize, index: usize) -> Option<()> {
        let Source { bytes, tape, .. } = self.source;
        let end_tag = &tape.tokens[index];
        let name = |start: u32, length: u16| Name::leading(&bytes[start as usize..], usize::from(length));
        if name(start_tag.start + 1, start_tag.name_length) != name(end_tag.start + 2, end_tag.name_length) {
            return None;
        }
        let after = self.index_of(index) + 1;
        // A reference lies between the two tags, so the first has been copied.
        let copied = self.copy.tape.tokens.get_mut(in_copy)?;
        copied.after = after as u32;
        if after == in_copy + 2 {
            let rest = self.next_byte..end_tag.start as usize;
            let is_coded = CODED_IN_TEXT.occurs_in(&self.copy.bytes[copied.end as usize..])
                || CODED_IN_TEXT.occurs_within(bytes, rest);
            copied.flags |= if is_coded { 0 } else { flag::PLAIN_LEAF };
        }
        Some(())
    }

    /// Copies the rest, up to the element's end tag.
    fn finish(&mut self, end_tag: usize) -> Option<()> {
        self.copy_up_to(end_tag + 1, self.source.tape.tokens[end_tag].end as usize)?;
        let Expanded { bytes, tape, .. } = self.copy;
        tape.tokens.push(Token::last(bytes.len() as u32, tape.attributes.len() as u32));
        bytes.extend_from_slice(&[0; PADDING]);
        Some(())
    }
}

/// The element whose start tag is token `index` of a tape.
pub(super) struct Unlinked<'a> {
    pub(super) source: Source<'a>,
    pub(super) index: usize,
    pub(super) copy: &'a mut Expanded,
}

impl Lookahead for Unlinked<'_> {
    fn subtree(&mut self) -> Option<Subtree<'_>> {
        self.source.inline(self.index, self.copy)?;
        Some(Subtree::new(&self.copy.bytes, &self.copy.tape, 0))
    }
}

/// Gives the elements of a chunk what their DTD adds to them.
pub(super) struct ChunkExpander<'a> {
    pub(super) source: Source<'a>,
    pub(super) meter: &'a mut Meter,
    /// Otherwise references are to stay as they are, which only events can see to.
    pub(super) inlines_entities: bool,
    pub(super) defaults: Option<&'a Defaults>,
    /// A tag may be written with its defaults. Otherwise one that needs any must come as an event.
    pub(super) may_spell_out: bool,
    /// Room for a copy of a copy.
    pub(super) spare: &'a mut Expanded,
}

impl Expander for ChunkExpander<'_> {
    fn expand(&mut self, index: usize, copy: &mut Expanded) -> Option<Extent> {
        let Source { bytes, tape, .. } = self.source;
        let mut extent = match tape.tokens[index].after {
            0 if self.inlines_entities => self.source.inline(index, copy)?,
            0 => return None,
            after => Extent { after: after as usize, expansion: 0 },
        };
        let element = match extent.expansion {
            0 => Element { bytes, tape, first: index },
            _ => Element { bytes: &copy.bytes, tape: &copy.tape, first: 0 },
        };
        if let Some(defaults) = self.defaults.filter(|defaults| element.needs(defaults)) {
            if !self.may_spell_out {
                return None;
            }
            let before = Subtree::new(element.bytes, element.tape, element.first).extent(0).len();
            element.copy_with(defaults, self.spare)?;
            self.spare.references.clear();
            if extent.expansion > 0 {
                self.spare.references.append(&mut copy.references);
            }
            std::mem::swap(copy, self.spare);
            // An expansion is what marks a copy.
            extent.expansion += (copy.bytes.len() - PADDING).saturating_sub(before).max(1) as u64;
        }
        // The general lane will say where the limit is reached.
        self.meter.has_room_for(extent.expansion).then_some(extent)
    }

    fn charge(&mut self, expansion: u64) {
        self.meter.expanded += expansion;
    }
}
