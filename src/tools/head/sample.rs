//! `--sample`: Vitter's algorithm R, with the reservoir in an external sort.
//!
//! Of N records, about n ln(N/n) are ever drawn. Each is filed under the slot that it takes, and at the end of the
//! group the last one of each slot is the sample.

use crate::base::error::Result;
use crate::records::ContextId;
use crate::records::reshape::{Arranger, Dressed, Placer};
use crate::sax::Settings;
use crate::sort::{Sorter, key};
use fastrand::Rng;

/// In the key of `Reservoir::kept`, one of these follows the position. The place of a record follows that.
const RECORD: u8 = 1;
const OTHER: u8 = 0;

pub(super) struct Reservoir {
    /// By kind: how many records are wanted, and how many this group has had.
    sizes: Vec<u64>,
    seen: Vec<u64>,
    random: Rng,
    /// How many records have been drawn, and other pieces kept.
    position: u64,
    key: Vec<u8>,
    /// By kind and slot, and then latest first. The record's place ends the key.
    drawn: Sorter,
    /// What is to be written, by position.
    kept: Sorter,
}

impl Reservoir {
    pub(super) fn new(sizes: Vec<u64>, seed: u64, settings: &Settings) -> Self {
        let sorter = || Sorter::new(settings.budget().share(2), 1);
        Self {
            seen: vec![0; sizes.len()],
            sizes,
            random: Rng::with_seed(seed),
            position: 0,
            key: Vec::new(),
            drawn: sorter(),
            kept: sorter(),
        }
    }
}

impl Arranger for Reservoir {
    const MOVES_RECORDS: bool = false;

    fn begin_group(&mut self, _: Option<ContextId>, _: bool) -> Result<()> {
        self.seen.fill(0);
        Ok(())
    }

    #[inline]
    fn record(&mut self, dressed: &Dressed, _: &mut Placer) -> Result<()> {
        let kind = dressed.record.kind.0;
        let before = self.seen[kind];
        self.seen[kind] += 1;
        let slot = if before < self.sizes[kind] { before } else { self.random.u64(..=before) };
        if slot >= self.sizes[kind] {
            return Ok(());
        }
        self.position += 1;
        self.key.clear();
        key::push_number(kind as u64, &mut self.key);
        key::push_number(slot, &mut self.key);
        self.key.extend_from_slice(&(!self.position).to_be_bytes());
        self.key.extend_from_slice(dressed.place);
        self.drawn.append(dressed.lead)?;
        dressed.copy(|bytes| self.drawn.append(bytes))?;
        self.drawn.commit(&self.key)
    }

    fn kept(&mut self, bytes: &[u8], _: &mut Placer) -> Result<()> {
        self.position += 1;
        self.kept.push(&[&self.position.to_be_bytes()[..], &[OTHER]].concat(), bytes)
    }

    fn end_group(&mut self, placer: &mut Placer) -> Result<()> {
        let mut last_slot = None;
        self.drawn.drain(|mut key, record| {
            let slot = Some([key::take_number(&mut key), key::take_number(&mut key)]);
            let is_latest = std::mem::replace(&mut last_slot, slot) != slot;
            let Some((position, place)) = key.split_first_chunk().filter(|_| is_latest) else { return Ok(()) };
            let position = !u64::from_be_bytes(*position);
            record.copy(|bytes| self.kept.append(bytes))?;
            self.kept.commit(&[&position.to_be_bytes()[..], &[RECORD], place].concat())
        })?;
        self.kept.drain(|key, piece| {
            placer.writer.cut();
            let [RECORD, place @ ..] = &key[size_of::<u64>()..] else {
                return piece.copy(|bytes| placer.put_other(bytes));
            };
            placer.begin_record(place)?;
            piece.copy(|bytes| placer.put(bytes))
        })
    }
}
