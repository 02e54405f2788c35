//! xselect: print what a path matches, like grep.

use std::process::ExitCode;
use xmltk::cli::{Tool, colour_flag, option, repeated, switch, wants_colour};
use xmltk::tools::select::{self, Show};
use xmltk::{Error, ErrorKind};

pub(crate) const TOOL: Tool = Tool {
    name: "xselect",
    summary: "print what a path matches, like grep",
    usage: "[OPTIONS] PATH [FILE...]\n[OPTIONS] (-e PATH)+ [FILE...]",
    description: "\
Prints each match in document order, nested ones too, with a line end after each. Elements are printed
as they are written, with the namespace declarations that they need; other nodes as their values. The
output is flushed whenever the input would block, so it can follow a growing log.

--outermost leaves out the matches inside another. Without it, a warning counts those that --wrap has
written twice.

PATH is any expression; see xmltk-paths(7). One that gives a string, a number or a boolean prints that,
and one that gives a sequence prints each value.

-A, -B and -C add the sibling elements around each match, each once. Groups are parted by an empty
comment, or with --text by two hyphens. -B looks back a 64th of -m, and a warning counts what began earlier.

--template writes its XML for each match, where {EXPR} is a value, escaped for its place, {copy-of(PATH)}
is nodes with their markup, and {{ and }} are braces. With --text it is plain text, with \\n and \\t.",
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

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "A path; a node that several match is printed once"),
        switch("text", "Print the values of elements, not their XML"),
        switch("0,null", "End each match with NUL, not with a line end"),
        switch("count", "Print only the number of matches"),
        option("n", "N", "Stop after N matches"),
        switch("q,quiet", "Print nothing, and stop at the first match"),
        switch("H,with-filename", "Take each file by itself, and put its name and a colon before each match or value"),
        switch("l,files-with-matches", "Print only the names of the files that match"),
        colour_flag(),
        option("wrap", "NAME", "Put the matches in one element"),
        option("template", "XML", "Write this for each match, with {EXPR} for its values").allow_hyphen_values(true),
        switch("line-number", "Put its line and a colon before each match"),
        option("A,after-context", "N", "Print N siblings after each match"),
        option("B,before-context", "N", "Print N siblings before each match"),
        option("C,context", "N", "Both"),
        switch("outermost", "Leave out the matches that lie inside another"),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, select::Options::default());
        options.paths = arguments.texts("e");
        if options.paths.is_empty() {
            let first =
                (!invocation.files.is_empty()).then(|| invocation.files.remove(0).into_os_string().into_string().ok());
            options.paths.push(
                first
                    .flatten()
                    .ok_or_else(|| Error::new(ErrorKind::Usage, "give a path, such as //title; see --help"))?,
            );
        }
        let shows = [
            ("quiet", Show::Nothing),
            ("files-with-matches", Show::Files),
            ("count", Show::Count),
            ("text", Show::Values),
        ];
        options.show = shows.into_iter().find(|(flag, _)| arguments.has(flag)).map_or(Show::Nodes, |(_, show)| show);
        (options.with_names, options.colour) = (arguments.has("with-filename"), wants_colour(arguments));
        options.template = arguments.text("template");
        options.with_lines = arguments.has("line-number");
        let both = arguments.number("context")?;
        options.before = arguments.number("before-context")?.or(both).unwrap_or(0);
        options.after = arguments.number("after-context")?.or(both).unwrap_or(0);
        options.outermost = arguments.has("outermost");
        invocation.is_report = options.show == Show::Nothing;
        (options.null, options.limit, options.wrap) =
            (arguments.has("null"), arguments.number("n")?, arguments.text("wrap"));
        Ok(invocation.call(select::run, &options)? > 0 || options.show != Show::Nothing)
    })
}
