//! Holds records to a shape, and tells their values by path.

use super::content::{Content, Text};
use super::job::Job;
use super::model::Shape;
use crate::base::error::{Error, Result};
use crate::base::lexical::{is_blank, lacks_any};
use crate::base::report::{Report, counted};
use crate::sax::{Attribute, Event};
use crate::tools::common::survey::{PathId, TOP};
use crate::tools::tabular::evidence::fits;
use crate::tools::tabular::types::ColumnType;
use std::sync::Arc;

/// Takes records that fit a shape.
///
/// The contract: only the members of the shape come. An element is `open`, its attributes, its children, at most one
/// `text` if it has no children and its path holds text, and `close`. Each value that is not empty fits its type.
pub(in crate::tools) trait Fitted: 'static {
    type Part: Send + 'static;

    /// `position` counts the siblings of its name, from 1.
    fn open(&mut self, path: PathId, position: u64, name: &[u8]) -> Result<()>;
    fn attribute(&mut self, path: PathId, value: Text) -> Result<()>;

    /// It is empty for an element without text, but not for one that is nil.
    fn text(&mut self, path: PathId, value: Text) -> Result<()>;
    fn close(&mut self, path: PathId) -> Result<()>;

    /// In place of `open`, `text` and `close`, for an element in the record whose text is not empty.
    #[inline(always)]
    fn leaf(&mut self, path: PathId, position: u64, value: Text) -> Result<()> {
        self.open(path, position, &[])?;
        self.text(path, value)?;
        self.close(path)
    }

    /// As for a `Job`.
    fn ready(&self) -> usize;
    fn take(&mut self) -> Self::Part;
}

/// What the user and the tool want of the values.
#[derive(Clone, Copy)]
pub(in crate::tools) struct Handling {
    pub(in crate::tools) is_typed: bool,
    /// Mixed content is given as XML, not as its text.
    pub(in crate::tools) keeps_markup: bool,
    /// Declarations of namespaces count as attributes.
    pub(in crate::tools) keeps_declarations: bool,
    /// The size of the largest value.
    pub(in crate::tools) limit: usize,
}

/// What the output had no place for.
#[derive(Clone, Copy, Default)]
pub(in crate::tools) struct LeftOut {
    pub(in crate::tools) inline_elements: u64,
    pub(in crate::tools) remarks: u64,
    /// The elements whose children of one name have others between them.
    pub(in crate::tools) orders: u64,
}

impl LeftOut {
    pub(in crate::tools) fn join(&mut self, other: Self) {
        self.inline_elements += other.inline_elements;
        self.remarks += other.remarks;
        self.orders += other.orders;
    }

