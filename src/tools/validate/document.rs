//! An input of xvalidate that is read more than once.

use crate::base::error::{Error, ErrorKind, Result};
use crate::io::{ForwardText, Input, Store};
use crate::sax::Settings;
use std::fs::File;

/// One input that can be read any number of times.
pub(super) struct Document<'a> {
    pub(super) input: Input,
    /// Under `--lenient`.
    pub(super) repaired: Option<File>,
    pub(super) settings: &'a Settings,
}

impl Document<'_> {
    pub(super) fn with_content(&self, name: &str, file: &File) -> Result<Input> {
        let budget = self.settings.budget();
        let store = file.metadata().and_then(|metadata| Ok(Store::File(file.try_clone()?, metadata.len())));
        self.input.with_content(Input::stored(name, store.map_err(|error| budget.failure(&error))?), &budget)
    }

    /// `length` is what the first reading has found.
    pub(super) fn text(&self, length: u64) -> Result<ForwardText> {
        let opened = self.open()?.open(self.settings.charset()?.as_ref(), &self.settings.budget())?;
        Ok(ForwardText::new(opened, length))
    }

    pub(super) fn open(&self) -> Result<Input> {
        match &self.repaired {
            Some(file) => self.with_content(self.input.name(), file),
            None => self.input.again().ok_or_else(|| Error::new(ErrorKind::Io, "the input cannot be read again")),
        }
    }
}
