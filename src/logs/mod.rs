//! `--resume` and `--follow`: turns the files of a log into inputs that hold only its new, whole records.
//!
//! A `state` has a mark for each file, which says how far it was read. `listing` finds the files, and `matching` gives
//! each its mark by its `content` and its `kinship`. `cut` skims what follows the mark for the end of the last whole
//! record, and a `part` is the text in between, under the prolog and the tags of the ancestors. No tool knows of this.

// Each of these imports only from those before it.
mod content;

mod state;

mod text;

mod cut;

mod listing;

mod blanks;

mod kinship;

mod lost;

mod matching;

mod part;

mod follow;

pub(crate) use follow::{Save, follow};
pub(crate) use part::Batch;
pub(crate) use state::State;
