//! Writes records as JSON in a shape that is known. `recorder` and `render` are its twin for one that is not.

use crate::base::block_buffer::{BLOCK, BlockBuffer, Lead};
use crate::base::error::{Error, Result};
use crate::base::nest::Nest;
use crate::table::json::{push_string, push_string_after, push_string_in};
use crate::table::shape::{Fitted, Handling, Shape, Text};
use crate::table::survey::{PathId, TOP};
use crate::table::types::{ColumnType, Value};
use std::ops::Range;

/// What has been written of an element decides what comes before its next member.
#[derive(Clone, Copy, Default, PartialEq)]
enum Joint {
    /// Nothing has.
    #[default]
    First,
    AfterValue,
    AfterArray,
    /// The member goes on the array of the last child, and so has no key.
    InArray,
}

const JOINTS: [&[u8]; 4] = [b"{", b",", b"],", b","];

struct Member {
    /// With its quotes and colon, and a bracket if it is an array.
    key: Vec<u8>,
    /// By `Joint`: all that comes before its value, and then a quote. They hold only if it `has_short_key`.
    leads: [[u8; BLOCK]; 4],
    /// Without the quotes.
    lead_lengths: [usize; 4],
    has_short_key: bool,
    /// It has one, is no object, and has no type.
    is_string: bool,
    joint_after: Joint,
    is_object: bool,
    column_type: ColumnType,
    /// It is the order of the other members, and stands after them.
    is_order: bool,
    /// It is the markup of this member, and stands right after that.
    follows: Option<PathId>,
}

impl Member {
    fn new(name: &str, is_array: bool, is_object: bool, column_type: ColumnType) -> Self {
        let mut key = Vec::new();
        push_string(name.as_bytes(), &mut key);
        key.extend_from_slice(if is_array { b":[" } else { b":" });
        let lead = |joint: Joint| [JOINTS[joint as usize], if joint == Joint::InArray { &[] } else { &key }].concat();
        let leads = [Joint::First, Joint::AfterValue, Joint::AfterArray, Joint::InArray].map(lead);
        let has_short_key = leads.iter().all(|lead| lead.len() + 1 < BLOCK);
        Self {
            lead_lengths: leads.each_ref().map(Vec::len),
            leads: leads.map(|lead| std::array::from_fn(|index| lead.get(index).copied().unwrap_or(b'"'))),
            has_short_key,
            is_string: has_short_key && !is_object && column_type == ColumnType::Text,
            joint_after: if is_array { Joint::AfterArray } else { Joint::AfterValue },
            key,
            is_object,
            column_type,
            is_order: false,
            follows: None,
        }
    }

    #[inline]
    fn push_lead(&self, joint: Joint, json: &mut BlockBuffer) {
        if self.has_short_key {
            json.push_block(&self.leads[joint as usize], self.lead_lengths[joint as usize]);
        } else {
            self.push_long_lead(joint, json);
        }
    }

    /// Writes all of an attribute, or of an element that has only text.
    #[inline(always)]
    fn push_whole(&self, joint: Joint, value: Text, json: &mut BlockBuffer) {
        if !self.is_string {
            return self.push_other(joint, value, json);
        }
        let lead = Lead { block: &self.leads[joint as usize], length: self.lead_lengths[joint as usize] + 1 };
        push_string_after(lead, value.bytes, value.range, json);
    }

    #[inline(never)]
    fn push_other(&self, joint: Joint, value: Text, json: &mut BlockBuffer) {
        self.push_lead(joint, json);
        if self.is_object {
            json.extend(b"{\"#text\":");
        }
        self.push_value(value, json);
        if self.is_object {
            json.push(b'}');
        }
    }

    #[inline(never)]
    fn push_long_lead(&self, joint: Joint, json: &mut BlockBuffer) {
        json.extend(JOINTS[joint as usize]);
        if joint != Joint::InArray {
            json.extend(&self.key);
        }
    }

    #[inline]
    fn push_value(&self, value: Text, json: &mut BlockBuffer) {
        match self.column_type {
            ColumnType::Text => push_string_in(value.bytes, value.range, json),
            _ => self.push_typed(value.value(), json),
        }
    }

