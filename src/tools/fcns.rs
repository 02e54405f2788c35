//! xfcns: to and from the first-child-next-sibling form.

pub use crate::fcns::{Form, Method};

use crate::base::error::Result;
use crate::io::{Input, Output};
use crate::sax::Settings;

/// How to encode or decode.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The form to write. Decoding reads it from the document.
    pub form: Form,
    /// All methods give the same bytes.
    pub method: Method,
    /// Forces the size of the paper's blocks, in tags.
    pub block_size: Option<usize>,
}

/// Writes the encoding of each top-level element.
pub fn encode(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    crate::fcns::encode(options.form, options.method, options.block_size, inputs, output, settings)
}

/// Writes the documents that the inputs encode.
pub fn decode(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    crate::fcns::decode(options.method, options.block_size, inputs, output, settings)
}
