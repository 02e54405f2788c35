//! Holds a top-level element until it is whole, in memory or on disk.
//!
//! Keys come in any order, as `jq -S` leaves them. So a start tag is a slot that is filled at the end of its object,
//! and the values of an object are noted, so that `#order` and `#xml` can be applied to them then.

use super::fault::{Converted, Fault};
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape_checked};
use crate::base::lexical::is_blank;
use crate::io::{Budget, Output, SpillBuffer, varint};
use crate::markup::fragment::Fragment;
use crate::table::names::MARKUP;
use crate::table::shape::ORDER;
use foldhash::HashMap;
use std::ops::Range;

pub(super) const TEXT: &str = "#text";

/// The piece after a child of a top-level object. It ends a line if that object turns out to be no element.
/// No UTF-8 has this byte.
const BREAK: &[u8] = b"\xFF";

const SLOT_SIZE: usize = size_of::<u128>();
const OFFSET_SIZE: u64 = size_of::<u64>() as u64;

pub(super) struct Draft {
    /// Pieces of XML, each after its length. An empty one is followed by a slot: a range of `tags`.
    content: SpillBuffer,
    tags: SpillBuffer,
    /// For each key of the open objects: its name, and the index of its first value.
    keys: SpillBuffer,
    /// For each of their values: where it starts in `content`. It ends where the next starts.
    values: SpillBuffer,
    /// Room for the content of one object in its new order.
    arranged: SpillBuffer,
    limit: usize,
}

/// Where an open object starts in each part of a draft.
#[derive(Clone, Copy)]
pub(super) struct Bookmark {
    content: u64,
    keys: u64,
    first_value: u64,
}

/// The children of one name, or the text, that have not been arranged yet. Both are indices of values.
#[derive(Default)]
struct Cursor {
    name: String,
    values: Range<u64>,
    markups: Range<u64>,
}

/// The keys of an object.
#[derive(Default)]
struct Cursors {
    all: Vec<Cursor>,
    by_name: HashMap<String, usize>,
    order: Range<u64>,
}

fn push_piece(parts: &[&[u8]], buffer: &mut SpillBuffer) -> Result<()> {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    buffer.append_with(|bytes| {
        if length > 0 {
            varint::push(length as u64, bytes);
            for part in parts {
                bytes.extend_from_slice(part);
            }
        }
    })
}

pub(super) fn escaped(text: &[u8]) -> Vec<u8> {
    let mut escaped = Vec::with_capacity(text.len());
    escape_checked(text, Position::Text, &mut escaped);
    escaped
}

/// Some content with the tags of a name around it. That of `#text` has none.
fn enclosed(name: &str, content: &[u8]) -> Vec<u8> {
    if name == TEXT {
        return content.to_vec();
    }
    [b"<", name.as_bytes(), b">", content, b"</", name.as_bytes(), b">"].concat()
}

impl Draft {
    pub(super) fn new(budget: &Budget, limit: usize) -> Self {
        let buffer = || SpillBuffer::new(budget.clone());
        Self { content: buffer(), tags: buffer(), keys: buffer(), values: buffer(), arranged: buffer(), limit }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.content.is_empty()
    }

    pub(super) fn push(&mut self, parts: &[&[u8]]) -> Result<()> {
        push_piece(parts, &mut self.content)
    }

    pub(super) fn push_text(&mut self, text: &[u8]) -> Result<()> {
        self.push(&[&escaped(text)])
    }

    pub(super) fn push_break(&mut self) -> Result<()> {
        self.push(&[BREAK])
    }

    fn value_count(&self) -> u64 {
        self.values.len() / OFFSET_SIZE
    }

    pub(super) fn begin_object(&mut self) -> Result<Bookmark> {
        self.content.append(&[0; 1 + SLOT_SIZE])?;
        Ok(Bookmark { content: self.content.len(), keys: self.keys.len(), first_value: self.value_count() })
    }

    /// `name` is that of the elements, or the added key.
    pub(super) fn begin_key(&mut self, name: &str) -> Result<()> {
        let first_value = self.value_count();
        self.keys.append_with(|bytes| {
            varint::push_bytes(name.as_bytes(), bytes);
            varint::push(first_value, bytes);
        })
    }

    /// What is pushed from now on is the next value of the last key. A string of an added key is one piece.
    pub(super) fn begin_value(&mut self) -> Result<()> {
        self.values.append(&self.content.len().to_le_bytes())
    }

    /// `start_tag` is empty for an object that is no element.
    pub(super) fn end_object(&mut self, object: Bookmark, start_tag: &[&[u8]]) -> Result<()> {
        self.keys.truncate(object.keys);
        self.values.truncate(object.first_value * OFFSET_SIZE);
        let start = self.tags.len();
        for part in start_tag {
            self.tags.append(part)?;
        }
        let range = u128::from(start) << 64 | u128::from(self.tags.len());
        self.content.write_at(object.content - SLOT_SIZE as u64, &range.to_le_bytes())
    }

