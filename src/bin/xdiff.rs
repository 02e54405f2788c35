//! xdiff: tell how two documents, or their records, differ.

use std::process::ExitCode;
use xmltk::cli::{Tool, choice, format_name, repeated, switch};
use xmltk::tools::diff::{self, Format};
use xmltk::{Error, ErrorKind, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xdiff",
    summary: "tell how two documents, or their records, differ",
    usage: "[OPTIONS] OLD NEW\n[OPTIONS] -e PATH (-k KEY)+ OLD NEW",
    description: "\
Without -k it compares two documents, and prints a line for each node that was added (+), removed (-) or changed (~):
that sign, a tab and its path, in document order. The path is that in NEW, or for what was removed that in OLD, with
a position where siblings share a name. Children are aligned, so one insertion is one line, and a change is reported
at its deepest node. Where very many children in a row have changed, it may report more than it must, but never less.

With -k it prints a line for each record that was added, removed or changed: that sign, and each key
after a tab, escaped as in TSV. The lines are in the order of the keys, which may have the types of
xsort, as in @id:%i. OLD and NEW may be of any size and in any order, and either may be a directory or an
archive. What lies outside the records is not compared. If neither input has a record, the status is 2,
unless both are bare roots.

The order of records and of attributes, quotes, prefixes (in xsi:type too), comments, encodings, references
and CDATA make no difference. Nor does indentation: white space counts only beside text, under xml:space=\"preserve\", and
as an element's whole content on one line. The order of children counts, unless --unordered is given. --trim ignores
white space at either end of each text.

Records that share a key are compared as a multiset. Equal ones cancel; of the rest, as many as both
sides have are changed, and the others are added or removed.

--format xml and jsonl give each difference with its keys, the paths that differ, and the old and the new
record. The path . stands for the record's own name or text, or for nothing but the order of children. xpatch applies
that XML. Without -k they give each path with the old and the new value, or the markup of an element.",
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

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The records [default: /*/*]"),
        repeated("k", "PATH[:%T]", "A key that identifies a record"),
        repeated("ignore", "PATH", "A field of the records, or a part of the documents, that makes no difference"),
        switch("unordered", "The order of children makes no difference"),
        switch("trim", "Nor does white space at either end of a text"),
        choice("format", &["tsv", "xml", "jsonl"], "How to write the differences [default: by -o's name, or tsv]"),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, diff::Options::default());
        options.path = Some(arguments.texts("e").join(" | ")).filter(|path| !path.is_empty());
        options.keys = arguments.texts("k").iter().map(|key| key.parse()).collect::<Result<_>>()?;
        options.unordered = arguments.has("unordered");
        options.trim = arguments.has("trim");
        options.ignore = arguments.texts("ignore");
        options.format = match format_name(arguments).as_deref() {
            Some("xml") => Format::Xml,
            Some("jsonl") => Format::JsonLines,
            _ => Format::Tsv,
        };
        let names = invocation.operands()?;
        if !invocation.settings.explain && (names.len() != 2 || names.iter().all(|name| name == "-")) {
            return Err(Error::new(ErrorKind::Usage, "give two files, OLD and NEW; one of them may be -"));
        }
        invocation.is_report = true;
        let mut inputs = invocation.inputs()?.into_iter();
        // Under --explain there are none.
        let [old, new] = [(); 2].map(|()| inputs.next().unwrap_or_else(xmltk::Input::stdin));
        match diff::run(&options, old, new, &mut invocation.output, &invocation.settings) {
            // Only differences fill a pipe, and the verdict stands though nobody read them.
            Err(error) if error.kind() == ErrorKind::ClosedPipe => Ok(false),
            differences => Ok(differences? == 0),
        }
    })
}
