//! What xsed counts while it edits, and the warnings that come of that.

use crate::base::report::{Examples, Report};

#[derive(Default)]
pub(super) struct Counts {
    /// By variable.
    pub(super) matches: Vec<u64>,
    /// The top-level elements in the input.
    pub(super) roots_read: u64,
    /// The top-level elements in the output.
    pub(super) roots_written: u64,
    /// A top-level node was removed, or got a neighbour.
    pub(super) touches_top: bool,
    /// The elements whose new value has taken the place of child elements, by the name of the first child.
    pub(super) flattened: Examples,
}

impl Counts {
    pub(super) fn join(&mut self, later: Self) {
        for (count, more) in self.matches.iter_mut().zip(later.matches) {
            *count += more;
        }
        self.roots_read += later.roots_read;
        self.roots_written += later.roots_written;
        self.flattened.join(later.flattened);
    }

    pub(super) fn report(&self, report: &Report) {
        if let Some((elements, name)) = self.flattened.summary("element") {
            let name = name.trim_matches('"');
            report.warn(format!(
                "setting {elements} dropped the tags inside, such as <{name}>; to keep those, set its text() instead"
            ));
        }
    }
}
