//! xjson: turn XML into nested JSON, and back.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, FileFormat, Invocation, Mixed, OwnFlags, Shapes, Tool, Writes, formats, union};
use xmltk::tools::{Format, json};

pub(crate) const TOOL: Tool = Tool {
    name: "xjson",
    summary: "turn XML into nested JSON, and back",
    usage: "[OPTIONS] [-e PATH] [FILE...]",
    description: r#"xjson writes a line of JSON for each record. Without -e, it writes a line for each input. A match inside
another travels in the outer one. --format json puts the lines into one array, and so does a name in
.json after -o.

An object has @name for each attribute, then the children in order of first appearance, and then #text.
Names are as they are written. Values are strings. An empty element is null. What is absent is left out.

A path has one shape in all records. It is an array if it repeats anywhere. It is an object if it has
attributes or children anywhere. It is mixed if it has text beside elements anywhere, and then gives its
whole text in reading order.

--to-xml gives back every element, attribute and text. For that, xjson adds these keys, but only where
they are needed:

  #name     the record's name, if the records have several names
  #xml      the content of a mixed element as XML, beside its #text
  NAME#xml  the same beside a string; beside an array, an array up to the last that has markup
  #order    the names of the children, if those of one name have others between them
  @xmlns:p  a namespace of the record's ancestors that it uses; @xmlns is the default one

--mixed text leaves the markup out. --mixed xml gives the markup in place of the text. Under --stream and
--shard, a record has its #name, unless -e says that name.

White space among elements is text if it has no line break. Under an xml:space="preserve" in the
record, all white space is text. #order lists such text among the names. Indentation is dropped. Comments
and processing instructions outside mixed content are dropped too, and a hint counts them.

To learn the shapes, xjson reads a plain file twice. The records of any other input wait on disk, and so
does a whole document without -e.

Two flags write each record at once, as a live log needs. --shape takes the shapes from a file, and input
that does not fit them is an error. --stream decides the shapes for each record by itself. Without -e,
--stream writes a line for each top-level element.

--infer-types writes numbers and booleans, by the rules of xshred(1). Parquet and Arrow have structs and
lists where JSON has objects and arrays. With --infer-types they have dates too. With --infer-types,
Parquet or Arrow, a record may take half of -m, and --shard needs --shape.

--jsonml writes each record, or each top-level element, as an array. The array has the name, then an
object of the attributes if there are any, and then the content in order. All white space is kept. With
--to-xml, --jsonml reads that form.

--to-xml reads JSON Lines, or one array. Each top-level value becomes an element, and so does each member
of a top-level array. Its #name names the element, or else -e does. With neither, each of its keys names
an element. A file that is not UTF-8 needs a byte-order mark or --encoding. In a directory or an archive,
*.json, *.jsonl and *.ndjson are read. --shard, --keep-going, --lenient and -N are refused.

These are errors in --to-xml: a key that is no XML name, an array in an array, a character that XML
forbids, and nesting past 10,000 levels. --escape-names writes "unit price" as unit_x0020_price. It is
also an error if markup and the text beside it disagree, since one of them has been edited.

With --to-xml and --mixed xml, the input is read twice. The strings of a path are taken for markup if all
of them are well-formed, and one has text beside elements."#,
    typical: "-e p --infer-types",
    examples: r##"One shape for all records:

$ echo '<r><b id="1"><au>Ann</au></b><b><au>Bo</au><au>Cy</au></b></r>' | xjson -e b
{"@id":"1","au":["Ann"]}
{"au":["Bo","Cy"]}

What keys and arrays alone would lose:

$ echo '<r><add><t>10<sup>3</sup></t></add><del/></r>' | xjson -e '*'
{"#name":"add","t":"103","t#xml":"10<sup>3</sup>"}
{"#name":"del"}
$ echo '<d><k>A</k><i>7</i><k>B</k></d>' | xjson
{"d":{"k":["A","B"],"i":"7","#order":["k","i","k"]}}

Types, and JsonML:

$ echo '<p id="1" zip="01234"><w>1.5</w></p>' | xjson -e p --infer-types
{"@id":1,"@zip":"01234","w":1.5}
$ echo '<s>x <b>y</b></s>' | xjson --jsonml
["s","x ",["b","y"]]

Back to XML:

$ echo '{"@id":1,"au":["Ann","Bo"]}' | xjson --to-xml -e b --wrap r
<r>
<b id="1"><au>Ann</au><au>Bo</au></b>
</r>"##,
    holds: "xjson holds one record, or all on disk if it must find their shapes in a stream or a compressed file.",
    ..Tool::FILTER
};

const FORMATS: &[FileFormat] = &[FileFormat::Jsonl, FileFormat::Parquet, FileFormat::Arrow];

#[derive(Args)]
struct Flags {
    /// The records; several are a union. With --to-xml, their name
    #[arg(short = 'e', long, value_name = "PATH")]
    records: Vec<String>,
    /// The format of the output [default: as the name after -o says, or jsonl]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    /// Give a path a type if no value loses anything by it
    #[arg(long)]
    infer_types: bool,
    #[command(flatten)]
    shapes: Shapes,
    #[command(flatten)]
    mixed: Mixed,
    /// Write or read JsonML, in which an element is an array of its content
    #[arg(long, conflicts_with_all = ["mixed", "array"])]
    jsonml: bool,
    /// Take one pass, and decide shapes record by record
    #[arg(long)]
    stream: bool,
    /// Always put elements of this name in an array
    #[arg(long, value_name = "NAME")]
    array: Vec<String>,
    /// Read JSON or JSON Lines, and write XML
    #[arg(long, conflicts_with_all = ["stream", "array", "format", "infer_types", "shape"])]
    to_xml: bool,
    /// With --to-xml, escape keys that are no XML names, as SQL/XML does
    #[arg(long, requires = "to_xml")]
    escape_names: bool,
    /// With --to-xml, put one root around the output
    #[arg(long, value_name = "NAME", requires = "to_xml")]
    wrap: Option<String>,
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
    if flags.to_xml {
        invocation.call(json::to_xml, &xml_options(flags))?;
        return Ok(true);
    }
    let mut options = json::Options::default();
    options.records.clone_from(&flags.records);
    options.streams = flags.stream;
    options.arrays.clone_from(&flags.array);
    options.mixed = flags.mixed.value();
    options.format = invocation
        .table_format()?
        .filter(|format| matches!(format, Format::Parquet | Format::Arrow | Format::ArrowFile));
    options.shapes.clone_from(&flags.shapes.files);
    options.infers_types = flags.infer_types;
    options.is_jsonml = flags.jsonml;
    invocation.call(json::run, &options)?;
    Ok(true)
}

fn xml_options(flags: &Flags) -> json::XmlOptions {
    let mut options = json::XmlOptions::default();
    options.record = union(&flags.records);
    options.wrap.clone_from(&flags.wrap);
    options.is_jsonml = flags.jsonml;
    options.escapes_names = flags.escape_names;
    options.mixed = flags.mixed.value();
    options
}
