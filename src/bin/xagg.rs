//! xagg: count, sum and group the values in XML of any size.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{
    Exact, Facts, FileFormat, Flag, InOrder, Invocation, OnLogs, Ordered, OwnFlags, Tool, Writes, formats,
    last_or_default,
};
use xmltk::tools::{Delimiter, Format, agg};

pub(crate) const TOOL: Tool = Tool {
    name: "xagg",
    summary: "count, sum and group the values in XML of any size",
    usage: "[OPTIONS] ([-e PATH] (-g KEY)* (--count | --sum EXPR | -a FUNC TYPE EXPR)+)+ [FILE...]\n[OPTIONS] (-c PATH [-e PATH] (-g KEY)* (-a FUNC TYPE EXPR)+)+ [FILE...]\n[OPTIONS] --combine [STATE...]",
    description: "\
xagg computes aggregates over the records of all inputs together, and writes only the results. A terminal
gets a table and a pipe gets XML, unless you give --format.

-e names the records, at any depth. A record inside another counts too. The paths of keys and aggregates
start at each record. Without -e, the records are the top-level elements of a log, or the children of a
root.

There is a short form without -e, -g and --count. There, a path that starts with a name finds its own
records, as -e would. So --sum pages adds up every <pages>, and --sum . adds up the usual records.

-g makes one group for each value of a key. A record with several values counts in each of their groups;
g[1] asks for the first value alone. A missing key counts as the empty key. Groups come in the order of
their keys. --top N keeps the N groups whose first aggregate is largest. They come largest first, and
ties come in key order.

Write a key or an aggregate as [NAME=]EXPR[:%T]. NAME names its column. The types are %s for text, %l for
text without case, %v for versions, %i for integers, %f for numbers, %d for dates and %b for booleans.

--sum, --avg, --min and --max read numbers, unless you give another type. Numbers are exact decimals. An
empty value is left out. Any other value that cannot be read is an error; --lenient leaves it out and
counts it.

number(p) takes each value of p, and leaves out those that are no numbers. Arithmetic refuses a path that has
several values; p/(. * 2) computes with each. A result of NaN is left out, and counted in a hint. Parquet and
Arrow refuse a result whose whole digits a double would change, unless you give it the type %i or %f.

Several -e in a row are a union. A key or an aggregate belongs to the -e before it. One that comes before
the first -e belongs to all. The results make one table, in which keys of the same name share a column.

-a takes every match of its expression, in document order. FUNC is one of:

  count        how many                   first, last   the first or the last value
  sum          the total; text is joined  choice#N      value N, from 1, or 0 if there is none
  avg          the mean                   distinct      how many different values
  min, max     the least or the greatest  median, pNN   by nearest rank, such as p99 or p99.9

TYPE is text, int, float, date, length or depth. A date is written in UTC. A length is in characters. The
depth of a root is 1.

If there are no values, then a count, a sum and a choice are 0, and joined text is empty. Any other
result is then missing. That is an empty cell, or null in JSON.

--window adds a first key, which is the start of each record's window. Windows are counted from 1970, in
UTC. A time without a zone is local time, as for --since. Without -e, the records are those of --time.
A record without a time is an error, unless you give --lenient.

Over files, each window comes once, whatever the order of the records. From a pipe, a window is written
as soon as a record is --late past its end. It is also written if the input has been idle for the
window's length plus --late. A record that comes after that makes a further row.

--partial writes a state in place of the results. --combine finishes the job from several states, in
their order, and needs no query. A state is refused if it is cut off, comes from another query, or lacks
a fellow shard. States are refused too if they disagree on what a prefix stands for, or on whether a top-level
element is a root or a record.

-c is the form of the XMLTK paper. Each match of -c is a context, and gets its own results. The paths of
-e start at the context, and their matches are called items. Without -e, -g and --count, the aggregates
start at the context itself. --combine joins contexts across states if they are / or a root. Deeper
contexts follow one another.",
    typical: "-g author --sum pages --top 1 --format csv library.xml",
    examples: r#"Count the books, and average their length:

$ xagg --count --avg pages --format csv library.xml
count,avg(pages)
4,606.5

A table by author:

$ xagg -e book -g author --count -t books --min since=year --format csv library.xml
author,books,since
George Eliot,1,1871
Jane Austen,1,1815
Émile Zola,2,1880

The author with the most pages:

$ xagg -g author --sum pages --top 1 --format csv library.xml
author,sum(pages)
Émile Zola,1072

The paper's form:

$ xagg -c '/*' -a count text book -a avg int book/pages library.xml
<xagg>
<context path="/*">
<agg type="count" path="book">4</agg>
<agg type="avg" path="book/pages">606.5</agg>
</context>
</xagg>

In two steps:

$ xagg -a median int year --partial library.xml > state
$ xagg --combine --format jsonl state
{"median(year)":1871}"#,
    holds: "xagg holds its groups, and the values for a median or a distinct count, on disk past -m.",
    ..Tool::FILTER
};

