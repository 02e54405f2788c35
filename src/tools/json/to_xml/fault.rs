//! What can go wrong while JSON is read, before its place is known.

use super::syntax::{in_words, of_kind};
use crate::base::error::Error;
use struson::reader::{JsonSyntaxError, ReaderError};

pub(super) type Converted<T = ()> = std::result::Result<T, Fault>;

pub(super) enum Fault {
    Syntax(ReaderError),
    /// Good JSON that no XML stands for.
    Unfit(String),
    Other(Error),
}

/// The reader of a string wraps its errors.
pub(super) fn string_fault(error: std::io::Error) -> Fault {
    let inner = error.get_ref();
    let cause = inner.and_then(|inner| inner.downcast_ref::<ReaderError>()).map(in_words);
    let cause = cause.or_else(|| Some(of_kind(inner?.downcast_ref::<JsonSyntaxError>()?.kind)));
    Fault::Unfit(cause.unwrap_or("this string is not closed, or is no UTF-8").into())
}

impl From<ReaderError> for Fault {
    fn from(error: ReaderError) -> Self {
        Self::Syntax(error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}
