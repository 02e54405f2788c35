//! xagg: count, sum and group the values in XML of any size.

use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{
    Arguments, Tool, any_table_format, choice, context_flags, formula_flag, last_or_default, marker, option, repeated,
    switch, with_lone_context_first,
};
use xmltk::tools::agg;

pub(crate) const TOOL: Tool = Tool {
    name: "xagg",
    summary: "count, sum and group the values in XML of any size",
    usage: "[OPTIONS] [-e PATH] (-g PATH)* (--count | --sum EXPR | -a FUNC TYPE PATH)+ [FILE...]\n[OPTIONS] (-c PATH [-e PATH] (-g PATH [--each])* (-a FUNC TYPE PATH)+)+ [FILE...]\n[OPTIONS] --combine [STATE...]",
    description: "\
Computes aggregates for each context, and writes only the results. With -e, the paths of -g and -a are
relative to each item. With -g there is one group for each key, in code point order; a missing key is
the empty one. Of several values the first is the key, with a warning; with --each the item counts under
every distinct one. Groups and values that do not fit -m go to disk.

--count counts the items, which without -e are the children of the context. --sum, --avg, --min and --max
are -a with the type float. --top N keeps the groups with the largest first aggregate, the largest first
and ties in key order.

--window adds a first key, the start of each item's window, counted from 1970 in UTC. The items are then by
default the records of --time, and without -c may lie at any depth. A window is written once a record is --late past
its end, or the input has been idle for its length and that long. A later record makes a further row.

FUNC takes every match of its path, in document order:

  count        how many                   first, last   the first or the last value
  sum          the total; text is joined  choice#N      value N, from 1, or 0 if there is none
  avg          the mean                   distinct      how many different values
  min, max     the least or the greatest  median, pNN   by nearest rank, such as p99 or p99.9

TYPE says what a match's value is: text, int, float, date (as in xsort, and written in UTC), length (in
characters), or depth (1 for a root). A value that is no int, float or date is left out, and counted in a warning. Sums and means are worked out
exactly from the decimal text, and rounded once. Without values a count, a sum or a choice is 0, joined
text is empty, and any other result is missing: empty, or null in JSON.

--partial writes a state in place of results, and --combine finishes from several, in order. The
contexts / and a root are joined across states; deeper ones follow one another. A state that is cut off,
comes from another query, or lacks a fellow shard is refused. --combine needs no query.",
    typical: "-g author --sum pages --top 1 --format csv library.xml",
    examples: r#"Count the books, and average their length:

$ xagg -a count text book -a avg int book/pages library.xml
<xagg>
<context path="/*">
<agg type="count" path="book">4</agg>
<agg type="avg" path="book/pages">606.5</agg>
</context>
</xagg>

A table by author:

$ xagg -e book -g author --count -t books --min year -t since --format csv library.xml
author,books,since
George Eliot,1,1871
Jane Austen,1,1815
Émile Zola,2,1880

The author with the most pages:

$ xagg -g author --sum pages --top 1 --format csv library.xml
author,sum(pages)
Émile Zola,1072

In two steps:

$ xagg -a median int //year --partial library.xml > state
$ xagg --combine --format jsonl state
{"median(//year)":1871}"#,
    holds: "xagg holds its groups, and the values for a median or a distinct count, on disk past -m.",
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("group,g", "PATH", "Group the items by this key"),
        marker("each", "Put an item under each distinct value of the -g before it"),
        repeated("a", "FUNC", "Compute an aggregate").num_args(3).value_names(["FUNC", "TYPE", "PATH"]),
        marker("count", "Count the items"),
        repeated("sum", "EXPR", "The total of its numbers"),
        repeated("avg", "EXPR", "Their mean"),
        repeated("min", "EXPR", "The least"),
        repeated("max", "EXPR", "The greatest"),
        option("window", "SPAN", "Give results for each stretch of --time, such as 1m").requires("time"),
        option("top", "N", "Keep the N groups with the largest first aggregate"),
        repeated("t", "NAME", "Rename the element or column of the -c, -g or -a before it, or else the root"),
        choice(
            "format",
            &["xml", "csv", "tsv", "jsonl", "parquet"],
            "How to write the results [default: as the name after -o says, or xml]",
        ),
        formula_flag(),
        switch("partial", "Write a state for --combine in place of results"),
        switch("combine", "Read states, not XML"),
    ];
    TOOL.run(context_flags().into_iter().chain(flags), |invocation| {
        let run = if invocation.arguments.has("combine") { agg::combine } else { agg::run };
        invocation.call(run, &options(&invocation.arguments)?).map(|()| true)
    })
}

fn options(arguments: &Arguments) -> Result<agg::Options> {
    let (mut options, mut previous) = (agg::Options::default(), "");
    for flag in with_lone_context_first(
        arguments.in_order(&["c", "e", "g", "each", "a", "t", "count", "sum", "avg", "min", "max"]),
    ) {
        if flag.flag == "t" && options.contexts.is_empty() {
            options.tag = Some(flag.value());
            continue;
        }
        if flag.flag == "c" {
            options.contexts.push(agg::Context::default());
        }
        let context = last_or_default(&mut options.contexts);
        match (flag.flag, &flag.values[..], context.aggregates.last_mut()) {
            ("c", ..) => context.path = Some(flag.value()),
            ("e", ..) if context.item.is_some() => return Err(flag.misplaced("a -c of its own; join paths with |")),
            ("e", ..) => context.item = Some(flag.value()),
            ("g", ..) => context.keys.push(agg::Key::new(flag.value())),
            ("each", ..) => {
                context.keys.last_mut().ok_or_else(|| flag.misplaced("a -g"))?.each = true;
                continue;
            }
            ("a", [function, kind, path], _) => context.aggregates.push(agg::Aggregate::new(function, kind, path)?),
            ("count", ..) => context.aggregates.push(agg::Aggregate::count_of_items()),
            ("sum" | "avg" | "min" | "max", [path], _) => {
                context.aggregates.push(agg::Aggregate::new(flag.flag, "float", path)?)
            }
            (_, _, Some(aggregate)) if !["c", "e", "g", "t"].contains(&previous) => aggregate.tag = Some(flag.value()),
            _ if previous == "g" => context.keys.last_mut().into_iter().for_each(|key| key.tag = Some(flag.value())),
            _ => context.tag = Some(flag.value()),
        }
        previous = flag.flag;
    }
    options.window = arguments.text("window");
    options.top = arguments.number("top")?;
    (options.format, options.exact, options.partial) =
        (any_table_format(arguments)?, arguments.has("exact"), arguments.has("partial"));
    Ok(options)
}
