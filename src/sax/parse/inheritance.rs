//! Keeps a file without a prolog from reading under the attribute defaults of the file before it, where both are copied
//! into one stream. A DOCTYPE holds there until the next prolog.

use crate::base::error::{Error, Result};

/// What some files in a row mean for those before and after them.
#[derive(Clone, Copy, Default)]
pub(in crate::sax) struct Inheritance {
    /// Whether the last prolog has defaults. `None` before the first.
    has_defaults: Option<bool>,
    /// An element has come before the first prolog.
    begins_bare: bool,
}

impl Inheritance {
    pub(super) fn prolog(&mut self, has_defaults: bool) {
        self.has_defaults = Some(has_defaults);
    }

    /// A file begins with an element, and has no prolog.
    pub(super) fn bare_root(&mut self) -> Result<()> {
        self.begins_bare |= self.has_defaults.is_none();
        if self.has_defaults != Some(true) {
            return Ok(());
        }
        let cause = "this file has no prolog, so in one stream it would get the attribute defaults of the file before";
        Err(Error::usage(cause).with_remedy("name it first, or pass the file before through xcat --c14n"))
    }

    /// Whether the files that a helper has read may come next.
    pub(in crate::sax) fn admits(self, later: Self) -> bool {
        !later.begins_bare || self.has_defaults != Some(true)
    }

    pub(in crate::sax) fn join(&mut self, later: Self) {
        self.has_defaults = later.has_defaults.or(self.has_defaults);
    }
}
