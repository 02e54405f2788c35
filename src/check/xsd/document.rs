//! One schema document as a tree, with the place of each element.

use super::components::XSD;
use super::simple::WhiteSpace;
use super::value::{expanded, namespace_of, resolve};
use crate::base::error::{Error, ErrorKind, Place, Result};
use crate::io::Input;
use crate::sax::{Event, Flow, Handler, Kind, Mode, Reader, Settings, XML_NAMESPACE};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Components are built by recursion, so their nesting has a limit that no real schema reaches.
pub(super) const DEEPEST: usize = 200;

/// What the `schema` element says for all that is in it.
#[derive(Default)]
pub(super) struct Document {
    pub(super) namespace: String,
    /// It has no namespace of its own, and takes that of the document which includes it.
    is_chameleon: bool,
    pub(super) defaults: BTreeMap<String, String>,
    pub(super) imports: RefCell<Vec<String>>,
}

pub(super) struct Node {
    /// Bare for an element of XML Schema; any other starts with a brace.
    pub(super) name: String,
    /// Those without a namespace, and those that wrongly have XML Schema's.
    pub(super) attributes: BTreeMap<String, String>,
    pub(super) children: Vec<Rc<Node>>,
    pub(super) has_text: bool,
    pub(super) document: Rc<Document>,
    /// In a redefinition, what its reference to its own name means.
    pub(super) original: RefCell<Option<String>>,
    prefixes: Rc<BTreeMap<String, String>>,
    place: Option<Place>,
}

impl Node {
    pub(super) fn get(&self, attribute: &str) -> Option<&str> {
        self.attributes.get(attribute).map(String::as_str)
    }

    pub(super) fn is(&self, attribute: &str) -> bool {
        matches!(self.get(attribute), Some("true" | "1"))
    }

    pub(super) fn children_called(&self, names: &[&str]) -> impl Iterator<Item = &Rc<Self>> {
        self.children.iter().filter(|child| names.contains(&&*child.name))
    }

    pub(super) fn child(&self, names: &[&str]) -> Option<&Rc<Self>> {
        self.children.iter().find(|child| names.contains(&&*child.name))
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Error {
        let error = Error::dtd(message);
        match &self.place {
            Some(place) => error.at(place.clone()),
            None => error,
        }
    }

    pub(super) fn require(&self, holds: bool, otherwise: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.fault(otherwise)) }
    }

    pub(super) fn namespace(&self, prefix: &str) -> Option<String> {
        self.prefixes.get(prefix).cloned().or(prefix.is_empty().then(String::new))
    }

    /// Its name in the target namespace.
    pub(super) fn global_name(&self) -> String {
        expanded(&self.document.namespace, self.get("name").unwrap_or_default())
    }

    /// The name of the component that a QName in one of its attributes refers to.
    pub(super) fn reference(&self, text: &str) -> Result<String> {
        if let Some(original) = self.original.borrow().clone() {
            return Ok(original);
        }
        let name = resolve(text, &|prefix| self.namespace(prefix))
            .ok_or_else(|| self.fault(format!("\"{text}\" is no name with a declared prefix")))?;
        match (namespace_of(&name), &*self.document) {
            ("", Document { is_chameleon: true, namespace, .. }) => Ok(expanded(namespace, &name)),
            (own, document)
                if own == document.namespace
                    || own == XSD
                    || document.imports.borrow().iter().any(|known| known == own) =>
            {
                Ok(name)
            }
            (other, _) => {
                Err(self.fault(format!("\"{text}\" is in the namespace \"{other}\", which this file does not import")))
            }
        }
    }
}

/// A schema may mark parts of itself for the processors of some versions alone.
fn is_for_another_version(attribute: &str, value: &str) -> bool {
    match (attribute.strip_prefix("{http://www.w3.org/2007/XMLSchema-versioning}"), value.trim().parse::<f64>()) {
        (Some("minVersion"), Ok(version)) => version > 1.0,
        (Some("maxVersion"), Ok(version)) => version <= 1.0,
        _ => false,
    }
}

struct Builder<'a> {
    open: Vec<Node>,
    root: Option<Rc<Node>>,
    includer: Option<&'a str>,
    /// How deep the reader is in what is passed over, such as the free content of an annotation.
    skipped: usize,
    lacks_place: bool,
    /// The innermost element has ended, and only waits for its place.
    is_empty: bool,
}

