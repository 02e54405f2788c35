//! From the bytes of an input to a window of them in memory, with their tape.

pub(super) mod chunk;
pub(super) mod feed;
pub(super) mod lines;
pub(super) mod pool;
pub(super) mod window;
