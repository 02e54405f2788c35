//! What a writer of records in a shape is given, and what it may ask for.

use crate::base::error::Result;
use crate::base::report::{Report, counted};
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
    #[inline(always)]
    pub(crate) fn of(value: &'a [u8]) -> Self {
        Self { bytes: value, range: 0..value.len() }
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> &'a [u8] {
        &self.bytes[self.range.clone()]
    }
}

/// Takes records that fit a shape.
///
/// The contract: only the members of the shape come. An element is `open`, its attributes, its children, at most one
/// `text` if it has no children and its path holds text, and `close`. Each value that is not empty fits its type.
pub(crate) trait Fitted: 'static {
    type Part: Send + 'static;

    /// `position` counts the siblings of its name, from 1. `name` holds only for the top, which may have several.
    fn open(&mut self, path: PathId, position: u64, name: Text) -> Result<()>;
    fn attribute(&mut self, path: PathId, value: Text) -> Result<()>;

    /// It is empty for an element without text, but not for one that is nil.
    fn text(&mut self, path: PathId, value: Text) -> Result<()>;
    fn close(&mut self, path: PathId) -> Result<()>;

    /// In place of `open`, `text` and `close`, for an element in the record whose text is not empty.
    #[inline(always)]
    fn leaf(&mut self, path: PathId, position: u64, value: Text) -> Result<()> {
        self.open(path, position, Text::of(&[]))?;
        self.text(path, value)?;
        self.close(path)
    }

    /// As for a `Job`.
    fn ready(&self) -> usize;
    fn take(&mut self) -> Self::Part;
}

/// What the user and the tool want of the values.
#[derive(Clone, Copy)]
pub(crate) struct Handling {
    pub(crate) is_typed: bool,
    /// Mixed content is given as XML, not as its text.
    pub(crate) keeps_markup: bool,
    /// Declarations of namespaces count as attributes.
    pub(crate) keeps_declarations: bool,
    /// The size of the largest value.
    pub(crate) limit: usize,
}

/// What the output had no place for.
#[derive(Clone, Copy, Default)]
pub(crate) struct LeftOut {
    pub(crate) inline_elements: u64,
    pub(crate) remarks: u64,
    /// The elements whose children of one name have others between them.
    pub(crate) orders: u64,
}

impl LeftOut {
    pub(crate) fn join(&mut self, other: Self) {
        self.inline_elements += other.inline_elements;
        self.remarks += other.remarks;
        self.orders += other.orders;
    }

    /// `format` is what has no place for it, and `list` what it puts namesakes in.
    pub(crate) fn report(self, format: &str, list: &str, report: &Report) {
        if self.inline_elements > 0 {
            let elements = counted(self.inline_elements, "element");
            report.warn(format!("dropped the tags of {elements} in mixed content; --mixed xml keeps them"));
        }
        if self.orders > 0 {
            let elements = counted(self.orders, "element");
            report.warn(format!("lost the order of the children of {elements}, as those of one name share {list}"));
        }
        if let remarks @ 1.. = self.remarks {
            let what =
                if remarks == 1 { "comment or processing instruction" } else { "comments or processing instructions" };
            report.warn(format!("dropped {remarks} {what}, for which {format} has no place"));
        }
    }
}
