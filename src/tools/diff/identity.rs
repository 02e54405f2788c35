//! What makes two records the same one: their keys and their name.

use crate::base::error::{Error, Result, shown};
use crate::base::lexical::split_name;
use crate::base::report::{Examples, Report};
use crate::io::Input;
use crate::records::key::Key;
use crate::records::lone::{Relation, lone_records};
use crate::records::{FieldId, KindId, Record, Selection};
use crate::sax::Settings;
use crate::sort::key::push_text;
use crate::value::{Fault, Type};

/// An `-e` with its `-k`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Records {
    /// A path to elements. `None` is `*`, the usual records.
    pub path: Option<String>,
    /// What identifies one. Without any, they are those of the next `-e` that has some, or else of the last.
    pub keys: Vec<Key>,
}

impl Records {
    /// Adds an `-e` to a list. The first takes the keys that have come before it.
    pub fn push_path(list: &mut Vec<Self>, path: String) {
        let keys = list.pop_if(|last| last.path.is_none()).map(|last| last.keys).unwrap_or_default();
        list.push(Self { path: Some(path), keys });
    }

    /// Adds a `-k` to the last of a list.
    pub fn push_key(list: &mut Vec<Self>, key: &str) -> Result<()> {
        let mut last = list.pop().unwrap_or_default();
        last.keys.push(key.parse()?);
        list.push(last);
        Ok(())
    }
}

/// Adds to the usual records of a side those that stand alone in a file, if the other side shows that they are records.
pub(in crate::tools) fn add_lone_records(
    list: &mut Vec<Records>,
    [side, other]: [&mut Vec<Input>; 2],
    relation: Relation,
    settings: &Settings,
) -> Result<()> {
    let [Records { path: None, keys }, ..] = &list.clone()[..] else { return Ok(()) };
    let paths = lone_records(side, keys, other, relation, settings)?;
    list.extend(paths.into_iter().map(|path| Records { path: Some(path), keys: keys.clone() }));
    Ok(())
}

/// The same list, in which each has keys if any has.
pub(in crate::tools) fn with_shared_keys(list: &[Records]) -> Vec<Records> {
    let has_keys = |own: &&Records| !own.keys.is_empty();
    let completed = |(index, own): (usize, &Records)| {
        let giver = list[index..].iter().find(has_keys).or(list.iter().rfind(has_keys));
        Records { path: own.path.clone(), keys: giver.unwrap_or(own).keys.clone() }
    };
    list.iter().enumerate().map(completed).collect()
}

/// A byte before each value of a key, and one after the last. So null sorts first.
const END: u8 = 0;
const UNREADABLE: u8 = 1;
const READABLE: u8 = 2;

#[derive(Clone)]
struct Column {
    field: FieldId,
    order: Type,
    path: String,
    unreadable: Examples,
}

/// The keys of one `-e`.
#[derive(Clone)]
struct KeySet {
    columns: Vec<Column>,
    /// The first `-e` whose keys have the same types. Only such keys can be compared.
    group: u8,
}

/// Turns keys into bytes that sort as they do, and of which none is the start of another.
#[derive(Clone)]
pub(in crate::tools) struct Keys {
    /// By kind.
    sets: Vec<KeySet>,
    /// A value that cannot be read as its type is equal only to itself.
    pub(in crate::tools) is_lenient: bool,
    /// Of several values only the first counts, as in version 1 of a difference.
    pub(in crate::tools) takes_first_only: bool,
}

impl Keys {
    /// Adds the kinds of record, which must be the first of the selection.
    pub(in crate::tools) fn select(list: &[Records], selection: &mut Selection, is_lenient: bool) -> Result<Self> {
        let mut keys = Self { sets: Vec::new(), is_lenient, takes_first_only: false };
        for records in list {
            let kind = selection.elements(records.path.as_deref())?;
            let mut columns = Vec::new();
            for key in &records.keys {
                let field = selection.key(kind, "-k", &key.path)?;
                selection.read_as(field, key.order)?;
                let is_number = !key.has_type && selection.query.parse_relative(&key.path)?.gives_numbers();
                let order = if is_number { Type::Float } else { key.order };
                columns.push(Column { field, order, path: key.path.clone(), unreadable: Examples::default() });
            }
            let group = keys.group_like(&columns).or(u8::try_from(kind.0).ok());
            let group = group.ok_or_else(|| Error::usage("there are too many -e; join their paths with |"))?;
            keys.sets.push(KeySet { columns, group });
        }
        Ok(keys)
    }

    fn group_like(&self, columns: &[Column]) -> Option<u8> {
        let has_same_types =
            |set: &&KeySet| set.columns.iter().map(|own| own.order).eq(columns.iter().map(|own| own.order));
        self.sets.iter().find(has_same_types).map(|set| set.group)
    }

