//! What the binaries share: flags, exit statuses, progress, and the generated manual.
//!
//! It is public only because each binary is a crate of its own, and is no part of the stable API.

mod arguments;
mod completion;
mod description;
mod gate;
mod help;
mod in_place;
mod invocation;
mod launcher;
mod logs;
mod manual;
mod progress;
mod shared;
mod tool;

pub use arguments::{
    Arguments, Occurrence, choice, last_or_default, marker, option, parse_size, repeated, switch, with_items_first,
    with_lone_context_first,
};
pub use description::Tool;
pub use invocation::{Invocation, Reading};
pub use launcher::{Purpose, launch};
pub use shared::{
    any_table_format, block_size_flag, colour_flag, context_flags, format_name, formula_flag, in_place_flag,
    keep_flags, mixed_flag, quota_contexts, shape_flag, table_format, two_sides, wants_colour,
};
