//! Reduces a record to a digest that only its meaning decides.
//!
//! The digest is BLAKE3 of a canonical form: names with their namespaces in place of prefixes, attributes in order,
//! text decoded and joined across comments and CDATA. Bytes that XML forbids separate these.
//!
//! Whether white space is indentation is known only at the end of its element. So the white space before each
//! text and between tags goes into a small hash for that element, which joins the form if it turns out to count.

use super::meaning::{IgnoredAttributes, push_attribute_name, push_element_name, push_text, push_value};
use super::outline::{Outline, fold};
use super::spacing::Spacing;
use crate::base::error::Result;
use crate::base::lexical::skip_space;
use crate::sax::{Event, Kind, Scope};
use std::ops::Range;

const START: u8 = 0;
const END: u8 = 1;
const ATTRIBUTE: u8 = 2;
const VALUE: u8 = 3;
const TEXT: u8 = 4;
const INSTRUCTION: u8 = 5;
/// Eight bytes follow.
const BLANKS: u8 = 7;

/// So much of the form is gathered before it is hashed.
const BLOCK: usize = 32 << 10;

pub(in crate::tools) type Digest = [u8; blake3::OUT_LEN];

/// An open element.
#[derive(Clone, Copy, Default)]
struct Level {
    blanks: u64,
    spacing: Spacing,
}

impl Level {
    #[inline]
    fn add_blank(&mut self, blank: &[u8]) {
        for &byte in blank {
            self.blanks = fold(self.blanks, &[byte]);
            self.spacing.add_blank(byte);
        }
    }
}

#[derive(Default)]
pub(in crate::tools) struct Canonical {
    hasher: Option<Box<blake3::Hasher>>,
    form: Vec<u8>,
    level: Level,
    outer: Vec<Level>,
    /// The current run of text has had more than white space.
    is_in_text: bool,
    /// Those of the start tag that comes next.
    pub(super) ignored_attributes: IgnoredAttributes,
    attributes: Vec<Range<usize>>,
    scratch: Vec<u8>,
    pub(super) outline: Option<Outline>,
}

impl Canonical {
    /// Comes before a record, and says whether it inherits `xml:space="preserve"`.
    pub(in crate::tools) fn begin(&mut self, preserves: bool) {
        self.level = Level { blanks: 0, spacing: Spacing::new(preserves) };
    }

    #[inline(always)]
    pub(in crate::tools) fn event(&mut self, event: &Event, scope: &Scope) -> Result<()> {
        match event.kind() {
            Kind::Start => self.start(event, scope)?,
            Kind::End => self.end(),
            Kind::Text | Kind::CData => self.text(event)?,
            Kind::Instruction => self.instruction(event)?,
            _ => {}
        }
        if self.form.len() > BLOCK {
            self.hasher.get_or_insert_default().update(&self.form);
            crate::io::recycle(&mut self.form);
        }
        Ok(())
    }

    #[inline(never)]
    fn instruction(&mut self, event: &Event) -> Result<()> {
        self.begin_child();
        self.level.spacing.add_instruction();
        let from = self.form.len();
        self.form.push(INSTRUCTION);
        self.form.extend_from_slice(event.name());
        self.form.push(VALUE);
        event.append_value(&mut self.form)?;
        if let Some(outline) = &mut self.outline {
            outline.add(&self.form[from..]);
        }
        Ok(())
    }

    /// An element is left out. The white space around it is still indentation.
    pub(super) fn pass_over_element(&mut self) {
        self.level.spacing.add_element();
    }

    #[inline]
    fn begin_child(&mut self) {
        self.is_in_text = false;
        self.level.blanks = fold(self.level.blanks, &[START]);
    }

    #[inline]
    fn start(&mut self, tag: &Event, scope: &Scope) -> Result<()> {
        self.begin_child();
        self.level.spacing.add_element();
        self.outer.push(self.level);
        self.level = Level { blanks: 0, spacing: Spacing::new(self.level.spacing.preserves()) };
        let from = self.form.len();
        self.form.push(START);
        push_element_name(tag.name(), scope, &mut self.form);
        if let Some(outline) = &mut self.outline {
            outline.open(tag.name(), &self.form[from..]);
        }
        if tag.attributes().next().is_some() { self.attributes(tag, scope) } else { Ok(()) }
    }

