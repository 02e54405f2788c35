//! xsort as a function: make its `Options` with `default()`, and call `run`.
//!
//! ```
//! use xmltk::tools::{Context, sort};
//! use xmltk::{Input, Output, Settings};
//!
//! let mut item = sort::Item::default();
//! item.keys.push(".:%i".parse()?);
//! let mut options = sort::Options::default();
//! options.contexts.push(Context::new(None, vec![item]));
//!
//! let mut sorted = Vec::new();
//! let mut output = Output::writer(&mut sorted);
//! sort::run(&options, vec![Input::bytes("<r><n>10</n><n>9</n></r>")], &mut output, &Settings::default())?;
//! output.finish()?;
//! assert_eq!(sorted, b"<r><n>9</n><n>10</n></r>");
//! # Ok::<(), xmltk::Error>(())
//! ```

// The other tools have the same form. They are public for the commands alone, and may change in any release.
#[doc(hidden)]
pub mod agg;
#[doc(hidden)]
pub mod cat;
#[doc(hidden)]
pub mod delete;
#[doc(hidden)]
pub mod diff;
#[doc(hidden)]
pub mod directory;
#[doc(hidden)]
pub mod dyck;
#[doc(hidden)]
pub mod fcns;
#[doc(hidden)]
pub mod flatten;
#[doc(hidden)]
pub mod head;
#[doc(hidden)]
pub mod index;
#[doc(hidden)]
pub mod join;
#[doc(hidden)]
pub mod json;
#[doc(hidden)]
pub mod nest;
#[doc(hidden)]
pub mod pair;
#[doc(hidden)]
pub mod patch;
#[doc(hidden)]
pub mod route;
#[doc(hidden)]
pub mod sed;
#[doc(hidden)]
pub mod select;
#[doc(hidden)]
pub mod shred;
pub mod sort;
#[doc(hidden)]
pub mod split;
#[doc(hidden)]
pub mod stat;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod tail;
mod texts;
#[doc(hidden)]
pub mod validate;
#[doc(hidden)]
pub mod vpl;

pub use crate::records::contexts::Context;
#[doc(hidden)]
pub use crate::table::format::{Delimiter, Format};
#[doc(hidden)]
pub use crate::table::shape::Mixed;
