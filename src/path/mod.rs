//! Paths, matched in one pass.
//!
//! A [`Query`] is a tree of variables, each bound by a path from its parent. All its paths go into
//! one automaton that shares their prefixes, and that is made deterministic only as far as the
//! input leads it. A [`Consumer`] is told when each variable's match starts and ends.
//!
//! ```
//! use xmltk::path::{Consumer, Node, Query, Variable};
//! use xmltk::sax::Event;
//! use xmltk::{Input, Result, Settings};
//!
//! struct Titles(Vec<String>);
//!
//! impl Consumer for Titles {
//!     fn start_variable(&mut self, _: Variable, node: &Node) -> Result<()> {
//!         if node.name() == b"title" {
//!             self.0.push(String::new());
//!         }
//!         Ok(())
//!     }
//!
//!     fn event(&mut self, event: &Event) -> Result<()> {
//!         self.0.last_mut().unwrap().push_str(&event.text()?);
//!         Ok(())
//!     }
//! }
//!
//! let settings = Settings::default();
//! let mut query = Query::new(&settings);
//! let book = query.variable(Variable::ROOT, "/shelf/book[year > 1900]")?;
//! let title = query.variable(book, "title")?;
//! query.forward_events(title);
//!
//! let shelf = "<shelf><book><title>Emma</title><year>1815</year></book>\
//!              <book><title>Ulysses</title><year>1922</year></book></shelf>";
//! let mut titles = Titles(Vec::new());
//! query.run(vec![Input::bytes(shelf)], &settings, &mut titles)?;
//! assert_eq!(titles.0, ["Ulysses"]);
//! # Ok::<(), xmltk::Error>(())
//! ```
//!
//! Predicates never reach that automaton undecided. A `resolver` before it holds events back until
//! their verdicts are known, one resolver for each level of nesting, and the verdicts then count as
//! part of a node's name. If every predicate needs only a start tag, a `tag_judge` decides on the spot.

mod alphabet;
mod ast;
mod capture;
mod consumer;
mod dfa;
mod engine;
mod evaluate;
mod guard;
mod hint;
mod judge;
mod matcher;
mod nfa;
mod note;
mod parser;
mod prune;
mod query;
mod receiver;
mod resolver;
mod roles;
mod sample;
mod tag_judge;
mod tally;
mod text_log;
mod track;

pub(crate) use ast::Path;
pub(crate) use capture::Capture;
pub use consumer::Consumer;
pub(crate) use engine::Engine;
pub(crate) use hint::{Purpose, branches_of};
pub use query::{Query, Variable};
pub(crate) use receiver::{Matches, Reads, Receiver, Site};
pub use receiver::{Node, NodeKind};
