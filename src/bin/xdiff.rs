//! xdiff: tell how two documents, or their records, differ.

use clap::Args;
use std::process::ExitCode;
use xmltk::cli::{Facts, FileFormat, Flag, InOrder, Invocation, Ordered, OwnFlags, Tool, formats, usage};
use xmltk::tools::diff::{self, Format};
use xmltk::{ErrorKind, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xdiff",
    summary: "tell how two documents, or their records, differ",
    usage: "[OPTIONS] OLD NEW\n[OPTIONS] ([-e PATH] (-k KEY)+)+ OLD NEW",
    description: "\
Without -k it compares two documents, and prints a line for each node that was added (+), removed (-) or changed (~):
that sign, a tab and its path, in document order. The path is that in NEW, or for what was removed that in OLD, with
a position where siblings share a name. Children are aligned, so one insertion is one line, and a change is reported
at its deepest node. Where very many children in a row have changed, it may report more than it must, but never less.

With -k it prints a line for each record that was added, removed or changed: that sign, and each key after a tab,
escaped as in TSV. The lines are in the order of the keys, which may have the types of xsort, as in @id:%i. OLD and NEW
may be of any size and in any order, and either may be a directory or an archive. What lies outside the records is not
compared, so a record that only moves to another parent has not changed; a further key such as -k ../@id says that it has.
If no record has a key, or the name in an -e never occurs, the status is 2.

Records of different names never share a key. Each -e takes the -k after it, or without one those of the next. A key
with several values is all of them in their order, and is printed with | between them. Records that do share a key are
compared as a multiset. Equal ones cancel; of the rest, as many as both sides have are changed, and the others are
added or removed.

The order of records and of attributes, quotes, prefixes (in xsi:type too), comments, encodings, references and CDATA
make no difference. Nor does indentation. White space counts in an element that has text, that has only spaces between
two of its children, that has nothing but spaces, or that lies under xml:space=\"preserve\". An entity of a missing DTD
equals only itself. The order of children counts, unless --unordered is given. --trim ignores white space at either end
of each text.

--format xml and jsonl give each difference with its keys, the paths that differ, and the old and the new record. The
path . stands for the record's own text, or for nothing but the order of children. Without -k they give each path with
the old and the new value, or the markup of an element. The XML also says where each new record or node belongs, and
keeps entity references. xpatch applies it, with keys or without.",
    typical: "-e book -k @id library.xml today.xml",
    examples: "\
What has changed since yesterday, by path and by key:

$ xsed -e 'book[@id=\"b2\"]/year' --set 1886 library.xml | xdelete -e 'book[@id=\"b3\"]' > today.xml
$ xdiff library.xml today.xml | tr '\\t' ' '
~ /library/book[2]/year
- /library/book[3]
$ xdiff -e book -k @id library.xml today.xml | tr '\\t' ' '
~ b2
- b3

In which fields, and what is left without them:

$ xdiff -e book -k @id --format xml library.xml today.xml | xtable -e changed -f key -f path -f new/book/year
key,path,new/book/year
b2,year,1886
$ xdiff -e book -k @id --ignore year library.xml today.xml | cut -f 2
b3",
    verdict: Some("if the inputs differ"),
    holds: "xdiff holds a key and a digest for each record, and with --format the record, on disk past -m. Without -k both documents go to disk.",
    ..Tool::FILTER
};

const FORMATS: &[FileFormat] = &[FileFormat::Tsv, FileFormat::Xml, FileFormat::Jsonl];

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    records: InOrder<RecordFlag>,
    /// A field of the records, or a part of the documents, that makes no difference
    #[arg(long, value_name = "PATH")]
    ignore: Vec<String>,
    /// The order of children makes no difference
    #[arg(long)]
    unordered: bool,
    /// Nor does white space at either end of a text
    #[arg(long)]
    trim: bool,
    /// How to write the differences [default: by -o's name, or tsv]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
}

#[derive(Clone)]
enum RecordFlag {
    Path(String),
    Key(String),
}

impl Ordered for RecordFlag {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::records("The records, at any depth; several are a union [default with -k: *]", Self::Path),
            Flag::key("EXPR[:%T]", "A key that identifies a record of the -e before it", Self::Key),
        ]
    }
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { formats: FORMATS, format: self.format, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = diff::Options::default();
    for flag in flags.records.as_typed() {
        match flag {
            RecordFlag::Path(path) => diff::Records::push_path(&mut options.records, path),
            RecordFlag::Key(key) => diff::Records::push_key(&mut options.records, &key)?,
        }
    }
    options.unordered = flags.unordered;
    options.trim = flags.trim;
    options.ignore.clone_from(&flags.ignore);
    invocation.expect_json_lines();
    options.format = match invocation.format() {
        Some(FileFormat::Xml) => Format::Xml,
        Some(FileFormat::Jsonl) => Format::JsonLines,
        _ => Format::Tsv,
    };
    let names = invocation.operands()?;
    if !invocation.settings.explain && (names.len() != 2 || names.iter().all(|name| name == "-")) {
        return Err(usage("give two files, OLD and NEW; one of them may be -"));
    }
    invocation.is_report = true;
    let mut inputs = invocation.inputs()?.into_iter();
    // Under --explain there are none.
    let old = inputs.next().unwrap_or_else(xmltk::Input::stdin);
    let new = inputs.next().unwrap_or_else(xmltk::Input::stdin);
    match diff::run(&options, old, new, &mut invocation.output, &invocation.settings) {
        // Only differences fill a pipe, and the verdict stands though nobody read them.
        Err(error) if error.kind() == ErrorKind::ClosedPipe => Ok(false),
        differences => Ok(differences? == 0),
    }
}
