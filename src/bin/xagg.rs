//! xagg: count, sum and group the values in XML of any size.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{
    Exact, Facts, FileFormat, Flag, InOrder, Invocation, Ordered, OwnFlags, Tool, formats, last_or_default, misplaced,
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

const FORMATS: &[FileFormat] =
    &[FileFormat::Xml, FileFormat::Csv, FileFormat::Tsv, FileFormat::Jsonl, FileFormat::Parquet];

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    query: InOrder<Query>,
    /// Give results for each stretch of --time, such as 1m
    #[arg(long, value_name = "SPAN", requires = "time")]
    window: Option<String>,
    /// Keep the N groups with the largest first aggregate
    #[arg(long, value_name = "N")]
    top: Option<u64>,
    /// How to write the results [default: as the name after -o says, or xml]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    #[command(flatten)]
    exact: Exact,
    /// Write a state for --combine in place of results
    #[arg(long)]
    partial: bool,
    /// Read states, not XML
    #[arg(long)]
    combine: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts {
            formats: FORMATS,
            format: self.format,
            reads_no_xml_under: self.combine.then_some("--combine"),
            uses_time: self.window.is_some(),
            ..Facts::default()
        }
    }
}

#[derive(Clone)]
enum Query {
    Context(String),
    Items(String),
    Group(String),
    Each,
    Aggregate { function: String, kind: String, path: String },
    Count,
    Tag(String),
}

impl Ordered for Query {
    fn flags() -> Vec<Flag<Self>> {
        let aggregate = |[function, kind, path]: [String; 3]| Self::Aggregate { function, kind, path };
        let of_floats = |function: &'static str, help| {
            Flag::text(function, "EXPR", help, move |path| aggregate([function.into(), "float".into(), path]))
        };
        let renames = "Rename the element or column of the -c, -g or -a before it, or else the root";
        vec![
            Flag::context(Self::Context),
            Flag::items(Self::Items),
            Flag::text("group", "PATH", "Group the items by this key", Self::Group).short('g'),
            Flag::marker("each", "Put an item under each distinct value of the -g before it", Self::Each),
            Flag::texts("aggregate", ["FUNC", "TYPE", "PATH"], "Compute an aggregate", aggregate).short('a'),
            Flag::marker("count", "Count the items", Self::Count),
            of_floats("sum", "The total of its numbers"),
            of_floats("avg", "Their mean"),
            of_floats("min", "The least"),
            of_floats("max", "The greatest"),
            Flag::text("tag", "NAME", renames, Self::Tag).short('t').may_lead(),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = query(&flags.query)?;
    options.window.clone_from(&flags.window);
    options.top = flags.top;
    options.format = invocation.table_format()?;
    options.exact = flags.exact.is_given;
    options.partial = flags.partial;
    invocation.call(if flags.combine { agg::combine } else { agg::run }, &options)?;
    Ok(true)
}

/// What a `-t` renames.
#[derive(Clone, Copy)]
enum Renamed {
    Context,
    Key,
    Aggregate,
}

fn query(flags: &InOrder<Query>) -> Result<agg::Options> {
    let mut options = agg::Options::default();
    let mut renamed = Renamed::Context;
    for flag in flags.with_lone_context_first() {
        match &flag {
            Query::Tag(name) if options.contexts.is_empty() => {
                options.tag = Some(name.clone());
                continue;
            }
            Query::Context(_) => options.contexts.push(agg::Context::default()),
            _ => {}
        }
        let context = last_or_default(&mut options.contexts);
        let next = match flag {
            Query::Group(_) => Renamed::Key,
            Query::Aggregate { .. } | Query::Count => Renamed::Aggregate,
            Query::Each => renamed,
            Query::Context(_) | Query::Items(_) | Query::Tag(_) => Renamed::Context,
        };
        match flag {
            Query::Context(path) => context.path = Some(path),
            Query::Items(_) if context.item.is_some() => {
                return Err(misplaced("-e", "a -c of its own; join paths with |"));
            }
            Query::Items(path) => context.item = Some(path),
            Query::Group(path) => context.keys.push(agg::Key::new(path)),
            Query::Each => context.keys.last_mut().ok_or_else(|| misplaced("--each", "a -g"))?.each = true,
            Query::Aggregate { function, kind, path } => {
                context.aggregates.push(agg::Aggregate::new(&function, &kind, &path)?);
            }
            Query::Count => context.aggregates.push(agg::Aggregate::count_of_items()),
            Query::Tag(name) => match (renamed, context.keys.last_mut(), context.aggregates.last_mut()) {
                (Renamed::Key, Some(key), _) => key.tag = Some(name),
                (Renamed::Aggregate, _, Some(aggregate)) => aggregate.tag = Some(name),
                _ => context.tag = Some(name),
            },
        }
        renamed = next;
    }
    Ok(options)
}
