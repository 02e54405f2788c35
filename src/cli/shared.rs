//! The flags that several tools have, and what they mean.

use super::arguments::{Arguments, choice, option, parse_size, repeated, switch, with_lone_context_first};
use super::description::Tool;
use super::invocation::Reading;
use super::logs;
use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;
use crate::io::Input;
use crate::sax::{Argument, DtdChoice, IndexChoice, LineSet, Settings};
use crate::tools::{Context, Format, head, join};
use clap::Arg;
use std::io::{IsTerminal, Read};

pub(super) const REPORTS: &str = "Reports";

/// The flags that every tool accepts, each under the heading of its group.
pub(super) fn flags(tool: &Tool) -> Vec<Arg> {
    let groups = [
        (
            "Output",
            vec![
                option(
                    "o,output",
                    "FILE",
                    "Write FILE, replacing it only on success; .gz, .bz2, .xz and .zst compress",
                ),
                switch("write-six", "With -o, index the output while writing it").requires("output"),
            ],
        ),
        (
            "Memory and threads",
            vec![
                option("m,memory", "SIZE", "Memory budget, such as 32M or 2G; a bare number is MB [default: 256M]"),
                option("T,temp-dir", "DIR", "Where to spill past the budget [default: $TMPDIR, or /tmp]"),
                option("j,threads", "N", "Threads; the output is the same for every N [default: all]"),
                option("max-depth", "N", "Refuse deeper nesting [default: 100000]"),
            ],
        ),
        (
            "Paths",
            vec![
                repeated("N,namespace", "PREFIX=URI", "Make a prefix in paths match by namespace URI"),
                repeated("arg", "NAME", "Make $NAME in paths this text")
                    .num_args(2)
                    .value_names(["NAME", "VALUE"])
                    .allow_hyphen_values(true),
                repeated("arg-lines", "NAME", "Make $NAME in paths the set of this file's lines")
                    .num_args(2)
                    .value_names(["NAME", "FILE"]),
            ],
        ),
        (
            "Many files",
            vec![
                repeated("include", "GLOB", "In directories and archives, read these files in place of *.xml"),
                repeated("exclude", "GLOB", "But not these, nor what lies under them"),
                option("files-from", "FILE", "Read the inputs that FILE names, between line ends or NULs"),
                switch(
                    "keep-going",
                    "Report and leave out an input that is unreadable or malformed; the status is then 2",
                ),
            ],
        ),
        (
            "Reading",
            vec![
                option("encoding", "NAME", "Read the input in this encoding, whatever it declares"),
                switch("lenient", "Repair ordinary damage, and report each kind with its count"),
                option("dtd", "FILE", "Use this external DTD"),
                switch("no-dtd", "Pass over the DOCTYPE, even a broken one").conflicts_with("dtd"),
                switch("external-entities", "Let the document name any local file"),
            ],
        ),
        (
            "Reading less",
            vec![
                option("six", "FILE", "Use this stream index, not FILE.six"),
                switch("no-six", "Use no stream index").conflicts_with("six"),
                switch("prune", "Skip elements in which, by the DTD, no path can match; trusts the input to be valid"),
                option(
                    "shard",
                    "K/N",
                    "Read only share K of N, with K from 1: of one file's records, or of many files",
                ),
            ],
        ),
        ("Logs", if tool.reading == Reading::Stream { logs::flags().into() } else { Vec::new() }),
        (
            REPORTS,
            vec![
                switch("explain", "Read no input; say what the command would hold in memory or on disk"),
                switch("stats", "Print name: value lines on standard error at the end"),
                switch("progress", "Show a progress bar [default: on long runs, if standard error is a terminal]"),
                choice("generate", &["man", "bash", "zsh", "fish"], "Print the man page or a completion script")
                    .exclusive(true),
            ],
        ),
    ];
    let is_idle = |id: &str| {
        let by_reading = match tool.reading {
            Reading::Stream => false,
            Reading::EachFile => ["six", "no-six", "prune", "shard"].contains(&id),
            Reading::Nothing => !["output", "write-six", "stats", "generate"].contains(&id),
        };
        by_reading || tool.idle.contains(&id)
    };
    let mut flags = Vec::new();
    for (heading, group) in groups {
        for flag in group {
            let is_hidden = is_idle(flag.get_id().as_str());
            flags.push(flag.help_heading(heading).hide(is_hidden));
        }
    }
    flags
}

