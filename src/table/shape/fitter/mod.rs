//! Holds records to a shape, and tells their values by path.

mod mixed;
mod notes;
mod order;
mod tape;

use super::fitted::{Fitted, Handling, LeftOut, Target, Text};
use super::inherited::Inherited;
use super::model::Shape;
use super::rules::{Open, Rule};
use super::space::{Space, preserves};
use crate::base::block_buffer::BLOCK;
use crate::base::error::{Error, Result};
use crate::base::lexical::is_blank;
use crate::base::name_cache::NameCache;
use crate::base::name_map::Name;
use crate::base::nest::Nest;
use crate::records::content::{Content, OnTape};
use crate::records::{Consumer, Job, Record, Start};
use crate::sax::{Attribute, Event, Subtree};
use crate::table::survey::{PathId, TOP, owner_of};
use mixed::MixedContent;
use std::sync::Arc;

pub(crate) struct Fitter<F> {
    fitted: F,
    shape: Arc<Shape>,
    handling: Handling,
    rules: Vec<Rule>,
    members: Nest<Open>,
    elements: u64,
    /// The mixed content of the innermost member, if its path has any.
    mixed: MixedContent,
    inherited: Inherited,
    /// How many elements are open that are left out.
    skipped: usize,
    /// The text of the innermost member, since its last child.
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
        Self {
            fitted,
            handling,
            rules: Rule::all_of(&shape, handling),
            members: Nest::default(),
            elements: 0,
            mixed: MixedContent::default(),
            inherited: Inherited::default(),
            skipped: 0,
            text: Vec::new(),
            scratch: Vec::new(),
            decoded: Vec::new(),
            left_out: LeftOut::default(),
            paths: NameCache::default(),
            shape,
        }
    }

    /// The path of the innermost open member.
    #[inline]
    fn path(&self) -> PathId {
        self.members.innermost().path
    }

    /// Whether that member has had a child.
    #[inline]
    fn has_children(&self) -> bool {
        self.members.innermost().last_child != TOP
    }

    /// Whether it may yet turn out to hold a value, which starts with the white space so far.
    fn may_be_text(&self) -> bool {
        !self.has_children() && self.rules[self.path()].holds_text
    }

    fn is_in_mixed(&self) -> bool {
        self.members.depth() > 0 && self.rules[self.path()].is_mixed
    }

    /// The path of a child or an attribute of the innermost member.
    #[inline(never)]
    fn child(&mut self, is_attribute: bool, name: Name) -> Result<PathId> {
        let parent = self.path();
        if let Some(path) = self.paths.get(owner_of(parent, is_attribute), name.head) {
            return Ok(path);
        }
        let Some(path) = self.shape.child(parent, is_attribute, name) else {
            return Err(self.shape.lacks(parent, is_attribute, name.bytes));
        };
        self.paths.insert(owner_of(parent, is_attribute), name, path);
        Ok(path)
    }

    /// Counts a child of the innermost member, and returns its position.
    #[inline]
    fn count_child(&mut self, path: PathId) -> Result<u64> {
        let parent = self.members.innermost_mut();
        if !parent.lists_order
            && let Some(position) = self.rules[path].count_in_run(path, parent)
        {
            return Ok(position);
        }
        self.list_child(path)
    }

    #[inline(always)]
    fn open(&mut self, path: PathId, position: u64) -> Result<()> {
        self.elements += 1;
        self.members.open(Open { path, number: self.elements, ..Open::default() });
        self.text.clear();
        self.fitted.open(path, position)
    }

    fn check_type(&self, path: PathId, value: &[u8]) -> Result<()> {
        if self.rules[path].allows(value) { Ok(()) } else { Err(self.shape.wrong_type(path, value)) }
    }

    #[inline(never)]
    fn attribute(&mut self, attribute: Attribute) -> Result<()> {
        if attribute.declared_prefix().is_some() && !self.is_value(attribute.name.bytes, &attribute.decoded()?)? {
            return Ok(());
        }
        let path = self.child(true, attribute.name)?;
        let open = self.members.innermost_mut();
        // The attribute stays a value, so its namespace need not be known.
        open.is_nil |= attribute.says_nil(|_| b"");
        open.preserves_space = preserves(&attribute).unwrap_or(open.preserves_space);
        if self.rules[path].is_left_out {
            return Ok(());
        }
        self.scratch.clear();
        attribute.append_value(&mut self.scratch)?;
        self.check_type(path, &self.scratch)?;
        self.fitted.attribute(path, padded(&mut self.scratch))
    }

    fn check_size(&self, size: usize) -> Result<()> {
        if size > self.handling.limit { Err(Error::over_budget("a value")) } else { Ok(()) }
    }

    fn keep(&mut self, text: &[u8]) -> Result<()> {
        self.text.extend_from_slice(text);
        self.check_size(self.text.len())
    }

    #[inline]
    fn close(&mut self) -> Result<()> {
        let path = self.path();
        if path == TOP {
            self.note_inherited()?;
        }
        self.fitted.close(path)?;
        self.members.close();
        Ok(())
    }

    /// Passes on the text of a member that has no children.
    fn end_text(&mut self) -> Result<()> {
        let Open { path, is_nil, preserves_space, .. } = *self.members.innermost();
        let Rule { holds_text, is_structure, .. } = self.rules[path];
        // Where other elements of the path have children, white space may be the indentation of none.
        let is_layout = |blank: &[u8]| !holds_text || !Space::of(blank).is_text(preserves_space);
        if (is_structure || !holds_text) && is_blank(&self.text) && is_layout(&self.text) {
            self.text.clear();
        }
        match (holds_text, self.text.is_empty()) {
            (false, false) => Err(self.shape.stray_text(path)),
            (false, true) => Ok(()),
            (true, true) if is_nil => Ok(()),
            (true, _) => {
                self.check_type(path, &self.text)?;
                self.fitted.text(path, padded(&mut self.text))
            }
        }
    }

    /// Opens a child of the innermost member, and returns whether it is a member too.
    fn start_child(&mut self, name: Name) -> Result<bool> {
        let path = self.child(false, name)?;
        if self.rules[path].is_left_out {
            if !self.may_be_text() && is_blank(&self.text) {
                self.text.clear();
            }
            self.skipped = 1;
            return Ok(false);
        }
        if !self.has_children() && !is_blank(&self.text) {
            return Err(self.shape.stray_text(self.path()));
        }
        self.end_space()?;
        let preserves_space = self.members.innermost().preserves_space;
        let position = self.count_child(path)?;
        self.open(path, position)?;
        self.members.innermost_mut().preserves_space = preserves_space;
        Ok(true)
    }
}

