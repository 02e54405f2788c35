//! Puts the summaries into the sorter, each new record with its whereabouts.

use super::carried::Doctype;
use super::identity::Keys;
use super::lineage::Lineage;
use super::summariser::{Part, Piece};
use crate::base::error::Result;
use crate::base::escape::push_element;
use crate::io::{Budget, SpillBuffer};
use crate::records::Outlet;
use crate::sax::{Event, Kind, Scope};
use crate::sort::Sorter;

/// A record below the children of the root. It waits for the next, which it names if that is its sibling.
struct Waiting {
    summary: Vec<u8>,
    identity_length: usize,
    mention: Vec<u8>,
    /// How many elements lie around it, not counting the root.
    level: usize,
}

pub(super) struct Collector {
    pub(super) sorter: Sorter,
    pub(super) doctype: Doctype,
    pub(super) keys: Keys,
    pub(super) keyless: u64,
    lineage: Lineage,
    scope: Scope,
    waiting: Option<Waiting>,
    waiting_markup: SpillBuffer,
    /// The markup of the next record that will wait.
    next_markup: SpillBuffer,
    summary: Vec<u8>,
}

impl Collector {
    pub(super) fn new(sorter: Sorter, keys: Keys, budget: Budget) -> Self {
        Self {
            sorter,
            doctype: Doctype::default(),
            keys,
            keyless: 0,
            lineage: Lineage::default(),
            scope: Scope::default(),
            waiting: None,
            waiting_markup: SpillBuffer::new(budget.clone()),
            next_markup: SpillBuffer::new(budget),
            summary: Vec::new(),
        }
    }

    fn commit_waiting(&mut self) -> Result<()> {
        let Some(mut waiting) = self.waiting.take() else { return Ok(()) };
        self.waiting_markup.drain(|markup| self.sorter.append(markup))?;
        waiting.summary.extend_from_slice(&(waiting.identity_length as u32).to_le_bytes());
        self.sorter.commit(&waiting.summary)
    }

    #[inline]
    fn record(&mut self, summary: &[u8], identity_length: usize, mention: &[u8]) -> Result<()> {
        self.lineage.record();
        if !self.lineage.ancestors().is_empty() {
            return self.nested_record(summary.into(), identity_length, mention);
        }
        self.summary.clear();
        self.summary.extend_from_slice(summary);
        self.summary.extend_from_slice(&(identity_length as u32).to_le_bytes());
        self.sorter.commit(&self.summary)
    }

    fn nested_record(&mut self, mut summary: Vec<u8>, identity_length: usize, mention: &[u8]) -> Result<()> {
        let ancestors = self.lineage.ancestors();
        let level = ancestors.len();
        for ancestor in ancestors {
            summary.extend(format!("<in position=\"{}\">", ancestor.position).bytes());
            summary.extend([&ancestor.tag[..], &ancestor.field, &ancestor.end_tag(), b"</in>"].concat());
        }
        if let Some(sibling) = self.waiting.as_mut().filter(|waiting| waiting.level == level) {
            push_element("beside", &sibling.mention, &mut summary)?;
            push_element("beside", mention, &mut sibling.summary)?;
        }
        self.commit_waiting()?;
        std::mem::swap(&mut self.waiting_markup, &mut self.next_markup);
        self.waiting = Some(Waiting { summary, identity_length, mention: mention.into(), level });
        Ok(())
    }

    fn outside(&mut self, event: &Event, depth: usize) -> Result<()> {
        if event.kind() == Kind::Start {
            self.scope.open(event, depth)?;
        }
        self.lineage.outside(event, depth, &self.scope)?;
        if event.kind() == Kind::End {
            self.scope.close(depth);
            if self.waiting.as_ref().is_some_and(|waiting| waiting.level > self.lineage.ancestors().len()) {
                self.commit_waiting()?;
            }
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
                Piece::Markup { length } if self.lineage.ancestors().is_empty() => self.sorter.append(next(length))?,
                Piece::Markup { length } => self.next_markup.append(next(length))?,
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
