//! xsed: edit values, attributes and elements in XML of any size.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, Flag, InOrder, Invocation, Ordered, OwnFlags, Tool, misplaced, usage};
use xmltk::tools::sed::{self, Action, Rule, Spot};

pub(crate) const TOOL: Tool = Tool {
    name: "xsed",
    summary: "edit values, attributes and elements in XML of any size",
    usage: "[OPTIONS] (-e PATH ACTION...)+ [FILE...]",
    description: "\
xsed applies the actions after each -e to every match of its path, in one pass. All paths and expressions
see the input as it was before any edit.

What no action touches stays as it is written. Under -i the file also keeps its encoding and its entity
references. Any other output is UTF-8, with the entities of a DTD expanded.

TEXT stays text: xsed escapes it. XML is a fragment, which is checked before any input is read. A
fragment gets a line of its own if its neighbours have one. A comment at the end of a line stays on that
line.

With --expand, TEXT and XML are templates; see xmltk-paths(7). {EXPR} is a value for the node, and
{copy-of(PATH)} is nodes with their markup. {{ and }} are braces. Without --expand, braces are plain
text.

Several actions may meet on one node. The last value wins, and so does the last name. Of --delete and
--replace, the last one wins. Fragments come in the order of their flags. --attr overrules an action on
the attribute itself.

On a node that is deleted or replaced, only --before and --after still apply. Nothing is edited inside an
element that is deleted, replaced or set. Other edits nest.

The result is always well-formed. So these are errors: a second attribute of one name, a comment that
would hold two hyphens, an undeclared prefix, and a document that would not have one root. If an edit
brings a prefix that is not declared yet, xsed declares it from -N.

An element that is renamed keeps its attribute defaults, which are written into its tag. It is an error if
it would gain a default of its new name. So it is to delete or rename an attribute that has a default.

--set on an element drops the tags inside it, and a warning counts such elements. To keep the tags, edit
text().

--set-expr refuses to turn markup into text, unless string() asks for that. It also fails if it would
write NaN, or if no edited node has its source. The same holds for --set under --expand.",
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
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    script: InOrder<Step>,
    /// Take every TEXT and XML for a template, in which {EXPR} is a value
    #[arg(long)]
    expand: bool,
    /// If some path matches nothing in a file, leave that file alone and exit with 1
    #[arg(long)]
    must_match: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { outlives_reader: self.must_match, ..Facts::default() }
    }
}

#[derive(Clone)]
enum Step {
    Nodes(String),
    /// `--attr`, whose value is still to be split.
    Attribute(String),
    Action {
        flag: &'static str,
        action: Action,
    },
}

impl Ordered for Step {
    fn flags() -> Vec<Flag<Self>> {
        let any_text = |arg: clap::Arg| arg.allow_hyphen_values(true);
        let action = |flag, value, help, make: fn(String) -> Action| {
            Flag::text(flag, value, help, move |text| Self::Action { flag, action: make(text) }).with(any_text)
        };
        let delete = Self::Action { flag: "delete", action: Action::Delete };
        vec![
            Flag::records("The nodes that the actions after this flag edit", Self::Nodes)
                .with(|arg| arg.required(true)),
            action("set", "TEXT", "Set the value of an element, an attribute, a text or a comment", Action::Set),
            action("set-expr", "EXPR", "Set a value to an expression that starts at the node", Action::SetExpression),
            Flag::text("attr", "NAME=TEXT", "Set an attribute, or add it after the others", Self::Attribute)
                .with(any_text),
            action("rename", "NAME", "Rename an element or an attribute", Action::Rename),
            action("append", "XML", "Put a fragment at the end of an element", |xml| Action::Insert(Spot::Last, xml)),
            action("prepend", "XML", "Put a fragment at the start of an element", |xml| {
                Action::Insert(Spot::First, xml)
            }),
            action("before", "XML", "Put a fragment before the node", |xml| Action::Insert(Spot::Before, xml)),
            action("after", "XML", "Put a fragment after the node", |xml| Action::Insert(Spot::After, xml)),
            action("replace", "XML", "Put a fragment in the node's place", |xml| Action::Insert(Spot::Instead, xml)),
            Flag::marker(
                "delete",
                "Remove the node, with a line that it has to itself, or an attribute's space",
                delete,
            ),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let all_match = invocation.call(sed::run, &options(flags)?)?;
    Ok(all_match || !flags.must_match)
}

fn options(flags: &Flags) -> Result<sed::Options> {
    let mut options = sed::Options::default();
    options.expands = flags.expand;
    for step in flags.script.as_typed() {
        let (flag, action) = match step {
            Step::Nodes(path) => {
                options.rules.push(Rule::new(path, Vec::new()));
                continue;
            }
            Step::Attribute(value) => match value.split_once('=') {
                Some((name, text)) => ("attr", Action::Attribute(name.into(), text.into())),
                None => return Err(usage(format!("--attr {value}: expected NAME=TEXT"))),
            },
            Step::Action { flag, action } => (flag, action),
        };
        let rule = options.rules.last_mut().ok_or_else(|| misplaced(&format!("--{flag}"), "an -e"))?;
        rule.actions.push(action);
    }
    Ok(options)
}
