//! From the bytes of an input to a window of them in memory, with their tape.

mod boundary;
pub(super) mod children;
pub(super) mod chunk;
mod cutter;
pub(super) mod feed;
pub(super) mod lines;
pub(super) mod pool;
mod stored;
pub(super) mod window;
