//! The namespace declarations in force.

use super::event::Event;
use crate::base::error::Result;
use crate::base::lexical::EMPTY;
use crate::dtd::{LARGEST_TOKEN, too_large};
use foldhash::HashMap;
use std::sync::Arc;

pub(crate) const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

#[derive(Clone)]
pub(crate) struct Binding {
    /// Empty for the default namespace.
    pub(crate) prefix: Arc<[u8]>,
    pub(crate) uri: Arc<[u8]>,
    /// The depth of the element that declares it.
    pub(crate) depth: usize,
}

impl Binding {
    /// `xmlns=""`.
    pub(in crate::sax) fn no_default() -> Self {
        Self { prefix: Arc::default(), uri: Arc::default(), depth: 0 }
    }
}

#[derive(Clone)]
struct Stacked {
    binding: Binding,
    /// The index of the earlier binding of the same prefix.
    hidden: Option<usize>,
}

#[derive(Clone, Default)]
pub(crate) struct Scope {
    /// In document order.
    bindings: Vec<Stacked>,
    /// By prefix, the index of the binding that is in force.
    visible: HashMap<Arc<[u8]>, usize>,
    /// The bindings that have just been removed, the last first. The next record mostly has the same, and reuses them.
    removed: Vec<Binding>,
    /// The depth of the last binding.
    deepest: usize,
    bytes: usize,
    longest_prefix: usize,
}

impl Event<'_> {
    /// Whether this start tag has `xsi:nil`.
    #[inline]
    pub(crate) fn is_nil(&self, scope: &Scope) -> bool {
        // The shortest such attribute is ` x:nil="1"`.
        self.raw.len() >= self.name().len() + 12
            && self.attributes().any(|attribute| attribute.says_nil(|prefix| scope.uri(prefix)))
    }
}

impl Scope {
    /// Adds the declarations of a start tag at `depth`, from 1.
    #[inline]
    pub(crate) fn open(&mut self, tag: &Event, depth: usize) -> Result<()> {
        if tag.may_declare_namespace() { self.declare(tag, depth) } else { Ok(()) }
    }

    #[inline(never)]
    fn declare(&mut self, tag: &Event, depth: usize) -> Result<()> {
        let mut scratch = Vec::new();
        for attribute in tag.attributes() {
            if let Some(prefix) = attribute.declared_prefix() {
                self.bind(prefix, attribute.value(&mut scratch)?, depth)?;
            }
        }
        Ok(())
    }

    /// Adds one declaration of the element at `depth`.
    pub(crate) fn bind(&mut self, prefix: &[u8], uri: &[u8], depth: usize) -> Result<()> {
        let is_same = |old: &mut Binding| old.depth == depth && *old.prefix == *prefix && *old.uri == *uri;
        let binding = self.removed.pop_if(is_same).unwrap_or_else(|| {
            // `is_same` takes one binding to stand for all before it.
            self.removed.clear();
            Binding { prefix: prefix.into(), uri: uri.into(), depth }
        });
        let hidden = self.visible.insert(binding.prefix.clone(), self.bindings.len());
        self.bindings.push(Stacked { binding, hidden });
        self.longest_prefix = self.longest_prefix.max(prefix.len());
        self.deepest = depth;
        self.bytes += prefix.len() + uri.len();
        if self.bytes > LARGEST_TOKEN { Err(too_large("the set of namespace declarations in force")) } else { Ok(()) }
    }

    /// Removes the declarations of the element at `depth`.
    #[inline]
    pub(crate) fn close(&mut self, depth: usize) {
        while self.deepest == depth && self.pop() {}
    }

    #[inline(never)]
    fn pop(&mut self) -> bool {
        let Some(Stacked { binding, hidden }) = self.bindings.pop() else { return false };
        self.bytes -= binding.prefix.len() + binding.uri.len();
        match hidden {
            Some(index) => self.visible.insert(binding.prefix.clone(), index),
            None => self.visible.remove(&binding.prefix),
        };
        self.removed.push(binding);
        self.deepest = self.bindings.last().map_or(0, |last| last.binding.depth);
        true
    }

