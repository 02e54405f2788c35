//! From the text of an expression to its tree, in which variables, prefixes and relative starts are settled.

mod arguments;
mod ast;
mod functions;
mod parser;
mod pattern;

pub(super) use crate::value::exact::Operator;
pub(super) use ast::{
    Axis, Base, CacheSlot, Comparison, Expr, Path, ScanSlot, Space, Start, Step, Test, Traversal, Watch,
};
pub(crate) use ast::{HOLE_END, HolePlace, NIL, NO_DEFAULT_NAMESPACE};
pub(super) use functions::{Atom, Function, Type};
pub(super) use parser::{Under, parse, time_calls};
pub(super) use pattern::{Groups, Pattern, check_replacement};

/// Splits a path where `separator` stands outside brackets and quotes.
pub(in crate::path) fn split_outside(path: &str, separator: char) -> Vec<&str> {
    let mut depth = 0;
    let mut quote = None;
    let is_separator = |character: char| {
        match (quote, character) {
            (Some(open), _) => quote = (character != open).then_some(open),
            (None, '"' | '\'') => quote = Some(character),
            (None, '[' | '(') => depth += 1,
            (None, ']' | ')') => depth -= 1,
            _ => return depth == 0 && character == separator,
        }
        false
    };
    path.split(is_separator).map(str::trim).collect()
}
