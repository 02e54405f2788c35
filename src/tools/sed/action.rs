//! The actions of xsed, and their checks before any input is read.

use crate::base::error::{Error, Result, shown};
use crate::base::lexical::first_illegal;
use crate::markup::fragment::Fragment;
use crate::markup::tag_name;
use crate::markup::template::Template;

/// What is done to a node. A fragment is well-formed content.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Action {
    /// Makes this text its value.
    Set(String),
    /// Makes its value that of an expression, for which the node is the context.
    SetExpression(String),
    /// Sets the attribute of this name to this text.
    Attribute(String, String),
    /// Gives it this name.
    Rename(String),
    /// Puts a fragment somewhere.
    Insert(Spot, String),
    /// Removes it.
    Delete,
}

/// Where a fragment goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spot {
    /// `--before`
    Before,
    /// `--prepend`
    First,
    /// `--append`
    Last,
    /// `--after`
    After,
    /// `--replace`
    Instead,
}

impl Action {
    pub(super) fn flag(&self) -> &'static str {
        match self {
            Self::Set(_) => "--set",
            Self::SetExpression(_) => "--set-expr",
            Self::Attribute(..) => "--attr",
            Self::Rename(_) => "--rename",
            Self::Insert(Spot::Before, _) => "--before",
            Self::Insert(Spot::First, _) => "--prepend",
            Self::Insert(Spot::Last, _) => "--append",
            Self::Insert(Spot::After, _) => "--after",
            Self::Insert(Spot::Instead, _) => "--replace",
            Self::Delete => "--delete",
        }
    }

    /// Its text or XML as a template, if it has any.
    pub(super) fn template(&self) -> Result<Option<Template>> {
        let template = match self {
            Self::Set(text) | Self::Attribute(_, text) => Template::of_text(text, false),
            Self::Insert(_, xml) => Template::of_xml(xml),
            _ => return Ok(None),
        };
        template.map(Some).map_err(|error| Error::usage(format!("{}: {}", self.flag(), error.message())))
    }

    /// It with another text or XML.
    pub(super) fn with_content(&self, content: String) -> Self {
        match self {
            Self::Set(_) => Self::Set(content),
            Self::Attribute(name, _) => Self::Attribute(name.clone(), content),
            Self::Insert(spot, _) => Self::Insert(*spot, content),
            other => other.clone(),
        }
    }

    /// Fails if it could make the result malformed wherever it is applied. Returns its fragment, if it has one.
    pub(super) fn check(&self) -> Result<Fragment> {
        let failed = |error: Error| Error::usage(format!("{}: {}", self.flag(), error.cause()));
        if let Self::Attribute(name, _) | Self::Rename(name) = self {
            tag_name(Some(name), "").map_err(failed)?;
        }
        match self {
            Self::Set(text) | Self::Attribute(_, text) if first_illegal(text.as_bytes()).is_some() => {
                Err(failed(Error::usage(format!("\"{}\" has a character that XML forbids", shown(text.as_bytes())))))
            }
            Self::Insert(_, xml) => Fragment::parse(xml).map_err(failed),
            _ => Ok(Fragment::default()),
        }
    }
}
