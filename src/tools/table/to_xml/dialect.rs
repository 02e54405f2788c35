//! Tells from the first lines of a table how its cells are parted, and where its header is.

use super::XmlOptions;
use crate::base::error::{Error, Place, Result};
use crate::base::lexical::is_name;
use crate::tools::Format;
use std::io::{self, BufRead};

/// In a tie, the later one wins.
const DELIMITERS: &[u8] = b"|;,\t";
/// So much of a row is looked at.
const LONGEST_LOOK: usize = 1 << 20;
/// More lines of one cell are a table of one column.
const LONGEST_TITLE: usize = 8;

/// So many lines choose between the delimiters that a header has.
const MOST_WITNESSES: usize = 20;

/// How a cell holds a delimiter or a line end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quoting {
    /// In quotes, as RFC 4180 says.
    Quotes,
    /// In quotes, but nothing shows that the writer knew of quotes. Those that a cell does not need are its own.
    NeededQuotes,
    /// After a backslash, as in xtable's TSV.
    Escapes,
}

pub(super) struct Dialect {
    pub(super) delimiter: u8,
    pub(super) quoting: Quoting,
    /// What has been read of the input, from the header on.
    pub(super) start: Vec<u8>,
    pub(super) header_line: u64,
    /// Whether a title above the header has been passed over.
    pub(super) has_title: bool,
}

/// A row whose delimiter is not known yet.
struct Line {
    /// With its end.
    bytes: Vec<u8>,
    number: u64,
    /// Where those of its bytes are that may part cells.
    breaks: Vec<usize>,
}

impl Line {
    fn count(&self, delimiter: u8) -> usize {
        self.breaks.iter().filter(|&&at| self.bytes[at] == delimiter).count()
    }

    /// Those that it has outside quotes, with the most frequent last.
    fn delimiters(&self) -> Vec<u8> {
        let distinct: std::collections::BTreeSet<_> = self.breaks.iter().map(|&at| self.bytes[at]).collect();
        let rank = |delimiter: u8| DELIMITERS.iter().position(|&known| known == delimiter);
        let mut delimiters = Vec::from_iter(distinct);
        delimiters.sort_by_key(|&delimiter| (self.count(delimiter), rank(delimiter)));
        delimiters
    }

    fn delimiter(&self) -> Option<u8> {
        self.delimiters().pop()
    }

    /// Without the quotes and the spaces around them.
    fn cells(&self) -> Vec<&[u8]> {
        let delimiter = self.delimiter();
        let ends = self.breaks.iter().copied().filter(|&at| Some(self.bytes[at]) == delimiter);
        let mut cells = Vec::new();
        let mut start = 0;
        for end in ends.chain([self.bytes.len()]) {
            let cell = self.bytes[start..end].trim_ascii();
            cells.push(cell.strip_prefix(b"\"").and_then(|cell| cell.strip_suffix(b"\"")).unwrap_or(cell));
            start = end + 1;
        }
        cells
    }

    fn is_blank(&self) -> bool {
        self.cells().iter().all(|cell| cell.is_empty())
    }

    /// A spreadsheet pads a title with empty cells.
    fn has_only_first_cell(&self) -> bool {
        self.cells()[1..].iter().all(|cell| cell.is_empty())
    }

    fn has_only_paths(&self) -> bool {
        let is_step = |step: &[u8]| step.is_empty() || step == b"." || is_name(step);
        self.cells().iter().all(|cell| cell.split(|byte| b"/@".contains(byte)).all(is_step))
    }
}

struct Lines<'a, R> {
    source: &'a mut R,
    delimiters: &'a [u8],
    has_quotes: bool,
    number: u64,
    /// The last line ended in CR, so an LF may belong to it.
    is_after_cr: bool,
}

impl<R: BufRead> Lines<'_, R> {
    fn next(&mut self) -> io::Result<Option<Line>> {
        let mut line = Line { bytes: Vec::new(), number: self.number, breaks: Vec::new() };
        let mut is_quoted = false;
        // At the start of a cell, and after the first of two quotes.
        let mut may_open_quote = self.has_quotes;
        while let Some(&byte) = self.source.fill_buf()?.first().filter(|_| line.bytes.len() < LONGEST_LOOK) {
            self.source.consume(1);
            let ends_crlf = std::mem::replace(&mut self.is_after_cr, byte == b'\r') && byte == b'\n';
            if ends_crlf && line.bytes.is_empty() {
                continue;
            }
            line.bytes.push(byte);
            let is_line_end = matches!(byte, b'\r' | b'\n');
            self.number += u64::from(is_line_end && !ends_crlf);
            let is_break = !is_quoted && self.delimiters.contains(&byte);
            let is_quote = byte == b'"' && (is_quoted || may_open_quote);
            if is_break {
                line.breaks.push(line.bytes.len() - 1);
            } else if is_quote {
                is_quoted = !is_quoted;
            } else if is_line_end && !is_quoted {
                break;
            }
            may_open_quote = self.has_quotes && (is_break || is_quote);
        }
        Ok(Some(line).filter(|line| !line.bytes.is_empty()))
    }

    fn next_filled(&mut self) -> io::Result<Option<Line>> {
        loop {
            match self.next()? {
                Some(line) if line.is_blank() => {}
                other => return Ok(other),
            }
        }
    }
}

/// What the first lines turn out to be.
enum Start {
    /// The header, and the lines that were read after it.
    Header(Vec<Line>),
    /// The header, after a title.
    AfterTitle(Line),
    /// It has several cells, and the lines before it have one. Either may be the header.
    Unclear(Line),
}

