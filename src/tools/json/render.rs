//! Writes stored items as JSON, each path in its one shape.

use super::tokens::{ALTERNATES, HAS_CHILDREN, HAS_TEXT, IS_FIRST, Tag, Token, Window};
use crate::base::error::Result;
use crate::io::Output;
use crate::table::json::{push_escaped, push_string};
use crate::table::shape::{Facts, LeftOut};
use crate::table::survey::{Survey, TOP};
use std::ops::Range;

#[derive(Clone, Default)]
struct Member {
    /// With its quotes and colon.
    key: Vec<u8>,
    is_forced_array: bool,
    shape: Facts,
}

/// An object whose children are being written.
#[derive(Clone)]
struct Frame {
    /// Where to look for children of names not yet written.
    rest: Range<u64>,
    next_in_array: Option<u64>,
    is_in_array: bool,
    has_members: bool,
}

#[derive(Clone, Default)]
pub(super) struct Renderer {
    members: Vec<Member>,
    arrays: Vec<String>,
    pub(super) keeps_markup: bool,
    pub(super) left_out: LeftOut,
    frames: Vec<Frame>,
    pub(super) json: Vec<u8>,
}

impl Renderer {
    pub(super) fn new(arrays: &[String], keeps_markup: bool) -> Self {
        Self { arrays: arrays.to_vec(), keeps_markup, ..Self::default() }
    }

    /// Takes on the shapes of the paths that the survey has seen.
    pub(super) fn learn(&mut self, survey: &Survey<Facts>) {
        for &path in [TOP].iter().chain(survey.seen()) {
            self.members.resize_with(self.members.len().max(path + 1), Member::default);
            let member = &mut self.members[path];
            if member.key.is_empty() {
                let name = &survey.tree().nodes[path].step;
                push_string(name, &mut member.key);
                member.key.push(b':');
                member.is_forced_array = self.arrays.iter().any(|array| array.as_bytes() == &name[..]);
            }
            member.shape = survey[path];
        }
    }

    /// Writes a line for each item in the range.
    pub(super) fn write_items(
        &mut self,
        window: &mut Window,
        mut items: Range<u64>,
        output: &mut Output,
    ) -> Result<()> {
        while !items.is_empty() {
            let item = window.token(items.start)?;
            self.begin_value(window, &item, output)?;
            while !self.frames.is_empty() {
                if let Some(child) = self.next_child(window)? {
                    self.begin_value(window, &child, output)?;
                }
            }
            self.json.push(b'\n');
            items.start = item.end;
        }
        self.flush_past(0, output)
    }

    #[inline(always)]
    fn flush_past(&mut self, size: usize, output: &mut Output) -> Result<()> {
        if self.json.len() > size {
            output.write(&self.json)?;
            self.json.clear();
        }
        Ok(())
    }

    /// Writes what stands before the next child of the innermost object, or else closes that.
    #[inline(always)]
    fn next_child(&mut self, window: &mut Window) -> Result<Option<Token>> {
        let Some(frame) = self.frames.last_mut() else { return Ok(None) };
        if let Some(at) = frame.next_in_array {
            let child = window.token(at)?;
            frame.next_in_array = child.next_of_name;
            self.json.push(b',');
            return Ok(Some(child));
        }
        if std::mem::take(&mut frame.is_in_array) {
            self.json.push(b']');
        }
        while !frame.rest.is_empty() {
            let child = window.token(frame.rest.start)?;
            frame.rest.start = child.end;
            self.left_out.remarks += u64::from(child.tag == Tag::Remark);
            if child.flags & IS_FIRST != 0 {
                let member = &self.members[child.path];
                self.json.push(if std::mem::replace(&mut frame.has_members, true) { b',' } else { b'{' });
                self.json.extend_from_slice(&member.key);
                (frame.is_in_array, frame.next_in_array) =
                    (member.shape.repeats || member.is_forced_array, child.next_of_name);
                if frame.is_in_array {
                    self.json.push(b'[');
                }
                return Ok(Some(child));
            }
        }
        self.json.push(b'}');
        self.frames.pop();
        Ok(None)
    }

    /// Writes all of an element but its children, for which it leaves a frame.
    fn begin_value(&mut self, window: &mut Window, element: &Token, output: &mut Output) -> Result<()> {
        self.flush_past(64 << 10, output)?;
        let (shape, mut rest, mut has_members) =
            (self.members[element.path].shape, element.content..element.end, false);
        while shape.has_attributes && !rest.is_empty() {
            let attribute = window.token(rest.start)?;
            if attribute.tag != Tag::Attribute {
                break;
            }
            self.json.push(if std::mem::replace(&mut has_members, true) { b',' } else { b'{' });
            self.json.extend_from_slice(&self.members[attribute.path].key);
            push_string(window.value(&attribute)?, &mut self.json);
            rest.start = attribute.end;
        }
        let is_structure = shape.has_children && !shape.is_mixed;
        if is_structure && element.flags & HAS_CHILDREN != 0 {
            self.left_out.orders += u64::from(element.flags & ALTERNATES != 0);
            self.frames.push(Frame { rest, next_in_array: None, is_in_array: false, has_members });
            return Ok(());
        }
        let wanted = match () {
            // Where other elements of the path have children, white space is the indentation of none.
            () if is_structure && element.flags & HAS_TEXT == 0 => None,
            () if shape.is_mixed && self.keeps_markup => Some(Tag::Raw),
            () => Some(Tag::Text),
        };
        let (is_object, mut has_text) = (shape.has_attributes || is_structure, false);
        while !rest.is_empty() {
            let token = window.token(rest.start)?;
            rest.start = if token.tag == Tag::Element { token.content } else { token.end };
            if Some(token.tag) == wanted {
                if !std::mem::replace(&mut has_text, true) {
                    if is_object {
                        self.json.extend_from_slice(if has_members { b",\"#text\":" } else { b"{\"#text\":" });
                    }
                    self.json.push(b'"');
                }
                push_escaped(window.value(&token)?, &mut self.json);
                self.flush_past(64 << 10, output)?;
            } else if wanted != Some(Tag::Raw) {
                self.left_out.inline_elements += u64::from(token.tag == Tag::Element);
                self.left_out.remarks += u64::from(token.tag == Tag::Remark);
            }
        }
        match (has_text, is_object) {
            (true, true) => self.json.extend_from_slice(b"\"}"),
            (true, false) => self.json.push(b'"'),
            (false, _) if has_members => self.json.push(b'}'),
            (false, _) => self.json.extend_from_slice(b"null"),
        }
        Ok(())
    }
}
