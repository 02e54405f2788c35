//! All integration tests, in one binary so that they link once.

// Tests lay out their files as they like.
#![allow(clippy::disallowed_methods)]

mod api;
mod archives;
mod arrow;
mod automata;
mod batches;
mod changes;
mod content_models;
mod documents;
mod encodings;
mod expressions;
mod faults;
mod gate;
mod grammars;
mod help;
mod indexes;
mod json;
mod keyed;
mod lanes;
mod logs;
mod look_ups;
mod model;
mod patches;
mod paths;
mod records;
mod routing;
mod rows;
mod runs;
mod screening;
mod shapes;
mod shares;
mod shell;
mod spellings;
mod tables;
mod tears;
mod threads;
mod transcripts;
mod tree;
mod validity;
mod walk;
