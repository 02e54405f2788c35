//! XPath 1.0 over a stream of any size.
//!
//! A [`Query`] is a tree of variables, each bound by an expression from its parent. It compiles to an
//! [`Engine`], which tells a [`Visitor`] when each match starts and ends, and gives it the events that it asks for.
//!
//! ```
//! use xmltk::path::{Ancestry, Interest, Node, Query, Variable, Visitor};
//! use xmltk::sax::Event;
//! use xmltk::{Input, Result, Settings};
//!
//! #[derive(Default)]
//! struct Titles {
//!     found: Vec<String>,
//!     is_inside: bool,
//! }
//!
//! impl Visitor for Titles {
//!     fn enter(&mut self, _: Variable, _: &Node) -> Result<()> {
//!         self.found.push(String::new());
//!         self.is_inside = true;
//!         Ok(())
//!     }
//!
//!     fn leave(&mut self, _: Variable, _: &Ancestry) -> Result<()> {
//!         self.is_inside = false;
//!         Ok(())
//!     }
//!
//!     fn interest(&self) -> Interest {
//!         Interest::VALUES.when(self.is_inside)
//!     }
//!
//!     fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
//!         self.found.last_mut().unwrap().push_str(&event.text()?);
//!         Ok(())
//!     }
//! }
//!
//! let settings = Settings::default();
//! let mut query = Query::new(&settings);
//! query.variable(Variable::ROOT, "/book[year > 1900]/title")?;
//! let (mut engine, mut titles) = (query.compile(&settings)?, Titles::default());
//! for message in [
//!     "<book><title>Emma</title><year>1815</year></book>",
//!     "<book><title>Ulysses</title><year>1922</year></book>",
//! ] {
//!     engine.run(vec![Input::bytes(message)], &mut titles)?;
//! }
//! assert_eq!(titles.found, ["Ulysses"]);
//! # Ok::<(), xmltk::Error>(())
//! ```

// The stages are syntax, plan, automaton, tree, eval and run, and each imports only from those before it.
// docs/architecture.md has their glossary.

mod automaton;
mod eval;
mod plan;
mod run;
mod syntax;
mod tree;

mod capture;
mod edit;
mod explained;
mod expression;
mod hint;
mod named;
mod query;
mod summary;
mod visitor;

pub(crate) use capture::Capture;
pub(crate) use edit::{Computation, Use};
pub(crate) use explained::Explanation;
pub(crate) use expression::{Expression, Selects};
pub(crate) use hint::Purpose;
pub(crate) use plan::look_up::Needs;
pub(crate) use plan::records::{Batching, Gaps};
pub use query::Query;
pub use run::Engine;
pub(crate) use run::{
    Batch, Batches, Entry, NIL, ParallelVisitor, Piece, Record, Session, SessionPart, SessionSeed, Turn, prepare_time,
};
pub(crate) use summary::Summary;
pub(crate) use syntax::{HOLE_END, HolePlace, NO_DEFAULT_NAMESPACE};
pub use visitor::{Ancestry, Interest, Matches, Node, NodeKind, Variable, Visitor};
