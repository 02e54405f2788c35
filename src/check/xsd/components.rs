//! The components of a schema, as Part 1 of the standard defines them.

use super::simple::Simple;
use super::value::{Value, namespace_of};
use foldhash::HashMap;
use std::sync::Arc;

pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema";
pub(crate) const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

pub(super) type TypeId = usize;
pub(super) type ElementId = usize;
pub(super) const ANY_TYPE: TypeId = 0;
pub(super) const ANY_SIMPLE_TYPE: TypeId = 1;
pub(super) const UNBOUNDED: u64 = u64::MAX;

/// A set of ways to derive or substitute, as `block` and `final` list them.
pub(super) type Ways = u8;
pub(super) const EXTENSION: Ways = 1;
pub(super) const RESTRICTION: Ways = 2;
pub(super) const SUBSTITUTION: Ways = 4;
pub(super) const LIST: Ways = 8;
pub(super) const UNION: Ways = 16;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Process {
    Skip,
    Lax,
    Strict,
}

/// The namespaces that are listed, or with `is_negated` all others. No namespace is the empty one.
#[derive(Clone)]
pub(super) struct Wildcard {
    pub(super) is_negated: bool,
    pub(super) listed: Vec<String>,
    pub(super) process: Process,
}

impl Wildcard {
    pub(super) fn any() -> Self {
        Self { is_negated: true, listed: Vec::new(), process: Process::Lax }
    }

    pub(super) fn allows(&self, namespace: &str) -> bool {
        self.listed.iter().any(|listed| listed == namespace) != self.is_negated
    }

    pub(super) fn allows_name(&self, name: &str) -> bool {
        self.allows(namespace_of(name))
    }

    /// The namespaces for which `keeps` holds, given whether each of the two allows them.
    pub(super) fn combined(&self, other: &Self, keeps: fn(bool, bool) -> bool) -> Self {
        let is_negated = keeps(self.is_negated, other.is_negated);
        let mut listed: Vec<_> = self
            .listed
            .iter()
            .chain(&other.listed)
            .filter(|name| keeps(self.allows(name), other.allows(name)) != is_negated)
            .cloned()
            .collect();
        listed.sort();
        listed.dedup();
        Self { is_negated, listed, process: self.process }
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.is_negated && self.listed.is_empty()
    }

    pub(super) fn is_within(&self, other: &Self) -> bool {
        self.combined(other, |own, other| own && !other).is_empty()
    }

