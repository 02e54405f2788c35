//! Looks at the start of the inputs before they are read.

use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Input;
use crate::sax::{DocumentType, Event, Flow, Handler, IndexChoice, Kind, Mode, Prologs, Reader, Settings};

#[derive(Default)]
pub(crate) struct FirstLook {
    /// The declarations of the first document.
    pub(crate) declared: DocumentType,
    /// The names of its first elements.
    pub(crate) names: Vec<Vec<u8>>,
    wanted: usize,
}

impl Handler for FirstLook {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.kind() == Kind::Start {
            self.names.push(event.name().into());
        }
        Ok(if self.names.len() == self.wanted { Flow::Stop } else { Flow::Continue })
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if self.names.is_empty() {
            self.declared.clone_from(declared);
        }
        Ok(())
    }
}

/// Reads up to so many start tags. Any faults are left for the real reading to report.
pub(crate) fn first_look(inputs: &mut Vec<Input>, tags: usize, settings: &Settings) -> Result<FirstLook> {
    look(inputs, tags, Mode::default(), settings)
}

/// Reads the first start tag, and so far as it takes to tell a log from a document.
pub(crate) fn look_at_top(inputs: &mut Vec<Input>, settings: &Settings) -> Result<FirstLook> {
    look(inputs, 1, Mode { tells_logs: true, ..Mode::default() }, settings)
}

fn look(inputs: &mut Vec<Input>, tags: usize, mode: Mode, settings: &Settings) -> Result<FirstLook> {
    let mut first = FirstLook { wanted: tags, ..FirstLook::default() };
    if !inputs.is_empty() {
        let (preview, whole) = inputs.remove(0).preview()?;
        inputs.insert(0, whole);
        let mut quiet = settings.for_side_input().for_one_of(1);
        quiet.report = Report::default();
        quiet.keep_going = false;
        quiet.index = IndexChoice::Ignored;
        _ = Reader::new(&quiet, Mode { prologs: Prologs::FirstOnly, ..mode })
            .read_all_dynamic(vec![preview], &mut first);
    }
    Ok(first)
}
