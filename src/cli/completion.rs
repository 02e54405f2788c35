//! Completion scripts for shells.

use clap::{Arg, ArgAction, Command, ValueHint};
use clap_complete::Shell;
use std::fmt::Write;

pub(super) fn script(shell: Shell, name: &str, mut command: Command) -> Vec<u8> {
    if shell == Shell::Bash {
        command.build();
        return bash(name, &command).into_bytes();
    }
    let mut command = command.mut_args(|flag| {
        // zsh takes a colon in a value's name for the end of that name.
        let names =
            flag.get_value_names().unwrap_or_default().iter().map(|name| name.replace([':', '[', ']', '%', '='], " "));
        let last_word = |name: String| {
            name.split_whitespace().last().filter(|_| !name.starts_with("PATH")).unwrap_or("PATH").to_owned()
        };
        let names: Vec<_> = names.map(last_word).collect();
        match names {
            _ if flag.is_positional() && matches!(flag.get_action(), ArgAction::Append) => flag.num_args(1..),
            names if names.is_empty() => flag,
            names => flag.value_names(names),
        }
    });
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut script);
    script
}

fn spellings(flag: &Arg) -> Vec<String> {
    let short = flag.get_short().map(|short| format!("-{short}"));
    short.into_iter().chain(flag.get_long().map(|long| format!("--{long}"))).collect()
}

fn choices(flag: &Arg) -> String {
    flag.get_possible_values().iter().map(|word| word.get_name()).collect::<Vec<_>>().join(" ")
}

/// The script of clap_complete splits a file name at its spaces.
fn bash(name: &str, command: &Command) -> String {
    let flags = || command.get_arguments().filter(|flag| !flag.is_hide_set() && !flag.is_positional());
    let mut cases = String::new();
    for flag in flags().filter(|flag| flag.get_num_args().is_some_and(|count| count.takes_values())) {
        if flag.get_value_hint() != ValueHint::AnyPath {
            _ = writeln!(cases, "        {}) words='{}' ;;", spellings(flag).join("|"), choices(flag));
        }
    }
    let all = flags().flat_map(spellings).collect::<Vec<_>>().join(" ");
    let first = command.get_positionals().next().map(choices).filter(|words| !words.is_empty());
    let first = first.map(|words| format!("    ((COMP_CWORD == 1)) && words='{words}'\n")).unwrap_or_default();
    format!(
        r#"_{name}() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} words=/
{first}    [[ $word == -* ]] && words='{all}'
    case ${{COMP_WORDS[COMP_CWORD-1]}} in
{cases}    esac
    if [[ $words == / ]]; then
        local IFS=$'\n'
        compopt -o filenames 2> /dev/null
        COMPREPLY=($(compgen -f -- "$word"))
    else
        COMPREPLY=($(compgen -W "$words" -- "$word"))
    fi
    return 0
}}
complete -F _{name} {name}
"#
    )
}
