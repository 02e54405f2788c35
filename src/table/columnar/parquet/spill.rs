//! Where the parquet crate puts its bytes: in memory while they are few, and else on disk.

use crate::base::error::Result;
use crate::base::report::lock;
use crate::io::{Budget, Output, SpillBuffer};
use bytes::Bytes;
use parquet::arrow::arrow_writer::{PageKey, PageStore, PageStoreArgs, PageStoreFactory};
use parquet::errors::{ParquetError, Result as ParquetResult};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::{fmt, io};

/// The crate wants to own its writer, and an output is only lent. So the file passes through here.
#[derive(Clone)]
pub(super) struct Outbox(Arc<Mutex<SpillBuffer>>);

impl Outbox {
    pub(super) fn new(budget: Budget) -> Self {
        Self(Arc::new(Mutex::new(SpillBuffer::new(budget))))
    }

    pub(super) fn pass_on(&self, output: &mut Output) -> Result<()> {
        lock(&self.0).drain(|bytes| output.write(bytes))
    }
}

impl io::Write for Outbox {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).append(bytes).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Gives each column a `Pages` with this much memory.
pub(super) struct PagesWithin(pub(super) Budget);

impl fmt::Debug for PagesWithin {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "pages within {} bytes", self.0.bytes)
    }
}

impl PageStoreFactory for PagesWithin {
    fn create(&self, _: &PageStoreArgs) -> ParquetResult<Box<dyn PageStore>> {
        Ok(Box::new(Pages { store: SpillBuffer::new(self.0.clone()), places: Vec::new() }))
    }
}

/// The encoded pages of one column, until it is its turn.
struct Pages {
    store: SpillBuffer,
    /// By key.
    places: Vec<Range<u64>>,
}

impl PageStore for Pages {
    fn put(&mut self, page: Bytes) -> ParquetResult<PageKey> {
        let start = self.store.len();
        self.store.append(&page).map_err(|error| ParquetError::External(error.into()))?;
        self.places.push(start..self.store.len());
        Ok(PageKey::new(self.places.len() as u64 - 1))
    }

    fn take(&mut self, key: PageKey) -> ParquetResult<Bytes> {
        let place = &self.places[key.get() as usize];
        let mut page = vec![0; (place.end - place.start) as usize];
        self.store.read_at(place.start, &mut page).map_err(|error| ParquetError::External(error.into()))?;
        Ok(page.into())
    }
}
