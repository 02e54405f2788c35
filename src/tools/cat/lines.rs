//! Whole elements in their new layout, and the way back to the old one.
//!
//! The old layout is needed only if an ancestor turns out to have text. So no copy of it waits, but only its white space.

use crate::base::error::Result;
use crate::io::{Output, varint};

const SPACES: [u8; 16] = [b' '; 16];

#[derive(Default)]
pub(super) struct Run {
    pub(super) lines: Vec<u8>,
    /// For each line: the white space that its markup had before it, and the lengths of its indent and its markup.
    pub(super) undoing: Vec<u8>,
}

impl Run {
    pub(super) fn clear(&mut self) {
        self.lines.clear();
        self.undoing.clear();
    }

    /// Without a `width`, lines have neither an indent nor an end.
    #[inline]
    pub(super) fn add_line(&mut self, old_space: &[u8], markup: &[u8], depth: usize, width: Option<usize>) {
        let indent = depth * width.unwrap_or(0);
        match old_space {
            [only] => self.undoing.extend_from_slice(&[1, *only]),
            _ => varint::push_bytes(old_space, &mut self.undoing),
        }
        varint::push(indent as u64, &mut self.undoing);
        varint::push(markup.len() as u64, &mut self.undoing);
        let end_of_indent = self.lines.len() + indent;
        // Writing too much costs less than writing a length that varies.
        while self.lines.len() < end_of_indent {
            self.lines.extend_from_slice(&SPACES);
        }
        self.lines.truncate(end_of_indent);
        self.lines.extend_from_slice(markup);
        if width.is_some() {
            self.lines.push(b'\n');
        }
    }
}

/// Writes the bytes from which the two parts of a `Run` were made.
pub(super) fn write_original(
    mut lines: &[u8],
    mut undoing: &[u8],
    width: Option<usize>,
    output: &mut Output,
) -> Result<()> {
    while let Some(space) = varint::take_bytes(&mut undoing)
        && let Some(indent) = varint::take(&mut undoing)
        && let Some(length) = varint::take(&mut undoing)
    {
        let (markup, rest) = lines[indent as usize..].split_at(length as usize);
        output.write_all(&[space, markup])?;
        lines = &rest[usize::from(width.is_some())..];
    }
    Ok(())
}
