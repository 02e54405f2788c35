//! Passes the items of a context through the external sort, or checks their order and merges them.

use super::emitter::Emitter;
use super::keys::SortKeys;
use super::rest::Rest;
use super::streams::{Block, Later};
use crate::base::error::{Error, Result};
use crate::path::{Interest, Node, Record, Variable};
use crate::records::merge::Host;
use crate::records::reshape::{Arranger, Maker};
use crate::sax::{Event, Settings, Sink, Writer};
use crate::sort::Sorter;
use std::sync::Arc;

/// Stands in the output where the items of `Task::Hold` belong. No XML has this byte.
pub(super) const PLACE_OF_ITEMS: u8 = 0;

/// What becomes of the items.
pub(super) enum Task {
    /// They are sorted and written.
    Sort(Sorter),
    /// They stay in the sorter for the caller.
    Hold(Sorter),
    /// They must be in order.
    Check,
    /// The same, and those of later inputs are merged with them.
    Lead(Block, Box<Later>),
    /// The same, and they are sent to that merge.
    Follow(Block),
}

pub(super) struct Sorting {
    pub(super) task: Task,
    pub(super) keys: SortKeys,
    pub(super) emitter: Emitter,
    item: usize,
    /// The last key, where the order is checked.
    previous: Vec<u8>,
    pub(super) has_disorder: bool,
    /// Under `--keep`.
    pub(super) rest: Option<Rest>,
}

impl Sorting {
    pub(super) fn new(task: Task, keys: SortKeys, keep: bool, settings: &Settings) -> Self {
        let (emitter, previous, rest) = (Emitter::default(), Vec::new(), keep.then(|| Rest::new(settings)));
        Self { task, keys, emitter, item: 0, previous, has_disorder: false, rest }
    }

    #[inline(always)]
    fn sorter(&mut self) -> Option<&mut Sorter> {
        match &mut self.task {
            Task::Sort(sorter) | Task::Hold(sorter) => Some(sorter),
            Task::Lead(block, _) | Task::Follow(block) => Some(&mut block.items),
            Task::Check => None,
        }
    }

    fn check_order(&mut self) -> Result<()> {
        let (key, is_check) = (&self.keys.key, matches!(self.task, Task::Check));
        self.has_disorder = *key < self.previous || (is_check && self.keys.is_unique && *key == self.previous);
        self.previous.clone_from(key);
        if !self.has_disorder {
            return Ok(());
        }
        let error = Error::usage(format!("disorder: item {} is out of order", self.keys.count));
        Err(if is_check { error } else { error.with_remedy("without --sorted, --merge sorts it") })
    }

    /// Passes on the items that wait in a block. With `is_last`, the merge ends.
    fn pass_on(&mut self, is_last: bool, writer: &mut Writer) -> Result<()> {
        let Self { task, keys, emitter, .. } = self;
        match task {
            Task::Lead(block, later) => {
                let own = block.take();
                for (key, item) in (0..).map_while(|index| own.get(index)) {
                    later.take_below(Some(key), |key, item| emitter.write(key, item, keys, writer))?;
                    emitter.write(key, item, keys, writer)?;
                }
                if is_last {
                    later.take_below(None, |key, item| emitter.write(key, item, keys, writer))
                } else {
                    Ok(())
                }
            }
            Task::Follow(block) => block.send(),
            _ => Ok(()),
        }
    }
}

impl Arranger for Sorting {
    const MOVES_ITEMS: bool = true;

    fn fork(&self, is_open: bool) -> Option<Maker<Self>> {
        // The item before a share is known only here.
        matches!(self.task, Task::Sort(_) | Task::Hold(_)).then_some(())?;
        let (make_keys, keep) = (self.keys.fork()?, self.rest.is_some());
        Some(Arc::new(move |settings| {
            let sorter = if is_open { Sorter::gathering(settings.budget()) } else { Sorter::new(settings.budget(), 1) };
            Self::new(Task::Sort(sorter), make_keys(settings), keep, settings)
        }))
    }

    fn join(&mut self, mut later: Self) -> Result<()> {
        if let Some((rest, later)) = self.rest.as_mut().zip(later.rest.as_ref()) {
            rest.join(later)?;
        }
        self.sorter().zip(later.sorter()).map_or(Ok(()), |(own, later)| own.absorb(later))?;
        self.keys.join(later.keys);
        Ok(())
    }

    fn begin_context(&mut self, _: usize, is_stream: bool) {
        self.emitter.begin(is_stream);
        self.previous.clear();
    }

    fn begin_merge(&mut self, host: &Host) -> Result<()> {
        if let Task::Lead(_, later) = &mut self.task { later.start(host) } else { Ok(()) }
    }

    #[inline]
    fn begin_item(&mut self, item: usize) -> Result<bool> {
        self.item = item;
        Ok(true)
    }

    #[inline(always)]
    fn item_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        self.sorter().map_or(Ok(()), |sorter| sorter.append(bytes))
    }

    #[inline]
    fn end_item(&mut self, writer: &mut Writer) -> Result<()> {
        self.keys.build(self.item);
        if let Some(rest) = &mut self.rest {
            rest.add_place(&self.keys.key)?;
        }
        let is_full = match &mut self.task {
            Task::Sort(sorter) | Task::Hold(sorter) => return sorter.commit(&self.keys.key),
            Task::Lead(block, _) | Task::Follow(block) => {
                block.items.commit(&self.keys.key).map(|()| block.is_full())?
            }
            Task::Check => false,
        };
        self.check_order()?;
        if is_full { self.pass_on(false, writer) } else { Ok(()) }
    }

    fn kept_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        self.rest.iter_mut().try_for_each(|rest| rest.append(bytes))
    }

    fn end_context(&mut self, writer: &mut Writer) -> Result<()> {
        let sorter = match &mut self.task {
            Task::Sort(sorter) => sorter,
            Task::Hold(_) => return writer.put(&[PLACE_OF_ITEMS]),
            _ => return self.pass_on(true, writer),
        };
        let mut weave = self.rest.as_mut().map(Rest::weave);
        sorter.drain(|key, item| {
            if let Some(weave) = &mut weave {
                weave.before_item(key, writer)?;
            }
            self.emitter.write(key, item, &mut self.keys, writer)
        })?;
        weave.map_or(Ok(()), |weave| weave.finish(writer))?;
        self.rest.iter_mut().for_each(Rest::clear);
        Ok(())
    }

    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        self.keys.values.enter(variable, node)
    }

    #[inline]
    fn leave(&mut self, variable: Variable) -> Result<()> {
        self.keys.values.leave(variable)
    }

    #[inline(always)]
    fn fields(&mut self, record: &Record) -> Result<()> {
        self.keys.values.take_from(record)
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        self.keys.values.interest()
    }

    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<()> {
        self.keys.values.event(event)
    }
}
