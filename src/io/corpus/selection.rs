//! Which files of a directory or an archive are read.

use crate::base::error::{Error, Result};
use crate::io::compress::Compression;
use glob::{MatchOptions, Pattern};
use std::path::Path;

#[derive(Clone)]
pub(crate) struct Selection {
    /// What is read without `--include`, in any case.
    suffixes: &'static [&'static str],
    include: Vec<Pattern>,
    exclude: Vec<Pattern>,
}

/// Whether a pattern matches the path, or its last steps.
fn matches_end(patterns: &[Pattern], path: &str) -> bool {
    let mut ends = [path].into_iter().chain(path.match_indices('/').map(|(at, _)| &path[at + 1..]));
    let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    !patterns.is_empty() && ends.any(|end| patterns.iter().any(|pattern| pattern.matches_with(end, options)))
}

fn is_apple_double(path: &str) -> bool {
    path.rsplit('/').next().is_some_and(|name| name.starts_with("._"))
}

impl Selection {
    pub(crate) fn new(suffixes: &'static [&'static str], include: &[String], exclude: &[String]) -> Result<Self> {
        let compile = |flag: &str, globs: &[String]| {
            let one = |glob: &String| {
                Pattern::new(glob.trim_start_matches("./").trim_end_matches('/'))
                    .map_err(|error| Error::usage(format!("{flag} {glob}: {}", error.msg)))
            };
            globs.iter().map(one).collect::<Result<_>>()
        };
        Ok(Self { suffixes, include: compile("--include", include)?, exclude: compile("--exclude", exclude)? })
    }

    /// What is read without `--include`, for a message.
    pub(super) fn usual_files(&self) -> String {
        self.suffixes.iter().map(|suffix| format!("'*.{suffix}'")).collect::<Vec<_>>().join(", ")
    }

    /// `path` is relative to the directory or the archive.
    pub(crate) fn takes(&self, path: &str) -> bool {
        let plain = Compression::of_name(Path::new(path)).and(path.rsplit_once('.')).map_or(path, |(plain, _)| plain);
        // macOS puts a ._a.xml that is no XML beside each a.xml that it archives.
        if is_apple_double(path) && !self.include.iter().any(|pattern| is_apple_double(pattern.as_str())) {
            return false;
        }
        // An index lies beside its file, and `--include '*'` does not mean it.
        if path.ends_with(".six") && !self.include.iter().any(|pattern| pattern.as_str().ends_with(".six")) {
            return false;
        }
        let is_included = if self.include.is_empty() {
            plain
                .rsplit_once('.')
                .is_some_and(|(_, suffix)| self.suffixes.iter().any(|own| suffix.eq_ignore_ascii_case(own)))
        } else {
            matches_end(&self.include, path) || matches_end(&self.include, plain)
        };
        let directories = path.match_indices('/').map(|(at, _)| &path[..at]);
        is_included && !directories.chain([path, plain]).any(|path| matches_end(&self.exclude, path))
    }
}
