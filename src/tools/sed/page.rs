//! Writes the output of xsed. It holds back the start of each line, which a deleted node takes along
//! and an inserted one copies.

use crate::base::error::Result;
use crate::io::{Output, Spooled};
use crate::sax::{Sink, Writer};

const LONGEST_INDENT: usize = 64 << 10;

/// Lines that are to follow the current one if only comments are left of that, and else to stand here.
#[derive(Default)]
pub(super) struct Owed {
    lines: Vec<u8>,
    /// What has come since, and may be such comments.
    passed: Vec<u8>,
}

impl Owed {
    /// Whether lines wait, and these bytes may start with a comment that goes before them.
    pub(super) fn may_wait_for(&self, next: &Spooled) -> Result<bool> {
        let mut start = self.passed.clone();
        next.copy(|bytes| {
            start.extend(bytes.iter().take(LONGEST_INDENT.saturating_sub(start.len())));
            Ok(())
        })?;
        Ok(!self.lines.is_empty() && trailing_comments(&start) != Some(0))
    }
}

/// How many bytes of spaces and comments come before the line end, or 0 if there is anything else.
/// `None` if more must be known.
fn trailing_comments(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    let mut has_comment = false;
    while at < LONGEST_INDENT {
        match &bytes[at..] {
            [b' ' | b'\t', ..] => at += 1,
            [b'\r' | b'\n', ..] if has_comment => return Some(at),
            [b'<', b'!', b'-', b'-', rest @ ..] => {
                at += "<!---->".len()
                    + memchr::memmem::find(rest, b"-->").or((rest.len() > LONGEST_INDENT).then_some(LONGEST_INDENT))?;
                has_comment = true;
            }
            rest if b"<!--".starts_with(rest) => return None,
            _ => break,
        }
    }
    Some(0)
}

pub(super) struct Page<'a, 'o> {
    pub(super) writer: Writer<'a, 'o>,
    /// A line end and the spaces after it, if those were the last bytes.
    pub(super) indent: Vec<u8>,
    /// A node was deleted after `indent`, or at the very start, and these spaces have followed it.
    after_deleted: Option<Vec<u8>>,
    pub(super) is_at_start: bool,
    pub(super) owed: Owed,
}

fn is_horizontal(byte: &&u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

impl<'a, 'o> Page<'a, 'o> {
    pub(super) fn new(output: &'a mut Output<'o>) -> Self {
        Self {
            writer: Writer::new(output),
            indent: Vec::new(),
            after_deleted: None,
            is_at_start: true,
            owed: Owed::default(),
        }
    }

    pub(super) fn is_settled(&self) -> bool {
        self.after_deleted.is_none() && self.writer.is_settled()
    }

    #[inline]
    pub(super) fn flush(&mut self) -> Result<()> {
        self.is_at_start = false;
        let holds_nothing = self.indent.is_empty() && self.owed.lines.is_empty() && self.after_deleted.is_none();
        if holds_nothing { Ok(()) } else { self.write_held() }
    }

    #[inline(never)]
    fn write_held(&mut self) -> Result<()> {
        self.pay(0)?;
        if !self.indent.is_empty() {
            self.writer.put(&self.indent)?;
            self.indent.clear();
        }
        match self.after_deleted.take() {
            Some(spaces) => self.writer.put(&spaces),
            None => Ok(()),
        }
    }

    /// Writes bytes that end in no line's start.
    #[inline]
    pub(super) fn markup(&mut self, bytes: &[u8]) -> Result<()> {
        self.flush()?;
        self.writer.put(bytes)
    }

    #[inline]
    pub(super) fn copy(&mut self, mut bytes: &[u8]) -> Result<()> {
        if !self.owed.lines.is_empty() {
            return self.copy_while_owing(bytes);
        }
        if self.after_deleted.is_some() {
            bytes = self.close_gap(bytes);
        }
        let (start, spaces) = bytes.split_at(bytes.len() - bytes.iter().rev().take_while(is_horizontal).count());
        let line_end = match start {
            _ if bytes.is_empty() => return Ok(()),
            [] if (1..LONGEST_INDENT).contains(&self.indent.len()) && self.after_deleted.is_none() => {
                self.indent.extend_from_slice(spaces);
                return Ok(());
            }
            [.., b'\r', b'\n'] => 2,
            [.., b'\r' | b'\n'] => 1,
            _ => return self.markup(bytes),
        };
        let (text, indent) = bytes.split_at(start.len() - line_end);
        self.markup(text)?;
        self.indent.extend_from_slice(indent);
        Ok(())
    }

    #[inline(never)]
    fn copy_while_owing(&mut self, bytes: &[u8]) -> Result<()> {
        if self.owed.passed.is_empty() && trailing_comments(bytes) == Some(0) {
            self.pay(0)?;
            return self.copy(bytes);
        }
        self.owed.passed.extend_from_slice(bytes);
        match trailing_comments(&self.owed.passed) {
            Some(length) => self.pay(length),
            None => Ok(()),
        }
    }

    /// Writes the lines that are owed, after this much of what has passed.
    #[inline]
    fn pay(&mut self, length: usize) -> Result<()> {
        if self.owed.lines.is_empty() { Ok(()) } else { self.write_owed(length) }
    }

    #[inline(never)]
    fn write_owed(&mut self, length: usize) -> Result<()> {
        let Owed { mut lines, passed } = std::mem::take(&mut self.owed);
        self.writer.put(&passed[..length])?;
        self.insert(&[&lines])?;
        // Its memory serves the next lines.
        lines.clear();
        self.owed.lines = lines;
        self.copy(&passed[length..])
    }

    /// Drops the line of a deleted node once that turns out to end. Returns the rest of `bytes`.
    #[cold]
    fn close_gap<'b>(&mut self, bytes: &'b [u8]) -> &'b [u8] {
        let rest = &bytes[bytes.iter().take_while(is_horizontal).count()..];
        match (rest, &mut self.after_deleted) {
            ([], Some(spaces)) if spaces.len() < LONGEST_INDENT => spaces.extend_from_slice(bytes),
            ([b'\r', b'\n', after @ ..] | [b'\r' | b'\n', after @ ..], _) => {
                self.after_deleted = None;
                self.indent.clear();
                // The first line has no line end before it, so the one after it goes.
                return if self.is_at_start { after } else { rest };
            }
            _ => return bytes,
        }
        rest
    }

    /// A node is left out here.
    pub(super) fn delete(&mut self) -> Result<()> {
        self.pay(0)?;
        if !self.indent.is_empty() || self.is_at_start {
            self.after_deleted.get_or_insert_default();
        }
        self.writer.cut();
        Ok(())
    }

    /// Writes new markup. What is held back of a line's start stays so.
    pub(super) fn insert(&mut self, parts: &[&[u8]]) -> Result<()> {
        self.pay(0)?;
        for part in parts {
            self.writer.cut();
            self.writer.put(part)?;
        }
        self.is_at_start = false;
        self.writer.cut();
        Ok(())
    }

    /// Writes new markup: on a line of its own if there is an `indent`, after any comment that ends this line.
    pub(super) fn owe(&mut self, indent: &[u8], markup: &[u8]) -> Result<()> {
        if indent.is_empty() || !self.owed.passed.is_empty() {
            return self.insert(&[indent, markup]);
        }
        self.owed.lines.extend_from_slice(indent);
        self.owed.lines.extend_from_slice(markup);
        Ok(())
    }
}
