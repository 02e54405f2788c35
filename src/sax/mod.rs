//! XML as a sequence of events.
//!
//! The reader has two lanes. The vector lane (`scan`) turns a chunk of input into a tape of tokens
//! that it has proved ordinary and well-formed, on any thread. The general lane (`general`) reads
//! one token of any kind, and reports every error. `reader` follows the tape wherever there is one,
//! and `document` holds the state that both lanes share.

// The stages are scan, events, spelling, input, parse, rescue, shard, reader and parallel, and each imports only from those before it.
// `write` needs only the events.

mod corpus;
mod embedded;
mod events;
mod excerpt;
mod flag;
mod freshness;
mod host;
mod index;
mod input;
mod landmarks;
mod look_up;
mod mode;
mod parallel;
mod parse;
mod reader;
mod record_names;
mod rescue;
mod root_survey;
mod scan;
mod settings;
mod shard;
mod sieve;
mod spelling;
mod tally;
mod time_range;
mod top_level;
mod write;

pub use crate::base::line_set::LineSet;
pub(crate) use corpus::{Documents, FileJob, FileWorker, each_document};
pub(crate) use embedded::{Fate, fate_of, next_payload};
pub(crate) use events::aliases::Aliases;
pub(crate) use events::event::{Attribute, Attributes};
pub use events::event::{Event, Kind};
pub use events::handler::DocumentType;
pub use events::handler::Flow;
pub(crate) use events::handler::{ChildPreview, Defaulted, Handler, NameFilter, Role, Roles, Runs, TopLevel};
pub(crate) use events::queue::{EventQueue, Relay};
pub(crate) use events::scope::{Scope, XML_NAMESPACE};
pub(crate) use events::shape::EventShape;
pub(crate) use events::siblings::{Sibling, Siblings};
pub(crate) use events::subtree::{Lookahead, Subtree};
pub(crate) use excerpt::{WholeInput, Wish, check_keys, witnesses_of};
pub(crate) use input::chunk::Part;
pub(crate) use input::lines::LineCounter;
pub(crate) use landmarks::Landmarks;
pub(crate) use look_up::{dtd_digest, explain_indexes};
pub(crate) use mode::{AttributeFilter, Mode, Prologs};
pub use parallel::read;
pub(crate) use parallel::{Fork, Forking, HelperResources, Joined, Parallel, Scratch, Seed};
pub(crate) use parse::defaults::Defaults;
pub(crate) use reader::{Reader, Supplies};
pub(crate) use record_names::RecordNames;
pub(crate) use root_survey::{is_worth_a_survey, survey_root};
pub(crate) use scan::{AttributeSpan, TokenKind};
pub use settings::{Argument, DtdChoice, IndexChoice, Settings};
pub(crate) use shard::{SPAN, files_of};
pub(crate) use spelling::{PathName, Registration};
pub(crate) use time_range::{TimeExpression, TimeFinder, TimePath, TimeRange, parse_duration};
pub(crate) use top_level::LONGEST_RECORD;
pub(crate) use write::lift::{InheritedNamespaces, Lift};
pub(crate) use write::preface::Preface;
pub use write::writer::Writer;
pub(crate) use write::writer::{INCOMPLETE, Sink};
