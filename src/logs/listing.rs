//! Finds the files of a log, and opens them.

use super::content::{Content, HEAD, changed};
use super::state::{MAGIC, Mark, Stamp};
use crate::base::error::{Error, Result, printable};
use crate::base::report::lock;
use crate::io::watch::{self, Identity, identity};
use crate::io::{Budget, Input, Store, Unpacked, is_compressed};
use crate::sax::Settings;
use foldhash::HashSet;
use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

/// So many of the newest files are kept open, so that a rotation during the run does not disturb it.
const MOST_HELD: usize = 64;

/// The compressed file that was opened last, with its content.
type LastCopy = Arc<Mutex<Option<(Identity, Content)>>>;

/// A file as it was when it was listed.
pub(super) struct LogFile {
    pub(super) path: PathBuf,
    pub(super) identity: Identity,
    pub(super) stamp: Stamp,
    pub(super) source: Source,
    held: Option<Arc<File>>,
    head: OnceLock<Head>,
    last_copy: LastCopy,
    budget: Budget,
}

/// How a file has come to be listed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Operand,
    Directory,
    /// Under `--follow`: it is named like a rotated file of an operand, or was an operand when it was opened.
    Rotation,
    /// It is named like a rotated file of one in a directory, but the directory's patterns do not take it.
    Beside,
}

impl Source {
    pub(super) fn is_rotated(self) -> bool {
        matches!(self, Self::Rotation | Self::Beside)
    }
}

pub(super) struct Head {
    /// The first decompressed bytes.
    pub(super) bytes: Vec<u8>,
    pub(super) is_compressed: bool,
}

impl LogFile {
    pub(super) fn name(&self) -> String {
        self.path.to_string_lossy().into()
    }

    /// As a mark has it.
    pub(super) fn absolute_name(&self) -> String {
        absolute(&self.path).to_string_lossy().into()
    }

    pub(super) fn is_renamed_since(&self, mark: &Mark) -> bool {
        Path::new(&mark.path).file_name() != self.path.file_name()
    }

    pub(super) fn failure(&self, error: &io::Error) -> Error {
        Error::io(self.path.display(), error)
    }

    fn open(&self) -> io::Result<File> {
        if let Some(held) = &self.held {
            return held.try_clone();
        }
        let file = watch::open(&self.path)?;
        if identity(file.metadata()) == Some(self.identity) { Ok(file) } else { Err(changed()) }
    }

    fn as_input(&self) -> io::Result<Input> {
        Ok(Input::stored(self.name(), Store::File(self.open()?, self.stamp.size)))
    }

    pub(super) fn head(&self) -> io::Result<&Head> {
        if let Some(head) = self.head.get() {
            return Ok(head);
        }
        let mut bytes = vec![0; self.stamp.size.min(HEAD) as usize];
        self.open()?.read_exact_at(&mut bytes, 0).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => changed(),
            _ => error,
        })?;
        let is_compressed = is_compressed(&bytes);
        if is_compressed {
            bytes = self.as_input()?.into_head(HEAD as usize, &self.budget)?;
        }
        Ok(self.head.get_or_init(|| Head { bytes, is_compressed }))
    }

    /// A compressed file is copied to disk for it. One that is cut off gives an error of the kind `UnexpectedEof`.
    pub(super) fn content(&self) -> io::Result<Content> {
        if !self.head()?.is_compressed {
            return Ok(Content::new(Store::File(self.open()?, self.stamp.size), self.stamp.size));
        }
        let mut last_copy = lock(&self.last_copy);
        if let Some((_, content)) = last_copy.as_ref().filter(|(file, _)| *file == self.identity) {
            return Ok(content.clone());
        }
        *last_copy = None;
        let store = self.as_input()?.into_store(&self.budget)?;
        let length = store.len();
        Ok(last_copy.insert((self.identity, Content::new(store, length))).1.clone())
    }

    /// Whether it is a state that lies among the files.
    pub(super) fn is_state(&self) -> io::Result<bool> {
        Ok(self.head()?.bytes.starts_with(MAGIC.as_bytes()))
    }
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.into())
}

