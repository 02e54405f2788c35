//! Reads the names and the values in JSON that XML can hold.

use super::fault::{Converted, Fault, string_fault};
use crate::base::error::Error;
use crate::base::lexical::first_illegal;
use crate::table::names::name_for;
use std::borrow::Cow;
use std::io::Read;
use struson::reader::{JsonReader, JsonStreamReader, ValueType};

pub(super) struct Json<R: Read> {
    pub(super) reader: JsonStreamReader<R>,
    /// The size of the largest string or start tag.
    pub(super) limit: usize,
    pub(super) escapes_names: bool,
}

impl<R: Read> Json<R> {
    /// The XML name for a key.
    pub(super) fn name<'k>(&self, key: &'k str) -> Converted<Cow<'k, str>> {
        name_for(key, self.escapes_names)
            .ok_or_else(|| Fault::Unfit(format!("the key {key:?} is no XML name; --escape-names makes it one")))
    }

    /// None for null. A number is given as it was written.
    pub(super) fn scalar(&mut self) -> Converted<Option<Vec<u8>>> {
        let mut text = Vec::new();
        match self.reader.peek()? {
            ValueType::Null => {
                self.reader.next_null()?;
                return Ok(None);
            }
            ValueType::Boolean => text.extend_from_slice(if self.reader.next_bool()? { b"true" } else { b"false" }),
            ValueType::Number => text.extend_from_slice(self.reader.next_number_as_str()?.as_bytes()),
            ValueType::String => {
                let mut string = self.reader.next_string_reader()?.take(self.limit as u64 + 1);
                string.read_to_end(&mut text).map_err(string_fault)?;
            }
            _ => {
                return Err(Fault::Unfit(
                    "a key that starts with @ or # has an array or an object where a string should be".into(),
                ));
            }
        }
        if text.len() > self.limit {
            return Err(Error::over_budget("a string").into());
        }
        if first_illegal(&text).is_some() {
            return Err(Fault::Unfit(
                "a string has a character that XML forbids; remove it first, as with jq's gsub".into(),
            ));
        }
        Ok(Some(text))
    }
}
