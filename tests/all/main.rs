//! All integration tests, in one binary so that they link once.

mod documents;
mod faults;
mod lanes;
mod paths;
mod routing;
mod shell;
mod transcripts;
mod tree;
