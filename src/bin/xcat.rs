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
Copies its inputs, checking that they are well-formed. The output is decompressed, in UTF-8, without a
byte-order mark, and has the entities of a DTD expanded; no other byte changes.

--wrap puts one root around a stream, and leaves out the DOCTYPEs and all declarations but the first.
Attribute defaults are then written out. If the first DTD is absent, the output waits until it is known
whether one of its entities needs a DOCTYPE.
--indent puts each element on a line of its own. It leaves an element alone, with all that is inside it,
if that has text of its own or xml:space, is declared mixed, or is undeclared and has two child elements
with only spaces between them. As that may show only at its end, each top-level element waits, on disk
if it is large, until it is complete. --minify drops the white space that --indent would replace.

--strip-ns keeps the prefix xml, and prefixes in values. Two attributes that would get one name are an error.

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
    /// Put one root around everything
    #[arg(long, value_name = "NAME")]
    wrap: Option<String>,
    /// Indent by N spaces a level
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
        Facts { is_canonical: self.canonical, ..Facts::default() }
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
