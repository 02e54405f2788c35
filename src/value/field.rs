//! `[NAME=]EXPR[:%T]`: how `-f`, `-k`, `-g` and the aggregates ask for a value.

use super::number::Numeral;
use super::types::Type;
use crate::base::error::{Error, Result};
use std::str::FromStr;

/// A value of each record. It is parsed from `EXPR`, `NAME=EXPR` or `NAME[]=EXPR`, with `:%T` after it for a type.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// The name of its column. Without `NAME=` that is the expression.
    pub name: String,
    /// Any expression, relative to the record.
    pub path: String,
    /// It is always a list.
    pub is_array: bool,
    /// `None` is text, unless types are inferred.
    pub column_type: Option<Type>,
}

impl FromStr for Field {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse("-f", text)
    }
}

impl Field {
    /// `flag` is the option that has this argument, for an error.
    pub(crate) fn parse(flag: &str, text: &str) -> Result<Self> {
        let (untyped, column_type) = match text.rsplit_once(":%") {
            Some((untyped, letter)) if letter.chars().all(char::is_alphanumeric) => {
                let unknown = || Error::usage(format!("{flag} {text}: the type must be one of %s %l %v %i %f %d %b"));
                (untyped, Some(Type::of_letter(letter).ok_or_else(unknown)?))
            }
            _ => (text, None),
        };
        let named = untyped.split_once('=').filter(|(name, path)| is_name(name) && !is_comparison(name, path));
        let (name, path) = named.unwrap_or((untyped, untyped));
        let array = name.strip_suffix("[]");
        Ok(Self { name: array.unwrap_or(name).into(), path: path.into(), is_array: array.is_some(), column_type })
    }

    /// For `-k` and `-g`. A constant is no use as a key, so `lang="en"` is a comparison there. So are `a = b` and `@a=@b`.
    pub(crate) fn parse_key(flag: &str, text: &str) -> Result<Self> {
        let field = Self::parse(flag, text)?;
        let is_named = field.is_array || text[field.name.len()..].starts_with('=');
        let is_comparison = is_constant(&field.path) || field.name.ends_with(' ') || field.name.contains(['@', '(']);
        if !is_named || field.is_array || !is_comparison {
            return Ok(field);
        }
        let whole = format!("{}={}", field.name, field.path);
        Ok(Self { name: whole.clone(), path: whole, ..field })
    }

    /// What `NAME=` gave.
    pub(crate) fn own_name(&self) -> Option<&str> {
        (self.name != self.path).then_some(&self.name)
    }
}

/// Whether what stands before the first `=` is a name, and not the start of an expression.
fn is_name(name: &str) -> bool {
    let is_in_predicate_or_string = name.trim_end_matches("[]").contains(['[', '"', '\'']);
    let is_in_call = name.matches('(').count() != name.matches(')').count();
    let is_compared = name.ends_with(['<', '>', '!']) || name.trim_end().ends_with("text()");
    !(is_in_predicate_or_string || is_in_call || is_compared)
}

/// Whether `LEFT=RIGHT` compares, as `year = 1871`, `@a = @b` and `@lang="en"` do. `source="dblp"` is a constant column.
fn is_comparison(left: &str, right: &str) -> bool {
    let signs = [left.ends_with(' '), left.contains(['@', '(']), is_constant(right)];
    signs.into_iter().filter(|&sign| sign).count() >= 2
}

/// Whether an expression starts with a string, a number or a variable.
fn is_constant(expression: &str) -> bool {
    let first = expression.split_ascii_whitespace().next().unwrap_or_default();
    first.starts_with(['"', '\'', '$']) || Numeral::parse(expression.as_bytes()).is_some()
}
