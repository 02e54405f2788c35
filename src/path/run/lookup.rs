//! Finds the filters of an index that a node passes.

use crate::path::automaton::NfaState;
use crate::path::eval::{Context, Evaluator};
use crate::path::plan::Plan;
use crate::path::plan::index::{Bound, Constant, Entry, FilterIndex, SubjectId, constant_of};
use crate::path::syntax::Comparison;
use crate::path::tree::{Eval, NodeId, Tree};
use std::ops::Range;

/// The values that the subjects have for one node. Each is worked out when it is first needed.
#[derive(Default)]
pub(super) struct Lookup {
    ranges: Vec<Option<Range<usize>>>,
    known: Vec<SubjectId>,
    constants: Vec<Constant>,
    pending: Vec<usize>,
}

struct Search<'s, 'a, T> {
    lookup: &'s mut Lookup,
    index: &'a FilterIndex<NfaState>,
    evaluator: Evaluator<'a, T>,
    context: Context,
}

impl<'a, T: Tree<'a>> Search<'_, 'a, T> {
    /// Where the distinct values of a subject lie in `constants`.
    fn values(&mut self, id: SubjectId) -> Eval<Range<usize>> {
        let (Lookup { ranges, known, constants, .. }, index) = (&mut *self.lookup, self.index);
        if let Some(range) = &ranges[id.0] {
            return Ok(range.clone());
        }
        let (subject, mut found) = (&index.subjects[id.0], Vec::new());
        if subject.is_numeric {
            self.evaluator.each_number(&subject.expr, self.context, &mut |number| found.push(constant_of(number)))?;
        } else {
            self.evaluator.each_start(&subject.expr, self.context, index.longest_text + 1, &mut |text| {
                found.extend(index.texts.get(text))
            })?;
        }
        found.sort_unstable();
        found.dedup();
        constants.extend_from_slice(&found);
        known.push(id);
        Ok(ranges[id.0].insert(constants.len() - found.len()..constants.len()).clone())
    }

    fn meets(&mut self, bound: &Bound) -> Eval<bool> {
        let values = self.values(bound.subject)?;
        Ok(self.lookup.constants[values].iter().any(|&bits| bound.comparison.holds(f64::from_bits(bits), bound.number)))
    }

    /// Takes the entries that begin like the first off the front, and returns those whose first bound holds.
    fn take_group(&mut self, entries: &mut &'a [Entry<NfaState>]) -> Eval<&'a [Entry<NfaState>]> {
        let kind = |entry: &Entry<_>| entry.bounds.first().map(|bound| (bound.subject, bound.comparison));
        let group;
        (group, *entries) = entries.split_at(entries.partition_point(|entry| kind(entry) == kind(&entries[0])));
        let Some((subject, comparison)) = kind(&group[0]) else { return Ok(group) };
        let values = self.values(subject)?;
        let holds = |entry: &Entry<_>| {
            self.lookup.constants[values.clone()]
                .iter()
                .any(|&bits| comparison.holds(f64::from_bits(bits), entry.bounds[0].number))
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
        self.known.drain(..).for_each(|id| self.ranges[id.0] = None);
        self.ranges.resize(self.ranges.len().max(index.subjects.len()), None);
        self.constants.clear();
        self.pending.clear();
        self.pending.push(0);
        let (mut search, mut passed) =
            (Search { lookup: self, index, evaluator, context: Context::of(node) }, Vec::new());
        while let Some(at) = search.lookup.pending.pop() {
            let mut entries = &index.nodes[at].entries[..];
            while !entries.is_empty() {
                for entry in search.take_group(&mut entries)? {
                    let in_bounds = entry
                        .bounds
                        .iter()
                        .skip(1)
                        .try_fold(true, |holds, bound| Eval::Ok(holds && search.meets(bound)?))?;
                    if in_bounds
                        && entry
                            .rest
                            .map_or(Ok(true), |id| evaluator.connect(&plan.probe(id).exprs, false, search.context))?
                    {
                        passed.push(entry.member);
                    }
                }
            }
            for &subject in &index.nodes[at].branches {
                let values = search.values(subject)?;
                let Lookup { constants, pending, .. } = search.lookup;
                pending
                    .extend(constants[values].iter().filter_map(|&constant| index.edges.get(&(at, subject, constant))));
            }
        }
        passed.sort_unstable();
        passed.dedup();
        admitted.append(&mut passed);
        Ok(())
    }
}
