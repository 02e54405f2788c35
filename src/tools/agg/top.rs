//! `--top`: the groups with the largest first aggregate.

use super::function::Aggregate;
use super::results::Results;
use crate::base::error::Result;
use crate::io::varint;
use crate::sax::Settings;
use crate::sort::Sorter;
use crate::value::key;

pub(super) struct Top {
    wanted: u64,
    /// The groups come in key order, and the sort is stable.
    rows: Sorter,
}

impl Top {
    pub(super) fn new(wanted: u64, settings: &Settings) -> Self {
        Self { wanted, rows: Sorter::new(settings.budget().share(4), 1) }
    }

    pub(super) fn add(&mut self, group: &[u8], first: &Aggregate, results: &[Option<Vec<u8>>]) -> Result<()> {
        let mut rank = vec![u8::from(results[0].is_some())];
        if let Some(result) = &results[0] {
            // The 0 of a choice without a value may be of no such type, and then ranks lowest.
            _ = first.result_type().push_key(result, &mut rank);
            rank.push(0);
        }
        key::invert(&mut rank);
        let mut row = Vec::new();
        varint::push_bytes(group, &mut row);
        for result in results {
            varint::push(result.is_some().into(), &mut row);
            varint::push_bytes(result.as_deref().unwrap_or_default(), &mut row);
        }
        self.rows.push(&rank, &row)
    }

    /// Ends a context.
    pub(super) fn write(&mut self, results: &mut Results) -> Result<()> {
        let mut written = 0;
        let mut scratch = Vec::new();
        self.rows.drain(|_, row| {
            written += 1;
            if written > self.wanted {
                return Ok(());
            }
            let mut row = row.whole(&mut scratch)?;
            let group = varint::take_bytes(&mut row).unwrap_or_default();
            let next = || Some((varint::take(&mut row)? == 1, varint::take_bytes(&mut row)?));
            results
                .row(group, &mut std::iter::from_fn(next).map(|(is_there, result)| is_there.then(|| result.to_vec())))
        })
    }
}
