//! xtable: turn XML records into CSV, TSV, JSON Lines, Parquet or Arrow.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{
    Exact, Facts, FileFormat, Flag, InOrder, Invocation, Ordered, OwnFlags, Shapes, Tool, Writes, formats, usage,
};
use xmltk::tools::{Delimiter, Format, table};

pub(crate) const TOOL: Tool = Tool {
    name: "xtable",
    summary: "turn XML records into CSV, TSV, JSON Lines, Parquet or Arrow",
    usage: "[OPTIONS] ([-e PATH] (-f [NAME=]EXPR[:%T])* (--pivot PATH NAME VALUE)*)* [FILE...]\n[OPTIONS] --to-xml -e NAME [--wrap NAME] [FILE...]",
    description: r#"xtable writes a row for each record. -e names the records, at any depth. A record inside another gets a
row too. Without -e, the records are the top-level elements of a log, or the children of a root.

-f names a column. Its cell is the value of the expression in the record. A missing field is empty, or
null. So is an element with xsi:nil. A field may reach outside its record, as ../title and /feed/title
do. The row then waits until that value is known.

NAME= has no space before its =. So source="dblp" is a constant column, and year = 1871 is a comparison.
@lang="en" is a comparison too. Put any other comparison in parentheses.

If a field has several matches, they are joined by |. It is an error if one of them holds that separator;
--join names another. With NAME[]= the matches are a list, which CSV and TSV write as a JSON array.

Several -e in a row share the -f and --pivot after them. A later -e starts another kind of record, with
its own fields. Fields of one name share a column. An -f before the first -e is for all records.

Without -f, xtable discovers the columns, in the order in which it first sees them. It makes one for
every attribute, for every element without child elements, and for every element with text of its own.
The rows wait on disk until the input ends, unless --shape gives the columns. Input that does not fit a
shape is an error.

A discovered path that repeats is a list in JSON, Arrow and Parquet. In CSV it is joined. Either way, the
values under one repeated element line up. So the second value in au/first and the second in au/last are
of the same au. A gap is null, or empty.

Where something would be lost, xtable discovers more columns:

  PATH#xml  the markup of mixed content
  #name     the name of each record, if the names differ
  @xmlns    a namespace that a record inherits and uses; also @xmlns:p

If one element of a path is mixed, all of them give their text and their markup. Where that shows too
late, the input is read again. So a copy of a pipe waits on disk beside the rows.

--pivot makes columns out of the data. For each match of PATH, the expression NAME gives the column, and
VALUE gives the cell. A value without a name goes into a column called PATH. A name that a field has
already gets a _ after it, and so does that name with any _ after it. In JSON, each row is written at once, with only its own keys. A name that the
row has twice gets an array. In other formats, the rows wait on disk.

Values stay text, unless :%T gives a type. The type i is for integers, and f is for numbers. The type d
is for instants, which are written in UTC. The type b reads true, false, 1, 0, yes, no, Y and N. In a
typed column, an empty value is null. A value that cannot be read is an error, and so are several values
in one cell. --lenient writes null for those, and counts them.

--infer-types gives a column a type only if no value loses anything by it. So 007 stays text, and so do
an ID of 20 digits, and 1.10 beside 1.9. The types are the same in every format, and include ISO dates
and times; see xshred(1). With --shape, the types are those of the shape. Under --shard, all shards must
agree. So there, inferred types need --shape, and so do the discovered columns of Parquet and Arrow.

--format json gives one array, and so does a name in .json. jsonl gives a line for each row. On a
terminal, the rows are set in columns and cut to its width, unless you give --format.

Parquet is compressed with zstd. Arrow is the IPC file format under a name in .arrow or .feather, and
otherwise the stream format. In Parquet and Arrow, integers have 64 bits, and instants have microseconds.
A column with finer times is inferred as text. Under :%d such a time is an error, unless --lenient cuts it.
A row group takes a sixteenth of -m. In a wide or long table, later row groups are larger, and wait on
disk.

TSV writes tab, LF, CR and backslash as \t, \n, \r and \\.

In CSV, a cell that a spreadsheet would run gets a leading ', and a warning counts such cells. That is a
cell that starts with a single =. It is also a cell that starts with +, - or @ and holds a call or a link
to a program. A cell that looks as if it had this guard gets another. The names that --pivot finds are
guarded too. --exact turns the guard off.

--to-xml goes the other way. Each row of CSV or TSV becomes an element, which -e or the column #name names.
Column names are paths, such as @id, au/n and au[2]/n. An empty cell gives nothing, and an empty row is
no record. With --join, cells are split into repeated elements. It is an error if a gap leaves open which of
them a value belongs to. So a table does not give back empty elements, the order of children, or repeats
inside repeats; xjson does. --escape-names writes "unit price" as
unit_x0020_price.

--to-xml sees from the header whether commas, semicolons, bars or tabs part the cells, unless you give
--delimiter. If the header has several of those, the first rows decide, and a tie is an error. A backslash
is an escape only under --format tsv. A title above the header is passed over, if a blank row sets it
apart. A file that is not UTF-8 needs a byte-order mark or --encoding. In a directory or an archive, *.csv
and *.tsv are read. --shard and --keep-going are refused."#,
    typical: r#"-e 'book[@lang="fr"]' -f id=@id -f title -f year library.xml"#,
    examples: r#"Chosen columns:

$ xtable -e 'book[@lang="fr"]' -f id=@id -f title -f year library.xml
id,title,year
b2,Germinal,1885
b4,Nana,1880

Computed columns:

$ xtable -e 'book[1]' -f 'title=upper-case(title)' -f 'century=floor(year div 100) + 1' library.xml
title,century
MIDDLEMARCH,19

All columns, as JSON:

$ xtable -e 'book[1]' --format jsonl library.xml
{"@id":"b1","@lang":"en","title":"Middlemarch","author":"George Eliot","year":"1871","pages":"880"}

Types, and a column for each key:

$ xtable -e 'book[1]' -f pages:%i --format jsonl library.xml
{"pages":880}
$ echo '<t><r><f n="id">1</f><f n="city">Oslo</f></r></t>' | xtable -e r --pivot f @n .
id,city
1,Oslo

Repeated elements line up, and are lists in JSON:

$ echo '<b><au><f>Ann</f><l>Lee</l></au><au><l>Roe</l></au></b>' > b.xml; xtable -e b b.xml; xtable -e b --format jsonl b.xml
au/f,au/l
Ann|,Lee|Roe
{"au/f":["Ann",null],"au/l":["Lee","Roe"]}

Two kinds of record, each with its own fields:

$ echo '<d><user id="1"/><post by="1">Hi</post></d>' | xtable -f 'kind=name()' -e user -f user=@id -e post -f user=@by -f text=.
kind,user,text
user,1,
post,1,Hi

A row for each child, with fields of its parent:

$ xtable -e 'book[year < 1850]/author' -f book=../title -f author=. library.xml
book,author
Emma,Jane Austen

From a table back to XML:

$ printf '@id,au/name\n1,Ann\n2,\n' | xtable --to-xml -e book
<book id="1"><au><name>Ann</name></au></book>
<book id="2"/>"#,
    holds: "xtable holds one row, or all rows on disk if it must find columns or types.",
    ..Tool::FILTER
};

