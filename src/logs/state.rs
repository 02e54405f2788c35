//! How far each file of a log has been read, and the text that stores it. docs/formats.md describes that.

use super::content::Fingerprint;
use serde_json::{Value, json};
use std::fs::Metadata;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::time::UNIX_EPOCH;

pub(super) const MAGIC: &str = "xmltk-resume";
const VERSION: &str = "1";

#[derive(Clone, Default, PartialEq)]
pub(crate) struct State {
    /// It grows with each change, which tells two copies of a state apart.
    pub(crate) generation: u64,
    pub(super) marks: Vec<Mark>,
}

/// Bytes of a file that are read again before its new records.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Piece {
    pub(super) range: Range<u64>,
    /// How many lines end before it.
    pub(super) line: u64,
}

/// A place between two records. Offsets count the decompressed bytes, in the file's own encoding.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Position {
    pub(super) offset: u64,
    /// How many lines end before it.
    pub(super) line: u64,
    pub(super) declaration: Option<Piece>,
    pub(super) doctype: Option<Piece>,
    /// The start tags of the open elements.
    pub(super) ancestors: Vec<Piece>,
}

/// What the file system says of a file. It saves looks at the content, and tells apart files that have the same.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Stamp {
    pub(super) inode: u64,
    pub(super) size: u64,
    /// In nanoseconds since 1970.
    pub(super) modified: i64,
    /// When the inode was given to it, if the file system knows.
    pub(super) born: Option<i64>,
}

impl Stamp {
    pub(super) fn of(file: &Metadata) -> Self {
        let modified = file.mtime().saturating_mul(1_000_000_000).saturating_add(file.mtime_nsec());
        let born = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        Self { inode: file.ino(), size: file.len(), modified, born: born.map(|age| age.as_nanos() as i64) }
    }

    /// Whether a later stamp is of the same file, under whatever name. A deleted file leaves its inode to the next.
    pub(super) fn is_same_file(self, later: Self) -> bool {
        let is_same_life = match self.born.zip(later.born) {
            Some((born, later)) => born == later,
            None => self.modified == later.modified || self.size < later.size,
        };
        self.inode == later.inode && is_same_life
    }
}

/// How far one file has been read.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Mark {
    /// The absolute path that it had last.
    pub(super) path: String,
    pub(super) stamp: Stamp,
    /// Of the bytes before `position`.
    pub(super) read: Fingerprint,
    pub(super) position: Position,
    /// The name of the first record, if the file is known to have no root.
    pub(super) rootless: Option<String>,
    /// The file is known to have a root, so each further top-level element is one too.
    pub(super) has_root: bool,
    /// It has more than one top-level element, so it is a log and no document.
    pub(super) has_several: bool,
    /// While nothing has been read: from when on its rotated files are new, in nanoseconds since 1970.
    pub(super) since: Option<i64>,
    /// It ends too soon, which must be said if it goes away like that.
    pub(super) is_cut_off: bool,
    /// It was rotated with a record cut off after this place, and a run has passed over that.
    pub(super) is_given_up: bool,
    /// While the stamp stays, there is nothing more to read.
    pub(super) is_done: bool,
    /// It is compressed or has been renamed, so it may be deleted.
    pub(super) is_rotated: bool,
    /// No element is open at its end.
    pub(super) is_closed: bool,
    /// It was not found any more. It is remembered for a while, in case it comes back.
    pub(super) is_absent: bool,
    /// It was not read, as a mere copy of the file with this path. Empty once that file has been emptied.
    pub(super) copy_of: Option<String>,
}

impl Piece {
    fn to_json(&self) -> Value {
        json!([self.range.start, self.range.end, self.line])
    }

    /// It must end by `offset`.
    fn from_json(value: &Value, offset: u64) -> Option<Self> {
        let range = value[0].as_u64()?..value[1].as_u64()?;
        let line = count(&value[2])?;
        (range.start < range.end && range.end <= offset).then_some(Self { range, line })
    }
}

/// A number that can be counted on from.
fn count(value: &Value) -> Option<u64> {
    value.as_u64().filter(|&count| count < 1 << 62)
}

/// From when on a rotated file that has none of these marks is new, and no part of the log's past.
pub(super) fn unread_since<'m>(marks: impl Iterator<Item = &'m Mark> + Clone) -> Option<i64> {
    let read = marks.clone().filter(|mark| !mark.is_blank());
    let after_last_read = read.map(|mark| mark.stamp.modified.saturating_add(1)).max();
    marks.filter_map(|mark| mark.since).chain(after_last_read).min()
}

