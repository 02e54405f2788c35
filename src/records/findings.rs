//! Whether each key has occurred: nothing is ordered or joined by a name that no record has.

use crate::base::error::{Error, Result};
use crate::base::report::lock;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

#[derive(Default)]
struct Finding {
    has_records: bool,
    has_values: bool,
}

/// Clones share it, so that frames which each read a part of the input are judged as one.
#[derive(Clone, Default)]
pub(crate) struct KeyFindings(Arc<Mutex<BTreeMap<String, Finding>>>);

impl KeyFindings {
    /// Keys that are written alike count as one, since several `-e` may share a key that only some of them have.
    pub(super) fn add(&self, name: &str, has_records: bool, has_values: bool) {
        let mut findings = lock(&self.0);
        let finding = findings.entry(name.into()).or_default();
        finding.has_records |= has_records;
        finding.has_values |= has_values;
    }

    pub(crate) fn check(&self) -> Result<()> {
        for (name, finding) in lock(&self.0).iter() {
            if finding.has_records && !finding.has_values {
                let cause = format!("{name}: no record has this");
                return Err(Error::usage(cause).with_remedy("xstat lists the paths that the records have"));
            }
        }
        Ok(())
    }
}
