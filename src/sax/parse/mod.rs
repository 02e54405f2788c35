//! From a window to events: along the tape where there is one, else through the general lane.

mod defaulting;
pub(super) mod defaults;
pub(super) mod document;
mod entities;
pub(super) mod expansion;
pub(super) mod general;
pub(super) mod inheritance;
mod inlining;
pub(super) mod prolog;
pub(super) mod repair;
mod stack;
mod tag;
pub(super) mod tape;
