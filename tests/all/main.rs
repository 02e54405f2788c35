//! All integration tests, in one binary so that they link once.

mod automata;
mod documents;
mod encodings;
mod faults;
mod grammars;
mod lanes;
mod paths;
mod routing;
mod shell;
mod tears;
mod transcripts;
mod tree;
mod validity;
