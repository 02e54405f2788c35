//! Fits a member whose path has mixed content: gives its text, its markup, or both.

use super::{Fitter, padded};
use crate::base::error::Result;
use crate::sax::Event;
use crate::table::shape::fitted::{Fitted, Mixed};
use crate::table::shape::inline::InlineWriter;
use crate::table::survey::PathId;

/// An element that is open in mixed content.
struct Inline {
    /// If the shape has it.
    path: Option<PathId>,
    name: Box<[u8]>,
}

#[derive(Default)]
pub(super) struct MixedContent {
    open: Vec<Inline>,
    writer: InlineWriter,
    markup: Vec<u8>,
    /// Until it has an element or a remark, its text is all that is kept.
    is_written: bool,
    has_elements: bool,
    remarks: u64,
}

impl<F: Fitted> Fitter<F> {
    /// Lets the markup catch up with the text. Returns whether it is wanted.
    fn begin_markup(&mut self) -> bool {
        if !self.mixed.is_written && self.handling.mixed != Mixed::Text {
            self.mixed.is_written = true;
            self.mixed.writer = InlineWriter::default();
            self.mixed.markup.clear();
            self.mixed.writer.text(&self.text, &mut self.mixed.markup);
        }
        self.mixed.is_written
    }

    pub(super) fn start_inline(&mut self, tag: &Event) -> Result<()> {
        let parent = self.mixed.open.last().map_or(Some(self.path()), |inline| inline.path);
        let path = parent.and_then(|parent| self.shape.child(parent, false, tag.key()));
        if path.is_some_and(|path| self.rules[path].is_left_out) {
            self.skipped = 1;
            return Ok(());
        }
        self.mixed.open.push(Inline { path, name: tag.name().into() });
        if !self.begin_markup() {
            return Ok(());
        }
        let MixedContent { writer, markup, has_elements, .. } = &mut self.mixed;
        *has_elements = true;
        writer.start(tag.name(), markup);
        for attribute in tag.attributes() {
            writer.attribute(attribute.name.bytes, attribute.value(&mut self.scratch)?, markup);
        }
        self.check_size(self.mixed.markup.len())
    }

    pub(super) fn mixed_text(&mut self, value: &[u8]) -> Result<()> {
        if self.mixed.is_written {
            self.mixed.writer.text(value, &mut self.mixed.markup);
            self.check_size(self.mixed.markup.len())?;
        }
        self.keep(value)
    }

    pub(super) fn mixed_remark(&mut self, raw: &[u8]) -> Result<()> {
        self.mixed.remarks += 1;
        if self.begin_markup() {
            self.mixed.writer.remark(raw, &mut self.mixed.markup);
        }
        self.check_size(self.mixed.markup.len())
    }

    /// Takes the end of an inline element, or of the member.
    pub(super) fn end_in_mixed(&mut self) -> Result<()> {
        if let Some(inline) = self.mixed.open.pop() {
            if self.mixed.is_written {
                self.mixed.writer.end(&inline.name, &mut self.mixed.markup);
            }
            return Ok(());
        }
        let path = self.path();
        let has_elements = std::mem::take(&mut self.mixed.has_elements);
        let markup = self.shape[path].markup.filter(|_| has_elements);
        let remarks = std::mem::take(&mut self.mixed.remarks);
        if self.handling.mixed == Mixed::Xml {
            self.begin_markup();
            std::mem::swap(&mut self.text, &mut self.mixed.markup);
        } else if markup.is_none() {
            self.left_out.remarks += remarks;
        }
        self.mixed.is_written = false;
        self.end_text()?;
        self.text.clear();
        match markup {
            None => self.close(),
            Some(markup) if self.shape.parent(markup) == path => {
                self.fitted.leaf(markup, 1, padded(&mut self.mixed.markup))?;
                self.close()
            }
            Some(markup) => {
                self.close()?;
                self.add_markup_beside(path, markup)
            }
        }
    }

    /// Gives the markup of the child that has just ended the same position as that.
    fn add_markup_beside(&mut self, child: PathId, markup: PathId) -> Result<()> {
        let parent = self.members.innermost();
        let wanted = self.rules[child].count_in(parent);
        loop {
            let position = self.rules[markup].count(parent);
            if position == wanted {
                return self.fitted.leaf(markup, position, padded(&mut self.mixed.markup));
            }
            // An earlier namesake had no markup.
            self.fitted.open(markup, position)?;
            self.fitted.close(markup)?;
        }
    }
}
