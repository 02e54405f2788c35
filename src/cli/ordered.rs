//! Flags whose order matters, such as `-c PATH -e PATH -k KEY --desc`.
//!
//! clap's derive forgets how the uses of different flags were interleaved. So a tool makes these the variants of an
//! enum, lists them in [`Ordered::flags`], and flattens an [`InOrder`] into its struct. That one list both declares
//! and reads them, so no flag can be looked up under a wrong name.

use crate::base::error::Error;
use clap::builder::{IntoResettable, ValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use std::path::PathBuf;

/// An enum with a variant for each flag whose order matters.
pub trait Ordered: Clone + 'static {
    /// The flags, in the order of the help.
    fn flags() -> Vec<Flag<Self>>;
}

/// The part that a flag plays in the groups of a command line.
#[derive(Clone, Copy, PartialEq)]
enum Membership {
    /// `-c`.
    Context,
    /// `-e`.
    Records,
    /// It belongs to the `-c` or `-e` before it.
    Member,
    /// It belongs to the `-c` or `-e` before it, but at the very start it speaks for the whole command.
    MemberOrLeader,
}

/// Gives what each use of the flag with some id stands for.
type Reader<T> = Box<dyn Fn(&ArgMatches, &str) -> Vec<T>>;

/// The declaration of one such flag.
pub struct Flag<T> {
    arg: Arg,
    membership: Membership,
    read: Reader<T>,
}

impl<T: Clone + 'static> Flag<T> {
    fn new(long: &'static str, help: &'static str, read: Reader<T>) -> Self {
        let arg = Arg::new(long).long(long).help(help).action(ArgAction::Append);
        Self { arg, membership: Membership::Member, read }
    }

    fn parsed<V: Clone + Send + Sync + 'static>(
        long: &'static str,
        parser: impl IntoResettable<ValueParser>,
        help: &'static str,
        make: impl Fn(V) -> T + 'static,
    ) -> Self {
        let read = move |matches: &ArgMatches, id: &str| {
            let values = matches.get_many::<V>(id).into_iter().flatten();
            values.cloned().map(&make).collect()
        };
        Self::new(long, help, Box::new(read)).with(|arg| arg.value_parser(parser))
    }

    /// A flag with a text, which the help calls `value`.
    pub fn text(
        long: &'static str,
        value: &'static str,
        help: &'static str,
        make: impl Fn(String) -> T + 'static,
    ) -> Self {
        Self::parsed(long, ValueParser::string(), help, make).with(|arg| arg.value_name(value))
    }

    /// A flag with the name of a file.
    pub fn file(long: &'static str, help: &'static str, make: fn(PathBuf) -> T) -> Self {
        Self::parsed(long, ValueParser::path_buf(), help, make).with(|arg| arg.value_name("FILE"))
    }

    /// A flag with several texts.
    pub fn texts<const N: usize>(
        long: &'static str,
        values: [&'static str; N],
        help: &'static str,
        make: fn([String; N]) -> T,
    ) -> Self {
        let read = move |matches: &ArgMatches, id: &str| {
            let texts: Vec<String> = matches.get_many(id).into_iter().flatten().cloned().collect();
            texts.as_chunks::<N>().0.iter().cloned().map(make).collect()
        };
        Self::new(long, help, Box::new(read)).with(|arg| arg.num_args(N).value_names(values))
    }

    /// A flag without a value.
    pub fn marker(long: &'static str, help: &'static str, meaning: T) -> Self {
        // clap records the place of a value only, so each use gets an empty one.
        let flag = Self::parsed(long, ValueParser::string(), help, move |_: String| meaning.clone());
        flag.with(|arg| arg.num_args(0).default_missing_value(""))
    }

    /// `-c`.
    pub fn context(make: fn(String) -> T) -> Self {
        let help = "Work on each match by itself, as in the XMLTK paper; / is the whole stream";
        Self { membership: Membership::Context, ..Self::text("context", "PATH", help, make).short('c') }
    }

    /// `-e`.
    pub fn records(help: &'static str, make: fn(String) -> T) -> Self {
        Self { membership: Membership::Records, ..Self::text("records", "PATH", help, make).short('e') }
    }

    /// `-e` in a tool that has `-c`.
    pub fn items(make: fn(String) -> T) -> Self {
        Self::records("The records, at any depth; after -c, the items of that context [default: *]", make)
    }

    /// `-k`.
    pub fn key(value: &'static str, help: &'static str, make: fn(String) -> T) -> Self {
        Self::text("key", value, help, make).short('k')
    }

    /// `-n`.
    pub fn number(help: &'static str, make: fn(u64) -> T) -> Self {
        let parse = |text: &str| {
            // To tail it means "from the Nth on", and Rust would read it as N.
            if text.starts_with('+') {
                return Err("N has no sign; to start at record N, use xdelete -e '/*/*[position() < N]'".to_string());
            }
            text.parse::<u64>().map_err(|error| error.to_string())
        };
        let flag = Self::parsed("number", parse, help, make);
        flag.with(|arg| arg.value_name("N")).short('n').may_lead()
    }

    /// Gives it a short name.
    pub fn short(self, letter: char) -> Self {
        self.with(|arg| arg.short(letter))
    }

    /// Says that at the very start it speaks for the whole command, and so stays in front of a lone `-c`.
    pub fn may_lead(self) -> Self {
        Self { membership: Membership::MemberOrLeader, ..self }
    }

    /// Sets anything else that clap offers.
    pub fn with(self, change: impl FnOnce(Arg) -> Arg) -> Self {
        Self { arg: change(self.arg), ..self }
    }
}

