//! What xagg is asked to compute.

use super::function::{Aggregate, parse_field};
use crate::base::error::{Error, Result};
use crate::path::Query;
use crate::sax::Settings;
use crate::tools::{Delimiter, Format};
use crate::value::Type;

/// What to compute, and how to write it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// For [`combine`](super::combine), none at all means those of the states.
    pub contexts: Vec<Context>,
    /// The name in place of `xagg`.
    pub tag: Option<String>,
    /// `None` is XML.
    pub format: Option<Format>,
    /// What stands between the cells of CSV. `None` is a comma.
    pub delimiter: Option<Delimiter>,
    /// Leave CSV cells that look like formulas as they are (`--exact`).
    pub exact: bool,
    /// Write a state for [`combine`](super::combine) in place of results (`--partial`).
    pub partial: bool,
    /// Keep only so many groups of each context, those with the largest first aggregate (`--top`).
    pub top: Option<u64>,
    /// Give results for each stretch of time of this length, such as `1m` (`--window`). It needs `--time`.
    #[doc(hidden)]
    pub window: Option<String>,
}

/// Some `-e` in a row, and what follows them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Clause {
    /// A union. A first clause without any speaks of the records of all others.
    pub paths: Vec<String>,
    /// What to group by (`-g`).
    pub keys: Vec<Key>,
    /// What to compute.
    pub aggregates: Vec<Aggregate>,
}

/// A `-g`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Key {
    /// Its expression in each kind of record. A kind without one has the empty key.
    pub(super) paths: Vec<Option<String>>,
    /// How its values are read, and so how its groups are ordered.
    pub(super) order: Type,
    /// The user has given that type, so the output has it too.
    pub(super) is_typed: bool,
    /// The name of its column. In XML, the last such name stands in place of `group`.
    pub tag: Option<String>,
}

/// A `-c` and what follows it, or else the whole query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Context {
    /// `None` is all inputs as one, with records at any depth. It must then be the only context.
    pub(super) path: Option<String>,
    /// The path of each kind of record, where `None` is `*`. Without any, aggregates start at the context itself.
    pub(super) records: Vec<Option<String>>,
    pub(super) keys: Vec<Key>,
    pub(super) aggregates: Vec<Aggregate>,
    /// The name in place of `context`.
    pub tag: Option<String>,
}

impl Key {
    /// From `[NAME=]EXPR[:%T]`.
    pub fn new(text: &str) -> Result<Self> {
        let field = parse_field("-g", text)?;
        Ok(Self {
            order: field.column_type.unwrap_or(Type::Text),
            is_typed: field.column_type.is_some(),
            tag: field.own_name().map(Into::into),
            paths: vec![Some(field.path)],
        })
    }

    pub(super) fn column_name(&self) -> &str {
        self.tag.as_ref().or(self.paths.iter().flatten().next()).map_or("", String::as_str)
    }

    pub(super) fn column_type(&self) -> Type {
        if self.is_typed { self.order.stored() } else { Type::Text }
    }
}

impl Clause {
    fn union(&self) -> Option<String> {
        (!self.paths.is_empty()).then(|| self.paths.join(" | "))
    }

    /// Whether nothing follows its `-e` yet.
    pub fn is_bare(&self) -> bool {
        self.keys.is_empty() && self.aggregates.is_empty()
    }
}

impl Context {
    /// `path` is that of `-c`. All clauses make one table, in which keys of one name share a column.
    pub fn new(path: Option<String>, mut clauses: Vec<Clause>) -> Result<Self> {
        // An -e at the very end has nothing of its own, and so joins the one before it.
        if clauses.len() > 1
            && let Some(last) = clauses.pop_if(|last| last.is_bare())
            && let Some(before) = clauses.last_mut()
        {
            before.paths.extend(last.paths);
        }
        let mut shared = Clause::default();
        if clauses.first().is_some_and(|first| first.paths.is_empty()) {
            shared = clauses.remove(0);
        }
        shared.paths = clauses.iter().flat_map(|clause| clause.paths.clone()).collect();
        if clauses.len() <= 1 {
            let only = clauses.pop().unwrap_or_default();
            shared.keys.extend(only.keys);
            shared.aggregates.extend(only.aggregates);
            return Ok(Self::of_one_kind(path, shared));
        }
        if path.is_some() {
            return Err(Error::usage("-e: under -c, each -e with aggregates of its own needs a -c of its own"));
        }
        Self::of_several_kinds(&shared, clauses)
    }

