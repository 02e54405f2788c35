//! `unique`, `key` and `keyref`. The keys go through the external sort, as IDs do.

use super::components::{Constraint, KeyPath};
use super::key_path::passes;
use super::schema::{Symbol, XmlSchema};
use crate::check::valid::Use;

/// An element that has a constraint.
struct Scope {
    constraint: usize,
    depth: usize,
    serial: u64,
}

/// What a field of a selection has found so far.
#[derive(Clone)]
enum Found {
    Nothing,
    /// A node that is nil, or at fault.
    NoValue,
    Value {
        identity: String,
        text: String,
    },
}

/// An element that a selector has found.
struct Selection {
    scope: usize,
    depth: usize,
    /// By field.
    values: Vec<Found>,
    is_broken: bool,
}

/// What a node gives to a field.
pub(super) enum FieldValue {
    Simple {
        identity: String,
        text: String,
        is_nillable: bool,
    },
    Nil,
    /// It has no simple type.
    Complex,
}

/// What is to be reported or stored.
pub(super) enum Outcome {
    Fault(String),
    /// A key that must be unique, may be referred to, or refers. `name` is what tells it from all others.
    Key {
        name: String,
        words: String,
        role: Use,
    },
}

#[derive(Default)]
pub(super) struct Identities {
    scopes: Vec<Scope>,
    selections: Vec<Selection>,
    /// The open elements, from the outermost scope's.
    open: Vec<Symbol>,
    serial: u64,
    pub(super) outcomes: Vec<Outcome>,
}

fn reaches(path: &KeyPath, below: &[Symbol], schema: &XmlSchema) -> bool {
    path.reaches(below.iter().map(|&symbol| schema.name(symbol)))
}

impl Identities {
    #[inline(always)]
    pub(super) fn is_active(&self) -> bool {
        !self.scopes.is_empty()
    }

    pub(super) fn start(&mut self, symbol: Symbol, constraints: &[usize], schema: &XmlSchema) {
        self.open.push(symbol);
        self.serial += 1;
        let depth = self.open.len();
        self.scopes.extend(constraints.iter().map(|&constraint| Scope { constraint, depth, serial: self.serial }));
        for (index, scope) in self.scopes.iter().enumerate() {
            let Constraint { selector, fields, .. } = &schema.all.constraints[scope.constraint];
            if selector.iter().any(|path| reaches(path, &self.open[scope.depth..], schema)) {
                self.selections.push(Selection {
                    scope: index,
                    depth,
                    values: vec![Found::Nothing; fields.len()],
                    is_broken: false,
                });
            }
        }
    }

    /// The selections and their fields that find the innermost element, or this attribute of it.
    fn fields(&self, attribute: Option<Symbol>, schema: &XmlSchema) -> Vec<(usize, usize)> {
        let mut found = Vec::new();
        for (index, selection) in self.selections.iter().enumerate() {
            let finds = |path: &KeyPath| {
                path.attribute.is_some() == attribute.is_some()
                    && path.attribute.iter().zip(attribute).all(|(test, symbol)| passes(test, schema.name(symbol)))
                    && reaches(path, &self.open[selection.depth..], schema)
            };
            let fields = schema.all.constraints[self.scopes[selection.scope].constraint].fields.iter().enumerate();
            found.extend(fields.filter(|(_, paths)| paths.iter().any(finds)).map(|(field, _)| (index, field)));
        }
        found
    }

    pub(super) fn wants(&self, attribute: Option<Symbol>, schema: &XmlSchema) -> bool {
        !self.selections.is_empty() && !self.fields(attribute, schema).is_empty()
    }

    pub(super) fn give(&mut self, attribute: Option<Symbol>, value: &FieldValue, schema: &XmlSchema) {
        for (index, field) in self.fields(attribute, schema) {
            let selection = &mut self.selections[index];
            let Constraint { name, is_key, .. } = &schema.all.constraints[self.scopes[selection.scope].constraint];
            let fault = match value {
                _ if !matches!(selection.values[field], Found::Nothing) => Some("finds more than one node"),
                FieldValue::Complex => Some("finds an element without a simple type"),
                FieldValue::Nil | FieldValue::Simple { is_nillable: true, .. } if *is_key => {
                    Some("finds a nillable element")
                }
                FieldValue::Nil | FieldValue::Simple { .. } => None,
            };
            selection.values[field] = match value {
                FieldValue::Simple { identity, text, .. } if fault.is_none() => {
                    Found::Value { identity: identity.clone(), text: text.clone() }
                }
                _ => Found::NoValue,
            };
            if let Some(fault) = fault
                && !selection.is_broken
            {
                selection.is_broken = true;
                self.outcomes.push(Outcome::Fault(format!("field {} of {name} {fault}", field + 1)));
            }
        }
    }

    pub(super) fn end(&mut self, schema: &XmlSchema) {
        let depth = self.open.len();
        while let Some(Selection { scope, values, is_broken, .. }) =
            self.selections.pop_if(|selection| selection.depth == depth)
        {
            let own = &self.scopes[scope];
            let constraint = &schema.all.constraints[own.constraint];
            let parts = values.into_iter().map(|found| match found {
                Found::Value { identity, text } => Some((identity, text)),
                Found::Nothing | Found::NoValue => None,
            });
            let Some((identities, texts)) = parts.collect::<Option<(Vec<_>, Vec<_>)>>() else {
                if constraint.is_key && !is_broken {
                    self.outcomes.push(Outcome::Fault(format!("a field of the key {} is missing", constraint.name)));
                }
                continue;
            };
            let identity = identities.join("\u{1}");
            let words = format!("\"{}\" of {}", texts.join("\", \""), constraint.name);
            let key = |scope: &Scope, role| Outcome::Key {
                name: format!("{} {} {identity}", scope.constraint, scope.serial),
                words: words.clone(),
                role,
            };
            let role = if constraint.refers.is_some() { Use::Reference } else { Use::Definition };
            self.outcomes.push(key(own, role));
            // A keyref sees the keys of its own element and of those inside.
            let referrers = self.scopes.iter().filter(|other| {
                other.depth <= own.depth && schema.all.constraints[other.constraint].refers == Some(own.constraint)
            });
            self.outcomes.extend(referrers.map(|other| key(other, Use::Target)));
        }
        while self.scopes.pop_if(|scope| scope.depth == depth).is_some() {}
        self.open.pop();
    }
}
