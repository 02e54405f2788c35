//! An index of many filters on one step, as in YFilter and the XPush machine.
//!
//! A filter such as `[year = 2004 and author = "A17" and pages > 9]` is a conjunction of *atoms*, each of which
//! compares a *subject* with a constant. Its equalities are a path in a trie, whose edges are found by hash. At that
//! path's end its first range stands in a sorted list. So a node costs as much as the filters that it nearly passes.

use super::rewrite::without_slots;
use super::{Probe, ProbeId};
use crate::path::syntax::{Comparison, Expr, Type};
use crate::value::exact::{Identity, Number};
use foldhash::HashMap;

/// A filter with more alternatives than this is not indexed.
const MOST_ALTERNATIVES: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::path) struct SubjectId(pub(in crate::path) usize);

pub(in crate::path) struct Subject {
    pub(in crate::path) expr: Expr,
    /// Its values are compared as numbers, and else as text.
    pub(in crate::path) is_numeric: bool,
}

/// The two subjects that one expression may be.
#[derive(Default)]
struct SubjectIds {
    as_text: Option<SubjectId>,
    as_number: Option<SubjectId>,
}

/// What stands for a text of `FilterIndex::texts`, or for a number of `FilterIndex::numbers`.
pub(in crate::path) type Constant = u64;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::path) struct Bound {
    pub(in crate::path) subject: SubjectId,
    pub(in crate::path) comparison: Comparison,
    pub(in crate::path) number: Number,
}

/// One alternative of a filter, whose equalities have led here.
pub(in crate::path) struct Entry<Member> {
    pub(in crate::path) member: Member,
    pub(in crate::path) bounds: Box<[Bound]>,
    /// The filter, if it has more than atoms and so must be evaluated after all.
    pub(in crate::path) rest: Option<ProbeId>,
}

pub(in crate::path) struct TrieNode<Member> {
    /// The subjects of its edges.
    pub(in crate::path) branches: Vec<SubjectId>,
    /// In the order of their bounds.
    pub(in crate::path) entries: Vec<Entry<Member>>,
}

pub(in crate::path) struct FilterIndex<Member> {
    pub(in crate::path) subjects: Vec<Subject>,
    subject_ids: HashMap<Expr, SubjectIds>,
    pub(in crate::path) texts: HashMap<Box<[u8]>, Constant>,
    /// The numbers that the equalities compare with.
    pub(in crate::path) numbers: HashMap<Identity, Constant>,
    pub(in crate::path) longest_text: usize,
    /// The root comes first.
    pub(in crate::path) nodes: Vec<TrieNode<Member>>,
    pub(in crate::path) edges: HashMap<(usize, SubjectId, Constant), usize>,
    pub(in crate::path) members: Vec<(Member, ProbeId)>,
}

/// The conjunctions of which `parts`, all together, are the disjunction.
fn alternatives(parts: &[Expr]) -> Option<Vec<Vec<&Expr>>> {
    parts.iter().try_fold(vec![Vec::new()], |mut heads, part| {
        let tails = match part {
            Expr::And(parts) => alternatives(parts)?,
            Expr::Or(parts) => parts.chunks(1).map(alternatives).collect::<Option<Vec<_>>>()?.concat(),
            other => {
                for head in heads.iter_mut() {
                    head.push(other);
                }
                return Some(heads);
            }
        };
        let joined = heads.iter().flat_map(|head| tails.iter().map(|tail| [&head[..], tail].concat()));
        (heads.len() * tails.len() <= MOST_ALTERNATIVES).then(|| joined.collect())
    })
}

/// The subject, the comparison and the constant.
fn as_atom(expr: &Expr) -> Option<(&Expr, Comparison, &Expr)> {
    if expr.value_type().is_sequence() || expr.operands().iter().any(|part| part.value_type().is_sequence()) {
        return None;
    }
    let Expr::Compare(comparison, operands) = expr else { return None };
    let (subject, comparison, constant) = match &**operands {
        [constant @ (Expr::Literal(_) | Expr::Number(_)), subject] => (subject, comparison.mirrored(), constant),
        [subject, constant] => (subject, *comparison, constant),
    };
    let is_indexed = match constant {
        Expr::Literal(_) => comparison == Comparison::Equal,
        Expr::Number(number) => comparison != Comparison::NotEqual && !number.0.is_nan(),
        _ => false,
    };
    (is_indexed && matches!(subject.value_type(), Type::Nodes | Type::Text)).then_some((subject, comparison, constant))
}

