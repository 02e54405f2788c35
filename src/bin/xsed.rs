//! xsed: edit XML of any size, and change no other byte.

use std::process::ExitCode;
use xmltk::cli::{Arguments, Tool, in_place_flag, marker, repeated, switch};
use xmltk::tools::sed::{self, Action, Rule, Spot};
use xmltk::{Error, ErrorKind, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xsed",
    summary: "edit XML of any size, and change no other byte",
    usage: "[OPTIONS] (-e PATH ACTION...)+ [FILE...]",
    description: "\
Applies the actions after each -e to every match of its path, in one pass. All paths and expressions see
the input as it was. TEXT stays text. XML is a fragment, which is checked before any input is read, and
gets a line of its own where its neighbours have one. A comment at the end of a line stays on it.

With --expand, {EXPR} in TEXT and XML is a value for the node, {copy-of(PATH)} is nodes with their markup,
and {{ and }} are braces; see xmltk-paths(7). Without it, braces are plain text.

Where actions meet on one node, the last value, the last name and the last of --delete and --replace win,
and fragments come in the order of their flags. --attr overrules an action on the attribute itself.
--delete and --replace leave only --before and --after in force on their node. Nothing is edited inside an
element that is deleted, replaced or set. Other edits nest.

The result is always well-formed. A second attribute of one name, a comment that would hold two hyphens,
and a document that would not have one root are errors.

Setting an element drops the tags inside it, and --set-expr takes only the text of its source; a warning
counts both, and each NaN. A prefix that an edit brings is declared from -N where it is not yet. A warning
counts the names that are left undeclared, also by deleting @xmlns:p.",
    typical: r#"-i -e '/r[not(d = "b")]' --append '<d>b</d>' r.xml"#,
    examples: r#"Set a field, compute another, and add an attribute:

$ xsed -e 'book[1]/title' --set 'A & B' -e pages --set-expr '. * 2' -e book --attr seen=yes library.xml | xselect -n 1 book
<book id="b1" lang="en" seen="yes"><title>A &amp; B</title><author>George Eliot</author><year>1871</year><pages>1760</pages></book>

Number the elements, and build markup from their values:

$ echo '<r><l>a</l><l>b</l></r>' | xsed --expand -e l --attr 'n={position()}' --append '<up>{upper-case(.)}</up>'
<r><l n="1">a<up>A</up></l><l n="2">b<up>B</up></l></r>

Add an element if it is missing, in place:

$ printf '<r>\n  <d>a</d>\n</r>\n' > r.xml
$ xsed -i -e '/r[not(d = "b")]' --append '<d>b</d>' r.xml && cat r.xml
<r>
  <d>a</d>
  <d>b</d>
</r>"#,
    verdict: Some("if --must-match is given and some path matched nothing"),
    ..Tool::FILTER
};

const SPOTS: [(&str, Spot, &str); 5] = [
    ("append", Spot::Last, "Put a fragment at the end of an element"),
    ("prepend", Spot::First, "Put it at the start"),
    ("before", Spot::Before, "Put it before the node"),
    ("after", Spot::After, "Put it after the node"),
    ("replace", Spot::Instead, "Put it in the node's place"),
];

pub(crate) fn main() -> ExitCode {
    let actions = [
        repeated("set", "TEXT", "Set the value of an element, an attribute, a text or a comment"),
        repeated("set-expr", "EXPR", "The same, computed with the node as context"),
        repeated("attr", "NAME=TEXT", "Set an attribute, or add it after the others"),
        repeated("rename", "NAME", "Rename an element or an attribute"),
    ];
    let actions = actions
        .into_iter()
        .chain(SPOTS.map(|(flag, _, help)| repeated(flag, "XML", help)))
        .map(|flag| flag.allow_hyphen_values(true));
    let others = [
        marker("delete", "Remove the node, with the line that it stood alone on or an attribute's space"),
        switch("expand", "Take every TEXT and XML for a template, in which {EXPR} is a value"),
        switch("must-match", "If some path matches nothing in a file, leave that file alone and exit with 1"),
        in_place_flag(),
    ];
    TOOL.run(
        [repeated("e", "PATH", "The nodes for the actions after it").required(true)]
            .into_iter()
            .chain(actions)
            .chain(others),
        |invocation| {
            let all_match = invocation.call(sed::run, &options(&invocation.arguments)?)?;
            Ok(all_match || !invocation.arguments.has("must-match"))
        },
    )
}

fn options(arguments: &Arguments) -> Result<sed::Options> {
    let mut options = sed::Options::default();
    options.expands = arguments.has("expand");
    for flag in arguments
        .in_order(&[&["e", "set", "set-expr", "attr", "rename", "delete"][..], &SPOTS.map(|spot| spot.0)].concat())
    {
        let value = flag.value();
        let action = match flag.flag {
            "e" => {
                options.rules.push(Rule::new(value, Vec::new()));
                continue;
            }
            "set" => Action::Set(value),
            "set-expr" => Action::SetExpression(value),
            "rename" => Action::Rename(value),
            "attr" => match value.split_once('=') {
                Some((name, text)) => Action::Attribute(name.into(), text.into()),
                None => return Err(Error::new(ErrorKind::Usage, format!("--attr {value}: expected NAME=TEXT"))),
            },
            other => {
                SPOTS.iter().find(|spot| spot.0 == other).map_or(Action::Delete, |spot| Action::Insert(spot.1, value))
            }
        };
        options.rules.last_mut().ok_or_else(|| flag.misplaced("an -e"))?.actions.push(action);
    }
    Ok(options)
}