    #[inline(never)]
    fn push_typed(&self, text: &[u8], json: &mut BlockBuffer) {
        let column_type = self.column_type;
        match column_type {
            _ if text.is_empty() => json.extend(b"null"),
            ColumnType::Integer | ColumnType::Float => {
                json.extend(text);
                // So that a reader does not take a column for integers by its first rows.
                if column_type == ColumnType::Float && !text.contains(&b'.') {
                    json.extend(b".0");
                }
            }
            ColumnType::Boolean => {
                let is_true = matches!(column_type.read(text), Some(Value::Boolean(true)));
                json.extend(if is_true { b"true" } else { b"false" });
            }
            _ => push_string_in(text, 0..text.len(), json),
        }
    }
}

/// An open element.
#[derive(Clone, Copy, Default)]
struct Frame {
    joint: Joint,
    /// It is no object, and its text has been written.
    has_text: bool,
    /// The path of its last child; the top if it has none.
    last_child: PathId,
    /// A key has been written twice, or before its turn.
    alternates: bool,
    /// Where its entries in `runs` start.
    first_run: usize,
}

pub(super) struct ShapedJson {
    members: Vec<Member>,
    json: BlockBuffer,
    /// Where the line of the open record starts.
    line_start: usize,
    frames: Nest<Frame>,
    /// Each run of children of one name in the open elements, with where the brace or the comma before its key lies.
    runs: Vec<(PathId, usize)>,
    limit: usize,
}

impl ShapedJson {
    pub(super) fn new(shape: &Shape, handling: Handling) -> Self {
        let member = |path| {
            let node = &shape[path];
            let is_object = node.facts.has_attributes || node.is_structure();
            let column_type = if handling.is_typed { node.column_type() } else { ColumnType::Text };
            Member::new(shape.name(path), node.facts.repeats, is_object, column_type)
        };
        let mut members: Vec<_> = shape.paths().map(member).collect();
        for path in shape.paths() {
            if let Some(order) = shape[path].order {
                members[order].is_order = true;
            }
            if let Some(markup) = shape[path].markup.filter(|&markup| shape.parent(markup) != path) {
                members[markup].follows = Some(path);
            }
        }
        Self {
            members,
            json: BlockBuffer::default(),
            line_start: 0,
            frames: Nest::default(),
            runs: Vec::new(),
            limit: handling.limit,
        }
    }

    /// Notes a child of the innermost element, and returns its member with what comes before it.
    #[inline]
    fn begin_child(&mut self, path: PathId, position: u64) -> (&Member, Joint, &mut BlockBuffer) {
        let frame = self.frames.innermost_mut();
        let member = &self.members[path];
        if frame.last_child == path {
            return (member, Joint::InArray, &mut self.json);
        }
        let joint = std::mem::replace(&mut frame.joint, member.joint_after);
        frame.last_child = path;
        frame.alternates |= (position > 1) | member.is_order;
        self.runs.push((path, self.json.len() + usize::from(joint == Joint::AfterArray)));
        (member, joint, &mut self.json)
    }

    #[inline]
    fn end_children(&mut self) {
        let Frame { joint, alternates, .. } = *self.frames.innermost();
        self.json.push_block(b"]", (joint == Joint::AfterArray).into());
        if alternates {
            self.gather_runs();
        }
    }

    /// Returns what comes before a member that is no child, and may follow those.
    #[inline]
    fn begin_note(&mut self) -> Joint {
        self.end_children();
        let frame = self.frames.innermost_mut();
        frame.alternates = false;
        match std::mem::replace(&mut frame.joint, Joint::AfterValue) {
            Joint::First => Joint::First,
            _ => Joint::AfterValue,
        }
    }

