//! Follows the namespace declarations of one input, and finds the aliases of each start tag.

use super::knowledge::{Knowledge, Meaning, Miss};
use super::names::{PathNames, Spelt, Suspects, has_bit};
use super::register::Spellings;
use crate::base::error::Result;
use crate::base::lexical::split_name;
use crate::base::name_map::{Name, NameMap};
use crate::sax::events::aliases::push_alias;
use crate::sax::events::event::Event;
use crate::sax::events::scope::Scope;
use std::sync::Arc;

/// Very many documents declare it, and it has no elements to look for.
const SCHEMA_INSTANCE: &[u8] = b"http://www.w3.org/2001/XMLSchema-instance";

/// A name in the input, with the declarations that bear on it.
#[derive(Clone, Copy)]
pub(super) struct Sighting<'a> {
    pub(super) name: &'a [u8],
    pub(super) is_attribute: bool,
    pub(super) uri: &'a [u8],
    pub(super) default_uri: &'a [u8],
}

/// What follows from a sighting.
pub(super) enum Finding {
    /// It matches this name of a path.
    Alias(Box<[u8]>),
    Learnt(Meaning),
    Missed(Meaning, Miss),
}

#[derive(Clone, Copy)]
struct Level {
    depth: usize,
    /// By its declarations, and by those around it.
    suspects: Suspects,
}

/// It is told of no end tag. A start tag ends the elements that are as deep, or deeper.
#[derive(Clone)]
pub(in crate::sax) struct Watch {
    pub(super) names: Arc<PathNames>,
    pub(super) spellings: Spellings,
    pub(super) scope: Scope,
    pub(super) spelt: Spelt,
    /// The prefixes that are in that.
    spelt_with: NameMap<()>,
    /// The open elements that have declarations.
    levels: Vec<Level>,
    /// The depth of the last, or 0.
    deepest: usize,
}

impl Watch {
    pub(in crate::sax) fn new(spellings: &Spellings) -> Self {
        Self {
            names: spellings.names(),
            spellings: spellings.clone(),
            scope: Scope::default(),
            spelt: Spelt::default(),
            spelt_with: NameMap::default(),
            levels: Vec::new(),
            deepest: 0,
        }
    }

    /// One that stands at the same place, and tells `spellings` what it finds.
    pub(in crate::sax) fn for_helper(&self, spellings: &Spellings) -> Self {
        Self { spellings: spellings.clone(), ..self.clone() }
    }

    #[inline]
    pub(in crate::sax) fn is_on(&self) -> bool {
        !self.names.is_empty()
    }

    /// Gives a prefix its namespace, as `-N` does, before any input has been read.
    pub(in crate::sax) fn bind(&self, prefix: &[u8], uri: &[u8]) {
        if let Some(meaning) = self.lesson_of(prefix, uri, false) {
            // Nothing has gone by, so this cannot come too late.
            _ = self.spellings.change(|known| known.learn(meaning));
        }
    }

    pub(in crate::sax) fn may_have_alias(&self, element: &[u8]) -> bool {
        self.names.may_have_alias(element)
    }

    /// Comes at the end of an input of which an index has skipped some.
    pub(in crate::sax) fn check_after_skipping(&self) -> Result<()> {
        self.spellings.knowledge().check_prefixes_were_seen()
    }

    /// Forgets the declarations of the elements deeper than this.
    #[inline]
    pub(super) fn leave_below(&mut self, depth: usize) {
        while self.deepest > depth {
            self.scope.close(self.deepest);
            self.levels.pop();
            self.deepest = self.levels.last().map_or(0, |level| level.depth);
        }
    }

    pub(super) fn suspects(&self) -> Suspects {
        self.levels.last().map_or(Suspects::default(), |level| level.suspects)
    }

    /// Takes a start tag that lies in `depth` elements, and of which the preview has nothing to say.
    #[inline]
    pub(in crate::sax) fn pass(&mut self, tag: &Event, depth: usize) -> Result<()> {
        if self.deepest > depth || tag.may_declare_namespace() { self.enter(&{ *tag }, depth) } else { Ok(()) }
    }

    #[inline(never)]
    fn enter(&mut self, tag: &Event, depth: usize) -> Result<()> {
        self.leave_below(depth);
        if !tag.may_declare_namespace() || !self.is_on() {
            return Ok(());
        }
        self.scope.open(tag, depth + 1)?;
        let mut suspects = self.suspects();
        for prefix in tag.attributes().filter_map(|attribute| attribute.declared_prefix()) {
            self.spell_with(prefix);
            let uri = self.scope.uri(prefix);
            suspects = suspects.union(self.suspects_of(prefix, uri, depth == 0));
            if let Some(meaning) = self.lesson_of(prefix, uri, depth == 0) {
                self.spellings.change(|known| known.learn(meaning))?;
            }
        }
        self.deepest = depth + 1;
        self.levels.push(Level { depth: self.deepest, suspects });
        Ok(())
    }

