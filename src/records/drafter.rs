//! The visitor that fills batches and sends them to the program's thread.

use super::batch::{Batch, Draft};
use crate::base::error::{Error, ErrorKind, Result};
use crate::path::{self, Ancestry, Batches, Capture, Entry, Interest, Node, Variable, Visitor};
use crate::sax::{Event, Fork, Joined, Parallel, Seed, Settings, Workplace};
use std::sync::mpsc::SyncSender;

/// A batch is sent when it takes this many bytes.
const FULL: usize = 128 << 10;

/// `None` comes last, unless an error does.
pub(super) type Message = Result<Option<Batch>>;

/// The variables of the query: the records, perhaps one for all matches of their path, and then the fields.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) record: Variable,
    pub(super) first_field: usize,
    pub(super) fields: usize,
}

pub(super) struct Gatherer {
    layout: Layout,
    /// A helper has none, and keeps all in one draft.
    sender: Option<SyncSender<Message>>,
    draft: Draft,
    /// The matches of the records' path that lay inside a record.
    pub(super) nested: u64,
    /// For a record that comes as events: how many matches of its path are open, and its values so far.
    open: usize,
    capture: Capture,
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    limit: usize,
}

impl Gatherer {
    pub(super) fn new(layout: Layout, sender: Option<SyncSender<Message>>, settings: &Settings) -> Self {
        Self {
            layout,
            sender,
            draft: Draft::new(layout.fields),
            nested: 0,
            open: 0,
            capture: Capture::new(settings),
            bytes: Vec::new(),
            entries: Vec::new(),
            limit: settings.value_limit(),
        }
    }

    fn send(&self, batch: Option<Batch>) -> Result<()> {
        let Some((sender, batch)) = self.sender.as_ref().zip(batch) else { return Ok(()) };
        sender.send(Ok(Some(batch))).map_err(|_| Error::new(ErrorKind::ClosedPipe, "the records are no longer wanted"))
    }

    /// Sends the records so far.
    pub(super) fn flush(&mut self) -> Result<()> {
        let batch = self.sender.is_some().then(|| self.draft.take()).flatten();
        self.send(batch)
    }

    fn flush_if_full(&mut self) -> Result<()> {
        if self.draft.size() > FULL { self.flush() } else { Ok(()) }
    }
}

impl Visitor for Gatherer {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if let Some(field) = variable.index().checked_sub(self.layout.first_field) {
            return self.capture.begin(node, field);
        }
        node.check_is_in_one_shard()?;
        // A record itself binds both variables.
        self.nested += u64::from(self.open > 1);
        self.open += 1;
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        if variable.index() >= self.layout.first_field {
            return self.capture.end(|field, value| {
                self.entries.push((field, self.bytes.len()..self.bytes.len() + value.len()));
                self.bytes.extend_from_slice(value);
                let size = self.bytes.len() + size_of_val(&self.entries[..]);
                if size > self.limit { Err(Error::over_budget("a record")) } else { Ok(()) }
            });
        }
        self.open -= 1;
        if variable != self.layout.record {
            return Ok(());
        }
        self.entries.sort_by_key(|(field, _)| *field);
        self.draft.push(&self.bytes, &self.entries);
        self.bytes.clear();
        self.entries.clear();
        self.flush_if_full()
    }

    fn interest(&self) -> Interest {
        self.capture.interest()
    }

    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        self.capture.event(event)
    }

    fn idle(&mut self) -> Result<()> {
        self.flush()
    }
}

impl Batches for Gatherer {
    fn batch(&mut self, batch: &mut path::Batch) -> Result<()> {
        while self.is_between()
            && let Some(record) = batch.next_record()?
        {
            self.draft.push(record.bytes, record.entries);
            self.flush_if_full()?;
        }
        Ok(())
    }
}

impl Seed for Layout {
    type Helper<'a> = Gatherer;
    /// With the number of nested matches.
    type Part = (Option<Batch>, u64);

    fn begin(&self, place: Workplace) -> Result<Gatherer> {
        Ok(Gatherer::new(*self, None, place.settings))
    }

    fn end(&self, mut helper: Gatherer) -> Result<Self::Part> {
        Ok((helper.draft.take(), helper.nested))
    }
}

impl Parallel for Gatherer {
    type Seed = Layout;

    fn is_between(&self) -> bool {
        self.open == 0
    }

    fn seed(&self, _: Fork) -> Option<Layout> {
        Some(self.layout)
    }

    fn join(&mut self, (batch, nested): (Option<Batch>, u64), _: &Joined) -> Result<bool> {
        self.nested += nested;
        self.flush()?;
        self.send(batch)?;
        Ok(true)
    }
}
