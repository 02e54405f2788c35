//! Checking documents against a DTD or an automaton.
//!
//! The public part is for editors: a compiled DTD, and whether an edit keeps a draft completable.
//!
//! ```
//! use xmltk::check::{Child, Potential, Schema};
//!
//! let schema = Schema::parse("<!ELEMENT poem (title, line+)> <!ELEMENT title (#PCDATA)> <!ELEMENT line (#PCDATA)>")?;
//! let mut potential = Potential::new(&schema)?;
//! let poem = [Child::Text, Child::Element("line"), Child::Text];
//! assert!(potential.can_wrap("poem", &poem, 0..1, "title")?);
//! assert!(!potential.can_wrap("poem", &poem, 2..3, "title")?);
//! # Ok::<(), xmltk::Error>(())
//! ```

mod automaton;
mod compiled;
mod dtd_rules;
mod findings;
mod model;
pub(crate) mod potential;
mod schema;
pub(crate) mod structure;
pub(crate) mod valid;
pub(crate) mod verdicts;
pub(crate) mod vpl;
pub(crate) mod xsd;

pub(crate) use findings::{Finding, Findings};
pub use potential::{Child, Potential};
pub use schema::Schema;
pub(crate) use schema::Schemas;
