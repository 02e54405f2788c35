//! Validates a stream of events against a schema, with a stack of the open elements.

mod attributes;
mod elements;
mod handler;
mod parallel;
mod state;
mod values;

pub(crate) use handler::SchemaValidator;