    /// Whether one is a copy of the other that has come to no other declarations.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        let last = |scope: &Self| scope.bindings.last().map(|last| Arc::as_ptr(&last.binding.prefix));
        last(self) == last(other)
    }

    /// Whether both have the same declarations, at the same depths.
    pub(crate) fn is_equal(&self, other: &Self) -> bool {
        let is_equal = |(own, other): (&Binding, &Binding)| {
            own.depth == other.depth && own.prefix == other.prefix && own.uri == other.uri
        };
        // The last ones are the likeliest to differ, and a copy shares them.
        self.bindings.len() == other.bindings.len()
            && (self.is_same(other) || self.bindings().rev().zip(other.bindings().rev()).all(is_equal))
    }

    /// All bindings in document order, the hidden ones too.
    pub(crate) fn bindings(&self) -> impl DoubleEndedIterator<Item = &Binding> {
        self.bindings.iter().map(|stacked| &stacked.binding)
    }

    pub(crate) fn declares(&self, prefix: &[u8]) -> bool {
        self.index_of(prefix).is_some()
    }

    /// That of the binding which is in force.
    #[inline]
    fn index_of(&self, prefix: &[u8]) -> Option<usize> {
        self.visible.get(if prefix.is_empty() { EMPTY } else { prefix }).copied()
    }

    /// The namespace of `prefix`; empty if it has none.
    pub(crate) fn uri(&self, prefix: &[u8]) -> &[u8] {
        match self.index_of(prefix) {
            Some(index) => &self.bindings[index].binding.uri,
            None if prefix == b"xml" => XML_NAMESPACE.as_bytes(),
            None => EMPTY,
        }
    }

    /// The namespace that `prefix` has in the ancestor at `depth`.
    pub(crate) fn uri_at(&self, prefix: &[u8], depth: usize) -> &[u8] {
        let (_, uri) = self.binding_at(prefix, depth);
        uri
    }

    /// The depth of the element that binds `prefix` for the ancestor at `depth`, or 0 if none does; and the namespace.
    pub(crate) fn binding_at(&self, prefix: &[u8], depth: usize) -> (usize, &[u8]) {
        let chain = std::iter::successors(self.index_of(prefix), |&index| self.bindings[index].hidden);
        let found = chain.map(|index| &self.bindings[index].binding).find(|binding| binding.depth <= depth);
        found.map_or((0, EMPTY), |binding| (binding.depth, &binding.uri))
    }

    #[inline]
    pub(crate) fn has_any_below(&self, depth: usize) -> bool {
        self.deepest > depth
    }

    /// Whether the elements between depths `outer` and `inner` change what a name from `outer` means.
    pub(crate) fn is_rebound_between(&self, outer: usize, inner: usize) -> bool {
        let between =
            self.bindings.iter().rev().map(|stacked| &stacked.binding).take_while(|binding| binding.depth > outer);
        between.filter(|binding| binding.depth < inner).any(|binding| {
            let before = self.uri_at(&binding.prefix, outer);
            *binding.uri != *before && (binding.prefix.is_empty() || !before.is_empty())
        })
    }

    /// The binding that `prefix` has in the element at `depth` and in its parent, but not in the ancestor at `kept`.
    /// It comes with its number in document order.
    pub(in crate::sax) fn inherited(&self, prefix: &[u8], kept: usize, depth: usize) -> Option<(usize, &Binding)> {
        let mut chain = std::iter::successors(self.index_of(prefix), |&index| self.bindings[index].hidden);
        let index = chain.find(|&index| self.bindings[index].binding.depth <= depth)?;
        let binding = &self.bindings[index].binding;
        ((kept + 1..depth).contains(&binding.depth) && *binding.uri != *self.uri_at(prefix, kept))
            .then_some((index, binding))
    }

    /// Every prefix in force, and the length that none exceeds.
    pub(in crate::sax) fn prefixes(&self) -> (impl ExactSizeIterator<Item = &[u8]>, usize) {
        (self.visible.keys().map(|prefix| &**prefix), self.longest_prefix)
    }

    /// The visible bindings from ancestors deeper than `depth`, in document order.
    pub(crate) fn visible_below(&self, depth: usize) -> impl Iterator<Item = &Binding> {
        let mut indices: Vec<_> =
            self.visible.values().copied().filter(|&index| self.bindings[index].binding.depth > depth).collect();
        indices.sort_unstable();
        indices.into_iter().map(|index| &self.bindings[index].binding)
    }
}
