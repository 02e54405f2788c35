//! Bytes in and out: sources that decompress and transcode, atomic sinks, and spill files.

mod charset;
mod code_pages;
mod compress;
mod foreign;
pub(crate) mod interrupt;
mod replace;
mod sink;
mod sniff;
mod source;
mod spill;
mod transcode;
pub(crate) mod varint;

pub(crate) use charset::Charset;
pub use sink::Output;
pub use source::Input;
pub(crate) use source::{Body, Opened, Store};
pub(crate) use spill::{Budget, Cells, LARGE, SpillBuffer, SpillReader, SpillStack, Stream, StreamReader, recycle};
