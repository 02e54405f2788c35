//! Declaring flags, and reading what was typed, in order where order matters.

use crate::base::error::{Error, Result};
use clap::{Arg, ArgAction, ArgMatches};
use std::path::PathBuf;
use std::str::FromStr;

/// `names` is `"x"`, `"long"` or `"x,long"`. The last of them identifies the flag.
fn flag(names: &'static str, help: &'static str) -> Arg {
    let id = names.rsplit(',').next().unwrap_or(names);
    names.split(',').fold(Arg::new(id).help(help), |flag, name| match name.parse::<char>() {
        Ok(letter) => flag.short(letter),
        Err(_) => flag.long(name),
    })
}

/// A flag without a value.
pub fn switch(names: &'static str, help: &'static str) -> Arg {
    flag(names, help).action(ArgAction::SetTrue)
}

/// A flag with a value. A value called FILE or DIR may be any bytes.
pub fn option(names: &'static str, value: &'static str, help: &'static str) -> Arg {
    let flag = flag(names, help).value_name(value);
    if matches!(value, "FILE" | "DIR") { flag.value_parser(clap::value_parser!(PathBuf)) } else { flag }
}

/// A flag with one of a few words as its value.
pub fn choice(names: &'static str, words: &'static [&'static str], help: &'static str) -> Arg {
    option(names, "NAME", help).value_parser(words.to_vec())
}

/// A flag with a value that may come many times.
pub fn repeated(names: &'static str, value: &'static str, help: &'static str) -> Arg {
    option(names, value, help).action(ArgAction::Append)
}

/// A flag without a value whose place among the others matters.
pub fn marker(names: &'static str, help: &'static str) -> Arg {
    flag(names, help).action(ArgAction::Append).num_args(0).default_missing_value("")
}

/// Reads `32M`, `1.5G` or `4096B`. A bare number is in units of `bare` bytes.
pub fn parse_size(flag: &str, text: &str, bare: u64) -> Result<u64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = match unit.to_ascii_uppercase().as_str() {
        "" => Some(bare),
        "B" => Some(1),
        unit => ["K", "M", "G", "T"]
            .iter()
            .position(|letter| *letter == unit.trim_end_matches(['B', 'I']))
            .map(|power| 1024 << (10 * power)),
    };
    let size = number
        .parse::<f64>()
        .ok()
        .filter(|number| *number >= 0.0)
        .zip(unit)
        .map(|(number, unit)| (number * unit as f64) as u64);
    size.map(|size| size.min(1 << 60))
        .ok_or_else(|| Error::usage(format!("{flag} {text}: expected a size such as 512K, 32M or 2G")))
}

/// The group that a flag belongs to: the last one, which is the default one if there is none yet.
pub fn last_or_default<T: Default>(groups: &mut Vec<T>) -> &mut T {
    if groups.is_empty() {
        groups.push(T::default());
    }
    let last = groups.len() - 1;
    &mut groups[last]
}

/// A `-c` at the very end would be a context without items beside the default one. It is meant for all.
pub fn with_lone_context_first(mut flags: Vec<Occurrence>) -> Vec<Occurrence> {
    if flags.iter().position(|flag| flag.flag == "c").is_some_and(|first| first + 1 == flags.len()) {
        // A name for the root of xagg, or a count for all items, stays in front.
        let leading = flags.iter().take_while(|flag| matches!(flag.flag, "t" | "n")).count();
        flags[leading..].rotate_right(1);
    }
    flags
}

/// Moves the keys and counts that come before the first `-e` of their context to just after it.
pub fn with_items_first(flags: Vec<Occurrence>) -> Vec<Occurrence> {
    let (mut ordered, mut early, mut has_item) = (Vec::new(), Vec::new(), false);
    for flag in with_lone_context_first(flags) {
        match flag.flag {
            "c" => {
                // Before any `-c` or `-e`, they wait for the first context too.
                if !ordered.is_empty() {
                    ordered.append(&mut early);
                }
                has_item = false;
                ordered.push(flag);
            }
            "e" => {
                has_item = true;
                ordered.push(flag);
                ordered.append(&mut early);
            }
            _ if has_item => ordered.push(flag),
            _ => early.push(flag),
        }
    }
    ordered.append(&mut early);
    ordered
}

