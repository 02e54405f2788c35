//! Files that are named after users' text.

use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Input;
use std::fmt::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const LONGEST: usize = 200;

/// A directory that output files are put in.
pub(in crate::tools) struct OutDir {
    path: PathBuf,
    /// The device and inode of each input.
    inputs: Vec<(u64, u64)>,
}

/// `text` as a file name that stays in its directory, is not hidden, is no option, and is no other text's.
pub(in crate::tools) fn file_name(text: &[u8]) -> String {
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

impl OutDir {
    pub(in crate::tools) fn create(path: &Path, inputs: &[Input]) -> Result<Self> {
        std::fs::create_dir_all(path)
            .map_err(|error| Error::io(format_args!("cannot create {}", path.display()), &error))?;
        let files = inputs.iter().filter_map(|input| input.path().unwrap_or(Path::new("/dev/stdin")).metadata().ok());
        Ok(Self { path: path.to_owned(), inputs: files.map(|file| (file.dev(), file.ino())).collect() })
    }

    pub(in crate::tools) fn path(&self) -> &Path {
        &self.path
    }

    /// The path of a file that may be overwritten.
    pub(in crate::tools) fn file(&self, name: &str) -> Result<PathBuf> {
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
