//! The first-child-next-sibling encoding of Konrad and Magniez, and their algorithms on binary trees.
//!
//! The format is specified in docs/formats.md. Nothing here keeps a stack of open elements in memory.

pub(crate) mod binary;
mod by_blocks;
mod by_sorting;
mod closers;
mod decode;
mod draft;
mod encode;
mod format;
mod matching;
mod parents;
mod parser;

pub(crate) use closers::{CloserSort, SortedClosers};
pub(crate) use decode::decode;
pub(crate) use encode::encode;
pub use format::Form;
pub(crate) use format::Side;
pub(crate) use matching::Matching;
pub use parents::Method;
pub(crate) use parser::{Filler, Parser, Step};
