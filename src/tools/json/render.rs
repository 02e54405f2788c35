//! Writes stored records as JSON, each path in its one shape.

use super::tokens::{HAS_CHILDREN, HAS_TEXT, IS_FIRST, IS_ORDERED, PRESERVES_SPACE, Tag, Token, Window};
use crate::base::error::Result;
use crate::io::Output;
use crate::table::json::{push_escaped, push_string};
use crate::table::names::{MARKUP, RECORD_NAME};
use crate::table::shape::{Facts, InlineWriter, LeftOut, Mixed, ORDER, Space};
use crate::table::survey::{Survey, TOP};
use std::ops::Range;

/// So much JSON is passed on, also in the middle of a record.
const FULL: usize = 64 << 10;

#[derive(Clone, Default)]
struct Member {
    name: Box<[u8]>,
    /// With its quotes and colon.
    key: Vec<u8>,
    is_forced_array: bool,
    shape: Facts,
    is_array: bool,
    is_object: bool,
    /// It is a string, and its markup is under the next key.
    has_markup_beside: bool,
}

/// An object whose children are being written.
#[derive(Clone, Copy)]
struct Frame {
    element: Token,
    /// Where to look for children of names not yet written.
    next: u64,
    next_in_array: Option<u64>,
    is_in_array: bool,
    has_members: bool,
}

#[derive(Clone, Default)]
pub(super) struct Renderer {
    members: Vec<Member>,
    arrays: Vec<String>,
    mixed: Mixed,
    shows_names: bool,
    pub(super) left_out: LeftOut,
    frames: Vec<Frame>,
    /// Where the declarations start that the record inherits, once some loop has come to them.
    inherited: Option<u64>,
    json: Vec<u8>,
    markup: Vec<u8>,
}

impl Renderer {
    pub(super) fn new(arrays: &[String], mixed: Mixed) -> Self {
        Self { arrays: arrays.to_vec(), mixed, ..Self::default() }
    }

    /// Takes on the shapes of the paths that the survey has seen.
    pub(super) fn learn(&mut self, survey: &Survey<Facts>, shows_names: bool) {
        self.shows_names = shows_names;
        for &path in [TOP].iter().chain(survey.seen()) {
            self.members.resize_with(self.members.len().max(path + 1), Member::default);
            let member = &mut self.members[path];
            if member.key.is_empty() {
                member.name = survey.tree().nodes[path].step.clone();
                push_string(&member.name, &mut member.key);
                member.key.push(b':');
                member.is_forced_array = self.arrays.iter().any(|array| array.as_bytes() == &*member.name);
            }
            let shape = survey[path];
            let has_markup = shape.is_mixed && self.mixed == Mixed::Both;
            member.shape = shape;
            member.is_array = shape.repeats || member.is_forced_array;
            member.is_object = shape.has_attributes
                || (shape.has_children && !shape.is_mixed)
                || (path == TOP && (shows_names || has_markup));
            member.has_markup_beside = has_markup && !member.is_object;
        }
    }

    /// Writes a line for each record in the range.
    pub(super) fn write_records(
        &mut self,
        window: &mut Window,
        mut records: Range<u64>,
        output: &mut Output,
    ) -> Result<()> {
        while !records.is_empty() {
            let record = window.token(records.start)?;
            self.begin_value(window, &record, output)?;
            while !self.frames.is_empty() {
                if let Some(child) = self.next_child(window, output)? {
                    self.begin_value(window, &child, output)?;
                }
            }
            self.json.push(b'\n');
            records.start = record.end;
        }
        self.flush_past(0, output)
    }

    #[inline]
    fn flush_past(&mut self, size: usize, output: &mut Output) -> Result<()> {
        if self.json.len() > size {
            output.write(&self.json)?;
            self.json.clear();
        }
        Ok(())
    }

    /// Writes a key that needs no escapes, after the brace or the comma before it.
    fn push_key(&mut self, key: &str, has_members: &mut bool) {
        self.json.extend_from_slice(if std::mem::replace(has_members, true) { b",\"" } else { b"{\"" });
        self.json.extend_from_slice(key.as_bytes());
        self.json.extend_from_slice(b"\":");
    }

    #[inline]
    fn push_attribute(&mut self, window: &mut Window, attribute: &Token, has_members: &mut bool) -> Result<()> {
        self.json.push(if std::mem::replace(has_members, true) { b',' } else { b'{' });
        self.json.extend_from_slice(&self.members[attribute.path].key);
        push_string(window.value(attribute)?, &mut self.json);
        Ok(())
    }

