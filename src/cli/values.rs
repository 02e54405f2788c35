//! Parsers for the values of flags, and the messages for a command line that is wrong.

use crate::base::error::Error;
use clap::Command;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ErrorKind};
use std::error::Error as _;
use std::num::{ParseFloatError, ParseIntError};

/// The error for a command line that is wrong.
pub fn usage(message: impl Into<String>) -> Error {
    Error::usage(message.into())
}

/// A parser for one of a few words, each with the value that it stands for.
pub fn one_of<T>(choices: impl IntoIterator<Item = (&'static str, T)>) -> impl TypedValueParser<Value = T>
where
    T: Clone + Send + Sync + 'static,
{
    let choices: Vec<_> = choices.into_iter().collect();
    let words = PossibleValuesParser::new(choices.iter().map(|(word, _)| *word));
    words.try_map(move |given| {
        let chosen = choices.iter().find(|(word, _)| *word == given);
        chosen.map(|(_, value)| value.clone()).ok_or("no such choice")
    })
}

/// The path that matches what any of `paths` does, if there is one.
pub fn union(paths: &[String]) -> Option<String> {
    Some(paths.join(" | ")).filter(|path| !path.is_empty())
}

/// Parses a size such as `32M`, `1.5G` or `4096B` into bytes. A bare number is MB.
pub fn megabytes(text: &str) -> Result<u64, &'static str> {
    size(text, 1 << 20)
}

/// Parses a size in which a bare number is bytes.
pub fn bytes(text: &str) -> Result<u64, &'static str> {
    size(text, 1)
}

fn size(text: &str, bare_unit: u64) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size such as 512K, 32M or 2G";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = match unit.to_ascii_uppercase().as_str() {
        "" => bare_unit,
        "B" => 1,
        unit => match unit.trim_end_matches(['B', 'I']) {
            "K" => 1 << 10,
            "M" => 1 << 20,
            "G" => 1 << 30,
            "T" => 1 << 40,
            _ => return Err(EXPECTED),
        },
    };
    let number = number.parse::<f64>().ok().filter(|number| *number >= 0.0).ok_or(EXPECTED)?;
    Ok(((number * unit as f64) as u64).min(1 << 60))
}

/// What to tell the user of a command line that clap has refused.
pub(super) fn complaint(error: &clap::Error, command: &Command) -> String {
    bad_value(error, command).unwrap_or_else(|| error.to_string().trim_start_matches("error: ").trim_end().into())
}

/// One line for a value that its parser has refused, such as `-m lots: expected a size`.
fn bad_value(error: &clap::Error, command: &Command) -> Option<String> {
    if error.kind() != ErrorKind::ValueValidation {
        return None;
    }
    let shown = error.get(ContextKind::InvalidArg)?.to_string();
    let flag = command.get_arguments().find(|flag| flag.to_string() == shown)?;
    let long = format!("--{}", flag.get_long()?);
    let was_long = std::env::args_os().any(|word| word.to_string_lossy().split('=').next() == Some(&long));
    let name = flag.get_short().filter(|_| !was_long).map_or(long, |letter| format!("-{letter}"));
    let value = error.get(ContextKind::InvalidValue)?;
    let cause = error.source()?;
    if cause.is::<ParseIntError>() || cause.is::<ParseFloatError>() {
        return Some(format!("{name} {value}: expected a number that is not negative"));
    }
    Some(format!("{name} {value}: {cause}"))
}
