//! Passes the items of a context through the external sort.

use super::key::Parsed;
use super::{Key, Options, Order};
use crate::base::error::{Error, Result};
use crate::base::lexical::skip_space;
use crate::base::report::{Examples, Report, counted};
use crate::io::SpillBuffer;
use crate::path::{Interest, Node, Variable};
use crate::sax::{Event, Settings, Sink, Writer};
use crate::sort::{Payload, Sorter, key};
use crate::tools::common::keys::Keys;
use crate::tools::common::reshape::{Arranger, Maker};
use std::sync::Arc;

/// A key, its number among `Keys`, and its values that were not understood.
struct Column {
    number: usize,
    key: Key,
    unparsable: Examples,
    without_zone: Examples,
}

pub(super) struct Sorting {
    items: Vec<Vec<Column>>,
    keys: Keys,
    sorter: Sorter,
    item: usize,
    key: Vec<u8>,
    previous: Vec<u8>,
    is_unique: bool,
    is_check: bool,
    pub(super) has_disorder: bool,
    /// Under `--keep`: what is in no item, and the offset in it of each item's place.
    rest: Option<(SpillBuffer, SpillBuffer)>,
    is_stream: bool,
    count: u64,
    /// Under `-u`: for each `-e`, the key of its items that have none, and how many of those were merged.
    keyless: Vec<Vec<u8>>,
    merged_keyless: u64,
}

impl Sorting {
    pub(super) fn new(
        options: &Options,
        items: Vec<Vec<(usize, Key)>>,
        keys: Keys,
        is_check: bool,
        settings: &Settings,
    ) -> Self {
        let column = |(number, mut key): (usize, Key)| {
            key.descending ^= options.reverse;
            Column { number, key, unparsable: Examples::default(), without_zone: Examples::default() }
        };
        let buffer = || SpillBuffer::new(settings.budget().sequential());
        Self {
            items: items.into_iter().map(|keys| keys.into_iter().map(column).collect()).collect(),
            keys,
            sorter: Sorter::new(settings.budget(), settings.threads),
            item: 0,
            key: Vec::new(),
            previous: Vec::new(),
            is_unique: options.unique,
            is_check,
            has_disorder: false,
            rest: (options.keep && !is_check).then(|| (buffer(), buffer())),
            is_stream: false,
            count: 0,
            keyless: Vec::new(),
            merged_keyless: 0,
        }
    }

    #[inline]
    fn build_key(&mut self) {
        self.key.clear();
        if self.items.len() > 1 {
            key::push_number(self.item as u64, &mut self.key);
        }
        let columns = &mut self.items[self.item];
        if columns.is_empty() && self.is_unique {
            // Items without keys are not duplicates of each other.
            key::push_number(self.count, &mut self.key);
        }
        let mut is_keyless = !columns.is_empty();
        for column in columns {
            let (start, value) = (self.key.len(), self.keys.take(column.number));
            self.key.push(1);
            let parsed = value.and_then(|value| column.key.order.push_key(value, &mut self.key));
            is_keyless &= parsed.is_none();
            if parsed.is_none() {
                self.key[start] = 0;
                value.inspect(|value| column.unparsable.add(value));
            } else if parsed == Some(Parsed::WithoutZone) {
                column.without_zone.add(value.unwrap_or_default());
            } else if self.is_unique && column.key.order == Order::Natural {
                // Nor are v07 and v7.
                key::push_text(value.unwrap_or_default(), &mut self.key);
            }
            if column.key.descending {
                key::invert(&mut self.key[start..]);
            }
        }
        if is_keyless && self.is_unique && !self.keyless.contains(&self.key) {
            self.keyless.push(self.key.clone());
        }
    }

    pub(super) fn report(&self, report: &Report) {
        report.add("items", self.count);
        for Column { key: Key { path, order, .. }, unparsable, without_zone, .. } in self.items.iter().flatten() {
            if let Some((values, example)) = unparsable.summary("value") {
                let noun = order.noun();
                report.warn(format!(
                    "-k {path}: {values} could not be read as {noun} and sorted as missing, such as {example}"
                ));
            }
            if let Some((dates, example)) = without_zone.summary("date") {
                report.warn(format!(
                    "-k {path}: took {dates} with an unknown or ambiguous time zone for UTC, such as {example}"
                ));
            }
        }
        if self.merged_keyless > 0 {
            let items = counted(self.merged_keyless, "item");
            report.warn_of_loss(format!(
                "-u dropped {items} for having no key, like an earlier one; add -k . to tell such items apart"
            ));
        }
    }
}

/// In a stream the first item has no white space before it. It gets that of the item that takes its place.
#[derive(Default)]
struct Spacing {
    spare: Option<Vec<u8>>,
}

