//! What the binaries share: flags, exit statuses, progress, and the generated manual.
//!
//! It is public only because each binary is a crate of its own, and is no part of the stable API.
//!
//! A tool's flags are a struct that derives `clap::Args`. To add a flag, add a field: its doc comment is its line of
//! help. Flags whose order matters are the variants of an enum that is [`Ordered`]. What shared code must know of a
//! tool's own flags, the tool tells in its [`Facts`].

mod completion;
mod description;
mod format;
mod gate;
mod groups;
mod help;
mod in_place;
mod invocation;
mod launcher;
mod logs;
mod manual;
mod ordered;
mod outputs;
mod progress;
mod promise;
mod resume;
mod shared;
mod tool;
mod values;

pub use description::{Facts, OnLogs, OwnFlags, Reading, Tool, Writes};
pub use format::{FileFormat, formats};
pub use groups::{BlockSize, Colour, Exact, Leftovers, Mixed, Quota, Shapes, SideFlag, TwoSides, quota_options};
pub use invocation::Invocation;
pub use launcher::{Purpose, launch};
pub use ordered::{Flag, InOrder, Ordered, last_or_default, misplaced};
pub use values::{bytes, megabytes, one_of, union, usage};
