//! xpatch: applies a difference from xdiff, or a file of records that update and delete others.
//!
//! `records` does so by keys, and `nodes` by paths. Both read a difference by `difference`, and write by `host`.

mod difference;
mod host;
mod nodes;
mod records;
mod source;

pub use super::diff::Records;

use crate::base::error::{Error, ErrorKind, Result};
use crate::io::{Input, Output, SpillBuffer};
use crate::records::first_look::first_look;
use crate::sax::Settings;
use records::Plan;

/// What to patch, and how the changes are read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// In the inputs that are copied. Without any, the changes must be a difference without keys.
    pub records: Vec<Records>,
    /// In the input of `--with`, if that has plain records. What they leave open is as in `records`.
    pub changes: Vec<Records>,
    /// A condition that marks those of them which mean a deletion (`--delete`).
    pub delete: Option<String>,
    /// The records are in key order, and new ones go to their place (`--sorted`).
    pub sorted: bool,
}

enum Way {
    ByKeys(Box<records::Patcher>),
    ByPaths(Box<nodes::Editor>),
}

/// Changes that have been read, and are to be applied to one file after another.
pub struct Patch(Way);

impl Patch {
    /// Reads the changes in `with`. It may look through the inputs, and leaves them ready to be read.
    pub fn new(options: &Options, with: Input, inputs: &mut Vec<Input>, settings: &Settings) -> Result<Self> {
        if settings.shard.is_some() {
            return Err(Error::usage(
                "a record may lie in another shard, and would be added to each; leave out --shard",
            ));
        }
        let has_keys = options.records.iter().any(|records| !records.keys.is_empty());
        let is_plain = options.delete.is_some() || !options.changes.is_empty();
        let lacks_keys = || Error::usage("give what identifies a record before --with, such as -k @id");
        if !has_keys && (is_plain || options.sorted || !options.records.is_empty() || settings.explain) {
            return Err(lacks_keys());
        }
        // A fault in a path, and --explain, must come before any input is read.
        let plan = has_keys.then(|| Plan::new(options, settings)).transpose()?;
        let mut with = vec![with];
        let names = first_look(&mut with, 3, settings)?.names;
        if names.is_empty() {
            // The look has kept quiet about a file that cannot be opened.
            let mut store = SpillBuffer::new(settings.budget());
            match difference::read(with, &mut store, settings, &mut |_| Ok(())) {
                Err(error) if error.kind() == ErrorKind::Io => return Err(error),
                _ => {}
            }
            return Err(Error::usage("--with: the changes have no element, so whatever made them may have failed"));
        }
        let is_difference = difference::is_difference(&names);
        if is_difference && is_plain && names.len() > 1 {
            return Err(Error::usage("--with: a difference from xdiff takes no --delete, -e or -k of its own"));
        }
        Ok(Self(match plan {
            Some(plan) => Way::ByKeys(Box::new(plan.prepare(with, is_difference, inputs, settings)?)),
            None if is_difference => Way::ByPaths(Box::new(nodes::Editor::new(with, settings)?)),
            None => return Err(lacks_keys()),
        }))
    }

    /// As `new`, for files that are each to be replaced by their own result.
    #[doc(hidden)]
    pub fn for_files(options: &Options, with: Input, mut files: Vec<Input>, settings: &Settings) -> Result<Self> {
        let mut patch = Self::new(options, with, &mut files, settings)?;
        if let Way::ByPaths(editor) = &mut patch.0 {
            editor.look_at_files(&files, settings)?;
        }
        Ok(patch)
    }

    /// Copies the next of the inputs with their changes applied, and the last with the new records too.
    ///
    /// After the last it returns false if there were conflicts, which the report lists. No output is then of any use.
    pub fn apply(
        &mut self,
        inputs: Vec<Input>,
        is_last: bool,
        output: &mut Output,
        settings: &Settings,
    ) -> Result<bool> {
        let mut settings = settings.clone();
        settings.marks_references = true;
        output.prune_prologs(&settings.budget())?;
        match &mut self.0 {
            Way::ByKeys(patcher) => patcher.apply(inputs, is_last, output, &settings),
            Way::ByPaths(editor) => editor.apply(inputs, is_last, output, &settings),
        }
    }
}

/// Copies the inputs with the changes in `with` applied. False if there were conflicts, which the report lists.
pub fn run(
    options: &Options,
    with: Input,
    mut inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<bool> {
    Patch::new(options, with, &mut inputs, settings)?.apply(inputs, true, output, settings)
}
