//! The formats that `--format` names, and that the name of an output promises.

use super::values::one_of;
use crate::tools::Format;
use clap::builder::TypedValueParser;
use std::path::Path;

/// What a tool can write.
#[derive(Clone, Copy, PartialEq)]
pub enum FileFormat {
    /// Lines for people to read.
    Text,
    /// XML.
    Xml,
    /// Comma-separated values.
    Csv,
    /// Tab-separated values.
    Tsv,
    /// A line of JSON for each record.
    Jsonl,
    /// The same lines as one array. A tool that offers `Jsonl` has this too.
    Json,
    /// Parquet.
    Parquet,
    /// Arrow's IPC: the file under the names for that, and else the stream.
    Arrow,
    /// An SQLite database.
    Sqlite,
}

/// The parser for a `--format` with these choices.
pub fn formats(choices: &'static [FileFormat]) -> impl TypedValueParser<Value = FileFormat> {
    let with_json = |&format| [format].into_iter().chain((format == FileFormat::Jsonl).then_some(FileFormat::Json));
    one_of(choices.iter().flat_map(with_json).map(|format| (format.name(), format)))
}

impl FileFormat {
    /// Its word after `--format`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Xml => "xml",
            Self::Csv => "csv",
            Self::Tsv => "tsv",
            Self::Jsonl => "jsonl",
            Self::Json => "json",
            Self::Parquet => "parquet",
            Self::Arrow => "arrow",
            Self::Sqlite => "sqlite",
        }
    }

    /// The format that the name of a file stands for.
    pub(super) fn of_name(path: &Path) -> Option<Self> {
        Some(match suffix(path)?.as_str() {
            "xml" => Self::Xml,
            "csv" => Self::Csv,
            "tsv" => Self::Tsv,
            "jsonl" | "ndjson" => Self::Jsonl,
            "json" => Self::Json,
            "parquet" => Self::Parquet,
            "arrow" | "arrows" | "feather" => Self::Arrow,
            "sqlite" | "sqlite3" => Self::Sqlite,
            _ => return None,
        })
    }

    /// The same format as the library names it, if it is one of tables.
    pub fn of_tables(self) -> Option<Format> {
        match self {
            Self::Csv => Some(Format::Csv),
            Self::Tsv => Some(Format::Tsv),
            Self::Jsonl | Self::Json => Some(Format::JsonLines),
            Self::Parquet => Some(Format::Parquet),
            Self::Arrow => Some(Format::Arrow),
            Self::Text | Self::Xml | Self::Sqlite => None,
        }
    }
}

/// The suffix of a file's name, before that of a compression, in lower case.
pub(super) fn suffix(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    let mut suffixes = name.rsplit('.').take(name.matches('.').count());
    suffixes.find(|suffix| !["gz", "bz2", "xz", "zst"].contains(suffix)).map(Into::into)
}