    /// Moves each later run of a name into the array of its first, and the added members to their places.
    #[cold]
    fn gather_runs(&mut self) {
        struct Piece {
            /// Where the first run of its key starts, and whether it is the markup of that.
            rank: (usize, bool),
            path: PathId,
            /// From its key on.
            range: Range<usize>,
        }
        let runs = &self.runs[self.frames.innermost().first_run..];
        let start = runs[0].1 + 1;
        let ends = runs[1..].iter().map(|(_, next)| *next).chain([self.json.len()]);
        let mut firsts = foldhash::HashMap::default();
        let mut pieces = Vec::with_capacity(runs.len());
        for (&(path, at), end) in runs.iter().zip(ends) {
            let Member { is_order, follows, .. } = self.members[path];
            let first = if is_order { usize::MAX } else { *firsts.entry(follows.unwrap_or(path)).or_insert(at) };
            pieces.push(Piece { rank: (first, follows.is_some()), path, range: at + 1 - start..end - start });
        }
        pieces.sort_by_key(|piece| piece.rank);
        let old = self.json[start..].to_vec();
        self.json.truncate(start);
        let mut last_path = None;
        for Piece { path, mut range, .. } in pieces {
            if last_path == Some(path) {
                debug_assert_eq!(self.json.last(), Some(&b']'), "what repeats is an array");
                self.json.truncate(self.json.len() - 1);
                range.start += self.members[path].key.len();
            }
            self.json.push_block(b",", last_path.is_some().into());
            self.json.extend(&old[range]);
            last_path = Some(path);
        }
    }

    #[inline]
    fn check_size(&self) -> Result<()> {
        if self.json.len() - self.line_start > self.limit { Err(Error::over_budget("a record")) } else { Ok(()) }
    }
}

impl Fitted for ShapedJson {
    type Part = Vec<u8>;

    #[inline]
    fn open(&mut self, path: PathId, position: u64) -> Result<()> {
        if path != TOP {
            let (member, joint, json) = self.begin_child(path, position);
            member.push_lead(joint, json);
        }
        self.frames.open(Frame { first_run: self.runs.len(), ..Frame::default() });
        Ok(())
    }

    #[inline]
    fn attribute(&mut self, path: PathId, value: Text) -> Result<()> {
        let joint = std::mem::replace(&mut self.frames.innermost_mut().joint, Joint::AfterValue);
        self.members[path].push_whole(joint, value, &mut self.json);
        Ok(())
    }

    #[inline(always)]
    fn text(&mut self, path: PathId, value: Text) -> Result<()> {
        if value.range.is_empty() {
            return Ok(());
        }
        if self.members[path].is_object {
            let is_first = std::mem::replace(&mut self.frames.innermost_mut().joint, Joint::AfterValue) == Joint::First;
            self.json.push(if is_first { b'{' } else { b',' });
            self.json.extend(b"\"#text\":");
        }
        self.frames.innermost_mut().has_text = true;
        self.members[path].push_value(value, &mut self.json);
        Ok(())
    }

    #[inline(always)]
    fn close(&mut self, path: PathId) -> Result<()> {
        let Frame { joint, has_text, first_run, .. } = *self.frames.innermost();
        self.end_children();
        if joint != Joint::First {
            self.json.push(b'}');
        } else if !has_text {
            self.json.extend(b"null");
        }
        self.runs.truncate(first_run);
        self.frames.close();
        self.check_size()?;
        if path == TOP {
            self.json.push(b'\n');
            self.line_start = self.json.len();
        }
        Ok(())
    }

    #[inline(always)]
    fn leaf(&mut self, path: PathId, position: u64, value: Text) -> Result<()> {
        let (member, joint, json) = self.begin_child(path, position);
        member.push_whole(joint, value, json);
        Ok(())
    }

    #[inline]
    fn note(&mut self, path: PathId, value: Text) -> Result<()> {
        let joint = self.begin_note();
        self.members[path].push_whole(joint, value, &mut self.json);
        Ok(())
    }

    fn unforeseen_note(&mut self, key: &[u8], value: &[u8]) -> bool {
        if !self.members[TOP].is_object {
            return false;
        }
        let joint = self.begin_note();
        self.json.extend(JOINTS[joint as usize]);
        push_string_in(key, 0..key.len(), &mut self.json);
        self.json.push(b':');
        push_string_in(value, 0..value.len(), &mut self.json);
        true
    }

    #[inline]
    fn ready(&self) -> usize {
        if self.frames.depth() == 0 { self.json.len() } else { 0 }
    }

    fn take(&mut self) -> Vec<u8> {
        self.json.truncate(std::mem::take(&mut self.line_start));
        let room = BlockBuffer::with_capacity(self.json.len().min(256 << 10) + (8 << 10));
        std::mem::replace(&mut self.json, room).into_vec()
    }
}
