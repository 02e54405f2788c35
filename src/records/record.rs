//! A record as every tool gets it.

use crate::base::error::Result;
use crate::io::SpillBuffer;
use crate::path::Entry;
use crate::sax::Scope;

/// A `-c`. They count from 0, in the order in which they were added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ContextId(pub(crate) usize);

/// A kind of record, which is to say an `-e`. They count from 0 over all contexts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct KindId(pub(crate) usize);

/// A field or a key. They count from 0 over all kinds and contexts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FieldId(pub(crate) usize);

/// The values of a record, in the order of their fields and then of the document.
#[derive(Clone, Copy, Default)]
pub(crate) struct Values<'a> {
    pub(crate) bytes: &'a [u8],
    /// Each is the number of a field, and where one of its values lies in `bytes`.
    pub(crate) entries: &'a [Entry],
}

impl<'a> Values<'a> {
    #[inline]
    pub(crate) fn iter(self) -> impl Iterator<Item = (FieldId, &'a [u8])> + Clone {
        self.entries.iter().map(move |(field, range)| (FieldId(*field), &self.bytes[range.clone()]))
    }

    /// All values of one field.
    #[inline]
    pub(crate) fn of(self, field: FieldId) -> impl Iterator<Item = &'a [u8]> + Clone {
        let own = self.entries.iter().filter(move |(number, _)| *number == field.0);
        own.map(move |(_, range)| &self.bytes[range.clone()])
    }
}

/// The bytes of a record, from its start tag to its end tag.
#[derive(Clone, Copy)]
pub(crate) enum Markup<'a> {
    InMemory(&'a [u8]),
    Spilled(&'a SpillBuffer),
}

impl<'a> Markup<'a> {
    pub(crate) const NONE: Self = Self::InMemory(&[]);

    #[inline]
    pub(crate) fn of(buffer: &'a SpillBuffer) -> Self {
        buffer.in_memory().map_or(Self::Spilled(buffer), Self::InMemory)
    }

    #[inline]
    pub(crate) fn len(self) -> u64 {
        match self {
            Self::InMemory(bytes) => bytes.len() as u64,
            Self::Spilled(buffer) => buffer.len(),
        }
    }

    /// Hands it over in pieces.
    #[inline]
    pub(crate) fn copy(self, take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.copy_range(0..self.len(), take)
    }

    #[inline]
    pub(crate) fn copy_range(
        self,
        range: std::ops::Range<u64>,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::InMemory(bytes) => take(&bytes[range.start as usize..range.end as usize]),
            Self::Spilled(buffer) => buffer.copy(range, take),
        }
    }
}

pub(crate) struct Record<'a> {
    pub(crate) kind: KindId,
    /// As it is written. It is empty if the record is no element.
    pub(crate) name: &'a [u8],
    /// 1 for a top-level element.
    pub(crate) depth: usize,
    /// The namespace declarations in force in its start tag, its own among them.
    pub(crate) scope: &'a Scope,
    pub(crate) values: Values<'a>,
    /// Empty unless the selection copies markup and the consumer wants it, and always for a nested record.
    pub(crate) markup: Markup<'a>,
    /// About how many bytes it has, if it was walked or copied.
    pub(crate) size: usize,
    /// Its markup has a reference to an entity that is not known.
    pub(crate) has_unresolved: bool,
    /// It lies inside another record, or is the same element as a record of an earlier kind.
    pub(crate) is_nested: bool,
    /// Of a nested record: where it starts in the markup of the outermost one, if that is copied.
    pub(crate) offset: usize,
    /// Of an outermost record: how many nested ones come next.
    pub(crate) nested_count: u64,
}

impl<'a> Record<'a> {
    /// One that is not nested, and of which only the place is known.
    #[inline]
    pub(super) fn bare(kind: KindId, name: &'a [u8], depth: usize, scope: &'a Scope) -> Self {
        Self {
            kind,
            name,
            depth,
            scope,
            values: Values::default(),
            markup: Markup::NONE,
            size: 0,
            has_unresolved: false,
            is_nested: false,
            offset: 0,
            nested_count: 0,
        }
    }
}
