//! Sees to it that an edit leaves no prefix undeclared.
//!
//! A prefix that an edit brings is declared from `-N`. Without that it is counted, and so is each name whose
//! declaration an edit has removed, and the edit is then refused.

use crate::base::error::{Error, Result};
use crate::base::escape::{legalized, push_attribute};
use crate::base::lexical::{name_length, split_name};
use crate::base::report::{Examples, Report};
use crate::sax::{Attributes, Event, Scope, Settings};
use std::sync::Arc;

/// From the element at `depth` down, the output gives a prefix another namespace than the input does.
#[derive(Clone)]
struct Change {
    depth: usize,
    prefix: Vec<u8>,
    /// Empty for none.
    uri: Vec<u8>,
}

#[derive(Clone)]
pub(crate) struct Prefixes {
    given: Arc<[(String, String)]>,
    /// Those of the open elements, outermost first.
    changes: Vec<Change>,
    unbound: Examples,
    /// The document gives them another namespace than `-N` does.
    misbound: Examples,
}

/// The prefix of a name, if it needs a declaration.
pub(crate) fn prefix_of(name: &[u8]) -> Option<&[u8]> {
    Some(split_name(name).0).filter(|prefix| !matches!(*prefix, b"" | b"xml" | b"xmlns"))
}

/// The name of a start tag, and those of its attributes.
pub(crate) fn names_of<'t>(tag: &Event<'t>) -> impl Iterator<Item = &'t [u8]> + use<'t> {
    [tag.name()].into_iter().chain(tag.attributes().map(|attribute| attribute.name.bytes))
}

impl Prefixes {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            given: settings.namespaces[..].into(),
            changes: Vec::new(),
            unbound: Examples::default(),
            misbound: Examples::default(),
        }
    }

    /// One for later children of the innermost element.
    pub(crate) fn fork(&self) -> Self {
        Self { unbound: Examples::default(), misbound: Examples::default(), ..self.clone() }
    }

    pub(crate) fn join(&mut self, later: Self) {
        self.unbound.join(later.unbound);
        self.misbound.join(later.misbound);
    }

    /// Whether `end` must be told of end tags.
    #[inline]
    pub(crate) fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    /// Whether `copied` must be shown every start tag.
    #[inline]
    pub(crate) fn wants_tags(&self) -> bool {
        self.changes.iter().any(|change| change.uri.is_empty())
    }

    /// The namespace of a prefix in the output's open element at `depth`.
    fn uri<'a>(&'a self, prefix: &[u8], scope: &'a Scope, depth: usize) -> &'a [u8] {
        let (declared_at, uri) = scope.binding_at(prefix, depth);
        let change = self.changes.iter().rfind(|change| change.depth <= depth && change.prefix == prefix);
        change.filter(|change| change.depth >= declared_at).map_or(uri, |change| &change.uri)
    }

    /// Takes a name that an edit brings into the element at `depth`, and returns the namespace to declare for it.
    pub(crate) fn brought(&mut self, name: &[u8], scope: &Scope, depth: usize) -> Option<Vec<u8>> {
        let prefix = prefix_of(name)?;
        let given = self.given.iter().rfind(|(known, _)| known.as_bytes() == prefix).map(|(_, uri)| uri.as_bytes());
        match (self.uri(prefix, scope, depth), given) {
            ([], Some(uri @ [_, ..])) => return Some(legalized(uri).into()),
            ([], _) => self.unbound.add(name),
            (uri, Some(given)) if uri != given => self.misbound.add(name),
            _ => {}
        }
        None
    }

    fn kept(&mut self, name: &[u8], scope: &Scope, depth: usize) {
        let is_lost = |prefix| self.uri(prefix, scope, depth).is_empty() && !scope.uri_at(prefix, depth).is_empty();
        if prefix_of(name).is_some_and(is_lost) {
            self.unbound.add(name);
        }
    }

    /// Takes a start tag that is written as it was.
    pub(crate) fn copied(&mut self, tag: &Event, scope: &Scope, depth: usize) {
        for name in names_of(tag) {
            self.kept(name, scope, depth);
        }
    }

    /// Takes a start tag that is written as `new`, to which it adds the declarations that it needs.
    pub(crate) fn rewritten(&mut self, old: &Event, new: &mut Vec<u8>, scope: &Scope, depth: usize) {
        if !old.may_declare_namespace() && !new.contains(&b':') {
            return;
        }
        let name_end = 1 + name_length(&new[1..]);
        let attributes: Vec<_> = Attributes::new(&new[name_end..]).collect();
        for prefix in old.written_attributes().filter_map(|attribute| attribute.declared_prefix()) {
            if !prefix.is_empty() && !attributes.iter().any(|attribute| attribute.declared_prefix() == Some(prefix)) {
                let uri = self.uri(prefix, scope, depth - 1).to_vec();
                self.changes.push(Change { depth, prefix: prefix.into(), uri });
            }
        }
        for attribute in &attributes {
            let (Some(prefix @ [_, ..]), Ok(uri)) = (attribute.declared_prefix(), attribute.decoded()) else {
                continue;
            };
            if *uri != *self.uri(prefix, scope, depth) {
                self.changes.push(Change { depth, prefix: prefix.into(), uri: uri.into() });
            }
        }
        let mut declarations = Vec::new();
        for name in [&new[1..name_end]].into_iter().chain(attributes.iter().map(|attribute| attribute.name.bytes)) {
            let Some(prefix) = prefix_of(name) else { continue };
            // A log may use a prefix that it never declares, and one more such name makes it no worse.
            let is_habit = || {
                let is_unknown = scope.uri_at(prefix, depth).is_empty()
                    && self.given.iter().all(|(known, _)| known.as_bytes() != prefix);
                is_unknown && names_of(old).any(|known| prefix_of(known) == Some(prefix))
            };
            if names_of(old).any(|known| known == name) || is_habit() {
                self.kept(name, scope, depth);
            } else if let Some(uri) = self.brought(name, scope, depth) {
                push_attribute(&[b"xmlns:", prefix].concat(), &uri, &mut declarations);
                self.changes.push(Change { depth, prefix: prefix.into(), uri });
            }
        }
        new.splice(name_end..name_end, declarations);
    }

    /// The element at `depth` has ended.
    pub(crate) fn end(&mut self, depth: usize) {
        while self.changes.pop_if(|change| change.depth >= depth).is_some() {}
    }

    /// What is wrong with the prefixes of the output, if anything.
    pub(crate) fn fault(&self) -> Option<String> {
        if let Some((names, example)) = self.unbound.summary("name") {
            return Some(format!(
                "{names} with an undeclared prefix, such as {example}; -N PREFIX=URI declares one that an edit brings"
            ));
        }
        let (names, example) = self.misbound.summary("name")?;
        Some(format!("{names} where the prefix has another namespace than -N says, such as {example}"))
    }

    /// Refuses an edit with such a fault.
    pub(crate) fn check(&self) -> Result<()> {
        match self.fault() {
            Some(fault) => Err(Error::usage(format!("the edit would leave {fault}"))),
            None => Ok(()),
        }
    }

    pub(crate) fn report(&self, report: &Report) {
        if let Some(fault) = self.fault() {
            report.warn(format!("left {fault}"));
        }
    }
}
