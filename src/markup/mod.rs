//! Markup that users write on a command line: fragments, templates, and the prefixes that those bring.

pub(crate) mod fragment;
pub(crate) mod prefixes;
pub(crate) mod template;

use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;

/// The name that the user gave an element, or else `default`.
pub(crate) fn tag_name<'a>(name: Option<&'a str>, default: &'a str) -> Result<&'a str> {
    let name = name.unwrap_or(default);
    if is_name(name.as_bytes()) { Ok(name) } else { Err(Error::usage(format!("'{name}' is not an XML name"))) }
}

pub(crate) const DECLARATION: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
