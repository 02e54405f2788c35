//! Refuses an output whose name promises another format than the one that it gets.

use super::description::{Facts, Writes};
use super::format::{self, FileFormat};
use crate::base::error::{Error, Result};
use std::path::Path;

/// Suffixes of formats that no tool writes, and that a text would only be mistaken for.
const FOREIGN: [&str; 24] = [
    "7z", "avro", "br", "docx", "duckdb", "epub", "jar", "lz", "lz4", "lzma", "ods", "odt", "orc", "pdf", "pptx",
    "rar", "tar", "tbz2", "tgz", "txz", "xls", "xlsx", "z", "zip",
];

/// The format that a name promises. One array of JSON is written by whatever writes JSON Lines.
fn promised(path: &Path) -> Option<FileFormat> {
    FileFormat::of_name(path).map(as_written)
}

fn as_written(format: FileFormat) -> FileFormat {
    if format == FileFormat::Json { FileFormat::Jsonl } else { format }
}

impl Facts {
    /// What the output is if it goes to `path`. It is never `ByFormat`.
    pub(super) fn written_to(&self, path: &Path) -> Writes {
        if self.writes != Writes::ByFormat {
            return self.writes;
        }
        let by_name = promised(path).filter(|format| self.formats.contains(format));
        let format = self.format.or(by_name).or(self.formats.first().copied());
        Writes::Only(format.map_or(FileFormat::Xml, as_written))
    }
}

/// `flag` is the one that names the file.
pub(super) fn check(flag: &str, path: &Path, writes: Writes) -> Result<()> {
    if let Writes::Nothing(why) = writes {
        return Err(Error::usage(format!("{flag} {} would only empty that file: {why}", path.display())));
    }
    let suffix = format::suffix(path).unwrap_or_default();
    let promised = promised(path);
    let is_kept = match (promised, writes) {
        (None, _) => !FOREIGN.contains(&suffix.as_str()),
        (Some(promised), Writes::Only(written)) => promised == written,
        (Some(promised), Writes::AnyText | Writes::XmlOrText) => {
            !matches!(promised, FileFormat::Parquet | FileFormat::Arrow | FileFormat::Sqlite)
        }
        (Some(_), _) => false,
    };
    if is_kept {
        return Ok(());
    }
    let remedy = match promised {
        Some(_) if writes == Writes::Only(FileFormat::Sqlite) => "each table takes a file; give --out-dir DIR",
        Some(FileFormat::Parquet) => "xtable writes Parquet",
        Some(FileFormat::Sqlite) => "xshred writes SQLite",
        _ => "name another file",
    };
    Err(Error::usage(format!("{flag} {}: this command does not write .{suffix} files; {remedy}", path.display())))
}

/// For an output that has turned out to be XML.
pub(super) fn check_xml(flag: &str, path: &Path) -> Result<()> {
    check(flag, path, Writes::Only(FileFormat::Xml))
}
