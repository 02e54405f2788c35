//! `-h`, which fits a screen, and `--help`.

use super::description::Tool;
use super::shared;
use clap::Command;

/// Help is laid out for no more columns than these.
pub(super) const WIDTH: usize = 100;

/// The shared flags that `-h` names, if the tool has them.
const COMMONEST: [&str; 7] = ["output", "memory", "threads", "namespace", "lenient", "since", "explain"];

pub(super) fn short(tool: &Tool, command: Command) -> String {
    shared::check_names(&COMMONEST);
    let has = |name| command.get_arguments().find(|flag| shared::is_among(flag, &[name]) && !flag.is_hide_set());
    let spelt = |flag: &clap::Arg| {
        flag.get_short()
            .map_or_else(|| format!("--{}", flag.get_long().unwrap_or_default()), |letter| format!("-{letter}"))
    };
    let shared: Vec<_> = COMMONEST.into_iter().filter_map(has).map(spelt).collect();
    let own = command.mut_args(|flag| if flag.get_help_heading().is_some() { flag.hide(true) } else { flag });
    format!(
        "{}\nExample: {} {}\n\n{}\n\nShared by the tools: {} and more; see --help\n",
        head(tool),
        tool.name,
        tool.typical,
        rendered(own, "{options}"),
        shared.join(", "),
    )
}

/// The examples are not wrapped, so that they stay fit to paste.
pub(super) fn long(tool: &Tool, command: Command) -> String {
    let description = rendered(command.clone().about(unwrapped(tool.description)), "{about}");
    let flags = rendered(command, "{all-args}");
    format!("{}\n\nExamples:\n\n{}\n\nDescription:\n\n{description}\n\n{flags}\n", head(tool), tool.examples)
}

fn head(tool: &Tool) -> String {
    let forms: Vec<_> = tool.usage.lines().map(|line| format!("{} {line}", tool.name)).collect();
    format!("{}: {}\n\nUsage:   {}", tool.name, tool.summary, forms.join("\n         "))
}

fn rendered(command: Command, template: &'static str) -> String {
    command.help_template(template).render_help().to_string().trim_end().into()
}

/// Joins the lines of each paragraph of prose, for clap to wrap to the terminal.
fn unwrapped(text: &str) -> String {
    let paragraph = |lines: &str| if lines.starts_with("  ") { lines.into() } else { lines.replace('\n', " ") };
    text.split("\n\n").map(paragraph).collect::<Vec<_>>().join("\n\n")
}
