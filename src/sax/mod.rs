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
mod holdback;
mod index;
mod lift;
mod lines;
mod pool;
mod prolog;
mod queue;
mod reader;
mod repair;
mod scan;
mod scope;
mod settings;
mod stack;
mod tag;
mod tape;
mod window;
mod writer;

pub(crate) use event::Attribute;
pub use event::{Event, Kind};
pub use handler::Flow;
pub(crate) use handler::{DocumentType, Glimpse, Handler, Runs, Sieve};
pub(crate) use lift::{Lift, Luggage};
pub(crate) use queue::{EventQueue, Relay};
pub use reader::read;
pub(crate) use reader::{Mode, Reader};
pub(crate) use scope::{Scope, XML_NAMESPACE};
pub use settings::{DtdChoice, IndexChoice, Settings};
pub(crate) use writer::{Sink, Writer};
