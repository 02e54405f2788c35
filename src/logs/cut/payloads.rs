//! Under `--embedded`, a log may be cut after a payload, or at the end of a line outside all payloads.

use super::{Cut, Rules};
use crate::dtd::LARGEST_TOKEN;
use crate::logs::content::Content;
use crate::logs::state::{Mark, Piece, Position};
use crate::logs::text::{Encoding, Text};
use crate::sax::{Fate, fate_of, next_payload};
use std::io;

fn here(text: &mut Text) -> Position {
    Position { offset: text.offset(), line: text.line(), ..Position::default() }
}

pub(super) fn find(content: &Content, encoding: &Encoding, mark: &Mark, rules: &Rules) -> io::Result<Cut> {
    let settings = rules.settings;
    let mut text = Text::new(content, encoding, mark.position.offset.max(encoding.mark), mark.position.line);
    let mut cut = Cut { start: mark.position.clone(), end: mark.position.clone(), ..Cut::default() };
    // Where the log's own text on this line begins, until the first payload on it.
    let mut line_start = mark.position.declaration.is_none().then(|| text.offset());
    let mut prefix = mark.position.declaration.clone();
    loop {
        let start = next_payload(text.rest(), &settings.embedded, false);
        let mut length = start.unwrap_or(text.rest().len());
        if let Some(line_end) = memchr::memrchr(b'\n', &text.rest()[..length]) {
            text.advance(line_end + 1);
            length -= line_end + 1;
            cut.end = here(&mut text);
            line_start = Some(text.offset());
            prefix = None;
        }
        text.advance(length);
        match start.map(|_| fate_of(text.rest(), settings.lenient, &[], &mut Vec::new())) {
            Some(Fate::Whole(length)) => {
                if let Some(start) = line_start.take().filter(|&start| start < text.offset()) {
                    prefix = Some(Piece { range: start..text.offset(), line: text.line() });
                }
                text.advance(length);
                // Like a declaration, it is read again before the next payload on its line.
                cut.end = Position { declaration: prefix.clone(), ..here(&mut text) };
            }
            Some(Fate::Torn(length)) => {
                line_start = None;
                text.advance(length);
            }
            Some(Fate::Unfinished(length)) if text.rest().len() > LARGEST_TOKEN => {
                line_start = None;
                text.advance(length);
            }
            Some(Fate::Unfinished(_)) | None => {
                if text.read_more()? {
                    continue;
                }
                cut.has_unfinished = start.is_some();
                let hides_payloads = || next_payload(&text.rest()[1..], &settings.embedded, false).is_some();
                // No more will come, so the reader must tell the torn payload from those after it.
                if cut.has_unfinished && rules.has_ended && hides_payloads() {
                    text.advance(text.rest().len());
                    return Ok(Cut { end: here(&mut text), has_unfinished: false, has_torn: true, ..cut });
                }
                return Ok(cut);
            }
        }
    }
}
