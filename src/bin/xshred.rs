//! xshred: turn XML records into related tables.

use std::io::IsTerminal;
use std::process::ExitCode;
use xmltk::cli::{Tool, choice, format_name, mixed_flag, option, repeated, shape_flag};
use xmltk::tools::{Format, shred};
use xmltk::{Error, ErrorKind};

pub(crate) const TOOL: Tool = Tool {
    name: "xshred",
    summary: "turn XML records into related tables",
    usage: "[OPTIONS] -e PATH (--out-dir DIR | -o FILE.sqlite) [FILE...]",
    description: r#"Writes a table for the outermost matches of -e, and one for each path in them that repeats anywhere. What
does not repeat is a column of the nearest table: pub/year becomes pub_year, and @id becomes id. A row's own text is
in the column of its element's name. Mixed content gives its text, or with --mixed xml its markup. Comments and
declarations of namespaces are no values.

Every row has an _id, from 1 in document order. Below the records it also has the ids of its _record and its
_parent, and its _position among the siblings of its name. Under --shard K/N the ids start after (K - 1) * 10^12.

A table has its element's name. Where two clash, also by case, they take their ancestors' names, and at last a
number, as columns do. Names are cut to 63 bytes. Records with several names share the table "record", which has
each one's in the column _name.

A column has a type only if no value loses anything by it, so 007 and 1.10 beside 1.9 stay text. The types are
integer, float, boolean, and the ISO forms of a date (2024-03-02), a time on it (2024-03-02T09:30:00) and an instant
(with Z or +01:00, which a database keeps in UTC). What is absent or nil is null. An empty element is empty text, or
null in a column with a type.

DIR gets a file for each table, load.sql for PostgreSQL and load-duckdb.sql. Run a script in that directory. CSV has the
values as they were written, with "" for empty text. PostgreSQL reads no Parquet, so there its script only declares
the tables. SQLite gets keys and an index on each _parent; dates stay text, and booleans become 1 and 0. The database
is made in the directory of -T and then copied. Nothing appears before the whole input has been read.

The input is read twice, and a stream is copied to disk for that. With --shape it is read once. Use that to give every
shard and next month's dump the same tables, or to rename or leave out a path; see xstat(1)."#,
    typical: "-e book -o library.sqlite library.xml",
    examples: r#"Files of CSV:

$ echo '<r><b id="x"><au>Ann</au><au>Bo</au></b></r>' | xshred -e b --out-dir tables
$ cat tables/b.csv tables/au.csv
_id,id
1,x
_id,_record,_parent,_position,au
1,1,1,1,Ann
2,1,1,2,Bo

A database:

$ xshred -e book -o library.sqlite library.xml"#,
    holds: "xshred holds one row of each table, and a copy of a stream on disk unless --shape is given.",
    idle: &["write-six"],
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The records; several are a union").required(true),
        option("out-dir", "DIR", "Where the files of the tables go").conflicts_with("output"),
        choice("format", &["csv", "parquet", "sqlite"], "What to write [default: csv with --out-dir, sqlite with -o]"),
        shape_flag(),
        mixed_flag(),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, shred::Options::default());
        options.item = arguments.texts("e").join(" | ");
        options.out_dir = arguments.path("out-dir");
        options.shapes = arguments.paths("shape");
        options.keeps_markup = arguments.text("mixed").as_deref() == Some("xml");
        let is_piped = arguments.text("format").is_some() && !std::io::stdout().is_terminal();
        let refuse = |cause| Err(Error::new(ErrorKind::Usage, cause));
        match (format_name(arguments).as_deref(), &options.out_dir) {
            (Some("csv" | "tsv" | "jsonl" | "parquet" | "xml"), None) => {
                return refuse("each table takes a file; give --out-dir DIR");
            }
            (_, None) if arguments.path("output").is_none() && !is_piped => {
                return refuse("give --out-dir DIR or -o FILE.sqlite");
            }
            (Some("sqlite"), Some(_)) => return refuse("a database is one file; give -o FILE.sqlite"),
            (Some("parquet"), Some(_)) => options.format = Format::Parquet,
            _ => {}
        }
        invocation.is_report = true;
        invocation.call(shred::run, &options).map(|()| true)
    })
}
