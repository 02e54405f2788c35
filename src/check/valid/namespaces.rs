//! `--namespaces`: the constraints of Namespaces in XML 1.0, on top of another checker's.

use super::Checker;
use crate::base::error::{Place, Result, shown};
use crate::base::lexical::{is_name, split_name};
use crate::check::findings::{Finding, Findings};
use crate::dtd::{AttributeType, Dtd};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Scope, XML_NAMESPACE};
use foldhash::HashSet;

const XMLNS_NAMESPACE: &[u8] = b"http://www.w3.org/2000/xmlns/";

pub(crate) struct WithNamespaces<'c, 'a> {
    inner: &'c mut dyn Checker<'a>,
    scope: Scope,
    /// The path of the open elements, and the length that it had before each.
    path: String,
    lengths: Vec<usize>,
    /// Each element and attribute whose values are names, and so may have no colon.
    named_values: HashSet<(Vec<u8>, Vec<u8>)>,
    is_validating: bool,
}

fn is_qualified(name: &[u8]) -> bool {
    name.split(|&byte| byte == b':').count() <= 2 && name.split(|&byte| byte == b':').all(is_name)
}

fn declaration_fault(prefix: &[u8], uri: &[u8]) -> Option<&'static str> {
    match prefix {
        b"xmlns" => Some("the prefix xmlns may not be declared"),
        _ if (prefix == b"xml") != (uri == XML_NAMESPACE.as_bytes()) => {
            Some("the prefix xml and its namespace may be bound only to each other")
        }
        _ if uri == XMLNS_NAMESPACE => Some("the namespace of xmlns may not be bound"),
        [_, ..] if uri.is_empty() => Some("a prefix may not be bound to the empty name"),
        _ => None,
    }
}

impl<'c, 'a> WithNamespaces<'c, 'a> {
    pub(crate) fn new(inner: &'c mut dyn Checker<'a>, is_validating: bool) -> Self {
        Self {
            inner,
            scope: Scope::default(),
            path: String::new(),
            lengths: Vec::new(),
            named_values: HashSet::default(),
            is_validating,
        }
    }

    fn report(&mut self, message: String) {
        let path = shown(self.path.as_bytes());
        self.inner.findings().push(Finding { path, ..Finding::new(message) });
    }

    fn name(&mut self, name: &[u8]) {
        let (prefix, _) = split_name(name);
        if !is_qualified(name) {
            self.report(format!("{} is not a qualified name", shown(name)));
        } else if !prefix.is_empty() && self.scope.uri(prefix).is_empty() {
            self.report(format!("the prefix {} is not declared", shown(prefix)));
        }
    }

    fn colonless(&mut self, what: &str, name: &[u8]) {
        if name.contains(&b':') {
            self.report(format!("{what} {} may not hold a colon", shown(name)));
        }
    }

    fn start(&mut self, tag: &Event) -> Result<()> {
        self.lengths.push(self.path.len());
        self.path.push('/');
        self.path.push_str(&shown(tag.name()));
        self.scope.open(tag, self.lengths.len())?;
        self.name(tag.name());
        let mut expanded = HashSet::default();
        let mut scratch = Vec::new();
        for attribute in tag.attributes() {
            let name = attribute.name.bytes;
            let (prefix, local) = split_name(attribute.name.bytes);
            if let Some(declared) = attribute.declared_prefix().filter(|_| is_qualified(name)) {
                if let Some(fault) = declaration_fault(declared, attribute.value(&mut scratch)?) {
                    self.report(fault.into());
                }
                continue;
            }
            self.name(name);
            if !prefix.is_empty()
                && !self.scope.uri(prefix).is_empty()
                && !expanded.insert((self.scope.uri(prefix).to_vec(), local))
            {
                self.report(format!("{} repeats an attribute under another prefix", shown(name)));
            }
            if attribute.quoted.contains(&b':') && self.named_values.contains(&(tag.name().to_vec(), name.to_vec())) {
                self.colonless("the value", attribute.quoted);
            }
        }
        Ok(())
    }

    fn declarations(&mut self, dtd: &Dtd) {
        let mut names: Vec<_> = dtd.entities.names().chain(dtd.notations.iter().map(|name| &**name)).collect();
        names.sort_unstable();
        for name in names {
            self.colonless("the entity or notation", name);
        }
        let elements = dtd.elements.iter().map(|element| &element.name);
        let attributes = dtd.attributes.iter().map(|attribute| &attribute.name);
        for name in elements.chain(attributes) {
            if !is_qualified(name) {
                self.report(format!("{} in the DTD is not a qualified name", shown(name)));
            }
        }
        let holds_names = |kind: &AttributeType| {
            !matches!(
                kind,
                AttributeType::Cdata | AttributeType::NmToken | AttributeType::NmTokens | AttributeType::Enumeration(_)
            )
        };
        let named = dtd.attributes.iter().filter(|attribute| self.is_validating && holds_names(&attribute.kind));
        self.named_values = named.map(|attribute| (attribute.element.to_vec(), attribute.name.to_vec())).collect();
    }
}

impl Handler for WithNamespaces<'_, '_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind() {
            Kind::Start => self.start(event)?,
            Kind::End => {
                self.scope.close(self.lengths.len());
                self.path.truncate(self.lengths.pop().unwrap_or(0));
            }
            Kind::Instruction => self.colonless("the target", event.name()),
            _ => {}
        }
        // This check needs every event, even those that the inner one would pass over.
        self.inner.event(event)?;
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if let Some(dtd) = &declared.dtd {
            self.declarations(dtd);
        }
        self.inner.document(declared)
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.inner.end_of_input()
    }

    fn wants_place(&self) -> bool {
        self.inner.wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.inner.located(place)
    }
}

impl<'a> Checker<'a> for WithNamespaces<'_, 'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        self.inner.findings()
    }
}
