//! The outlet of xagg: it merges what the threads have counted, and hands on each context when that ends.

use super::counter::{NanCounts, Part, Step};
use super::destination::Destination;
use super::function::State;
use super::groups::Groups;
use super::options::Context;
use super::plan::Plan;
use super::seen::Seen;
use super::windows::LiveWindows;
use crate::base::error::Result;
use crate::base::report::{Report, counted};
use crate::records::Outlet;
use crate::sax::Settings;
use crate::value::Unreadable;

pub(super) struct Combiner<'a> {
    contexts: &'a [Context],
    /// The one that began last.
    context: &'a Context,
    destination: &'a mut dyn Destination,
    /// The states of a context without keys. There are none until some have come.
    states: Vec<State>,
    groups: Groups,
    /// In place of `groups`.
    windows: Option<LiveWindows<'a>>,
    is_sharded_log: bool,
    unreadable: Unreadable,
    nans: NanCounts,
}

impl<'a> Combiner<'a> {
    pub(super) fn new(plan: &'a Plan, destination: &'a mut dyn Destination, settings: &Settings) -> Result<Self> {
        let context = &plan.contexts[0];
        // Without -c, all inputs are one context, of which the frame says nothing.
        if context.path.is_none() {
            destination.begin_context(0, 0)?;
        }
        let live = plan.windowing.as_ref().filter(|windowing| windowing.is_live);
        Ok(Self {
            contexts: &plan.contexts,
            context,
            destination,
            states: Vec::new(),
            groups: Groups::new(settings),
            windows: live.map(|windowing| LiveWindows::new(windowing, settings)),
            is_sharded_log: false,
            nans: NanCounts::new(),
            unreadable: Unreadable::new(settings.lenient),
        })
    }

    fn follow(&mut self, step: Step) -> Result<()> {
        let aggregates = &self.context.aggregates;
        match step {
            Step::Document { is_sharded_log } => self.is_sharded_log = is_sharded_log,
            Step::BeginContext { context, depth } => {
                self.context = &self.contexts[context];
                // Top-level elements that are records are whole in their shard, like any deeper context.
                self.destination.begin_context(context, depth + usize::from(self.is_sharded_log))?;
            }
            Step::States(states) if self.states.is_empty() => self.states = states,
            Step::States(states) => {
                for ((aggregate, state), later) in aggregates.iter().zip(&mut self.states).zip(&states) {
                    aggregate.merge(state, later);
                }
            }
            Step::Groups(subtotals, stretch) => match self.windows.as_mut().zip(stretch) {
                Some((windows, stretch)) => windows.join(*subtotals, stretch, aggregates, self.destination)?,
                None => self.groups.join(*subtotals, aggregates)?,
            },
            Step::EndContext => self.end_context()?,
        }
        Ok(())
    }

    fn end_context(&mut self) -> Result<()> {
        let aggregates = &self.context.aggregates;
        if let Some(windows) = &mut self.windows {
            windows.end_context(self.destination)?;
        } else if self.context.keys.is_empty() {
            self.states.resize_with(aggregates.len(), State::default);
            self.groups.finish_ungrouped(aggregates, &self.states, self.destination)?;
            self.states.clear();
        } else {
            self.groups.finish(self.destination)?;
        }
        self.destination.end_context()
    }

    /// Comes when all inputs have been read.
    pub(super) fn finish(mut self, seen: &Seen, report: &Report) -> Result<()> {
        if self.context.path.is_none() {
            self.end_context()?;
        }
        self.destination.note(seen);
        self.unreadable.report(report);
        for (subject, count) in &self.nans {
            let values = counted(*count, "value");
            report.warn(format!("{subject}: left out {values} of NaN, which a missing or empty operand gives too"));
        }
        if let Some(windows) = &self.windows {
            windows.report(report);
        }
        Ok(())
    }
}

impl Outlet<Part> for Combiner<'_> {
    fn take(&mut self, part: Part) -> Result<()> {
        self.unreadable.join(part.unreadable);
        for (subject, count) in part.nans {
            *self.nans.entry(subject).or_default() += count;
        }
        for step in part.steps {
            self.follow(step)?;
        }
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.destination.idle()
    }

    fn stalled(&mut self) -> Result<()> {
        match self.windows.as_mut() {
            Some(windows) => windows.stall(self.destination),
            None => Ok(()),
        }
    }
}
