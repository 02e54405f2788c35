//! Directories and archives as sequences of inputs.

mod archive;
mod formats;
mod links;
mod member;
mod selection;
#[cfg(feature = "archives")]
mod seven_zip;
#[cfg(feature = "archives")]
mod tar;
mod volumes;
#[cfg(feature = "archives")]
mod zip;

pub(crate) use selection::Selection;
pub(crate) use volumes::Volumes;

use super::source::{Input, Origin};
use super::spill::Budget;
use super::{gate, watch};
use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::report::{Report, counted};
use archive::Found;
use std::path::Path;
use volumes::Volume;

/// An archive may lie in this many others.
const DEEPEST_ARCHIVE: usize = 4;

/// The files of a directory or an archive that are selected.
pub(crate) struct Collection {
    name: String,
    files: Box<dyn Iterator<Item = Result<Found>>>,
    /// How many archives are around its files.
    pub(crate) depth: usize,
    budget: Budget,
    has_any: bool,
    passed_over: u64,
    selection: Selection,
}

pub(crate) enum Unpacked {
    Document(Input),
    Collection(Collection),
}

/// What decides the files of a collection.
pub(crate) struct Unpacker {
    pub(crate) selection: Selection,
    /// What an archive holds besides its members gets a warning, not an error.
    pub(crate) is_lenient: bool,
    pub(crate) budget: Budget,
    pub(crate) volumes: Volumes,
}

impl Unpacker {
    /// Opens an input that lies in `depth` archives, to see what it is.
    pub(crate) fn unpack(&self, input: Input, depth: usize) -> Result<Unpacked> {
        let path = input.path().map(Path::to_owned);
        let Input { name, origin, length, member } = input;
        let collection = |files: Box<dyn Iterator<Item = Result<Found>>>, depth| {
            Unpacked::Collection(Collection {
                name: name.clone(),
                files,
                depth,
                budget: self.budget.clone(),
                has_any: false,
                passed_over: 0,
                selection: self.selection.clone(),
            })
        };
        let origin = match origin {
            Origin::LogPart(part) => {
                let Some(documents) = part.documents().map_err(|error| Error::io(&name, &error))? else {
                    return Ok(Unpacked::Document(Input { name, origin: Origin::LogPart(part), length, member }));
                };
                let name = name.clone();
                let inputs = documents.into_iter().map(move |part| Ok(Found::Taken(Input::log_part(&name, part))));
                return Ok(collection(Box::new(inputs), depth));
            }
            Origin::Followed(parts) => {
                return Ok(collection(Box::new(parts.map(|part| part.map(Found::Taken))), depth));
            }
            other => other,
        };
        if let Some(directory) = path.as_ref().filter(|path| length.is_none() && path.is_dir()) {
            return Ok(collection(Box::new(self.walk(directory)), depth));
        }
        let origin = match path.as_deref().map(|path| self.volumes.open(path)).transpose()?.flatten() {
            None => origin,
            Some(Volume::First(store)) => Origin::Store(store.into()),
            Some(Volume::Later) => {
                let files = Box::new(std::iter::empty());
                return Ok(Unpacked::Collection(Collection {
                    name,
                    files,
                    depth,
                    budget: self.budget.clone(),
                    has_any: true,
                    passed_over: 0,
                    selection: self.selection.clone(),
                }));
            }
        };
        // The progress of a member is that of its archive.
        let mut budget = self.budget.clone();
        if member.is_some() {
            budget.report = budget.report.without_progress();
        }
        let peeked = origin.peek(&budget).map_err(|error| Error::io(&name, &error))?;
        let Some(format) = peeked.archive else {
            return Ok(Unpacked::Document(Input {
                name,
                origin: Origin::Peeked(Box::new(peeked), path),
                length,
                member,
            }));
        };
        if depth > DEEPEST_ARCHIVE {
            return Err(Error::limit(format!(
                "{}: an archive may lie in at most {DEEPEST_ARCHIVE} others; unpack the outer ones",
                printable(&name)
            )));
        }
        let members = archive::members(name.clone(), peeked, format, self.selection.clone(), self.is_lenient, &budget);
        Ok(collection(Box::new(members.map_err(|error| Error::io(&name, &error))?.into_iter()), depth + 1))
    }

