//! All integration tests, in one binary so that they link once.

mod api;
mod archives;
mod automata;
mod content_models;
mod documents;
mod encodings;
mod expressions;
mod faults;
mod gate;
mod grammars;
mod indexes;
mod json;
mod keyed;
mod lanes;
mod paths;
mod records;
mod routing;
mod shares;
mod shell;
mod tears;
mod threads;
mod transcripts;
mod tree;
mod validity;
mod walk;
