//! Writes an element away from its ancestors, with the namespace declarations that it needs.
//!
//! A prefix is needed if `prefix:` occurs anywhere in the element, for values such as `xsi:type`
//! use them too. An element too large to wait for takes every declaration along.

use super::event::Event;
use super::scope::{Binding, Scope};
use super::writer::Sink;
use crate::base::error::Result;
use crate::base::escape::push_attribute;

const LONGEST_WAIT: usize = 64 << 10;

/// The bindings that an element has from its ancestors.
#[derive(Default)]
pub(crate) struct Luggage {
    bindings: Vec<Binding>,
    name_end: usize,
}

impl Luggage {
    /// All of them, with the lack of a default namespace as one.
    pub(crate) fn of(tag: &Event, scope: &Scope) -> Self {
        let mut luggage = Self::below(tag, scope, 0);
        luggage.bindings.extend((!scope.declares(b"")).then(Binding::no_default));
        luggage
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

#[derive(Default)]
pub(crate) struct Lift {
    /// The declarations that the element may need; when there are none, bytes pass straight through.
    owed: Vec<Binding>,
    held: Vec<u8>,
    name_end: usize,
}

impl Lift {
    /// Prepares for the element of `tag`, which loses its ancestors deeper than `kept`. `scope`
    /// includes the tag's own declarations.
    #[inline]
    pub(crate) fn begin(&mut self, tag: &Event, scope: &Scope, kept: usize) {
        if scope.has_any_below(kept) {
            self.land(&Luggage::below(tag, scope, kept), scope, kept);
        }
    }

    /// Prepares for an element that lands in the ancestor at `depth` of another scope.
    pub(crate) fn land(&mut self, luggage: &Luggage, scope: &Scope, depth: usize) {
        let differs = |binding: &&Binding| *binding.uri != *scope.uri_at(&binding.prefix, depth);
        self.owed.extend(luggage.bindings.iter().filter(differs).cloned());
        self.name_end = luggage.name_end;
    }

    pub(crate) fn name_end(&self) -> usize {
        self.name_end
    }

    pub(crate) fn owes(&self) -> bool {
        !self.owed.is_empty()
    }

    /// Takes the next bytes of the element, from its start tag on.
    #[inline(always)]
    pub(crate) fn write(&mut self, bytes: &[u8], sink: &mut impl Sink) -> Result<()> {
        if self.owed.is_empty() {
            return sink.put(bytes);
        }
        self.hold(bytes, sink)
    }

    #[inline(never)]
    fn hold(&mut self, bytes: &[u8], sink: &mut dyn Sink) -> Result<()> {
        self.held.extend_from_slice(bytes);
        if self.held.len() > LONGEST_WAIT { self.release(sink) } else { Ok(()) }
    }

    #[inline]
    pub(crate) fn end(&mut self, sink: &mut impl Sink) -> Result<()> {
        if self.owed.is_empty() { Ok(()) } else { self.release(sink) }
    }

    /// A start tag with every declaration of its ancestors deeper than `kept`, for a caller that cannot wait.
    pub(crate) fn with_all_declarations(tag: &Event, scope: &Scope, kept: usize) -> Vec<u8> {
        let mut lift = Self::default();
        lift.begin(tag, scope, kept);
        let (name, rest) = tag.raw().split_at(1 + tag.name().len());
        [name, &lift.take_declarations(), rest].concat()
    }

    fn take_declarations(&mut self) -> Vec<u8> {
        let mut declarations = Vec::new();
        for Binding { prefix, uri, .. } in self.owed.drain(..) {
            let colon: &[u8] = if prefix.is_empty() { b"" } else { b":" };
            push_attribute(&[b"xmlns", colon, &prefix].concat(), &uri, &mut declarations);
        }
        declarations
    }

    /// The declarations that the element of `length` bytes needs. `read` is asked for them if it is small.
    pub(crate) fn needed_by(&mut self, length: u64, read: impl FnOnce() -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        if length <= LONGEST_WAIT as u64 && self.owed.iter().any(|binding| !binding.prefix.is_empty()) {
            let bytes = read()?;
            let is_used =
                |prefix: &[u8]| memchr::memchr_iter(b':', &bytes).any(|colon| bytes[..colon].ends_with(prefix));
            self.owed.retain(|binding| binding.prefix.is_empty() || is_used(&binding.prefix));
        }
        Ok(self.take_declarations())
    }

    #[inline(never)]
    fn release(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        let declarations = self.needed_by(held.len() as u64, || Ok(held.clone()))?;
        let (name, rest) = held.split_at(self.name_end);
        [name, &declarations, rest].iter().try_for_each(|part| sink.put(part))?;
        self.held = held;
        self.held.clear();
        Ok(())
    }
}
