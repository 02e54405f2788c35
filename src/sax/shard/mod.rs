//! `--shard K/N`: which part of the input is this worker's, found with no pass over the rest.

mod bisect;
mod course;
mod files;
mod guess;
mod skim;
mod span;

pub(super) use course::Course;
pub(crate) use files::files_of;
pub(super) use files::{is_cut_by_index, share_of_corpus};
pub(crate) use span::SPAN;
