//! The stream index: for elements worth skipping, where each starts and where its end tag starts.
//!
//! The format is specified in docs/formats.md. This module knows no XML.

mod header;
mod index;
mod writer;

pub(crate) use header::{Fingerprint, HEAD_BYTES, Header, Records, index_path};
pub(crate) use index::{Entry, Index};
pub(crate) use writer::IndexWriter;
