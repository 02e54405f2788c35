//! The automaton's input symbols. A node's symbol stands for the set of tests that it passes, so
//! their number depends on the query alone, however many names the input has.

use super::ast::Test;
use crate::base::lexical::split_name;
use crate::base::name_map::{Name, NameMap};
use crate::sax::{Event, Kind, Scope, Sieve};
use foldhash::HashMap;
use std::rc::Rc;

pub(super) type TestId = u32;
pub(super) type Symbol = u32;

pub(super) const ANY_ELEMENT: TestId = 0;
pub(super) const ANY_ATTRIBUTE: TestId = 1;
pub(super) const TEXT: TestId = 2;
pub(super) const COMMENT: TestId = 3;
pub(super) const NODE: TestId = 4;
const FIRST_NAMED: TestId = 5;

/// The first five symbols have the numbers of those tests, and this one is a processing instruction's.
const INSTRUCTION: Symbol = NODE;

/// Past this many names, or this length, a name is classified afresh each time.
const MOST_NAMES: usize = 8192;
const LONGEST_NAME: usize = 256;

/// The name tests of a query.
#[derive(Clone, Default)]
pub(super) struct Tests {
    ids: HashMap<Box<[u8]>, TestId>,
    is_attribute: Vec<bool>,
    /// `-N`.
    pub(super) namespaces: Vec<(String, String)>,
    pub(super) uses_namespaces: bool,
    /// The names of the elements that pass a test.
    sieve: Sieve,
}

/// The key of a name test. `space` is `*`, `:` and a prefix, or `{` and a URI.
fn key(attribute: bool, space: [&[u8]; 2], local: &[u8]) -> Vec<u8> {
    [&[u8::from(attribute)], space[0], space[1], &[0], local].concat()
}

impl Tests {
    pub(super) fn intern(&mut self, test: &Test) -> TestId {
        let (attribute, prefix, local) = match test {
            Test::Text => return TEXT,
            Test::Comment => return COMMENT,
            Test::Node => return NODE,
            Test::Name { attribute, prefix: None, local: None } => {
                return if *attribute { ANY_ATTRIBUTE } else { ANY_ELEMENT };
            }
            Test::Name { attribute, prefix, local } => (*attribute, prefix, local),
        };
        let bound = self.namespaces.iter().rfind(|(bound, _)| Some(bound) == prefix.as_ref());
        self.uses_namespaces |= bound.is_some();
        let space: [&[u8]; 2] = match (bound, prefix) {
            (Some((_, uri)), _) => [b"{", uri.as_bytes()],
            (None, Some(prefix)) => [b":", prefix.as_bytes()],
            (None, None) => [b"*", b""],
        };
        match (bound, prefix, local) {
            _ if attribute => {}
            (None, Some(prefix), Some(local)) if prefix.is_empty() => self.sieve.add(local.as_bytes()),
            (None, Some(prefix), Some(local)) => self.sieve.add(format!("{prefix}:{local}").as_bytes()),
            _ => self.sieve = Sieve::ALL,
        }
        let key = key(attribute, space, local.as_deref().unwrap_or("*").as_bytes());
        *self.ids.entry(key.into()).or_insert_with(|| {
            self.is_attribute.push(attribute);
            FIRST_NAMED + self.is_attribute.len() as TestId - 1
        })
    }

    /// For a test of a name, whether that is an attribute's.
    pub(super) fn named(&self, test: TestId) -> Option<bool> {
        test.checked_sub(FIRST_NAMED).map(|index| self.is_attribute[index as usize])
    }

    pub(super) fn len(&self) -> usize {
        FIRST_NAMED as usize + self.is_attribute.len()
    }
}

struct Known {
    symbol: Symbol,
    /// The namespace that the name had then.
    uri: Box<[u8]>,
}

pub(super) struct Alphabet {
    tests: Rc<Tests>,
    /// The tests that each symbol passes, in ascending order.
    passed: Vec<Box<[TestId]>>,
    symbols: HashMap<Box<[TestId]>, Symbol>,
    /// Elements, then attributes.
    known: [NameMap<Known>; 2],
}

impl Alphabet {
    pub(super) fn new(tests: Rc<Tests>) -> Self {
        let fixed: [&[TestId]; 5] = [&[ANY_ELEMENT, NODE], &[ANY_ATTRIBUTE], &[TEXT, NODE], &[COMMENT, NODE], &[NODE]];
        let passed: Vec<Box<[TestId]>> = fixed.map(Box::from).into();
        Self { tests, symbols: passed.iter().cloned().zip(0..).collect(), passed, known: Default::default() }
    }

    pub(super) fn passed(&self, symbol: Symbol) -> &[TestId] {
        &self.passed[symbol as usize]
    }

    /// The names of the elements that pass a test.
    #[inline(always)]
    pub(super) fn sieve(&self) -> Sieve {
        self.tests.sieve
    }

    /// The symbol of a comment or a processing instruction.
    pub(super) fn of_leaf(event: &Event) -> Symbol {
        if event.kind() == Kind::Comment { COMMENT } else { INSTRUCTION }
    }

    #[inline(always)]
    pub(super) fn of_name(&mut self, attribute: bool, name: Name, scope: &Scope) -> Symbol {
        match self.known[usize::from(attribute)].get(name) {
            Some(known) if !self.tests.uses_namespaces => known.symbol,
            _ => self.classify(attribute, name, scope),
        }
    }

    #[inline(never)]
    fn classify(&mut self, attribute: bool, name: Name, scope: &Scope) -> Symbol {
        let (prefix, local) = split_name(name.bytes);
        let uri = if attribute && prefix.is_empty() { &[] } else { scope.uri(prefix) };
        let known = &mut self.known[usize::from(attribute)];
        if let Some(known) = known.get(name).filter(|known| *known.uri == *uri) {
            return known.symbol;
        }
        let mut passed = self.passed[usize::from(attribute)].to_vec();
        for space in [[b":", prefix], [b"{", uri], [b"*", &b""[..]]] {
            passed
                .extend([local, b"*"].iter().filter_map(|local| self.tests.ids.get(&key(attribute, space, local)[..])));
        }
        passed.sort_unstable();
        let symbol = *self.symbols.entry(passed.into()).or_insert_with_key(|passed| {
            self.passed.push(passed.clone());
            self.passed.len() as Symbol - 1
        });
        if known.len() < MOST_NAMES + self.tests.len() && name.bytes.len().max(uri.len()) <= LONGEST_NAME {
            *known.get_or_insert_with(name, || Known { symbol, uri: Box::default() }) =
                Known { symbol, uri: uri.into() };
        }
        symbol
    }

    /// Names that have occurred, with `@` before an attribute's.
    pub(super) fn names_seen(&self) -> impl Iterator<Item = String> {
        let spelt = ["", "@"].into_iter().zip(&self.known);
        spelt
            .flat_map(|(mark, known)| known.names().map(move |name| format!("{mark}{}", String::from_utf8_lossy(name))))
    }
}
