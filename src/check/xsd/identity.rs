//! `unique`, `key` and `keyref`. The keys go through the external sort, as IDs do.

use super::components::{Constraint, KeyPath};
use super::key_path::passes;
use super::schema::{Symbol, XmlSchema};

/// An element that has a constraint.
struct Scope {
    constraint: usize,
    depth: usize,
    serial: u64,
}

/// An element that a selector has found.
struct Selection {
    scope: usize,
    depth: usize,
    /// By field: the identity of its value and its text, or None inside if it is nil.
    values: Vec<Option<Option<(String, String)>>>,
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
        is_reference: bool,
        is_unique: bool,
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
                    values: vec![None; fields.len()],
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
            let (given, fault) = match value {
                _ if selection.values[field].is_some() => (None, Some("finds more than one node")),
                FieldValue::Complex => (None, Some("finds an element without a simple type")),
                FieldValue::Nil | FieldValue::Simple { is_nillable: true, .. } if *is_key => {
                    (None, Some("finds a nillable element"))
                }
                FieldValue::Nil => (None, None),
                FieldValue::Simple { identity, text, .. } => (Some((identity.clone(), text.clone())), None),
            };
            selection.values[field] = Some(given);
            if let Some(fault) = fault.filter(|_| !std::mem::replace(&mut selection.is_broken, true)) {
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
            let Some((identities, texts)) =
                values.into_iter().map(Option::flatten).collect::<Option<(Vec<_>, Vec<_>)>>()
            else {
                self.outcomes.extend(
                    (constraint.is_key && !is_broken)
                        .then(|| Outcome::Fault(format!("a field of the key {} is missing", constraint.name))),
                );
                continue;
            };
            let (identity, words) =
                (identities.join("\u{1}"), format!("\"{}\" of {}", texts.join("\", \""), constraint.name));
            let key = |scope: &Scope, is_reference, is_unique| Outcome::Key {
                name: format!("{} {} {identity}", scope.constraint, scope.serial),
                words: words.clone(),
                is_reference,
                is_unique,
            };
            self.outcomes.push(key(own, constraint.refers.is_some(), true));
            // A keyref sees the keys of its own element and of those inside.
            let referrers = self.scopes.iter().filter(|other| {
                other.depth <= own.depth && schema.all.constraints[other.constraint].refers == Some(own.constraint)
            });
            self.outcomes.extend(referrers.map(|other| key(other, false, false)));
        }
        while self.scopes.pop_if(|scope| scope.depth == depth).is_some() {}
        self.open.pop();
    }
}
