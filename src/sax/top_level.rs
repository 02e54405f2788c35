//! Tells from the start of an input whether it is a document with a root, or a log of top-level records.
//!
//! This look checks nothing. The reader finds any fault afterwards, and notices if the verdict was wrong.

use super::events::handler::{Opening, TopLevel};
use super::input::window::Window;
use super::settings::Settings;
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use quick_xml::events::Event as Token;

/// A first element that is still open after so many bytes is taken for a root.
pub(crate) const LONGEST_RECORD: usize = 1 << 20;

/// With smaller chunks the limit is lower, down to this, since the look holds all that it reads.
const LEAST_LONGEST_RECORD: usize = 32 << 10;

/// The look ends after so many bytes, whatever they hold.
const LONGEST_LOOK: usize = 32 << 20;

/// How far the first element has come in the text so far.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sighting {
    NotBegun,
    Open,
    /// It is open, and has a child of its own name: in a damaged log, that is the next record.
    OpenAroundNamesake,
    /// It is too long for a record.
    Long,
    Closed,
    /// Another element follows it, or the text begins in the middle of one.
    OneOfSeveral,
}

struct Look {
    name: Vec<u8>,
    sighting: Sighting,
}

/// What the start of an input has shown.
pub(super) struct Verdict {
    pub(super) opening: Opening,
    /// It is a log only if its first record is torn.
    pub(super) supposes_a_tear: bool,
}

fn look_at(text: &[u8], longest: usize, is_lenient: bool) -> Look {
    let mut reader = quick_xml::Reader::from_reader(text);
    reader.config_mut().check_end_names = false;
    reader.config_mut().allow_unmatched_ends = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut look = Look { name: Vec::new(), sighting: Sighting::NotBegun };
    let mut depth = 0_usize;
    let mut start = 0;
    while let Ok(token) = reader.read_event() {
        let position = reader.buffer_position() as usize;
        if depth > 0 && position > start + longest {
            break;
        }
        match &token {
            Token::Eof => break,
            Token::Start(tag) | Token::Empty(tag) if look.sighting == Sighting::NotBegun => {
                look.name = tag.name().as_ref().as_bytes().to_vec();
                start = position;
                if matches!(token, Token::Empty(_)) {
                    look.sighting = Sighting::Closed;
                    continue;
                }
                if let Some(sighting) = by_end_tag(&text[start..], &look.name, longest) {
                    return Look { sighting, ..look };
                }
                look.sighting = Sighting::Open;
                depth = 1;
            }
            Token::Start(_) | Token::Empty(_) | Token::End(_) if depth == 0 => {
                return Look { sighting: Sighting::OneOfSeveral, ..look };
            }
            Token::Start(tag) => {
                depth += 1;
                if is_lenient && tag.name().as_ref().as_bytes() == look.name {
                    look.sighting = Sighting::OpenAroundNamesake;
                }
            }
            Token::End(_) => {
                depth -= 1;
                if depth == 0 {
                    look.sighting = Sighting::Closed;
                }
            }
            _ => {}
        }
    }
    if look.sighting == Sighting::Open && text.len() > start + longest {
        look.sighting = Sighting::Long;
    }
    look
}

/// Spares most documents the walk through their tags. `content` is what follows the first start tag.
fn by_end_tag(content: &[u8], name: &[u8], longest: usize) -> Option<Sighting> {
    let end_tag = [b"</", name].concat();
    let near = &content[..content.len().min(longest)];
    let ends_name = |&at: &usize| near.get(at + end_tag.len()).is_none_or(|&next| next == b'>' || next <= b' ');
    match memchr::memmem::find_iter(near, &end_tag).find(ends_name) {
        None if content.len() > longest => Some(Sighting::Long),
        None => Some(Sighting::Open),
        Some(at) => {
            let rest = content[at + end_tag.len()..].strip_prefix(b">")?;
            is_blank(rest).then_some(Sighting::Closed)
        }
    }
}

/// Reads ahead as far as is needed, and leaves all of it unread in the window. `on_idle` comes before any wait.
pub(super) fn judge(
    window: &mut Window,
    settings: &Settings,
    on_idle: &mut dyn FnMut() -> Result<()>,
) -> Result<Verdict> {
    let longest = (8 * settings.chunk_size).clamp(LEAST_LONGEST_RECORD, LONGEST_RECORD);
    let mut looked_at = 0;
    loop {
        let length = window.rest().len();
        let is_last_look = window.ended || length > LONGEST_LOOK;
        let would_block = window.feed.would_block();
        // To look again only when the text has grown by half keeps this linear.
        if is_last_look || would_block || 2 * length >= 3 * looked_at {
            looked_at = length;
            let Look { name, sighting } = look_at(window.rest(), longest, settings.lenient);
            if would_block {
                on_idle()?;
            }
            let is_final = match sighting {
                Sighting::OneOfSeveral | Sighting::Long => true,
                // Only the next byte can tell, however long it takes to come.
                Sighting::NotBegun | Sighting::Closed => is_last_look,
                // A writer that pauses inside an element has written a root, and waits for its next record.
                Sighting::Open | Sighting::OpenAroundNamesake => {
                    is_last_look || length > 2 * longest || (would_block && window.feed.stalls())
                }
            };
            if is_final {
                let supposes_a_tear = sighting == Sighting::OpenAroundNamesake;
                let is_log = supposes_a_tear || sighting == Sighting::OneOfSeveral;
                let top_level = if is_log { TopLevel::Records } else { TopLevel::Root };
                return Ok(Verdict { opening: Opening { top_level, name: name.into() }, supposes_a_tear });
            }
        }
        window.refill()?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sightings() {
        let cases = [
            ("<?xml version='1.0'?><!-- <a/><a/> -->", Sighting::NotBegun),
            ("<!DOCTYPE r [<!ENTITY e '<r/>'>]><r><a/>", Sighting::Open),
            ("<r><rr></rr><![CDATA[</r><r>]]>", Sighting::Open),
            ("<r><a/></r>\n", Sighting::Closed),
            ("<r><r></r></r><!-- <r/> -->", Sighting::Closed),
            ("<r/>", Sighting::Closed),
            ("<e/><f/>", Sighting::OneOfSeveral),
            ("<e><e></e></e >\n<e>", Sighting::OneOfSeveral),
            ("ge>half</message></e><e/>", Sighting::OneOfSeveral),
        ];
        for (text, sighting) in cases {
            assert_eq!(look_at(text.as_bytes(), LONGEST_RECORD, false).sighting, sighting, "{text}");
        }
        assert_eq!(look_at(b"<e>1<e>2</e><e>3</e>", LONGEST_RECORD, true).sighting, Sighting::OpenAroundNamesake);
    }
}
