//! Numbers, times and types: what a value is, in paths and in every tool.

pub(crate) mod date;
pub(crate) mod decimal;
pub(crate) mod number;
pub(crate) mod sum;
