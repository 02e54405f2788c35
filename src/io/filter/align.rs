//! Sets lines of tab-separated cells in columns, for a terminal.

use super::Filter;
use crate::base::error::steers_terminal;
use std::io;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

const GAP: &str = "  ";
/// No column is narrowed below this. What then does not fit is cut off the end of the line.
const NARROWEST: usize = 8;

/// The lines that come together are measured together. A later, wider cell widens its column from there on.
pub(in crate::io) struct Aligner {
    width: usize,
    /// The widest cell of each column so far.
    widest: Vec<usize>,
    unfinished: Vec<u8>,
}

impl Aligner {
    pub(in crate::io) fn new(width: usize) -> Self {
        Self { width: width.max(NARROWEST), widest: Vec::new(), unfinished: Vec::new() }
    }

    fn measure(&mut self, line: &str) {
        for (column, cell) in line.split('\t').take(self.width).enumerate() {
            if column == self.widest.len() {
                self.widest.push(0);
            }
            self.widest[column] = self.widest[column].max(cell.width());
        }
    }

    /// The greatest width of a column at which all fit on a line.
    fn cap(&self) -> usize {
        let gaps = GAP.len() * self.widest.len().saturating_sub(1);
        let fits = |cap: &usize| self.widest.iter().map(|widest| widest.min(cap)).sum::<usize>() + gaps <= self.width;
        (NARROWEST..=self.width).rev().find(fits).unwrap_or(NARROWEST)
    }

    fn set(&self, line: &str, cap: usize) -> String {
        if !line.contains('\t') {
            return cut(line, self.width);
        }
        let mut row = String::new();
        for (cell, &widest) in line.split('\t').zip(&self.widest) {
            let cell = cut(cell, cap);
            row += &cell;
            row += &" ".repeat(widest.min(cap).saturating_sub(cell.width()));
            row += GAP;
        }
        cut(row.trim_end_matches(' '), self.width)
    }
}

/// An ellipsis shows that something is missing.
fn cut(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let mut taken = 0;
    let fits = |character: &char| {
        taken += character.width().unwrap_or(0);
        taken < width
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

impl Filter for Aligner {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let Some(last) = memchr::memrchr(b'\n', bytes) else {
            self.unfinished.extend_from_slice(bytes);
            return Ok(());
        };
        let mut lines = std::mem::replace(&mut self.unfinished, bytes[last + 1..].to_vec());
        lines.extend_from_slice(&bytes[..last]);
        let is_unsafe = |character| !matches!(character, '\t' | '\n') && steers_terminal(character);
        let lines = String::from_utf8_lossy(&lines).replace(is_unsafe, "\u{FFFD}");
        // A line of one cell, such as a total under a list, is no part of the columns.
        for line in lines.split('\n').filter(|line| line.contains('\t')) {
            self.measure(line);
        }
        let cap = self.cap();
        for line in lines.split('\n') {
            out.extend_from_slice(self.set(line, cap).as_bytes());
            out.push(b'\n');
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        if !self.unfinished.is_empty() {
            self.push(b"\n", out)?;
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn aligned(width: usize, pieces: &[&str]) -> String {
        let mut aligner = Aligner::new(width);
        let mut out = Vec::new();
        pieces.iter().for_each(|piece| aligner.push(piece.as_bytes(), &mut out).unwrap());
        aligner.finish(&mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn the_widest_column_gives_way() {
        let lines = "id\ttitle\n1\tThe Mill on the Floss\n22\t源氏物語源氏物語\n";
        assert_eq!(aligned(16, &[lines]), "id  title\n1   The Mill on…\n22  源氏物語源…\n");
    }

    #[test]
    fn a_line_may_come_in_pieces_and_steers_nothing() {
        assert_eq!(aligned(80, &["a", "\u{9b}\tb\nc", "\td"]), "a\u{FFFD}  b\nc   d\n");
    }
}