impl Mark {
    /// Nothing of its file has been read, so no content tells which that is.
    pub(super) fn is_blank(&self) -> bool {
        self.position.offset == 0
    }

    fn to_json(&self) -> Value {
        let ancestors: Vec<_> = self.position.ancestors.iter().map(Piece::to_json).collect();
        json!({
            "path": self.path,
            "offset": self.position.offset,
            "line": self.position.line,
            "head": format!("{:016x}", self.read.head),
            "tail": format!("{:016x}", self.read.tail),
            "crc": format!("{:08x}", self.read.checksum),
            "declaration": self.position.declaration.as_ref().map(Piece::to_json),
            "doctype": self.position.doctype.as_ref().map(Piece::to_json),
            "ancestors": ancestors,
            "rootless": self.rootless,
            "root": self.has_root,
            "several": self.has_several,
            "stamp": [self.stamp.inode, self.stamp.size, self.stamp.modified, self.stamp.born],
            "since": self.since,
            "cut-off": self.is_cut_off,
            "given-up": self.is_given_up,
            "done": self.is_done,
            "rotated": self.is_rotated,
            "closed": self.is_closed,
            "absent": self.is_absent,
            "copy-of": self.copy_of,
        })
    }

    fn from_json(value: &Value) -> Option<Self> {
        let offset = count(&value["offset"])?;
        let hexadecimal = |key: &str| u64::from_str_radix(value[key].as_str()?, 16).ok();
        let optional_piece = |key: &str| match &value[key] {
            Value::Null => Some(None),
            piece => Piece::from_json(piece, offset).map(Some),
        };
        let ancestors = value["ancestors"].as_array()?.iter().map(|piece| Piece::from_json(piece, offset));
        let stamp = &value["stamp"];
        Some(Self {
            path: value["path"].as_str()?.into(),
            stamp: Stamp {
                inode: stamp[0].as_u64()?,
                size: stamp[1].as_u64()?,
                modified: stamp[2].as_i64()?,
                born: stamp[3].as_i64(),
            },
            read: Fingerprint {
                length: offset,
                head: hexadecimal("head")?,
                tail: hexadecimal("tail")?,
                checksum: hexadecimal("crc")?.try_into().ok()?,
            },
            position: Position {
                offset,
                line: count(&value["line"])?,
                declaration: optional_piece("declaration")?,
                doctype: optional_piece("doctype")?,
                ancestors: ancestors.collect::<Option<_>>()?,
            },
            rootless: value["rootless"].as_str().map(String::from),
            has_root: value["root"] == true,
            has_several: value["several"] == true,
            since: value["since"].as_i64(),
            is_cut_off: value["cut-off"] == true,
            is_given_up: value["given-up"] == true,
            is_done: value["done"].as_bool()?,
            is_rotated: value["rotated"].as_bool()?,
            is_closed: value["closed"].as_bool()?,
            is_absent: value["absent"].as_bool()?,
            copy_of: value["copy-of"].as_str().map(String::from),
        })
    }
}

impl State {
    pub(crate) fn to_text(&self) -> String {
        let mut text = format!("{MAGIC} {VERSION} {}\n", self.generation);
        for mark in &self.marks {
            text += &format!("{}\n", mark.to_json());
        }
        text
    }

    /// An empty text is the state before the first run. The error is the cause.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let mut lines = text.lines();
        let Some(first) = lines.next() else { return Ok(Self::default()) };
        let generation = match first.split(' ').collect::<Vec<_>>()[..] {
            [MAGIC, VERSION, generation] => generation.parse::<u64>().map_err(|_| "its first line is damaged")?,
            [MAGIC, ..] => return Err("a later version of xmltk has written it".into()),
            _ => return Err("this is no state of --resume; name another file".into()),
        };
        let mut marks = Vec::new();
        for (index, line) in lines.enumerate() {
            let mark = serde_json::from_str::<Value>(line).ok().and_then(|value| Mark::from_json(&value));
            let damage = || format!("line {} is damaged; without it, its file is read from the start", index + 2);
            marks.push(mark.ok_or_else(damage)?);
        }
        Ok(Self { generation, marks })
    }

    pub(crate) fn has_read_any(&self) -> bool {
        !self.marks.iter().all(Mark::is_blank)
    }

    /// The state after this one.
    pub(super) fn followed_by(&self, marks: Vec<Mark>) -> Self {
        let generation = self.generation.wrapping_add(u64::from(marks != self.marks));
        Self { generation, marks }
    }
}