fn look_for_title(first: Line, lines: &mut Lines<impl BufRead>) -> io::Result<Start> {
    if !first.has_only_first_cell() {
        return Ok(Start::Header(vec![first]));
    }
    // Under a header with such padding, no row could have a second cell.
    let padding = first.delimiter();
    let is_column_name = first.has_only_paths() && padding.is_none();
    let mut seen = vec![first];
    while seen.len() <= LONGEST_TITLE
        && let Some(line) = lines.next()?
    {
        if line.is_blank() || (line.has_only_first_cell() && !is_column_name) {
            seen.push(line);
            continue;
        }
        // The values of a single column may hold a bar or a semicolon.
        let may_be_value =
            line.has_only_first_cell() || (is_column_name && matches!(line.delimiter(), Some(b'|' | b';')));
        let is_set_apart = seen.last().is_some_and(Line::is_blank);
        let may_be_header = line.has_only_paths() || padding.is_some_and(|padding| line.count(padding) > 0);
        if is_set_apart && may_be_header && !line.has_only_first_cell() && !is_column_name {
            return Ok(Start::AfterTitle(line));
        }
        if !may_be_value || (is_set_apart && line.has_only_paths() && line.delimiter() == Some(b';')) {
            return Ok(Start::Unclear(line));
        }
        seen.push(line);
        break;
    }
    Ok(Start::Header(seen))
}

/// The delimiters of a header that fit the rows best. Several are a tie. It adds the lines that it reads to `seen`.
fn best_delimiters(seen: &mut Vec<Line>, lines: &mut Lines<impl BufRead>) -> io::Result<Vec<u8>> {
    let mut best = seen[0].delimiters();
    let mut has_rows = false;
    for index in 1..=MOST_WITNESSES {
        if best.len() > 1 && index == seen.len() && seen[index - 1].bytes.len() < LONGEST_LOOK {
            seen.extend(lines.next()?);
        }
        let Some(row) = seen.get(index) else { break };
        if row.is_blank() {
            continue;
        }
        has_rows = true;
        let fits = |&delimiter: &u8| row.count(delimiter) == seen[0].count(delimiter);
        // A short row may fit none.
        if best.iter().any(fits) {
            best.retain(fits);
        }
    }
    let Some(&last) = best.last() else { return Ok(best) };
    // Names and values seldom hold a tab.
    let ties = has_rows && last != b'\t';
    best.retain(|&other| other == last || (ties && seen[0].count(other) == seen[0].count(last)));
    Ok(best)
}

impl Dialect {
    /// `None` if the input has no header. `has_mark` says that it began with a byte order mark.
    pub(super) fn find(
        source: &mut impl BufRead,
        name: &str,
        has_mark: bool,
        options: &XmlOptions,
    ) -> Result<Option<Self>> {
        let failed = |error| Error::io(name, &error);
        let has_escapes = options.format == Some(Format::Tsv);
        let mut stated = if has_escapes { Some(b'\t') } else { options.delimiter.map(|delimiter| delimiter.byte()) };
        let only = stated.map(|delimiter| [delimiter]);
        let delimiters = only.as_ref().map_or(DELIMITERS, |only| only);
        let mut lines = Lines { source, delimiters, has_quotes: !has_escapes, number: 1, is_after_cr: false };
        let mut first = lines.next_filled().map_err(failed)?;
        // Excel's way to name the delimiter.
        if let Some(&[b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n']) = first.as_ref().map(|line| &line.bytes[..]) {
            stated = stated.or(Some(delimiter));
            first = lines.next_filled().map_err(failed)?;
        }
        let Some(first) = first else { return Ok(None) };
        let first_number = first.number;
        let mut seen = match look_for_title(first, &mut lines).map_err(failed)? {
            Start::Header(seen) => seen,
            Start::AfterTitle(header) => vec![header],
            Start::Unclear(Line { number, .. }) => {
                let cause = format!("this row has several cells, and the header on line {first_number} has one");
                let remedy = format!(
                    "if that is a title above the header, cut it with tail -n +{number}; else quote the cell, or name the --delimiter"
                );
                let place = Place { file: name.into(), line: number, column: 1 };
                return Err(Error::malformed(cause).with_remedy(&remedy).at(place));
            }
        };
        let best =
            if stated.is_some() { Vec::new() } else { best_delimiters(&mut seen, &mut lines).map_err(failed)? };
        let header = &seen[0];
        if let [.., first, second] = best[..] {
            let cause = format!("both '{}' and '{}' may part the cells", char::from(first), char::from(second));
            let place = Place { file: name.into(), line: header.number, column: 1 };
            return Err(Error::malformed(cause).with_remedy("name the --delimiter").at(place));
        }
        let delimiter = stated.or(best.last().copied()).unwrap_or(if name.contains(".tsv") { b'\t' } else { b',' });
        // A spreadsheet quotes between tabs too, and is known by its mark, its line ends or its quotes.
        let is_of_spreadsheet = has_mark || header.bytes.ends_with(b"\r") || header.bytes.starts_with(b"\"");
        let quoting = if has_escapes {
            Quoting::Escapes
        } else if delimiter != b'\t' || stated.is_some() || options.format.is_some() || is_of_spreadsheet {
            Quoting::Quotes
        } else {
            Quoting::NeededQuotes
        };
        let start = seen.iter().flat_map(|line| line.bytes.iter().copied()).collect();
        Ok(Some(Self {
            delimiter,
            quoting,
            start,
            header_line: header.number,
            has_title: header.number > first_number,
        }))
    }
}
