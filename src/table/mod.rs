//! Tables: the shapes of records, the types of their values, and the formats that rows are written in.

pub(crate) mod cells;
pub(crate) mod columnar;
pub(crate) mod evidence;
pub(crate) mod format;
pub(crate) mod formula;
pub(crate) mod json;
pub(crate) mod names;
pub(crate) mod row;
pub(crate) mod rows;
pub(crate) mod shape;
pub(crate) mod shards;
pub(crate) mod survey;
pub(crate) mod text;
pub(crate) mod types;
