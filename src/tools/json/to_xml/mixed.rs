//! `--to-xml --mixed xml`: finds the paths whose strings are markup.
//!
//! xjson writes all strings of a path as XML if it has text beside elements anywhere. The JSON does not say so. But
//! then each of them is well-formed, and one has both.

use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::markup::fragment::Fragment;
use crate::sax::Settings;
use std::collections::BTreeMap;

#[derive(Default)]
struct Evidence {
    has_mixed: bool,
    has_malformed: bool,
}

pub(super) struct MixedPaths {
    paths: BTreeMap<String, Evidence>,
    room: usize,
    pub(super) is_surveying: bool,
}

impl MixedPaths {
    pub(super) fn new(settings: &Settings) -> Self {
        Self { paths: BTreeMap::new(), room: settings.value_limit(), is_surveying: false }
    }

    /// Whether a string at a path is to be written as it is.
    pub(super) fn is_markup(&mut self, path: &str, text: &[u8]) -> Result<bool> {
        let is_open = self.paths.get(path).map_or(self.is_surveying, |known| !known.has_malformed);
        if !is_open || memchr::memchr2(b'<', b'&', text).is_none() {
            return Ok(false);
        }
        let fragment = Fragment::parse(&String::from_utf8_lossy(text)).ok();
        if !self.is_surveying {
            return Ok(fragment.is_some());
        }
        if !self.paths.contains_key(path) {
            self.room = self
                .room
                .checked_sub(path.len() + 64)
                .ok_or_else(|| Error::over_budget("the set of distinct paths"))?;
        }
        let evidence = self.paths.entry(path.into()).or_default();
        evidence.has_malformed |= fragment.is_none();
        evidence.has_mixed |= fragment.is_some_and(|fragment| fragment.has_text && fragment.elements > 0);
        Ok(false)
    }

    pub(super) fn end_survey(&mut self, report: &Report) {
        self.is_surveying = false;
        self.paths.retain(|_, evidence| evidence.has_mixed);
        if let Some((path, _)) = self.paths.iter().find(|(_, evidence)| evidence.has_malformed) {
            report.warn(format!("kept the strings of {path} as text, since not all of them are well-formed XML"));
        }
    }
}