impl<F: Fitted> Content for Fitter<F> {
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.inherited.see_tag(tag);
        if self.skipped > 0 {
            self.skipped += 1;
            return Ok(());
        }
        if self.is_in_mixed() {
            return self.start_inline(tag);
        }
        if self.members.depth() == 0 {
            self.open(TOP, 1)?;
            self.note_name(Text::of(tag.name()))?;
        } else if !self.start_child(tag.key())? {
            return Ok(());
        }
        for attribute in tag.attributes() {
            self.attribute(attribute)?;
        }
        Ok(())
    }

    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        if self.skipped > 0 {
            Ok(())
        } else if self.is_in_mixed() {
            self.mixed_text(value)
        } else if !self.has_children() {
            self.keep(value)
        } else if !is_blank(value) {
            Err(self.shape.stray_text(self.path()))
        } else if self.members.innermost().preserves_space || Space::of(&self.text) != Space::Lines {
            self.keep(value)
        } else {
            // It is layout whatever follows, and there may be any amount of that.
            Ok(())
        }
    }

    fn remark(&mut self, raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        if self.skipped == 0 && self.is_in_mixed() {
            return self.mixed_remark(raw);
        }
        self.left_out.remarks += u64::from(self.skipped == 0);
        Ok(())
    }

    #[inline(never)]
    fn end(&mut self, raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        if self.skipped > 0 {
            self.skipped -= 1;
            return Ok(());
        }
        if self.is_in_mixed() {
            return self.end_in_mixed();
        }
        if self.has_children() {
            self.end_space()?;
        } else {
            self.end_text()?;
        }
        self.text.clear();
        self.close()
    }

    #[inline]
    fn record(&mut self, tape: &Subtree) -> OnTape<bool> {
        let extent = tape.extent(0);
        // Only the calls can tell where a value becomes too large.
        if self.members.depth() > 0 || extent.len() > self.handling.limit {
            return Ok(false);
        }
        self.inherited.see_whole(&tape.bytes()[extent]);
        self.fit_tape(tape)?;
        Ok(true)
    }
}

impl<F: Fitted> Consumer for Fitter<F> {
    #[inline]
    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        let shape = &self.shape;
        // A survey has shown which declarations are values, so no record need be searched for the others.
        let may_be_needed = |name: &[u8]| match self.handling.target {
            _ if shape.is_saved => true,
            Target::Tables => shape.namespaces.varies(name),
            Target::Json | Target::Nested => shape.child(TOP, true, Name::new(name)).is_some(),
        };
        self.inherited.begin_among(start, &may_be_needed);
        Ok(())
    }

    #[inline]
    fn content(&mut self) -> Option<&mut impl Content> {
        Some(self)
    }

    fn record(&mut self, _: &Record) -> Result<()> {
        Ok(())
    }
}

impl<F: Fitted> Job for Fitter<F> {
    type Part = (F::Part, LeftOut);

    #[inline]
    fn ready(&self) -> usize {
        self.fitted.ready()
    }

    fn take(&mut self) -> Result<Self::Part> {
        Ok((self.fitted.take(), std::mem::take(&mut self.left_out)))
    }
}