/// The number in a name such as `app.log.2.gz`.
pub(super) fn rotation_number(path: &Path) -> Option<u64> {
    let name = path.file_name()?.to_str()?;
    let mut suffixes = name.split('.').skip(2).collect::<Vec<_>>().into_iter().rev().take(2);
    suffixes.find_map(|suffix| suffix.parse().ok())
}

/// Whether a file is named as `app.log.1` or `app.log-20240302.gz` are for `app.log`.
pub(super) fn is_rotation_of(file: &Path, log: &Path) -> bool {
    let suffix = file.as_os_str().as_encoded_bytes().strip_prefix(log.as_os_str().as_encoded_bytes());
    matches!(suffix, Some([b'.' | b'-' | b'_', b'0'..=b'9', ..]))
}

/// The logs for which that holds.
pub(super) fn possible_logs(file: &Path) -> impl Iterator<Item = &Path> {
    let bytes = file.as_os_str().as_bytes();
    let name_start = bytes.len().saturating_sub(file.file_name().map_or(0, OsStr::len));
    let starts = (name_start + 1..bytes.len()).map(|length| Path::new(OsStr::from_bytes(&bytes[..length])));
    starts.filter(move |log| is_rotation_of(file, log))
}

/// Lists the files that some operands stand for, again and again.
pub(super) struct Lister {
    operands: Vec<PathBuf>,
    pub(super) settings: Settings,
    /// The files that were open after the last listing, under the names that they had.
    held: Vec<(PathBuf, Arc<File>)>,
}

struct Found {
    path: PathBuf,
    metadata: Metadata,
    source: Source,
    held: Option<Arc<File>>,
}

impl Lister {
    pub(super) fn new(operands: &[PathBuf], settings: &Settings) -> Result<Self> {
        for operand in operands {
            let is_stdin = operand == Path::new("-");
            let found = (!is_stdin).then(|| operand.metadata()).transpose();
            let found = found.map_err(|error| Error::io(operand.display(), &error))?;
            if !found.is_some_and(|found| found.is_file() || found.is_dir()) {
                let name = printable(&operand.to_string_lossy());
                return Err(Error::usage(format!("{name}: --resume and --follow need files, and this is a stream")));
            }
        }
        Ok(Self { operands: operands.to_vec(), settings: settings.clone(), held: Vec::new() })
    }

    /// Whether the path of a mark lies in an operand.
    pub(super) fn covers(&self, path: &Path) -> bool {
        self.operands.iter().any(|operand| path.starts_with(absolute(operand)))
    }

    /// The absolute paths of the operands that are directories.
    pub(super) fn directories(&self) -> impl Iterator<Item = PathBuf> {
        self.operands.iter().filter(|operand| operand.is_dir()).map(|directory| absolute(directory))
    }

    /// Each file comes once. While a log is followed, an operand may be missing.
    pub(super) fn list(&mut self, marks: &[Mark]) -> Result<Vec<LogFile>> {
        let mut found = Vec::new();
        for operand in &self.operands {
            if operand.is_dir() {
                self.add_directory(operand, &mut found)?;
            } else {
                add(operand, Source::Operand, &mut found)?;
            }
        }
        for directory in self.operands.iter().filter(|operand| operand.is_dir()) {
            add_beside(directory, marks, &mut found)?;
        }
        if self.settings.is_followed {
            self.add_rotated(&mut found)?;
        }
        let mut seen = HashSet::default();
        found.retain(|file| seen.insert(identity(Ok(file.metadata.clone()))));
        self.hold_newest(&mut found)?;
        let last_copy = LastCopy::default();
        let mut budget = self.settings.budget();
        budget.report = budget.report.without_progress();
        let describe = |found: Found| {
            Some(LogFile {
                stamp: Stamp::of(&found.metadata),
                identity: identity(Ok(found.metadata))?,
                path: found.path,
                source: found.source,
                held: found.held,
                head: OnceLock::new(),
                last_copy: last_copy.clone(),
                budget: budget.clone(),
            })
        };
        Ok(found.into_iter().filter_map(describe).collect())
    }

