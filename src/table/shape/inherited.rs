//! Finds the namespace declarations of its ancestors that a record needs.
//!
//! It needs the default namespace, and each prefix that stands before a colon anywhere in it, for values such as
//! those of `xsi:type` use prefixes too.

use crate::records::Start;
use crate::sax::Event;
use foldhash::HashMap;
use std::sync::Arc;

pub(crate) struct Declaration {
    /// `xmlns` or `xmlns:PREFIX`.
    pub(crate) name: Box<[u8]>,
    pub(crate) uri: Arc<[u8]>,
    /// The number of the last record that was found to need it, or to hide it with one of its own.
    settled_for: u64,
}

#[derive(Default)]
pub(crate) struct Inherited {
    /// The prefix of the last declaration around the records. While that is the same allocation, all are the same.
    innermost: Option<Arc<[u8]>>,
    declarations: Vec<Declaration>,
    by_prefix: HashMap<Arc<[u8]>, usize>,
    /// A bit for the last byte of each prefix, modulo 128. It rules out most colons.
    last_bytes: u128,
    longest_prefix: usize,
    record: u64,
    /// Indices of `declarations`, in order.
    needed: Vec<usize>,
    /// How many may yet turn out to be needed.
    unsettled: usize,
    /// The end of the last piece, if that may be the start of a prefix.
    word: Vec<u8>,
}

/// The characters of a name at the end of some bytes, but no more than `most`.
fn last_word(bytes: &[u8], most: usize) -> &[u8] {
    let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(**byte, b'_' | b'-' | b'.' | 0x80..);
    let length = bytes.iter().rev().take(most).take_while(is_in_name).count();
    &bytes[bytes.len() - length..]
}

impl Inherited {
    #[inline]
    pub(crate) fn begin(&mut self, start: &Start) {
        self.begin_among(start, &|_| true);
    }

    /// As `begin`, for a caller who knows that only some declarations can be needed, by their names.
    #[inline]
    pub(super) fn begin_among(&mut self, start: &Start, may_be_needed: &dyn Fn(&[u8]) -> bool) {
        if self.innermost.is_some() || start.scope.has_any_below(0) {
            self.begin_in_scope(start, may_be_needed);
        }
    }

    fn begin_in_scope(&mut self, start: &Start, may_be_needed: &dyn Fn(&[u8]) -> bool) {
        let innermost = start.scope.bindings().rev().find(|binding| binding.depth < start.depth);
        let innermost = innermost.map(|binding| &binding.prefix);
        if innermost.map(Arc::as_ptr) != self.innermost.as_ref().map(Arc::as_ptr) {
            *self = Self { innermost: innermost.cloned(), ..Self::default() };
            self.list_declarations(start, may_be_needed);
        }
        self.record += 1;
        self.needed.clear();
        self.word.clear();
        self.unsettled = self.declarations.len();
        for own in start.scope.bindings().rev().take_while(|binding| binding.depth >= start.depth) {
            self.settle(&own.prefix);
        }
        self.need(b"");
    }

    #[cold]
    fn list_declarations(&mut self, start: &Start, may_be_needed: &dyn Fn(&[u8]) -> bool) {
        for binding in start.scope.bindings().take_while(|binding| binding.depth < start.depth) {
            let prefix = &binding.prefix;
            if let Some(&hidden) = self.by_prefix.get(prefix) {
                self.declarations[hidden].uri = binding.uri.clone();
                continue;
            }
            let name = if prefix.is_empty() { b"xmlns".to_vec() } else { [&b"xmlns:"[..], prefix].concat() };
            if !may_be_needed(&name) {
                continue;
            }
            self.by_prefix.insert(prefix.clone(), self.declarations.len());
            self.declarations.push(Declaration { name: name.into(), uri: binding.uri.clone(), settled_for: 0 });
            self.last_bytes |= prefix.last().map_or(0, |byte| 1 << (byte % 128));
            self.longest_prefix = self.longest_prefix.max(prefix.len());
        }
    }

    /// Returns the index of the prefix's declaration, unless it has none or is settled already.
    fn settle(&mut self, prefix: &[u8]) -> Option<usize> {
        let index = *self.by_prefix.get(prefix)?;
        if std::mem::replace(&mut self.declarations[index].settled_for, self.record) == self.record {
            return None;
        }
        self.unsettled -= 1;
        Some(index)
    }

    fn need(&mut self, prefix: &[u8]) {
        if let Some(index) = self.settle(prefix)
            && !self.declarations[index].uri.is_empty()
        {
            let place = self.needed.partition_point(|&other| other < index);
            self.needed.insert(place, index);
        }
    }

    /// Takes the next piece of the record's markup.
    #[inline]
    pub(crate) fn see(&mut self, raw: &[u8]) {
        if self.unsettled > 0 {
            self.search(raw);
        }
    }

    /// As `see`, for a start tag, to which a DTD may have given attributes that are not in its markup.
    #[inline]
    pub(crate) fn see_tag(&mut self, tag: &Event) {
        if self.unsettled > 0 {
            self.search(tag.raw());
            for attribute in tag.attributes() {
                if let Some(colon) = attribute.name.bytes.iter().position(|&byte| byte == b':') {
                    self.need(&attribute.name.bytes[..colon]);
                }
            }
        }
    }

    /// Takes all of the record's markup. Pieces that come after that are passed over.
    #[inline]
    pub(crate) fn see_whole(&mut self, markup: &[u8]) {
        self.see(markup);
        self.unsettled = 0;
    }

    fn search(&mut self, raw: &[u8]) {
        // One byte more tells a prefix from the end of a longer word.
        let most = self.longest_prefix + 1;
        for colon in memchr::memchr_iter(b':', raw) {
            if colon > 0 && (self.last_bytes >> (raw[colon - 1] % 128)) & 1 == 0 {
                continue;
            }
            let word = last_word(&raw[..colon], most);
            if word.len() == colon {
                self.need(&[&self.word[..], word].concat());
            } else {
                self.need(word);
            }
            if self.unsettled == 0 {
                return;
            }
        }
        let word = last_word(raw, most);
        if word.len() < raw.len() {
            self.word.clear();
        }
        self.word.extend_from_slice(word);
        self.word.truncate(most);
    }

    /// Takes all for needed, where the end of the record cannot be waited for.
    pub(crate) fn need_all(&mut self) {
        if self.unsettled == 0 {
            return;
        }
        let prefixes: Vec<_> = self.by_prefix.keys().cloned().collect();
        for prefix in prefixes {
            self.need(&prefix);
        }
    }

    /// Whether more of the record can change what it needs.
    #[inline]
    pub(crate) fn is_open(&self) -> bool {
        self.unsettled > 0
    }

    /// In the order in which they were declared.
    #[inline]
    pub(crate) fn needed(&self) -> impl Iterator<Item = &Declaration> {
        self.needed.iter().map(|&index| &self.declarations[index])
    }
}
