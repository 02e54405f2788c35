//! Markup that users write on a command line: fragments, templates, and the prefixes that those bring.

pub(crate) mod defaults;
pub(crate) mod fragment;
pub(crate) mod prefixes;
pub(crate) mod template;

use crate::base::error::{Error, Result};
use crate::base::escape::push_attribute;
use crate::base::lexical::is_name;
use crate::sax::Settings;

/// The name that the user gave an element, or else `default`.
pub(crate) fn tag_name<'a>(name: Option<&'a str>, default: &'a str) -> Result<&'a str> {
    let name = name.unwrap_or(default);
    if is_name(name.as_bytes()) { Ok(name) } else { Err(Error::usage(format!("'{name}' is not an XML name"))) }
}

/// The declaration that a new element of this name needs in its start tag; empty if it needs none.
/// `is_declared` says whether a prefix is declared where the element lands.
pub(crate) fn declaration_for(name: &str, is_declared: impl Fn(&[u8]) -> bool, settings: &Settings) -> Result<Vec<u8>> {
    let mut declaration = Vec::new();
    let Some((prefix, _)) = name.split_once(':') else { return Ok(declaration) };
    if prefix == "xml" || is_declared(prefix.as_bytes()) {
        return Ok(declaration);
    }
    let Some((_, uri)) = settings.namespaces.iter().find(|(given, _)| given == prefix) else {
        let cause = format!("<{name}> would have an undeclared prefix");
        return Err(Error::usage(cause).with_remedy(&format!("-N {prefix}=URI declares it")));
    };
    push_attribute(format!("xmlns:{prefix}").as_bytes(), uri.as_bytes(), &mut declaration);
    Ok(declaration)
}

pub(crate) const DECLARATION: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
