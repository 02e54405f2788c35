//! Looks ahead on a tape for the next tag that has an alias, or tells something new. The reader may pass the rest unseen.
//!
//! It only reads what is known, so all is learnt in document order whatever the lane. It looks at names only where a
//! declaration is in force that could make one another spelling.

use super::names::{Spelt, Suspects, has_bit};
use super::watch::{Sighting, Watch};
use crate::base::escape::{Position, is_literal};
use crate::base::lexical::{EMPTY, are_equal, split_name};
use crate::base::name_map::{Head, Name, NameMap};
use crate::sax::flag;
use crate::sax::scan::{Tape, Token, TokenKind};
use std::ops::Range;

/// A prefix is found among the declarations on the tape one by one, so more than this are left to the watch.
const MOST_DECLARATIONS: usize = 64;
/// So many tokens are gone through sooner than they are searched.
const FEW_TOKENS: usize = 24;
/// So many siblings are looked through in one go.
const BLOCK: usize = 32;
const MOST_REMEMBERED: usize = 256;
const LONGEST_REMEMBERED: usize = 256;

/// A declaration on the tape that is in force.
struct Declaration {
    /// The index after its element.
    after: usize,
    prefix: Range<usize>,
    uri: Range<usize>,
    /// By it, and by those before it.
    suspects: Suspects,
}

/// For each name, the last namespace with which it had nothing to tell. That cannot change but by an error.
#[derive(Default)]
struct Settled<V>(NameMap<(Vec<u8>, V)>);

impl<V: Copy> Settled<V> {
    #[inline]
    fn get(&self, name: Name, uri: &[u8]) -> Option<V> {
        self.0.get(name).filter(|(known, _)| are_equal(known, uri)).map(|(_, value)| *value)
    }

    fn set(&mut self, name: Name, uri: &[u8], value: V) {
        if self.0.len() < MOST_REMEMBERED && name.bytes.len().max(uri.len()) <= LONGEST_REMEMBERED {
            *self.0.get_or_insert_with(name, || (Vec::new(), value)) = (uri.to_vec(), value);
        }
    }
}

#[derive(Default)]
pub(in crate::sax) struct Preview {
    /// The offsets in the text from where the last look began to its stop. The reader may pause at every token there.
    clear: Range<u64>,
    declarations: Vec<Declaration>,
    top_declarations: Settled<Suspects>,
    inner_declarations: Settled<Suspects>,
    elements: Settled<()>,
    attributes: Settled<()>,
}

/// Where the reader stands.
#[derive(Clone, Copy)]
pub(in crate::sax) struct Standpoint<'a> {
    pub(in crate::sax) bytes: &'a [u8],
    pub(in crate::sax) tape: &'a Tape,
    /// The offset in the text that `bytes[0]` would have, modulo 2^64.
    pub(in crate::sax) origin: u64,
    /// Of the next token.
    pub(in crate::sax) index: usize,
    pub(in crate::sax) depth: usize,
}

impl Standpoint<'_> {
    fn offset_of(&self, token: &Token) -> u64 {
        self.origin.wrapping_add(token.start.into())
    }

    /// The first of some tokens that may declare a namespace, or have a suspect name; or else their end.
    #[inline]
    fn next_suspect(&self, indices: Range<usize>, suspects: Suspects, spelt: &Spelt) -> usize {
        if suspects.is_empty() && indices.len() > FEW_TOKENS {
            return self.tape.next_declaring(indices.start).map_or(indices.end, |next| next.min(indices.end));
        }
        let is_suspect = |token: &Token| {
            let length = usize::from(token.name_length);
            token.flags & flag::XMLNS != 0
                || (has_bit(suspects.element_lengths, length)
                    && spelt.may_hold(Head::within(self.bytes, token.start + 1, length), length)
                    && token.kind == TokenKind::Start)
        };
        let has_suspect = |index: usize| {
            self.tape.spans(index..index + 1).iter().any(|own| has_bit(suspects.attribute_lengths, own.name_length()))
        };
        let tokens = &self.tape.tokens[..indices.end];
        if suspects.attribute_lengths != 0 {
            return indices
                .clone()
                .find(|&index| is_suspect(&tokens[index]) || has_suspect(index))
                .unwrap_or(indices.end);
        }
        let mut index = indices.start;
        while let Some(token) = tokens.get(index).filter(|token| !is_suspect(token)) {
            index += if token.flags & flag::PLAIN_LEAF != 0 { 2 } else { 1 };
        }
        index
    }

    /// The index after some whole siblings, from this one on.
    fn after_siblings(&self, mut index: usize, most: usize) -> usize {
        for _ in 0..most {
            index = match self.tape.tokens[index] {
                Token { kind: TokenKind::Comment | TokenKind::CData, .. } => index + 1,
                Token { after: 0, .. } => break,
                Token { after, .. } => after as usize,
            };
        }
        index
    }
}

impl Preview {
    /// The index of a token that the watch must be shown, or past which nothing can be said yet.
    /// `None` if the rest of the tape has none.
    #[inline]
    pub(in crate::sax) fn next_stop(&mut self, watch: &mut Watch, at: Standpoint) -> Option<usize> {
        watch.leave_below(at.depth);
        let is_plain = !watch.is_on() || (watch.suspects().is_empty() && at.tape.next_declaring(at.index).is_none());
        if is_plain { None } else { Some(self.look(watch, at)) }
    }

    /// Has the next look start afresh.
    pub(in crate::sax) fn forget(&mut self) {
        self.clear = 0..0;
    }

