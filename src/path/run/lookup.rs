//! Finds the filters of an index that a node passes.

use crate::path::automaton::NfaState;
use crate::path::eval::{Context, Evaluator};
use crate::path::plan::Plan;
use crate::path::plan::index::{Bound, Constant, Entry, FilterIndex, SubjectId};
use crate::path::syntax::Comparison;
use crate::path::tree::{Eval, NodeId, Tree};
use crate::value::exact::Number;
use std::ops::Range;

/// The values that the subjects have for one node. Each is worked out when it is first needed.
#[derive(Default)]
pub(super) struct Lookup {
    ranges: Vec<Option<Range<usize>>>,
    known: Vec<SubjectId>,
    /// The values of the subjects that are text, so far as a filter has them. Then those of the numeric ones.
    constants: Vec<Constant>,
    numbers: Vec<Number>,
    pending: Vec<usize>,
}

struct Search<'s, 'a, T> {
    lookup: &'s mut Lookup,
    index: &'a FilterIndex<NfaState>,
    evaluator: Evaluator<'a, T>,
    context: Context,
}

/// Removes the repetitions among the values from `start` on, and returns where those lie.
fn keep_distinct<V: PartialOrd>(values: &mut Vec<V>, start: usize) -> Range<usize> {
    if values.len() > start + 1 {
        let mut own = values.split_off(start);
        own.sort_unstable_by(|left, right| left.partial_cmp(right).unwrap_or(std::cmp::Ordering::Equal));
        own.dedup();
        values.append(&mut own);
    }
    start..values.len()
}

impl<'a, T: Tree<'a>> Search<'_, 'a, T> {
    /// Where the distinct values of a subject lie in `constants` or `numbers`.
    fn values(&mut self, id: SubjectId) -> Eval<Range<usize>> {
        let Lookup { ranges, known, constants, numbers, .. } = &mut *self.lookup;
        if let Some(range) = &ranges[id.0] {
            return Ok(range.clone());
        }
        let index = self.index;
        let subject = &index.subjects[id.0];
        let range = if subject.is_numeric {
            let start = numbers.len();
            let add = &mut |number: Number| {
                if !number.is_nan() {
                    numbers.push(number);
                }
            };
            self.evaluator.each_number(&subject.expr, self.context, add)?;
            keep_distinct(numbers, start)
        } else {
            let start = constants.len();
            let add = &mut |text: &[u8]| constants.extend(index.texts.get(text));
            self.evaluator.each_start(&subject.expr, self.context, index.longest_text + 1, add)?;
            keep_distinct(constants, start)
        };
        known.push(id);
        Ok(ranges[id.0].insert(range).clone())
    }

    fn meets(&mut self, bound: &Bound) -> Eval<bool> {
        let values = self.values(bound.subject)?;
        Ok(self.lookup.numbers[values].iter().any(|&number| bound.comparison.holds(number, bound.number)))
    }

    fn meets_all(&mut self, bounds: &[Bound]) -> Eval<bool> {
        for bound in bounds {
            if !self.meets(bound)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Takes the entries that begin like the first off the front, and returns those whose first bound holds.
    fn take_group(&mut self, entries: &mut &'a [Entry<NfaState>]) -> Eval<&'a [Entry<NfaState>]> {
        let kind = |entry: &Entry<_>| entry.bounds.first().map(|bound| (bound.subject, bound.comparison));
        let length = entries.partition_point(|entry| kind(entry) == kind(&entries[0]));
        let (group, rest) = entries.split_at(length);
        *entries = rest;
        let Some((subject, comparison)) = kind(&group[0]) else { return Ok(group) };
        let values = self.values(subject)?;
        let holds = |entry: &Entry<_>| {
            self.lookup.numbers[values.clone()].iter().any(|&number| comparison.holds(number, entry.bounds[0].number))
        };
        Ok(match comparison {
            Comparison::Greater | Comparison::GreaterOrEqual => &group[..group.partition_point(holds)],
            _ => &group[group.partition_point(|entry| !holds(entry))..],
        })
    }
}

impl Lookup {
    /// Adds the members whose filters hold to `admitted`, in order.
    pub(super) fn run<'a, T: Tree<'a>>(
        &mut self,
        index: &'a FilterIndex<NfaState>,
        plan: &'a Plan,
        evaluator: Evaluator<'a, T>,
        node: NodeId,
        admitted: &mut Vec<NfaState>,
    ) -> Eval<()> {
        for id in self.known.drain(..) {
            self.ranges[id.0] = None;
        }
        self.ranges.resize(self.ranges.len().max(index.subjects.len()), None);
        self.constants.clear();
        self.numbers.clear();
        self.pending.clear();
        self.pending.push(0);
        let mut search = Search { lookup: self, index, evaluator, context: Context::of(node) };
        let mut passed = Vec::new();
        while let Some(at) = search.lookup.pending.pop() {
            let mut entries = &index.nodes[at].entries[..];
            while !entries.is_empty() {
                for entry in search.take_group(&mut entries)? {
                    // `take_group` has checked the first bound.
                    if !search.meets_all(entry.bounds.get(1..).unwrap_or_default())? {
                        continue;
                    }
                    let holds = match entry.rest {
                        Some(id) => evaluator.connect(&plan.probe(id).exprs, false, search.context)?,
                        None => true,
                    };
                    if holds {
                        passed.push(entry.member);
                    }
                }
            }
            for &subject in &index.nodes[at].branches {
                let values = search.values(subject)?;
                let Lookup { constants, numbers, pending, .. } = search.lookup;
                let edge = |&constant: &Constant| index.edges.get(&(at, subject, constant));
                if index.subjects[subject.0].is_numeric {
                    let known = numbers[values].iter().filter_map(|number| index.numbers.get(&number.identity()));
                    pending.extend(known.filter_map(edge));
                } else {
                    pending.extend(constants[values].iter().filter_map(edge));
                }
            }
        }
        passed.sort_unstable();
        passed.dedup();
        admitted.append(&mut passed);
        Ok(())
    }
}
