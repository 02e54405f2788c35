//! Decides which children of two elements are versions of each other. A poor choice only makes more differences.

use super::children::Likeness;
use super::tree::Digest;
use foldhash::HashMap;
use imara_diff::{Algorithm, Diff, Token};
use std::ops::Range;

/// No more pairs of children are scored one by one.
const MOST_SCORED: usize = 10_000;

/// The indices of an old child and a new one.
pub(super) type Pair = (usize, usize);

/// The stretches that are left of two lists when a long common subsequence is taken out.
pub(super) fn hunks(lists: [Vec<Digest>; 2]) -> Vec<[Range<usize>; 2]> {
    let mut numbers = HashMap::default();
    let [old, new] = lists.map(|list| {
        let tokens = list.into_iter().map(|digest| {
            let next = Token(numbers.len() as u32);
            *numbers.entry(digest).or_insert(next)
        });
        tokens.collect::<Vec<_>>()
    });
    let mut diff = Diff::default();
    diff.compute_with(Algorithm::Myers, &old, &new, numbers.len() as u32);
    diff.hunks().map(|hunk| [hunk.before, hunk.after].map(|range| range.start as usize..range.end as usize)).collect()
}

/// Pairs that keep the order of both lists.
pub(super) fn in_order(old: &[Likeness], new: &[Likeness]) -> Vec<Pair> {
    if old.len() * new.len() <= MOST_SCORED {
        return by_scores(old, new);
    }
    // The pairs that are sure and in order part the lists, and what lies between them goes by names.
    let mut pairs = Vec::new();
    let mut old_start = 0;
    let mut new_start = 0;
    // The ends of the lists stand as a last pair, so that what follows the last real one is taken too.
    for (old_anchor, new_anchor) in longest_rising(by_features(old, new)).into_iter().chain([(old.len(), new.len())]) {
        let between = by_names(&old[old_start..old_anchor], &new[new_start..new_anchor]);
        pairs.extend(between.into_iter().map(|(old, new)| (old_start + old, new_start + new)));
        pairs.push((old_anchor, new_anchor));
        old_start = old_anchor + 1;
        new_start = new_anchor + 1;
    }
    pairs.pop();
    pairs
}

/// Pairs in the order of the new list only.
pub(super) fn in_any_order(old: &[Likeness], new: &[Likeness]) -> Vec<Pair> {
    let mut partners = vec![None; new.len()];
    let mut is_taken = vec![false; old.len()];
    for (old, new) in by_features(old, new) {
        partners[new] = Some(old);
        is_taken[old] = true;
    }
    let mut free: HashMap<Digest, Vec<usize>> = HashMap::default();
    for index in (0..old.len()).rev().filter(|&index| !is_taken[index]) {
        free.entry(old[index].name).or_default().push(index);
    }
    let partner = |(index, partner): (usize, Option<usize>)| {
        Some((partner.or_else(|| free.get_mut(&new[index].name)?.pop())?, index))
    };
    partners.into_iter().enumerate().filter_map(partner).collect()
}

/// The pairs in order with the highest total.
fn by_scores(old: &[Likeness], new: &[Likeness]) -> Vec<Pair> {
    // For each two places, the best total of what follows them.
    let mut best = vec![vec![0; new.len() + 1]; old.len() + 1];
    for left in (0..old.len()).rev() {
        for right in (0..new.len()).rev() {
            let paired = old[left].score(&new[right]) + best[left + 1][right + 1];
            best[left][right] = paired.max(best[left + 1][right]).max(best[left][right + 1]);
        }
    }
    let mut pairs = Vec::new();
    let mut left = 0;
    let mut right = 0;
    while left < old.len() && right < new.len() {
        let score = old[left].score(&new[right]);
        if score > 0 && best[left][right] == score + best[left + 1][right + 1] {
            pairs.push((left, right));
            left += 1;
            right += 1;
        } else if best[left][right] == best[left + 1][right] {
            left += 1;
        } else {
            right += 1;
        }
    }
    pairs
}

fn by_names(old: &[Likeness], new: &[Likeness]) -> Vec<Pair> {
    let mut pairs = Vec::new();
    let mut old_start = 0;
    let mut new_start = 0;
    let names = [old, new].map(|list| list.iter().map(|own| own.name).collect());
    for [removed, added] in hunks(names).into_iter().chain([[old.len()..old.len(), new.len()..new.len()]]) {
        pairs.extend((old_start..removed.start).zip(new_start..));
        old_start = removed.end;
        new_start = added.end;
    }
    pairs
}

/// In the order of the new list: each with the old one that alone has a feature of it, and is most like it.
fn by_features(old: &[Likeness], new: &[Likeness]) -> Vec<Pair> {
    let mut owners: HashMap<u64, Option<usize>> = HashMap::default();
    for (index, own) in old.iter().enumerate() {
        for &feature in &own.features {
            owners.entry(feature).and_modify(|owner| *owner = None).or_insert(Some(index));
        }
    }
    // For each old one, the best score that has asked for it, and whose that is.
    let mut claims = vec![(0, 0); old.len()];
    for (index, own) in new.iter().enumerate() {
        let candidates = own.features.iter().filter_map(|feature| *owners.get(feature)?);
        if let Some((score, candidate)) = candidates.map(|candidate| (old[candidate].score(own), candidate)).max() {
            claims[candidate] = claims[candidate].max((score, index));
        }
    }
    let mut pairs: Vec<_> =
        (0..).zip(claims).filter(|(_, (score, _))| *score > 0).map(|(old, (_, new))| (old, new)).collect();
    pairs.sort_unstable_by_key(|&(_, new)| new);
    pairs
}

/// The most pairs whose old indices rise too, by patience sorting.
fn longest_rising(pairs: Vec<Pair>) -> Vec<Pair> {
    let mut ends = Vec::<usize>::new();
    let mut before = Vec::new();
    for (index, &(old, _)) in pairs.iter().enumerate() {
        let length = ends.partition_point(|&end| pairs[end].0 < old);
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        match ends.get_mut(length) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    let mut rising: Vec<_> =
        std::iter::successors(ends.last().copied(), |&index| before[index]).map(|index| pairs[index]).collect();
    rising.reverse();
    rising
}