    /// `is_document` says that the top-level object is no element, and so its children are top-level elements.
    pub(super) fn write(&mut self, is_document: bool, output: &mut Output) -> Result<()> {
        let mut pieces = self.content.reader(0..self.content.len());
        while !pieces.is_empty() {
            match pieces.bytes()? {
                [] => {
                    let range = u128::from_le_bytes(pieces.take(SLOT_SIZE)?.try_into().unwrap_or_default());
                    self.tags.copy((range >> 64) as u64..range as u64, |bytes| output.write(bytes))?;
                }
                BREAK if is_document => output.write(b"\n")?,
                BREAK => {}
                piece => output.write(piece)?,
            }
        }
        self.content.clear();
        self.tags.clear();
        if is_document { Ok(()) } else { output.write(b"\n") }
    }

    /// Puts the children of the innermost object in their `#order`, and markup in the place of its text.
    /// Those that the order does not list come last, and a name in it without a child is passed over.
    /// `has_breaks` says that each child has a break after it.
    pub(super) fn arrange(&mut self, object: Bookmark, has_breaks: bool) -> Converted {
        let Cursors { mut all, by_name, order } = self.cursors(object)?;
        for index in order {
            let Some(entry) = self.first_piece(index)? else { continue };
            if is_blank(&entry) {
                push_piece(&[&escaped(&entry)], &mut self.arranged)?;
            } else if let Some(&cursor) = by_name.get(&*String::from_utf8_lossy(&entry)) {
                self.arrange_next(&mut all[cursor], has_breaks)?;
            }
        }
        for cursor in &mut all {
            while self.arrange_next(cursor, has_breaks)? {}
        }
        self.content.truncate(object.content);
        Ok(self.arranged.drain(|bytes| self.content.append(bytes))?)
    }

    fn cursors(&self, object: Bookmark) -> Converted<Cursors> {
        let mut keys = Vec::new();
        let mut reader = self.keys.reader(object.keys..self.keys.len());
        while !reader.is_empty() {
            let name = String::from_utf8_lossy(reader.bytes()?).into_owned();
            keys.push((name, reader.number()?));
            if (reader.position() - object.keys) as usize * 3 + keys.len() * size_of::<Cursor>() > self.limit {
                return Err(Error::over_budget("the set of an object's keys").into());
            }
        }
        let mut cursors = Cursors::default();
        for (place, (key, first)) in keys.iter().enumerate() {
            let indices = *first..keys.get(place + 1).map_or(self.value_count(), |(_, next)| *next);
            let own = if key == ORDER {
                &mut cursors.order
            } else {
                let name = if key == MARKUP { TEXT } else { key.strip_suffix(MARKUP).unwrap_or(key) };
                let index = *cursors.by_name.entry(name.into()).or_insert(cursors.all.len());
                if index == cursors.all.len() {
                    cursors.all.push(Cursor { name: name.into(), ..Cursor::default() });
                }
                let cursor = &mut cursors.all[index];
                if key.ends_with(MARKUP) { &mut cursor.markups } else { &mut cursor.values }
            };
            if !std::mem::replace(own, indices).is_empty() {
                return Err(Fault::Unfit(format!("an object has {key:?} twice")));
            }
        }
        Ok(cursors)
    }

    fn range_of(&self, index: u64) -> Result<Range<u64>> {
        let start_of = |index: u64| {
            let mut bytes = self.content.len().to_le_bytes();
            if index < self.value_count() {
                self.values.read_at(index * OFFSET_SIZE, &mut bytes)?;
            }
            Result::Ok(u64::from_le_bytes(bytes))
        };
        Ok(start_of(index)?..start_of(index + 1)?)
    }

    /// The first piece of a value, unless it has none.
    fn first_piece(&self, index: u64) -> Result<Option<Vec<u8>>> {
        let mut reader = self.content.reader(self.range_of(index)?);
        if reader.is_empty() { Ok(None) } else { Ok(Some(reader.bytes()?.to_vec())) }
    }

    /// Returns false if the cursor has no more.
    fn arrange_next(&mut self, cursor: &mut Cursor, has_breaks: bool) -> Converted<bool> {
        let value = cursor.values.next();
        let markup = cursor.markups.next();
        if let Some(markup) = markup.map(|index| self.first_piece(index)).transpose()?.flatten() {
            self.check_markup(&cursor.name, value, &markup)?;
            push_piece(&[&enclosed(&cursor.name, &markup)], &mut self.arranged)?;
            if has_breaks {
                push_piece(&[BREAK], &mut self.arranged)?;
            }
        } else if let Some(value) = value {
            self.content.copy(self.range_of(value)?, |bytes| self.arranged.append(bytes))?;
        }
        Ok(value.is_some() || markup.is_some())
    }

    /// Markup must be well-formed. And if its text has been edited, it must not undo that.
    fn check_markup(&self, name: &str, value: Option<u64>, markup: &[u8]) -> Converted {
        let key = if name == TEXT { MARKUP.into() } else { format!("{name}{MARKUP}") };
        let text = Fragment::text_of(&String::from_utf8_lossy(markup))
            .map_err(|error| Fault::Unfit(format!("{key:?} is not well-formed XML: {}", error.cause())))?;
        let Some(value) = value else { return Ok(()) };
        let written = self.first_piece(value)?.unwrap_or_default();
        let is_null = text.is_empty() && written == format!("<{name}/>").as_bytes();
        if is_null || written == enclosed(name, &escaped(&text)) {
            return Ok(());
        }
        Err(Fault::Unfit(format!("{key:?} has another text than {name:?}; remove one of them, or give --mixed text")))
    }
}
