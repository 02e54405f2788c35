//! The names of the files of `--out-dir`, and how shards share a directory.
//!
//! A shard puts `shard-K-of-N` into its names. The first to come to a directory need not, so one that has a
//! directory to itself writes the same names as a whole run. A hidden file says which shard that is.

use super::draft::{self, Draft};
use std::fmt;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The kind of files that a tool writes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Family {
    /// `part-00000001.xml` and so on, which are in document order when sorted by name.
    Sequence,
    /// The same names, where each number stands for a range of keys.
    Ranges,
    /// `KEY.xml`.
    Keyed,
    /// `TABLE.csv` or `TABLE.parquet`, and the scripts that load them.
    Tables,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shard {
    pub(super) number: u64,
    pub(super) count: u64,
}

impl fmt::Display for Shard {
    /// With zeros, so that the names of shards sort as their numbers do.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let width = self.count.to_string().len();
        write!(f, "shard-{:0width$}-of-{}", self.number, self.count)
    }
}

impl Shard {
    fn parse(text: &str) -> Option<Self> {
        let (number, count) = text.strip_prefix("shard-")?.split_once("-of-")?;
        Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
    }
}

/// Whose file a name would pass for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    /// A whole run, or the first shard in its directory.
    Plain,
    Shard(Shard),
}

impl Family {
    /// Whether its names alone show that a tool has written a file.
    pub(super) fn is_numbered(self) -> bool {
        matches!(self, Self::Sequence | Self::Ranges)
    }

    /// The name that a shard gives to a file.
    pub(super) fn tagged(self, name: &str, shard: Shard) -> String {
        match (name.strip_prefix("part-"), name.rsplit_once('.')) {
            (Some(number), _) if self.is_numbered() => format!("part-{shard}-{number}"),
            (_, Some((stem, suffix))) => format!("{stem}.{shard}.{suffix}"),
            _ => format!("{name}.{shard}"),
        }
    }

    /// `None` if the name would not pass for one of the family.
    pub(super) fn owner_of(self, name: &str) -> Option<Owner> {
        let (stem, suffix) = name.rsplit_once('.').filter(|_| !name.starts_with('.'))?;
        if self.is_numbered() {
            let (head, digits) = stem.rsplit_once('-')?;
            if suffix != "xml" || digits.len() < 8 || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
                return None;
            }
            return if head == "part" {
                Some(Owner::Plain)
            } else {
                Shard::parse(head.strip_prefix("part-")?).map(Owner::Shard)
            };
        }
        let tagged = stem.rsplit_once('.').and_then(|(stem, tag)| Some((stem, Owner::Shard(Shard::parse(tag)?))));
        let (stem, owner) = tagged.unwrap_or((stem, Owner::Plain));
        let is_of_family = match self {
            Self::Tables => matches!((stem, suffix), (_, "csv" | "parquet") | ("load" | "load-duckdb", "sql")),
            _ => suffix == "xml",
        };
        is_of_family.then_some(owner)
    }

    /// How the name of the hidden file starts. The number of shards follows.
    pub(super) fn claim_prefix(self) -> &'static str {
        match self {
            Self::Sequence | Self::Ranges => ".xmltk-parts-of-",
            Self::Keyed => ".xmltk-keys-of-",
            Self::Tables => ".xmltk-tables-of-",
        }
    }
}

/// A shard's right to the plain names in a directory. A new one is given up when this is dropped without `keep`.
pub(super) struct Claim {
    made: Option<PathBuf>,
}

impl Claim {
    /// `None` if another shard was first.
    pub(super) fn take(directory: &Path, family: Family, shard: Shard) -> io::Result<Option<Self>> {
        let path = directory.join(format!("{}{}", family.claim_prefix(), shard.count));
        let text = format!("{shard}\n");
        // It gets its name when it is whole, so that no other shard finds it empty.
        let (mut file, name) = draft::create(directory, 0o666)?;
        file.write_all(text.as_bytes())?;
        match name.map_or(Draft::Nameless(file), Draft::Named).name_anew(&path) {
            Ok(()) => Ok(Some(Self { made: Some(path) })),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let is_own = fs::read(&path).is_ok_and(|holder| holder == text.as_bytes());
                Ok(is_own.then_some(Self { made: None }))
            }
            Err(error) => Err(error),
        }
    }

    pub(super) fn keep(&mut self) {
        self.made = None;
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some(path) = &self.made {
            _ = fs::remove_file(path);
        }
    }
}
