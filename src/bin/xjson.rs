//! xjson: turn XML into nested JSON, and back.

use std::process::ExitCode;
use xmltk::cli::{Tool, any_table_format, choice, mixed_flag, option, repeated, shape_flag, switch};
use xmltk::tools::{Format, json};

pub(crate) const TOOL: Tool = Tool {
    name: "xjson",
    summary: "turn XML into nested JSON, and back",
    usage: "[OPTIONS] [-e PATH] [FILE...]",
    description: r#"Writes a line of JSON for each outermost match of -e, or without -e for each input. The keys are @name
for attributes, then the children in order of first appearance, then #text. Names are as written, values
are strings, an empty element is null, and what is absent is left out. White space between elements is
no text. Comments and processing instructions in an item are dropped, and counted in a warning. So are
the elements whose children lose their order, because those of one name have others between them.

A path has one shape in all items: an array if it repeats anywhere, and an object if it has attributes or
children anywhere. A path that has text beside elements anywhere gives its whole text in reading order,
and a warning counts the tags that are dropped; --mixed xml gives its content as XML instead.

To know the shapes, plain files are read twice. The items of other inputs, and a whole document without -e,
wait on disk. --shape takes them from a file instead, and writes each item at once, as a live log needs; input
that does not fit is an error. So does --stream, which decides the shapes for each item by itself. Without -e it
writes a line for each top-level element.

--infer-types writes numbers and booleans, by the rules of xshred(1). Parquet and Arrow's IPC stream have structs
and lists where JSON has objects and arrays, and with --infer-types dates too. With these or --shape, an item
may take half of -m.

--jsonml writes each item, or each top-level element, as an array: its name, an object of its attributes if it has
any, and its content in order, with all white space. With --to-xml it reads that.

--to-xml reads JSON or JSON Lines in the same form. Each top-level value, or each member of a top-level
array, becomes the element that -e names; without -e its keys do. A key that is no XML name, an array in
an array, a character that XML forbids and nesting past 10,000 are errors; --escape-names writes "unit price"
as unit_x0020_price. With --mixed xml the input is read twice, and the strings of a path are markup if all are
well-formed and one has text beside elements."#,
    typical: "-e p --infer-types",
    examples: r##"One shape for all records:

$ echo '<r><b id="1"><au>Ann</au></b><b><au>Bo</au><au>Cy</au></b></r>' | xjson -e b
{"@id":"1","au":["Ann"]}
{"au":["Bo","Cy"]}

Inline markup:

$ echo '<t l="en">On <i>E. coli</i></t>' | xjson --mixed xml
{"t":{"@l":"en","#text":"On <i>E. coli</i>"}}

Types, and a form that keeps the order:

$ echo '<p id="1" zip="01234"><w>1.5</w></p>' | xjson -e p --infer-types
{"@id":1,"@zip":"01234","w":1.5}
$ echo '<s>x <b>y</b></s>' | xjson --jsonml
["s","x ",["b","y"]]

Back to XML:

$ echo '{"@id":1,"au":["Ann","Bo"]}' | xjson --to-xml -e b --wrap r
<r>
<b id="1"><au>Ann</au><au>Bo</au></b>
</r>"##,
    holds: "xjson holds one item, or all on disk if it must find their shapes in a stream or a compressed file.",
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The items; several are a union. With --to-xml, their name"),
        choice(
            "format",
            &["jsonl", "parquet", "arrow"],
            "What to write [default: as the name after -o says, or jsonl]",
        ),
        switch("infer-types", "Give a path a type if no value loses anything by it"),
        shape_flag(),
        mixed_flag(),
        switch("jsonml", "Write or read JsonML, which keeps order and inline markup")
            .conflicts_with_all(["mixed", "array"]),
        switch("stream", "Take one pass, and decide shapes item by item"),
        repeated("array", "NAME", "Always put elements of this name in an array"),
        switch("to-xml", "Read JSON or JSON Lines, and write XML").conflicts_with_all([
            "stream",
            "array",
            "format",
            "infer-types",
            "shape",
        ]),
        switch("escape-names", "With --to-xml, write a key that is no XML name as SQL/XML does").requires("to-xml"),
        option("wrap", "NAME", "With --to-xml, put one root around the output").requires("to-xml"),
    ];
    TOOL.run(flags, |invocation| {
        let arguments = &invocation.arguments;
        let item = Some(arguments.texts("e").join(" | ")).filter(|item| !item.is_empty());
        if arguments.has("to-xml") {
            let mut options = json::XmlOptions::default();
            (options.item, options.wrap) = (item, arguments.text("wrap"));
            options.is_jsonml = arguments.has("jsonml");
            options.escapes_names = arguments.has("escape-names");
            options.keeps_markup = arguments.text("mixed").as_deref() == Some("xml");
            return invocation.call(json::to_xml, &options).map(|()| true);
        }
        let mut options = json::Options::default();
        (options.item, options.streams, options.arrays) = (item, arguments.has("stream"), arguments.texts("array"));
        options.keeps_markup = arguments.text("mixed").as_deref() == Some("xml");
        options.format =
            any_table_format(arguments)?.filter(|format| matches!(format, Format::Parquet | Format::Arrow));
        options.shapes = arguments.paths("shape");
        options.infers_types = arguments.has("infer-types");
        options.is_jsonml = arguments.has("jsonml");
        invocation.call(json::run, &options).map(|()| true)
    })
}
