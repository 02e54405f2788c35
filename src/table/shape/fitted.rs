//! What a writer of records in a shape is given, and what it may ask for.

use crate::base::error::Result;
use crate::base::report::Report;
use crate::table::survey::PathId;
use std::ops::Range;

/// A value of an element or of an attribute.
#[derive(Clone)]
pub(crate) struct Text<'a> {
    /// Bytes after the value let it be copied in whole blocks.
    pub(crate) bytes: &'a [u8],
    pub(crate) range: Range<usize>,
}

impl<'a> Text<'a> {
    #[inline]
    pub(crate) fn of(value: &'a [u8]) -> Self {
        Self { bytes: value, range: 0..value.len() }
    }

    #[inline]
    pub(crate) fn value(&self) -> &'a [u8] {
        &self.bytes[self.range.clone()]
    }
}

/// Takes records that fit a shape.
///
/// The contract: only the members of the shape come. An element is `open`, its attributes, its children, at most one
/// `text` if it has no children and its path holds text, and `close`. The added paths are children that may come
/// among the others, and after the text. Each value that is not empty fits its type.
pub(crate) trait Fitted: 'static {
    type Part: Send + 'static;

    /// `position` counts the siblings of its name, from 1.
    fn open(&mut self, path: PathId, position: u64) -> Result<()>;
    fn attribute(&mut self, path: PathId, value: Text) -> Result<()>;

    /// It is empty for an element without text, but not for one that is nil.
    fn text(&mut self, path: PathId, value: Text) -> Result<()>;
    fn close(&mut self, path: PathId) -> Result<()>;

    /// In place of `open`, `text` and `close`, for an element in the record whose text is not empty.
    #[inline(always)]
    fn leaf(&mut self, path: PathId, position: u64, value: Text) -> Result<()> {
        self.open(path, position)?;
        self.text(path, value)?;
        self.close(path)
    }

    /// The record's name, before its attributes, or a declaration that it inherits, before its `close`.
    fn note(&mut self, path: PathId, value: Text) -> Result<()> {
        self.attribute(path, value)
    }

    /// Takes a note that has no path in a saved shape. Returns whether there is room for it.
    fn unforeseen_note(&mut self, _key: &[u8], _value: &[u8]) -> bool {
        false
    }

    /// As for a `Job`.
    fn ready(&self) -> usize;
    fn take(&mut self) -> Self::Part;
}

/// What mixed content becomes (`--mixed`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mixed {
    /// Its text, and beside that its markup.
    #[default]
    Both,
    /// Its text alone.
    Text,
    /// Its markup, in the place of its text.
    Xml,
}

/// What the records are written as.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Target {
    Json,
    /// One table with structs and lists.
    Nested,
    /// Related tables. There a declaration of a namespace is a value only if its prefix has several.
    Tables,
}

/// What the user and the tool want of the values.
#[derive(Clone, Copy)]
pub(crate) struct Handling {
    pub(crate) target: Target,
    pub(crate) is_typed: bool,
    pub(crate) mixed: Mixed,
    /// The size of the largest value.
    pub(crate) limit: usize,
}

/// What is no element, attribute or text, and so has no place in the output.
#[derive(Clone, Copy, Default)]
pub(crate) struct LeftOut {
    pub(crate) remarks: u64,
}

impl LeftOut {
    pub(crate) fn join(&mut self, other: Self) {
        self.remarks += other.remarks;
    }

    /// `format` is what has no place for it.
    pub(crate) fn report(self, format: &str, report: &Report) {
        if let remarks @ 1.. = self.remarks {
            let what =
                if remarks == 1 { "comment or processing instruction" } else { "comments or processing instructions" };
            report.warn(format!("dropped {remarks} {what}, for which {format} has no place"));
        }
    }
}
