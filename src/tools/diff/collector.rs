//! Puts the summaries into the sorter, and follows the elements around the records.

use super::carried::Doctype;
use super::identity::Keys;
use super::lineage::Lineage;
use super::nested::{NestedRecord, NestedRecords};
use super::parents::{ParentId, Parents};
use super::summariser::{Part, Piece};
use super::summary::Summary;
use crate::base::error::Result;
use crate::io::Budget;
use crate::records::Outlet;
use crate::sax::{Event, Kind, Scope};
use crate::sort::Sorter;

pub(super) struct Collector {
    pub(super) sorter: Sorter,
    pub(super) doctype: Doctype,
    pub(super) keys: Keys,
    pub(super) keyless: u64,
    pub(super) parents: Parents,
    pub(super) nested: NestedRecords,
    lineage: Lineage,
    /// One for each ancestor of the lineage.
    open: Vec<ParentId>,
    scope: Scope,
    summary: Vec<u8>,
}

impl Collector {
    pub(super) fn new(sorter: Sorter, keys: Keys, budget: &Budget) -> Self {
        Self {
            sorter,
            doctype: Doctype::default(),
            keys,
            keyless: 0,
            parents: Parents::new(budget),
            nested: NestedRecords::new(budget.sequential()),
            lineage: Lineage::default(),
            open: Vec::new(),
            scope: Scope::default(),
            summary: Vec::new(),
        }
    }

    /// Comes between the two documents.
    pub(super) fn begin_new(&mut self) {
        self.lineage = Lineage::default();
        self.parents.begin_new();
    }

    #[inline]
    fn record(&mut self, summary: &[u8], identity_length: usize, mention: &[u8]) -> Result<()> {
        self.lineage.record();
        if let Some(&parent) = self.open.last() {
            let record = NestedRecord { parent, summary: summary.into(), identity_length, mention: mention.into() };
            return self.nested.add(&record);
        }
        self.summary.clear();
        self.summary.extend_from_slice(summary);
        Summary::end(identity_length, &mut self.summary);
        self.sorter.commit(&self.summary)
    }

    fn outside(&mut self, event: &Event, depth: usize) -> Result<()> {
        if event.kind() == Kind::Start {
            self.scope.open(event, depth)?;
        }
        if event.kind() == Kind::End
            && let Some((id, own)) = self.open.pop().zip(self.lineage.ancestors().last())
        {
            self.parents.end(id, own)?;
        }
        self.lineage.outside(event, depth, &self.scope)?;
        if self.lineage.ancestors().len() > self.open.len() {
            let id = self.parents.begin(self.open.last().copied().unwrap_or(ParentId::TOP))?;
            self.open.push(id);
        }
        if event.kind() == Kind::End {
            self.scope.close(depth);
        }
        Ok(())
    }
}

impl Outlet<Part> for Collector {
    fn take(&mut self, part: Part) -> Result<()> {
        self.keyless += part.keyless;
        self.keys.add_unreadable(part.unreadable);
        let mut rest = &part.bytes[..];
        let mut next = |length| rest.split_off(..length).unwrap_or_default();
        for piece in part.pieces {
            match piece {
                Piece::Markup { length } if self.open.is_empty() => self.sorter.append(next(length))?,
                Piece::Markup { length } => self.nested.append(next(length))?,
                Piece::Record { length, summary_length, identity_length } => {
                    let (summary, mention) = next(length).split_at(summary_length);
                    self.record(summary, identity_length, mention)?;
                }
                Piece::Event { length, shape, raw_length, depth } => {
                    self.outside(&shape.event(next(length), raw_length), depth)?;
                }
                Piece::Document(declared) => {
                    self.doctype.document(&declared);
                    self.lineage.document(&declared);
                }
            }
        }
        Ok(())
    }
}
