//! Matches a regular expression whose counts may be large.
//!
//! `\w{1,1000}` is a thousand copies of the automaton for `\w`, which in UTF-8 has hundreds of states. But the
//! expression tells only two sorts of character apart. So each sort gets a byte, and a copy has one state.

use regex::bytes::{Regex, RegexBuilder};
use regex_syntax::hir::{Capture, Class, ClassBytes, ClassBytesRange, Hir, HirKind, Repetition};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// An automaton that is no larger reads the text as it is.
const SMALL: usize = 256 << 10;
const LARGEST: usize = 48 << 20;

#[derive(Clone)]
pub(super) struct Matcher {
    regex: Regex,
    alphabet: Option<Arc<Alphabet>>,
}

/// The first code point of each stretch of characters of one sort, with the byte of that sort.
struct Alphabet(Vec<(u32, u8)>);

/// Inclusive ranges of code points, in order.
type Ranges = Vec<(u32, u32)>;

fn holds(ranges: &Ranges, code: u32) -> bool {
    ranges.get(ranges.partition_point(|&(_, last)| last < code)).is_some_and(|&(first, _)| first <= code)
}

/// What each character of a literal or a class may be.
fn sets_of(leaf: &Hir) -> Vec<Ranges> {
    match leaf.kind() {
        HirKind::Literal(literal) => {
            String::from_utf8_lossy(&literal.0).chars().map(|only| vec![(only.into(), only.into())]).collect()
        }
        HirKind::Class(Class::Unicode(class)) => {
            vec![class.iter().map(|range| (range.start().into(), range.end().into())).collect()]
        }
        HirKind::Class(Class::Bytes(class)) => {
            vec![class.iter().map(|range| (range.start().into(), range.end().into())).collect()]
        }
        _ => Vec::new(),
    }
}

impl Alphabet {
    /// `None` if there are more sorts than bytes.
    fn of(expression: &Hir) -> Option<Self> {
        let mut pending = vec![expression];
        let mut sets = BTreeSet::new();
        while let Some(part) = pending.pop() {
            sets.extend(sets_of(part));
            pending.extend(part.kind().subs());
        }
        let mut bounds = vec![0];
        bounds.extend(sets.iter().flatten().flat_map(|&(first, last)| [first, last + 1]));
        bounds.sort_unstable();
        bounds.dedup();
        let mut sorts = BTreeMap::new();
        let mut stretches = Vec::new();
        for first in bounds {
            let memberships: Vec<_> = sets.iter().map(|set| holds(set, first)).collect();
            let next = sorts.len();
            stretches.push((first, u8::try_from(*sorts.entry(memberships).or_insert(next)).ok()?));
        }
        Some(Self(stretches))
    }

    fn byte_of(&self, character: char) -> u8 {
        self.0[self.0.partition_point(|&(first, _)| first <= character.into()) - 1].1
    }

    fn class_of(&self, set: &Ranges) -> Hir {
        let bytes =
            self.0.iter().filter(|(first, _)| holds(set, *first)).map(|&(_, byte)| ClassBytesRange::new(byte, byte));
        Hir::class(Class::Bytes(ClassBytes::new(bytes)))
    }

    /// The parser has limited its depth.
    fn translated(&self, part: &Hir) -> Hir {
        let inner = || part.kind().subs().iter().map(|inner| self.translated(inner)).collect();
        match part.kind() {
            HirKind::Literal(_) | HirKind::Class(_) => {
                Hir::concat(sets_of(part).iter().map(|set| self.class_of(set)).collect())
            }
            // The group keeps a count of a count from being printed as a lazy one.
            HirKind::Repetition(repetition) => {
                let sub = Box::new(Hir::concat(inner()));
                let sub = if matches!(sub.kind(), HirKind::Repetition(_)) {
                    Box::new(Hir::capture(Capture { index: 1, name: None, sub }))
                } else {
                    sub
                };
                Hir::repetition(Repetition { sub, ..*repetition })
            }
            HirKind::Alternation(_) => Hir::alternation(inner()),
            HirKind::Concat(_) | HirKind::Capture(_) => Hir::concat(inner()),
            HirKind::Empty | HirKind::Look(_) => part.clone(),
        }
    }
}

impl Matcher {
    /// `None` if it is too large in any form.
    pub(super) fn new(expression: &str) -> Option<Self> {
        let plain = Self::plain(expression, SMALL);
        plain.or_else(|| Self::by_sorts(expression)).or_else(|| Self::plain(expression, LARGEST))
    }

    fn plain(expression: &str, limit: usize) -> Option<Self> {
        Some(Self { regex: RegexBuilder::new(expression).size_limit(limit).build().ok()?, alphabet: None })
    }

    fn by_sorts(expression: &str) -> Option<Self> {
        let parsed = regex_syntax::parse(expression).ok()?;
        let alphabet = Alphabet::of(&parsed)?;
        let matcher = Self::plain(&alphabet.translated(&parsed).to_string(), LARGEST)?;
        Some(Self { alphabet: Some(Arc::new(alphabet)), ..matcher })
    }

    #[inline]
    pub(super) fn is_match(&self, text: &str) -> bool {
        match &self.alphabet {
            None => self.regex.is_match(text.as_bytes()),
            Some(alphabet) => {
                self.regex.is_match(&text.chars().map(|character| alphabet.byte_of(character)).collect::<Vec<_>>())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_of_characters_equal_the_characters() {
        let mut random = fastrand::Rng::with_seed(1);
        let atoms = [
            "a",
            "éb",
            "[a-c]",
            "[^a]",
            r"\p{Nd}",
            "(?:a|é1)",
            "[^\n\r]",
            r"[^\x00-\x{10FFFF}]",
            "(?:)",
            "(?:a{2})",
            "(?:b+)",
        ];
        for _ in 0..200 {
            let piece =
                |_| [random.choice(atoms).unwrap(), random.choice(["", "", "?", "*", "{1,2}", "|"]).unwrap()].concat();
            let expression = format!("^(?:{})$", (0..4).map(piece).collect::<String>());
            let plain = Matcher::plain(&expression, LARGEST).unwrap();
            let sorted = Matcher::by_sorts(&expression).unwrap();
            for _ in 0..100 {
                let text: String = (0..random.usize(..6))
                    .map(|_| random.choice(['a', 'b', 'é', '1', '٣', '\n', '𝄞']).unwrap())
                    .collect();
                assert_eq!(plain.is_match(&text), sorted.is_match(&text), "{expression} on {text:?}");
            }
        }
    }
}
