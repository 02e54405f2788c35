//! Keeps a file without a prolog from reading under the attribute defaults of the file before it, where both are copied
//! into one stream. A DOCTYPE holds there until the next prolog.

use crate::base::error::{Error, Result};
use crate::dtd::ExternalSubset;
use std::sync::Arc;

/// What some files in a row mean for those before and after them.
#[derive(Clone, Default)]
pub(in crate::sax) struct Inheritance {
    /// Whether paths see defaults under the last prolog, and its external subset. `None` before the first.
    last: Option<(bool, Option<Arc<ExternalSubset>>)>,
    /// An element has come before the first prolog.
    begins_bare: bool,
}

impl Inheritance {
    pub(super) fn prolog(&mut self, has_defaults: bool, external: Option<Arc<ExternalSubset>>) {
        self.last = Some((has_defaults, external));
    }

    fn has_defaults(&self) -> bool {
        let Some((has_defaults, external)) = &self.last else { return false };
        *has_defaults || external.as_ref().is_some_and(|external| !external.defaults().is_empty())
    }

    /// A file begins with an element, and has no prolog.
    pub(super) fn bare_root(&mut self) -> Result<()> {
        self.begins_bare |= self.last.is_none();
        if !self.has_defaults() {
            return Ok(());
        }
        let cause = "this file has no prolog, so in one stream it would get the attribute defaults of the file before";
        Err(Error::usage(cause).with_remedy("name it first, or pass the file before through xcat --c14n"))
    }

    /// Whether the files that a helper has read may come next.
    pub(in crate::sax) fn admits(&self, later: &Self) -> bool {
        !later.begins_bare || !self.has_defaults()
    }

    pub(in crate::sax) fn join(&mut self, later: &Self) {
        if later.last.is_some() {
            self.last.clone_from(&later.last);
        }
    }
}
