//! What the binaries share: flags, exit statuses, progress, and the generated manual.
//!
//! It is public only because each binary is a crate of its own, and is no part of the stable API.

mod arguments;
mod invocation;
mod manual;
mod progress;
mod shared;
mod tool;

pub use arguments::{Arguments, Occurrence, choice, last_or_default, marker, option, parse_size, repeated, switch};
pub use invocation::{Invocation, Reading};
pub use shared::{block_size_flag, context_flags, formula_flag, keep_flag, quota_contexts, table_format};
pub use tool::Tool;
