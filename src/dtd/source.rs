//! The files of a DTD, and places in them.

use crate::base::error::Place;
use crate::base::lexical::count_characters;
use std::path::PathBuf;
use std::sync::Arc;

pub(crate) type Bytes = Box<[u8]>;

/// The text of one file of a DTD, with its line ends normalised.
pub(crate) struct Source {
    pub(crate) text: Arc<[u8]>,
    pub(crate) start: Place,
    pub(crate) directory: PathBuf,
}

/// Where something is written.
#[derive(Clone)]
pub(crate) struct Origin {
    pub(super) source: Arc<Source>,
    pub(super) offset: usize,
}

impl Origin {
    /// The whole text that it lies in.
    pub(crate) fn text(&self) -> Arc<[u8]> {
        self.source.text.clone()
    }

    pub(crate) fn place(&self) -> Place {
        let before = &self.source.text[..self.offset];
        let start = &self.source.start;
        let column = match memchr::memrchr(b'\n', before) {
            Some(line_end) => count_characters(&before[line_end..]),
            None => start.column + count_characters(before),
        };
        Place { file: start.file.clone(), line: start.line + memchr::memchr_iter(b'\n', before).count() as u64, column }
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct ExternalId {
    pub(crate) public: Option<String>,
    pub(crate) system: String,
    /// What a relative system identifier is relative to.
    pub(crate) directory: PathBuf,
}
