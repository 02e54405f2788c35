//! Whether all elements that a step may lead to are records of an index.

use super::super::rewrite::branches;
use super::{conjuncts, safety};
use crate::base::lexical::split_name;
use crate::path::syntax::{Axis, Expr, Path, Start, Step, Test};
use crate::six::{Catalog, DEEPEST_LEVEL, KeyFacts, Tables, level_bit};
use std::io;

/// The local name of all that passes a test, if there is one.
pub(super) fn local_name(test: &Test) -> Option<&[u8]> {
    match test {
        Test::Name(name) => Some(split_name(name).1),
        Test::Parts(_, Some(local)) => Some(local),
        _ => None,
    }
}

/// The levels at which these steps may end; `None` unless they only go down, to elements.
pub(super) fn levels_of(start: &Start, steps: &[Step], catalog: &Catalog) -> Option<u64> {
    let mut levels = match start {
        Start::Root | Start::Context => level_bit(0),
        Start::UsualParent => level_bit(usize::from(!catalog.is_log)),
        Start::Filter(..) => return None,
    };
    let or_deeper = |levels: u64| u64::MAX << levels.trailing_zeros();
    for step in steps {
        let below = (levels << 1) | (levels & level_bit(DEEPEST_LEVEL));
        let is_of_elements = matches!(step.test, Test::Name(_) | Test::Any | Test::Parts(..));
        levels = match step.axis {
            Axis::Child if is_of_elements => below,
            Axis::Descendant if is_of_elements => or_deeper(below),
            _ if step.is_bare(Axis::DescendantOrSelf) => or_deeper(levels),
            _ => return None,
        };
    }
    Some(levels)
}

/// Whether a key is a plain way down whose last name occurs only there. Then any other element has no value for it.
pub(super) fn only_records_have(facts: &KeyFacts, key: Option<&Expr>, tables: &Tables) -> io::Result<bool> {
    let Some(Expr::Path(path)) = key.filter(|_| !facts.plain_path.is_empty()) else { return Ok(false) };
    let Some(last) = path.steps.last() else { return Ok(false) };
    let Some(local) = local_name(&last.test) else { return Ok(false) };
    let spellings = tables.names(last.axis == Axis::Attribute, local)?;
    Ok(facts.values > 0 && spellings.iter().map(|spelling| spelling.count).sum::<u64>() == facts.values)
}

/// `indexed` is the `-e` of the kind.
pub(super) fn leads_only_to_records(
    path: &Path,
    index: usize,
    kind: usize,
    indexed: Option<&Expr>,
    tables: &Tables,
) -> io::Result<bool> {
    let steps = &path.steps[..=index];
    let Some(levels) = levels_of(&path.start, steps, &tables.catalog) else { return Ok(false) };
    let strangers = match local_name(&steps[index].test) {
        Some(local) => {
            let spellings = tables.names(false, local)?;
            spellings.iter().fold(0, |all, facts| all | facts.strangers.get(kind).copied().unwrap_or(u64::MAX))
        }
        None => tables.catalog.kinds[kind].strangers,
    };
    if strangers & levels == 0 {
        return Ok(true);
    }
    // Other elements look the same, but the path may be that of the index, with more conditions.
    let own = conjuncts(&steps[index]);
    for indexed in indexed.cloned().map(branches).unwrap_or_default() {
        let Some((last, before)) = indexed.steps.split_last() else { continue };
        let is_narrower = indexed.start == path.start
            && *before == steps[..index]
            && last.axis == steps[index].axis
            && last.test == steps[index].test
            && !last.is_positional()
            && conjuncts(last).iter().all(|part| own.contains(part));
        // The conditions are tested for what is no record too.
        if is_narrower && (last.predicates.is_empty() || safety::cannot_fail_all(own.iter().copied(), tables)?) {
            return Ok(true);
        }
    }
    Ok(false)
}
