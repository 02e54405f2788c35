//! xstat: list the paths of unknown XML, with counts and samples.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Exact, Facts, FileFormat, Invocation, OwnFlags, Tool, Writes, formats, one_of};
use xmltk::tools::stat::{self, Listing, SchemaLanguage};

pub(crate) const TOOL: Tool = Tool {
    name: "xstat",
    summary: "list the paths of unknown XML, with counts and samples",
    usage: "[OPTIONS] [FILE...]",
    description: "\
xstat lists every distinct path to an element or an attribute, in tree order. For each path it gives how
often that occurs, how many bytes those nodes take, and the start of the first value. The size and the
depth of the input follow. On a terminal, the list is cut to the terminal's width. As a table, the list
has the columns path, count, sample, bytes and depth.

--infer xsd and --infer dtd write a schema that the input is valid against. The schema has one
declaration for each name. That gives the order and the counts of the children, the required attributes,
and whether the content is mixed.

An XSD gives values the narrowest type that they all share: integer, decimal, boolean, date or dateTime.
It declares the root's namespace. Elements of other namespaces pass unchecked, and so do the siblings of
an element with xsi:type. A DTD repeats the entities of the input.

--infer shape writes the shape of the records that -e names. A shape lists each path in the records,
whether it repeats, its type and its name. Give that file to xtable, xjson or xshred with --shape. They
then take one pass, and give every input the same columns.

Give xstat the same -e as the tool that will use the shape. For the default of xtable and xshred, that is
-e '*'. You may edit a shape. Change a type or a name, or leave a path out by writing skip in place of
one or many.",
    typical: "--format csv library.xml",
    examples: "\
A schema:

$ echo '<r><a/><a/><b>x</b></r>' | xstat --infer dtd
<!ELEMENT r (a+, b)>
<!ELEMENT a EMPTY>
<!ELEMENT b (#PCDATA)>

A shape:

$ xstat -e book --infer shape library.xml | grep -v '^#'
xmltk-shape 1
records book
.       one   elements        book
@id     one   text            @id
@lang   one   text            @lang
title   one   text            title
author  one   text            author
year    one   integer         year
pages   one   integer         pages

A first look:

$ xstat --format csv library.xml | cut -d , -f 1-3 | tail -n 4
/library/book/author,4,George Eliot
/library/book/pages,4,880
/library/book/title,4,Middlemarch
/library/book/year,4,1871",
    holds: "xstat holds the distinct paths, on disk if they are many.",
    has_paths: false,
    ..Tool::FILTER
};

const FORMATS: &[FileFormat] =
    &[FileFormat::Text, FileFormat::Xml, FileFormat::Csv, FileFormat::Tsv, FileFormat::Jsonl];

#[derive(Args)]
struct Flags {
    /// How to write the list [default: as the name after -o says, or text]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    /// Write a schema or a shape for the input, in place of the list of paths
    #[arg(long, value_name = "NAME", conflicts_with = "format", value_parser = one_of([
        ("xsd", SchemaLanguage::Xsd),
        ("dtd", SchemaLanguage::Dtd),
        ("shape", SchemaLanguage::Shape),
    ]))]
    infer: Option<SchemaLanguage>,
    /// The records for --infer shape; each -e gets its own shape
    #[arg(short = 'e', long, value_name = "PATH")]
    records: Vec<String>,
    /// With --infer shape, unite the result with this shape
    #[arg(long, value_name = "FILE")]
    shape: Vec<PathBuf>,
    #[command(flatten)]
    exact: Exact,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        let writes = match self.infer {
            Some(SchemaLanguage::Xsd) => Writes::Only(FileFormat::Xml),
            Some(_) => Writes::Only(FileFormat::Text),
            None => Writes::ByFormat,
        };
        Facts { writes, formats: FORMATS, format: self.format, looks_up_times: true, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = stat::Options::default();
    options.listing = match invocation.format() {
        Some(FileFormat::Xml) => Listing::Xml,
        format => format.and_then(FileFormat::of_tables).map_or(Listing::Text, Listing::Table),
    };
    options.exact = flags.exact.is_given;
    options.infer = flags.infer;
    options.records.clone_from(&flags.records);
    options.shapes.clone_from(&flags.shape);
    if options.infer.is_none() && invocation.align_on_terminal() {
        options.listing = Listing::Cells;
    }
    invocation.call(stat::run, &options)?;
    Ok(true)
}
