//! xhead: the first records, or a sample of them.

mod sample;

use super::Context;
use crate::base::error::{Result, quoted};
use crate::io::{Input, Output};
use crate::path::Needs;
use crate::records::reshape::{Arranger, Dressed, Leftovers, Placer, Reshaping};
use crate::records::{ContextId, KindId};
use crate::sax::Settings;
use std::ops::Range;

/// An `-e` and its `-n`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Item {
    /// `None` is the default, `*`.
    pub path: Option<String>,
    /// How many to keep; 10 by default.
    pub count: u64,
}

impl Default for Item {
    fn default() -> Self {
        Self { path: None, count: 10 }
    }
}

/// What to keep. xtail takes the same options.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The kinds of record, under each `-c` or under none.
    pub contexts: Vec<Context<Item>>,
    /// Keep what is in no record (`--keep`).
    pub keep: bool,
    /// That is meant to go (`--drop`).
    pub drop: bool,
    /// Read to the end even when nothing more can be kept (`--all`). xtail always does.
    pub all: bool,
    /// Keep a uniform sample, drawn with this seed, in place of the first records (`--sample`). xtail ignores it.
    pub sample: Option<u64>,
}

/// How many records of each kind are wanted.
pub(super) struct Quotas {
    pub(super) counts: Vec<u64>,
    /// The kinds of each context.
    contexts: Vec<Range<usize>>,
}

impl Options {
    pub(super) fn plan(&self, settings: &Settings) -> Result<(Reshaping, Quotas)> {
        let leftovers = Leftovers::asked_for(self.keep, self.drop).unwrap_or(Leftovers::Counted);
        let mut reshaping = Reshaping::new(&self.contexts, leftovers, settings);
        let mut quotas = Quotas { counts: Vec::new(), contexts: Vec::new() };
        for context in Context::completed(&self.contexts) {
            let id = reshaping.context(context.path.as_deref())?;
            let first = quotas.counts.len();
            for item in &context.items {
                reshaping.kind(id, item.path.as_deref())?;
                quotas.counts.push(item.count);
            }
            quotas.contexts.push(first..quotas.counts.len());
        }
        reshaping.selection.query.wants_sample = self.usual_quota().is_some();
        if !self.keep && !Context::are_given(&self.contexts) {
            reshaping.selection.query.needs = Needs::MatchesInRoot;
        }
        Ok((reshaping, quotas))
    }

    /// The one count, if nothing names the records.
    fn usual_quota(&self) -> Option<u64> {
        let [Context { path: None, items }] = &Context::completed(&self.contexts)[..] else { return None };
        let [Item { path: None, count }] = items[..] else { return None };
        Some(count)
    }

    /// Runs it, and says so if nothing was cut because the long list lies deeper than the usual records.
    pub(super) fn reshape(
        &self,
        reshaping: Reshaping,
        arranger: &mut impl Arranger,
        inputs: Vec<Input>,
        output: &mut Output,
        settings: &Settings,
    ) -> Result<()> {
        /// A record seldom has a list this long.
        const LONG_LIST: u64 = 500;
        let reshaped = reshaping.run(arranger, inputs, output, settings)?;
        let Some(quota) = self.usual_quota() else { return Ok(()) };
        let Some(list) = reshaped.frame.engine.sample().deeper_list() else { return Ok(()) };
        let has_cut_nothing =
            if reshaped.has_stopped_early { list.length >= LONG_LIST } else { reshaped.frame.tally.total() <= quota };
        if list.length > quota && has_cut_nothing {
            let flag = format!("-e {}", quoted(&list.name));
            settings
                .report
                .hint(format!("kept every <{}>, for those lie inside the records; {flag} cuts them", list.name));
        }
        Ok(())
    }
}

/// Writes the inputs with only their first records.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (reshaping, quotas) = options.plan(settings)?;
    if let Some(seed) = options.sample {
        let mut reservoir = sample::Reservoir::new(quotas.counts, seed, settings);
        return options.reshape(reshaping, &mut reservoir, inputs, output, settings);
    }
    let kinds = 0..quotas.counts.len();
    let mut head = Head { left: quotas.counts.clone(), quotas, kinds, reads_on: options.all };
    options.reshape(reshaping, &mut head, inputs, output, settings)
}

struct Head {
    quotas: Quotas,
    /// By kind.
    left: Vec<u64>,
    /// Those of the current group.
    kinds: Range<usize>,
    reads_on: bool,
}

impl Arranger for Head {
    const MOVES_RECORDS: bool = false;

    fn begin_group(&mut self, context: Option<ContextId>, _: bool) -> Result<()> {
        if let Some(context) = context {
            self.kinds = self.quotas.contexts[context.0].clone();
        }
        self.left.copy_from_slice(&self.quotas.counts);
        Ok(())
    }

    #[inline]
    fn wants(&self, kind: KindId) -> bool {
        self.left[kind.0] > 0
    }

    #[inline]
    fn record(&mut self, dressed: &Dressed, placer: &mut Placer) -> Result<()> {
        self.left[dressed.record.kind.0] -= 1;
        placer.writer.cut();
        placer.begin_record(dressed.place)?;
        placer.put(dressed.lead)?;
        dressed.copy(|bytes| placer.put(bytes))
    }

    fn kept(&mut self, bytes: &[u8], placer: &mut Placer) -> Result<()> {
        placer.put_other(bytes)
    }

    fn end_group(&mut self, _: &mut Placer) -> Result<()> {
        Ok(())
    }

    #[inline]
    fn is_full(&self) -> bool {
        !self.reads_on && self.left[self.kinds.clone()].iter().all(|&left| left == 0)
    }
}
