//! Writes an element away from its ancestors, with the namespace declarations that it needs.
//!
//! A prefix is needed if `prefix:` occurs anywhere in the element, for values such as `xsi:type`
//! use them too. An element too large to wait for takes every declaration along.

use super::writer::Sink;
use crate::base::error::Result;
use crate::base::escape::push_attribute;
use crate::sax::events::event::Event;
use crate::sax::events::scope::{Binding, Scope};
use std::collections::BTreeMap;

const LONGEST_WAIT: usize = 64 << 10;

/// The bindings that an element has from its ancestors.
#[derive(Default)]
pub(crate) struct InheritedNamespaces {
    bindings: Vec<Binding>,
    name_end: usize,
}

impl InheritedNamespaces {
    /// All of them, with the lack of a default namespace as one.
    pub(crate) fn of(tag: &Event, scope: &Scope) -> Self {
        let mut inherited = Self::below(tag, scope, 0);
        if !scope.declares(b"") {
            inherited.bindings.push(Binding::no_default());
        }
        inherited
    }

    fn below(tag: &Event, scope: &Scope, depth: usize) -> Self {
        let mut own = foldhash::HashSet::default();
        if tag.may_declare_namespace() {
            own.extend(tag.written_attributes().filter_map(|attribute| attribute.declared_prefix()));
        }
        let bindings = scope.visible_below(depth).filter(|binding| !own.contains(&*binding.prefix)).cloned().collect();
        Self { bindings, name_end: 1 + tag.name().len() }
    }
}

/// The declarations that an element may need.
#[derive(Default)]
enum Owed {
    #[default]
    Nothing,
    /// The declarations of its ancestors deeper than `kept`. They are looked up at its end, for they may be many.
    Inherited {
        kept: usize,
        depth: usize,
    },
    Listed(Vec<Binding>),
}

#[derive(Default)]
pub(crate) struct Lift {
    owed: Owed,
    held: Vec<u8>,
    name_end: usize,
}

fn declarations<'a>(bindings: impl Iterator<Item = &'a Binding>) -> Vec<u8> {
    let mut declarations = Vec::new();
    for Binding { prefix, uri, .. } in bindings {
        let colon: &[u8] = if prefix.is_empty() { b"" } else { b":" };
        push_attribute(&[b"xmlns", colon, prefix].concat(), uri, &mut declarations);
    }
    declarations
}

/// Whatever stands before a colon in `bytes` and could be a prefix no longer than `longest`, and the empty prefix.
fn possible_prefixes(bytes: &[u8], longest: usize) -> impl Iterator<Item = &[u8]> {
    let before = move |colon: usize| {
        let is_in_name = |&&byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.' | 0x80..);
        let length = bytes[..colon].iter().rev().take(longest).take_while(is_in_name).count();
        (1..=length).map(move |length| &bytes[colon - length..colon])
    };
    memchr::memchr_iter(b':', bytes).flat_map(before).chain([&b""[..]])
}

impl Lift {
    /// Prepares for the element of `tag` at `depth`, which loses its ancestors deeper than `kept`.
    #[inline]
    pub(crate) fn begin(&mut self, tag: &Event, scope: &Scope, kept: usize, depth: usize) {
        if scope.has_any_below(kept) && depth > kept + 1 {
            self.owed = Owed::Inherited { kept, depth };
            self.name_end = 1 + tag.name().len();
        }
    }

    /// Prepares for an element that lands in the ancestor at `depth` of another scope.
    pub(crate) fn begin_elsewhere(&mut self, inherited: &InheritedNamespaces, scope: &Scope, depth: usize) {
        let differs = |binding: &&Binding| *binding.uri != *scope.uri_at(&binding.prefix, depth);
        let bindings: Vec<_> = inherited.bindings.iter().filter(differs).cloned().collect();
        self.owed = if bindings.is_empty() { Owed::Nothing } else { Owed::Listed(bindings) };
        self.name_end = inherited.name_end;
    }

    pub(crate) fn name_end(&self) -> usize {
        self.name_end
    }

