//! grep, sort, head and cut for XML too big to load.
//!
//! The library under the xmltk commands. Most programs want [`Records`]: name the records and their fields, and loop.
//!
//! ```
//! use xmltk::{Input, Records};
//!
//! let mut books = Records::open(Input::file("examples/library.xml"), "book[year < 1850]", &["title", "author"])?;
//! let mut lines = Vec::new();
//! while let Some(book) = books.next()? {
//!     let authors: Vec<&str> = book.values(1).collect();
//!     lines.push(format!("{} by {}", book.value(0).unwrap_or("?"), authors.join(" and ")));
//! }
//! assert_eq!(lines, ["Emma by Jane Austen"]);
//! # Ok::<(), xmltk::Error>(())
//! ```
//!
//! There are four other ways in, each with an example:
//!
//! - [`tools`]: xsort as a function from [`Input`]s to an [`Output`].
//! - [`path`]: a tree of paths, matched in one pass.
//! - [`sax`]: the events themselves.
//! - [`check`]: a compiled DTD, and whether an edit keeps a draft potentially valid.
//!
//! The features `cli`, `archives`, `parquet` and `sqlite` are on by default. Without one, a call that needs it
//! returns an error that names it.

// Much of what is private serves only the commands.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod base;
pub mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod dtd;
mod dyck;
mod fcns;
mod io;
mod logs;
mod markup;
pub mod path;
mod records;
pub mod sax;
mod six;
mod sort;
mod table;
pub mod tools;
mod value;

pub use base::error::{Error, ErrorKind, Place, Result};
pub use base::report::Report;
pub use io::{Input, Output};
#[doc(hidden)]
pub use records::library::Batch;
pub use records::library::{Record, Records};
pub use sax::Settings;
