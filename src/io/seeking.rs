//! Opens a compressed or transcoded file anew: to find its points, or to read it at any offset by them.

use super::charset::Charset;
use super::decoded::{Decoded, Resume};
use super::points::{Notes, Segments, Survey, ToTheEnd};
use super::source::{Body, Opened, Pace};
use super::spill::Budget;
use super::store::{Store, StoreReader};
use super::transcode::Transcoder;
use super::transcode_points;
use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

/// Something for each of the two decoders that a file may need.
#[derive(Clone, Copy, Default)]
pub(crate) struct Layers<T> {
    pub(crate) compression: T,
    pub(crate) charset: T,
}

fn store_of(file: File) -> io::Result<Arc<Store>> {
    let length = file.metadata()?.len();
    Ok(Arc::new(Store::File(file, length)))
}

impl Opened {
    /// Starts again on `file`, which is its own, and notes points that lie at least `spacing` apart.
    pub(crate) fn survey(&mut self, file: File, notes: Layers<Notes>, spacing: u64, budget: &Budget) -> io::Result<()> {
        if matches!(self.body, Body::Seekable { .. }) {
            return Ok(());
        }
        let store = store_of(file)?;
        let mut stream: Box<dyn Read + Send> = match self.decoding.compression {
            Some(compression) => compression.surveyor(store, Survey::new(notes.compression, spacing), budget)?,
            None => {
                let source = StoreReader { store, offset: 0 };
                Box::new(super::source::Metered { source, report: budget.report.clone() })
            }
        };
        stream.read_exact(&mut vec![0; self.decoding.mark.len()])?;
        if self.decoding.charset != Charset::Utf8 {
            let survey = Survey::new(notes.charset, spacing);
            let surveyor = transcode_points::surveyor(stream, self.decoding.charset.clone(), survey.clone())?;
            stream = Box::new(ToTheEnd::new(surveyor, survey));
        }
        self.body = Body::Stream(stream);
        self.pace = Pace::Steady;
        Ok(())
    }

    /// Makes its text a store that so many threads may read. `file` is its own, and `segments` are those of that.
    pub(crate) fn seek_by(
        &mut self,
        file: File,
        segments: Layers<Arc<dyn Segments>>,
        readers: usize,
        budget: &Budget,
    ) -> io::Result<()> {
        if matches!(self.body, Body::Seekable { .. }) {
            return Ok(());
        }
        let mut store = store_of(file)?;
        let mut start = self.decoding.mark.len() as u64;
        let mut stored_length = store.len();
        if let Some(compression) = self.decoding.compression {
            let mut alone = budget.clone();
            alone.threads = 1;
            let resume: Resume = Arc::new(move |segment| compression.resume(store.clone(), segment, &alone));
            let decoded = Decoded::new(resume, segments.compression, stored_length, readers, budget.clone());
            store = Arc::new(Store::Decoded(Box::new(decoded)));
            // The progress is counted once.
            stored_length = 0;
        }
        if self.decoding.charset != Charset::Utf8 {
            let charset = self.decoding.charset.clone();
            let resume: Resume = Arc::new(move |segment| {
                let source = StoreReader { store: store.clone(), offset: start + segment.stored.start };
                Ok(Box::new(Transcoder::new(source.take(segment.stored.end - segment.stored.start), charset.clone())))
            });
            // More threads would read the layer below out of order.
            let mut alone = budget.clone();
            alone.threads = 1;
            let decoded = Decoded::new(resume, segments.charset, stored_length, readers, alone);
            store = Arc::new(Store::Decoded(Box::new(decoded)));
            start = 0;
        }
        self.body = Body::Seekable { store, start };
        self.pace = Pace::Steady;
        Ok(())
    }
}
