//! The `xmltk` command: it lists the tools, and is any of them when called by that name.

use super::description::Tool;
use super::{progress, tool::print_and_exit};
use std::ffi::OsStr;
use std::fmt::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};

/// A tool with its `main`.
type Entry = (&'static Tool, fn() -> ExitCode);

/// The tools for one kind of job.
pub struct Purpose {
    /// It goes on from "To".
    pub title: &'static str,
    /// In the order in which they are listed.
    pub tools: &'static [Entry],
}

/// Runs the tool that the program's name or its first argument names, or else lists them.
pub fn launch(purposes: &[Purpose]) -> ExitCode {
    let entries = || purposes.iter().flat_map(|purpose| purpose.tools);
    let mut words = std::env::args_os();
    let program = words.next().unwrap_or_default();
    if let Some((_, main)) = entries().find(|(tool, _)| Path::new(&program).file_name() == Some(OsStr::new(tool.name)))
    {
        return main();
    }
    let word = words.next().unwrap_or("--help".into());
    let word = word.to_string_lossy();
    let names = || entries().map(|(tool, _)| tool.name);
    let find = |word: &str| names().find(|name| *name == word || short(name) == word);
    if let Some(name) = find(&word) {
        return become_tool(name, words);
    }
    let next = words.next().map(|next| next.to_string_lossy().into_owned());
    let text = match (&*word, next.as_deref()) {
        ("help", Some(tool)) => match find(tool) {
            Some(name) => return become_tool(name, ["--help"]),
            None => return refuse(tool, names()),
        },
        ("-h" | "--help" | "help", _) => list(purposes),
        ("-V" | "--version", _) => concat!("xmltk ", env!("CARGO_PKG_VERSION"), "\n").into(),
        ("--generate", Some("markdown")) => markdown(purposes),
        ("--generate", Some("man")) => roff(purposes),
        _ => return refuse(&word, names()),
    };
    ExitCode::from(print_and_exit("xmltk", &text))
}

fn short(name: &str) -> &str {
    name.strip_prefix('x').unwrap_or(name)
}

/// Starts this program again under the tool's name, which is then also what `ps` shows.
fn become_tool(name: &str, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> ExitCode {
    // `exec` returns only if it fails.
    let error = match std::env::current_exe() {
        Ok(program) => Command::new(program).arg0(name).args(words).exec(),
        Err(error) => error,
    };
    progress::say(&format!("xmltk: cannot start {name}: {error}"));
    ExitCode::from(2)
}

fn refuse<'a>(word: &str, names: impl Iterator<Item = &'a str>) -> ExitCode {
    let distance = |name: &str| strsim::damerau_levenshtein(short(name), short(word));
    let nearest = names.min_by_key(|name| distance(name)).filter(|name| distance(name) <= 2);
    let remedy = nearest.map_or("xmltk alone lists them".into(), |name| format!("did you mean {}?", short(name)));
    progress::say(&format!("xmltk: there is no tool {word:?}; {remedy}"));
    ExitCode::from(2)
}

fn list(purposes: &[Purpose]) -> String {
    let mut text = format!("xmltk: {}\n\n", env!("CARGO_PKG_DESCRIPTION"));
    text += "Usage:   xmltk TOOL [OPTIONS] [FILE...]\nExample: xmltk sort -k title library.xml, which is xsort\n";
    for purpose in purposes {
        _ = writeln!(text, "\n{}:", purpose.title);
        for (tool, _) in purpose.tools {
            _ = writeln!(text, "  {:<10} {}", tool.name, tool.summary);
        }
    }
    text + "\nEach has -h, --help and a man page. What they share is in man xmltk.\n"
}

/// The table of the README.
fn markdown(purposes: &[Purpose]) -> String {
    let mut text = String::from("| To | Tool | It will |\n|---|---|---|\n");
    for purpose in purposes {
        for (index, (tool, _)) in purpose.tools.iter().enumerate() {
            let title = if index == 0 { format!("{} ", purpose.title) } else { String::new() };
            _ = writeln!(text, "| {title}| `{}` | {} |", tool.name, tool.summary);
        }
    }
    text
}

/// The list of xmltk(7).
fn roff(purposes: &[Purpose]) -> String {
    let mut text = String::new();
    for purpose in purposes {
        _ = writeln!(text, ".SS {}", purpose.title);
        for (tool, _) in purpose.tools {
            _ = writeln!(text, ".TP\n.BR {} (1)\n{}", tool.name, tool.summary);
        }
    }
    text
}