const FORMATS: &[FileFormat] =
    &[FileFormat::Xml, FileFormat::Csv, FileFormat::Tsv, FileFormat::Jsonl, FileFormat::Parquet, FileFormat::Arrow];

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
    /// How to write the results [default: as the name after -o says, a table on a terminal, or xml]
    #[arg(long, value_name = "NAME", value_parser = formats(FORMATS))]
    format: Option<FileFormat>,
    /// What stands between the cells of CSV, such as ';' or '\t' [default: a comma]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<Delimiter>,
    #[command(flatten)]
    exact: Exact,
    /// Write a state for --combine in place of results
    #[arg(long)]
    partial: bool,
    /// Read the states of --partial, and write their results
    #[arg(long)]
    combine: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts {
            writes: if self.partial { Writes::Own } else { Writes::ByFormat },
            formats: FORMATS,
            format: self.format,
            reads_no_xml_under: self.combine.then_some("--combine"),
            uses_time: self.window.is_some(),
            on_logs: OnLogs::Holds,
            ..Facts::default()
        }
    }
}

#[derive(Clone)]
enum Query {
    Context(String),
    Records(String),
    Group(String),
    Aggregate {
        function: String,
        type_name: String,
        field: String,
    },
    /// `--sum` or one of its like.
    Shorthand {
        function: &'static str,
        field: String,
    },
    Count,
    Tag(String),
}

impl Ordered for Query {
    fn flags() -> Vec<Flag<Self>> {
        let aggregate = |[function, type_name, field]: [String; 3]| Self::Aggregate { function, type_name, field };
        let shorthand = |function: &'static str, help| {
            Flag::text(function, "EXPR", help, move |field| Self::Shorthand { function, field })
        };
        let renames = "Rename the element or column of the -c, -g or aggregate before it, or else the root";
        vec![
            Flag::records("The records, at any depth; under -c, the items of the context [default: *]", Self::Records),
            Flag::text("group", "KEY", "Group the records by this key: [NAME=]EXPR[:%T]", Self::Group).short('g'),
            Flag::marker("count", "Count the records", Self::Count),
            shorthand("sum", "Add up the numbers of an expression"),
            shorthand("avg", "Give the mean of the numbers of an expression"),
            shorthand("min", "Give the least value of an expression"),
            shorthand("max", "Give the greatest value of an expression"),
            Flag::texts(
                "aggregate",
                ["FUNC", "TYPE", "EXPR"],
                "Compute an aggregate such as median, p99 or distinct",
                aggregate,
            )
            .short('a'),
            Flag::text("tag", "NAME", renames, Self::Tag).short('t').may_lead(),
            Flag::context(Self::Context).with(|arg| arg.help("Give results for each match of this context")),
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
    options.delimiter = flags.delimiter;
    options.exact = flags.exact.is_given;
    options.partial = flags.partial;
    if !flags.partial {
        options.format = invocation.table_format()?;
        if flags.delimiter.is_some() && invocation.format().is_none() {
            options.format = Some(Format::Csv);
        } else if invocation.align_on_terminal() {
            options.format = Some(Format::Tsv);
        }
    }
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

/// A `-c` and what follows it, as it was typed.
#[derive(Default)]
struct Section {
    path: Option<String>,
    tag: Option<String>,
    clauses: Vec<agg::Clause>,
}

impl Section {
    /// Returns what a `-t` after this flag renames.
    fn add(&mut self, flag: Query, renamed: Renamed) -> Result<Renamed> {
        let clause = last_or_default(&mut self.clauses);
        let aggregate = match flag {
            Query::Context(path) => {
                self.path = Some(path);
                return Ok(Renamed::Context);
            }
            Query::Records(path) => {
                if !clause.is_bare() {
                    self.clauses.push(agg::Clause::default());
                }
                last_or_default(&mut self.clauses).paths.push(path);
                return Ok(Renamed::Context);
            }
            Query::Group(key) => {
                clause.keys.push(agg::Key::new(&key)?);
                return Ok(Renamed::Key);
            }
            Query::Tag(name) => {
                match (renamed, clause.keys.last_mut(), clause.aggregates.last_mut()) {
                    (Renamed::Key, Some(key), _) => key.tag = Some(name),
                    (Renamed::Aggregate, _, Some(aggregate)) => aggregate.tag = Some(name),
                    _ => self.tag = Some(name),
                }
                return Ok(Renamed::Context);
            }
            Query::Aggregate { function, type_name, field } => agg::Aggregate::new(&function, &type_name, &field)?,
            Query::Shorthand { function, field } => agg::Aggregate::of_flag(function, &field)?,
            Query::Count => agg::Aggregate::count_of_records(),
        };
        clause.aggregates.push(aggregate);
        Ok(Renamed::Aggregate)
    }
}

fn query(flags: &InOrder<Query>) -> Result<agg::Options> {
    let mut options = agg::Options::default();
    let mut sections: Vec<Section> = Vec::new();
    let mut renamed = Renamed::Context;
    for flag in flags.with_lone_context_first() {
        match &flag {
            Query::Tag(name) if sections.is_empty() => {
                options.tag = Some(name.clone());
                continue;
            }
            Query::Context(_) => sections.push(Section::default()),
            _ => {}
        }
        renamed = last_or_default(&mut sections).add(flag, renamed)?;
    }
    // Beside a -c, what comes before it has the paper's default context.
    let default_path = (sections.len() > 1).then(|| "/*".to_owned());
    for Section { path, tag, clauses } in sections {
        let mut context = agg::Context::new(path.or(default_path.clone()), clauses)?;
        context.tag = tag;
        options.contexts.push(context);
    }
    Ok(options)
}
