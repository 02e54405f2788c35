//! What stands for a record in the sort: its identity, its parent, its digest, its side, and what is to be printed of it.

use super::parents::ParentId;
use crate::io::varint;

/// The parts of a sort key, in their order there. The length of the first comes last.
pub(super) struct Summary<'a> {
    /// Its keys, and then its name.
    pub(super) identity: &'a [u8],
    /// Only a difference in XML tells parents apart.
    pub(super) parent: ParentId,
    pub(super) digest: &'a [u8],
    pub(super) is_new: bool,
    /// See `sections`. Only a difference in XML has any but 0.
    pub(super) section: u64,
    pub(super) notes: &'a [u8],
}

impl<'a> Summary<'a> {
    /// The byte after the identity: the parent is the top, or its number follows.
    pub(super) const AT_TOP: u8 = 0;
    const NESTED: u8 = 1;

    /// Takes one that says `AT_TOP`, and section 0.
    #[inline]
    pub(super) fn set_section(section: u64, identity_length: usize, bytes: &mut Vec<u8>) {
        if section > 0 {
            let at = identity_length + 1 + blake3::OUT_LEN + 1;
            let mut spelt = Vec::new();
            varint::push(section, &mut spelt);
            bytes.splice(at..=at, spelt);
        }
    }

    /// Takes one that says `AT_TOP`.
    pub(super) fn set_parent(parent: ParentId, identity_length: usize, bytes: &mut Vec<u8>) {
        bytes.splice(identity_length..=identity_length, [Self::NESTED].into_iter().chain(parent.0.to_be_bytes()));
    }

    #[inline]
    pub(super) fn end(identity_length: usize, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&(identity_length as u32).to_le_bytes());
    }

    pub(super) fn read(bytes: &'a [u8]) -> Option<Self> {
        let (mut rest, length) = bytes.split_last_chunk()?;
        Some(Self {
            identity: rest.split_off(..u32::from_le_bytes(*length) as usize)?,
            parent: match *rest.split_off_first()? {
                Self::AT_TOP => ParentId::TOP,
                _ => ParentId(u64::from_be_bytes(rest.split_off(..size_of::<u64>())?.try_into().ok()?)),
            },
            digest: rest.split_off(..blake3::OUT_LEN)?,
            is_new: *rest.split_off_first()? == 1,
            section: varint::take(&mut rest)?,
            notes: rest,
        })
    }
}

/// What the notes of a summary hold, in their order there.
#[derive(Default)]
pub(super) struct Notes<'a> {
    /// The first `-e` whose keys have the same types, from 0.
    pub(super) group: u64,
    /// The values of each key, as they are written.
    pub(super) keys: Vec<Vec<&'a [u8]>>,
    /// It inherits `xml:space="preserve"`.
    pub(super) preserves: bool,
    pub(super) outline: &'a [u8],
    /// For a new record that is no child of the root: its `<beside>` elements.
    pub(super) neighbours: &'a [u8],
}

impl<'a> Notes<'a> {
    /// Appends the first three.
    #[inline]
    pub(super) fn push_head<'v>(
        group: usize,
        keys: impl Iterator<Item = impl Iterator<Item = &'v [u8]>>,
        preserves: bool,
        out: &mut Vec<u8>,
    ) {
        varint::push(group as u64, out);
        for values in keys {
            out.push(Self::KEY);
            for value in values {
                out.push(Self::VALUE);
                varint::push_bytes(value, out);
            }
        }
        out.push(preserves.into());
    }

    const KEY: u8 = 2;
    const VALUE: u8 = 3;

    pub(super) fn read(mut saved: &'a [u8]) -> Option<Self> {
        let group = varint::take(&mut saved)?;
        let mut keys = Vec::<Vec<_>>::new();
        let preserves = loop {
            match *saved.split_off_first()? {
                Self::KEY => keys.push(Vec::new()),
                Self::VALUE => keys.last_mut()?.push(varint::take_bytes(&mut saved)?),
                other => break other == 1,
            }
        };
        let outline = varint::take_bytes(&mut saved)?;
        Some(Self { group, keys, preserves, outline, neighbours: saved })
    }
}
