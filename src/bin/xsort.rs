//! xsort: sort the items of XML of any size.

use std::process::ExitCode;
use xmltk::cli::{
    Arguments, Tool, context_flags, in_place_flag, keep_flags, last_or_default, marker, option, repeated, switch,
    with_items_first,
};
use xmltk::tools::{Context, sort};
use xmltk::{Input, Output, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xsort",
    summary: "sort the items of XML of any size",
    usage: "[OPTIONS] (-c PATH (-e PATH (-k PATH[:%T] [--desc])*)*)* [FILE...]",
    description: "\
Sorts the items of each context by their keys. Items come out in the order of their -e flags; equal
keys keep their input order, also under -r. What does not fit -m is sorted on disk.

What lies outside every context is copied. What lies in a context but in no item is dropped and counted
in a warning. With --keep it stays where it is, and the sorted items fill the places of the items.

--with-comments moves with each item the comments above it, and one after it on its line. In a file
without line ends, a comment between two items goes with the second if the first has one before it.
Without the flag, a warning counts the comments that --keep leaves beside another item.

A key is the value of any expression in the item; of a path, its first match. :%T says how it compares:

  s  by code point (default)    i  as an integer      v  naturally: v2 before v10
  l  with case folded           f  as a float         d  as an instant

An instant is written as in ISO 8601 (week and ordinal dates too), RFC 2822 or XMLTV. Ten digits are
Unix seconds, unless they spell an hour of the years 1900 to 2099; 13, 16 and 19 digits are milli-,
micro- and nanoseconds. The zone of an instant is an
offset, a common name such as CET, or [Europe/Paris]. Without one it is in UTC, and so it is with an
unknown or ambiguous one, which is counted in a warning.

A key that is missing or cannot be parsed is less than any other; the latter are counted in a warning.
For -u such keys are equal, and a warning counts what that drops. Items without -k are all kept.

--merge --sorted takes inputs that are each in order, and merges them in one pass with no disk. Inputs
past the first 200, or whose decoders do not fit -m, go through a sort. An item that is out of order ends the run with status 2.

--ranges-from is the first half of a sort on many machines. It cuts the sorted items of all inputs into
DIR/part-00000001.xml and so on, at keys that divide SAMPLE evenly; equal keys stay together. Runs with
the same SAMPLE, a file or a directory, cut at the same keys. So merging the first parts of all runs,
then the second ones and so on, gives files that are in order among themselves.",
    typical: "-k year:%i --desc library.xml",
    examples: r#"Sort books by year, newest first:

$ xsort -k year:%i --desc library.xml | xselect --text //title
Germinal
Nana
Middlemarch
Emma

Sort a log that has no root:

$ xsort -c / -k @timestamp:%i app.log | xselect --text //log4j:message
started
disk full
no reply from <db>
timeout

Reorder the fields of each record, and drop the others:

$ xsort -c //book -e year -e title --drop library.xml | xselect -n 1 //book
<book id="b1" lang="en"><year>1871</year><title>Middlemarch</title></book>

Sort in two shares, cut each into two ranges, and merge the later range:

$ xhead --sample library.xml > sample.xml
$ for k in 1 2; do xsort -k title --ranges-from sample.xml --parts 2 --out-dir $k --shard $k/2 library.xml; done
$ xsort -k title --merge --sorted [12]/part-00000002.xml | xselect --text //title
Middlemarch
Nana"#,
    verdict: Some("if --check finds an item out of order"),
    holds: "xsort holds all items of a context, on disk past -m; with --sorted, a few of each input.",
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("k", "PATH[:%T]", "A key of the items before it"),
        marker("desc", "Reverse the key before it"),
        switch("r,reverse", "Reverse every key"),
        switch("u,unique", "Keep only the first of items with equal keys"),
        switch("with-comments", "Move with each item the comments above it, and one after it on its line"),
        switch("check", "Write nothing; tell whether the items are in order").conflicts_with("in-place"),
        switch("merge", "Join the items of all files under the first file's root"),
        switch("sorted", "With --merge: each file is in order already, so one pass will do. Else as for --time")
            .conflicts_with("in-place"),
        option("ranges-from", "FILE", "Cut the result into ranges of keys that divide this sample evenly")
            .value_name("SAMPLE")
            .requires_all(["parts", "out-dir"])
            .conflicts_with_all(["check", "sorted", "in-place", "output"]),
        option("parts", "N", "How many ranges").requires("ranges-from"),
        option("out-dir", "DIR", "Where the parts go").requires("ranges-from"),
    ];
    TOOL.run(context_flags().into_iter().chain(flags).chain(keep_flags()).chain([in_place_flag()]), |invocation| {
        let options = options(&invocation.arguments)?;
        if invocation.arguments.has("check") {
            invocation.output = Output::stdout()?;
            return sort::check(&options, invocation.inputs()?, &invocation.settings);
        }
        let arguments = &invocation.arguments;
        if let Some((sample, directory)) = arguments.path("ranges-from").zip(arguments.path("out-dir")) {
            let (parts, inputs) = (arguments.number("parts")?.unwrap_or(1), invocation.inputs()?);
            return sort::partition(&options, Input::file(sample), parts, &directory, inputs, &invocation.settings)
                .map(|()| true);
        }
        invocation.call(sort::run, &options).map(|()| true)
    })
}

fn options(arguments: &Arguments) -> Result<sort::Options> {
    let mut options = sort::Options::default();
    for flag in with_items_first(arguments.in_order(&["c", "e", "k", "desc"])) {
        if flag.flag == "c" {
            options.contexts.push(Context::new(Some(flag.value()), Vec::new()));
            continue;
        }
        let items = &mut last_or_default(&mut options.contexts).items;
        if flag.flag == "e" {
            items.push(sort::Item::default());
        }
        let item = last_or_default(items);
        match flag.flag {
            "e" => item.path = Some(flag.value()),
            "k" => item.keys.push(flag.value().parse()?),
            _ => item.keys.last_mut().ok_or_else(|| flag.misplaced("a -k"))?.descending = true,
        }
    }
    (options.reverse, options.unique, options.sorted) =
        (arguments.has("reverse"), arguments.has("unique"), arguments.has("sorted") && arguments.has("merge"));
    if arguments.has("sorted") && !options.sorted && arguments.text("time").is_none() {
        return Err(xmltk::Error::new(xmltk::ErrorKind::Usage, "--sorted needs --merge, or --time"));
    }
    if options.sorted && arguments.has("check") {
        return Err(xmltk::Error::new(xmltk::ErrorKind::Usage, "--merge --sorted does not go with --check"));
    }
    (options.keep, options.drop, options.merge) =
        (arguments.has("keep"), arguments.has("drop"), arguments.has("merge"));
    options.with_comments = arguments.has("with-comments");
    Ok(options)
}
