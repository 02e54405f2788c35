//! Flags that several tools have, but not all. A tool flattens those that it wants into its own.

use super::invocation::Invocation;
use super::ordered::{Flag, InOrder, Ordered, last_or_default};
use super::values::one_of;
use crate::base::error::{Error, Result};
use crate::tools::{self, Context, head, join};
use clap::Args;
use std::io::IsTerminal;
use std::path::PathBuf;

/// `--keep` and `--drop`.
#[derive(Args)]
pub struct Leftovers {
    /// Keep the content that lies in no record
    #[arg(long)]
    pub keep: bool,
    /// Leave out the content that lies in no record
    #[arg(long, conflicts_with = "keep")]
    pub drop: bool,
}

#[derive(Clone, Copy)]
enum When {
    Auto,
    Always,
    Never,
}

/// `--color`.
#[derive(Args)]
pub struct Colour {
    /// When to colour XML [default: auto, on a terminal unless NO_COLOR is set]
    #[arg(long, value_name = "NAME", value_parser = one_of([
        ("auto", When::Auto),
        ("always", When::Always),
        ("never", When::Never),
        ("ansi", When::Always),
    ]))]
    color: Option<When>,
}

impl Colour {
    /// What the flag and the environment come to.
    pub fn is_wanted(&self, invocation: &Invocation) -> bool {
        let variable = |name| std::env::var_os(name).unwrap_or_default();
        match self.color.unwrap_or(When::Auto) {
            _ if invocation.replaces_input() => false,
            When::Always => true,
            When::Never => false,
            When::Auto => {
                std::io::stdout().is_terminal()
                    && invocation.shared.output.file.is_none()
                    && variable("NO_COLOR").is_empty()
                    && variable("TERM") != "dumb"
            }
        }
    }
}

/// `--block-size`.
#[derive(Args)]
pub struct BlockSize {
    /// Force the size of the algorithm's blocks, in tags [default: it grows with the input]
    #[arg(id = "block_size", long = "block-size", value_name = "N", help_heading = "Experiments from the papers")]
    pub tags: Option<usize>,
}

/// `--exact`.
#[derive(Args)]
pub struct Exact {
    /// In CSV, put no ' before text that a spreadsheet would take for a formula
    #[arg(id = "exact", long = "exact")]
    pub is_given: bool,
}

/// `--shape`.
#[derive(Args)]
pub struct Shapes {
    /// Use this shape from xstat --infer shape, and read once; several are united
    #[arg(id = "shape", long = "shape", value_name = "FILE")]
    pub files: Vec<PathBuf>,
}

/// `--mixed`.
#[derive(Args)]
pub struct Mixed {
    /// Write mixed content as its text, its markup, or both [default: both]
    #[arg(long, value_name = "NAME", value_parser = one_of([
        ("both", tools::Mixed::Both),
        ("text", tools::Mixed::Text),
        ("xml", tools::Mixed::Xml),
    ]))]
    mixed: Option<tools::Mixed>,
}

impl Mixed {
    /// Its value, or the default.
    pub fn value(&self) -> tools::Mixed {
        self.mixed.unwrap_or_default()
    }
}

/// The ordered flags of xhead and xtail.
#[derive(Clone)]
pub enum Quota {
    /// `-c`.
    Context(String),
    /// `-e`.
    Items(String),
    /// `-n`.
    Number(u64),
}

impl Ordered for Quota {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::context(Self::Context),
            Flag::items(Self::Items),
            Flag::number("How many records of the -e before it to keep [default: 10]", Self::Number),
        ]
    }
}

/// The options that xhead and xtail share. An `-n` before any `-c` or `-e` is the count for all that have none.
pub fn quota_options(quotas: &InOrder<Quota>, leftovers: &Leftovers) -> head::Options {
    let mut flags = quotas.with_lone_context_first().into_iter().peekable();
    let mut default = head::Item::default();
    while let Some(Quota::Number(count)) = flags.next_if(|flag| matches!(flag, Quota::Number(_))) {
        default.count = count;
    }
    let mut contexts = Vec::new();
    if !matches!(flags.peek(), Some(Quota::Context(_))) {
        contexts.push(Context::new(None, vec![default.clone()]));
    }
    // How many `-e` have come since the last `-n`.
    let mut waiting = 0;
    for flag in flags {
        match (flag, contexts.last_mut()) {
            (Quota::Context(path), _) => contexts.push(Context::new(Some(path), vec![default.clone()])),
            (Quota::Items(path), Some(context)) => {
                let implied = context.items.pop_if(|item| item.path.is_none());
                let count = implied.map_or(default.count, |item| item.count);
                context.items.push(head::Item { path: Some(path), count });
                waiting += 1;
            }
            (Quota::Number(count), Some(context)) => {
                // Several `-e` in a row share it, though not in the paper's form.
                let sharers = if context.path.is_none() { waiting.max(1) } else { 1 };
                for item in context.items.iter_mut().rev().take(sharers) {
                    item.count = count;
                }
                waiting = 0;
            }
            (_, None) => unreachable!("a context is there before the first -e or -n"),
        }
    }
    head::Options { contexts, keep: leftovers.keep, drop: leftovers.drop, all: false, sample: None }
}

/// The ordered flags of a tool that reads a second input. Each tool gives them its own help.
#[derive(Clone)]
pub enum SideFlag {
    /// `-e`.
    Records(String),
    /// `-k`.
    Key(String),
    /// `--with`.
    With(PathBuf),
}

/// What those flags come to.
#[derive(Default)]
pub struct TwoSides {
    /// Each `-e` before `--with`, with its `-k`.
    pub first: Vec<join::Side>,
    /// Those after it.
    pub second: Vec<join::Side>,
    /// The value of `--with`.
    pub file: PathBuf,
}

impl TwoSides {
    /// Parts the flags at `--with`.
    pub fn of(flags: impl IntoIterator<Item = SideFlag>) -> Result<Self> {
        let mut sides = Self::default();
        let mut is_past_with = false;
        for flag in flags {
            let side = if is_past_with { &mut sides.second } else { &mut sides.first };
            match flag {
                SideFlag::Key(key) => last_or_default(side).keys.push(key.parse()?),
                SideFlag::Records(path) => {
                    // Keys before the first `-e` are its own.
                    let keys = side.pop_if(|last| last.path.is_none()).map(|last| last.keys).unwrap_or_default();
                    side.push(join::Side { path: Some(path), keys });
                }
                SideFlag::With(_) if is_past_with => return Err(Error::usage("--with can be given only once")),
                SideFlag::With(file) => {
                    sides.file = file;
                    is_past_with = true;
                }
            }
        }
        Ok(sides)
    }
}
