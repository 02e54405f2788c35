//! The automaton's input symbols. A node's symbol stands for the set of tests that it passes, so
//! their number depends on the query alone, however many names the input has.

use crate::base::lexical::split_name;
use crate::base::name_map::{Name, NameMap};
use crate::path::plan::{Plan, TestId};
use crate::path::syntax::{Space, Test};
use crate::sax::{Aliases, Event, Kind, NameFilter, Scope};
use foldhash::HashMap;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::path) struct Symbol(pub(super) u32);

impl Symbol {
    /// An element whose name no test asks for.
    pub(in crate::path) const ELEMENT: Self = Self(0);
    const ATTRIBUTE: Self = Self(1);
    pub(in crate::path) const TEXT: Self = Self(2);
    const COMMENT: Self = Self(3);
    const INSTRUCTION: Self = Self(4);
    /// No test passes it; only a search finds one.
    pub(in crate::path) const NAMESPACE: Self = Self(5);

    /// The symbol of a comment or a processing instruction.
    pub(in crate::path) fn of_leaf(event: &Event) -> Self {
        if event.kind() == Kind::Comment { Self::COMMENT } else { Self::INSTRUCTION }
    }
}

/// The tests that each of the constant symbols passes, from `Symbol::ELEMENT` on.
const FIXED: [&[TestId]; 6] = [
    &[TestId::ANY_ELEMENT, TestId::NODE],
    &[TestId::ANY_ATTRIBUTE],
    &[TestId::TEXT, TestId::NODE],
    &[TestId::COMMENT, TestId::NODE],
    &[TestId::NODE],
    &[],
];
/// Past this many names, or this length, a name is classified afresh each time.
const MOST_NAMES: usize = 8192;
const LONGEST_NAME: usize = 256;

#[derive(Clone)]
struct Known {
    symbol: Symbol,
    /// The namespace that the name had then.
    uri: Box<[u8]>,
    /// No test of a namespace could pass it, so it has that symbol in any.
    is_final: bool,
}

/// The names that have been classified. An element and an attribute of one name pass different tests.
#[derive(Clone, Default)]
struct KnownNames {
    elements: NameMap<Known>,
    attributes: NameMap<Known>,
}

impl KnownNames {
    #[inline]
    fn of(&self, is_attribute: bool) -> &NameMap<Known> {
        if is_attribute { &self.attributes } else { &self.elements }
    }

    fn of_mut(&mut self, is_attribute: bool) -> &mut NameMap<Known> {
        if is_attribute { &mut self.attributes } else { &mut self.elements }
    }
}

#[derive(Clone)]
pub(in crate::path) struct Alphabet {
    plan: Arc<Plan>,
    pub(in crate::path) uses_namespaces: bool,
    /// The local names in the tests whose prefixes `-N` has bound.
    bound_local_names: NameMap<()>,
    /// One of those tests is `p:*`, which any local name may pass.
    has_bound_wildcard: bool,
    /// The names of the elements that pass a test.
    pub(in crate::path) element_names: NameFilter,
    /// The tests that each symbol passes, in ascending order.
    passed: Vec<Box<[TestId]>>,
    symbols: HashMap<Box<[TestId]>, Symbol>,
    known: KnownNames,
}

impl Alphabet {
    pub(in crate::path) fn new(plan: Arc<Plan>) -> Self {
        let passed: Vec<Box<[TestId]>> = FIXED.map(Box::from).into();
        let symbols = passed.iter().cloned().zip((0..).map(Symbol)).collect();
        let uses_namespaces = plan.tests.uses_namespaces;
        let element_names = plan.tests.element_names;
        let mut bound_local_names = NameMap::default();
        let mut has_bound_wildcard = false;
        for test in plan.tests.of_elements.keys().chain(plan.tests.of_attributes.keys()) {
            match test {
                Test::Parts(Space::Uri(_), Some(local)) => {
                    bound_local_names.get_or_insert_with(Name::new(local), || ());
                }
                Test::Parts(Space::Uri(_), None) => has_bound_wildcard = true,
                _ => {}
            }
        }
        let known = KnownNames::default();
        Self { plan, uses_namespaces, bound_local_names, has_bound_wildcard, element_names, symbols, passed, known }
    }

    pub(super) fn passed(&self, symbol: Symbol) -> &[TestId] {
        &self.passed[symbol.0 as usize]
    }

    #[inline]
    pub(in crate::path) fn of_name(&mut self, is_attribute: bool, name: Name, scope: &Scope) -> Symbol {
        match self.known.of(is_attribute).get(name) {
            Some(known) if known.is_final => known.symbol,
            _ => self.classify(is_attribute, name, scope),
        }
    }

