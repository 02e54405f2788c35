//! xselect: print what a path matches, like grep.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Colour, Facts, Invocation, OnLogs, OwnFlags, Tool, Writes, usage};
use xmltk::tools::select::{self, Show};

pub(crate) const TOOL: Tool = Tool {
    name: "xselect",
    summary: "print what a path matches, like grep",
    usage: "[OPTIONS] PATH [FILE...]\n[OPTIONS] (-e PATH)+ [FILE...]",
    description: r#"xselect prints each match in document order, with a line end after each. An element is printed as it is
written, with the namespace declarations that it needs. Any other node is printed as its value. The
output is flushed whenever the input would block, so xselect can follow a growing log.

PATH is any expression; see xmltk-paths(7). If it gives a string, a number or a boolean, xselect prints
that. If it gives a sequence, xselect prints each value.

A match inside another is printed too. --outermost leaves such matches out. Without that flag, --wrap
writes them twice, and a warning counts them.

-A, -B and -C add the sibling elements around each match. Each sibling is printed once. An empty comment
parts the groups, or with --text two hyphens do. -B looks back as far as a 64th of -m, and fails if a
sibling began earlier.

--template writes its XML for each match. In it, {EXPR} is a value, escaped for its place.
{copy-of(PATH)} is nodes with their markup. {{ and }} are braces. With --text, the template is plain
text, in which \n and \t are characters."#,
    typical: "'book[year < 1850]/title' library.xml",
    examples: r#"Elements, values and a count:

$ xselect 'book[year < 1850]/title' library.xml
<title>Emma</title>
$ xselect --text 'book[@lang="fr"]/title' library.xml
Germinal
Nana
$ xselect --count '/*[@level="ERROR"]' app.log
3

A value, and a variable from the shell:

$ xselect --arg who 'Jane Austen' 'sum(//book[author = $who]/pages)' library.xml
474

New markup for each match, and a list:

$ xselect --template '<a href="/{@id}">{title}</a>' 'book[year < 1850]' library.xml
<a href="/b3">Emma</a>
$ xselect 'distinct-values(//book/@lang)' library.xml
en
fr

Where a match is, and what came before it:

$ xselect --line-number --text -B 1 'book[year < 1850]/author' library.xml
6:Emma
6:Jane Austen

In a directory:

$ xselect -H --count book . --include '*y.xml'
./library.xml:4

As a test in a script:

$ xselect -q 'book[matches(author, "^Jane")]' library.xml && echo found
found"#,
    verdict: Some("if -q finds no match, or a value that is false"),
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// A path to match; a node that several paths match is printed once
    #[arg(short = 'e', long, value_name = "PATH")]
    records: Vec<String>,
    /// Print the values of elements, not their XML
    #[arg(long)]
    text: bool,
    /// End each match with NUL, not with a line end
    #[arg(short = '0', long)]
    null: bool,
    /// Print only the number of matches
    #[arg(long)]
    count: bool,
    /// Stop after N matches
    #[arg(short, long, value_name = "N")]
    number: Option<u64>,
    /// Print nothing, and stop at the first match
    #[arg(short, long)]
    quiet: bool,
    /// Take each file by itself, and put its name and a colon before each match or value
    #[arg(short = 'H', long)]
    with_filename: bool,
    /// Print only the names of the files that match
    #[arg(short = 'l', long)]
    files_with_matches: bool,
    #[command(flatten)]
    colour: Colour,
    /// Put the matches in one element of this name
    #[arg(long, value_name = "NAME")]
    wrap: Option<String>,
    /// Write this template for each match, with {EXPR} for its values
    #[arg(long, value_name = "XML", allow_hyphen_values = true)]
    template: Option<String>,
    /// Put the line number and a colon before each match
    #[arg(long)]
    line_number: bool,
    /// Print N siblings after each match
    #[arg(short = 'A', long, value_name = "N")]
    after_context: Option<u32>,
    /// Print N siblings before each match
    #[arg(short = 'B', long, value_name = "N")]
    before_context: Option<u32>,
    /// Print N siblings before and after each match
    #[arg(short = 'C', long, value_name = "N")]
    context: Option<u32>,
    /// Leave out the matches that lie inside another
    #[arg(long)]
    outermost: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        let writes = match self {
            Self { quiet: true, .. } => Writes::Nothing("with -q, xselect writes nothing"),
            Self { text: true, .. } => Writes::AnyText,
            _ => Writes::XmlOrText,
        };
        Facts {
            writes,
            on_logs: if self.number.is_some() { OnLogs::StopsEarly } else { OnLogs::Streams },
            ..Facts::default()
        }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = select::Options::default();
    options.paths.clone_from(&flags.records);
    if options.paths.is_empty() {
        let first = invocation.take_first_operand();
        let path = first.and_then(|first| first.into_os_string().into_string().ok());
        options.paths.push(path.ok_or_else(|| usage("give a path, such as //title; see --help"))?);
    }
    options.show = match flags {
        Flags { quiet: true, .. } => Show::Nothing,
        Flags { files_with_matches: true, .. } => Show::Files,
        Flags { count: true, .. } => Show::Count,
        Flags { text: true, .. } => Show::Values,
        _ => Show::Nodes,
    };
    options.with_names = flags.with_filename;
    options.colour = flags.colour.is_wanted(invocation);
    options.template.clone_from(&flags.template);
    options.with_lines = flags.line_number;
    options.before = flags.before_context.or(flags.context).unwrap_or(0);
    options.after = flags.after_context.or(flags.context).unwrap_or(0);
    options.outermost = flags.outermost;
    options.null = flags.null;
    options.limit = flags.number;
    options.wrap.clone_from(&flags.wrap);
    invocation.is_report = flags.quiet;
    let matches = invocation.call(select::run, &options)?;
    Ok(matches > 0 || !flags.quiet)
}
