//! Bytes in and out: sources that decompress and transcode, the gate for files that are written, and spill files.

mod charset;
mod compress;
mod corpus;
mod ebcdic;
pub(crate) mod file_name;
mod filter;
mod foreign;
mod forward;
pub(crate) mod gate;
pub(crate) mod interrupt;
mod opening;
mod preview;
mod sink;
mod sniff;
mod source;
mod spill;
mod stall;
mod store;
mod transcode;
pub(crate) mod varint;
pub(crate) mod watch;

pub(crate) use charset::Charset;
pub(crate) use compress::Compression;
pub(crate) use corpus::{Selection, Unpacked, Unpacker, Volumes};
pub(crate) use filter::{References, Spelling, closing_mark, opening_mark, without_marks};
pub(crate) use forward::ForwardText;
pub(crate) use opening::Opening;
pub use sink::Output;
pub(crate) use sink::Spooled;
pub use source::Input;
pub(crate) use source::{Body, Member, Opened, Pace};
pub(crate) use spill::{Budget, Cells, LARGE, SpillBuffer, SpillReader, SpillStack, Stream, StreamReader, recycle};
pub(crate) use store::Store;
pub(crate) use transcode::decode_table;
