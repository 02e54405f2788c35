//! xpatch: apply a difference, or a file of updates, to the records of a document.

use std::process::ExitCode;
use xmltk::cli::{Tool, in_place_flag, option, repeated, switch, two_sides};
use xmltk::tools::patch;
use xmltk::{Error, ErrorKind};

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
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The records; after --with, those of CHANGES [default: /*/*]"),
        repeated("k", "PATH[:%T]", "A key that identifies a record; after --with, one of CHANGES"),
        repeated("with", "FILE", "The file, directory or archive that has the changes").required(true),
        option("delete", "EXPR", "A plain record of CHANGES that meets this means a deletion"),
        switch("sorted", "The records are in key order, and new ones go to their place").conflicts_with("time"),
        in_place_flag(),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, patch::Options::default());
        [options.records, options.changes] = two_sides(arguments)?;
        options.delete = arguments.text("delete");
        options.sorted = arguments.has("sorted");
        if invocation.edits_several() {
            return Err(Error::new(ErrorKind::Usage, "-i would add the new records to each file; patch one at a time"));
        }
        let with = invocation.with_input()?;
        patch::run(&options, with, invocation.inputs()?, &mut invocation.output, &invocation.settings)
    })
}
