//! What a tool says about itself.

use super::format::FileFormat;

/// What a tool does with the files on its command line.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// They are one stream.
    Stream,
    /// Each stands alone, and gets its own verdict.
    EachFile,
    /// It takes none.
    Nothing,
}

/// The struct of a tool's own flags.
pub trait OwnFlags: clap::Args {
    /// What they mean for the code that all tools share.
    fn facts(&self) -> Facts {
        Facts::default()
    }
}

/// What shared code must know of a tool's own flags.
#[derive(Clone, Default)]
pub struct Facts {
    /// What it writes to its output.
    pub writes: Writes,
    /// The formats that it can write, with its default first.
    pub formats: &'static [FileFormat],
    /// The one of them that `--format` names.
    pub format: Option<FileFormat>,
    /// A flag that was given and makes the tool read something other than XML, such as `--to-xml`.
    pub reads_no_xml_under: Option<&'static str>,
    /// It runs no query, but an index may spare it the records that `--since` and `--until` leave out.
    pub looks_up_times: bool,
    /// The tool has a use of its own for `--time`.
    pub uses_time: bool,
    /// `--sorted` speaks of the keys, not of `--time`.
    pub sorted_is_of_keys: bool,
    /// The output is Canonical XML, so `-i` must not give it the spelling of the file.
    pub is_canonical: bool,
    /// The output is the input with more in it, so it may replace that, though the tool has no `-i`.
    pub completes_input: bool,
    /// Under `-i` the tool is run once, and calls `Invocation::rewrite` for each file itself.
    pub edits_together: bool,
    /// The tool adds to the file of `-o` by itself, so that is not opened to be replaced.
    pub adds_to_output: bool,
    /// The verdict is known only at the end, so the run goes on if the reader of standard output goes away.
    pub outlives_reader: bool,
    /// Whether it takes `--resume` and `--follow`.
    pub on_logs: OnLogs,
}

/// What a tool can do with a log that grows. Its query may still refuse `--follow`.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum OnLogs {
    /// It writes each record as it comes.
    #[default]
    Streams,
    /// It holds records back, so under `--follow` no STATE could say how far its output has come.
    Holds,
    /// It must see the end of its input.
    NeedsEnd,
    /// It stops after some records, and STATE would pass over the rest.
    StopsEarly,
    /// It needs whole documents.
    NeedsAll,
}

/// What a tool writes to its output. The name after `-o` must promise nothing else.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Writes {
    /// One of `Facts::formats`, or XML if there are none.
    #[default]
    ByFormat,
    /// This format, whatever `Facts::formats` says.
    Only(FileFormat),
    /// Text that the user shapes, which may be meant as any format of text.
    AnyText,
    /// XML or such text, as the input turns out.
    XmlOrText,
    /// A format of xmltk's own, such as an index.
    Own,
    /// Nothing, so `-o` could only empty a file. The text says why, as in "with --check, xsort writes nothing".
    Nothing(&'static str),
}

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
    /// Its output is its input, changed as it was asked. Such a tool has `-i`.
    pub rewrites: bool,
    /// The long names of the shared flags that do nothing in it.
    /// It accepts them, so that a script can give all tools the same.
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
        rewrites: false,
        idle: &[],
    };
}