    #[inline(never)]
    fn attributes(&mut self, tag: &Event, scope: &Scope) -> Result<()> {
        self.attributes.clear();
        for attribute in tag.attributes() {
            let name = attribute.name.bytes;
            let from = self.form.len();
            if self.ignored_attributes.take(name) || attribute.declared_prefix().is_some() {
                continue;
            }
            self.form.push(ATTRIBUTE);
            push_attribute_name(name, scope, &mut self.form);
            self.form.push(VALUE);
            if attribute.is_of_schema_instance(b"type", |prefix| scope.uri(prefix)) {
                self.scratch.clear();
                push_value(tag, &attribute, &mut self.scratch)?;
                push_element_name(self.scratch.trim_ascii(), scope, &mut self.form);
            } else {
                push_value(tag, &attribute, &mut self.form)?;
            }
            if name == b"xml:space" {
                // In its start tag, an element has no other facts yet.
                self.level.spacing = Spacing::new(self.form.ends_with(b"\x03preserve"));
            }
            if let Some(outline) = &mut self.outline {
                outline.attribute(name, &self.form[from..]);
            }
            self.attributes.push(from..self.form.len());
        }
        self.ignored_attributes.clear();
        if self.attributes.len() > 1 {
            self.sort_attributes();
        }
        Ok(())
    }

    fn sort_attributes(&mut self) {
        let from = self.attributes[0].start;
        let form = &self.form;
        // Most names differ in their first eight bytes, which compare as one number.
        let head = |range: &Range<usize>| form[range.clone()].first_chunk().map(|word| u64::from_be_bytes(*word));
        self.attributes.sort_unstable_by(|left, right| {
            head(left).cmp(&head(right)).then_with(|| form[left.clone()].cmp(&form[right.clone()]))
        });
        self.scratch.clear();
        for range in &self.attributes {
            self.scratch.extend_from_slice(&form[range.clone()]);
        }
        self.form[from..].copy_from_slice(&self.scratch);
    }

    #[inline]
    fn end(&mut self) {
        let from = self.form.len();
        if self.level.spacing.has_significant_blank() {
            self.form.push(BLANKS);
            self.form.extend_from_slice(&self.level.blanks.to_le_bytes());
        }
        self.form.push(END);
        if let Some(outline) = &mut self.outline {
            outline.close(&self.form[from..]);
        }
        self.level = self.outer.pop().unwrap_or_default();
        self.is_in_text = false;
    }

    #[inline(always)]
    fn text(&mut self, event: &Event) -> Result<()> {
        let raw = event.raw();
        let from = self.form.len();
        if self.is_in_text {
            push_text(event, &mut self.form)?;
        } else if event.kind() == Kind::Text && raw.first().is_some_and(|&first| first > b'&') {
            // It starts with neither white space nor a reference.
            self.begin_text();
            event.append_value(&mut self.form)?;
        } else if raw.iter().all(|byte| matches!(byte, b' ' | b'\t' | b'\n')) {
            self.level.add_blank(raw);
        } else {
            self.text_after_blank(event)?;
        }
        if let Some(outline) = &mut self.outline {
            outline.add(&self.form[from..]);
        }
        Ok(())
    }

    #[inline]
    fn begin_text(&mut self) {
        self.is_in_text = true;
        self.level.spacing.add_text();
        self.form.push(TEXT);
    }

    #[inline(never)]
    fn text_after_blank(&mut self, event: &Event) -> Result<()> {
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.clear();
        push_text(event, &mut scratch)?;
        let (blank, text) = scratch.split_at(skip_space(&scratch, 0));
        self.level.add_blank(blank);
        if !text.is_empty() {
            self.begin_text();
            self.form.extend_from_slice(text);
        }
        self.scratch = scratch;
        Ok(())
    }

    /// Ends the record.
    pub(in crate::tools) fn digest(&mut self) -> Digest {
        let digest = match self.hasher.take() {
            Some(mut hasher) => hasher.update(&self.form).finalize(),
            None => blake3::hash(&self.form),
        };
        self.form.clear();
        self.level = Level::default();
        digest.into()
    }
}
