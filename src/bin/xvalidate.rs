//! xvalidate: check XML against its DTD or an XML Schema, at any size.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{
    BlockSize, Facts, FileFormat, Flag, InOrder, Invocation, Ordered, OwnFlags, Reading, Tool, Writes, formats,
    last_or_default, one_of,
};
use xmltk::tools::validate::{self, Sifted, Strategy};
use xmltk::tools::vpl::Approximation;

pub(crate) const TOOL: Tool = Tool {
    name: "xvalidate",
    summary: "check XML against its DTD or an XML Schema, at any size",
    usage: "[OPTIONS] [FILE...]",
    description: "\
xvalidate checks a document against all that it names. That is the DTD of its DOCTYPE, and the XML Schema
of its root's xsi:schemaLocation or xsi:noNamespaceSchemaLocation. A document with both is read twice.
--no-dtd and --no-xsd leave one of them out. With --dtd or --xsd, only the file that you name is checked.
A document that names nothing is invalid. xstat --infer writes a schema for any input.

Each error has its place, the path of its element, what was found, and what is allowed there. Checking
then goes on. With several files, each file gets a line with its verdict, and a DTD is loaded only once.

Under a DTD, every well-formedness and validity constraint of XML 1.0, fifth edition, is checked.
Repeated IDs and dangling IDREFs are reported at the end.

A schema is XML Schema 1.0. Repeated keys and dangling keyrefs are reported at the end. An import is
found through a catalog, by its path, or by its base name beside the schema. xml.xsd is built in. If two
imports define one name, the first holds.

The locations in the root may lead to files below the document's directory. --xsd auto follows them too.
Only the schema of the root's own namespace must be there.

A document may name both a DTD and a schema. If the DTD declares no element, it only gives its entities
and defaults. If no schema is for the namespace of the root, only the DTD counts. Under --stream, the
first document decides.

A DTD or a schema that is missing or broken is trouble, with status 2, and not a verdict. So is a schema
that cannot be used, such as one that needs XSD 1.1. There are two exceptions. For --check-schema, a bad
schema is the verdict. With --external-entities, a document answers for the syntax of every file that it
names.

With -e, each error names its record by number, and by the value of -k. Without -e, the records are the
top-level elements of a log, or the children of a root. If no input has the name of some -e, there is no
verdict, and the status is 2. So it is for --assert without -e, if no input has more than one element.

--assert is a rule that each record must meet, also a record inside another. A broken rule shows the
values that it compared. Rules need no DTD or schema, but those that a document names are checked too.
A DTD that declares no element then only gives its entities and defaults.

Several -e in a row are a union. -k and --assert belong to the -e before them. Before the first -e, they
belong to all.

To name bad records, xvalidate reads them a second time. So a stream waits on disk. In these cases the
whole input is read twice, at half the speed:

  many records are bad
  --namespaces or --lenient is given
  a path counts positions, or looks outside its record
  the DTD's defaults or types bear on an attribute that a path reads

--rejects FILE sets the invalid records aside. The output is the document without them. FILE gets them,
under copies of their ancestors. Each record is in one of the two as it was written, but in UTF-8. Both
files are kept although the status is 1. If an error lies outside the records, or the input is malformed,
nothing is written at all. --keep-going leaves out only a malformed file.

If all top-level elements of a document are rejected, the comments and instructions around them go along.
A file without a prolog gets an XML declaration if an earlier one had a DOCTYPE, which thus ends.

An error in a nested record rejects the outermost record. Of records that share an ID or a key, the first
stays. A record with a reference to nothing is rejected. A record that refers to a rejected one stays.

So the output of --rejects may be invalid. It may also lack a required record. If the input has
references or is under 16 MB, the output is checked again, and its errors are reported. Under --lenient,
all this is done to the repaired input, and errors name the lines of that.

--resume checks only the new records of a log, or the new files of a directory; see \"Logs\" in xmltk(7).
STATE moves on after status 1 too, since every new record has then been checked, and each bad one told or
set aside. It stays after status 2, which malformed input gives here, and if --rejects writes nothing.
Without -e, a file whose only element has attributes or text, and no child, is status 2 too: that element
may be a record or a root. -e says which.

A DTD or a schema speaks of a whole document. So under --resume it serves whole files, and logs without a
root. For some of the records under one root it is refused; --well-formed with --assert checks those.

--potential asks whether adding tags alone can make the element structure valid. If not, it names the
first token that cannot be rescued. --complete writes such a document, with few new tags. It lists the
required attributes whose values it could not know.

--strategy picks an algorithm from a paper. These need no stack, so they have no depth limit. They report
only the first error. They check the element structure and where text stands, but not attributes, IDs or
standalone:

  block, one-pass  one pass in sqrt(N log N) cells, for a pipe when there is no room on disk
  two-pass         log N cells, with a copy of the tags on disk
  external         log N cells and log N passes on disk; the only one for any document

The first three take a binary tree, in which each element has no child elements or two. With --fcns,
every strategy takes the output of xfcns encode. There, two-pass may have no room to check a text that
follows an element more than 64 levels deep. It then says so.

--approx runs the streaming tester of xvpl(1) on the DTD's automaton. It never rejects a valid document,
and may accept an invalid one.",
    typical: "library.xml",
    examples: r#"A valid file, and two faults:

$ xvalidate library.xml && echo valid
valid
$ sed 's|<year>1815</year>||; s|lang="en"|lang="de"|; 4d' library.xml | xvalidate 2>&1
xvalidate: -:5:3: in /library/book: found lang="de", expected one of en | fr
xvalidate: -:5:74: in /library/book: found <pages>, expected <author> or <year>

Against the shape of an earlier file:

$ xstat --infer xsd library.xml > library.xsd
$ sed 's|>1815<|>soon<|' library.xml | xvalidate --xsd library.xsd 2>&1 | cut -d ' ' -f 3-
in /library/book/year: found "soon", expected a value of integer

Setting aside the records that break a rule:

$ xvalidate -e book -k @id --assert 'year > 1850' --rejects old.xml -o new.xml library.xml 2>&1
xvalidate: library.xml:6:3: record 3 (b3): in /library/book: the rule year > 1850 does not hold; it compared 1815 with 1850
xvalidate: library.xml: set 1 of 4 records aside
$ xselect --text title old.xml
Emma

A draft that only lacks tags:

$ echo '<book id="b5"><title>Kim</title>Rudyard Kipling<year>1901</year></book>' > draft.xml
$ xvalidate --dtd library.dtd --potential --complete draft.xml
<book id="b5"><title>Kim</title><author>Rudyard Kipling</author><year>1901</year></book>

In little memory:

$ xfcns encode library.xml | xvalidate --fcns --strategy two-pass && echo valid
valid"#,
    verdict: Some("if a document is malformed or invalid"),
    holds: "xvalidate holds the DTD or schema, a state for each open element, and the IDs and keys, on disk past -m.",
    has_paths: false,
    reading: Reading::EachFile,
    rewrites: false,
    idle: &[],
};

