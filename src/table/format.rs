//! The formats of tables.

use crate::base::error::{Error, Result};
use std::str::FromStr;

/// How a table is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// RFC 4180 with LF line ends.
    #[default]
    Csv,
    /// Tabs between cells, and backslash escapes in them.
    Tsv,
    /// One JSON object a line. [`Output::wrap_in_json_array`](crate::io::Output::wrap_in_json_array) makes one array of them.
    JsonLines,
    /// Apache Parquet.
    Parquet,
    /// The IPC stream of Apache Arrow.
    Arrow,
    /// The IPC file of Apache Arrow, which is also called Feather.
    ArrowFile,
}

impl Format {
    pub(crate) fn is_columnar(self) -> bool {
        matches!(self, Self::Parquet | Self::Arrow | Self::ArrowFile)
    }

    /// Whether a cell can be a list, and not only the text of one.
    pub(crate) fn has_lists(self) -> bool {
        !matches!(self, Self::Csv | Self::Tsv)
    }
}

/// The delimiter of CSV. It is parsed from one character, or from `\t` or `tab`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delimiter(u8);

impl Delimiter {
    /// That of RFC 4180.
    pub const COMMA: Self = Self(b',');

    /// Only CSV has one.
    pub(crate) fn check_format(delimiter: Option<Self>, format: Format) -> Result<()> {
        if delimiter.is_some() && format != Format::Csv {
            return Err(Error::usage("--delimiter is for CSV; give --format csv, or leave it out"));
        }
        Ok(())
    }

    pub(crate) fn byte(self) -> u8 {
        self.0
    }
}

impl FromStr for Delimiter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match *text.as_bytes() {
            [b'\\', b't'] | [b't', b'a', b'b'] => Ok(Self(b'\t')),
            // Numbers are written without quotes, and a guard starts with an apostrophe.
            [byte] if !byte.is_ascii_alphanumeric() && !b"\"'.+-[]\r\n\0".contains(&byte) => Ok(Self(byte)),
            _ => Err(Error::usage(
                "a delimiter is one ASCII character that is no quote and no part of a number or a word",
            )),
        }
    }
}
