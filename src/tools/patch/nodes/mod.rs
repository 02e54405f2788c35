//! Applies a difference without keys, whose changes are at paths.

mod attributes;
mod editor;
mod edits;
mod paths;
mod reading;

pub(super) use editor::Editor;
