//! What xsed counts while it edits, and the warnings that come of that.

use crate::base::report::{Examples, Report};

#[derive(Default)]
pub(super) struct Counts {
    /// By variable.
    pub(super) matches: Vec<u64>,
    /// Top-level elements in the input, and in the output.
    pub(super) roots: [u64; 2],
    /// A top-level node was removed, or got a neighbour.
    pub(super) touches_top: bool,
    /// The elements whose new value has taken the place of child elements, by the name of the first child.
    pub(super) flattened: Examples,
}

impl Counts {
    pub(super) fn join(&mut self, later: Self) {
        let own = self.matches.iter_mut().chain(&mut self.roots);
        own.zip(later.matches.into_iter().chain(later.roots)).for_each(|(count, more)| *count += more);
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
