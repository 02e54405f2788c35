//! Holds records to a shape, and tells their values by path.

mod tape;

use super::fitted::{Fitted, Handling, LeftOut, Text};
use super::job::Job;
use super::model::Shape;
use super::rules::{Open, Rule};
use crate::base::block_buffer::BLOCK;
use crate::base::error::{Error, Result};
use crate::base::lexical::is_blank;
use crate::base::name_cache::NameCache;
use crate::base::name_map::Name;
use crate::base::nest::Nest;
use crate::records::content::{Content, OnTape};
use crate::sax::{Attribute, Event, Subtree};
use crate::table::survey::{PathId, TOP, owner_of};
use std::sync::Arc;

pub(crate) struct Fitter<F> {
    fitted: F,
    shape: Arc<Shape>,
    handling: Handling,
    rules: Vec<Rule>,
    members: Nest<Open>,
    elements: u64,
    /// The paths of the elements that are open in its mixed content, so far as the shape has them.
    inline: Vec<Option<PathId>>,
    /// How many elements are open that are left out.
    skipped: usize,
    /// That of the innermost member, while it has had no child.
    text: Vec<u8>,
    /// Room for the value of an attribute, and for a piece of text on the tape.
    scratch: Vec<u8>,
    decoded: Vec<u8>,
    left_out: LeftOut,
    /// Some paths of the shape, under `owner_of` their parents.
    paths: NameCache,
}

/// Adds room after a value, so that it can be copied in whole blocks.
fn padded(value: &mut Vec<u8>) -> Text<'_> {
    let range = 0..value.len();
    value.extend_from_slice(&[0; BLOCK]);
    Text { bytes: value, range }
}

impl<F: Fitted> Fitter<F> {
    pub(crate) fn new(fitted: F, shape: Arc<Shape>, handling: Handling) -> Self {
        let rules = Rule::all_of(&shape, handling);
        let (members, inline, text, scratch, decoded, left_out, paths) = Default::default();
        Self {
            fitted,
            shape,
            handling,
            rules,
            members,
            elements: 0,
            inline,
            skipped: 0,
            text,
            scratch,
            decoded,
            left_out,
            paths,
        }
    }

    /// That of the innermost open member.
    #[inline(always)]
    fn path(&self) -> PathId {
        self.members.innermost().path
    }

    /// Whether that member has had a child.
    #[inline(always)]
    fn has_children(&self) -> bool {
        self.members.innermost().last_child != TOP
    }

    fn is_in_mixed(&self) -> bool {
        self.members.depth() > 0 && self.rules[self.path()].is_mixed
    }

    /// The path of a child or an attribute of the innermost member.
    #[inline(never)]
    fn child(&mut self, is_attribute: bool, name: Name) -> Result<PathId> {
        let (parent, shape) = (self.path(), &self.shape);
        if let Some(path) = self.paths.get(owner_of(parent, is_attribute), name.head) {
            return Ok(path);
        }
        let path =
            shape.child(parent, is_attribute, name).ok_or_else(|| shape.lacks(parent, is_attribute, name.bytes))?;
        self.paths.insert(owner_of(parent, is_attribute), name, path);
        Ok(path)
    }

    /// Counts a child of the innermost member, and returns its position.
    #[inline(always)]
    fn count_child(&mut self, path: PathId) -> Result<u64> {
        self.rules[path].count_child(path, self.members.innermost_mut()).ok_or_else(|| self.shape.wrong_repeat(path))
    }

    #[inline(always)]
    fn open(&mut self, path: PathId, position: u64, name: Text) -> Result<()> {
        self.elements += 1;
        self.members.open(Open { path, number: self.elements, ..Open::default() });
        self.text.clear();
        self.fitted.open(path, position, name)
    }

    fn check_type(&self, path: PathId, value: &[u8]) -> Result<()> {
        if self.rules[path].allows(value) { Ok(()) } else { Err(self.shape.wrong_type(path, value)) }
    }

