//! The names in paths that may have another spelling.

use crate::base::lexical::split_name;
use crate::base::name_map::{Head, Name, NameMap};

/// A name as a path writes it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PathName {
    pub(crate) is_attribute: bool,
    pub(crate) prefix: Box<[u8]>,
    /// `None` for `p:*`.
    pub(crate) local: Option<Box<[u8]>>,
}

impl PathName {
    pub(crate) fn new(name: &[u8], is_attribute: bool) -> Self {
        let (prefix, local) = split_name(name);
        Self { is_attribute, prefix: prefix.into(), local: Some(local.into()) }
    }

    /// An attribute without a prefix has no namespace, and two prefixes are reserved.
    pub(crate) fn has_other_spellings(&self) -> bool {
        match &*self.prefix {
            b"" => !self.is_attribute,
            b"xml" | b"xmlns" => false,
            _ => true,
        }
    }
}

/// The lengths that another spelling may have where some declarations are in force, each a bit modulo 64.
#[derive(Clone, Copy, Default)]
pub(super) struct Suspects {
    pub(super) element_lengths: u64,
    pub(super) attribute_lengths: u64,
}

#[inline]
pub(super) fn has_bit(bits: u64, value: usize) -> bool {
    bits >> (value % 64) & 1 != 0
}

impl Suspects {
    #[inline]
    pub(super) fn is_empty(self) -> bool {
        self.element_lengths | self.attribute_lengths == 0
    }

    #[inline]
    pub(super) fn union(self, other: Self) -> Self {
        Self {
            element_lengths: self.element_lengths | other.element_lengths,
            attribute_lengths: self.attribute_lengths | other.attribute_lengths,
        }
    }

    fn of_local_name(name: &PathName) -> Self {
        let lengths = name.local.as_ref().map_or(u64::MAX, |local| 1 << (local.len() % 64));
        if name.is_attribute {
            Self { attribute_lengths: lengths, ..Self::default() }
        } else {
            Self { element_lengths: lengths, attribute_lengths: 0 }
        }
    }

    /// The same local names after a prefix.
    fn with_prefix(self, prefix: &[u8]) -> Self {
        if prefix.is_empty() {
            return Self { attribute_lengths: 0, ..self };
        }
        let longer_by = (prefix.len() + 1) as u32;
        Self {
            element_lengths: self.element_lengths.rotate_left(longer_by),
            attribute_lengths: self.attribute_lengths.rotate_left(longer_by),
        }
    }
}

/// A Bloom filter of the names of elements that some declaration so far could make another spelling.
#[derive(Clone, Default)]
pub(super) struct Spelt([u64; 16]);

impl Spelt {
    pub(super) const ALL: Self = Self([u64::MAX; 16]);

    #[inline]
    fn place_of(head: Head, length: usize) -> usize {
        (head.folded().wrapping_add(length as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as usize
    }

    fn add(&mut self, name: &[u8]) {
        let place = Self::place_of(Name::new(name).head, name.len());
        self.0[place / 64] |= 1 << (place % 64);
    }

    #[inline]
    pub(super) fn may_hold(&self, head: Head, length: usize) -> bool {
        let place = Self::place_of(head, length);
        has_bit(self.0[place / 64], place)
    }
}

/// The names of elements, or those of attributes.
#[derive(Default)]
struct Prefixes {
    by_local_name: NameMap<Vec<Box<[u8]>>>,
    /// Those of `p:*`.
    of_any_name: Vec<Box<[u8]>>,
}

/// All such names of a run, ready for look-up.
#[derive(Default)]
pub(crate) struct PathNames {
    elements: Prefixes,
    attributes: Prefixes,
    /// Each prefix, with the local names that follow it.
    groups: Vec<(Box<[u8]>, Suspects)>,
}

impl PathNames {
    pub(super) fn add(&mut self, name: &PathName) {
        let kind = if name.is_attribute { &mut self.attributes } else { &mut self.elements };
        let prefixes = match &name.local {
            Some(local) => kind.by_local_name.get_or_insert_with(Name::new(local), Vec::new),
            None => &mut kind.of_any_name,
        };
        if !prefixes.contains(&name.prefix) {
            prefixes.push(name.prefix.clone());
        }
        let suspects = Suspects::of_local_name(name);
        match self.groups.iter_mut().find(|(prefix, _)| *prefix == name.prefix) {
            Some((_, group)) => *group = group.union(suspects),
            None => self.groups.push((name.prefix.clone(), suspects)),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    pub(super) fn has_prefix(&self, prefix: &[u8]) -> bool {
        self.groups.iter().any(|(own, _)| **own == *prefix)
    }

    /// The prefixes that the paths write before a local name.
    pub(super) fn prefixes_of(&self, local: &[u8], is_attribute: bool) -> impl Iterator<Item = &[u8]> {
        let kind = if is_attribute { &self.attributes } else { &self.elements };
        let named = kind.by_local_name.get(Name::new(local)).into_iter().flatten();
        named.chain(&kind.of_any_name).map(|prefix| &**prefix)
    }

    /// Whether some declarations would make an element of this name another spelling.
    pub(crate) fn may_have_alias(&self, element: &[u8]) -> bool {
        let (own, local) = split_name(element);
        self.prefixes_of(local, false).any(|prefix| prefix != own)
    }

    /// Adds the names of the elements that need a look if a prefix is declared.
    pub(super) fn spell_with(&self, declared: &[u8], spelt: &mut Spelt) {
        /// More would fill the filter anyway.
        const MOST_NAMES: usize = 512;
        let Prefixes { by_local_name, of_any_name } = &self.elements;
        if by_local_name.len() > MOST_NAMES || of_any_name.iter().any(|prefix| **prefix != *declared) {
            *spelt = Spelt::ALL;
            return;
        }
        for local in by_local_name.names() {
            if declared.is_empty() {
                spelt.add(local);
            } else if self.prefixes_of(local, false).any(|prefix| prefix != declared) {
                spelt.add(&[declared, b":", local].concat());
            }
        }
    }

    /// The names that need a look where a prefix is declared. `with_own` adds those that the paths write with it.
    pub(super) fn suspects(&self, declared: &[u8], with_own: bool) -> Suspects {
        let others = self.groups.iter().filter(|(prefix, _)| with_own || **prefix != *declared);
        others.fold(Suspects::default(), |all, (_, group)| all.union(*group)).with_prefix(declared)
    }
}