    /// Makes these keys comparable with those of another input. False if some have types that none there has.
    pub(in crate::tools) fn match_with(&mut self, other: &Self) -> bool {
        for set in &mut self.sets {
            let Some(group) = other.group_like(&set.columns) else { return false };
            set.group = group;
        }
        true
    }

    pub(in crate::tools) fn kinds(&self) -> impl Iterator<Item = KindId> + use<> {
        (0..self.sets.len()).map(KindId)
    }

    /// The first kind whose keys have the same types.
    pub(in crate::tools) fn group(&self, kind: KindId) -> KindId {
        KindId(self.sets[kind.0].group.into())
    }

    /// How many keys a kind has, if there is such a kind.
    pub(in crate::tools) fn count(&self, kind: KindId) -> Option<usize> {
        self.sets.get(kind.0).map(|set| set.columns.len())
    }

    /// For each key of a record, its values.
    pub(in crate::tools) fn values<'r>(
        &self,
        record: &Record<'r>,
    ) -> impl Iterator<Item = impl Iterator<Item = &'r [u8]> + Clone> {
        let values = record.values;
        self.sets[record.kind.0].columns.iter().map(move |column| values.of(column.field))
    }

    /// Appends the keys of a record. False if all are null.
    #[inline]
    pub(in crate::tools) fn push(&mut self, record: &Record, out: &mut Vec<u8>) -> Result<bool> {
        self.push_with(record.kind, |_, field| record.values.of(field), out)
    }

    /// Takes values from elsewhere, with one list for each key.
    pub(in crate::tools) fn push_listed(
        &mut self,
        kind: KindId,
        lists: &[Vec<Vec<u8>>],
        out: &mut Vec<u8>,
    ) -> Result<bool> {
        self.push_with(kind, |index, _| lists[index].iter().map(Vec::as_slice), out)
    }

    #[inline]
    fn push_with<'v, V: Iterator<Item = &'v [u8]>>(
        &mut self,
        kind: KindId,
        values_of: impl Fn(usize, FieldId) -> V,
        out: &mut Vec<u8>,
    ) -> Result<bool> {
        let set = &mut self.sets[kind.0];
        let most = if self.takes_first_only { 1 } else { usize::MAX };
        let mut has_any = false;
        out.push(set.group);
        for (index, column) in set.columns.iter_mut().enumerate() {
            for value in values_of(index, column.field).take(most) {
                if !value.is_empty() && !column.order.is_null(value) {
                    column.push(value, self.is_lenient, out)?;
                    has_any = true;
                }
            }
            out.push(END);
        }
        Ok(has_any)
    }

    /// Appends how a difference names a record beside a new one: its local name and its values, with tabs between.
    pub(in crate::tools) fn push_mention(&self, record: &Record, out: &mut Vec<u8>) {
        out.extend_from_slice(split_name(record.name).1);
        for value in self.values(record).flatten() {
            out.push(b'\t');
            out.extend_from_slice(value);
        }
    }

    /// Takes what could not be read so far, for `add_unreadable`.
    pub(super) fn take_unreadable(&mut self) -> Vec<Examples> {
        self.columns_mut().map(|column| std::mem::take(&mut column.unreadable)).collect()
    }

    pub(super) fn add_unreadable(&mut self, later: Vec<Examples>) {
        for (column, later) in self.columns_mut().zip(later) {
            column.unreadable.join(later);
        }
    }

    fn columns_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        self.sets.iter_mut().flat_map(|set| &mut set.columns)
    }

    /// Says what `--lenient` has let pass.
    pub(in crate::tools) fn report(&self, report: &Report) {
        for Column { order, path, unreadable, .. } in self.sets.iter().flat_map(|set| &set.columns) {
            if let Some((values, example)) = unreadable.summary("value") {
                let noun = order.noun();
                report.warn(format!(
                    "-k {path}: {values} could not be read as {noun} and were compared as text, such as {example}"
                ));
            }
        }
    }
}

impl Column {
    #[inline]
    fn push(&mut self, value: &[u8], is_lenient: bool, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        out.push(READABLE);
        match self.order.push_key(value, out) {
            // v07 and v7 sort alike, but are two keys.
            Ok(()) if self.order == Type::Natural => push_text(value, out),
            Ok(()) => {}
            Err(fault) if !is_lenient => return Err(self.refusal(fault, value)),
            Err(_) => {
                self.unreadable.add(value);
                out.truncate(start);
                out.push(UNREADABLE);
                push_text(value, out);
            }
        }
        Ok(())
    }

    #[cold]
    fn refusal(&self, fault: Fault, value: &[u8]) -> Error {
        let cause = match fault {
            Fault::UnknownZone => "has an unknown or ambiguous time zone".into(),
            _ => format!("cannot be read as {}", self.order.noun()),
        };
        Error::usage(format!("-k {}: \"{}\" {cause}", self.path, shown(value)))
            .with_remedy("leave out its type, or use --lenient to compare such values as text")
    }
}
