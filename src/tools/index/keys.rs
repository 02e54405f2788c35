//! The job of xsix on the frame: turns the values of each record into the keys of rows.

use super::Records;
use crate::base::error::{Error, Result};
use crate::base::report::lock;
use crate::io::varint;
use crate::records::key::{Key, KeyField};
use crate::records::{Consumer, Frame, Job, KindId, Outlet, Record, Selection};
use crate::sax::Settings;
use crate::six::{KeyFacts, Lane, instant_key, number_key, push_key};
use crate::tools::diff::with_shared_keys;
use crate::value::date::Instant;
use crate::value::exact::Number;
use crate::value::{Type, Unreadable};
use std::sync::{Arc, Mutex};

/// A row has one byte for the number of its key.
const MOST_KEYS: usize = 256;

#[derive(Clone)]
pub(super) struct IndexedKey {
    kind: KindId,
    field: KeyField,
    /// It is a number by its expression, so `NaN` is how it is missing.
    is_computed: bool,
}

#[derive(Default)]
pub(super) struct Facts {
    /// By kind.
    pub(super) paths: Vec<String>,
    pub(super) keys: Vec<KeyFacts>,
}

pub(super) struct Keys {
    pub(super) frame: Frame,
    pub(super) fields: Vec<IndexedKey>,
    pub(super) facts: Facts,
}

impl Keys {
    /// `None` if no record is to be looked up.
    pub(super) fn select(list: &[Records], settings: &Settings) -> Result<Option<Self>> {
        if list.is_empty() {
            return Ok(None);
        }
        let mut selection = Selection::new(settings);
        selection.has_nested_records = true;
        let mut fields = Vec::new();
        let mut facts = Facts::default();
        for Records { path, keys } in with_shared_keys(list) {
            let kind = selection.elements(path.as_deref())?;
            let path = path.unwrap_or_else(|| "*".into());
            let refusal = |flag: &str, text: &str, cause: &str| Error::usage(format!("{flag} {text}: {cause}"));
            if keys.is_empty() {
                return Err(refusal("-e", &path, "records are looked up by a key; name one with -k"));
            }
            selection
                .query
                .parse_records(&path)?
                .check_indexed_records(settings)
                .map_err(|cause| refusal("-e", &path, cause))?;
            for key in &keys {
                let expression = selection.query.parse_relative(&key.path)?;
                // A path compares such a key as the number that it is.
                let order = if key.order == Type::Date && expression.gives_seconds() { Type::Float } else { key.order };
                let field = KeyField::add(&mut selection, kind, &Key { order, ..key.clone() })?;
                expression.check_indexed_key(settings).map_err(|cause| refusal("-k", &key.path, cause))?;
                let is_numeric = matches!(field.order, Type::Integer | Type::Float);
                facts.keys.push(KeyFacts {
                    kind: kind.0,
                    expression: key.path.clone(),
                    type_letter: if key.has_type { key.order.letter().into() } else { String::new() },
                    plain_path: expression.plain_path().unwrap_or_default(),
                    is_numeric,
                    has_only_numbers: true,
                    has_only_dates: !is_numeric,
                    ..KeyFacts::default()
                });
                fields.push(IndexedKey { kind, field, is_computed: expression.gives_numbers() });
            }
            facts.paths.push(path);
        }
        if fields.len() > MOST_KEYS {
            return Err(Error::limit(format!("an index has at most {MOST_KEYS} keys")));
        }
        Ok(Some(Self { frame: Frame::new(selection, settings)?, fields, facts }))
    }
}

/// A record that has been given to the job.
pub(super) struct Seen {
    pub(super) kind: usize,
    pub(super) level: usize,
    /// Where its name ends in `Found::names`.
    pub(super) name_end: usize,
}

/// What the job has made of the records that are in no unit yet. The builder takes it after each.
#[derive(Default)]
pub(super) struct Found {
    pub(super) facts: Facts,
    pub(super) records: Vec<Seen>,
    pub(super) names: Vec<u8>,
    /// The keys of their rows, each after its length.
    pub(super) rows: Vec<u8>,
    value: Vec<u8>,
    row: Vec<u8>,
}

