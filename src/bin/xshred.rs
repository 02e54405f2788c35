//! xshred: turn XML records into related tables.

use clap::Args;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, FileFormat, Invocation, Mixed, OwnFlags, Shapes, Tool, Writes, formats, union, usage};
use xmltk::tools::{Format, shred};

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
is made in the directory of -T and then copied. The files appear together, when all are whole.

An existing database is refused, and so is a DIR with files that would pass for tables; --overwrite replaces an
earlier run's. Shards can share DIR. See "Output directories" in xmltk(7).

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

const FORMATS: &[FileFormat] = &[FileFormat::Csv, FileFormat::Parquet, FileFormat::Sqlite];

#[derive(Args)]
struct Flags {
    /// The records; several are a union
    #[arg(short = 'e', long, value_name = "PATH", required = true)]
    records: Vec<String>,
    /// Where the files of the tables go
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    out_dir: Option<PathBuf>,
    /// What to write [default: csv with --out-dir, sqlite with -o]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    #[command(flatten)]
    shapes: Shapes,
    #[command(flatten)]
    mixed: Mixed,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        let writes = if self.format.is_none() { Writes::Only(FileFormat::Sqlite) } else { Writes::ByFormat };
        Facts { writes, formats: FORMATS, format: self.format, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = shred::Options::default();
    options.item = union(&flags.records).unwrap_or_default();
    options.out_dir.clone_from(&flags.out_dir);
    options.shapes.clone_from(&flags.shapes.files);
    options.keeps_markup = flags.mixed.keeps_markup();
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
    invocation.call(shred::run, &options)?;
    Ok(true)
}
