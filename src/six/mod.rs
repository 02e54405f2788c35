//! The index of a file, `FILE.six`. The format is specified in docs/formats.md. This module knows no XML.
//!
//! | File | Its job |
//! |---|---|
//! | `header`, `index`, `writer` | The *outline*: where each element worth skipping ends. In version 1 that is all |
//! | `tree` | A B-tree of pages, each with its own checksum |
//! | `catalog` | What holds for the whole file, and which keys it has |
//! | `rows` | What the tree holds: keys, the tags around records, names, lines, and points to resume decoding |
//! | `file` | Puts those parts into one file, and opens either version |
//! | `wanted`, `proposal` | From conditions on keys to records, and from those to the ranges of the text to read |

mod catalog;
mod fields;
mod file;
mod header;
mod index;
mod proposal;
mod rows;
mod tree;
mod wanted;
mod writer;

pub(crate) use catalog::{Catalog, Declaration, Identity, KeyFacts, KindFacts};
pub(crate) use file::{Six, SixWriter, checksum_of};
pub(crate) use header::{Fingerprint, HEAD_BYTES, Header, Records, index_path};
pub(crate) use index::{Entry, Index};
pub(crate) use proposal::{Proposal, Serving, Unserved};
pub(crate) use rows::{
    Ancestor, DEEPEST_LEVEL, LINE_BLOCK, Lane, Layer, NameFacts, OF_UNITS, Row, Tables, Unit, ValueClass, level_bit,
    push_key,
};
pub(crate) use wanted::{Span, Wanted, instant_key, number_key};
pub(crate) use writer::IndexWriter;