const FORMATS: &[FileFormat] =
    &[FileFormat::Csv, FileFormat::Tsv, FileFormat::Jsonl, FileFormat::Parquet, FileFormat::Arrow];

/// The flags whose order matters.
#[derive(Clone)]
enum Selector {
    Records(String),
    Field(String),
    Pivot([String; 3]),
}

impl Ordered for Selector {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::records("The records; several are a union. With --to-xml, their name [default: *]", Self::Records),
            Flag::text("field", "[NAME=]EXPR[:%T]", "Add a column with this field of each record", Self::Field)
                .short('f'),
            Flag::texts(
                "pivot",
                ["PATH", "NAME", "VALUE"],
                "Add a column for each NAME that PATH has, with its VALUE",
                Self::Pivot,
            ),
        ]
    }
}

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    selectors: InOrder<Selector>,
    #[command(flatten)]
    shapes: Shapes,
    /// Give a column a type if no value loses anything by it
    #[arg(long)]
    infer_types: bool,
    /// How to write the table [default: as the name after -o says, or csv]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    /// What stands between the cells of CSV, such as ';' or '\t' [default: a comma; with --to-xml, as the header shows]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<Delimiter>,
    /// Leave out the line of column names
    #[arg(long)]
    no_header: bool,
    /// What stands between several matches in one cell [default: |]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    join: Option<String>,
    #[command(flatten)]
    exact: Exact,
    /// Read CSV or TSV, and write XML
    #[arg(long, conflicts_with_all = ["field", "pivot", "shape", "infer_types", "no_header"])]
    to_xml: bool,
    /// With --to-xml, put one root around the output
    #[arg(long, value_name = "NAME", requires = "to_xml")]
    wrap: Option<String>,
    /// With --to-xml, escape names that XML forbids, as SQL/XML does
    #[arg(long, requires = "to_xml")]
    escape_names: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts {
            writes: if self.to_xml { Writes::Only(FileFormat::Xml) } else { Writes::ByFormat },
            formats: FORMATS,
            format: self.format,
            reads_no_xml_under: self.to_xml.then_some("--to-xml"),
            ..Facts::default()
        }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut kinds = kinds(flags.selectors.as_typed())?;
    let first = kinds.remove(0);
    if flags.to_xml {
        invocation.call(table::to_xml, &xml_options(flags, first.path))?;
        return Ok(true);
    }
    let mut options = table::Options::default();
    options.item = first.path;
    options.fields = first.fields;
    options.pivots = first.pivots;
    options.further_kinds = kinds;
    options.format = invocation.table_format()?.unwrap_or_default();
    options.delimiter = flags.delimiter;
    options.join.clone_from(&flags.join);
    options.no_header = flags.no_header;
    options.exact = flags.exact.is_given;
    options.infers_types = flags.infer_types;
    options.shapes.clone_from(&flags.shapes.files);
    if flags.delimiter.is_none() && invocation.align_on_terminal() {
        options.format = Format::Tsv;
    }
    invocation.call(table::run, &options)?;
    Ok(true)
}

