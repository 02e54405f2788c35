//! xcat: check and copy XML, as UTF-8.

use std::process::ExitCode;
use xmltk::cli::{Tool, colour_flag, in_place_flag, option, switch, wants_colour};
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
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        option("wrap", "NAME", "Put one root around everything"),
        option("indent", "N", "Indent by N spaces a level"),
        switch("minify", "Drop the white space between elements").conflicts_with("indent"),
        switch("strip-ns", "Drop prefixes and namespace declarations"),
        switch("c14n", "Write Canonical XML 1.0, with comments"),
        colour_flag(),
    ];
    TOOL.run(flags.into_iter().chain([in_place_flag()]), |invocation| {
        let (arguments, mut options) = (&invocation.arguments, cat::Options::default());
        (options.wrap, options.indent) = (arguments.text("wrap"), arguments.number::<u16>("indent")?.map(usize::from));
        (options.minify, options.strip_namespaces) = (arguments.has("minify"), arguments.has("strip-ns"));
        (options.canonical, options.colour) = (arguments.has("c14n"), wants_colour(arguments));
        invocation.call(cat::run, &options).map(|()| true)
    })
}
