//! Reads records in a loop. The first example of the [crate](crate) shows how.

mod batch;
pub(crate) mod contexts;
mod drafter;
pub(crate) mod dropped;
pub(crate) mod first_look;
pub(crate) mod follower;
pub(crate) mod foreign_defaults;
pub(crate) mod gatherer;
pub(crate) mod keys;
pub(crate) mod merge;
pub(crate) mod paths;
pub(crate) mod reshape;
pub(crate) mod typed_key;

pub use batch::{Batch, Record};

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::counted;
use crate::io::Input;
use crate::path::{Batching, Query, Variable};
use crate::sax::Settings;
use drafter::{Gatherer, Layout, Message};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// The outermost matches of a path, each with the values of some fields.
///
/// Other threads read a few batches ahead, and stop when this is dropped. The records of a live input come as soon
/// as it pauses.
pub struct Records {
    /// `None` after the end or an error.
    receiver: Option<Receiver<Message>>,
    batch: Batch,
    /// How many records of that have been given.
    given: usize,
}

impl Records {
    /// Starts to read one input with the default settings. A field is any expression, relative to its record.
    pub fn open(input: Input, records: &str, fields: &[&str]) -> Result<Self> {
        Self::with_settings(vec![input], records, fields, &Settings::default())
    }

    /// The same for inputs that make one stream. Warnings go to [`Settings::report`].
    pub fn with_settings(inputs: Vec<Input>, records: &str, fields: &[&str], settings: &Settings) -> Result<Self> {
        let mut query = Query::new(settings);
        let record = query.outermost(Variable::ROOT, records)?;
        query.mark_record(record);
        let path = query.parse(Variable::ROOT, records)?;
        // Counting all matches as well tells whether some lay inside a record.
        if path.may_nest() {
            query.add(Variable::ROOT, path)?;
        }
        let items: Vec<_> = query.variables().skip(1).collect();
        let layout = Layout { record, first_field: 1 + items.len(), fields: fields.len() };
        query.batching = Some(Batching { items, first_label: layout.first_field, ..Batching::default() });
        for field in fields {
            query.value(record, field)?;
        }
        let (sender, receiver) = sync_channel(2);
        let settings = settings.clone();
        let work = move || _ = sender.send(read(query, layout, inputs, &sender, &settings).map(|()| None));
        std::thread::Builder::new().spawn(work).map_err(Error::no_thread)?;
        Ok(Self { receiver: Some(receiver), batch: Batch::default(), given: 0 })
    }

    /// The next record; `None` at the end. An error comes after all the records before it, and ends the reading.
    #[expect(clippy::should_implement_trait, reason = "an iterator cannot lend its items")]
    pub fn next(&mut self) -> Result<Option<Record<'_>>> {
        if self.given == self.batch.len() {
            self.batch = self.next_batch()?.unwrap_or_default();
            self.given = 0;
        }
        let record = self.batch.get(self.given);
        self.given += usize::from(record.is_some());
        Ok(record)
    }

    /// The next records, of which there is at least one; `None` at the end.
    pub fn next_batch(&mut self) -> Result<Option<Batch>> {
        if self.given < self.batch.len() {
            return Ok(Some(std::mem::take(&mut self.batch).after(std::mem::take(&mut self.given))));
        }
        let Some(receiver) = self.receiver.take() else { return Ok(None) };
        let batch = receiver.recv().map_err(|_| Error::new(ErrorKind::Io, "the reading broke off"))??;
        self.receiver = batch.is_some().then_some(receiver);
        Ok(batch)
    }
}

fn read(
    query: Query,
    layout: Layout,
    inputs: Vec<Input>,
    sender: &SyncSender<Message>,
    settings: &Settings,
) -> Result<()> {
    let mut gatherer = Gatherer::new(layout, Some(sender.clone()), settings);
    let result = query.compile(settings)?.run_parallel(inputs, &mut gatherer);
    gatherer.flush()?;
    if gatherer.nested > 0 {
        settings.report.warn(format!("passed over {} inside other records", counted(gatherer.nested, "record")));
    }
    result
}
