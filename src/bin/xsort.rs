//! xsort: sort the records of XML of any size.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::cli::{
    Facts, Flag, InOrder, Invocation, Leftovers, OnLogs, Ordered, OwnFlags, Tool, Writes, last_or_default, misplaced,
    usage,
};
use xmltk::tools::{Context, sort};
use xmltk::{Input, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xsort",
    summary: "sort the records of XML of any size",
    usage: "[OPTIONS] ([-e PATH] (-k KEY [--desc])*)* [FILE...]\n[OPTIONS] (-c PATH (-e PATH (-k KEY [--desc])*)*)+ [FILE...]",
    description: "\
xsort changes the order of records among their siblings, and nothing else. -e names the records, at any
depth. Without -e, the records are the top-level elements of a log, or the children of a root. What does
not fit -m is sorted on disk.

-k names a key, which may be any expression in the record. Without -k, a record's text is its key. A key
with several values compares them in turn. Records with equal keys keep their input order, also under -r.

A key compares as text, unless it is a number by its nature, as count(a) is. :%T after a key gives it a
type:

  s  by code point (default)    i  as an integer      v  naturally: v2 before v10
  l  with case folded           f  as a number        d  as an instant
  b  false before true

An instant is written as in ISO 8601, RFC 2822 or XMLTV, or as Unix time; see Times in xmltk-paths(7).
ISO week dates and ordinal dates are read too. The zone may be an offset, a common name such as CET, or
[Europe/Paris]. An instant without a zone is in UTC.

A missing key is less than any other. -u keeps every record whose key is missing or empty. A value that
cannot be read as its type is an error; --lenient takes it for missing. A key that no record has is an
error too.

Each -e is sorted by the keys after it. The records of several -e come out in the order of those flags.

What is in no record stays where it is, unless you give --drop. A comment moves with the record that it
stands above or beside. A comment that a blank line sets apart stays where it is.

Several documents are sorted together, under the first root. If each document has one wrapper around its
records, such as the channel of a feed, those records are sorted together too. What stands beside the
wrappers must then be the same, and at most 1 MB. With -i, each file is sorted by itself.

--sorted merges inputs that are each in order. It takes one pass, and no disk. Inputs past the first 200
go through a sort, and so do inputs whose decoders do not fit -m. A record that is out of order ends the
run with status 2. What stands between the records comes after the last record.

--ranges-from is the first half of a sort on many machines. It cuts the sorted records of all inputs into
DIR/part-00000001.xml and so on. The cuts are at keys that divide SAMPLE evenly, and equal keys stay
together. SAMPLE is a file or a directory. All runs with the same SAMPLE cut at the same keys. So merge
the first parts of all runs, then the second parts, and so on. The merged files are in order among
themselves. Every part has the ancestors of the records. What stands before the first record is in the
first part, and all else that is in no record is in the last.

-c is the form of the XMLTK paper. Each match of -c is a context, and is sorted by itself. The paths of
-e start at the context, and their matches are called items. Items leave whatever wraps them. Without -k
they keep their order. What lies in a context but in no item is dropped and counted in a warning, unless
you give --keep. --merge joins the contexts of all files.",
    typical: "-k year:%i --desc library.xml",
    examples: r#"Sort books by year, newest first:

$ xsort -k year:%i --desc library.xml | xselect --text //title
Germinal
Nana
Middlemarch
Emma

Sort a log that has no root:

$ xsort -k @timestamp:%i app.log | xselect --text //log4j:message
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
$ xsort -k title --sorted [12]/part-00000002.xml | xselect --text //title
Middlemarch
Nana"#,
    verdict: Some("if --check finds a record out of order"),
    holds: "xsort holds all records of a parent, on disk past -m; with --sorted, a few of each input.",
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    order: InOrder<Order>,
    /// Sort by every key in the opposite direction
    #[arg(short, long)]
    reverse: bool,
    /// Keep only the first of records with equal keys
    #[arg(short, long)]
    unique: bool,
    /// Write nothing; tell whether the records are in order
    #[arg(long, conflicts_with = "in_place")]
    check: bool,
    /// With -c, join the items of all files in the first file's context
    #[arg(long)]
    merge: bool,
    /// Merge files that are each sorted. With --time and no --merge, say instead that the times are in order
    #[arg(long, conflicts_with = "in_place")]
    sorted: bool,
    /// Cut the result into ranges of keys that divide this sample evenly
    #[arg(long, value_name = "SAMPLE", requires_all = ["parts", "out_dir"])]
    #[arg(conflicts_with_all = ["check", "sorted", "in_place", "output"])]
    ranges_from: Option<PathBuf>,
    /// The number of ranges that --ranges-from makes
    #[arg(long, value_name = "N", requires = "ranges_from")]
    parts: Option<u64>,
    /// The directory for the parts of --ranges-from
    #[arg(long, value_name = "DIR", requires = "ranges_from")]
    out_dir: Option<PathBuf>,
    #[command(flatten)]
    leftovers: Leftovers,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        let writes = if self.check { Writes::Nothing("with --check, xsort writes nothing") } else { Writes::ByFormat };
        Facts { writes, sorted_is_of_keys: self.merge, on_logs: OnLogs::NeedsEnd, ..Facts::default() }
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
            Flag::key("EXPR[:%T]", "Sort the records of the -e before it by this key", Self::Key),
            Flag::marker("desc", "Sort by the -k before it in descending order", Self::Descending),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = options(flags)?;
    // With --time, it may say only that the times of one log are in order.
    options.sorted = flags.sorted && (flags.merge || invocation.shared.logs.time.is_empty());
    if options.sorted && flags.check {
        return Err(usage("--sorted does not go with --check"));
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
    Ok(options)
}

fn last_item(options: &mut sort::Options) -> &mut sort::Item {
    last_or_default(&mut last_or_default(&mut options.contexts).items)
}
