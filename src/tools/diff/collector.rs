//! Puts the summaries into the sorter, and follows the elements around the records.

use super::carried::Doctype;
use super::identity::Keys;
use super::lineage::Lineage;
use super::listing::Format;
use super::nested::{NestedRecord, NestedRecords};
use super::outside::Outside;
use super::parents::{ParentId, Parents};
use super::sections::Sections;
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
    pub(super) outside: Outside,
    /// Only the XML for xpatch is told all that lies outside the records.
    sees_all_outside: bool,
    has_document: bool,
    is_old_empty: bool,
    sections: Sections,
    lineage: Lineage,
    /// One for each ancestor of the lineage.
    open: Vec<ParentId>,
    scope: Scope,
    summary: Vec<u8>,
}

impl Collector {
    pub(super) fn new(sorter: Sorter, keys: Keys, format: Format, budget: &Budget) -> Self {
        Self {
            sorter,
            doctype: Doctype::default(),
            keys,
            keyless: 0,
            parents: Parents::new(budget),
            nested: NestedRecords::new(budget.sequential()),
            outside: Outside::default(),
            sees_all_outside: format == Format::Xml,
            has_document: false,
            is_old_empty: false,
            sections: Sections::default(),
            lineage: Lineage::default(),
            open: Vec::new(),
            scope: Scope::default(),
            summary: Vec::new(),
        }
    }

    /// Comes between the two documents.
    pub(super) fn begin_new(&mut self) {
        self.lineage = Lineage::default();
        let top = std::mem::take(&mut self.sections);
        if top.has_record() {
            self.parents.end_top(top.landings());
        }
        self.parents.begin_new();
        self.outside.begin_new();
        self.is_old_empty = !self.has_document;
    }

    #[inline]
    fn record(&mut self, summary: &[u8], identity_length: usize, mention: &[u8]) -> Result<()> {
        self.lineage.record();
        self.summary.clear();
        self.summary.extend_from_slice(summary);
        if self.sees_all_outside {
            Summary::set_section(self.sections.record(&summary[..identity_length]), identity_length, &mut self.summary);
        }
        if let Some(&parent) = self.open.last() {
            let record =
                NestedRecord { parent, summary: self.summary.clone(), identity_length, mention: mention.into() };
            return self.nested.add(&record);
        }
        Summary::end(identity_length, &mut self.summary);
        self.sorter.commit(&self.summary)
    }

    fn outside(&mut self, event: &Event, depth: usize) -> Result<()> {
        if !self.sees_all_outside {
            return Ok(());
        }
        if event.kind() == Kind::Start {
            self.scope.open(event, depth)?;
            self.outside.start(event, &self.scope)?;
            self.sections.start();
        } else if event.is_character_data() {
            self.sections.text(self.outside.text(event)?);
        }
        if event.kind() == Kind::End {
            let landings = self.sections.landings();
            match self.open.pop().zip(self.lineage.ancestors().last()) {
                Some((id, own)) => self.parents.end(id, own, self.outside.as_made(!own.field.is_empty()), &landings)?,
                None => self.parents.end_top(landings),
            }
            self.sections.end();
        }
        self.lineage.outside(event, depth, &self.scope)?;
        if self.lineage.ancestors().len() > self.open.len() {
            let id = self.parents.begin(self.open.last().copied().unwrap_or(ParentId::TOP))?;
            self.open.push(id);
        } else if event.kind() == Kind::Start && self.is_old_empty {
            // Only a root is no ancestor.
            let mut alone = Lineage::default();
            alone.event(event, depth, &self.scope)?;
            self.parents.add_root(alone.ancestors()[0].clone(), self.outside.as_made(false));
        }
        if event.kind() == Kind::End {
            self.outside.end();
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
                    self.has_document = true;
                    self.doctype.document(&declared);
                    self.lineage.document(&declared);
                }
            }
        }
        Ok(())
    }
}
