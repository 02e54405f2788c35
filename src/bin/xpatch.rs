//! xpatch: apply a difference, or a file of updates, to the records of a document.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::cli::{Facts, Flag, InOrder, Invocation, OnLogs, Ordered, OwnFlags, Tool, usage};
use xmltk::tools::patch::{self, Patch, Records};
use xmltk::{Input, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xpatch",
    summary: "apply a difference, or a file of updates, to a document",
    usage: "[OPTIONS] --with DIFFERENCE [FILE...]\n[OPTIONS] ([-e PATH] (-k KEY)+)+ --with CHANGES ([-e PATH] (-k KEY)*)* [FILE...]",
    description: "\
xpatch copies its input, and replaces, deletes and adds records. It reports how many of each there were,
and how many deletions found nothing. A record is known by its name and its keys, as in xdiff(1). Either
side may be larger than -m.

All else stays as it is written, including entity references. Under -i the file also keeps its encoding.
Any other output is UTF-8.

The file after --with may be a difference that xdiff --format xml wrote. Give xpatch the same -e and -k
as xdiff had, or none if it had none. Each old record or node of the difference must be in the input as
it was, as far as xdiff can tell. Nothing that the difference adds may be there already.

Anything else is a conflict. xpatch lists the conflicts, and -i and -o replace nothing. Standard output
ends in a comment that is never closed.

The file after --with may instead hold plain records. Each replaces the record with its name and key, or
is added if there is none. If these records need other paths than those of the input, give -e and -k
again after --with. The last change of a record wins.

A plain record that meets --delete removes the record with its name and key. A deletion may be named like
no record and no update, as PubMed's DeleteCitation is. It then removes the record of each key that it
lists. If its keys are its own attributes, it does so only if --delete names it. So deleting a way never
deletes a node.

A change that fits several records is a conflict. A change without a key is an error. A file of changes
without any element is an error too, since the command that made it may have failed.

These are errors as well, since deletions would be lost or taken for updates:

  an element that --delete names, as in self::DeleteCitation, and that no -e takes for a change
  a wrapper that --delete names, as in parent::deleted, if the changes have only one that is a letter off
  old records of a difference whose root is no longer <diff>

Without -e, a file of one change looks like a document. Its top element is a change if it has a key, and
is named like a record of the input. If it has a key and nothing tells what it is, the status is 2.

A new record goes under its own parent, after the last record of its name, and is indented like that
record. The parent is known by its attributes. A parent without attributes is known by its first child,
or by the records beside the new one. If the input lacks the parent, xpatch makes it, with just those
attributes or that child. A parent that has lost all its records stays. A parent that is there keeps its
attributes and its other children. An empty input gets the root of NEW, if xdiff's OLD was empty too.

A plain record may lie in a wrapper that the input does not have. It then goes to the first of these
places that exists:

  after the last record of its name, anywhere
  into the element that -e names as its parent
  after the last record
  into the root

--sorted says that the records are in the order that xsort gives with the same -e and -k. New records then
go to their place in that order. A record that is out of order is an error. Several -e must each end in
names of their own for that; otherwise all records must be in one order of keys.

-i takes a dump of many files as one. Each change goes to the file that has its key, and new records go
to the last file. If that lacks their parent, xpatch makes it there, even if an earlier file has it. All
files are replaced together, or none is. That holds under --keep-going too, since a bad file may have some
of the keys. It is an error if a file would get a second root.

A difference without keys that was made of one document applies under -i to each file that is named.",
    typical: "-e book -k @id --with changes.xml library.xml",
    examples: r#"Yesterday's file and a difference give today's:

$ xsed -e 'book[@id="b2"]/year' --set 1886 library.xml > today.xml
$ xdiff -e book -k @id --format xml library.xml today.xml > changes.xml || echo they differ
they differ
$ xpatch -e book -k @id --with changes.xml library.xml 2> /dev/null | xselect --text 'book[@id="b2"]/year'
1886

Without keys, for a document of any kind:

$ echo '<conf><host>a</host></conf>' > a.xml; echo '<conf><host>b</host><port>1</port></conf>' > b.xml
$ xdiff --format xml a.xml b.xml | xpatch --with - a.xml 2> /dev/null
<conf><host>b</host><port>1</port></conf>

Updates and deletions, as in a change file of OpenStreetMap:

$ echo '<c><modify><n id="2" v="b"/></modify><delete><n id="1"/></delete></c>' > c.xml
$ echo '<m><n id="1" v="a"/><n id="2" v="a"/></m>' > map.xml
$ xpatch -i -e n -k @id --with c.xml --delete parent::delete map.xml 2>&1; cat map.xml
xpatch: 0 added, 1 replaced, 1 deleted
<m><n id="2" v="b"/></m>"#,
    verdict: Some("if there is a conflict"),
    holds: "xpatch holds the changes, and all that follows the first place where a new record may go, on disk past -m.",
    rewrites: true,
    ..Tool::FILTER
};

const ALL_OR_NONE: &str = "no file was replaced, in spite of --keep-going, since some changes may belong to this one";

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    sides: InOrder<Side>,
    /// Take a record of CHANGES for a deletion if this is true of it
    #[arg(long, value_name = "EXPR")]
    delete: Option<String>,
    /// Trust that the records are in key order, and put new ones in their place
    #[arg(long, conflicts_with = "time")]
    sorted: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { edits_together: true, outlives_reader: true, on_logs: OnLogs::NeedsAll, ..Facts::default() }
    }
}

#[derive(Clone)]
enum Side {
    Path(String),
    Key(String),
    With(PathBuf),
}

impl Ordered for Side {
    fn flags() -> Vec<Flag<Self>> {
        let records = "The records; after --with, those of CHANGES [default with -k: *]";
        let key = "A key that identifies a record; after --with, one of CHANGES";
        let with = "The file, directory or archive that has the changes";
        vec![
            Flag::records(records, Self::Path),
            Flag::key("EXPR[:%T]", key, Self::Key),
            Flag::file("with", with, Self::With).with(|arg| arg.required(true)),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = patch::Options::default();
    let mut with = None;
    for flag in flags.sides.as_typed() {
        let list = if with.is_some() { &mut options.changes } else { &mut options.records };
        match flag {
            Side::Path(path) => Records::push_path(list, path),
            Side::Key(key) => Records::push_key(list, &key)?,
            Side::With(_) if with.is_some() => return Err(usage("--with can be given only once")),
            Side::With(file) => with = Some(file),
        }
    }
    options.delete.clone_from(&flags.delete);
    options.sorted = flags.sorted;
    let with = invocation.with_input(with.unwrap_or_default())?;
    if !invocation.shared.in_place || invocation.settings.explain {
        return patch::run(&options, with, invocation.inputs()?, &mut invocation.output, &invocation.settings);
    }
    let files = invocation.files_to_edit()?;
    let mut patch = Patch::for_files(&options, with, files.iter().map(Input::file).collect(), &invocation.settings)?;
    for (index, file) in files.iter().enumerate() {
        let is_last = index + 1 == files.len();
        let mut result =
            invocation.rewrite(file, |input, output, settings| patch.apply(vec![input], is_last, output, settings));
        if result.is_err() && invocation.settings.keep_going {
            result = result.map_err(|error| usage(format!("{error}; {ALL_OR_NONE}")));
        }
        if !result? {
            return Ok(false);
        }
    }
    Ok(true)
}
