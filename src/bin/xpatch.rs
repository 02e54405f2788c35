//! xpatch: apply a difference, or a file of updates, to the records of a document.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, Flag, InOrder, Invocation, Ordered, OwnFlags, SideFlag, Tool, TwoSides, usage};
use xmltk::tools::patch;

pub(crate) const TOOL: Tool = Tool {
    name: "xpatch",
    summary: "apply a difference, or a file of updates, to the records of a document",
    usage: "[OPTIONS] -e PATH (-k KEY)+ --with CHANGES [-e PATH] (-k KEY)* [FILE...]",
    description: "\
Copies its input, and replaces, deletes and adds records. No other byte changes. It reports how many of each there
were, and how many deletions found nothing. Keys are as in xjoin(1), and either side may be larger than -m.

CHANGES may be what xdiff --format xml wrote with the same -k. Each old record in it must then be there as it was,
as far as xdiff can tell, and no record that it adds may be there already. Otherwise the conflicts are listed, -i and
-o replace nothing, and standard output ends in a comment that is never closed.

Or CHANGES holds plain records, which -e and -k after --with describe if they differ from the others. Each replaces
the record of its key, or is added. One that meets --delete removes it. The last change of a key wins. If several
records have the key, the first is replaced and the others go, with a warning. CHANGES without any element are an
error, since the command that made them may have failed.

New records go after the last, in the order of CHANGES, and indented as it is. If there is none they go into the
root, or into the element that -e names as their parent. --sorted says that the records are in the order that xsort
gives with the same -k. New ones then go to their place, and a record that is out of order is an error.",
    typical: "-e book -k @id --with changes.xml library.xml",
    examples: r#"Yesterday's file and a difference give today's:

$ xsed -e 'book[@id="b2"]/year' --set 1886 library.xml > today.xml
$ xdiff -e book -k @id --format xml library.xml today.xml > changes.xml || echo they differ
they differ
$ xpatch -e book -k @id --with changes.xml library.xml 2> /dev/null | xselect --text 'book[@id="b2"]/year'
1886

Updates and deletions, as in a change file of OpenStreetMap:

$ echo '<c><modify><n id="2" v="b"/></modify><delete><n id="1"/></delete></c>' > c.xml
$ echo '<m><n id="1" v="a"/><n id="2" v="a"/></m>' > map.xml
$ xpatch -i -e n -k @id --with c.xml --delete parent::delete map.xml 2>&1; cat map.xml
xpatch: 0 added, 1 replaced, 1 deleted
<m><n id="2" v="b"/></m>"#,
    verdict: Some("if a difference does not apply"),
    holds: "xpatch holds the changes, and all that follows the last record so far, on disk past -m.",
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    sides: InOrder<Side>,
    /// A plain record of CHANGES that meets this means a deletion
    #[arg(long, value_name = "EXPR")]
    delete: Option<String>,
    /// The records are in key order, and new ones go to their place
    #[arg(long, conflicts_with = "time")]
    sorted: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { outlives_reader: true, ..Facts::default() }
    }
}

#[derive(Clone)]
struct Side(SideFlag);

impl Ordered for Side {
    fn flags() -> Vec<Flag<Self>> {
        let records = "The records; after --with, those of CHANGES [default: /*/*]";
        let key = "A key that identifies a record; after --with, one of CHANGES";
        let with = "The file, directory or archive that has the changes";
        vec![
            Flag::records(records, |path| Self(SideFlag::Records(path))),
            Flag::key("PATH[:%T]", key, |key| Self(SideFlag::Key(key))),
            Flag::file("with", with, |file| Self(SideFlag::With(file))).with(|arg| arg.required(true)),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let sides = TwoSides::of(flags.sides.as_typed().into_iter().map(|Side(flag)| flag))?;
    let mut options = patch::Options::default();
    options.records = sides.first;
    options.changes = sides.second;
    options.delete.clone_from(&flags.delete);
    options.sorted = flags.sorted;
    if invocation.edits_several() {
        return Err(usage("-i would add the new records to each file; patch one at a time"));
    }
    let with = invocation.with_input(sides.file)?;
    patch::run(&options, with, invocation.inputs()?, &mut invocation.output, &invocation.settings)
}