fn spelt(id: &str) -> String {
    format!("{}{id}", if id.len() == 1 { "-" } else { "--" })
}

fn parse<T: FromStr>(id: &str, text: &str) -> Result<T> {
    text.parse().map_err(|_| Error::usage(format!("{} {text}: expected a number that is not negative", spelt(id))))
}

/// One use of a flag.
pub struct Occurrence {
    /// The flag's last name.
    pub flag: &'static str,
    /// Its values.
    pub values: Vec<String>,
}

impl Occurrence {
    /// Its first value.
    pub fn value(&self) -> String {
        self.values.first().cloned().unwrap_or_default()
    }

    /// Its value as a number.
    pub fn number<T: FromStr>(&self) -> Result<T> {
        parse(self.flag, &self.value())
    }

    /// The error for a flag that comes before what it belongs to.
    pub fn misplaced(&self, after: &str) -> Error {
        Error::usage(format!("{} must come after {after}", spelt(self.flag)))
    }
}

/// A parsed command line. A flag that the tool does not have counts as not given.
#[derive(Clone)]
pub struct Arguments(pub(super) ArgMatches);

impl Arguments {
    /// Whether a switch was given.
    pub fn has(&self, id: &str) -> bool {
        self.0.try_get_one(id).is_ok_and(|value| value == Some(&true))
    }

    /// The value of an option.
    pub fn text(&self, id: &str) -> Option<String> {
        self.0.try_get_one(id).ok().flatten().cloned()
    }

    /// The value of a FILE or DIR option.
    pub fn path(&self, id: &str) -> Option<PathBuf> {
        self.0.try_get_one(id).ok().flatten().cloned()
    }

    /// Every value of a repeated FILE option.
    pub fn paths(&self, id: &str) -> Vec<PathBuf> {
        self.0.try_get_many(id).ok().flatten().into_iter().flatten().cloned().collect()
    }

    /// The value of an option, as a number.
    pub fn number<T: FromStr>(&self, id: &str) -> Result<Option<T>> {
        self.text(id).map(|text| parse(id, &text)).transpose()
    }

    /// Every value of a repeated option.
    pub fn texts(&self, id: &str) -> Vec<String> {
        self.0.try_get_many(id).ok().flatten().into_iter().flatten().cloned().collect()
    }

    /// The uses of these flags, from left to right.
    pub fn in_order(&self, ids: &[&'static str]) -> Vec<Occurrence> {
        self.placed(ids).into_iter().map(|(_, occurrence)| occurrence).collect()
    }

    /// The same, as those before the flag `divider` and those after it, which must come only once.
    pub fn around(&self, ids: &[&'static str], divider: &str) -> Result<[Vec<Occurrence>; 2]> {
        let mut places = self.0.indices_of(divider).into_iter().flatten();
        let (place, mut halves) = (places.next(), [Vec::new(), Vec::new()]);
        self.placed(ids).into_iter().for_each(|(index, flag)| halves[usize::from(index > place)].push(flag));
        places.next().map_or(Ok(halves), |_| Err(Error::usage(format!("{} can be given only once", spelt(divider)))))
    }

    fn placed(&self, ids: &[&'static str]) -> Vec<(Option<usize>, Occurrence)> {
        let mut found = Vec::new();
        for &flag in ids {
            let mut indices = self.0.indices_of(flag).into_iter().flatten();
            for values in self.0.get_occurrences::<String>(flag).into_iter().flatten() {
                let values: Vec<_> = values.cloned().collect();
                found.push((indices.nth(values.len().saturating_sub(1)), Occurrence { flag, values }));
            }
        }
        found.sort_by_key(|(index, _)| *index);
        found
    }
}