    /// Takes any start tag that lies in `depth` elements, and returns its aliases. Most have none.
    pub(in crate::sax) fn aliases(&mut self, tag: &Event, depth: usize) -> Result<Vec<u8>> {
        self.pass(tag, depth)?;
        let suspects = self.suspects();
        let mut aliases = Vec::new();
        if has_bit(suspects.element_lengths, tag.name().len()) {
            self.note(tag.name(), false, &mut aliases)?;
        }
        if suspects.attribute_lengths != 0 {
            for attribute in tag.attributes() {
                self.note(attribute.name.bytes, true, &mut aliases)?;
            }
        }
        Ok(aliases)
    }

    fn note(&self, name: &[u8], is_attribute: bool, aliases: &mut Vec<u8>) -> Result<()> {
        let uri = self.scope.uri(split_name(name).0);
        for finding in self.findings(Sighting { name, is_attribute, uri, default_uri: self.scope.uri(b"") }) {
            match finding {
                Finding::Alias(alias) => push_alias(is_attribute.then_some(name), &alias, aliases),
                Finding::Learnt(meaning) => self.spellings.change(|known| known.learn(meaning))?,
                Finding::Missed(meaning, example) => self.spellings.change(|known| known.miss(meaning, example))?,
            }
        }
        Ok(())
    }

    /// Takes each prefix that is declared.
    pub(super) fn spell_with(&mut self, prefix: &[u8]) {
        const MOST_PREFIXES: usize = 64;
        if self.spelt_with.get(Name::new(prefix)).is_some() {
            return;
        }
        if self.spelt_with.len() == MOST_PREFIXES {
            self.spelt = Spelt::ALL;
            return;
        }
        self.spelt_with.get_or_insert_with(Name::new(prefix), || ());
        self.names.spell_with(prefix, &mut self.spelt);
    }

    /// The names that need a look where a declaration is in force. `is_top` says that a top-level element has it.
    pub(super) fn suspects_of(&self, prefix: &[u8], uri: &[u8], is_top: bool) -> Suspects {
        let suspects = self.names.suspects(prefix, prefix.is_empty() && !is_top);
        match uri {
            b"" => Suspects::default(),
            SCHEMA_INSTANCE => Suspects { element_lengths: 0, ..suspects },
            _ => suspects,
        }
    }

    /// What a declaration tells that was not known.
    pub(super) fn lesson_of(&self, prefix: &[u8], uri: &[u8], is_top: bool) -> Option<Meaning> {
        let counts = !uri.is_empty() && (is_top || !prefix.is_empty()) && self.names.has_prefix(prefix);
        counts.then(|| Meaning::of_prefix(prefix, uri)).filter(|meaning| !self.spellings.knowledge().knows(meaning))
    }

    /// The aliases of a name, and what it tells that was not known.
    pub(super) fn findings(&self, seen: Sighting) -> Vec<Finding> {
        let (prefix, local) = split_name(seen.name);
        let has_one_spelling =
            if seen.is_attribute { matches!(prefix, b"" | b"xmlns") } else { seen.uri == SCHEMA_INSTANCE };
        let mut findings = Vec::new();
        if seen.uri.is_empty() || prefix == b"xml" || has_one_spelling {
            return findings;
        }
        for in_path in self.names.prefixes_of(local, seen.is_attribute) {
            if in_path != prefix || prefix.is_empty() {
                compare(seen, in_path, &self.spellings.knowledge(), &mut findings);
            }
        }
        findings
    }
}

/// Compares a name with the same local name in a path, which has this prefix.
fn compare(seen: Sighting, prefix_in_path: &[u8], knowledge: &Knowledge, findings: &mut Vec<Finding>) {
    let (prefix, local) = split_name(seen.name);
    let is_unprefixed = prefix_in_path.is_empty();
    // Any one of these would make it a match.
    let mut meanings = vec![Meaning::of_prefix(prefix_in_path, seen.uri)];
    if is_unprefixed {
        meanings.push(Meaning::of_unprefixed(local, seen.uri));
    }
    let is_known = meanings.iter().any(|meaning| knowledge.knows(meaning));
    if prefix == prefix_in_path {
        findings.extend(meanings.pop().filter(|_| !is_known).map(Finding::Learnt));
        return;
    }
    let in_path: Box<[u8]> = if is_unprefixed { local.into() } else { [prefix_in_path, b":", local].concat().into() };
    if is_known || (is_unprefixed && seen.uri == seen.default_uri) {
        findings.push(Finding::Alias(in_path));
        return;
    }
    for meaning in meanings.into_iter().filter(|meaning| !knowledge.has_missed(meaning)) {
        findings.push(Finding::Missed(meaning, Miss { in_input: seen.name.into(), in_path: in_path.clone() }));
    }
}
