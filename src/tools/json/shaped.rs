//! Writes items as JSON in a shape that is known. `recorder` and `render` are its twin for one that is not.

use crate::base::block_buffer::{BLOCK, BlockBuffer};
use crate::base::error::{Error, Result};
use crate::tools::common::json::{push_string, push_string_in};
use crate::tools::common::survey::{PathId, TOP};
use crate::tools::shape::{Fitted, Shape, Text};
use crate::tools::tabular::types::{ColumnType, Value};
use std::ops::Range;

struct Member {
    /// With its quotes and colon, and a bracket if it is an array.
    key: Vec<u8>,
    /// Its start, which is copied whole.
    key_block: [u8; BLOCK],
    is_array: bool,
    is_object: bool,
    column_type: ColumnType,
}

impl Member {
    #[inline(always)]
    fn push_key(&self, json: &mut BlockBuffer) {
        if self.key.len() <= BLOCK { json.push_block(&self.key_block, self.key.len()) } else { json.extend(&self.key) }
    }

    #[inline(always)]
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
    /// Its brace has been written.
    has_members: bool,
    /// It is no object, and its text has been written.
    has_text: bool,
    /// The path of its last child; the top if it has none.
    last_child: PathId,
    is_in_array: bool,
    /// Its children of one name have others between them, and so a key has been written twice.
    alternates: bool,
    /// Where its entries in `runs` start.
    first_run: usize,
}

impl Frame {
    /// Returns the byte that comes before it.
    #[inline(always)]
    fn begin_member(&mut self) -> u8 {
        if std::mem::replace(&mut self.has_members, true) { b',' } else { b'{' }
    }
}

pub(super) struct ShapedJson {
    members: Vec<Member>,
    json: BlockBuffer,
    /// Where the line of the open item starts.
    line_start: usize,
    innermost: Frame,
    outer: Vec<Frame>,
    /// Each run of children of one name in the open elements, with where its key starts, after a brace or a comma.
    runs: Vec<(PathId, usize)>,
    limit: usize,
}

impl ShapedJson {
    /// Elements that `arrays` names are always in one.
    pub(super) fn new(shape: &Shape, arrays: &[String], is_typed: bool, limit: usize) -> Self {
        let member = |path| {
            let (node, mut key) = (&shape[path], Vec::new());
            let is_array =
                node.facts.repeats || (!shape.is_attribute(path) && arrays.iter().any(|name| name == shape.step(path)));
            push_string(shape.name(path).as_bytes(), &mut key);
            key.extend_from_slice(if is_array { b":[" } else { b":" });
            let key_block = std::array::from_fn(|index| key.get(index).copied().unwrap_or_default());
            let column_type = if is_typed { node.column_type() } else { ColumnType::Text };
            Member {
                key,
                key_block,
                is_array,
                is_object: node.facts.has_attributes || node.is_structure(),
                column_type,
            }
        };
        let (json, innermost, outer, runs) = Default::default();
        Self { members: shape.paths().map(member).collect(), json, line_start: 0, innermost, outer, runs, limit }
    }

    #[inline(always)]
    fn begin_child(&mut self, path: PathId, position: u64) {
        let (frame, member, json) = (&mut self.innermost, &self.members[path], &mut self.json);
        if std::mem::replace(&mut frame.last_child, path) == path {
            return json.push(b',');
        }
        frame.alternates |= position > 1;
        if std::mem::replace(&mut frame.is_in_array, member.is_array) {
            json.push_block(b"],", 2);
        } else {
            json.push(frame.begin_member());
        }
        self.runs.push((path, json.len()));
        member.push_key(json);
    }

    /// Moves each later run of a name into the array of its first.
    #[cold]
    fn gather_runs(&mut self) {
        let runs = &self.runs[self.innermost.first_run..];
        let start = runs[0].1;
        let ends = runs[1..].iter().map(|(_, next)| next - 1).chain([self.json.len()]);
        let mut firsts = foldhash::HashMap::default();
        let mut pieces: Vec<(usize, PathId, Range<usize>)> = Vec::new();
        for (&(path, at), end) in runs.iter().zip(ends) {
            pieces.push((*firsts.entry(path).or_insert(at), path, at - start..end - start));
        }
        pieces.sort_by_key(|(first, ..)| *first);
        let old = self.json[start..].to_vec();
        self.json.truncate(start);
        for (first, path, range) in pieces {
            let is_first = first - start == range.start;
            if !is_first {
                debug_assert_eq!(self.json.last(), Some(&b']'), "what repeats is an array");
                self.json.truncate(self.json.len() - 1);
            }
            self.json.push_block(b",", (range.start > 0).into());
            self.json.extend(&old[range][if is_first { 0 } else { self.members[path].key.len() }..]);
        }
    }

    #[inline(always)]
    fn check_size(&self) -> Result<()> {
        if self.json.len() - self.line_start > self.limit { Err(Error::over_budget("an item")) } else { Ok(()) }
    }
}

impl Fitted for ShapedJson {
    type Part = Vec<u8>;

    #[inline(always)]
    fn open(&mut self, path: PathId, position: u64, _: &[u8]) -> Result<()> {
        if path != TOP {
            self.begin_child(path, position);
        }
        let frame = Frame { first_run: self.runs.len(), ..Frame::default() };
        self.outer.push(std::mem::replace(&mut self.innermost, frame));
        Ok(())
    }

    #[inline(always)]
    fn attribute(&mut self, path: PathId, value: Text) -> Result<()> {
        let member = &self.members[path];
        self.json.push(self.innermost.begin_member());
        member.push_key(&mut self.json);
        member.push_value(value, &mut self.json);
        Ok(())
    }

    #[inline(always)]
    fn text(&mut self, path: PathId, value: Text) -> Result<()> {
        if value.range.is_empty() {
            return Ok(());
        }
        if self.members[path].is_object {
            self.json.push(self.innermost.begin_member());
            self.json.extend(b"\"#text\":");
        }
        self.innermost.has_text = true;
        self.members[path].push_value(value, &mut self.json);
        Ok(())
    }

    #[inline(always)]
    fn close(&mut self, path: PathId) -> Result<()> {
        let Frame { has_members, has_text, is_in_array, alternates, first_run, .. } = self.innermost;
        self.json.push_block(b"]", is_in_array.into());
        if alternates {
            self.gather_runs();
        }
        if has_members {
            self.json.push(b'}');
        } else if !has_text {
            self.json.extend(b"null");
        }
        self.runs.truncate(first_run);
        self.innermost = self.outer.pop().unwrap_or_default();
        self.check_size()?;
        if path == TOP {
            self.json.push(b'\n');
            self.line_start = self.json.len();
        }
        Ok(())
    }

    #[inline(always)]
    fn leaf(&mut self, path: PathId, position: u64, value: Text) -> Result<()> {
        self.begin_child(path, position);
        let member = &self.members[path];
        if member.is_object {
            self.json.extend(b"{\"#text\":");
        }
        member.push_value(value, &mut self.json);
        if member.is_object {
            self.json.push(b'}');
        }
        Ok(())
    }

    #[inline(always)]
    fn ready(&self) -> usize {
        if self.outer.is_empty() { self.json.len() } else { 0 }
    }

    fn take(&mut self) -> Vec<u8> {
        self.json.truncate(std::mem::take(&mut self.line_start));
        let room = BlockBuffer::with_capacity(self.json.len().min(256 << 10) + (8 << 10));
        std::mem::replace(&mut self.json, room).into_vec()
    }
}
