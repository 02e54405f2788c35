//! From the text of an expression to its tree, in which variables, prefixes and relative starts are settled.

mod ast;
mod functions;
mod parser;

pub(super) use ast::*;
pub(super) use functions::{Function, Type};
pub(super) use parser::{Parsed, Under, parse};
