//! Document type definitions: their syntax, their entities, and finding their files.

mod attribute_value;
mod catalog;
mod content;
mod declarations;
mod doctype;
mod entity_table;
mod external_subset;
mod lexer;
mod locate;
mod meter;
mod model;
mod source;
mod subset;

pub(crate) use attribute_value::{Entities, expand_entity_in_attribute};
pub(crate) use doctype::{Doctype, doctype_length};
pub(crate) use entity_table::{Entity, EntityBody};
pub(crate) use external_subset::{ExternalSubset, ExternalSubsets, after_name, identifiers, name_same_dtd};
pub(crate) use locate::{Located, Locator, Purpose};
pub(crate) use meter::{LARGEST_TOKEN, Meter, too_large};
pub(crate) use model::*;
pub(crate) use source::{ExternalId, Origin};
pub(crate) use subset::DtdReader;
