//! grep, sort, head and cut for XML too big to load.
//!
//! The library under the xmltk commands. There are four ways in, each with an example:
//!
//! - [`tools`]: every command as a function from [`Input`]s to an [`Output`].
//! - [`path`]: a tree of paths, matched in one pass.
//! - [`sax`]: the events themselves.
//! - [`check`]: a compiled DTD, and whether an edit keeps a draft potentially valid.

mod base;
pub mod check;
#[doc(hidden)]
pub mod cli;
mod dtd;
mod dyck;
mod fcns;
mod io;
pub mod path;
pub mod sax;
mod six;
mod sort;
pub mod tools;

pub use base::error::{Error, ErrorKind, Place, Result};
pub use base::report::Report;
pub use io::{Input, Output};
pub use sax::Settings;