    #[inline]
    pub(crate) fn owes(&self) -> bool {
        !matches!(self.owed, Owed::Nothing)
    }

    /// Takes the next bytes of the element, from its start tag on. `scope` is that of those bytes.
    #[inline]
    pub(crate) fn write(&mut self, bytes: &[u8], scope: &Scope, sink: &mut impl Sink) -> Result<()> {
        if self.owes() { self.hold(bytes, scope, sink) } else { sink.put(bytes) }
    }

    #[inline(never)]
    fn hold(&mut self, bytes: &[u8], scope: &Scope, sink: &mut dyn Sink) -> Result<()> {
        self.held.extend_from_slice(bytes);
        if self.held.len() > LONGEST_WAIT { self.release(scope, sink) } else { Ok(()) }
    }

    /// Comes after the element's last bytes, while its declarations are still in `scope`.
    #[inline]
    pub(crate) fn end(&mut self, scope: &Scope, sink: &mut impl Sink) -> Result<()> {
        if self.owes() { self.release(scope, sink) } else { Ok(()) }
    }

    /// A start tag with every declaration of its ancestors deeper than `kept`, for a caller that cannot wait.
    pub(crate) fn with_all_declarations(tag: &Event, scope: &Scope, kept: usize) -> Vec<u8> {
        let inherited = InheritedNamespaces::below(tag, scope, kept);
        let (name, rest) = tag.raw().split_at(1 + tag.name().len());
        let differs = |binding: &&Binding| *binding.uri != *scope.uri_at(&binding.prefix, kept);
        [name, &declarations(inherited.bindings.iter().filter(differs)), rest].concat()
    }

    /// The declarations that the element of `length` bytes needs. `read` is asked for them if it is small.
    pub(crate) fn needed_by(
        &mut self,
        length: u64,
        scope: &Scope,
        read: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let bytes = (length <= LONGEST_WAIT as u64).then(read).transpose()?;
        Ok(self.take_declarations(bytes.as_deref(), scope))
    }

    /// What the element at `depth` needs if it loses its ancestors deeper than `kept`. Without its bytes, all of theirs.
    pub(crate) fn inherited_by(bytes: Option<&[u8]>, scope: &Scope, kept: usize, depth: usize) -> Vec<u8> {
        Self { owed: Owed::Inherited { kept, depth }, ..Self::default() }.take_declarations(bytes, scope)
    }

    /// Without `bytes`, all that are owed.
    fn take_declarations(&mut self, bytes: Option<&[u8]>, scope: &Scope) -> Vec<u8> {
        match std::mem::take(&mut self.owed) {
            Owed::Nothing => Vec::new(),
            Owed::Listed(bindings) => {
                let is_used = |prefix: &[u8], bytes: &[u8]| {
                    memchr::memchr_iter(b':', bytes).any(|colon| bytes[..colon].ends_with(prefix))
                };
                declarations(bindings.iter().filter(|Binding { prefix, .. }| {
                    prefix.is_empty() || bytes.is_none_or(|bytes| is_used(prefix, bytes))
                }))
            }
            Owed::Inherited { kept, depth } => {
                let (all, longest) = scope.prefixes();
                let inherited = |prefix| scope.inherited(prefix, kept, depth);
                // Collecting into a map would compile a sort for each arm.
                let mut needed = BTreeMap::new();
                match bytes {
                    Some(bytes) => needed.extend(possible_prefixes(bytes, longest).filter_map(inherited)),
                    None => needed.extend(all.filter_map(inherited)),
                }
                declarations(needed.into_values())
            }
        }
    }

    #[inline(never)]
    fn release(&mut self, scope: &Scope, sink: &mut dyn Sink) -> Result<()> {
        let mut held = std::mem::take(&mut self.held);
        let declarations = self.take_declarations((held.len() <= LONGEST_WAIT).then_some(&held), scope);
        let (name, rest) = held.split_at(self.name_end);
        for part in [name, &declarations, rest] {
            sink.put(part)?;
        }
        held.clear();
        self.held = held;
        Ok(())
    }
}