    fn add_directory(&self, directory: &Path, found: &mut Vec<Found>) -> Result<()> {
        let Unpacked::Collection(files) = self.settings.unpacker()?.unpack(Input::file(directory), 0)? else {
            return Ok(());
        };
        // It is ordinary that nothing has been dropped into it yet.
        for file in files.may_be_empty() {
            match file {
                Ok(file) => add(file.path().unwrap_or(directory), Source::Directory, found)?,
                Err(error) if error.io_error().is_some_and(|cause| cause.kind() == io::ErrorKind::NotFound) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// The last records of a log may lie in a file that no operand names any more.
    fn add_rotated(&self, found: &mut Vec<Found>) -> Result<()> {
        for operand in self.operands.iter().filter(|operand| !operand.is_dir()) {
            let directory = operand.parent().unwrap_or(Path::new(""));
            for entry in directory.join(".").read_dir().into_iter().flatten().flatten() {
                let sibling = operand.with_file_name(entry.file_name());
                if is_rotation_of(&sibling, operand) {
                    add(&sibling, Source::Rotation, found)?;
                }
            }
        }
        for (path, file) in &self.held {
            let metadata = file.metadata().map_err(|error| Error::io(path.display(), &error))?;
            found.push(Found { path: path.clone(), metadata, source: Source::Rotation, held: Some(file.clone()) });
        }
        Ok(())
    }

    fn hold_newest(&mut self, found: &mut [Found]) -> Result<()> {
        let mut newest: Vec<_> = found.iter_mut().collect();
        newest.sort_by_key(|file| std::cmp::Reverse(Stamp::of(&file.metadata).modified));
        self.held.clear();
        for file in newest.into_iter().take(MOST_HELD) {
            let failed = |error: io::Error| Error::io(file.path.display(), &error);
            let held = match &file.held {
                Some(held) => held.clone(),
                None => Arc::new(watch::open(&file.path).map_err(failed)?),
            };
            if identity(held.metadata()) != identity(Ok(file.metadata.clone())) {
                return Err(failed(changed()));
            }
            // A deleted file is read this once more, and then gives back its space.
            if file.metadata.nlink() > 0 {
                self.held.push((file.path.clone(), held.clone()));
            }
            file.held = Some(held);
        }
        Ok(())
    }
}

/// A log in a directory is rotated to a name that `*.xml` does not take.
fn add_beside(directory: &Path, marks: &[Mark], found: &mut Vec<Found>) -> Result<()> {
    let root = absolute(directory);
    let is_its_own = |file: &&Found| file.source == Source::Directory && file.path.starts_with(directory);
    let mut logs: HashSet<_> = found.iter().filter(is_its_own).map(|file| file.path.clone()).collect();
    for mark in marks.iter().filter(|mark| Path::new(&mark.path) != root) {
        let Ok(within) = Path::new(&mark.path).strip_prefix(&root) else { continue };
        let path = directory.join(within);
        logs.extend(possible_logs(&path).filter(|_| mark.is_rotated).map(Path::to_owned));
        logs.insert(path);
    }
    let mut parents: Vec<_> = logs.iter().filter_map(|log| log.parent()).collect();
    parents.sort();
    parents.dedup();
    for parent in parents {
        for entry in parent.read_dir().into_iter().flatten().flatten() {
            let sibling = entry.path();
            if possible_logs(&sibling).any(|log| logs.contains(log)) && sibling.extension() != Some("six".as_ref()) {
                add(&sibling, Source::Beside, found)?;
            }
        }
    }
    Ok(())
}

fn add(path: &Path, source: Source, found: &mut Vec<Found>) -> Result<()> {
    match path.metadata() {
        Ok(metadata) if metadata.is_file() => found.push(Found { path: path.into(), metadata, source, held: None }),
        Ok(_) => {}
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => return Err(Error::io(path.display(), &error)),
    }
    Ok(())
}
