//! What stands around a record in a part: a prolog, the start tags of its ancestors, and their headers.

use crate::base::lexical::are_equal;
use crate::io::varint;
use std::ops::Range;

/// The top level, or one ancestor.
#[derive(Clone, Default)]
pub(super) struct Level {
    /// Tells equal tags of different elements apart.
    pub(super) serial: u64,
    /// The start tag, or for the top level the prolog.
    pub(super) markup: Vec<u8>,
    /// Where the bytes lie that follow it in every part.
    pub(super) header: Range<u64>,
}

impl PartialEq for Level {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial && self.header == other.header && are_equal(&self.markup, &other.markup)
    }
}

/// The top level, then each ancestor.
pub(super) fn encode(levels: &[Level], out: &mut Vec<u8>) {
    out.clear();
    for level in levels {
        varint::push(level.serial, out);
        varint::push(level.header.start, out);
        varint::push(level.header.end, out);
        varint::push_bytes(&level.markup, out);
    }
}

pub(super) fn decode(mut bytes: &[u8]) -> Vec<Level> {
    let next = || {
        let serial = varint::take(&mut bytes)?;
        let header = varint::take(&mut bytes)?..varint::take(&mut bytes)?;
        Some(Level { serial, header, markup: varint::take_bytes(&mut bytes)?.to_vec() })
    };
    std::iter::from_fn(next).collect()
}
