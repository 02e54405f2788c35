//! The one frame under every tool that works on records. It alone knows which elements are records.
//!
//! A tool says what it wants in a [`Selection`]: the kinds of record (`-e`), their fields, and whether it needs their
//! markup, a walk through their content, or what lies between them. It then runs the [`Frame`] in one of two ways:
//!
//! - [`Frame::run`] takes a [`Job`] and an [`Outlet`]. Jobs make parts of the records on every thread, and the outlet
//!   takes the parts in the order of the input.
//! - [`Frame::run_in_order`] takes a [`Sequence`], for which each record depends on those before it. Other threads
//!   find the records and their values, and the ordering thread goes through their lists.
//!
//! Either way the tool gets a [`Record`], and never learns whether that came from a tape or from events.
//! `library` is the shortest job, and `tools/nest.rs` the shortest sequence.

// Each of these imports only from those before it.
mod record;

pub(crate) mod content;

mod job;

mod layout;

mod findings;

mod selection;

mod tally;

mod values;

mod nested;

mod assembler;

mod listing;

mod lead;

mod driver;

mod frame;

pub(crate) mod key;

mod lifting;

pub(crate) mod library;

pub(crate) mod contexts;
pub(crate) mod dropped;
pub(crate) mod first_look;
pub(crate) mod foreign_defaults;
pub(crate) mod lone;
pub(crate) mod paths;
pub(crate) mod reshape;

pub(crate) use content::Content;
pub(crate) use findings::KeyFindings;
pub(crate) use frame::Frame;
pub(crate) use job::{Between, Consumer, Job, Outlet, Sequence, Start};
pub(crate) use layout::{Host, Reading, Surroundings};
pub(crate) use record::{ContextId, FieldId, KindId, Markup, Record, Values};
pub(crate) use selection::Selection;
