//! Lets the name in a path match other spellings of its namespace: `cbc:Amt` finds `n3:Amt`.
//!
//! Everything that matches a name compares bytes. So the reader watches the tags, and gives one that is another
//! spelling of a path's name that name as an alias ([`Aliases`](super::events::aliases::Aliases)). It offers no tape
//! that has such a tag in it, so only what works on events needs to know of aliases.
//!
//! | File | Its job |
//! |---|---|
//! | `names` | The names that the paths use |
//! | `knowledge` | The namespaces that those have had in the input, and the other spellings that have gone by |
//! | `register` | Shares both among the readers of a run |
//! | `watch` | Follows the declarations of one input, tag by tag |
//! | `preview` | Finds the next tag on a tape that the watch must be shown; its slow twin is to show it all |

mod knowledge;
mod names;
mod preview;
mod register;
mod watch;

pub(super) use knowledge::Knowledge;
pub(crate) use names::PathName;
pub(super) use preview::{Preview, Standpoint};
pub(crate) use register::{Registration, Spellings};
pub(super) use watch::Watch;