    #[inline(never)]
    fn attribute(&mut self, attribute: Attribute) -> Result<()> {
        if !self.handling.keeps_declarations && attribute.declared_prefix().is_some() {
            return Ok(());
        }
        let path = self.child(true, attribute.name)?;
        // The attribute stays a value, so its namespace need not be known.
        self.members.innermost_mut().is_nil |= attribute.says_nil(|_| b"");
        if self.rules[path].is_left_out {
            return Ok(());
        }
        self.scratch.clear();
        attribute.append_value(&mut self.scratch)?;
        self.check_type(path, &self.scratch)?;
        self.fitted.attribute(path, padded(&mut self.scratch))
    }

    fn keep(&mut self, text: &[u8]) -> Result<()> {
        self.text.extend_from_slice(text);
        if self.text.len() > self.handling.limit { Err(Error::over_budget("a value")) } else { Ok(()) }
    }

    fn start_inline(&mut self, tag: &Event) -> Result<()> {
        let parent = self.inline.last().copied().unwrap_or(Some(self.path()));
        let path = parent.and_then(|parent| self.shape.child(parent, false, tag.key()));
        if path.is_some_and(|path| self.rules[path].is_left_out) {
            self.skipped = 1;
            return Ok(());
        }
        self.inline.push(path);
        self.left_out.inline_elements += u64::from(!self.handling.keeps_markup);
        if self.handling.keeps_markup { self.keep(tag.raw()) } else { Ok(()) }
    }

    #[inline(always)]
    fn close(&mut self) -> Result<()> {
        let Open { path, alternates, .. } = *self.members.innermost();
        self.left_out.orders += u64::from(alternates);
        self.fitted.close(path)?;
        self.members.close();
        Ok(())
    }

    fn end_text(&mut self) -> Result<()> {
        let Open { path, is_nil, .. } = *self.members.innermost();
        let Rule { holds_text, is_structure, .. } = self.rules[path];
        // Where other elements of the path have children, white space is the indentation of none.
        if (is_structure || !holds_text) && is_blank(&self.text) {
            self.text.clear();
        }
        match (holds_text, self.text.is_empty()) {
            (false, false) => Err(self.shape.stray_text(self.path())),
            (false, true) => Ok(()),
            (true, true) if is_nil => Ok(()),
            (true, _) => {
                self.check_type(path, &self.text)?;
                self.fitted.text(path, padded(&mut self.text))
            }
        }
    }
}

impl<F: Fitted> Content for Fitter<F> {
    fn start(&mut self, tag: &Event) -> Result<()> {
        if self.skipped > 0 {
            self.skipped += 1;
            return Ok(());
        }
        if self.is_in_mixed() {
            return self.start_inline(tag);
        }
        let (mut path, mut position) = (TOP, 1);
        if self.members.depth() > 0 {
            path = self.child(false, tag.key())?;
            if self.rules[path].is_left_out {
                self.skipped = 1;
                return Ok(());
            }
            if !self.has_children() && !is_blank(&self.text) {
                return Err(self.shape.stray_text(self.path()));
            }
            position = self.count_child(path)?;
        }
        self.open(path, position, Text::of(tag.name()))?;
        for attribute in tag.attributes() {
            self.attribute(attribute)?;
        }
        Ok(())
    }

    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        let is_between_children = self.has_children();
        match () {
            () if self.skipped > 0 => Ok(()),
            () if is_between_children && !is_blank(value) => Err(self.shape.stray_text(self.path())),
            () if is_between_children => Ok(()),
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

    #[inline(never)]
    fn end(&mut self, raw: &[u8]) -> Result<()> {
        if self.skipped > 0 {
            self.skipped -= 1;
            return Ok(());
        }
        if self.inline.pop().is_some() {
            return if self.handling.keeps_markup { self.keep(raw) } else { Ok(()) };
        }
        if !self.has_children() && (self.rules[self.path()].holds_text || !self.text.is_empty()) {
            self.end_text()?;
        }
        self.close()
    }

    #[inline]
    fn record(&mut self, tape: &Subtree) -> OnTape<bool> {
        // Only the calls can tell where a value becomes too large.
        if self.members.depth() > 0 || tape.extent(0).len() > self.handling.limit {
            return Ok(false);
        }
        self.fit_tape(tape).map(|()| true)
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