    /// Whether it has no `-c`, `-e`, `-g` or `--count`.
    pub(super) fn names_no_records(&self) -> bool {
        let has_default_records = self.path.is_none() && self.records == [None];
        has_default_records && self.keys.is_empty() && !self.aggregates.iter().any(Aggregate::is_count_flag)
    }

    fn of_one_kind(path: Option<String>, clause: Clause) -> Self {
        let is_of_context_itself = path.is_some()
            && clause.paths.is_empty()
            && clause.keys.is_empty()
            && !clause.aggregates.iter().any(Aggregate::is_count_flag);
        let records = if is_of_context_itself { Vec::new() } else { vec![clause.union()] };
        Self { path, records, keys: clause.keys, aggregates: clause.aggregates, tag: None }
    }

    fn of_several_kinds(shared: &Clause, mut clauses: Vec<Clause>) -> Result<Self> {
        // The union is a kind of its own, so that a record of two kinds counts once there.
        if !shared.aggregates.is_empty() {
            clauses.insert(0, Clause { keys: Vec::new(), ..shared.clone() });
        }
        let records: Vec<_> = clauses.iter().map(Clause::union).collect();
        let mut context = Self { path: None, records, keys: Vec::new(), aggregates: Vec::new(), tag: None };
        for (kind, clause) in clauses.into_iter().enumerate() {
            for key in shared.keys.iter().chain(&clause.keys) {
                context.add_key(kind, key)?;
            }
            context.aggregates.extend(clause.aggregates.into_iter().map(|aggregate| Aggregate { kind, ..aggregate }));
        }
        Ok(context)
    }

    fn add_key(&mut self, kind: usize, key: &Key) -> Result<()> {
        let path = key.paths[0].clone();
        let is_namesake = |known: &&mut Key| known.column_name() == key.column_name() && known.paths[kind].is_none();
        match self.keys.iter_mut().find(is_namesake) {
            Some(known) if known.order != key.order => {
                return Err(Error::usage(format!("-g {}: give it the same type after each -e", key.column_name())));
            }
            Some(known) => known.paths[kind] = path,
            None => {
                let mut paths = vec![None; self.records.len()];
                paths[kind] = path;
                self.keys.push(Key { paths, ..key.clone() });
            }
        }
        Ok(())
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<()> {
        let is_idle = |context: &Context| context.aggregates.is_empty() && context.keys.is_empty();
        if self.contexts.is_empty() || self.contexts.iter().any(is_idle) {
            return Err(Error::usage("there is nothing to compute; give an aggregate, such as --count"));
        }
        if self.contexts.len() > 1 && self.contexts.iter().any(|context| context.path.is_none()) {
            return Err(Error::usage("if there are several contexts, each needs a path"));
        }
        if self.delimiter.is_some() && (self.format != Some(Format::Csv) || self.partial) {
            return Err(Error::usage("--delimiter is for CSV; give --format csv, or leave it out"));
        }
        if self.top.is_none() {
            return Ok(());
        }
        let mut grouped = self.contexts.iter().filter(|context| !context.keys.is_empty()).peekable();
        if (grouped.peek().is_none() && self.window.is_none()) || grouped.any(|context| context.aggregates.is_empty()) {
            return Err(Error::usage(
                "--top ranks groups by their first aggregate; give both, as in -g author --count",
            ));
        }
        if self.partial {
            return Err(Error::usage("a state must have all groups; give --top with --combine"));
        }
        Ok(())
    }

    /// A key that is a number by its XPath type is ordered as one.
    pub(super) fn with_inferred_types(&self, settings: &Settings) -> Result<Self> {
        let query = Query::new(settings);
        let mut options = self.clone();
        for key in options.contexts.iter_mut().flat_map(|context| &mut context.keys).filter(|key| !key.is_typed) {
            let mut is_number = true;
            for path in key.paths.iter().flatten() {
                is_number &= query.parse_relative(path)?.gives_numbers();
            }
            if is_number {
                key.order = Type::Float;
            }
        }
        Ok(options)
    }
}
