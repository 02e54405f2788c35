//! What a helper of a collector starts from, and how its rows are joined.

use super::{BLOCK, Collector, Counts, Destination, Facts, Layout};
use crate::base::error::Result;
use crate::base::held::Held;
use crate::sax::{Fork, Joined, Parallel, Seed, Workplace};
use crate::table::columnar::Group;
use crate::table::survey::{Findings, Registry, Survey, TOP};
use crate::table::text::{TextTable, Warnings};
use std::sync::Arc;

pub(in crate::tools::table) struct CollectorSeed {
    layout: Arc<Layout>,
    registry: Registry,
    /// With neither, the rows are stored.
    table: Option<TextTable>,
    group: Option<Group>,
}

pub(in crate::tools::table) struct Collected {
    counts: Counts,
    findings: Findings<Facts>,
    warnings: Option<Warnings>,
    group: Option<Group>,
}

impl Seed for CollectorSeed {
    type Helper<'a> = Collector<'a, 'static>;
    type Part = Collected;

    fn begin<'a>(&'a self, Workplace { settings, output, scratch }: Workplace<'a>) -> Result<Self::Helper<'a>> {
        let (survey, table) = scratch.get_or_make(|| Ok((Survey::fork(&self.registry), self.table.clone())))?;
        let destination = match (table, &self.group) {
            (Some(table), _) => Destination::Table(Held::Lent(table), output),
            (_, Some(group)) => Destination::Group(group.for_share()),
            _ => Destination::Store(Vec::with_capacity(2 * BLOCK), output),
        };
        Ok(Collector::new(self.layout.clone(), destination, survey, settings))
    }

    fn end(&self, Collector { counts, mut destination, survey, .. }: Self::Helper<'_>) -> Result<Collected> {
        destination.end_block_past(0)?;
        let (warnings, group) = match destination {
            Destination::Table(mut table, _) => (Some(table.take_warnings()), None),
            Destination::Group(group) => (None, Some(group)),
            _ => (None, None),
        };
        Ok(Collected { counts, findings: survey.take(TOP), warnings, group })
    }
}

impl Parallel for Collector<'_, '_> {
    type Seed = CollectorSeed;

    fn is_between(&self) -> bool {
        !self.is_in_item
    }

    fn seed(&self, _: Fork) -> Option<CollectorSeed> {
        let (table, group) = match &self.destination {
            Destination::Table(table, _) => (Some(table.fork()), None),
            Destination::Columnar(table, _) => (None, Some(table.empty_group())),
            _ => (None, None),
        };
        Some(CollectorSeed { layout: self.layout.clone(), registry: self.survey.registry(), table, group })
    }

    fn join(&mut self, part: Collected, Joined { written, .. }: &Joined) -> Result<bool> {
        if let (Destination::Columnar(table, output), Some(group)) = (&mut self.destination, part.group) {
            table.append(group, output)?;
        }
        self.survey.join(part.findings, |facts, later| {
            facts.is_column |= later.is_column;
            facts.evidence.join(later.evidence);
        });
        let Counts { rows, matches, nameless, evidence } = &mut self.counts;
        (*rows, *matches, *nameless) =
            (*rows + part.counts.rows, *matches + part.counts.matches, *nameless + part.counts.nameless);
        evidence.iter_mut().zip(part.counts.evidence).for_each(|(evidence, later)| evidence.join(later));
        self.destination.end_block_past(0)?;
        match (&mut self.destination, part.warnings) {
            (Destination::Table(table, output), Some(later)) if !written.is_empty() => {
                table.join(later);
                table.write_header(output).and_then(|()| output.append(written))?;
            }
            (Destination::Store(_, store), _) => written.copy(|bytes| store.put(bytes))?,
            _ => {}
        }
        Ok(true)
    }
}
