//! xsort: sort the items of XML of any size.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::cli::{
    Facts, Flag, InOrder, Invocation, Leftovers, Ordered, OwnFlags, Tool, Writes, last_or_default, misplaced, usage,
};
use xmltk::tools::{Context, sort};
use xmltk::{Input, Result};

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
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    order: InOrder<Order>,
    /// Reverse every key
    #[arg(short, long)]
    reverse: bool,
    /// Keep only the first of items with equal keys
    #[arg(short, long)]
    unique: bool,
    /// Move with each item the comments above it, and one after it on its line
    #[arg(long)]
    with_comments: bool,
    /// Write nothing; tell whether the items are in order
    #[arg(long, conflicts_with = "in_place")]
    check: bool,
    /// Join the items of all files under the first file's root
    #[arg(long)]
    merge: bool,
    /// With --merge: each file is in order already, so one pass will do. Else as for --time
    #[arg(long, conflicts_with = "in_place")]
    sorted: bool,
    /// Cut the result into ranges of keys that divide this sample evenly
    #[arg(long, value_name = "SAMPLE", requires_all = ["parts", "out_dir"])]
    #[arg(conflicts_with_all = ["check", "sorted", "in_place", "output"])]
    ranges_from: Option<PathBuf>,
    /// How many ranges
    #[arg(long, value_name = "N", requires = "ranges_from")]
    parts: Option<u64>,
    /// Where the parts go
    #[arg(long, value_name = "DIR", requires = "ranges_from")]
    out_dir: Option<PathBuf>,
    #[command(flatten)]
    leftovers: Leftovers,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        let writes = if self.check { Writes::Nothing("with --check, xsort writes nothing") } else { Writes::ByFormat };
        Facts { writes, sorted_is_of_keys: self.merge, ..Facts::default() }
    }
}

#[derive(Clone)]
enum Order {
    Context(String),
    Items(String),
    Key(String),
    Descending,
}

impl Ordered for Order {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::context(Self::Context),
            Flag::items(Self::Items),
            Flag::key("PATH[:%T]", "A key of the items before it", Self::Key),
            Flag::marker("desc", "Reverse the key before it", Self::Descending),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let options = options(flags)?;
    if flags.sorted && !flags.merge && invocation.shared.logs.time.is_none() {
        return Err(usage("--sorted needs --merge, or --time"));
    }
    if options.sorted && flags.check {
        return Err(usage("--merge --sorted does not go with --check"));
    }
    if flags.check {
        return sort::check(&options, invocation.inputs()?, &invocation.settings);
    }
    if let (Some(sample), Some(parts), Some(directory)) = (&flags.ranges_from, flags.parts, &flags.out_dir) {
        let inputs = invocation.inputs()?;
        sort::partition(&options, Input::file(sample), parts, directory, inputs, &invocation.settings)?;
        return Ok(true);
    }
    invocation.call(sort::run, &options)?;
    Ok(true)
}

fn options(flags: &Flags) -> Result<sort::Options> {
    let mut options = sort::Options::default();
    for flag in flags.order.with_records_first() {
        match flag {
            Order::Context(path) => options.contexts.push(Context::new(Some(path), Vec::new())),
            Order::Items(path) => {
                let mut item = sort::Item::default();
                item.path = Some(path);
                last_or_default(&mut options.contexts).items.push(item);
            }
            Order::Key(key) => last_item(&mut options).keys.push(key.parse()?),
            Order::Descending => {
                let key = last_item(&mut options).keys.last_mut().ok_or_else(|| misplaced("--desc", "a -k"))?;
                key.descending = true;
            }
        }
    }
    options.reverse = flags.reverse;
    options.unique = flags.unique;
    options.merge = flags.merge;
    options.sorted = flags.sorted && flags.merge;
    options.keep = flags.leftovers.keep;
    options.drop = flags.leftovers.drop;
    options.with_comments = flags.with_comments;
    Ok(options)
}

fn last_item(options: &mut sort::Options) -> &mut sort::Item {
    last_or_default(&mut last_or_default(&mut options.contexts).items)
}
