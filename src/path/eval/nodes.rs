//! What there is to know of one node: its kind, its names and its value.

use super::memory::Sighting;
use super::{Evaluator, Text};
use crate::base::error::Error;
use crate::base::lexical::{count_characters, is_space, split_name};
use crate::path::syntax::{Space, Test};
use crate::path::tree::{Eval, Halt, NodeId, Part, Span, Tree, may_pass};
use crate::path::visitor::NodeKind;
use crate::sax::{Aliases, Attribute, Attributes, XML_NAMESPACE};
use crate::value::exact::Number;
use memchr::memmem::Finder;
use std::borrow::Cow;
use std::collections::BTreeMap;

/// A value that starts with this many digits and spaces is not taken for a number.
pub(super) const LONGEST_NUMBER: usize = 64 << 10;
/// What is found in a span of the spool as long as this is worth remembering.
pub(super) const LARGE_SPAN: u64 = 4 << 10;

/// So many results of `contains()` on large elements are remembered, the latest first.
const MOST_SIGHTINGS: usize = 8;

/// Takes a piece of a value, with the position of its text node, and says whether to go on.
type TakePiece<'t> = &'t mut dyn FnMut(&[u8], u64) -> Eval<bool>;

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    #[inline]
    pub(in crate::path) fn kind_of(&self, node: NodeId) -> Eval<NodeKind> {
        match node.part {
            Part::Whole => self.tree.kind(node.at),
            Part::Namespace(_) => Ok(NodeKind::Namespace),
            Part::Attribute(_) => Ok(NodeKind::Attribute),
        }
    }

    #[inline]
    pub(in crate::path) fn parent_of(&self, node: NodeId) -> Eval<Option<NodeId>> {
        Ok(if node.part == Part::Whole { self.tree.parent(node.at)? } else { Some(node.at) }.map(NodeId::at))
    }

    /// How many levels a node lies below the top of its tree.
    pub(in crate::path) fn depth_of(&self, mut node: NodeId) -> Eval<usize> {
        let mut depth = 0;
        while let Some(parent) = self.parent_of(node)? {
            node = parent;
            depth += 1;
        }
        Ok(depth)
    }

    /// Hands `look` the attribute at `offset`, and keeps what it returns.
    #[inline]
    fn with_attribute(
        &self,
        element: u64,
        offset: u32,
        look: impl FnOnce(Attribute) -> Eval<Cow<[u8]>>,
    ) -> Eval<Text<'a>> {
        let bytes = self.tree.attributes(element)?;
        let Some(attribute) = Attributes::new(&bytes).at(offset) else { return Ok(Text::default()) };
        Ok(match look(attribute)? {
            Cow::Borrowed(part) => {
                let start = part.as_ptr().addr() - bytes.as_ptr().addr();
                T::keep(&bytes, start..start + part.len())
            }
            Cow::Owned(decoded) => Cow::Owned(decoded),
        })
    }

    pub(in crate::path) fn name_of(&self, node: NodeId) -> Eval<Text<'a>> {
        match node.part {
            Part::Whole => self.tree.name(node.at).map(|name| T::keep(&name, 0..name.len())),
            Part::Attribute(offset) => {
                self.with_attribute(node.at, offset, |attribute| Ok(attribute.name.bytes.into()))
            }
            Part::Namespace(number) => {
                Ok(self.namespaces(node.at)?.into_keys().nth(number as usize).unwrap_or_default().into())
            }
        }
    }

    /// The value of `xml:lang` or a declaration in the nearest element that has it, from `node` upwards.
    pub(super) fn inherited(&self, node: NodeId, name: &[u8]) -> Eval<Option<Vec<u8>>> {
        let unshared = Default::default();
        let mut known = if T::IS_LASTING { &self.memory.inheritance } else { &unshared }.borrow_mut();
        let mut new = Vec::new();
        let mut next = Some(node.at);
        while let Some(at) = next.filter(|&at| !known.is_open(at)) {
            if self.tree.kind(at)? == NodeKind::Element {
                new.push(at);
            }
            next = self.tree.parent(at)?;
        }
        known.forget_from(next.map_or(0, |shared| shared + 1));
        for element in new.into_iter().rev() {
            let bytes = self.tree.attributes(element)?;
            let mut set = Vec::new();
            for own in
                Attributes::new(&bytes).filter(|own| own.name.bytes == b"xml:lang" || own.declared_prefix().is_some())
            {
                set.push((own.name.bytes.to_vec(), own.decoded()?.into_owned()));
            }
            known.enter(element, set);
        }
        Ok(known.get(name).cloned())
    }

    /// The namespaces in scope, by prefix.
    pub(super) fn namespaces(&self, element: u64) -> Eval<BTreeMap<Vec<u8>, Vec<u8>>> {
        let mut uris = BTreeMap::new();
        let mut current = element;
        uris.insert(b"xml".to_vec(), XML_NAMESPACE.into());
        while self.tree.kind(current)? == NodeKind::Element {
            for attribute in Attributes::new(&self.tree.attributes(current)?) {
                if let Some(prefix) = attribute.declared_prefix().filter(|prefix| !uris.contains_key(*prefix)) {
                    uris.insert(prefix.to_vec(), attribute.value(&mut Vec::new())?.to_vec());
                }
            }
            current = self.tree.parent(current)?.unwrap_or(0);
        }
        uris.retain(|_, uri| !uri.is_empty());
        Ok(uris)
    }

    pub(super) fn uri_of(&self, node: NodeId) -> Eval<Vec<u8>> {
        let name = self.name_of(node)?;
        let kind = self.kind_of(node)?;
        let declaration = match (split_name(&name).0, kind) {
            (b"xml", NodeKind::Element | NodeKind::Attribute) => return Ok(XML_NAMESPACE.into()),
            ([], NodeKind::Element) => b"xmlns".to_vec(),
            (prefix @ [_, ..], NodeKind::Element | NodeKind::Attribute) => [b"xmlns:", prefix].concat(),
            _ => return Ok(Vec::new()),
        };
        Ok(self.inherited(node, &declaration)?.unwrap_or_default())
    }

    /// Whether a node passes a test on an axis whose principal kind of node is `principal`.
    pub(super) fn passes(&self, node: NodeId, test: &Test, principal: NodeKind) -> Eval<bool> {
        let kind = self.kind_of(node)?;
        match test {
            Test::Name(_) | Test::Any | Test::Parts(..) if kind != principal => Ok(false),
            Test::Any => Ok(true),
            Test::Name(name) => Ok(*self.name_of(node)? == **name || self.has_alias(node, |alias| *alias == **name)?),
            Test::Parts(space, local) => {
                let name = self.name_of(node)?;
                let (prefix, own_local) = split_name(&name);
                Ok(local.as_deref().is_none_or(|local| local == own_local)
                    && match space {
                        Space::Any => true,
                        Space::Prefix(wanted) => {
                            **wanted == *prefix || self.has_alias(node, |alias| **wanted == *split_name(alias).0)?
                        }
                        Space::Uri(wanted) => **wanted == *self.uri_of(node)?,
                    })
            }
            _ => self.name_of(node).map(|name| may_pass(test, kind, |wanted| *wanted == *name)),
        }
    }

    /// Whether an element or an attribute is another spelling of a name that is wanted.
    fn has_alias(&self, node: NodeId, is_wanted: impl FnMut(&[u8]) -> bool) -> Eval<bool> {
        if matches!(node.part, Part::Namespace(_)) || !self.tree.has_aliases(node.at)? {
            return Ok(false);
        }
        let attribute = if node.part == Part::Whole { None } else { Some(self.name_of(node)?) };
        Ok(Aliases::after(&self.tree.attributes(node.at)?).of(attribute.as_deref()).any(is_wanted))
    }

    /// Hands over the value of a node, which may be of any size, piece by piece.
    pub(super) fn each_piece(&self, node: NodeId, take: TakePiece) -> Eval<bool> {
        let mut scratch = Vec::new();
        let mut leaf = |at| self.tree.pieces(at, &mut |piece| take(piece.value(&mut scratch)?, at));
        match self.kind_of(node)? {
            NodeKind::Element | NodeKind::Root => self.each_text(node.at, &mut |text| leaf(text.at)),
            NodeKind::Attribute | NodeKind::Namespace => take(&self.start_of(node, usize::MAX)?, node.at),
            _ => leaf(node.at),
        }
    }

    /// The value of a node, or at least its first `length` bytes.
    #[inline]
    pub(super) fn start_of(&self, node: NodeId, length: usize) -> Eval<Text<'a>> {
        match node.part {
            Part::Whole => {
                self.tree.plain_value(node.at).map_or_else(|| self.gather(node, length), |value| Ok(value.into()))
            }
            Part::Attribute(offset) => self.with_attribute(node.at, offset, |attribute| Ok(attribute.decoded()?)),
            Part::Namespace(number) => {
                Ok(self.namespaces(node.at)?.into_values().nth(number as usize).unwrap_or_default().into())
            }
        }
    }

    fn gather(&self, node: NodeId, length: usize) -> Eval<Text<'a>> {
        let mut value = Vec::new();
        self.each_piece(node, &mut |piece, _| {
            value.extend_from_slice(piece);
            self.check_size(&value)?;
            Ok(value.len() < length)
        })?;
        Ok(value.into())
    }

    /// Succeeds once all of a node's value has been read.
    pub(in crate::path) fn await_end(&self, node: NodeId) -> Eval<()> {
        match self.kind_of(node)? {
            NodeKind::Element | NodeKind::Root => match self.tree.span(node.at)? {
                Span { is_torn: true, .. } => Err(Halt::Torn),
                span => span.after().map(drop),
            },
            NodeKind::Text => self.tree.pieces(node.at, &mut |_| Ok(true)).map(drop),
            _ => Ok(()),
        }
    }

    pub(super) fn check_size(&self, value: &[u8]) -> Eval<()> {
        if value.len() > self.memory.value_limit {
            Err(Error::over_budget("a value that an expression needs whole").into())
        } else {
            Ok(())
        }
    }

    #[inline]
    pub(in crate::path) fn value_of(&self, node: NodeId) -> Eval<Text<'a>> {
        self.start_of(node, usize::MAX)
    }

    #[inline]
    pub(in crate::path) fn number_of(&self, node: NodeId) -> Eval<Number> {
        Ok(self.memory.observer.number(&self.numeral_of(node)?))
    }

    /// All of a node's value that can be a number or a date.
    #[inline]
    pub(super) fn numeral_of(&self, node: NodeId) -> Eval<Text<'a>> {
        let text = self.start_of(node, LONGEST_NUMBER)?;
        if text.len() >= LONGEST_NUMBER
            && text[..LONGEST_NUMBER].iter().all(|&byte| is_space(byte) || b"0123456789.-".contains(&byte))
        {
            return Err(Error::limit("a number in a predicate is longer than the limit of 64 KB").into());
        }
        Ok(text)
    }

    /// Whether a node is an element with `xsi:nil`.
    pub(in crate::path) fn is_nil(&self, node: NodeId) -> Eval<bool> {
        if self.kind_of(node)? != NodeKind::Element {
            return Ok(false);
        }
        for (offset, attribute) in Attributes::new(&self.tree.attributes(node.at)?).with_offsets() {
            let uri = |prefix: &[u8]| {
                let declared = if T::IS_LASTING {
                    self.uri_of(NodeId { at: node.at, part: Part::Attribute(offset) }).ok()
                } else {
                    self.declared_in_tree(prefix, node.at)
                };
                declared
                    .filter(|uri| !uri.is_empty())
                    .unwrap_or_else(|| self.memory.scope.borrow().uri(prefix).to_vec())
            };
            if attribute.says_nil(uri) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The namespace that an element, or the nearest around it in the tree, declares for a prefix.
    fn declared_in_tree(&self, prefix: &[u8], mut element: u64) -> Option<Vec<u8>> {
        loop {
            let attributes = self.tree.attributes(element).ok()?;
            if let Some(declaration) = Attributes::new(&attributes).find(|own| own.declared_prefix() == Some(prefix)) {
                return declaration.decoded().ok().map(Cow::into_owned);
            }
            element = self.tree.parent(element).ok()??;
        }
    }

    pub(super) fn length_of(&self, node: NodeId) -> Eval<u64> {
        let mut length = 0;
        self.each_piece(node, &mut |piece, _| {
            length += count_characters(piece);
            Ok(true)
        })?;
        Ok(length)
    }

    /// Whether the value of a node holds `needle`, which is not empty.
    pub(super) fn value_contains(&self, node: NodeId, needle: &[u8]) -> Eval<bool> {
        if let Some(value) = self.tree.plain_value(node.at).filter(|_| node.part == Part::Whole) {
            return Ok(super::strings::find(value, needle).is_some());
        }
        // Large elements that nest would each read the text of the next.
        let span = self.tree.span(node.at)?;
        let is_large = T::IS_LASTING && node.part == Part::Whole && span.end - span.start > LARGE_SPAN;
        let settles = |seen: &&Sighting| {
            if seen.is_found {
                span.start <= seen.span.start && seen.span.end < span.end
            } else {
                seen.span.start <= span.start && span.end <= seen.span.end
            }
        };
        if let Some(seen) =
            self.memory.sightings.borrow().iter().filter(|seen| is_large && seen.needle == needle).find(settles)
        {
            return Ok(seen.is_found);
        }
        let finder = Finder::new(needle);
        let mut recent = Vec::new();
        let mut texts = 0..0;
        let is_found = !self.each_piece(node, &mut |piece, at| {
            if finder.find(piece).is_some() {
                texts = at..at;
                return Ok(false);
            }
            // `recent` has the last bytes that an occurrence could start in.
            recent.extend_from_slice(&piece[..piece.len().min(needle.len() - 1)]);
            if finder.find(&recent).is_some() {
                texts = span.start..at;
                return Ok(false);
            }
            if piece.len() >= needle.len() {
                piece[piece.len() + 1 - needle.len()..].clone_into(&mut recent);
            }
            recent.drain(..recent.len().saturating_sub(needle.len() - 1));
            Ok(true)
        })?;
        if is_large {
            let mut sightings = self.memory.sightings.borrow_mut();
            let span = if is_found { texts } else { span.start..span.end };
            sightings.truncate(MOST_SIGHTINGS - 1);
            sightings.insert(0, Sighting { needle: needle.to_vec(), span, is_found });
        }
        Ok(is_found)
    }
}
