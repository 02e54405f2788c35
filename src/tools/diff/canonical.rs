//! Reduces a record to a digest that only its meaning decides.
//!
//! The digest is BLAKE3 of a canonical form: names with their namespaces in place of prefixes, attributes in order,
//! text decoded and joined across comments and CDATA. Bytes that XML forbids separate these.
//!
//! Whether white space is indentation is known only at the end of its element. So the white space before each
//! text and between tags goes into a small hash for that element, which joins the form if it turns out to count.

use super::outline::{Outline, fold};
use crate::base::error::Result;
use crate::base::lexical::{skip_space, split_name};
use crate::sax::{Event, Kind, Scope};
use std::ops::Range;

const START: u8 = 0;
const END: u8 = 1;
const ATTRIBUTE: u8 = 2;
const VALUE: u8 = 3;
const TEXT: u8 = 4;
const INSTRUCTION: u8 = 5;
const NAMESPACE: u8 = 6;
/// Eight bytes follow.
const BLANKS: u8 = 7;

/// So much of the form is gathered before it is hashed.
const BLOCK: usize = 32 << 10;

/// An open element.
#[derive(Clone, Copy, Default)]
struct Level {
    blanks: u64,
    has_blank: bool,
    has_line_break: bool,
    has_child: bool,
    has_text: bool,
    /// By `xml:space`.
    preserves: bool,
}

impl Level {
    fn blanks_count(self) -> bool {
        self.has_blank && (self.has_text || self.preserves || !(self.has_child || self.has_line_break))
    }
}

#[derive(Default)]
pub(super) struct Canonical {
    hasher: Option<Box<blake3::Hasher>>,
    form: Vec<u8>,
    level: Level,
    outer: Vec<Level>,
    /// The current run of text has had more than white space.
    is_in_text: bool,
    /// Those of the start tag that comes next.
    pub(super) ignored_attributes: Vec<Vec<u8>>,
    attributes: Vec<Range<usize>>,
    scratch: Vec<u8>,
    pub(super) outline: Option<Outline>,
}

/// The default namespace is not that of attributes.
#[inline]
fn push_name(name: &[u8], is_element: bool, scope: &Scope, form: &mut Vec<u8>) {
    if scope.has_any_below(0) {
        let (prefix, local) = split_name(name);
        let uri = if prefix == b"xml" || (prefix.is_empty() && !is_element) { &[] } else { scope.uri(prefix) };
        if !uri.is_empty() {
            return [uri, &[NAMESPACE], local].iter().for_each(|part| form.extend_from_slice(part));
        }
    }
    form.extend_from_slice(name);
}

impl Canonical {
    #[inline]
    pub(super) fn event(&mut self, event: &Event, scope: &Scope) -> Result<()> {
        match event.kind() {
            Kind::Start => self.start(event, scope)?,
            Kind::End => self.end(),
            Kind::Text | Kind::CData => self.text(event)?,
            Kind::Instruction => {
                self.begin_child();
                let from = self.form.len();
                [&[INSTRUCTION], event.name(), &[VALUE]].iter().for_each(|part| self.form.extend_from_slice(part));
                event.append_value(&mut self.form)?;
                self.outline.iter_mut().for_each(|outline| outline.add(&self.form[from..]));
            }
            _ => {}
        }
        if self.form.len() > BLOCK {
            self.hasher.get_or_insert_default().update(&self.form);
            crate::io::recycle(&mut self.form);
        }
        Ok(())
    }

    /// An element is left out. The white space around it is still indentation.
    pub(super) fn pass_over_element(&mut self) {
        self.level.has_child = true;
    }

    #[inline]
    fn begin_child(&mut self) {
        (self.is_in_text, self.level.has_child) = (false, true);
        self.level.blanks = fold(self.level.blanks, &[START]);
    }

    #[inline]
    fn start(&mut self, tag: &Event, scope: &Scope) -> Result<()> {
        self.begin_child();
        self.outer.push(self.level);
        self.level = Level { preserves: self.level.preserves, ..Level::default() };
        let from = self.form.len();
        self.form.push(START);
        push_name(tag.name(), true, scope, &mut self.form);
        self.outline.iter_mut().for_each(|outline| outline.open(tag.name(), &self.form[from..]));
        self.attributes.clear();
        for attribute in tag.attributes() {
            let (name, from) = (attribute.name.bytes, self.form.len());
            if attribute.declared_prefix().is_some() || self.ignored_attributes.iter().any(|ignored| ignored == name) {
                continue;
            }
            self.form.push(ATTRIBUTE);
            push_name(name, false, scope, &mut self.form);
            self.form.push(VALUE);
            attribute.append_value(&mut self.form)?;
            if name == b"xml:space" {
                self.level.preserves = self.form.ends_with(b"preserve");
            }
            self.outline.iter_mut().for_each(|outline| outline.attribute(name, &self.form[from..]));
            self.attributes.push(from..self.form.len());
        }
        self.ignored_attributes.clear();
        if self.attributes.len() > 1 {
            self.sort_attributes();
        }
        Ok(())
    }

    fn sort_attributes(&mut self) {
        let (from, form) = (self.attributes[0].start, &self.form);
        // Most names differ in their first eight bytes, which compare as one number.
        let head = |range: &Range<usize>| form[range.clone()].first_chunk().map(|word| u64::from_be_bytes(*word));
        self.attributes.sort_unstable_by(|left, right| {
            head(left).cmp(&head(right)).then_with(|| form[left.clone()].cmp(&form[right.clone()]))
        });
        self.scratch.clear();
        self.attributes.iter().for_each(|range| self.scratch.extend_from_slice(&form[range.clone()]));
        self.form[from..].copy_from_slice(&self.scratch);
    }

    #[inline]
    fn end(&mut self) {
        let from = self.form.len();
        if self.level.blanks_count() {
            self.form.push(BLANKS);
            self.form.extend_from_slice(&self.level.blanks.to_le_bytes());
        }
        self.form.push(END);
        self.outline.iter_mut().for_each(|outline| outline.close(&self.form[from..]));
        (self.level, self.is_in_text) = (self.outer.pop().unwrap_or_default(), false);
    }

    #[inline]
    fn text(&mut self, event: &Event) -> Result<()> {
        let mut value = event.value(&mut self.scratch)?;
        let from = self.form.len();
        if !self.is_in_text {
            let blank;
            (blank, value) = value.split_at(skip_space(value, 0));
            self.level.blanks = fold(self.level.blanks, blank);
            self.level.has_blank |= !blank.is_empty();
            self.level.has_line_break |= blank.contains(&b'\n');
            if value.is_empty() {
                return Ok(());
            }
            (self.is_in_text, self.level.has_text) = (true, true);
            self.form.push(TEXT);
        }
        self.form.extend_from_slice(value);
        self.outline.iter_mut().for_each(|outline| outline.add(&self.form[from..]));
        Ok(())
    }

    /// Ends the record.
    pub(super) fn digest(&mut self) -> [u8; blake3::OUT_LEN] {
        let digest = match self.hasher.take() {
            Some(mut hasher) => hasher.update(&self.form).finalize(),
            None => blake3::hash(&self.form),
        };
        self.form.clear();
        self.level = Level::default();
        digest.into()
    }
}