    /// `format` is what has no place for it, and `list` what it puts namesakes in.
    pub(in crate::tools) fn report(self, format: &str, list: &str, report: &Report) {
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

/// What the shape says of a path, and how its elements have come so far.
#[derive(Clone, Copy)]
struct Rule {
    column_type: ColumnType,
    repeats: bool,
    is_left_out: bool,
    is_structure: bool,
    is_mixed: bool,
    holds_text: bool,
    /// A leaf or an attribute of this path needs no care.
    is_plain: bool,
    /// The number of the last element that had one as a child, and how many it had.
    last_parent: u64,
    count: u64,
}

#[derive(Clone, Copy, Default)]
struct Open {
    path: PathId,
    /// Elements are numbered from 1, on from one record to the next.
    number: u64,
    /// The path of its last child; the top if it has none.
    last_child: PathId,
    alternates: bool,
    is_nil: bool,
}

pub(in crate::tools) struct Fitter<F> {
    fitted: F,
    shape: Arc<Shape>,
    handling: Handling,
    rules: Vec<Rule>,
    /// The innermost open member, and those around it with one for the outside.
    innermost: Open,
    outer: Vec<Open>,
    elements: u64,
    /// The paths of the elements that are open in its mixed content, so far as the shape has them.
    inline: Vec<Option<PathId>>,
    /// How many elements are open that are left out.
    skipped: usize,
    /// The innermost member has had a child, and nothing is open in it.
    is_between_children: bool,
    text: Vec<u8>,
    scratch: Vec<u8>,
    left_out: LeftOut,
}

impl<F: Fitted> Fitter<F> {
    pub(in crate::tools) fn new(fitted: F, shape: Arc<Shape>, handling: Handling) -> Self {
        let rule = |path| {
            let (node, is_special) = (&shape[path], shape.is_declaration(path) || shape.step(path).ends_with(":nil"));
            Rule {
                column_type: if handling.is_typed { node.column_type() } else { ColumnType::Text },
                repeats: node.facts.repeats,
                is_left_out: node.is_left_out,
                is_structure: node.is_structure(),
                is_mixed: node.facts.is_mixed,
                holds_text: node.holds_text(),
                is_plain: node.holds_text() && !node.is_structure() && !node.is_left_out && !is_special,
                last_parent: 0,
                count: 0,
            }
        };
        let rules = shape.paths().map(rule).collect();
        let (innermost, outer, inline, text, scratch, left_out) = Default::default();
        Self {
            fitted,
            shape,
            handling,
            rules,
            innermost,
            outer,
            elements: 0,
            inline,
            skipped: 0,
            is_between_children: false,
            text,
            scratch,
            left_out,
        }
    }

    #[inline(always)]
    fn is_in_mixed(&self) -> bool {
        !self.outer.is_empty() && self.rules[self.innermost.path].is_mixed
    }

    /// Counts a child of the innermost member, and returns its position.
    #[inline(always)]
    fn count_child(&mut self, path: PathId) -> Result<u64> {
        if self.innermost.last_child == TOP && !is_blank(&self.text) {
            return Err(self.shape.stray_text(self.innermost.path));
        }
        let (rule, parent) = (&mut self.rules[path], &mut self.innermost);
        let has_come = std::mem::replace(&mut rule.last_parent, parent.number) == parent.number;
        rule.count = u64::from(has_come) * rule.count + 1;
        parent.alternates |= has_come & (std::mem::replace(&mut parent.last_child, path) != path);
        if has_come & !rule.repeats { Err(self.shape.wrong_repeat(path)) } else { Ok(rule.count) }
    }

    #[inline(always)]
    fn check_type(&self, path: PathId, value: &[u8]) -> Result<()> {
        let column_type = self.rules[path].column_type;
        if column_type == ColumnType::Text || value.is_empty() || fits(column_type, value) {
            return Ok(());
        }
        Err(self.shape.wrong_type(path, value))
    }

    /// `bytes` are those that the attribute lies in.
    #[inline(always)]
    fn attribute(&mut self, attribute: Attribute, bytes: &[u8]) -> Result<()> {
        let path = self.shape.child(self.innermost.path, true, attribute.name);
        let start = attribute.quoted.as_ptr().addr() - bytes.as_ptr().addr();
        let value = Text { bytes, range: start..start + attribute.quoted.len() };
        if let Some(path) = path
            && self.rules[path].is_plain
            && lacks_any(bytes, value.range.clone(), |byte| (byte == b'&') | (byte < b' '))
        {
            self.check_type(path, attribute.quoted)?;
            return self.fitted.attribute(path, value);
        }
        self.other_attribute(path, attribute)
    }

    #[inline(never)]
    fn other_attribute(&mut self, path: Option<PathId>, attribute: Attribute) -> Result<()> {
        if !self.handling.keeps_declarations && attribute.declared_prefix().is_some() {
            return Ok(());
        }
        let path = path.ok_or_else(|| self.shape.lacks(self.innermost.path, true, attribute.name.bytes))?;
        // The attribute stays a value, so its namespace need not be known.
        self.innermost.is_nil |= attribute.says_nil(|_| b"");
        if self.rules[path].is_left_out {
            return Ok(());
        }
        self.scratch.clear();
        attribute.append_value(&mut self.scratch)?;
        self.check_type(path, &self.scratch)?;
        self.fitted.attribute(path, Text::of(&self.scratch))
    }

    #[inline(always)]
    fn keep(&mut self, text: &[u8]) -> Result<()> {
        self.text.extend_from_slice(text);
        if self.text.len() > self.handling.limit { Err(Error::over_budget("a value")) } else { Ok(()) }
    }

    #[inline(never)]
    fn start_inline(&mut self, tag: &Event) -> Result<()> {
        let parent = self.inline.last().copied().unwrap_or(Some(self.innermost.path));
        let path = parent.and_then(|parent| self.shape.child(parent, false, tag.key()));
        if path.is_some_and(|path| self.rules[path].is_left_out) {
            self.skipped = 1;
            return Ok(());
        }
        self.inline.push(path);
        self.left_out.inline_elements += u64::from(!self.handling.keeps_markup);
        if self.handling.keeps_markup { self.keep(tag.raw()) } else { Ok(()) }
    }

    #[inline(never)]
    fn text_and_end(&mut self, text: &[u8], end_tag: &[u8]) -> Result<()> {
        self.text(text, text)?;
        self.end(end_tag)
    }

    #[inline(always)]
    fn close(&mut self) -> Result<()> {
        self.left_out.orders += u64::from(self.innermost.alternates);
        self.fitted.close(self.innermost.path)?;
        self.innermost = self.outer.pop().unwrap_or_default();
        self.is_between_children = true;
        Ok(())
    }

    #[inline(never)]
    fn end_text(&mut self) -> Result<()> {
        let Open { path, is_nil, .. } = self.innermost;
        let Rule { holds_text, is_structure, .. } = self.rules[path];
        // Where other elements of the path have children, white space is the indentation of none.
        if (is_structure || !holds_text) && is_blank(&self.text) {
            self.text.clear();
        }
        match (holds_text, self.text.is_empty()) {
            (false, false) => Err(self.shape.stray_text(self.innermost.path)),
            (false, true) => Ok(()),
            (true, true) if is_nil => Ok(()),
            (true, _) => {
                self.check_type(path, &self.text)?;
                self.fitted.text(path, Text::of(&self.text))
            }
        }
    }
}

impl<F: Fitted> Content for Fitter<F> {
    #[inline(always)]
    fn start(&mut self, tag: &Event) -> Result<()> {
        if self.skipped > 0 {
            self.skipped += 1;
            return Ok(());
        }
        if self.is_in_mixed() {
            return self.start_inline(tag);
        }
        let (mut path, mut position) = (TOP, 1);
        if !self.outer.is_empty() {
            let parent = self.innermost.path;
            path = self
                .shape
                .child(parent, false, tag.key())
                .ok_or_else(|| self.shape.lacks(parent, false, tag.name()))?;
            if self.rules[path].is_left_out {
                self.skipped = 1;
                return Ok(());
            }
            position = self.count_child(path)?;
        }
        self.elements += 1;
        let open = Open { path, number: self.elements, ..Open::default() };
        self.outer.push(std::mem::replace(&mut self.innermost, open));
        self.is_between_children = false;
        self.text.clear();
        self.fitted.open(path, position, tag.name())?;
        let attributes = tag.attributes();
        let bytes = attributes.bytes();
        for attribute in attributes {
            self.attribute(attribute, bytes)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        match () {
            () if self.skipped > 0 => Ok(()),
            () if self.is_between_children && !is_blank(value) => Err(self.shape.stray_text(self.innermost.path)),
            () if self.is_between_children => Ok(()),
            () if self.handling.keeps_markup && self.is_in_mixed() => self.keep(raw),
            () => self.keep(value),
        }
    }

    fn remark(&mut self, raw: &[u8]) -> Result<()> {
        if self.skipped == 0 && self.handling.keeps_markup && self.is_in_mixed() {
            return self.keep(raw);
        }
        self.left_out.remarks += u64::from(self.skipped == 0);
        Ok(())
    }

    #[inline(always)]
    fn end(&mut self, raw: &[u8]) -> Result<()> {
        if self.skipped > 0 {
            self.skipped -= 1;
            return Ok(());
        }
        if self.inline.pop().is_some() {
            return if self.handling.keeps_markup { self.keep(raw) } else { Ok(()) };
        }
        if self.innermost.last_child == TOP && (self.rules[self.innermost.path].holds_text || !self.text.is_empty()) {
            self.end_text()?;
        }
        self.close()
    }

    #[inline(always)]
    fn ignores_blanks(&self, before_child: bool) -> bool {
        self.is_between_children
            || (before_child && self.text.is_empty() && self.rules[self.innermost.path].is_structure)
    }

    #[inline(always)]
    fn only_text(&mut self, text: Text, end_tag: &[u8]) -> Result<()> {
        let path = self.innermost.path;
        if self.skipped > 0 || !self.inline.is_empty() || !self.rules[path].is_plain {
            return self.text_and_end(text.value(), end_tag);
        }
        self.check_type(path, text.value())?;
        self.fitted.text(path, text)?;
        self.close()
    }

    #[inline(always)]
    fn leaf(&mut self, tag: &Event, text: Text) -> Result<bool> {
        if self.skipped > 0 || (!self.is_between_children && self.is_in_mixed()) {
            return Ok(false);
        }
        let Some(path) = self.shape.child(self.innermost.path, false, tag.key()) else { return Ok(false) };
        let rule = &self.rules[path];
        // An error is to have the place that events would give it.
        if !rule.is_plain || (rule.column_type != ColumnType::Text && !fits(rule.column_type, text.value())) {
            return Ok(false);
        }
        let position = self.count_child(path)?;
        self.is_between_children = true;
        self.fitted.leaf(path, position, text)?;
        Ok(true)
    }
}

impl<F: Fitted> Job for Fitter<F> {
    type Part = (F::Part, LeftOut);

    #[inline(always)]
    fn ready(&self) -> usize {
        self.fitted.ready()
    }

    fn take(&mut self) -> Self::Part {
        (self.fitted.take(), std::mem::take(&mut self.left_out))
    }
}
