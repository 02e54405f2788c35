//! The names that the types of values have in tables.

pub(crate) use crate::value::{Type as ColumnType, Value};