    /// Whether XML Schema 1.0 has a way to write it.
    pub(super) fn is_expressible(&self) -> bool {
        !self.is_negated || self.listed.is_empty() || (self.listed.len() <= 2 && !self.allows(""))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compositor {
    Sequence,
    Choice,
    All,
}

#[derive(Clone)]
pub(super) enum Term {
    Element(ElementId),
    Any(Arc<Wildcard>),
    Group(Compositor, Arc<[Particle]>),
}

#[derive(Clone)]
pub(super) struct Particle {
    pub(super) least: u64,
    pub(super) most: u64,
    pub(super) term: Term,
}

impl Particle {
    pub(super) fn once(term: Term) -> Self {
        Self { least: 1, most: 1, term }
    }

    /// How few and how many elements it takes.
    pub(super) fn range(&self) -> (u64, u64) {
        let (least, most) = match &self.term {
            Term::Group(compositor, members) => {
                let join = |one: (u64, u64), other: (u64, u64)| match compositor {
                    Compositor::Choice => (one.0.min(other.0), one.1.max(other.1)),
                    _ => (one.0.saturating_add(other.0), one.1.saturating_add(other.1)),
                };
                members.iter().map(Self::range).reduce(join).unwrap_or((0, 0))
            }
            _ => (1, 1),
        };
        (least.saturating_mul(self.least), most.saturating_mul(self.most))
    }

    pub(super) fn is_emptiable(&self) -> bool {
        self.range().0 == 0
    }
}

/// A default or fixed value.
#[derive(Clone)]
pub(super) struct Preset {
    pub(super) text: String,
    pub(super) value: Value<'static>,
    pub(super) is_fixed: bool,
}

/// Whether `derived` keeps the value that `base` may have fixed.
pub(super) fn keeps_fixed(derived: &Option<Preset>, base: &Option<Preset>) -> bool {
    base.iter().filter(|base| base.is_fixed).all(|base| {
        derived.as_ref().is_some_and(|own| own.is_fixed && (own.value == base.value || own.text == base.text))
    })
}

/// An attribute's declaration, and how a type uses it.
#[derive(Clone)]
pub(super) struct Attribute {
    pub(super) name: String,
    pub(super) type_id: TypeId,
    pub(super) simple: Arc<Simple>,
    pub(super) preset: Option<Preset>,
    pub(super) is_required: bool,
    /// Tells two declarations of one name apart.
    pub(super) origin: usize,
}

#[derive(Clone, Default)]
pub(super) struct Type {
    /// Empty if it has none.
    pub(super) name: String,
    pub(super) base: TypeId,
    pub(super) derivation: Ways,
    pub(super) finals: Ways,
    pub(super) blocks: Ways,
    pub(super) is_complex: bool,
    pub(super) is_abstract: bool,
    pub(super) is_mixed: bool,
    /// For a simple type and for simple content, with the simple type that it is or restricts.
    pub(super) simple: Option<(Arc<Simple>, TypeId)>,
    /// Of a union.
    pub(super) members: Vec<TypeId>,
    pub(super) particle: Option<Particle>,
    pub(super) attributes: Vec<Attribute>,
    pub(super) wildcard: Option<Wildcard>,
}

#[derive(Clone, Default)]
pub(super) struct Element {
    pub(super) name: String,
    pub(super) type_id: TypeId,
    pub(super) preset: Option<Preset>,
    pub(super) is_nillable: bool,
    pub(super) is_abstract: bool,
    pub(super) blocks: Ways,
    pub(super) finals: Ways,
    pub(super) head: Option<ElementId>,
    /// The other elements that may stand in its place.
    pub(super) substitutes: Vec<ElementId>,
    /// Those in whose place it may stand.
    pub(super) stands_for: Vec<ElementId>,
    pub(super) constraints: Vec<usize>,
}

/// One branch of a selector or a field. A step is `*`, `{namespace}*` or a name.
#[derive(Default)]
pub(super) struct KeyPath {
    pub(super) is_deep: bool,
    pub(super) steps: Vec<String>,
    pub(super) attribute: Option<String>,
}

/// A `unique`, `key` or `keyref`.
pub(super) struct Constraint {
    pub(super) name: String,
    pub(super) is_key: bool,
    pub(super) refers: Option<usize>,
    pub(super) selector: Vec<KeyPath>,
    pub(super) fields: Vec<Vec<KeyPath>>,
}

#[derive(Default)]
pub(super) struct Components {
    pub(super) types: Vec<Type>,
    pub(super) elements: Vec<Element>,
    pub(super) constraints: Vec<Constraint>,
    pub(super) global_types: HashMap<String, TypeId>,
    pub(super) global_elements: HashMap<String, ElementId>,
    pub(super) global_attributes: HashMap<String, Attribute>,
}

impl Components {
    /// Whether `derived` may stand for `base` when these ways are blocked.
    pub(super) fn derives(&self, derived: TypeId, base: TypeId, blocked: Ways) -> bool {
        let mut at = derived;
        while at != base && at != ANY_TYPE && self.types[at].derivation & blocked == 0 {
            at = self.types[at].base;
        }
        at == base
            || (blocked & RESTRICTION == 0
                && self.types[base].members.iter().any(|&member| self.derives(derived, member, blocked)))
    }

    /// An element and those that may stand in its place.
    pub(super) fn with_substitutes(&self, element: ElementId) -> impl Iterator<Item = ElementId> {
        [element].into_iter().chain(self.elements[element].substitutes.iter().copied())
    }
}
