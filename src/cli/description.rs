//! What a tool says about itself.

use super::invocation::Reading;

/// The description of a tool, from which its help and its man page are made.
pub struct Tool {
    /// The name of the binary.
    pub name: &'static str,
    /// One line.
    pub summary: &'static str,
    /// A line for each form, without the name.
    pub usage: &'static str,
    /// Paragraphs; indented ones are shown as they are.
    pub description: &'static str,
    /// For `-h`: the arguments of one of the examples.
    pub typical: &'static str,
    /// Paragraphs. In those that start with `$ `, a test runs each command and compares its output.
    pub examples: &'static str,
    /// When it exits with status 1.
    pub verdict: Option<&'static str>,
    /// For `--explain`: a sentence on what it holds besides what its paths do.
    pub holds: &'static str,
    /// Whether it runs a query.
    pub has_paths: bool,
    /// What it does with files.
    pub reading: Reading,
    /// The shared flags that do nothing in it. It accepts them, so that a script can give all tools the same.
    pub idle: &'static [&'static str],
}

impl Tool {
    /// The fields that most tools share.
    pub const FILTER: Self = Self {
        name: "",
        summary: "",
        usage: "",
        description: "",
        typical: "",
        examples: "",
        verdict: None,
        holds: "",
        has_paths: true,
        reading: Reading::Stream,
        idle: &[],
    };
}