pub(super) fn settings(arguments: &Arguments) -> Result<Settings> {
    let mut settings = Settings::from_environment()?;
    settings.explain = arguments.has("explain");
    if let Some(size) = arguments.text("memory") {
        settings.memory = usize::try_from(parse_size("-m", &size, 1 << 20)?).unwrap_or(usize::MAX / 16);
    }
    if let Some(directory) = arguments.path("temp-dir") {
        // Better now than hours later, when the first spill is due.
        tempfile::tempfile_in(&directory)
            .map_err(|error| Error::io(format_args!("-T {}", directory.display()), &error))?;
        settings.temp_dir = directory;
    }
    settings.threads = arguments.number("threads")?.filter(|&threads| threads > 0).unwrap_or(settings.threads).min(256);
    settings.max_depth = arguments.number("max-depth")?.unwrap_or(settings.max_depth);
    for binding in arguments.texts("namespace") {
        let parts = binding.split_once('=').filter(|(prefix, _)| !prefix.is_empty());
        let (prefix, uri) = parts.ok_or_else(|| Error::usage(format!("-N {binding}: expected PREFIX=URI")))?;
        settings.namespaces.push((prefix.into(), uri.into()));
    }
    for flag in arguments.in_order(&["arg", "arg-lines"]) {
        let [name, value] = &flag.values[..] else { continue };
        if !is_name(name.as_bytes()) {
            return Err(Error::usage(format!("--{} {name}: expected a name, without the $", flag.flag)));
        }
        let argument = if flag.flag == "arg" {
            Argument::Text(value.clone())
        } else {
            Argument::Lines(read_lines(value, &settings)?)
        };
        settings.arguments.push((name.clone(), argument));
    }
    settings.dtd = match arguments.path("dtd") {
        Some(file) => file
            .metadata()
            .map(|_| DtdChoice::File(file.clone()))
            .map_err(|error| Error::io(format_args!("--dtd {}", file.display()), &error))?,
        None if arguments.has("no-dtd") => DtdChoice::Ignored,
        None => DtdChoice::Declared,
    };
    settings.index = arguments
        .path("six")
        .map_or(if arguments.has("no-six") { IndexChoice::Ignored } else { IndexChoice::Beside }, IndexChoice::File);
    settings.shard = arguments.text("shard").map(|text| parse_shard(&text)).transpose()?;
    (settings.include, settings.exclude, settings.keep_going) =
        (arguments.texts("include"), arguments.texts("exclude"), arguments.has("keep-going"));
    settings.encoding = arguments.text("encoding");
    (settings.lenient, settings.prune) = (arguments.has("lenient"), arguments.has("prune"));
    settings.external_entities = arguments.has("external-entities");
    logs::apply(arguments, &mut settings)?;
    Ok(settings)
}

fn read_lines(file: &str, settings: &Settings) -> Result<LineSet> {
    let (input, mut bytes) = (if file == "-" { Input::stdin() } else { Input::file(file) }, Vec::new());
    if !settings.explain {
        input
            .open(None, &settings.budget())?
            .body
            .into_reader()
            .read_to_end(&mut bytes)
            .map_err(|error| Error::io(file, &error))?;
    }
    let text = str::from_utf8(&bytes)
        .map_err(|_| Error::usage(format!("--arg-lines {file}: it is not UTF-8; convert it with iconv")))?;
    Ok(LineSet::new(text))
}

fn parse_shard(text: &str) -> Result<(u64, u64)> {
    let numbers = text.split_once('/').and_then(|(part, parts)| part.parse().ok().zip(parts.parse().ok()));
    numbers
        .filter(|(part, parts)| (1..=*parts).contains(part))
        .ok_or_else(|| Error::usage(format!("--shard {text}: expected K/N, with K from 1 to N")))
}

/// `-c`, `-e` and `-b`.
pub fn context_flags() -> [Arg; 3] {
    [
        repeated("c", "PATH", "Start a context; / is the whole stream [default: /*]"),
        repeated("e", "PATH", "Items of the context before it [default: *]"),
        switch("b", "Ignored; the XMLTK paper's command lines have it").hide(true),
    ]
}

/// `--keep` and `--drop`.
pub fn keep_flags() -> [Arg; 2] {
    [
        switch("keep", "Keep what is in no item, where it is"),
        switch("drop", "Leave out what is in no item, without a warning").conflicts_with("keep"),
    ]
}

/// `-i`, for a tool that rewrites a document.
pub fn in_place_flag() -> Arg {
    switch("i,in-place", "Replace each FILE with its own result, in its own compression, encoding and line ends")
        .conflicts_with_all(["output", "shard"])
}

/// `--color`.
pub fn colour_flag() -> Arg {
    choice(
        "color",
        &["auto", "always", "never", "ansi"],
        "Colour XML [default: auto, on a terminal unless NO_COLOR is set]",
    )
}

/// What `--color` and the environment come to.
pub fn wants_colour(arguments: &Arguments) -> bool {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    match arguments.text("color").as_deref() {
        _ if arguments.has("in-place") => false,
        Some("auto") | None => {
            std::io::stdout().is_terminal()
                && arguments.path("output").is_none()
                && variable("NO_COLOR").is_empty()
                && variable("TERM") != "dumb"
        }
        Some(choice) => choice != "never",
    }
}

