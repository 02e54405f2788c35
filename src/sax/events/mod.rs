//! What the reader gives, and the interface of whatever takes it.

pub(super) mod aliases;
pub(super) mod event;
pub(super) mod handler;
pub(super) mod queue;
pub(super) mod scope;
pub(super) mod shape;
pub(super) mod siblings;
pub(super) mod subtree;
