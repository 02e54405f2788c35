//! Numbers, times and types: what a value is, in paths and in every tool.

pub(crate) mod date;
pub(crate) mod exact;
mod field;
pub(crate) mod key;
pub(crate) mod number;
pub(crate) mod picture;
pub(crate) mod strftime;
pub(crate) mod sum;
mod types;
mod unreadable;

pub use field::Field;
pub use types::Type;
pub(crate) use types::{Fault, Value};
pub(crate) use unreadable::Unreadable;