    fn walk(&self, directory: &Path) -> impl Iterator<Item = Result<Found>> + 'static {
        let walk = Walk {
            root_length: directory.as_os_str().len(),
            selection: self.selection.clone(),
            report: self.budget.report.clone(),
        };
        // Siblings differ only in their names, and whole paths compare faster as bytes.
        let entries = walkdir::WalkDir::new(directory)
            .min_depth(1)
            .sort_by(|left, right| left.path().as_os_str().cmp(right.path().as_os_str()));
        entries
            .into_iter()
            .filter_entry(|entry| !gate::is_draft(entry.file_name()))
            .filter_map(move |entry| walk.judge(entry).transpose())
    }
}

/// What decides the files of one directory.
struct Walk {
    root_length: usize,
    selection: Selection,
    report: Report,
}

fn unlistable(error: walkdir::Error) -> Error {
    let name = error.path().unwrap_or(Path::new("")).display().to_string();
    Error::io(name, &error.into_io_error().unwrap_or_else(|| std::io::Error::other("it cannot be listed")))
}

impl Walk {
    /// `None` for what counts as no file of the directory.
    fn judge(&self, entry: std::result::Result<walkdir::DirEntry, walkdir::Error>) -> Result<Option<Found>> {
        let entry = entry.map_err(unlistable)?;
        if entry.file_type().is_dir() {
            return Ok(None);
        }
        let path = entry.path();
        let inner = String::from_utf8_lossy(&path.as_os_str().as_encoded_bytes()[self.root_length..]);
        if !self.selection.takes(inner.trim_start_matches('/')) {
            return Ok(Some(Found::PassedOver));
        }
        let file = match path.metadata() {
            Ok(file) => file,
            // An editor's lock file is such a link.
            Err(error) if entry.path_is_symlink() && error.kind() == std::io::ErrorKind::NotFound => {
                self.report.warn(format!("{} is a link to no file", printable(&path.display().to_string())));
                return Ok(Some(Found::PassedOver));
            }
            Err(error) => return Err(Error::io(path.display(), &error)),
        };
        if watch::passes_over(&file) {
            return Ok(None);
        }
        // A link to a directory is not followed, since it may lead round in a circle.
        if !file.is_file() {
            return Ok(Some(Found::PassedOver));
        }
        Ok(Some(Found::Taken(Input { length: Some(file.len()), ..Input::file(entry.into_path()) })))
    }
}

impl Collection {
    /// The same, with no complaint if it has no files.
    pub(crate) fn may_be_empty(self) -> Self {
        Self { has_any: true, ..self }
    }
}

/// An input that `again` does not work for must be dropped before the next is asked for.
impl Iterator for Collection {
    type Item = Result<Input>;

    fn next(&mut self) -> Option<Result<Input>> {
        for found in &mut self.files {
            let next = match found {
                Ok(Found::PassedOver) => {
                    self.passed_over += 1;
                    continue;
                }
                Ok(Found::Taken(input)) => Ok(input),
                Err(error) => Err(error),
            };
            self.has_any = true;
            return Some(next);
        }
        if std::mem::replace(&mut self.has_any, true) {
            return None;
        }
        let name = printable(&self.name);
        if self.passed_over == 0 {
            self.budget.report.warn(format!("{name}: it has no files"));
            return None;
        }
        let files = counted(self.passed_over, "file");
        let message = format!(
            "{name}: read nothing, and passed over {files}; --include names what to read in place of {}",
            self.selection.usual_files()
        );
        Some(Err(Error::new(ErrorKind::Io, message)))
    }
}
