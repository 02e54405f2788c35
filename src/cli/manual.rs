//! `--generate`: the man page and the completions, from the same description as `--help`.

use super::completion;
use super::description::Tool;
use super::shared::Generated;
use clap::Command;
use clap_mangen::roff::{Inline, Roff, bold, italic, roman};

/// The date that the pages bear, which must not depend on when they are built.
const DATE: &str = "2026-12-31";

pub(super) fn generate(what: Generated, tool: &Tool, command: Command) -> Vec<u8> {
    match what {
        Generated::Completions(shell) => completion::script(shell, tool.name, command),
        Generated::Manual => page(tool, command).into_bytes(),
    }
}

/// Each source line stays one, since mandoc wants them short.
fn paragraphs(page: &mut Roff, text: &str) {
    for (index, paragraph) in text.split("\n\n").enumerate() {
        if index > 0 {
            page.control("PP", []);
        }
        let is_verbatim = paragraph.starts_with("  ") || paragraph.starts_with("$ ");
        if is_verbatim {
            page.control("nf", []);
            for line in paragraph.lines() {
                page.text([roman(line)]);
            }
            page.control("fi", []);
        } else {
            filled(page, paragraph);
        }
    }
}

fn filled(page: &mut Roff, text: &str) {
    let mut line = String::new();
    for word in text.split_whitespace() {
        if line.len() + word.len() > 60 {
            page.text([roman(std::mem::take(&mut line))]);
        }
        if !line.is_empty() {
            line.push(' ');
        }
        line += word;
    }
    page.text([roman(line)]);
}

fn options(page: &mut Roff, command: &Command, heading: Option<&str>) {
    for flag in command
        .get_arguments()
        .filter(|flag| !flag.is_hide_set() && !flag.is_positional() && flag.get_help_heading() == heading)
    {
        let names = flag
            .get_short()
            .map(|short| format!("-{short}"))
            .into_iter()
            .chain(flag.get_long().map(|long| format!("--{long}")));
        let mut line: Vec<Inline> = vec![bold(names.collect::<Vec<_>>().join(", "))];
        let words: Vec<_> = flag.get_possible_values().iter().map(|word| word.get_name().to_owned()).collect();
        if flag.get_num_args().is_some_and(|count| count.takes_values()) {
            let values =
                if words.is_empty() { flag.get_value_names().unwrap_or_default().join(" ") } else { words.join("|") };
            line.extend([roman(" "), italic(values)]);
        }
        page.control("TP", []).text(line);
        filled(page, &flag.get_help().map(ToString::to_string).unwrap_or_default());
    }
}

fn page(tool: &Tool, mut command: Command) -> String {
    command.build();
    let mut page = Roff::new();
    page.control(
        "TH",
        [&tool.name.to_uppercase(), "1", DATE, concat!("xmltk ", env!("CARGO_PKG_VERSION")), "XML Toolkit"],
    );
    page.control("SH", ["NAME"]).text([roman(format!("{} - {}", tool.name, tool.summary))]);
    page.control("SH", ["SYNOPSIS"]).control("nf", []);
    for line in tool.usage.lines() {
        page.text([bold(tool.name), roman(format!(" {line}"))]);
    }
    page.control("fi", []).control("SH", ["DESCRIPTION"]);
    paragraphs(&mut page, tool.description);
    options(page.control("SH", ["OPTIONS"]), &command, None);
    page.control("SH", ["FURTHER OPTIONS"]);
    let listed = command.get_arguments().filter(|flag| !flag.is_hide_set());
    let mut headings: Vec<_> = listed.filter_map(clap::Arg::get_help_heading).collect();
    headings.dedup();
    for heading in headings {
        options(page.control("SS", [heading]), &command, Some(heading));
    }
    paragraphs(page.control("SH", ["EXIT STATUS"]), &statuses(tool.verdict));
    paragraphs(
        page.control("SH", ["EXAMPLES"]),
        &format!("The files are in the examples directory of xmltk.\n\n{}", tool.examples),
    );
    page.control("SH", ["SEE ALSO"]).text([bold("xmltk"), roman("(7), "), bold("xmltk-paths"), roman("(7)")]);
    // A plain apostrophe may be typeset curly, and then an example cannot be pasted.
    page.to_roff().replace("\\&'", "'").replace('\'', "\\(aq")
}

fn statuses(verdict: Option<&str>) -> String {
    let negative = verdict.map(|verdict| format!("1 {verdict}. ")).unwrap_or_default();
    format!(
        "0 on success, also when the reader of the pipe went away. {negative}2 on trouble: usage, I/O, a limit, or input that cannot be used."
    )
}
