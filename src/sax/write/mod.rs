//! From events back to XML.

pub(super) mod lift;
pub(super) mod preface;
pub(super) mod writer;
