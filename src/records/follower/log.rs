//! What a helper has found, kept as the calls that the ordering thread is to make.

use super::taker::{ItemStart, ItemTaker};
use crate::base::error::{Error, Result};
use crate::io::{Budget, LARGE, varint};
use crate::records::keys::Keys;
use crate::sax::{DocumentType, Event, EventQueue, Kind};

/// The first byte of the note on each event of a `Log`.
const OUTSIDE: u8 = 0;
const DOCUMENT: u8 = 1;
const ITEM: u8 = 2;
const UNRESOLVED_ITEM: u8 = 3;
const WHOLE_ITEMS: u8 = 4;

/// A chunk, and some entities in it.
const USUAL_SHARE: usize = 160 << 10;

/// A helper's taker, which keeps the calls. An item is one event of raw bytes.
pub(crate) struct Log {
    queue: EventQueue,
    documents: Vec<DocumentType>,
    note: Vec<u8>,
    item: Vec<u8>,
    /// Bytes to copy that are not in the queue yet.
    run: Vec<u8>,
    /// Whole items, each after its white space. The queue has only their notes, which spares a copy.
    items: Vec<u8>,
    /// Those of the last run of such items, while they are not in the queue yet.
    notes: Vec<u8>,
    pub(super) has_item: bool,
    limit: usize,
}

impl Log {
    pub(super) fn new(budget: Budget) -> Self {
        let (documents, note, item, run, items, notes) = Default::default();
        Self {
            limit: budget.bytes,
            queue: EventQueue::new(budget),
            documents,
            note,
            item,
            run,
            items,
            notes,
            has_item: false,
        }
    }

    fn begin_note(&mut self, sort: u8, number: usize) {
        self.note.clear();
        self.note.push(sort);
        varint::push(number as u64, &mut self.note);
    }

    fn end_items(&mut self) -> Result<()> {
        if !self.notes.is_empty() {
            self.queue.push(&Event::new(Kind::Raw, &[]), &self.notes)?;
            self.notes.clear();
        }
        Ok(())
    }

    pub(super) fn end_run(&mut self) -> Result<()> {
        self.end_items()?;
        if !self.run.is_empty() {
            self.begin_note(OUTSIDE, 0);
            self.queue.push(&Event::new(Kind::Raw, &self.run), &self.note)?;
            self.run.clear();
        }
        Ok(())
    }

    pub(super) fn replay(&mut self, taker: &mut impl ItemTaker, keys: &mut Keys) -> Result<()> {
        let mut items = &self.items[..];
        self.queue.drain(|event, note| {
            let (sort, mut rest) = (note[0], &note[1..]);
            if sort == WHOLE_ITEMS {
                return replay_items(&mut items, rest, taker, keys);
            }
            let number = varint::take(&mut rest).unwrap_or_default() as usize;
            match sort {
                OUTSIDE => return taker.outside(event, number),
                DOCUMENT => return taker.document(&self.documents[number]),
                _ => {}
            }
            let path = varint::take(&mut rest).unwrap_or_default() as usize;
            let namespace = varint::take_bytes(&mut rest).unwrap_or_default();
            taker.begin_item(ItemStart { path, depth: number, namespace })?;
            if sort == UNRESOLVED_ITEM {
                taker.unresolved();
            }
            taker.item_bytes(event.raw())?;
            keys.load(rest).and_then(|()| taker.end_item(keys))
        })
    }
}

/// Takes those that have these notes off the front of `items`.
fn replay_items(items: &mut &[u8], mut notes: &[u8], taker: &mut impl ItemTaker, keys: &mut Keys) -> Result<()> {
    while !notes.is_empty() {
        let [lead, length, depth, path] = [(); 4].map(|()| varint::take(&mut notes).unwrap_or_default() as usize);
        let namespace = varint::take_bytes(&mut notes).unwrap_or_default();
        keys.load(varint::take_bytes(&mut notes).unwrap_or_default())?;
        let (lead, rest) = items.split_at(lead);
        let (markup, later) = rest.split_at(length);
        taker.whole_item(lead, ItemStart { path, depth, namespace }, markup, keys)?;
        *items = later;
    }
    Ok(())
}

impl ItemTaker for Log {
    #[inline]
    fn whole_item(&mut self, lead: &[u8], start: ItemStart, markup: &[u8], keys: &mut Keys) -> Result<()> {
        // A whole file may be more than memory, and only the queue can spill.
        if self.items.len() > LARGE {
            return self.item_in_pieces(lead, start, markup, keys);
        }
        if !self.run.is_empty() {
            self.end_run()?;
        }
        if self.items.is_empty() {
            self.items.reserve(USUAL_SHARE);
        }
        self.has_item = true;
        if self.notes.is_empty() {
            self.notes.push(WHOLE_ITEMS);
        }
        for number in [lead.len(), markup.len(), start.depth, start.path] {
            varint::push(number as u64, &mut self.notes);
        }
        varint::push_bytes(start.namespace, &mut self.notes);
        self.note.clear();
        keys.save(&mut self.note);
        varint::push_bytes(&self.note, &mut self.notes);
        self.items.extend_from_slice(lead);
        self.items.extend_from_slice(markup);
        Ok(())
    }

    fn outside(&mut self, event: &Event, depth: usize) -> Result<()> {
        self.end_items()?;
        self.begin_note(OUTSIDE, depth);
        self.queue.push(event, &self.note).map(drop)
    }

    fn begin_item(&mut self, start: ItemStart) -> Result<()> {
        self.end_run()?;
        self.has_item = true;
        self.begin_note(ITEM, start.depth);
        varint::push(start.path as u64, &mut self.note);
        varint::push_bytes(start.namespace, &mut self.note);
        self.item.clear();
        Ok(())
    }

    #[inline]
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.item.extend_from_slice(bytes);
        if self.item.len() > self.limit { Err(Error::declined()) } else { Ok(()) }
    }

    fn end_item(&mut self, keys: &mut Keys) -> Result<()> {
        keys.save(&mut self.note);
        self.queue.push(&Event::new(Kind::Raw, &self.item), &self.note).map(drop)
    }

    #[inline]
    fn copy(&mut self, bytes: &[u8]) -> Result<()> {
        self.run.extend_from_slice(bytes);
        if self.run.len() > LARGE { self.end_run() } else { Ok(()) }
    }

    fn unresolved(&mut self) {
        self.note[0] = UNRESOLVED_ITEM;
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.end_run()?;
        if self.documents.last().is_none_or(|last| !last.is_same(declared)) {
            self.documents.push(declared.clone());
        }
        self.begin_note(DOCUMENT, self.documents.len() - 1);
        self.queue.push(&Event::new(Kind::Raw, &[]), &self.note).map(drop)
    }
}