impl<Member: Copy> FilterIndex<Member> {
    pub(in crate::path) fn new() -> Self {
        Self {
            subjects: Vec::new(),
            subject_ids: HashMap::default(),
            texts: HashMap::default(),
            numbers: HashMap::default(),
            longest_text: 0,
            nodes: vec![TrieNode { branches: Vec::new(), entries: Vec::new() }],
            edges: HashMap::default(),
            members: Vec::new(),
        }
    }

    fn subject(&mut self, expr: &Expr, is_numeric: bool) -> SubjectId {
        let known = self.subject_ids.get(expr).and_then(|ids| if is_numeric { ids.as_number } else { ids.as_text });
        if let Some(known) = known {
            return known;
        }
        let ids = self.subject_ids.entry(without_slots(expr)).or_default();
        let id = if is_numeric { &mut ids.as_number } else { &mut ids.as_text };
        *id.get_or_insert_with(|| {
            self.subjects.push(Subject { expr: expr.clone(), is_numeric });
            SubjectId(self.subjects.len() - 1)
        })
    }

    /// Adds a filter; false if it cannot be indexed.
    pub(in crate::path) fn add(&mut self, member: Member, id: ProbeId, filter: &Probe) -> bool {
        let has_atom = |conjunction: &Vec<&Expr>| conjunction.iter().any(|part| as_atom(part).is_some());
        let alternatives = alternatives(&filter.exprs)
            .filter(|all| filter.reach.is_local() && !filter.is_positional && all.iter().all(has_atom));
        let Some(alternatives) = alternatives else { return false };
        for conjunction in alternatives {
            let mut equalities = Vec::new();
            let mut bounds = Vec::new();
            for (subject, comparison, constant) in conjunction.iter().filter_map(|part| as_atom(part)) {
                let subject = self.subject(subject, matches!(constant, Expr::Number(_)));
                match (constant, comparison) {
                    (Expr::Number(number), Comparison::Equal) => {
                        let next = self.numbers.len() as Constant;
                        equalities.push((subject, *self.numbers.entry(number.0.identity()).or_insert(next)));
                    }
                    (Expr::Number(number), _) => bounds.push(Bound { subject, comparison, number: number.0 }),
                    (Expr::Literal(text), _) => {
                        let next = self.texts.len() as Constant;
                        let known = self.texts.get(text).copied();
                        let constant = known.unwrap_or_else(|| *self.texts.entry(text.clone()).or_insert(next));
                        equalities.push((subject, constant));
                        self.longest_text = self.longest_text.max(text.len());
                    }
                    _ => {}
                }
            }
            let rest = Some(id).filter(|_| equalities.len() + bounds.len() < conjunction.len());
            equalities.sort_unstable();
            let end = equalities.into_iter().fold(0, |node, (subject, constant)| self.edge(node, subject, constant));
            let entries = &mut self.nodes[end].entries;
            // Most nodes get only one.
            entries.reserve_exact(usize::from(entries.is_empty()));
            entries.push(Entry { member, bounds: bounds.into(), rest });
        }
        self.members.push((member, id));
        true
    }

    fn edge(&mut self, from: usize, subject: SubjectId, constant: Constant) -> usize {
        *self.edges.entry((from, subject, constant)).or_insert_with(|| {
            if !self.nodes[from].branches.contains(&subject) {
                self.nodes[from].branches.push(subject);
            }
            self.nodes.push(TrieNode { branches: Vec::new(), entries: Vec::new() });
            self.nodes.len() - 1
        })
    }

    /// Comes after the last `add`.
    pub(in crate::path) fn finish(&mut self) {
        for node in &mut self.nodes {
            node.entries
                .sort_by(|left, right| left.bounds.partial_cmp(&right.bounds).unwrap_or(std::cmp::Ordering::Equal));
        }
    }
}
