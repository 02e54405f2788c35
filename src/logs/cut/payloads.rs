//! Under `--embedded`, a log may be cut after a payload, or at the end of a line outside all payloads.

use super::Cut;
use crate::dtd::LARGEST_TOKEN;
use crate::logs::content::Content;
use crate::logs::state::{Mark, Position};
use crate::logs::text::{Encoding, Text};
use crate::sax::{Fate, Settings, fate_of, next_payload};
use std::io;

fn here(text: &mut Text) -> Position {
    Position { offset: text.offset(), line: text.line(), ..Position::default() }
}

pub(super) fn find(content: &Content, encoding: &Encoding, mark: &Mark, settings: &Settings) -> io::Result<Cut> {
    let mut text = Text::new(content, encoding, mark.position.offset.max(encoding.mark), mark.position.line);
    let mut cut = Cut { start: mark.position.clone(), end: mark.position.clone(), ..Cut::default() };
    loop {
        let start = next_payload(text.rest(), &settings.embedded, false);
        let mut length = start.unwrap_or(text.rest().len());
        if let Some(line_end) = memchr::memrchr(b'\n', &text.rest()[..length]) {
            text.advance(line_end + 1);
            length -= line_end + 1;
            cut.end = here(&mut text);
        }
        text.advance(length);
        match start.map(|_| fate_of(text.rest(), settings.lenient, &[], &mut Vec::new())) {
            Some(Fate::Whole(length)) => {
                text.advance(length);
                cut.end = here(&mut text);
            }
            Some(Fate::Torn(length)) => text.advance(length),
            Some(Fate::Unfinished(length)) if text.rest().len() > LARGEST_TOKEN => text.advance(length),
            Some(Fate::Unfinished(_)) | None => {
                if !text.read_more()? {
                    cut.has_unfinished = start.is_some();
                    return Ok(cut);
                }
            }
        }
    }
}
