//! xshred: turn XML records into related tables.

use clap::Args;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, FileFormat, Invocation, Mixed, OnLogs, OwnFlags, Shapes, Tool, Writes, formats, usage};
use xmltk::tools::{Format, shred};

pub(crate) const TOOL: Tool = Tool {
    name: "xshred",
    summary: "turn XML records into related tables",
    usage: "[OPTIONS] [-e PATH]... (--out-dir DIR | -o FILE.sqlite) [FILE...]",
    description: r#"xshred writes a table for the records of each -e. It writes a further table for each path in them that
repeats anywhere. A match inside another travels in the outer one.

What does not repeat is a column of the nearest table. So pub/year becomes pub_year, and @id becomes id.
A row's own text is in a column with its element's name. Comments are not stored.

Where those tables would lose something, xshred adds more:

  _name    a column with the record's name, if one -e finds several; their table is "record"
  t_xml    a column with the markup of t, where that has text beside elements; see --mixed
  d_order  a table with the name of each child of a d whose children of one name have others between them
  xmlns:p  a column with a declaration, if its prefix stands for more than one namespace

A comment in the CREATE TABLE of the records says what the other prefixes stand for.

Every row has an _id, counted from 1 in document order. A row below a record also has the ids of its
_record and its _parent. Its _position counts among the siblings of its name. Under --shard K/N, the ids
start after (K - 1) * 10^12, and --shape is needed.

A table has its element's name. If two names clash, even just by case, they take the names of their
ancestors, and at last a number. Columns do the same. Names are cut to 63 bytes.

A column has a type only if no value loses anything by it. So 007 stays text, and so does 1.10 beside
1.9. Besides integer, float and boolean, there are three types in their ISO forms:

  date      2024-03-02
  datetime  2024-03-02T09:30:00
  instant   the same with Z or +01:00; Parquet, PostgreSQL and DuckDB keep it in UTC

What is absent or nil is null. An empty element is empty text, or null in a column with a type.

--out-dir gets a file for each table, and two scripts: load.sql for PostgreSQL, and load-duckdb.sql. Run
a script in that directory. CSV has the values as they were written, with "" for empty text. PostgreSQL
reads no Parquet, so for Parquet its script only declares the tables. A hint names a table, or a row of
CSV, that is too wide for PostgreSQL. The files appear together, when all are whole.

An SQLite database gets keys, and an index on each _parent. Dates and instants stay text there, as they
were written. Booleans become 1 and 0. The database is made in the directory of -T, and then copied.

--append adds the records to the database of -o, in one transaction. It makes the database if there is
none. The ids go on, and new paths become new columns or tables. No stored value changes.
With --resume, each record is added exactly once, wherever a run is killed.

--append cannot know the later values, so it keeps a number with a needless last zero, such as 3.10, as
text. For prices, give a --shape that has them as float or fixed.2.

Under --append, a column may get values of another type, such as 007 after 7, or 3.10 after 3.9. It then
loses its declared type, and keeps each new value as it is. Where true and false were 1 and 0, they stay so.

Under --append, a path that begins to repeat gets a table, and its earlier values stay in their column. A
table below that path is continued in a new one, since its rows have other parents. A message says both.

Under --append, the records of one -e stay in one table. If records of another name come, the table keeps
its own name, and gets the column _name.

Without --append, an existing database is refused. So is a DIR with files that would pass for tables.
--overwrite replaces the output of an earlier run, unless the input has no record. Shards can share DIR.
See "Output directories" in xmltk(7).

xshred reads its input twice, and copies a stream to disk for that. With --shape it reads the input once.
Use a shape to give every shard, or next month's dump, the same tables. A shape can also rename a path or
leave it out; see xstat(1)."#,
    typical: "-e book -o library.sqlite library.xml",
    examples: r#"Files of CSV:

$ echo '<r><b id="x"><au>Ann</au><au>Bo</au></b></r>' | xshred -e b --out-dir tables
$ cat tables/b.csv tables/au.csv
_id,id
1,x
_id,_record,_parent,_position,au
1,1,1,1,Ann
2,1,1,2,Bo

A database, and one more record for it:

$ xshred -e book -o library.sqlite library.xml
$ echo '<book id="b5"><isbn>0141439548</isbn></book>' | xshred -e book --append -o library.sqlite"#,
    holds: "xshred holds one row of each table, and a copy of a stream on disk unless --shape is given.",
    idle: &["write-six"],
    ..Tool::FILTER
};

const FORMATS: &[FileFormat] = &[FileFormat::Csv, FileFormat::Parquet, FileFormat::Sqlite];

#[derive(Args)]
struct Flags {
    /// The records; each -e gets its own table [default: *]
    #[arg(short = 'e', long, value_name = "PATH")]
    records: Vec<String>,
    /// The directory for the files of the tables
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    out_dir: Option<PathBuf>,
    /// The format of the tables [default: csv with --out-dir, sqlite with -o]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    /// Add to the database of -o, in one transaction
    #[arg(long, requires = "output", conflicts_with_all = ["out_dir", "overwrite"])]
    append: bool,
    #[command(flatten)]
    shapes: Shapes,
    #[command(flatten)]
    mixed: Mixed,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        let writes = if self.format.is_none() { Writes::Only(FileFormat::Sqlite) } else { Writes::ByFormat };
        Facts {
            writes,
            formats: FORMATS,
            format: self.format,
            adds_to_output: self.append,
            on_logs: OnLogs::NeedsEnd,
            ..Facts::default()
        }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = shred::Options::default();
    options.records.clone_from(&flags.records);
    options.out_dir.clone_from(&flags.out_dir);
    options.shapes.clone_from(&flags.shapes.files);
    options.mixed = flags.mixed.value();
    if flags.append {
        let file = invocation.shared.output.file.clone().filter(|file| file.as_os_str() != "-");
        options.append_to = Some(file.ok_or_else(|| usage("--append needs a file after -o"))?);
    }
    let is_piped = flags.format.is_some() && !std::io::stdout().is_terminal();
    match (invocation.format(), &flags.out_dir) {
        (Some(format), None) if format != FileFormat::Sqlite => {
            return Err(usage("each table takes a file; give --out-dir DIR"));
        }
        (_, None) if invocation.shared.output.file.is_none() && !is_piped => {
            return Err(usage("give --out-dir DIR or -o FILE.sqlite"));
        }
        (Some(FileFormat::Sqlite), Some(_)) => return Err(usage("a database is one file; give -o FILE.sqlite")),
        (Some(FileFormat::Parquet), Some(_)) => options.format = Format::Parquet,
        _ => {}
    }
    let inputs = invocation.inputs()?;
    options.checkpoint = invocation.checkpoint();
    shred::run(&options, inputs, &mut invocation.output, &invocation.settings)?;
    Ok(true)
}
