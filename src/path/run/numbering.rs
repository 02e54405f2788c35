//! `position()` and `last()` in a value: the number of its record, and how many records its context has.
//!
//! The size is known only at the end, so a plan that calls `last()` reads its inputs twice, first to count.

use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::path::plan::Plan;
use crate::path::visitor::Variable;
use crate::sax::Settings;

#[derive(Clone, Copy)]
struct Tally {
    record: Variable,
    context: Variable,
    /// How many matches the context has had, and the depth of the last.
    contexts: u64,
    depth: usize,
    /// The matches of the record since then.
    position: u64,
}

pub(super) struct Numbering {
    /// With the node that is on trial.
    tallies: Vec<Tally>,
    committed: Vec<Tally>,
    /// For each tally, the size of each context in eight bytes.
    sizes: Vec<SpillBuffer>,
    is_counting: bool,
    is_sharded: bool,
}

impl Numbering {
    pub(super) fn new(plan: &Plan, settings: &Settings) -> Self {
        let numbered = (0..).map(Variable).zip(&plan.bindings).filter(|(_, binding)| binding.is_numbered);
        let tallies: Vec<_> = numbered
            .map(|(record, binding)| Tally { record, context: binding.parent, contexts: 0, depth: 0, position: 0 })
            .collect();
        let sizes = tallies.iter().map(|_| SpillBuffer::new(settings.budget().sequential())).collect();
        Self { committed: tallies.clone(), tallies, sizes, is_counting: false, is_sharded: settings.lacks_records() }
    }

    #[inline]
    pub(super) fn is_used(&self) -> bool {
        !self.tallies.is_empty()
    }

    /// Whether the number of some record depends on all before it.
    pub(super) fn spans_stream(&self) -> bool {
        self.tallies.iter().any(|tally| tally.context == Variable::ROOT)
    }

    /// Starts a pass over the inputs. One that does not count uses the sizes of the pass before it.
    pub(super) fn begin_pass(&mut self, is_counting: bool) -> Result<()> {
        for (tally, sizes) in self.committed.iter_mut().zip(&mut self.sizes) {
            if is_counting {
                sizes.clear();
            } else if self.is_counting {
                sizes.append(&tally.position.to_le_bytes())?;
            }
            tally.contexts = 0;
            tally.position = 0;
        }
        self.is_counting = is_counting;
        self.roll_back();
        Ok(())
    }

    /// Takes a match on trial, parents first. In a shard, `shard_depth` elements are open between two records.
    pub(super) fn enter(&mut self, variable: Variable, depth: usize, shard_depth: Option<usize>) -> Result<()> {
        for tally in &mut self.tallies {
            if tally.context == variable {
                *tally = Tally { contexts: tally.contexts + 1, depth, position: 0, ..*tally };
            }
            if tally.record == variable {
                // Only a helper can have missed the start of a context.
                if tally.contexts == 0 {
                    return Err(Error::declined());
                }
                if self.is_sharded && tally.depth <= shard_depth.unwrap_or(0) {
                    return Err(Error::usage(
                        "position() and last() need records that this run does not read; leave out --shard or --resume",
                    ));
                }
                tally.position += 1;
            }
        }
        Ok(())
    }

    /// The position and the size for the values under the latest match of `record`.
    pub(super) fn place(&self, record: Variable) -> Result<(u64, u64)> {
        let Some((tally, sizes)) = self.tallies.iter().zip(&self.sizes).find(|(tally, _)| tally.record == record)
        else {
            return Ok((1, 1));
        };
        let mut size = [0; 8];
        let at = 8 * tally.contexts.saturating_sub(1);
        if at < sizes.len() {
            sizes.read_at(at, &mut size)?;
        }
        // A file may have grown since it was counted.
        Ok((tally.position, u64::from_le_bytes(size).max(tally.position)))
    }

    pub(super) fn roll_back(&mut self) {
        self.tallies.clone_from(&self.committed);
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        for ((before, now), sizes) in self.committed.iter_mut().zip(&self.tallies).zip(&mut self.sizes) {
            if self.is_counting && before.contexts > 0 && now.contexts > before.contexts {
                sizes.append(&before.position.to_le_bytes())?;
            }
            *before = *now;
        }
        Ok(())
    }
}
