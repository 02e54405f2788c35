//! What every layer needs: errors, warnings, and the lexical rules of XML.

pub(crate) mod block_buffer;
pub(crate) mod byte_set;
pub(crate) mod crew;
pub(crate) mod declaration;
pub(crate) mod error;
pub(crate) mod escape;
pub(crate) mod held;
pub(crate) mod lexical;
pub(crate) mod line_set;
pub(crate) mod name_cache;
pub(crate) mod name_map;
pub(crate) mod nest;
pub(crate) mod path_tree;
pub(crate) mod processor;
pub(crate) mod report;
pub(crate) mod shared_hints;
pub(crate) mod string_set;
pub(crate) mod value_set;
pub(crate) mod words;