const FORMATS: &[FileFormat] = &[FileFormat::Text, FileFormat::Jsonl];

#[derive(Args)]
struct Flags {
    /// Check only that the input is well-formed
    #[arg(long, conflicts_with = "complete", group = "question")]
    well_formed: bool,
    /// Validate against the XML Schema in this file; auto follows xsi:schemaLocation
    #[arg(long, value_name = "XSD", visible_alias = "schema")]
    xsd: Vec<String>,
    /// Do not check the XML Schema that a document names
    #[arg(long, conflicts_with = "xsd")]
    no_xsd: bool,
    /// Read no document; check the schema of --xsd, or the FILEs as a schema
    #[arg(long)]
    check_schema: bool,
    #[command(flatten)]
    records: InOrder<RecordFlag>,
    /// Write the invalid records to FILE, and the rest to the output
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
    /// Check Namespaces in XML 1.0 too
    #[arg(long)]
    namespaces: bool,
    /// Take many documents in one input, as -e, -k, --assert and --rejects do too
    #[arg(long)]
    stream: bool,
    /// Stop checking a file after N errors [default: no limit]
    #[arg(long, value_name = "N")]
    max_errors: Option<u64>,
    /// Report errors as messages, or as JSON on standard output [default: text]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    /// Check only the records that earlier runs with this STATE have not, also after a rotation
    #[arg(long, value_name = "STATE", conflicts_with_all = ["max_errors", "check_schema"])]
    resume: Option<PathBuf>,
    /// The algorithm that validates [default: stack; with --fcns, two-pass]
    #[arg(help_heading = "Experiments from the papers")]
    #[arg(long, value_name = "NAME", conflicts_with = "complete", group = "question", value_parser = one_of([
        ("stack", Strategy::Stack),
        ("block", Strategy::Block),
        ("one-pass", Strategy::OnePass),
        ("two-pass", Strategy::TwoPass),
        ("external", Strategy::External),
    ]))]
    strategy: Option<Strategy>,
    /// Take the input for the output of xfcns encode, and check the document that it encodes
    #[arg(long, help_heading = "Experiments from the papers")]
    fcns: bool,
    #[command(flatten)]
    block_size: BlockSize,
    /// Check whether adding tags alone can make the document valid
    #[arg(long, group = "question")]
    potential: bool,
    /// Write the document with the tags that would make it valid
    #[arg(long)]
    complete: bool,
    /// Test by samples, in little memory; aim to reject input of which the fraction EPS must change
    #[arg(help_heading = "Experiments from the papers")]
    #[arg(long, value_name = "EPS", conflicts_with = "complete", group = "question")]
    approx: Option<f64>,
    /// The seed of the samples of --approx [default: random]
    #[arg(long, value_name = "N", help_heading = "Experiments from the papers")]
    seed: Option<u64>,
}

