//! xcat: check and copy XML, as UTF-8.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Colour, Facts, Invocation, OwnFlags, Tool};
use xmltk::tools::cat;

pub(crate) const TOOL: Tool = Tool {
    name: "xcat",
    summary: "check and copy XML, as UTF-8",
    usage: "[OPTIONS] [FILE...]",
    description: "\
xcat copies its inputs, and checks that they are well-formed. The output is decompressed, is in UTF-8,
has no byte-order mark, and has the entities of a DTD expanded. No other byte changes.

Like most tools, xcat accepts a log with several roots, and an empty file. To insist on one document, use
xvalidate --well-formed.

--wrap puts one root around a stream. It leaves out the DOCTYPEs, and all XML declarations but the first.
The attribute defaults of an internal subset and of --dtd are then written out. For those of another DTD,
pass the files through --c14n first. If the first DTD is absent, one of its entities may need a DOCTYPE.
The output then waits until that is known. An entity of another absent DTD is an error.

--indent puts each element on a line of its own. It leaves an element alone, with all that is inside it,
in these cases:

  the element has text of its own, or xml:space
  the element is declared mixed
  the element is undeclared, and has two child elements with only spaces between them

Such a case may show only at the element's end. So each top-level element waits until it is complete, on
disk if it is large. One large, uncompressed file is read twice instead, if its root has no text of its
own. --minify drops the white space that --indent would replace.

--strip-ns keeps the prefix xml, and prefixes in values. A tag that it changes has its attribute defaults
written out. It is an error if two attributes would get one name, or if the DOCTYPE would give such a tag
another attribute.

--c14n gives the bytes of xmllint --c14n, with the attribute defaults of any DTD that can be found.",
    typical: "--wrap log app.log",
    examples: r#"Make one document of a log:

$ xcat --wrap log app.log | xselect --count '/log/*'
4

Indent:

$ echo '<r><p>an <i>aside</i></p><list><a/></list></r>' | xcat --indent 2
<r>
  <p>an <i>aside</i></p>
  <list>
    <a/>
  </list>
</r>

Without namespaces, in the canonical form:

$ echo '<p:r xmlns:p="u" b="2" p:a="1"/>' | xcat --strip-ns --c14n; echo
<r a="1" b="2"></r>

Repair a file that was cut off:

$ printf '<r><a>1</a><a>2' | xcat --lenient 2> /dev/null; echo
<r><a>1</a></r>"#,
    holds: "xcat streams, but with --indent or --minify holds each top-level element, on disk if it is large.",
    has_paths: false,
    idle: &["namespace", "arg", "arg-lines", "prune"],
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// Put one root element of this name around the output
    #[arg(long, value_name = "NAME")]
    wrap: Option<String>,
    /// Put each element on its own line, indented by N spaces a level
    #[arg(long, value_name = "N")]
    indent: Option<u16>,
    /// Drop the white space between elements
    #[arg(long, conflicts_with = "indent")]
    minify: bool,
    /// Drop prefixes and namespace declarations
    #[arg(long)]
    strip_ns: bool,
    /// Write Canonical XML 1.0, with comments
    #[arg(long = "c14n")]
    canonical: bool,
    #[command(flatten)]
    colour: Colour,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { is_canonical: self.canonical, looks_up_times: true, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = cat::Options::default();
    options.wrap.clone_from(&flags.wrap);
    options.indent = flags.indent.map(usize::from);
    options.minify = flags.minify;
    options.strip_namespaces = flags.strip_ns;
    options.canonical = flags.canonical;
    options.colour = flags.colour.is_wanted(invocation);
    invocation.call(cat::run, &options)?;
    Ok(true)
}
