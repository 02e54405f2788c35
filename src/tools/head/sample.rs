//! `--sample`: Vitter's algorithm R, with the reservoir in an external sort.
//!
//! Of N items, about n ln(N/n) are ever drawn. Each is filed under the slot that it takes, and at the end of the
//! context the last one of each slot is the sample.

use crate::base::error::Result;
use crate::io::varint;
use crate::records::reshape::{Arranger, Maker};
use crate::sax::{Settings, Sink, Writer};
use crate::sort::{Sorter, key};
use fastrand::Rng;
use std::sync::Arc;

pub(super) struct Reservoir {
    /// For each `-e`: how many items are wanted, and how many this context has had.
    sizes: Vec<u64>,
    seen: Vec<u64>,
    /// `None` in a helper, which lists every item under its `-e` and leaves the drawing to the ordering thread.
    random: Option<Rng>,
    keep: bool,
    /// How many items have been drawn, and other pieces kept.
    position: u64,
    key: Vec<u8>,
    /// By `-e` and slot, and then latest first.
    drawn: Sorter,
    /// What is to be written, by position.
    kept: Sorter,
}

impl Reservoir {
    pub(super) fn new(sizes: Vec<u64>, seed: u64, keep: bool, settings: &Settings) -> Self {
        let (seen, sorter) = (vec![0; sizes.len()], || Sorter::new(settings.budget().share(2), 1));
        let random = Some(Rng::with_seed(seed));
        Self { sizes, seen, random, keep, position: 0, key: Vec::new(), drawn: sorter(), kept: sorter() }
    }
}

impl Arranger for Reservoir {
    const MOVES_ITEMS: bool = false;

    fn begin_context(&mut self, _: usize, _: bool) {
        self.seen.fill(0);
    }

    fn begin_item(&mut self, item: usize) -> Result<bool> {
        self.key.clear();
        let Some(random) = &mut self.random else {
            varint::push(item as u64, &mut self.key);
            return Ok(true);
        };
        let (size, before) = (self.sizes[item], self.seen[item]);
        let slot = if before < size { before } else { random.u64(..=before) };
        self.seen[item] += 1;
        if slot < size {
            self.position += 1;
            [item as u64, slot].into_iter().for_each(|number| key::push_number(number, &mut self.key));
            self.key.extend_from_slice(&(!self.position).to_be_bytes());
        }
        Ok(slot < size)
    }

    fn item_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        self.drawn.append(bytes)
    }

    fn end_item(&mut self, _: &mut Writer) -> Result<()> {
        self.drawn.commit(&self.key)
    }

    fn kept_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        self.position += 1;
        self.kept.push(&self.position.to_be_bytes(), bytes)
    }

    fn end_context(&mut self, writer: &mut Writer) -> Result<()> {
        self.key.clear();
        self.drawn.drain(|key, item| {
            let Some((slot, position)) = key.split_last_chunk().filter(|(slot, _)| **slot != *self.key) else {
                return Ok(());
            };
            slot.clone_into(&mut self.key);
            item.copy(|bytes| self.kept.append(bytes))?;
            self.kept.commit(&(!u64::from_be_bytes(*position)).to_be_bytes())
        })?;
        self.kept.drain(|_, piece| {
            writer.cut();
            piece.copy(|bytes| writer.put(bytes))
        })?;
        writer.cut();
        Ok(())
    }

    fn fork(&self, is_open: bool) -> Option<Maker<Self>> {
        (is_open && !self.keep).then_some(Arc::new(|settings: &Settings| Self {
            random: None,
            drawn: Sorter::gathering(settings.budget()),
            ..Self::new(Vec::new(), 0, false, settings)
        }))
    }

    fn join(&mut self, later: Self) -> Result<()> {
        for (mut key, item) in (0..).map_while(|index| later.drawn.get(index)) {
            if self.begin_item(varint::take(&mut key).unwrap_or(0) as usize)? {
                item.copy(|bytes| self.drawn.append(bytes))?;
                self.drawn.commit(&self.key)?;
            }
        }
        Ok(())
    }
}
