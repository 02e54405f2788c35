//! A first reading of a large file, which looks only at what its root holds directly.
//!
//! Some questions about a root are settled only by its end tag, and the whole document would wait on disk for that.
//! Reading the file twice costs far less.

use super::events::event::{Event, Kind};
use super::events::handler::{Flow, Handler};
use super::events::siblings::Siblings;
use super::mode::Mode;
use super::reader::Reader;
use super::settings::{IndexChoice, Settings};
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Input;

/// A smaller file waits in memory.
const FEWEST_CHUNKS: u64 = 8;

/// Whether a survey of this input would see what the real reading does, and could pay.
pub(crate) fn is_worth_a_survey(input: &Input, settings: &Settings) -> bool {
    let leaves_out = settings.lenient || settings.lacks_records() || settings.time.is_some();
    let is_large = |size: u64| size > FEWEST_CHUNKS * settings.chunk_size as u64;
    !leaves_out
        && settings.embedded.is_empty()
        && settings.record_names.is_none()
        && input.metadata().is_some_and(|found| found.is_file() && is_large(found.len()))
}

/// Whether the input is one well-formed document whose root `admits` all of: its start tag at depth 1, and the start
/// tags, the text and the comments in it at depth 2. It ends at the first that is not admitted.
pub(crate) fn survey_root(
    input: Input,
    mode: Mode,
    settings: &Settings,
    admits: impl FnMut(&Event, usize) -> bool,
) -> bool {
    // The real reading reports all that there is to report.
    let mut quiet = settings.clone();
    quiet.report = Report::default();
    quiet.index = IndexChoice::Ignored;
    quiet.spellings = Default::default();
    let mut surveyor = Surveyor { admits, is_in_root: false, has_root: false };
    let ending = Reader::new(&quiet, mode).read(input, &mut surveyor);
    matches!(ending, Ok(None)) && surveyor.has_root
}

struct Surveyor<F> {
    admits: F,
    is_in_root: bool,
    has_root: bool,
}

impl<F: FnMut(&Event, usize) -> bool> Handler for Surveyor<F> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        let is_start = event.kind() == Kind::Start;
        if event.kind() == Kind::End {
            self.is_in_root = false;
            return Ok(Flow::Continue);
        }
        if self.is_in_root {
            let flow = if is_start { Flow::Ignore } else { Flow::Continue };
            return Ok(if (self.admits)(event, 2) { flow } else { Flow::Stop });
        }
        if is_start && (self.has_root || !(self.admits)(event, 1)) {
            return Ok(Flow::Stop);
        }
        self.is_in_root = is_start;
        self.has_root |= is_start;
        Ok(Flow::Continue)
    }

    fn takes_siblings(&self) -> bool {
        self.is_in_root
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        siblings.allow_only_white_space();
        while let Some(sibling) = siblings.peek() {
            let lead = Event::new(Kind::Text, siblings.text_before(sibling));
            if !(self.admits)(&lead, 2) || !(self.admits)(&siblings.tree(sibling).tag(0), 2) {
                return Ok(Flow::Stop);
            }
            siblings.take(sibling);
        }
        Ok(Flow::Continue)
    }
}