impl Spacing {
    fn write(&mut self, payload: Payload, writer: &mut Writer) -> Result<()> {
        let mut is_start = true;
        payload.copy(|piece| {
            let (blank, rest) = piece.split_at(skip_space(piece, 0));
            match &self.spare {
                _ if !std::mem::take(&mut is_start) => writer.put(piece),
                None => writer.put(rest).map(|()| self.spare = Some(blank.to_vec())),
                Some(spare) if blank.is_empty() => [spare, rest].iter().try_for_each(|part| writer.put(part)),
                Some(_) => writer.put(piece),
            }
        })
    }
}

impl Arranger for Sorting {
    const MOVES_ITEMS: bool = true;

    fn fork(&self, is_open: bool) -> Option<Maker<Self>> {
        // An item's number in the input, or the item before it, is known only here.
        if self.is_check || (self.is_unique && self.items.iter().any(Vec::is_empty)) {
            return None;
        }
        let options = Options { unique: self.is_unique, keep: self.rest.is_some(), ..Options::default() };
        let keys_of =
            |columns: &Vec<Column>| columns.iter().map(|column| (column.number, column.key.clone())).collect();
        let (items, rules): (Vec<Vec<_>>, _) = (self.items.iter().map(keys_of).collect(), self.keys.rules());
        Some(Arc::new(move |settings| {
            let mut sorting = Self::new(&options, items.clone(), Keys::with_rules(&rules, settings), false, settings);
            if is_open {
                sorting.sorter = Sorter::gathering(settings.budget());
            }
            sorting
        }))
    }

    fn join(&mut self, later: Self) -> Result<()> {
        (self.count, self.merged_keyless) = (self.count + later.count, self.merged_keyless + later.merged_keyless);
        for (column, later) in self.items.iter_mut().flatten().zip(later.items.into_iter().flatten()) {
            column.unparsable.join(later.unparsable);
            column.without_zone.join(later.without_zone);
        }
        let keyless: Vec<_> = later.keyless.into_iter().filter(|key| !self.keyless.contains(key)).collect();
        self.keyless.extend(keyless);
        if let Some(((rest, places), (later_rest, later_places))) = self.rest.as_mut().zip(later.rest) {
            let mut reader = later_places.reader(0..later_places.len());
            while !reader.is_empty() {
                let place = u64::from_le_bytes(reader.take(8)?.try_into().unwrap_or_default());
                places.append(&(rest.len() + place).to_le_bytes())?;
            }
            later_rest.copy(0..later_rest.len(), |bytes| rest.append(bytes))?;
        }
        self.sorter.absorb(&later.sorter)
    }

    fn begin_context(&mut self, _: usize, is_stream: bool) {
        self.is_stream = is_stream;
        self.previous.clear();
    }

    #[inline]
    fn begin_item(&mut self, item: usize) -> Result<bool> {
        self.item = item;
        if let Some((rest, places)) = &mut self.rest {
            places.append(&rest.len().to_le_bytes())?;
        }
        Ok(true)
    }

    #[inline(always)]
    fn item_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        if self.is_check { Ok(()) } else { self.sorter.append(bytes) }
    }

    #[inline]
    fn end_item(&mut self) -> Result<()> {
        self.count += 1;
        self.build_key();
        if !self.is_check {
            return self.sorter.commit(&self.key);
        }
        self.has_disorder = self.key < self.previous || (self.is_unique && self.key == self.previous);
        std::mem::swap(&mut self.key, &mut self.previous);
        if self.has_disorder {
            Err(Error::usage(format!("disorder: item {} is out of order", self.count)))
        } else {
            Ok(())
        }
    }

    fn kept_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        self.rest.iter_mut().try_for_each(|(rest, _)| rest.append(bytes))
    }

    fn end_context(&mut self, writer: &mut Writer) -> Result<()> {
        let (mut spacing, mut copied) = (Spacing::default(), 0);
        let mut kept = self.rest.as_ref().map(|(rest, places)| (rest, places.reader(0..places.len())));
        self.sorter.drain(|key, payload| {
            if let Some((rest, places)) = &mut kept {
                let place = u64::from_le_bytes(places.take(8)?.try_into().unwrap_or_default());
                writer.cut();
                rest.copy(std::mem::replace(&mut copied, place)..place, |bytes| writer.put(bytes))?;
            }
            if self.is_unique {
                if *key == *self.previous {
                    self.merged_keyless += u64::from(self.keyless.contains(&self.previous));
                    return Ok(());
                }
                key.clone_into(&mut self.previous);
            }
            writer.cut();
            if self.is_stream { spacing.write(payload, writer) } else { payload.copy(|bytes| writer.put(bytes)) }
        })?;
        if let Some((rest, places)) = &mut self.rest {
            writer.cut();
            rest.copy(copied..rest.len(), |bytes| writer.put(bytes))?;
            rest.clear();
            places.clear();
        }
        Ok(())
    }

    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        self.keys.enter(variable, node)
    }

    #[inline]
    fn leave(&mut self, variable: Variable) -> Result<()> {
        self.keys.leave(variable)
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        self.keys.interest()
    }

    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<()> {
        self.keys.event(event)
    }
}