    /// Writes what stands before the next child of the innermost object, or else closes that.
    #[inline]
    fn next_child(&mut self, window: &mut Window, output: &mut Output) -> Result<Option<Token>> {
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
        while frame.next < frame.element.end {
            let child = window.token(frame.next)?;
            let at = std::mem::replace(&mut frame.next, child.end);
            if child.flags & IS_FIRST == 0 {
                match child.tag {
                    Tag::Remark => self.left_out.remarks += 1,
                    Tag::Inherited => _ = self.inherited.get_or_insert(at),
                    _ => {}
                }
                continue;
            }
            let member = &self.members[child.path];
            self.json.push(if std::mem::replace(&mut frame.has_members, true) { b',' } else { b'{' });
            self.json.extend_from_slice(&member.key);
            if member.has_markup_beside {
                self.write_strings_and_markup(window, child, output)?;
                return Ok(None);
            }
            frame.is_in_array = member.is_array;
            frame.next_in_array = child.next_of_name;
            if frame.is_in_array {
                self.json.push(b'[');
            }
            return Ok(Some(child));
        }
        let element = frame.element;
        self.frames.pop();
        if element.flags & IS_ORDERED != 0 {
            self.write_order(window, &element, output)?;
        }
        self.end_object(window, &element, true)?;
        Ok(None)
    }

    /// Writes all of an element but its children, for which it leaves a frame.
    fn begin_value(&mut self, window: &mut Window, element: &Token, output: &mut Output) -> Result<()> {
        self.flush_past(FULL, output)?;
        let Member { shape, is_object, .. } = self.members[element.path];
        let mut rest = element.content..element.end;
        let mut has_members = false;
        while (shape.has_attributes || element.path == TOP) && !rest.is_empty() {
            let token = window.token(rest.start)?;
            match token.tag {
                Tag::Attribute => self.push_attribute(window, &token, &mut has_members)?,
                Tag::Name if self.shows_names => {
                    self.push_key(RECORD_NAME, &mut has_members);
                    push_string(window.value(&token)?, &mut self.json);
                }
                Tag::Name => {}
                _ => break,
            }
            rest.start = token.end;
        }
        let has_children = element.flags & HAS_CHILDREN != 0;
        if has_children && !shape.is_mixed {
            let next = rest.start;
            self.frames.push(Frame { element: *element, next, next_in_array: None, is_in_array: false, has_members });
            return Ok(());
        }
        let has_text = if shape.is_mixed && self.mixed == Mixed::Xml {
            self.write_markup_as_text(window, rest.clone(), is_object.then_some(&mut has_members), output)?
        } else {
            self.write_text(window, element, rest.clone(), is_object.then_some(&mut has_members), output)?
        };
        if !is_object {
            self.json.extend_from_slice(if has_text { b"" } else { b"null" });
            return Ok(());
        }
        if has_children && self.mixed == Mixed::Both {
            self.push_key(MARKUP, &mut has_members);
            self.write_markup(window, rest, output)?;
        }
        self.end_object(window, element, has_members)
    }

    #[inline]
    fn end_object(&mut self, window: &mut Window, element: &Token, mut has_members: bool) -> Result<()> {
        if element.path == TOP {
            let mut at = self.inherited.take().unwrap_or(element.end);
            while at < element.end {
                let declaration = window.token(at)?;
                self.push_attribute(window, &declaration, &mut has_members)?;
                at = declaration.end;
            }
        }
        if has_members {
            self.json.push(b'}');
        } else {
            self.json.extend_from_slice(b"null");
        }
        Ok(())
    }

    /// Writes the text in some content, and returns whether there is any. `has_members` is that of its object.
    #[inline]
    fn write_text(
        &mut self,
        window: &mut Window,
        element: &Token,
        mut content: Range<u64>,
        mut has_members: Option<&mut bool>,
        output: &mut Output,
    ) -> Result<bool> {
        let shape = &self.members[element.path].shape;
        // Where other elements of the path have children, white space may be the indentation of none.
        let is_layout = shape.has_children && !shape.is_mixed && element.flags & HAS_TEXT == 0;
        let keeps_remarks = element.flags & HAS_CHILDREN != 0 && self.mixed == Mixed::Both;
        let mut has_text = false;
        while !content.is_empty() {
            let token = window.token(content.start)?;
            match token.tag {
                Tag::Text if !is_layout => {
                    if !std::mem::replace(&mut has_text, true) {
                        if let Some(has_members) = has_members.take() {
                            self.push_key("#text", has_members);
                        }
                        self.json.push(b'"');
                    }
                    push_escaped(window.value(&token)?, &mut self.json);
                    self.flush_past(FULL, output)?;
                }
                Tag::Remark => self.left_out.remarks += u64::from(!keeps_remarks),
                Tag::Inherited => _ = self.inherited.get_or_insert(content.start),
                _ => {}
            }
            content.start = if token.tag == Tag::Element { token.content } else { token.end };
        }
        if has_text {
            self.json.push(b'"');
        }
        Ok(has_text)
    }

