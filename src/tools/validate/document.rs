//! An input of xvalidate that is read more than once.

use crate::base::declaration::starts_declaration;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::{ForwardText, Input, Store};
use crate::records::{Frame, Selection};
use crate::sax::Settings;
use std::cell::RefCell;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;

/// What `*` has made of the inputs so far. A log of one record looks like a document, but the logs before it tell.
#[derive(Default)]
pub(super) struct TopLevels {
    roots: Vec<Arc<[u8]>>,
    logs: Vec<Arc<[u8]>>,
}

/// One input that can be read any number of times.
pub(super) struct Document<'a> {
    pub(super) input: Input,
    /// Under `--lenient`.
    pub(super) repaired: Option<File>,
    pub(super) settings: &'a Settings,
    pub(super) top_levels: &'a RefCell<TopLevels>,
}

impl Document<'_> {
    /// A frame for one reading, which goes on from the earlier inputs.
    pub(super) fn frame(&self, selection: Selection, settings: &Settings) -> Result<Frame> {
        let mut frame = Frame::new(selection, settings)?;
        let earlier = self.top_levels.borrow();
        frame.engine.assume_top_levels(&earlier.roots, &earlier.logs);
        Ok(frame)
    }

    /// Comes after that reading.
    pub(super) fn learn_from(&self, frame: &Frame) {
        self.top_levels
            .replace(TopLevels { roots: frame.engine.root_names().into(), logs: frame.engine.log_names().into() });
    }

    pub(super) fn with_content(&self, name: &str, file: &File) -> Result<Input> {
        let budget = self.settings.budget();
        let store = file.metadata().and_then(|metadata| Ok(Store::File(file.try_clone()?, metadata.len())));
        let store = store.map_err(|error| budget.failure(&error))?;
        match self.input.provenance()? {
            Some(provenance) => Ok(Input::rewritten_part(name, store, provenance)),
            None => self.input.with_content(Input::stored(name, store), &budget),
        }
    }

    /// `length` is what the first reading has found.
    pub(super) fn text(&self, length: u64) -> Result<ForwardText> {
        let opened = self.open()?.open(self.settings.charset()?.as_ref(), &self.settings.budget())?;
        Ok(ForwardText::new(opened, length))
    }

    pub(super) fn begins_with_prolog(&self) -> Result<bool> {
        const DOCTYPE: &[u8] = b"<!DOCTYPE";
        let opened = self.open()?.open(self.settings.charset()?.as_ref(), &self.settings.budget())?;
        let mut start = Vec::new();
        let read = opened.body.into_reader().take(DOCTYPE.len() as u64).read_to_end(&mut start);
        read.map_err(|error| Error::io(self.input.name(), &error))?;
        Ok(starts_declaration(&start) || start == DOCTYPE)
    }

    pub(super) fn open(&self) -> Result<Input> {
        match &self.repaired {
            Some(file) => self.with_content(self.input.name(), file),
            None => self.input.again().ok_or_else(|| Error::new(ErrorKind::Io, "the input cannot be read again")),
        }
    }
}