    /// The symbol of a start tag's element.
    #[inline]
    pub(in crate::path) fn of_element(&mut self, tag: &Event, scope: &Scope) -> Symbol {
        if tag.has_aliases() {
            return self.with_aliases(false, tag.key(), tag.aliases(), scope);
        }
        self.of_name(false, tag.key(), scope)
    }

    #[inline]
    pub(in crate::path) fn of_attribute(&mut self, tag: &Event, name: Name, scope: &Scope) -> Symbol {
        if tag.has_aliases() {
            return self.with_aliases(true, name, tag.aliases(), scope);
        }
        self.of_name(true, name, scope)
    }

    /// A node passes the tests of its own name, and those that its aliases pass as they are written.
    #[inline(never)]
    fn with_aliases(&mut self, is_attribute: bool, name: Name, aliases: Aliases, scope: &Scope) -> Symbol {
        let own = self.of_name(is_attribute, name, scope);
        let mut passed = self.passed(own).to_vec();
        let ids = self.plan.tests.ids(is_attribute);
        for alias in aliases.of(is_attribute.then_some(name.bytes)) {
            let tests = [Test::Name(alias.into()), Test::Parts(Space::Prefix(split_name(alias).0.into()), None)];
            passed.extend(tests.iter().filter_map(|test| ids.get(test)));
        }
        self.intern(passed)
    }

    fn intern(&mut self, mut passed: Vec<TestId>) -> Symbol {
        passed.sort_unstable();
        passed.dedup();
        *self.symbols.entry(passed.into()).or_insert_with_key(|passed| {
            self.passed.push(passed.clone());
            Symbol(self.passed.len() as u32 - 1)
        })
    }

    #[inline(never)]
    fn classify(&mut self, is_attribute: bool, name: Name, scope: &Scope) -> Symbol {
        let (prefix, local) = split_name(name.bytes);
        let uri = if is_attribute && prefix.is_empty() { &[] } else { scope.uri(prefix) };
        let ids = self.plan.tests.ids(is_attribute);
        if let Some(known) = self.known.of(is_attribute).get(name).filter(|known| *known.uri == *uri) {
            return known.symbol;
        }
        let tests = [
            Test::Name(name.bytes.into()),
            Test::Parts(Space::Any, Some(local.into())),
            Test::Parts(Space::Prefix(prefix.into()), None),
            Test::Parts(Space::Uri(uri.into()), None),
            Test::Parts(Space::Uri(uri.into()), Some(local.into())),
        ];
        let unnamed = if is_attribute { Symbol::ATTRIBUTE } else { Symbol::ELEMENT };
        let is_declaration = is_attribute && (prefix == b"xmlns" || name.bytes == b"xmlns");
        let passed: Vec<_> = if !is_declaration {
            FIXED[unnamed.0 as usize].iter().chain(tests.iter().filter_map(|test| ids.get(test))).copied().collect()
        } else if self.plan.tests.sees_declarations {
            // `@xmlns:p` and `@xmlns:*`, but neither `@*` nor `@*:p`.
            let [as_written, _, by_prefix, ..] = &tests;
            let by_prefix = (!prefix.is_empty()).then_some(by_prefix);
            [as_written].into_iter().chain(by_prefix).filter_map(|test| ids.get(test)).copied().collect()
        } else {
            Vec::new()
        };
        let is_final = !self.has_bound_wildcard && self.bound_local_names.get(Name::new(local)).is_none();
        let most_names = MOST_NAMES + ids.len();
        let symbol = self.intern(passed);
        let known = self.known.of_mut(is_attribute);
        if known.len() < most_names && name.bytes.len().max(uri.len()) <= LONGEST_NAME {
            *known.get_or_insert_with(name, || Known { symbol, uri: Box::default(), is_final }) =
                Known { symbol, uri: uri.into(), is_final };
        }
        symbol
    }

    pub(in crate::path) fn names_known(&self) -> usize {
        self.known.elements.len() + self.known.attributes.len()
    }

    /// Notes the names that a copy has seen.
    pub(in crate::path) fn learn_from(&mut self, copy: &Self) {
        for is_attribute in [false, true] {
            for name in copy.known.of(is_attribute).names() {
                self.of_name(is_attribute, Name::new(name), &Scope::default());
            }
        }
    }

    /// Names that have occurred, with `@` before an attribute's.
    pub(in crate::path) fn names_seen(&self) -> impl Iterator<Item = String> {
        let spelt = [("", &self.known.elements), ("@", &self.known.attributes)].into_iter();
        spelt
            .flat_map(|(mark, known)| known.names().map(move |name| format!("{mark}{}", String::from_utf8_lossy(name))))
    }
}
