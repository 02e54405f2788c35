//! The tables that a DTD is compiled to: element types by symbol, their attributes, and their content models.

use super::findings::Finding;
use super::model::{ANY, Models, Symbol, TEXT};
use crate::base::error::{Error, Result, shown};
use crate::base::name_map::{Name, NameMap};
use crate::dtd::{AttributeDeclaration, AttributeType, Content, Dtd, Presence, Term};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ContentKind {
    Undeclared,
    Empty,
    Elements,
    /// Mixed content, or ANY.
    Text,
}

pub(super) struct AttributeRule {
    pub(super) declaration: AttributeDeclaration,
    pub(super) default: Option<Vec<u8>>,
    /// Its value needs no look.
    pub(super) is_free: bool,
    /// The values of a long enumeration.
    pub(super) allowed: foldhash::HashSet<Box<[u8]>>,
}

pub(super) struct ElementType {
    pub(super) name: Box<[u8]>,
    pub(super) content: ContentKind,
    pub(super) external_markup: bool,
    pub(super) attributes: Vec<AttributeRule>,
    pub(super) attribute_numbers: NameMap<usize>,
    /// The attributes whose absence needs a look.
    pub(super) watched: Vec<usize>,
}

pub(super) struct Compiled {
    pub(super) dtd: Arc<Dtd>,
    symbols: NameMap<Symbol>,
    /// By symbol.
    pub(super) elements: Vec<ElementType>,
    pub(super) models: Arc<Models>,
    /// The validity constraints that the DTD itself breaks.
    pub(super) faults: Vec<Finding>,
}

impl ElementType {
    fn named(name: &[u8]) -> Self {
        Self {
            name: name.into(),
            content: ContentKind::Undeclared,
            external_markup: false,
            attributes: Vec::new(),
            attribute_numbers: NameMap::default(),
            watched: Vec::new(),
        }
    }

    /// The first declaration of an attribute binds.
    fn add_attribute(&mut self, declaration: &AttributeDeclaration, is_standalone: bool) {
        let number = self.attributes.len();
        if *self.attribute_numbers.get_or_insert_with(Name::new(&declaration.name), || number) != number {
            return;
        }
        let refers = matches!(
            declaration.kind,
            AttributeType::IdRef | AttributeType::IdRefs | AttributeType::Entity | AttributeType::Entities
        );
        let default = declaration.default_value().and_then(Result::ok);
        if declaration.presence == Presence::Required
            || (default.is_some() && (refers || (is_standalone && declaration.external_markup)))
        {
            self.watched.push(number);
        }
        let is_free = declaration.kind == AttributeType::Cdata && declaration.presence != Presence::Fixed;
        let allowed = match &declaration.kind {
            AttributeType::Enumeration(words) | AttributeType::Notation(words) if words.len() > 16 => {
                words.iter().cloned().collect()
            }
            _ => foldhash::HashSet::default(),
        };
        self.attributes.push(AttributeRule { declaration: declaration.clone(), default, is_free, allowed });
    }
}

pub(super) fn mentioned(content: &Content) -> Vec<&[u8]> {
    match content {
        Content::Mixed(names) => names.iter().map(|name| &**name).collect(),
        Content::Children(particles) => particles
            .iter()
            .filter_map(|particle| if let Term::Name(name) = &particle.term { Some(&**name) } else { None })
            .collect(),
        Content::Empty | Content::Any => Vec::new(),
    }
}

impl Compiled {
    /// With no faults noted yet.
    pub(super) fn new(dtd: Arc<Dtd>) -> Result<Self> {
        if let Some(reason) = &dtd.unread {
            return Err(Error::dtd(format!("the DTD cannot be read: {reason}")));
        }
        let mut symbols = NameMap::default();
        let mut elements = vec![ElementType::named(b"#PCDATA"), ElementType::named(b"ANY")];
        let mut symbol_of = |name: &[u8]| {
            *symbols.get_or_insert_with(Name::new(name), || {
                elements.push(ElementType::named(name));
                elements.len() as Symbol - 1
            })
        };
        let declared: Vec<_> = dtd.elements.iter().map(|element| symbol_of(&element.name)).collect();
        let attributed: Vec<_> = dtd.attributes.iter().map(|attribute| symbol_of(&attribute.element)).collect();
        for name in dtd.elements.iter().flat_map(|element| mentioned(&element.content)) {
            symbol_of(name);
        }
        // Backwards, so that the first declaration of an element is the one that stays.
        for (declaration, symbol) in dtd.elements.iter().zip(declared).rev() {
            elements[symbol as usize].external_markup = declaration.external_markup;
            elements[symbol as usize].content = match declaration.content {
                Content::Empty => ContentKind::Empty,
                Content::Children(_) => ContentKind::Elements,
                Content::Any | Content::Mixed(_) => ContentKind::Text,
            };
        }
        for (attribute, symbol) in dtd.attributes.iter().zip(attributed) {
            elements[symbol as usize].add_attribute(attribute, dtd.standalone);
        }
        let mut compiled = Compiled { dtd, symbols, elements, models: Arc::default(), faults: Vec::new() };
        compiled.models = compiled.build_models(false);
        Ok(compiled)
    }

    #[inline]
    pub(super) fn symbol(&self, name: Name) -> Symbol {
        self.symbols.get(name).copied().unwrap_or(ANY)
    }

    #[inline]
    pub(super) fn element(&self, symbol: Symbol) -> &ElementType {
        &self.elements[symbol as usize]
    }

    /// `<name>`, or `text`.
    pub(super) fn spell(&self, symbol: Symbol) -> String {
        if symbol == TEXT { "text".into() } else { format!("<{}>", shown(&self.element(symbol).name)) }
    }

    pub(super) fn build_models(&self, is_reversed: bool) -> Arc<Models> {
        let mut models = Models { nodes: Vec::new(), starts: vec![None; self.elements.len()] };
        let symbol_of = |name: &[u8]| self.symbol(Name::new(name));
        for declaration in &self.dtd.elements {
            let element = symbol_of(&declaration.name);
            if models.starts[element as usize].is_none() {
                models.starts[element as usize] = Some(match &declaration.content {
                    Content::Empty => models.add_loop(element, [].into_iter()),
                    Content::Any => models.add_loop(element, [ANY].into_iter()),
                    Content::Mixed(names) => {
                        models.add_loop(element, [TEXT].into_iter().chain(names.iter().map(|name| symbol_of(name))))
                    }
                    Content::Children(particles) => models.add_children(element, particles, is_reversed, symbol_of),
                });
            }
        }
        Arc::new(models)
    }
}
