//! xhead: the first items of each context, or a sample of them.

mod sample;

use super::Context;
use crate::base::error::Result;
use crate::io::{Input, Output};
use crate::records::reshape::{Arranger, Layout, Maker};
use crate::sax::{Settings, Sink, Writer};
use std::ops::Range;
use std::sync::Arc;

/// An `-e` and its `-n`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Item {
    /// `None` is the default, `*`.
    pub path: Option<String>,
    /// How many to keep in each context; 10 by default.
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
    /// The contexts and their items.
    pub contexts: Vec<Context<Item>>,
    /// Keep what is in a context but in no item (`--keep`).
    pub keep: bool,
    /// Leave that out without a warning (`--drop`).
    pub drop: bool,
    /// Read to the end even when nothing more can be kept (`--all`). xtail always does.
    pub all: bool,
    /// Keep a uniform sample, drawn with this seed, in place of the first items (`--sample`). xtail ignores it.
    pub sample: Option<u64>,
}

/// The count of every item, and which items each context has.
#[derive(Clone)]
pub(super) struct Quotas {
    pub(super) counts: Vec<u64>,
    pub(super) contexts: Vec<Range<usize>>,
}

impl Options {
    pub(super) fn layout(&self, settings: &Settings) -> Result<(Layout, Quotas)> {
        let (mut layout, mut quotas) =
            (Layout::new(settings, self.keep, self.drop), Quotas { counts: Vec::new(), contexts: Vec::new() });
        for context in Context::completed(&self.contexts) {
            let (parent, first) = (layout.context(context.path.as_deref())?, quotas.counts.len());
            for item in &context.items {
                layout.item(parent, item.path.as_deref())?;
                quotas.counts.push(item.count);
            }
            quotas.contexts.push(first..quotas.counts.len());
        }
        if let [Context { path: None, items }] = &Context::completed(&self.contexts)[..]
            && let [Item { path: None, count }] = items[..]
        {
            layout.hint_at_deeper_records(count);
        }
        Ok((layout, quotas))
    }
}

/// Writes the inputs with only the first items of each context.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (layout, quotas) = options.layout(settings)?;
    if let Some(seed) = options.sample {
        return layout.run(
            &mut sample::Reservoir::new(quotas.counts, seed, options.keep, settings),
            inputs,
            output,
            settings,
        );
    }
    layout.run(
        &mut Head { left: quotas.counts.clone(), quotas, items: 0..0, reads_on: options.all, is_continuing: false },
        inputs,
        output,
        settings,
    )
}

#[derive(Clone)]
struct Head {
    quotas: Quotas,
    left: Vec<u64>,
    items: Range<usize>,
    reads_on: bool,
    /// It is a helper's in a context that began before, and counts down from `u64::MAX` what is still wanted.
    is_continuing: bool,
}

impl Arranger for Head {
    const MOVES_ITEMS: bool = false;

    fn begin_context(&mut self, context: usize, _: bool) {
        self.items = self.quotas.contexts[context].clone();
        self.left.copy_from_slice(&self.quotas.counts);
    }

    fn begin_item(&mut self, item: usize) -> Result<bool> {
        let left = self.left[item];
        self.left[item] = left.saturating_sub(1);
        Ok(left > 0)
    }

    fn item_bytes(&mut self, bytes: &[u8], writer: &mut Writer) -> Result<()> {
        writer.put(bytes)
    }

    fn end_item(&mut self, _: &mut Writer) -> Result<()> {
        Ok(())
    }

    fn kept_bytes(&mut self, bytes: &[u8], writer: &mut Writer) -> Result<()> {
        writer.put(bytes)
    }

    fn end_context(&mut self, _: &mut Writer) -> Result<()> {
        Ok(())
    }

    fn fork(&self, is_open: bool) -> Option<Maker<Self>> {
        let mut head = self.clone();
        if is_open {
            (head.is_continuing, head.reads_on) = (true, true);
            head.left.iter_mut().filter(|left| **left > 0).for_each(|left| *left = u64::MAX);
        }
        Some(Arc::new(move |_| head.clone()))
    }

    /// The share in which a quota is met is read here.
    fn accepts(&self, later: &Self) -> bool {
        let holds = |(&left, &later): (&u64, &u64)| if later == 0 { left == 0 } else { u64::MAX - later < left };
        !later.is_continuing || self.left.iter().zip(&later.left).all(holds)
    }

    fn join(&mut self, later: Self) -> Result<()> {
        for (left, rest) in self.left.iter_mut().zip(later.left).filter(|(_, rest)| later.is_continuing && *rest > 0) {
            *left -= u64::MAX - rest;
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        !self.reads_on && self.left[self.items.clone()].iter().all(|&left| left == 0)
    }
}
