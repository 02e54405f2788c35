//! How the values that a row has for a column become one cell. Every format reads them so.

use super::row::{Column, is_gap};
use crate::base::byte_set::ByteSet;
use crate::base::error::{Error, Result, shown};
use crate::path::{Entry, NIL};
use crate::value::{Fault, Type, Unreadable, Value};

#[derive(Clone)]
pub(crate) struct CellReader {
    /// What stands between several values in a cell of text.
    pub(crate) separator: Vec<u8>,
    is_lenient: bool,
    pub(crate) unreadable: Unreadable,
}

impl CellReader {
    pub(crate) fn new(separator: &[u8], is_lenient: bool) -> Self {
        Self { separator: separator.into(), is_lenient, unreadable: Unreadable::new(is_lenient) }
    }

    /// What has been counted since the last call.
    pub(crate) fn take_unreadable(&mut self) -> Unreadable {
        std::mem::replace(&mut self.unreadable, Unreadable::new(self.is_lenient))
    }

    /// A text as what `convert` makes of its value. `None` is null. `convert` gives `None` if it has no room for it.
    #[inline]
    pub(crate) fn read<'t, T>(
        &mut self,
        column: &Column,
        text: &'t [u8],
        convert: impl FnOnce(Value<'t>) -> Option<T>,
    ) -> Result<Option<T>> {
        if text == NIL {
            return Ok(None);
        }
        let Some(value) = self.unreadable.read(&column.name, column.column_type, text)? else { return Ok(None) };
        let converted = convert(value);
        if converted.is_none() {
            self.unreadable.refuse(&column.name, Fault::OutOfRange, text)?;
        }
        Ok(converted)
    }

    /// The one text of a cell that is no list. It is `NIL` if all its values are.
    pub(crate) fn text<'a>(
        &self,
        column: &Column,
        bytes: &'a [u8],
        cell: &[Entry],
        joined: &'a mut Vec<u8>,
    ) -> Result<&'a [u8]> {
        if let [(_, only)] = cell {
            return Ok(&bytes[only.clone()]);
        }
        if cell.iter().all(|(_, range)| is_gap(&bytes[range.clone()])) {
            return Ok(NIL);
        }
        let is_text = column.column_type.stored() == Type::Text;
        if !is_text && !self.is_lenient {
            let cause = format!("{}: a record has {} values for this typed column", column.name, cell.len());
            return Err(Error::usage(cause).with_remedy("ask for a list with NAME[]=, or for the first with [1]"));
        }
        // Whatever --join says, several values must not pass for one number.
        let separator = if is_text { &self.separator[..] } else { b"|" };
        joined.clear();
        for (_, range) in cell {
            let value = &bytes[range.clone()];
            if is_gap(value) {
                // A gap has a byte for each null.
                for _ in 0..value.len() {
                    joined.extend(separator.iter().copied());
                }
                continue;
            }
            if is_text && holds_separator(value, separator) {
                return Err(cannot_join(&column.name, value, separator));
            }
            joined.extend_from_slice(value);
            joined.extend(separator.iter().copied());
        }
        Ok(&joined[..joined.len() - separator.len()])
    }
}

/// Whether a reader would cut a joined value anywhere but at its end.
#[inline]
pub(crate) fn holds_separator(value: &[u8], separator: &[u8]) -> bool {
    let has_first_byte = separator.first().is_some_and(|&first| ByteSet { below: 0, one_of: [first] }.occurs_in(value));
    // The end of the value and the start of the separator may make one too.
    has_first_byte && memchr::memmem::find(&[value, separator].concat(), separator) != Some(value.len())
}

#[cold]
pub(crate) fn cannot_join(column: &str, value: &[u8], separator: &[u8]) -> Error {
    let cause = format!(
        "{column}: \"{}\" is one of several values, and holds their separator {}",
        shown(value),
        shown(separator)
    );
    Error::usage(cause).with_remedy("name another with --join, or ask for a list with -f NAME[]=")
}
