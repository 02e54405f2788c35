//! Files that are named after users' text.

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::{Report, counted};
use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const LONGEST: usize = 200;

/// A directory that output files are put in.
pub(crate) struct OutDir {
    path: PathBuf,
    /// The device and inode of each input.
    inputs: Vec<(u64, u64)>,
    /// The files of its kind that were there before, and have not been written since.
    old: BTreeSet<String>,
}

/// `text` as a file name that stays in its directory, is not hidden, is no option, and is no other text's.
pub(crate) fn file_name(text: &[u8]) -> String {
    let mut name = String::new();
    for character in String::from_utf8_lossy(text).chars() {
        if name.len() > LONGEST {
            let hash = text.iter().fold(0x6C62_272E_07BB_0142_62B8_2175_6295_C58D_u128, |hash, &byte| {
                (hash ^ u128::from(byte)).wrapping_mul(1 << 88 | 0x13B)
            });
            _ = write!(name, "~{hash:032x}");
            break;
        }
        if character.is_alphanumeric() || character == '_' || (matches!(character, '.' | '-') && !name.is_empty()) {
            name.push(character);
        } else {
            character.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| _ = write!(name, "%{byte:02X}"));
        }
    }
    format!("{}.xml", if name.is_empty() { "%" } else { &name })
}

/// The name of a part, counted from 1.
pub(crate) fn numbered(part: u64) -> String {
    format!("part-{part:08}.xml")
}

pub(crate) fn is_numbered(name: &str) -> bool {
    let digits = name.strip_prefix("part-").and_then(|rest| rest.strip_suffix(".xml"));
    digits.is_some_and(|digits| digits.len() >= 8 && digits.bytes().all(|byte| byte.is_ascii_digit()))
}

impl OutDir {
    /// The tool's files have these suffixes.
    pub(crate) fn create(path: &Path, suffixes: &[&str], inputs: impl IntoIterator<Item = Metadata>) -> Result<Self> {
        std::fs::create_dir_all(path)
            .map_err(|error| Error::io(format_args!("cannot create {}", path.display()), &error))?;
        let inputs = inputs.into_iter().map(|file| (file.dev(), file.ino())).collect();
        // A directory may take files and yet refuse a listing.
        let names =
            path.read_dir().into_iter().flatten().filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        let old = names
            .filter(|name| suffixes.iter().any(|suffix| name.ends_with(suffix)) && !name.starts_with('.'))
            .collect();
        Ok(Self { path: path.to_owned(), inputs, old })
    }

    pub(crate) fn has_old(&self, name: impl FnOnce() -> String) -> bool {
        !self.old.is_empty() && self.old.contains(&name())
    }

    /// Names the files of earlier runs that would pass for this one's.
    pub(crate) fn report_stale(&self, looks_like_ours: impl Fn(&str) -> bool, report: &Report) {
        const MOST_LISTED: usize = 3;
        let is_input = |name: &str| {
            self.path.join(name).metadata().is_ok_and(|file| self.inputs.contains(&(file.dev(), file.ino())))
        };
        let stale: Vec<_> =
            self.old.iter().map(String::as_str).filter(|name| looks_like_ours(name) && !is_input(name)).collect();
        if !stale.is_empty() {
            let (files, more) =
                (counted(stale.len() as u64, "file"), if stale.len() > MOST_LISTED { ", ..." } else { "" });
            report.warn(format!(
                "{} also has {files} that this run did not write: {}{more}; remove what an earlier run left, or name another --out-dir",
                self.path.display(),
                stale[..stale.len().min(MOST_LISTED)].join(", ")
            ));
        }
    }

    /// The path of a file that may be overwritten.
    pub(crate) fn file(&mut self, name: &str) -> Result<PathBuf> {
        self.old.remove(name);
        let path = self.path.join(name);
        let refuse =
            |why| Err(Error::new(ErrorKind::Io, format!("{} is {why}; name another --out-dir", path.display())));
        match path.symlink_metadata() {
            Ok(old) if old.is_symlink() => refuse("a symbolic link"),
            Ok(old) if self.inputs.contains(&(old.dev(), old.ino())) => refuse("an input"),
            _ => Ok(path),
        }
    }
}