impl Builder<'_> {
    fn start(&mut self, tag: &Event) -> Result<()> {
        let parent = self.open.last();
        let mut prefixes = parent.map(|parent| parent.prefixes.clone()).unwrap_or_default();
        // Inserted, since a map made from an array would compile a sort of its own.
        if parent.is_none() {
            Rc::make_mut(&mut prefixes).insert("xml".into(), XML_NAMESPACE.into());
        }
        let (declarations, others): (Vec<_>, Vec<_>) =
            tag.attribute_values()?.into_iter().partition(|(name, _)| name == "xmlns" || name.starts_with("xmlns:"));
        for (name, uri) in declarations {
            let prefix = name.strip_prefix("xmlns:").unwrap_or_default();
            Rc::make_mut(&mut prefixes).insert(prefix.into(), uri);
        }
        let expand = |name: &str| {
            let name = resolve(name, &|prefix| prefixes.get(prefix).cloned().or(prefix.is_empty().then(String::new)));
            name.ok_or_else(|| Error::malformed("a name has a prefix that is not declared"))
        };
        let mut attributes = BTreeMap::new();
        for (name, value) in others {
            if name.contains(':') && is_for_another_version(&expand(&name)?, &value) {
                self.skipped = 1;
                return if parent.is_some() {
                    Ok(())
                } else {
                    Err(Error::dtd("this schema needs XSD 1.1, and only 1.0 is supported"))
                };
            }
            if !name.contains(':') || namespace_of(&expand(&name)?) == XSD {
                let is_kept = ["value", "default", "fixed"].contains(&&*name);
                attributes.insert(name, if is_kept { value } else { WhiteSpace::Collapse.apply(&value).into() });
            }
        }
        let name = expand(&String::from_utf8_lossy(tag.name()))?;
        let name = name.strip_prefix(&format!("{{{XSD}}}")).map_or_else(
            || format!("{{{}}}{}", namespace_of(&name), name.rsplit('}').next().unwrap_or_default()),
            String::from,
        );
        let document = parent.map(|parent| parent.document.clone()).unwrap_or_else(|| {
            let own = attributes.get("targetNamespace").map(String::as_str);
            let namespace = own.or(self.includer).unwrap_or_default().into();
            let is_chameleon = own.is_none();
            Rc::new(Document { namespace, is_chameleon, defaults: attributes.clone(), imports: RefCell::default() })
        });
        self.open.push(Node {
            name,
            attributes,
            children: Vec::new(),
            has_text: false,
            document,
            original: RefCell::default(),
            prefixes,
            place: None,
        });
        self.lacks_place = true;
        if self.open.len() > DEEPEST { Err(Error::limit(format!("a schema may nest {DEEPEST} deep"))) } else { Ok(()) }
    }
}

impl Handler for Builder<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        // No place is asked for between the events of one entity.
        self.close_empty();
        let is_free = self.open.last().is_some_and(|open| open.name == "appinfo" || open.name == "documentation");
        match event.kind() {
            Kind::Start if is_free || self.skipped > 0 => self.skipped += 1,
            Kind::End if self.skipped > 0 => self.skipped -= 1,
            Kind::Start => self.start(event)?,
            // An empty element ends before its place is known, so it is closed when that comes.
            Kind::End if self.lacks_place && event.raw().is_empty() => self.is_empty = true,
            Kind::End => self.close(),
            _ if event.is_significant_text() && !is_free && self.skipped == 0 => {
                if let Some(open) = self.open.last_mut() {
                    open.has_text = true;
                }
            }
            _ => {}
        }
        Ok(Flow::Continue)
    }

    fn wants_place(&self) -> bool {
        self.lacks_place
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.lacks_place = false;
        if let Some(open) = self.open.last_mut() {
            open.place = Some(place);
        }
        self.close_empty();
        Ok(Flow::Continue)
    }
}

impl Builder<'_> {
    fn close(&mut self) {
        match (self.open.pop().map(Rc::new), self.open.last_mut()) {
            (Some(node), Some(parent)) => parent.children.push(node),
            (node, _) => self.root = node,
        }
    }

    fn close_empty(&mut self) {
        if std::mem::take(&mut self.is_empty) {
            self.close();
        }
    }
}

/// Reads a schema document. `includer` is the namespace of the one that includes it, if one does.
pub(super) fn read(input: Input, includer: Option<&str>, settings: &Settings) -> Result<Rc<Node>> {
    let mut builder =
        Builder { open: Vec::new(), root: None, includer, skipped: 0, lacks_place: false, is_empty: false };
    let name = input.name().to_owned();
    let result =
        Reader::new(settings, Mode { one_document: true, ..Mode::default() }).read_dynamic(input, &mut builder);
    result
        .map_err(|error| if error.kind() == ErrorKind::Malformed { error.with_kind(ErrorKind::Dtd) } else { error })?;
    builder.root.ok_or_else(|| Error::dtd(format!("{name}: this is no schema")))
}