    /// As `write_text`, for `--mixed xml`.
    fn write_markup_as_text(
        &mut self,
        window: &mut Window,
        content: Range<u64>,
        has_members: Option<&mut bool>,
        output: &mut Output,
    ) -> Result<bool> {
        if content.is_empty() {
            return Ok(false);
        }
        if window.token(content.start)?.tag == Tag::Inherited {
            self.inherited = Some(content.start);
            return Ok(false);
        }
        if let Some(has_members) = has_members {
            self.push_key("#text", has_members);
        }
        self.write_markup(window, content, output)?;
        Ok(true)
    }

    /// Writes some content as a string of XML.
    fn write_markup(&mut self, window: &mut Window, mut content: Range<u64>, output: &mut Output) -> Result<()> {
        let mut writer = InlineWriter::default();
        let mut open: Vec<Token> = Vec::new();
        self.json.push(b'"');
        while !content.is_empty() {
            let token = window.token(content.start)?;
            let name = &self.members[token.path].name;
            match token.tag {
                Tag::Element => {
                    writer.start(name, &mut self.markup);
                    open.push(token);
                }
                Tag::Attribute => writer.attribute(&name[1..], window.value(&token)?, &mut self.markup),
                Tag::Text => writer.text(window.value(&token)?, &mut self.markup),
                Tag::Remark => writer.remark(window.value(&token)?, &mut self.markup),
                Tag::Inherited => _ = self.inherited.get_or_insert(content.start),
                Tag::Name => {}
            }
            content.start = if token.tag == Tag::Element { token.content } else { token.end };
            while let Some(ended) = open.pop_if(|element| element.end == content.start) {
                writer.end(&self.members[ended.path].name, &mut self.markup);
            }
            push_escaped(&self.markup, &mut self.json);
            self.markup.clear();
            self.flush_past(FULL, output)?;
        }
        self.json.push(b'"');
        Ok(())
    }

    /// Writes the texts of a child and its later namesakes, and then their markup, up to the last that has any.
    #[inline(never)]
    fn write_strings_and_markup(&mut self, window: &mut Window, first: Token, output: &mut Output) -> Result<()> {
        let is_array = self.members[first.path].is_array;
        let mut last_with_markup = None;
        let mut child = first;
        if is_array {
            self.json.push(b'[');
        }
        loop {
            self.begin_value(window, &child, output)?;
            if child.flags & HAS_CHILDREN != 0 {
                last_with_markup = Some(child.end);
            }
            let Some(next) = child.next_of_name else { break };
            self.json.push(b',');
            child = window.token(next)?;
        }
        if is_array {
            self.json.push(b']');
        }
        let Some(last) = last_with_markup else { return Ok(()) };
        self.json.push(b',');
        push_string(&[&self.members[first.path].name[..], MARKUP.as_bytes()].concat(), &mut self.json);
        self.json.extend_from_slice(if is_array { b":[" } else { b":" });
        child = first;
        loop {
            if child.flags & HAS_CHILDREN != 0 {
                self.write_markup(window, child.content..child.end, output)?;
            } else {
                self.json.extend_from_slice(b"null");
                self.flush_past(FULL, output)?;
            }
            let Some(next) = child.next_of_name.filter(|_| child.end != last) else { break };
            self.json.push(b',');
            child = window.token(next)?;
        }
        if is_array {
            self.json.push(b']');
        }
        Ok(())
    }

    #[inline(never)]
    fn write_order(&mut self, window: &mut Window, element: &Token, output: &mut Output) -> Result<()> {
        let is_preserved = element.flags & PRESERVES_SPACE != 0;
        let mut space = Space::Empty;
        let mut last_child_end = None;
        let mut at = element.content;
        self.push_key(ORDER, &mut true);
        self.json.push(b'[');
        while at < element.end {
            let token = window.token(at)?;
            if token.tag == Tag::Text {
                space = space.with(window.value(&token)?);
            } else if token.tag == Tag::Element {
                if last_child_end.is_some() {
                    self.json.push(b',');
                }
                if std::mem::take(&mut space).is_text(is_preserved) {
                    self.write_space(window, last_child_end.unwrap_or(element.content)..at, output)?;
                    self.json.push(b',');
                }
                push_string(&self.members[token.path].name, &mut self.json);
                self.flush_past(FULL, output)?;
                last_child_end = Some(token.end);
            }
            at = token.end;
        }
        if let Some(start) = last_child_end
            && space.is_text(is_preserved)
        {
            self.json.push(b',');
            self.write_space(window, start..element.end, output)?;
        }
        self.json.push(b']');
        Ok(())
    }

    fn write_space(&mut self, window: &mut Window, mut gap: Range<u64>, output: &mut Output) -> Result<()> {
        self.json.push(b'"');
        while !gap.is_empty() {
            let token = window.token(gap.start)?;
            if token.tag == Tag::Text {
                push_escaped(window.value(&token)?, &mut self.json);
                self.flush_past(FULL, output)?;
            }
            gap.start = token.end;
        }
        self.json.push(b'"');
        Ok(())
    }
}