impl Found {
    pub(super) fn new(facts: Facts) -> Self {
        Self { facts, ..Self::default() }
    }

    fn add_row(&mut self, key: usize, lane: Lane, value: Option<&[u8]>) {
        self.row.clear();
        push_key(key, lane, value.unwrap_or(&self.value), &mut self.row);
        varint::push_bytes(&self.row, &mut self.rows);
    }

    /// Lists a value in each way that a path may compare it. A way is given up at the first value that does not fit.
    fn add_value(&mut self, key: usize, indexed: &IndexedKey, value: &[u8]) {
        let KeyFacts { is_numeric, has_only_numbers, has_only_dates, .. } = self.facts.keys[key];
        let is_blank = value.trim_ascii().is_empty() || (indexed.is_computed && value == b"NaN");
        let number = if is_numeric || has_only_numbers { Number::parse(value) } else { Number::NAN };
        if !number.is_nan() {
            number_key(number.to_f64(), &mut self.value);
            self.add_row(key, Lane::Number, None);
        } else if !is_blank {
            self.facts.keys[key].has_only_numbers = false;
        }
        if !is_numeric || number.is_nan() {
            self.add_row(key, Lane::Text, Some(value));
        }
        if !has_only_dates {
            return;
        }
        // Nearly every number can be a time, so it takes `:%d` to say that it is one.
        let may_be_date = indexed.field.order == Type::Date || Number::parse(value).is_nan();
        match may_be_date.then(|| Instant::parse(value)).flatten() {
            Some(instant) if !instant.has_unknown_zone => {
                instant_key(instant.nanoseconds, &mut self.value);
                self.add_row(key, Lane::Date, None);
            }
            None if is_blank => self.add_row(key, Lane::Date, Some(b"")),
            _ => self.facts.keys[key].has_only_dates = false,
        }
    }
}

pub(super) struct KeyJob {
    keys: Vec<IndexedKey>,
    found: Arc<Mutex<Found>>,
    unreadable: Unreadable,
    scratch: Vec<u8>,
}

impl KeyJob {
    pub(super) fn new(keys: Vec<IndexedKey>, found: Arc<Mutex<Found>>) -> Self {
        Self { keys, found, unreadable: Unreadable::default(), scratch: Vec::new() }
    }
}

impl Consumer for KeyJob {
    fn record(&mut self, record: &Record) -> Result<()> {
        let found = &mut *lock(&self.found);
        found.names.extend_from_slice(record.name);
        found.records.push(Seen { kind: record.kind.0, level: record.depth, name_end: found.names.len() });
        for (key, indexed) in self.keys.iter().enumerate().filter(|(_, indexed)| indexed.kind == record.kind) {
            let mut count = 0;
            for value in record.values.of(indexed.field.field) {
                // A value that is not of its type is an error here too.
                let is_integer = indexed.field.order == Type::Integer && value.iter().all(u8::is_ascii_digit);
                if indexed.field.order.stored() != Type::Text && !is_integer {
                    self.scratch.clear();
                    let pushed = indexed.field.push_value(value, &mut self.unreadable, &mut self.scratch);
                    pushed.map_err(|error| {
                        Error::usage(error.cause()).with_remedy("a key without a type takes any value")
                    })?;
                }
                found.add_value(key, indexed, value);
                count += 1;
            }
            let facts = &mut found.facts.keys[key];
            facts.values += count;
            facts.has_several |= count > 1;
            if count == 0 && facts.has_only_dates {
                found.add_row(key, Lane::Date, Some(b""));
            }
        }
        Ok(())
    }
}

/// Only the builder knows where a record lies, so the job hands nothing on by itself.
impl Job for KeyJob {
    type Part = ();

    fn ready(&self) -> usize {
        0
    }

    fn take(&mut self) -> Result<()> {
        Ok(())
    }
}

pub(super) struct NoParts;

impl Outlet<()> for NoParts {
    fn take(&mut self, (): ()) -> Result<()> {
        Ok(())
    }
}
