//! The entities of a DTD, packed so that a million of them take little more than their text.

use super::source::{Bytes, ExternalId, Origin};
use crate::base::error::{Error, Result};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::hash::BuildHasher;

#[derive(Clone, Copy)]
pub(crate) enum EntityBody<'a> {
    Internal(&'a [u8]),
    /// With its notation, if it is unparsed.
    External(&'a ExternalId, Option<&'a [u8]>),
}

#[derive(Clone, Copy)]
pub(crate) struct Entity<'a> {
    pub(crate) body: EntityBody<'a>,
    /// Declared in the external subset or in a parameter entity.
    pub(crate) external_markup: bool,
}

impl<'a> Entity<'a> {
    pub(crate) fn notation(self) -> Option<&'a [u8]> {
        if let EntityBody::External(_, notation) = self.body { notation } else { None }
    }
}

/// A name lies in `bytes` from `start` to `middle`, and a text from there to the next entry's `start`.
#[derive(Clone)]
struct Entry {
    start: u32,
    middle: u32,
    external_markup: bool,
    is_external: bool,
}

#[derive(Clone)]
struct External {
    entry: u32,
    id: ExternalId,
    notation: Option<Bytes>,
    origin: Origin,
}

#[derive(Clone, Default)]
pub(crate) struct EntityTable {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    externals: Vec<External>,
    /// Indices into `entries`.
    by_name: HashTable<u32>,
    hasher: RandomState,
}

fn name_of<'a>(entry: &Entry, bytes: &'a [u8]) -> &'a [u8] {
    &bytes[entry.start as usize..entry.middle as usize]
}

impl EntityTable {
    pub(crate) fn get(&self, name: &[u8]) -> Option<Entity<'_>> {
        let has_name = |&index: &u32| name_of(&self.entries[index as usize], &self.bytes) == name;
        let index = *self.by_name.find(self.hasher.hash_one(name), has_name)?;
        let entry = &self.entries[index as usize];
        let body = if entry.is_external {
            let external = &self.externals[self.externals.partition_point(|external| external.entry < index)];
            EntityBody::External(&external.id, external.notation.as_deref())
        } else {
            let end = self.entries.get(index as usize + 1).map_or(self.bytes.len(), |next| next.start as usize);
            EntityBody::Internal(&self.bytes[entry.middle as usize..end])
        };
        Some(Entity { body, external_markup: entry.external_markup })
    }

    /// The first declaration of a name binds.
    pub(super) fn declare(&mut self, name: &[u8], entity: Entity, origin: Origin) -> Result<()> {
        if self.get(name).is_some() {
            return Ok(());
        }
        let index = self.entries.len() as u32;
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(name);
        let middle = self.bytes.len() as u32;
        match entity.body {
            EntityBody::Internal(text) => self.bytes.extend_from_slice(text),
            EntityBody::External(id, notation) => {
                self.externals.push(External {
                    entry: index,
                    id: id.clone(),
                    notation: notation.map(Bytes::from),
                    origin,
                });
            }
        }
        if self.bytes.len() > u32::MAX as usize {
            return Err(Error::limit("the entities of the DTD are larger than the limit of 4 GB"));
        }
        let is_external = matches!(entity.body, EntityBody::External(..));
        self.entries.push(Entry { start, middle, external_markup: entity.external_markup, is_external });
        let hash = |&index: &u32| self.hasher.hash_one(name_of(&self.entries[index as usize], &self.bytes));
        self.by_name.insert_unique(hash(&index), index, hash);
        Ok(())
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &[u8]> {
        self.entries.iter().map(|entry| name_of(entry, &self.bytes))
    }

    /// Each unparsed entity's name, notation and place.
    pub(crate) fn unparsed(&self) -> impl Iterator<Item = (&[u8], &[u8], &Origin)> {
        self.externals.iter().filter_map(|external| {
            Some((
                name_of(&self.entries[external.entry as usize], &self.bytes),
                external.notation.as_deref()?,
                &external.origin,
            ))
        })
    }
}
