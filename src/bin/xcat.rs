//! xcat: check and copy XML, as UTF-8.

use std::process::ExitCode;
use xmltk::cli::{Tool, option};
use xmltk::tools::cat;

const TOOL: Tool = Tool {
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
if it is large, until it is complete.",
    examples: "\
Make one document of a log:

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

Repair a file that was cut off:

$ printf '<r><a>1</a><a>2' | xcat --lenient 2> /dev/null; echo
<r><a>1</a></r>",
    holds: "xcat streams, but with --indent holds each top-level element, on disk if it is large.",
    has_paths: false,
    ..Tool::FILTER
};

fn main() -> ExitCode {
    let flags =
        [option("wrap", "NAME", "Put one root around everything"), option("indent", "N", "Indent by N spaces a level")];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, cat::Options::default());
        (options.wrap, options.indent) = (arguments.text("wrap"), arguments.number::<u16>("indent")?.map(usize::from));
        invocation.call(cat::run, &options).map(|()| true)
    })
}
