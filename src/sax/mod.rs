//! XML as a sequence of events.
//!
//! The reader has two lanes. The vector lane (`scan`) turns a chunk of input into a tape of tokens
//! that it has proved ordinary and well-formed, on any thread. The general lane (`general`) reads
//! one token of any kind, and reports every error. `reader` follows the tape wherever there is one,
//! and `document` holds the state that both lanes share.

mod chunk;
mod defaults;
mod document;
mod entities;
mod event;
mod feed;
mod general;
mod handler;
mod index;
mod lift;
mod lines;
mod mode;
mod pool;
mod preface;
mod prolog;
mod queue;
mod reader;
mod recover;
mod repair;
mod rescue;
mod scan;
mod scope;
mod settings;
mod shape;
mod stack;
mod subtree;
mod tag;
mod tape;
mod window;
mod writer;

pub use crate::base::line_set::LineSet;
pub(crate) use event::{Attribute, Attributes};
pub use event::{Event, Kind};
pub use handler::DocumentType;
pub use handler::Flow;
pub(crate) use handler::{ChildPreview, Handler, NameFilter, Role, Roles, Runs};
pub(crate) use lift::{InheritedNamespaces, Lift};
pub(crate) use mode::{Mode, Prologs};
pub(crate) use preface::Preface;
pub(crate) use queue::{EventQueue, Relay};
pub(crate) use reader::Reader;
pub use reader::read;
pub(crate) use scan::TokenKind;
pub(crate) use scope::{Scope, XML_NAMESPACE};
pub use settings::{Argument, DtdChoice, IndexChoice, Settings};
pub(crate) use shape::EventShape;
pub(crate) use subtree::Subtree;
pub use writer::Writer;
pub(crate) use writer::{INCOMPLETE, Sink};
