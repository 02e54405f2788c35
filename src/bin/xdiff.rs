//! xdiff: tell how two documents, or their records, differ.

use clap::Args;
use std::process::ExitCode;
use xmltk::cli::{Facts, FileFormat, Flag, InOrder, Invocation, OnLogs, Ordered, OwnFlags, Tool, formats, usage};
use xmltk::tools::diff::{self, Format};
use xmltk::{ErrorKind, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xdiff",
    summary: "tell how two documents, or their records, differ",
    usage: "[OPTIONS] OLD NEW\n[OPTIONS] ([-e PATH] (-k KEY)+)+ OLD NEW",
    description: r#"Without -k, xdiff compares two documents. It prints a line for each node that was added (+), removed (-)
or changed (~). The line has that sign, a tab and the node's path. The lines are in document order.

The path is that in NEW. For a removed node it is that in OLD. It has a position where siblings share a
name.

Children are aligned, so one insertion is one line. A change is reported at its deepest node. Where very
many children in a row have changed, xdiff may report more than it must, but never less.

With -k, xdiff compares records. It prints a line for each record that was added, removed or changed. The
line has the sign, and then each key after a tab, escaped as in TSV. The lines are in the order of the
keys. A key may have a type of xsort, as in @id:%i.

With -k, OLD and NEW may be of any size and in any order. Either may be a directory or an archive. What
lies outside the records is not compared. So a record that only moves to another parent has not changed,
except in XML, or with a key such as -k ../@id. The status is 2 if no record has a key, or if the name in
an -e never occurs.

Each -e takes the -k after it. An -e without a -k takes those of the next -e. Records of different names
never share a key. A key with several values is all of them, in their order, and is printed with |
between them.

Records that do share a key are compared as a multiset. Equal records cancel. Of the rest, as many as
both sides have count as changed. The others are added or removed.

These make no difference: the order of records, the order of attributes, quotes, prefixes (in xsi:type
too), comments, encodings, references, CDATA and indentation. An entity of a missing DTD equals only
itself. The order of children does count, unless you give --unordered.

White space counts in these elements:

  an element that has text
  an element that has only spaces between two of its children
  an element that has nothing but spaces
  an element that lies under xml:space="preserve"

--trim ignores the white space at either end of each text.

With -k, --format xml and jsonl give each difference with its keys, the paths that differ, and the old
and the new record. The path . stands for the record's own text. It also stands for a change in nothing
but the order of children. Without -k, these formats give each path with its old and its new value, or
with the markup of an element.

The XML also says where each new record or node belongs, and keeps entity references. xpatch applies it,
with keys or without. So the XML can have more differences than the other formats, and then status 1:

  a record that moves to another parent is removed there and added here
  under --unordered, an element that has text and has changed gets the order of NEW

A parent is known by its attributes, or else by its first child, or else by most of its records. One whose
attributes have changed is still the same if it keeps a record, and has something that no other has: its
name, an attribute, or the value of one. So a new date on a feed makes no record a change.

With -k, the XML has only records, and the parents that new ones need. If OLD is empty, it has the root
too. xdiff warns if the patched OLD would still differ from NEW in an element, an attribute or a text
outside the records. It warns too if a record would stand elsewhere among those. To carry all that over,
leave out -e and -k. To move the records of a parent whose attribute has changed, add a key such as
-k ../@id."#,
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
    /// Ignore this field of the records, or this part of the documents
    #[arg(long, value_name = "PATH")]
    ignore: Vec<String>,
    /// Ignore the order of children
    #[arg(long)]
    unordered: bool,
    /// Ignore white space at either end of a text
    #[arg(long)]
    trim: bool,
    /// How to write the differences [default: as the name after -o says, or tsv]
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
        Facts { formats: FORMATS, format: self.format, on_logs: OnLogs::NeedsAll, ..Facts::default() }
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
