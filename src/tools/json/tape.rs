//! Surveys and writes an item that lies whole on the tape. `recorder` and `render` are its twin for events.

use super::render::{Renderer, Shape, changed};
use super::tokens::{ALTERNATES, HAS_CHILDREN, HAS_TEXT, IS_FIRST};
use crate::base::error::Result;
use crate::base::escape::{Position, is_literal};
use crate::base::lexical::is_blank;
use crate::sax::{Attribute, Attributes, Event, Kind, Subtree, TokenKind};
use crate::tools::common::json::{push_escaped, push_string};
use crate::tools::common::survey::{PathId, Survey, TOP};
use std::ops::Range;

/// What is known of the element of a start tag.
#[derive(Clone, Copy, Default)]
struct Element {
    path: u32,
    /// Its next sibling of the same name; 0 for none.
    next_of_name: u32,
    flags: u8,
}

/// An object whose children are being written.
struct Frame {
    /// Where to look for children of names not yet written.
    rest: Range<usize>,
    next_in_array: u32,
    is_in_array: bool,
    has_members: bool,
}

#[derive(Default)]
pub(super) struct Outline {
    /// By token.
    elements: Vec<Element>,
    /// By path, the last element. Tokens are numbered on from one item to the next, so this needs no clearing.
    last: Vec<u64>,
    first_token: u64,
    /// The elements with children that are still to be gone through.
    parents: Vec<usize>,
    frames: Vec<Frame>,
    scratch: Vec<u8>,
}

/// One item, and the survey that numbers its paths.
pub(super) struct Item<'a> {
    pub(super) tape: &'a Subtree<'a>,
    pub(super) survey: &'a mut Survey<Shape>,
    pub(super) limit: usize,
}

#[inline(always)]
fn is_white_space(piece: &Event, scratch: &mut Vec<u8>) -> bool {
    // A reference may stand for a space.
    match piece.content().iter().find(|&&byte| byte > b' ') {
        None => true,
        Some(b'&') => piece.value(scratch).is_ok_and(is_blank),
        Some(_) => false,
    }
}

impl Item<'_> {
    /// Hands over the path and the text between the quotes of each attribute.
    #[inline(always)]
    fn each_attribute(
        &mut self,
        token: usize,
        element: PathId,
        mut take: impl FnMut(PathId, Attribute) -> Result<()>,
    ) -> Result<()> {
        if self.tape.may_have_attributes(token) {
            for attribute in Attributes::new(self.tape.attributes(token)) {
                self.survey[element].has_attributes = true;
                take(self.survey.child(element, true, attribute.name, self.limit)?, attribute)?;
            }
        }
        Ok(())
    }
}

