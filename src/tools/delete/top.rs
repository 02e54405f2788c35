//! What lies outside every element, before and after tags are removed.

use crate::base::error::{Error, Result};

#[derive(Default)]
pub(in crate::tools) struct Top {
    pub(super) roots_read: u64,
    pub(super) roots_written: u64,
    /// Text has lost the last element around it.
    pub(in crate::tools) has_stray_text: bool,
}

impl Top {
    /// Fails unless a document has stayed one.
    pub(in crate::tools) fn check(&self) -> Result<()> {
        let fault = match (self.roots_read, self.roots_written) {
            _ if self.has_stray_text => "text outside every element".into(),
            (1, roots) if roots != 1 => format!("{roots} root elements"),
            _ => return Ok(()),
        };
        Err(Error::usage(format!(
            "the document would have {fault}; flatten inside its root, or write to standard output"
        )))
    }

    pub(super) fn join(&mut self, later: &Self) {
        self.roots_read += later.roots_read;
        self.roots_written += later.roots_written;
        self.has_stray_text |= later.has_stray_text;
    }
}
