//! Typed values, rows of them, and the formats that they are written in.

pub(super) mod columnar;
pub(super) mod evidence;
pub(super) mod row;
pub(super) mod text;
pub(super) mod types;