impl Outline {
    /// Finds the path of each element and adds its shape to the survey. `write` does that for attributes too.
    pub(super) fn survey(&mut self, item: &mut Item, with_attributes: bool) -> Result<()> {
        self.first_token += self.elements.len() as u64 + 1;
        self.elements.resize(item.tape.size(), Element::default());
        self.elements[0] = Element::default();
        self.parents.clear();
        self.parents.push(0);
        if with_attributes {
            item.each_attribute(0, TOP, |_, _| Ok(()))?;
        }
        while let Some(parent) = self.parents.pop() {
            self.survey_children(item, parent, with_attributes)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn survey_children(&mut self, item: &mut Item, parent: usize, with_attributes: bool) -> Result<()> {
        let (tape, parent_path) = (item.tape, self.elements[parent].path as PathId);
        let (Range { start: mut token, end }, mut flags, mut previous) = (tape.inside(parent), 0, TOP);
        // The children of other elements of this path lie outside this range.
        let siblings = self.first_token + token as u64..self.first_token + end as u64;
        while token <= end {
            if !is_white_space(&Event::new(Kind::Text, tape.text_before(token)), &mut self.scratch) {
                flags |= HAS_TEXT;
            }
            match tape.kind(token) {
                TokenKind::Start => {
                    let path = item.survey.child(parent_path, false, tape.key(token), item.limit)?;
                    if self.last.len() <= path {
                        self.last.resize(path + 1, 0);
                    }
                    let earlier = std::mem::replace(&mut self.last[path], self.first_token + token as u64);
                    let repeats = siblings.contains(&earlier);
                    if repeats {
                        item.survey[path].repeats = true;
                        self.elements[(earlier - self.first_token) as usize].next_of_name = token as u32;
                    }
                    flags |= if repeats && previous != path { HAS_CHILDREN | ALTERNATES } else { HAS_CHILDREN };
                    previous = path;
                    self.elements[token] =
                        Element { path: path as u32, next_of_name: 0, flags: if repeats { 0 } else { IS_FIRST } };
                    if with_attributes {
                        item.each_attribute(token, path, |_, _| Ok(()))?;
                    }
                    if !tape.inside(token).is_empty() {
                        self.parents.push(token);
                    }
                }
                TokenKind::CData if !is_white_space(&tape.section(token), &mut self.scratch) => flags |= HAS_TEXT,
                _ => {}
            }
            token = tape.after(token);
        }
        self.elements[parent].flags |= flags;
        if flags & HAS_CHILDREN != 0 {
            item.survey[parent_path].has_children = true;
            item.survey[parent_path].is_mixed |= flags & HAS_TEXT != 0;
        }
        Ok(())
    }

    /// Appends the line of the item that was surveyed last to the renderer's JSON.
    pub(super) fn write(&mut self, item: &mut Item, renderer: &mut Renderer) -> Result<()> {
        self.frames.clear();
        self.begin_value(item, 0, renderer)?;
        while !self.frames.is_empty() {
            if let Some(child) = self.next_child(item.tape, renderer)? {
                self.begin_value(item, child, renderer)?;
            }
        }
        renderer.json.push(b'\n');
        Ok(())
    }

    /// Writes what stands before the next child of the innermost object, or else closes that.
    #[inline(always)]
    fn next_child(&mut self, tape: &Subtree, renderer: &mut Renderer) -> Result<Option<usize>> {
        let Some(frame) = self.frames.last_mut() else { return Ok(None) };
        if let child @ 1.. = frame.next_in_array as usize {
            frame.next_in_array = self.elements[child].next_of_name;
            renderer.json.push(b',');
            return Ok(Some(child));
        }
        if std::mem::take(&mut frame.is_in_array) {
            renderer.json.push(b']');
        }
        while !frame.rest.is_empty() {
            let child = frame.rest.start;
            frame.rest.start = tape.after(child);
            renderer.left_out.remarks += u64::from(tape.kind(child) == TokenKind::Comment);
            let element = self.elements[child];
            if tape.kind(child) == TokenKind::Start && element.flags & IS_FIRST != 0 {
                let is_first = !std::mem::replace(&mut frame.has_members, true);
                frame.is_in_array = renderer.begin_member(element.path as PathId, is_first)?;
                frame.next_in_array = element.next_of_name;
                if frame.is_in_array {
                    renderer.json.push(b'[');
                } else if element.next_of_name > 0 {
                    return Err(changed());
                }
                return Ok(Some(child));
            }
        }
        renderer.json.push(b'}');
        self.frames.pop();
        Ok(None)
    }

    /// Writes all of an element but its children, for which it leaves a frame.
    #[inline(always)]
    fn begin_value(&mut self, item: &mut Item, token: usize, renderer: &mut Renderer) -> Result<()> {
        let (tape, element, mut has_members) = (item.tape, self.elements[token], false);
        item.each_attribute(token, element.path as PathId, |path, attribute| {
            renderer.begin_member(path, !std::mem::replace(&mut has_members, true))?;
            push_string(attribute.value(&mut self.scratch)?, &mut renderer.json);
            Ok(())
        })?;
        let shape = renderer.shape(element.path as PathId);
        let is_structure = shape.has_children && !shape.is_mixed;
        if is_structure && element.flags & HAS_CHILDREN != 0 {
            renderer.left_out.orders += u64::from(element.flags & ALTERNATES != 0);
            self.frames.push(Frame { rest: tape.inside(token), next_in_array: 0, is_in_array: false, has_members });
            return Ok(());
        }
        let content = &tape.bytes()[tape.content(token)];
        let text = if shape.is_mixed && renderer.keeps_markup {
            content
        } else if tape.inside(token).is_empty() && is_literal(content, Position::Text) {
            content
        } else {
            for kind in tape.inside(token).map(|inner| tape.kind(inner)) {
                renderer.left_out.inline_elements += u64::from(kind == TokenKind::Start);
                renderer.left_out.remarks += u64::from(kind == TokenKind::Comment);
            }
            self.scratch.clear();
            tape.append_value(token, &mut self.scratch)?;
            &self.scratch
        };
        let json = &mut renderer.json;
        // Where other elements of the path have children, white space is the indentation of none.
        if text.is_empty() || (is_structure && is_blank(text)) {
            json.extend_from_slice(if has_members { b"}" } else { b"null" });
        } else if shape.has_attributes || is_structure {
            json.extend_from_slice(if has_members { b",\"#text\":\"" } else { b"{\"#text\":\"" });
            push_escaped(text, json);
            json.extend_from_slice(b"\"}");
        } else {
            push_string(text, json);
        }
        Ok(())
    }
}