/// At least one. Several `-e` in a row are one kind, and what comes before the first belongs to all.
fn kinds(mut selectors: Vec<Selector>) -> Result<Vec<table::Kind>> {
    let is_records = |selector: &Selector| matches!(selector, Selector::Records(_));
    // An -e at the end has no columns of its own, so it shares those before it.
    let trailing = selectors.iter().rev().take_while(|selector| is_records(selector)).count();
    if let Some(earlier) = selectors[..selectors.len() - trailing].iter().rposition(is_records) {
        selectors[earlier + 1..].rotate_right(trailing);
    }
    let mut shared = table::Kind::default();
    let mut kinds: Vec<table::Kind> = Vec::new();
    let mut follows_records = false;
    for selector in selectors {
        let is_in_union = std::mem::replace(&mut follows_records, is_records(&selector));
        let last = kinds.last_mut().unwrap_or(&mut shared);
        match selector {
            Selector::Records(path) if path.is_empty() => return Err(usage("-e needs a path")),
            Selector::Records(path) if is_in_union => last.path = format!("{} | {path}", last.path),
            Selector::Records(path) => {
                let mut kind = shared.clone();
                kind.path = path;
                kinds.push(kind);
            }
            Selector::Field(field) => last.fields.push(field.parse()?),
            Selector::Pivot([path, name, value]) => last.pivots.push(table::Pivot::new(&path, &name, &value)),
        }
    }
    Ok(if kinds.is_empty() { vec![shared] } else { kinds })
}

fn xml_options(flags: &Flags, name: String) -> table::XmlOptions {
    let mut options = table::XmlOptions::default();
    options.item = name;
    options.wrap.clone_from(&flags.wrap);
    options.join.clone_from(&flags.join);
    options.delimiter = flags.delimiter;
    options.escapes_names = flags.escape_names;
    options.exact = flags.exact.is_given;
    // Here the name after -o says nothing of the table.
    options.format = flags.format.and_then(FileFormat::of_tables);
    options
}
