//! xtable: turn XML records into CSV, TSV or JSON Lines.

use std::process::ExitCode;
use xmltk::cli::{Tool, choice, formula_flag, option, repeated, switch, table_format};
use xmltk::tools::table;

const TOOL: Tool = Tool {
    name: "xtable",
    summary: "turn XML records into CSV, TSV or JSON Lines",
    usage: "[OPTIONS] -e PATH (-f [NAME=]PATH)* [FILE...]",
    description: r#"Writes a row for each outermost match of -e; matches inside those are counted in a warning. A cell is
the value of its path in the item. Several matches are joined by |, and with NAME[]= they are a JSON
array. A missing field is empty, or null. Values stay strings. A path may start with ../ to reach the
attributes of an ancestor, and those of its children that come before the item.

Without -f, the columns are every attribute, every element without child elements and every element
with text of its own, in order of first sight. Rows then wait on disk until the input ends.

TSV writes tab, LF, CR and backslash as \t, \n, \r and \\. In CSV, a cell that starts with = + - @, tab
or CR and is no number gets a leading ' so that a spreadsheet keeps it as text; a warning counts them."#,
    examples: r#"Chosen columns:

$ xtable -e 'book[@lang="fr"]' -f id=@id -f title -f year library.xml
id,title,year
b2,Germinal,1885
b4,Nana,1880

All columns, as JSON:

$ xtable -e 'book[1]' --format jsonl library.xml
{"@id":"b1","@lang":"en","title":"Middlemarch","author":"George Eliot","year":"1871","pages":"880"}

A row for each child, with fields of its parent:

$ xtable -e 'book[year < 1850]/author' -f book=../title -f author=. library.xml
book,author
Emma,Jane Austen"#,
    holds: "xtable holds one row, or without -f all rows on disk.",
    ..Tool::FILTER
};

fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The items; several are a union").required(true),
        repeated("f", "[NAME=]PATH", "A column"),
        choice(
            "format",
            &["csv", "tsv", "jsonl"],
            "How to write the table [default: as the name after -o says, or csv]",
        ),
        switch("no-header", "Leave out the line of column names"),
        option("join", "TEXT", "What stands between several matches in one cell [default: |]")
            .allow_hyphen_values(true),
        formula_flag(),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, table::Options::default());
        options.item = arguments.texts("e").join(" | ");
        options.fields = arguments.texts("f").iter().map(|field| field.parse()).collect::<Result<_, _>>()?;
        (options.format, options.join) = (table_format(arguments).unwrap_or_default(), arguments.text("join"));
        (options.no_header, options.exact) = (arguments.has("no-header"), arguments.has("exact"));
        invocation.call(table::run, &options).map(|()| true)
    })
}