/// `--block-size`.
pub fn block_size_flag() -> Arg {
    option("block-size", "N", "Force the size of the algorithm's blocks, in tags [default: it grows with the input]")
}

/// `--exact`.
pub fn formula_flag() -> Arg {
    switch("exact", "In CSV, put no ' before text that a spreadsheet would take for a formula")
}

/// The suffix of the name after `-o`, before that of a compression, in lower case.
pub(super) fn output_suffix(arguments: &Arguments) -> Option<String> {
    let name = arguments.path("output")?.file_name()?.to_string_lossy().to_lowercase();
    let mut suffixes = name.rsplit('.').take(name.matches('.').count());
    Some(match suffixes.find(|suffix| !["gz", "bz2", "xz", "zst"].contains(suffix))? {
        "sqlite3" => "sqlite".into(),
        "arrows" => "arrow".into(),
        suffix => suffix.into(),
    })
}

/// The value of `--format`, or else the format that the name after `-o` stands for.
pub fn format_name(arguments: &Arguments) -> Option<String> {
    let format_of = |suffix: String| if matches!(&suffix[..], "json" | "ndjson") { "jsonl".into() } else { suffix };
    arguments.text("format").or_else(|| output_suffix(arguments).map(format_of))
}

/// The table format that `format_name` gives, if it gives one.
pub fn table_format(arguments: &Arguments) -> Option<Format> {
    match format_name(arguments)?.as_str() {
        "csv" => Some(Format::Csv),
        "tsv" => Some(Format::Tsv),
        "jsonl" => Some(Format::JsonLines),
        _ => None,
    }
}

/// The same for a tool that also writes Parquet and Arrow. It refuses those on a terminal.
pub fn any_table_format(arguments: &Arguments) -> Result<Option<Format>> {
    let (format, name) = match format_name(arguments).as_deref() {
        Some("parquet") => (Format::Parquet, "Parquet"),
        Some("arrow") => (Format::Arrow, "Arrow"),
        _ => return Ok(table_format(arguments)),
    };
    if arguments.path("output").is_none() && std::io::stdout().is_terminal() {
        return Err(Error::usage(format!("{name} is not for a terminal; name a file with -o")));
    }
    Ok(Some(format))
}

/// `--shape`.
pub fn shape_flag() -> Arg {
    repeated("shape", "FILE", "Take one pass, in this shape from xstat --infer shape; several are united")
}

/// `--mixed`.
pub fn mixed_flag() -> Arg {
    choice("mixed", &["text", "xml"], "What mixed content becomes [default: text]")
}

/// The options of xhead and xtail. An `-n` before any `-c` or `-e` is the count for all that have none.
pub fn quota_contexts(arguments: &Arguments) -> Result<head::Options> {
    let mut occurrences = with_lone_context_first(arguments.in_order(&["c", "e", "n"])).into_iter().peekable();
    let (mut default, mut contexts) = (head::Item::default(), Vec::<Context<head::Item>>::new());
    while let Some(leading) = occurrences.next_if(|occurrence| occurrence.flag == "n") {
        default.count = leading.number()?;
    }
    if occurrences.peek().is_none_or(|first| first.flag != "c") {
        contexts.push(Context::new(None, vec![default.clone()]));
    }
    for occurrence in occurrences {
        let last = contexts.last_mut().map(|context| &mut context.items).filter(|_| occurrence.flag != "c");
        match (last, occurrence.flag) {
            (None, _) => contexts.push(Context::new(Some(occurrence.value()), vec![default.clone()])),
            (Some(items), "e") => {
                let count = items.pop_if(|item| item.path.is_none()).map_or(default.count, |item| item.count);
                items.push(head::Item { path: Some(occurrence.value()), count });
            }
            (Some(items), _) => {
                items.last_mut().map_or(Ok(()), |item| occurrence.number().map(|count| item.count = count))?
            }
        }
    }
    let sample = arguments.has("sample").then_some(arguments.number("seed")?.unwrap_or_else(|| fastrand::u64(..)));
    Ok(head::Options {
        contexts,
        keep: arguments.has("keep"),
        drop: arguments.has("drop"),
        all: arguments.has("all"),
        sample,
    })
}

/// The `-e` and `-k` before `--with`, and those after it.
pub fn two_sides(arguments: &Arguments) -> Result<[join::Side; 2]> {
    let mut sides = [join::Side::default(), join::Side::default()];
    for (side, flags) in sides.iter_mut().zip(arguments.around(&["e", "k"], "with")?) {
        for flag in flags {
            if flag.flag == "k" {
                side.keys.push(flag.value().parse()?);
            } else if side.path.replace(flag.value()).is_some() {
                return Err(Error::usage("each side takes one -e; join paths with |, as in -e 'a | b'"));
            }
        }
    }
    Ok(sides)
}
