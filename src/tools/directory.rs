//! file2xml: a directory tree as XML.

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::escape::{escape_for_display, legalized};
use crate::base::report::{Report, counted};
use crate::io::Output;
use crate::markup::DECLARATION;
use crate::sax::Settings;
use std::ffi::OsString;
use std::fmt::Write;
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

/// What to list.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The top of the tree (`-s`).
    pub directory: PathBuf,
}

/// Writes the tree, sorted by name, without following links. What cannot be read gets a warning,
/// and in the end an error.
pub fn run(options: &Options, output: &mut Output, settings: &Settings) -> Result<()> {
    let failed = |error| Error::io(options.directory.display(), &error);
    let mut path = options.directory.canonicalize().map_err(failed)?;
    let mut pending = vec![names_in(&path).map_err(failed)?];
    let mut walk = Walk { xml: DECLARATION.to_vec(), report: &settings.report, unreadable: 0 };
    walk.xml.extend_from_slice(b"<directory xmlns:xlink=\"http://www.w3.org/1999/xlink\">\n");
    walk.field("name", options.directory.as_os_str().as_bytes());
    while let Some(names) = pending.last_mut() {
        match names.pop() {
            Some(name) => {
                path.push(name);
                match walk.entry(&path) {
                    Some(names) => pending.push(names),
                    None => _ = path.pop(),
                }
            }
            None => {
                pending.pop();
                path.pop();
                if pending.is_empty() && walk.unreadable > 0 {
                    return Err(Error::new(
                        ErrorKind::Io,
                        format!("the listing lacks {} that could not be read", counted(walk.unreadable, "path")),
                    ));
                }
                walk.xml.extend_from_slice(b"</directory>\n");
            }
        }
        output.write(&walk.xml)?;
        walk.xml.clear();
    }
    Ok(())
}

/// Last first.
fn names_in(directory: &Path) -> std::io::Result<Vec<OsString>> {
    let mut names = directory.read_dir()?.map(|entry| Ok(entry?.file_name())).collect::<std::io::Result<Vec<_>>>()?;
    names.sort_unstable_by(|left, right| right.cmp(left));
    Ok(names)
}

struct Walk<'a> {
    xml: Vec<u8>,
    report: &'a Report,
    unreadable: u64,
}

impl Walk<'_> {
    fn field(&mut self, name: &str, value: impl AsRef<[u8]>) {
        self.xml.extend_from_slice(format!("<{name}>").as_bytes());
        escape_for_display(&legalized(value.as_ref()), &mut self.xml);
        self.xml.extend_from_slice(format!("</{name}>\n").as_bytes());
    }

    fn readable<T>(&mut self, path: &Path, result: std::io::Result<T>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.unreadable += 1;
                self.report.warn(Error::io(path.display(), &error).to_string());
                None
            }
        }
    }

    /// Writes a file, or opens a directory and returns the names in it.
    fn entry(&mut self, path: &Path) -> Option<Vec<OsString>> {
        let metadata = self.readable(path, path.symlink_metadata())?;
        self.xml.extend_from_slice(if metadata.is_dir() { b"<directory>\n" } else { b"<file>\n" });
        self.field("name", path.file_name().unwrap_or_default().as_bytes());
        if metadata.is_dir() {
            return Some(self.readable(path, names_in(path)).unwrap_or_default());
        }
        self.xml.extend_from_slice(
            format!("<filelink xlink:type=\"simple\" xlink:href=\"file:{}\"></filelink>\n", uri_path(path)).as_bytes(),
        );
        self.field("path", path.as_os_str().as_bytes());
        self.field("size", metadata.len().to_string());
        let (letter, kind) = kind_of(&metadata);
        self.field("permissions", permissions(letter, metadata.mode()));
        self.field("type", kind);
        self.field("userid", metadata.uid().to_string());
        self.field("groupid", metadata.gid().to_string());
        for (name, second) in [("lastAccess", metadata.atime()), ("lastModification", metadata.mtime())] {
            self.field(name, jiff::Timestamp::from_second(second).map(|time| time.to_string()).unwrap_or_default());
        }
        self.xml.extend_from_slice(b"</file>\n");
        None
    }
}

/// Unlike the name, this keeps every byte.
fn uri_path(path: &Path) -> String {
    let mut uri = String::new();
    for &byte in path.as_os_str().as_bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(char::from(byte));
        } else {
            _ = write!(uri, "%{byte:02X}");
        }
    }
    uri
}

fn kind_of(metadata: &Metadata) -> (u8, &'static str) {
    match metadata.file_type() {
        kind if kind.is_symlink() => (b'l', "symbolic link"),
        kind if kind.is_fifo() => (b'p', "fifo"),
        kind if kind.is_socket() => (b's', "socket"),
        kind if kind.is_block_device() => (b'b', "block special file"),
        kind if kind.is_char_device() => (b'c', "character special file"),
        _ => (b'-', "regular file"),
    }
}

/// As `ls -l` shows them.
fn permissions(kind: u8, mode: u32) -> Vec<u8> {
    let mut letters = vec![kind];
    letters.extend((0..9).map(|bit| if mode & 0o400 >> bit != 0 { b"rwx"[bit % 3] } else { b'-' }));
    for (bit, place, letter) in [(0o4000, 3, b's'), (0o2000, 6, b's'), (0o1000, 9, b't')] {
        if mode & bit != 0 {
            letters[place] = if letters[place] == b'x' { letter } else { letter.to_ascii_uppercase() };
        }
    }
    letters
}
