//! Reads records in a loop. The first example of the [crate](crate) shows how.

mod batch;

pub use batch::{Batch, Record};

use super::{Consumer, Frame, Job, Outlet, Selection};
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Input;
use crate::sax::Settings;
use batch::Draft;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// `None` comes last, unless an error does.
type Message = Result<Option<Batch>>;

/// The matches of a path, each with the values of some fields. They are the rows that xtable would write: `*` is the
/// usual records, and a match inside another comes after it.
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

    /// Starts to read inputs that make one stream. Warnings go to [`Settings::report`].
    pub fn with_settings(inputs: Vec<Input>, records: &str, fields: &[&str], settings: &Settings) -> Result<Self> {
        let mut selection = Selection::new(settings);
        selection.has_nested_records = true;
        let kind = selection.records(Some(records))?;
        for field in fields {
            selection.field(kind, field)?;
        }
        let field_count = fields.len();
        let settings = settings.clone();
        let (sender, receiver) = sync_channel(2);
        let work = move || {
            let read = |mut frame: Frame| frame.run(move |_| Draft::new(field_count), &mut Sender(&sender), inputs);
            let result = Frame::new(selection, &settings).and_then(read);
            // If nobody listens any more, nobody wants to know.
            _ = sender.send(result.and(Ok(None)));
        };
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
    #[doc(hidden)]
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

impl Consumer for Draft {
    #[inline]
    fn record(&mut self, record: &super::Record) -> Result<()> {
        self.push(record.values.bytes, record.values.entries);
        Ok(())
    }
}

impl Job for Draft {
    type Part = Option<Batch>;

    #[inline]
    fn ready(&self) -> usize {
        self.size()
    }

    fn take(&mut self) -> Result<Option<Batch>> {
        Ok(self.take_batch())
    }
}

/// Sends the batches to the program's thread.
struct Sender<'a>(&'a SyncSender<Message>);

impl Outlet<Option<Batch>> for Sender<'_> {
    fn take(&mut self, batch: Option<Batch>) -> Result<()> {
        if batch.is_none() {
            return Ok(());
        }
        self.0.send(Ok(batch)).map_err(|_| Error::new(ErrorKind::ClosedPipe, "the records are no longer wanted"))
    }
}
