//! `--ranges-from`: keeps the records of all inputs in a sorter, and marks their place in the output.

use super::emitter::Emitter;
use super::keys::SortKeys;
use super::outline::Outline;
use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::records::ContextId;
use crate::records::reshape::{Arranger, Dressed, Grouping, Placer};
use crate::sax::{Event, Settings, Sink};
use crate::sort::Sorter;

/// Stands in the output where the records belong. No XML has this byte.
pub(super) const PLACE_OF_RECORDS: u8 = 0;
/// Stands after the first start tag, and so shows where the prolog ends.
pub(super) const AFTER_FIRST_TAG: u8 = 1;

pub(super) struct Holder {
    pub(super) keys: SortKeys,
    pub(super) sorter: Sorter,
    pub(super) emitter: Emitter,
    /// What stands between the records. It goes into the last part.
    pub(super) strays: SpillBuffer,
    pub(super) outline: Outline,
    /// If it precedes the records, and all is kept.
    pub(super) first_tag_length: Option<usize>,
    has_group: bool,
    is_in_group: bool,
}

impl Holder {
    pub(super) fn new(keys: SortKeys, sorter: Sorter, settings: &Settings) -> Self {
        let strays = SpillBuffer::new(settings.budget().sequential());
        Self {
            keys,
            sorter,
            emitter: Emitter::default(),
            strays,
            outline: Outline::default(),
            first_tag_length: None,
            has_group: false,
            is_in_group: false,
        }
    }
}

impl Arranger for Holder {
    const MOVES_RECORDS: bool = true;

    fn grouping(&self) -> Grouping {
        Grouping::ByParent
    }

    fn begin_group(&mut self, _: Option<ContextId>, is_top_level: bool) -> Result<()> {
        if std::mem::replace(&mut self.has_group, true) {
            return Err(Error::usage("--ranges-from needs all records under one parent, and this has another")
                .with_remedy("name a context around all of them with -c"));
        }
        self.is_in_group = true;
        self.outline.settle();
        self.emitter.begin(is_top_level);
        Ok(())
    }

    #[inline]
    fn record(&mut self, dressed: &Dressed, _: &mut Placer) -> Result<()> {
        self.keys.build(dressed.record)?;
        self.sorter.append(dressed.lead)?;
        dressed.copy(|bytes| self.sorter.append(bytes))
    }

    #[inline]
    fn end_record(&mut self, trail: &[u8], _: &mut Placer) -> Result<()> {
        self.sorter.push(&self.keys.key, trail)
    }

    fn kept(&mut self, bytes: &[u8], placer: &mut Placer) -> Result<()> {
        if self.is_in_group {
            return self.strays.append(bytes);
        }
        self.outline.keep(bytes);
        placer.put_other(bytes)
    }

    fn kept_tag(&mut self, tag: &Event, depth: usize, is_root: bool, placer: &mut Placer) -> Result<()> {
        self.outline.tag(tag, depth, is_root);
        if self.has_group || self.first_tag_length.is_some() {
            return Ok(());
        }
        self.first_tag_length = Some(tag.raw().len());
        placer.writer.put(&[AFTER_FIRST_TAG])
    }

    fn end_group(&mut self, placer: &mut Placer) -> Result<()> {
        self.is_in_group = false;
        placer.writer.put(&[PLACE_OF_RECORDS])
    }
}