#[derive(Clone)]
enum RecordFlag {
    Records(String),
    Key(String),
    Rule(String),
}

impl Ordered for RecordFlag {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::records("The records, which errors then name; several are a union", Self::Records),
            Flag::key("PATH", "A key by which errors name a record of the -e before it", Self::Key),
            Flag::text("assert", "EXPR", "A rule that each record of the -e before it must meet", Self::Rule),
        ]
    }
}

fn clauses(flags: &InOrder<RecordFlag>) -> Vec<validate::Clause> {
    let mut clauses: Vec<validate::Clause> = Vec::new();
    for flag in flags.as_typed() {
        match flag {
            RecordFlag::Records(path) => {
                if clauses.last().is_some_and(|last| !last.is_bare()) {
                    clauses.push(validate::Clause::default());
                }
                last_or_default(&mut clauses).paths.push(path);
            }
            RecordFlag::Key(key) => last_or_default(&mut clauses).keys.push(key),
            RecordFlag::Rule(rule) => last_or_default(&mut clauses).rules.push(rule),
        }
    }
    clauses
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        let writes = match self {
            Self { check_schema: true, .. } => Writes::Nothing("with --check-schema, xvalidate writes nothing"),
            Self { complete: true, .. } | Self { rejects: Some(_), .. } => Writes::Only(FileFormat::Xml),
            _ => Writes::ByFormat,
        };
        Facts { writes, completes_input: self.complete, formats: FORMATS, format: self.format, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    invocation.is_report = !flags.complete;
    let options = options(flags, invocation)?;
    if options.json {
        invocation.expect_json_lines();
    }
    if flags.check_schema {
        let files = if options.schemas.is_empty() { invocation.operands()? } else { &options.schemas };
        return validate::check_schema(files, &invocation.settings);
    }
    let Some(path) = &flags.rejects else { return invocation.call(validate::run, &options) };
    invocation.also_reads.clone_from(&options.schemas);
    let mut rejects = invocation.second_output("--rejects", path)?;
    let inputs = invocation.inputs()?;
    let sifted = validate::sift(&options, inputs, &mut invocation.output, &mut rejects.output, &invocation.settings)?;
    // Only then does the output stand after a negative verdict.
    invocation.is_report = sifted != Sifted::Invalid;
    if invocation.is_report {
        invocation.finish_second(rejects)?;
    }
    Ok(sifted == Sifted::Valid)
}

fn options(flags: &Flags, invocation: &Invocation) -> Result<validate::Options> {
    let mut options = validate::Options::default();
    options.strategy = match flags {
        Flags { complete: true, .. } => Strategy::Complete,
        Flags { potential: true, .. } => Strategy::Potential,
        Flags { well_formed: true, .. } => Strategy::WellFormed,
        Flags { approx: Some(epsilon), .. } => Strategy::Approximate(Approximation::new(*epsilon, flags.seed)?),
        Flags { strategy: Some(strategy), .. } => *strategy,
        Flags { fcns: true, .. } => Strategy::TwoPass,
        _ => Strategy::Stack,
    };
    options.namespaces = flags.namespaces;
    options.stream = flags.stream;
    options.fcns = flags.fcns;
    options.max_errors = flags.max_errors;
    options.block_size = flags.block_size.tags;
    options.follows_hints = flags.xsd.iter().any(|file| file == "auto");
    options.schemas = flags.xsd.iter().filter(|file| *file != "auto").map(Into::into).collect();
    options.ignores_named_schema = flags.no_xsd;
    options.clauses = clauses(&flags.records);
    let format = if flags.complete { flags.format } else { invocation.format() };
    options.json = format == Some(FileFormat::Jsonl);
    Ok(options)
}