    #[inline(never)]
    fn look(&mut self, watch: &mut Watch, at: Standpoint) -> usize {
        let tokens = &at.tape.tokens;
        let start = at.offset_of(&tokens[at.index]);
        if self.clear.contains(&start) {
            return at.index + tokens[at.index..].partition_point(|token| at.offset_of(token) < self.clear.end);
        }
        // Past the end of these siblings, other declarations are in force.
        let mut index = at.index;
        // A top-level element must be known for one.
        let block = if at.depth == 0 { 1 } else { BLOCK };
        let stop = loop {
            let after = at.after_siblings(index, block);
            if after == index {
                break index;
            }
            if let Some(stop) = self.stop_in(index..after, watch, at) {
                break stop;
            }
            index = after;
        };
        self.clear = start..at.offset_of(&tokens[stop]);
        stop
    }

    /// Looks through the tokens of some whole elements.
    #[inline]
    fn stop_in(&mut self, elements: Range<usize>, watch: &mut Watch, at: Standpoint) -> Option<usize> {
        self.declarations.clear();
        let mut index = elements.start;
        while index < elements.end {
            while self.declarations.pop_if(|declaration| declaration.after <= index).is_some() {}
            let (suspects, end) =
                self.declarations.last().map_or((watch.suspects(), elements.end), |last| (last.suspects, last.after));
            index = at.next_suspect(index..end, suspects, &watch.spelt);
            if index < end {
                let is_top = at.depth == 0 && index == elements.start;
                if !self.can_pass(index, is_top, suspects, watch, at) {
                    return Some(index);
                }
                index += 1;
            }
        }
        None
    }

    /// Whether a start tag has no alias and tells nothing new. Its declarations come into force.
    #[inline(never)]
    fn can_pass(
        &mut self,
        index: usize,
        is_top: bool,
        mut suspects: Suspects,
        watch: &mut Watch,
        at: Standpoint,
    ) -> bool {
        let token = at.tape.tokens[index];
        let spans = at.tape.spans(index..index + 1);
        for span in spans.iter().filter(|span| token.flags & flag::XMLNS != 0 && at.bytes[span.name_start()] == b'x') {
            let name = span.name(at.bytes);
            let prefix = match name.bytes.strip_prefix(b"xmlns") {
                Some([b':', prefix @ ..] | prefix @ []) => prefix,
                _ => continue,
            };
            let Some(more) = self.suspects_of(name, prefix, &at.bytes[span.quoted()], is_top, watch) else {
                return false;
            };
            suspects = suspects.union(more);
            let end = span.name_start() + span.name_length();
            let after = token.after as usize;
            self.declarations.push(Declaration {
                after,
                prefix: end - prefix.len()..end,
                uri: span.quoted(),
                suspects,
            });
        }
        if suspects.is_empty() {
            return self.declarations.len() <= MOST_DECLARATIONS;
        }
        let name = Name::leading(&at.bytes[token.start as usize + 1..], token.name_length.into());
        let mut attributes = spans.iter().filter(|span| has_bit(suspects.attribute_lengths, span.name_length()));
        self.declarations.len() <= MOST_DECLARATIONS
            && (!has_bit(suspects.element_lengths, name.bytes.len()) || self.is_settled(name, false, watch, at.bytes))
            && attributes.all(|span| self.is_settled(span.name(at.bytes), true, watch, at.bytes))
    }

    /// The suspects that a declaration adds; `None` if it tells something new.
    fn suspects_of(
        &mut self,
        name: Name,
        prefix: &[u8],
        uri: &[u8],
        is_top: bool,
        watch: &mut Watch,
    ) -> Option<Suspects> {
        let settled = if is_top { &mut self.top_declarations } else { &mut self.inner_declarations };
        if let Some(suspects) = settled.get(name, uri) {
            return Some(suspects);
        }
        if !is_literal(uri, Position::Attribute) || watch.lesson_of(prefix, uri, is_top).is_some() {
            return None;
        }
        watch.spell_with(prefix);
        let suspects = watch.suspects_of(prefix, uri, is_top);
        settled.set(name, uri, suspects);
        Some(suspects)
    }

    fn is_settled(&mut self, name: Name, is_attribute: bool, watch: &Watch, bytes: &[u8]) -> bool {
        let (prefix, local) = split_name(name.bytes);
        // Only a name without a prefix can tell something as it is written.
        let may_matter = |in_path: &[u8]| prefix.is_empty() || in_path != prefix;
        if !watch.names.prefixes_of(local, is_attribute).any(may_matter) {
            return true;
        }
        let uri_of = |prefix: &[u8]| {
            let on_tape = self.declarations.iter().rfind(|declaration| bytes[declaration.prefix.clone()] == *prefix);
            on_tape.map_or_else(|| watch.scope.uri(prefix), |declaration| &bytes[declaration.uri.clone()])
        };
        let uri = uri_of(prefix);
        let default_uri = if prefix.is_empty() { uri } else { uri_of(EMPTY) };
        let settled = if is_attribute { &mut self.attributes } else { &mut self.elements };
        // Under this default it may be an alias, though it was none elsewhere.
        let is_of_default = !prefix.is_empty() && uri == default_uri;
        if !is_of_default && settled.get(name, uri).is_some() {
            return true;
        }
        let is_settled = watch.findings(Sighting { name: name.bytes, is_attribute, uri, default_uri }).is_empty();
        if is_settled {
            settled.set(name, uri, ());
        }
        is_settled
    }
}
