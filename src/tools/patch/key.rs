//! The bytes by which records and their changes meet. They sort as xsort's keys do.

use crate::base::error::{Result, shown};
use crate::base::report::Report;
use crate::records::gatherer::KeyMaker;
use crate::records::keys::Keys;
use crate::records::typed_key::Column;

pub(super) struct RecordKey {
    columns: Vec<Column>,
    /// A difference cannot tell a missing key from an empty one.
    takes_missing_for_empty: bool,
    pub(super) bytes: Vec<u8>,
}

impl RecordKey {
    pub(super) fn new(columns: Vec<Column>, takes_missing_for_empty: bool) -> Self {
        Self { columns, takes_missing_for_empty, bytes: Vec::new() }
    }

    /// Takes a record's keys into `bytes`, and appends them for a message to any `label`. False if it has none.
    #[inline]
    pub(super) fn take(&mut self, keys: &mut Keys, mut label: Option<&mut String>) -> bool {
        let mut has_any = false;
        self.bytes.clear();
        for (index, column) in self.columns.iter_mut().enumerate() {
            if self.takes_missing_for_empty {
                keys.value_mut(column.number);
            }
            let value = column.push_exactly(keys, &mut self.bytes);
            has_any |= value.is_some();
            if let Some(label) = &mut label {
                **label += if index > 0 { " " } else { "" };
                **label += &shown(value.unwrap_or_default());
            }
        }
        has_any
    }

    pub(super) fn report(&self, report: &Report) {
        self.columns.iter().for_each(|column| column.report("were compared as text", report));
    }
}

/// Gives each record its key and then its number from 0, for changes whose keys do not fit in memory.
pub(super) struct Numberer {
    pub(super) key: RecordKey,
    pub(super) count: u64,
}

impl KeyMaker for Numberer {
    fn end_item(&mut self, keys: &mut Keys) -> Result<Option<&[u8]>> {
        self.key.take(keys, None);
        self.key.bytes.extend_from_slice(&self.count.to_be_bytes());
        self.count += 1;
        Ok(Some(&self.key.bytes))
    }
}