/// One use of a flag.
#[derive(Clone)]
struct Use<T> {
    /// Its place on the command line.
    place: usize,
    membership: Membership,
    meaning: T,
}

/// The uses of the flags of `T`, from left to right.
#[derive(Clone)]
pub struct InOrder<T>(Vec<Use<T>>);

impl<T: Ordered> InOrder<T> {
    /// The uses as they were typed.
    pub fn as_typed(&self) -> Vec<T> {
        self.0.iter().map(|used| used.meaning.clone()).collect()
    }

    /// A `-c` at the very end would be a context without items beside the default one. It is meant for all.
    pub fn with_lone_context_first(&self) -> Vec<T> {
        self.lone_context_moved().into_iter().map(|used| used.meaning).collect()
    }

    /// Like `with_lone_context_first`, and the keys and counts before a context's first `-e` move to just after it.
    pub fn with_records_first(&self) -> Vec<T> {
        let mut ordered = Vec::new();
        let mut early = Vec::new();
        let mut has_records = false;
        for Use { membership, meaning, .. } in self.lone_context_moved() {
            match membership {
                Membership::Context => {
                    // Before any `-c` or `-e`, they wait for the first context too.
                    if !ordered.is_empty() {
                        ordered.append(&mut early);
                    }
                    has_records = false;
                    ordered.push(meaning);
                }
                Membership::Records => {
                    has_records = true;
                    ordered.push(meaning);
                    ordered.append(&mut early);
                }
                _ if has_records => ordered.push(meaning),
                _ => early.push(meaning),
            }
        }
        ordered.append(&mut early);
        ordered
    }

    fn lone_context_moved(&self) -> Vec<Use<T>> {
        let mut uses = self.0.clone();
        let first_context = uses.iter().position(|used| used.membership == Membership::Context);
        if first_context.is_some_and(|first| first + 1 == uses.len()) {
            let leaders = uses.iter().take_while(|used| used.membership == Membership::MemberOrLeader).count();
            uses[leaders..].rotate_right(1);
        }
        uses
    }
}

impl<T: Ordered> Args for InOrder<T> {
    fn augment_args(command: Command) -> Command {
        let flags = T::flags();
        let has_contexts = flags.iter().any(|flag| flag.membership == Membership::Context);
        // The command lines of the XMLTK paper have a -b, which does nothing here.
        let ignored = has_contexts.then(|| Arg::new("b").short('b').action(ArgAction::SetTrue).hide(true));
        command.args(flags.into_iter().map(|flag| flag.arg)).args(ignored)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<T: Ordered> FromArgMatches for InOrder<T> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut uses = Vec::new();
        for Flag { arg, membership, read } in T::flags() {
            let id = arg.get_id().as_str();
            let values_per_use = arg.get_num_args().map_or(1, |count| count.min_values().max(1));
            let places = matches.indices_of(id).into_iter().flatten().step_by(values_per_use);
            uses.extend(places.zip(read(matches, id)).map(|(place, meaning)| Use { place, membership, meaning }));
        }
        uses.sort_by_key(|used| used.place);
        Ok(Self(uses))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

/// The group that a flag belongs to: the last one, which is the default one if there is none yet.
pub fn last_or_default<T: Default>(groups: &mut Vec<T>) -> &mut T {
    if groups.is_empty() {
        groups.push(T::default());
    }
    let last = groups.len() - 1;
    &mut groups[last]
}

/// The error for a flag that comes before what it belongs to.
pub fn misplaced(flag: &str, after: &str) -> Error {
    Error::usage(format!("{flag} must come after {after}"))
}
