//! What an index proposes to read: a well-formed excerpt of the text, as ranges of it.

use super::fields::damaged;
use super::rows::{Tables, Unit};
use super::wanted::Wanted;
use std::collections::BTreeSet;
use std::io;
use std::ops::Range;

/// A jump costs as much as scanning this many bytes.
const COST_OF_A_JUMP: u64 = 4096;
/// In a shorter text no choice is dear.
const SHORT_TEXT: u64 = 1 << 20;

/// Why the whole text must be read.
pub(crate) enum Unserved {
    Because(String),
    /// The index is stale or damaged, which deserves a warning.
    Unusable(io::Error),
}

pub(crate) type Serving<T> = Result<T, Unserved>;

impl From<io::Error> for Unserved {
    fn from(error: io::Error) -> Self {
        Self::Unusable(error)
    }
}

impl From<&str> for Unserved {
    fn from(reason: &str) -> Self {
        Self::Because(reason.into())
    }
}

const WANTS_MOST: &str = "it wants so many records that a scan is quicker";

pub(crate) struct Proposal {
    /// The units that may be wanted, in order.
    units: Vec<Unit>,
    /// These are read too, so that the command sees each name that it asks for and that the file has.
    witnesses: Vec<Unit>,
    /// If all is to be read but these stretches, and the units in them.
    gaps: Option<Vec<Range<u64>>>,
    /// If there are no units, the command need not open the file.
    may_omit_file: bool,
}

impl Proposal {
    /// Only the units that may meet a condition, under their ancestors. `memory` is the budget for their list.
    pub(crate) fn of(wanted: &Wanted, witnesses: Vec<Unit>, tables: &Tables, memory: usize) -> Serving<Self> {
        let most = tables.catalog.units.div_ceil(2) as usize;
        let mut units = Vec::new();
        // Several values may propose one unit, which matters only in a small file.
        if !wanted.gather(tables, most.min(memory / 256).max(1024), &mut units)? {
            return Err(WANTS_MOST.into());
        }
        units.sort_unstable();
        units.dedup();
        if units.len() > most {
            return Err(WANTS_MOST.into());
        }
        Ok(Self { units, witnesses, gaps: None, may_omit_file: true })
    }

    /// All but one stretch of whole siblings.
    pub(crate) fn without(gap: Range<u64>) -> Self {
        Self { units: Vec::new(), witnesses: Vec::new(), gaps: Some(vec![gap]), may_omit_file: false }
    }

    /// All but the units that end before an offset, or at it.
    pub(crate) fn without_units_before(end: u64, tables: &Tables, memory: usize) -> Serving<Self> {
        let mut proposal = Self::without(0..0);
        proposal.keep_the_rest(tables, memory)?;
        if let Some(gaps) = &mut proposal.gaps {
            gaps.retain(|gap| gap.start < end);
            for gap in gaps.iter_mut() {
                gap.end = gap.end.min(end);
            }
        }
        Ok(proposal)
    }

    /// Has all that is no unit read too.
    pub(crate) fn keep_the_rest(&mut self, tables: &Tables, memory: usize) -> Serving<()> {
        self.gaps = Some(tables.runs((memory / 256).max(1024))?.ok_or(WANTS_MOST)?);
        self.may_omit_file = false;
        Ok(())
    }

    /// Has the tags of the root read, even if there is no unit.
    pub(crate) fn keep_the_root(&mut self) {
        self.may_omit_file = false;
    }

    pub(crate) fn records(&self) -> usize {
        self.units.len()
    }

    pub(crate) fn omits_file(&self) -> bool {
        self.may_omit_file && self.units.is_empty()
    }

    /// In order, and apart from each other. The first starts at 0.
    pub(crate) fn ranges(&self, tables: &Tables) -> Serving<Vec<Range<u64>>> {
        let catalog = &tables.catalog;
        let length = catalog.identity.text_length;
        if length == 0 {
            return Err("the file is empty".into());
        }
        let units = self.units.iter().chain(&self.witnesses);
        let mut ranges: Vec<_> = units.clone().map(|unit| unit.start..unit.end).collect();
        if let Some(gaps) = &self.gaps {
            let starts = [0].into_iter().chain(gaps.iter().map(|gap| gap.end));
            let ends = gaps.iter().map(|gap| gap.start).chain([length]);
            ranges.extend(starts.zip(ends).map(|(start, end)| start..end));
        } else {
            ranges.extend([catalog.prolog.clone(), catalog.epilog.clone()]);
            let mut ancestors: BTreeSet<_> = units.map(|unit| unit.parent).chain([catalog.first_ancestor]).collect();
            while let Some(number @ 1..) = ancestors.pop_last() {
                let ancestor = tables.ancestor(number)?;
                ranges.extend([ancestor.start_tag, ancestor.end_tag]);
                ancestors.insert(ancestor.parent);
            }
        }
        ranges.retain(|range| !range.is_empty());
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|later, earlier| {
            let joins = later.start <= earlier.end;
            if joins {
                earlier.end = earlier.end.max(later.end);
            }
            joins
        });
        if ranges.first().is_none_or(|first| first.start > 0) || ranges.last().is_some_and(|last| last.end > length) {
            return Err(damaged().into());
        }
        let cost: u64 = ranges.iter().map(|range| range.end - range.start + COST_OF_A_JUMP).sum();
        if length > SHORT_TEXT && cost > length {
            return Err(WANTS_MOST.into());
        }
        Ok(ranges)
    }
}
