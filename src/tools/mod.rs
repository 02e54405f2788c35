//! The tools as functions. Each module has an `Options` struct, made with `default()`, and a `run`.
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

pub mod agg;
pub mod cat;
pub mod delete;
pub mod diff;
pub mod directory;
pub mod dyck;
pub mod fcns;
pub mod flatten;
pub mod head;
pub mod index;
pub mod join;
pub mod json;
pub mod nest;
pub mod pair;
pub mod patch;
pub mod route;
pub mod sed;
pub mod select;
pub mod shred;
pub mod sort;
pub mod split;
pub mod stat;
pub mod table;
pub mod tail;
pub mod validate;
pub mod vpl;

pub use crate::records::contexts::Context;
pub use crate::table::rows::Format;
