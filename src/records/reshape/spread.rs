//! Notices when sorting among siblings leaves the records apart that a user may have wanted in one order.

use crate::base::report::{Report, counted};

#[derive(Default)]
pub(super) struct Spread {
    pub(super) records: u64,
    parents: u64,
    /// Another input or another top-level element has begun since the first parent.
    is_past_first_document: bool,
    spans_documents: bool,
}

impl Spread {
    pub(super) fn begin_group(&mut self) {
        self.parents += 1;
        self.spans_documents |= self.is_past_first_document;
    }

    pub(super) fn next_document(&mut self) {
        self.is_past_first_document = self.parents > 0;
    }

    pub(super) fn hint(&self, report: &Report) {
        let has_no_siblings = self.parents == self.records;
        if self.parents > 1 && (has_no_siblings || self.spans_documents) {
            let parents = counted(self.parents, "parent");
            report.hint(format!(
                "the records lie under {parents}, and are in order only among their siblings; \
                 -c / -e //NAME lifts them into one order"
            ));
        }
    }
}
