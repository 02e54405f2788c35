//! The elements around the records, by which a new record finds its own parent in another document.
//!
//! An element is known by its *label*: its attributes, or if it has none, its first child, if that holds a value.
//! The root is left out, since the root of one document stands for that of the other whatever it says.

use super::carried::Carrier;
use super::meaning::{preserves_space, push_attribute_name, push_element_name, push_text, push_value};
use crate::base::error::Result;
use crate::base::lexical::{is_blank, name_length};
use crate::base::name_map::Name;
use crate::sax::{DocumentType, Event, Kind, Scope, Sink, TopLevel};
use foldhash::HashMap;
use twox_hash::XxHash3_128;

/// A longer child is no label.
const LONGEST_FIELD: usize = 1 << 10;

pub(in crate::tools) type Fingerprint = u128;

pub(in crate::tools) fn fingerprint(parts: &[&[u8]]) -> Fingerprint {
    XxHash3_128::oneshot(&parts.concat())
}

/// An element around records.
#[derive(Clone, Default)]
pub(in crate::tools) struct Ancestor {
    /// With its namespace.
    pub(in crate::tools) name: Vec<u8>,
    /// Among its namesakes, from 1.
    pub(in crate::tools) position: u64,
    pub(in crate::tools) label: Option<Fingerprint>,
    /// Its start tag, and the child that is its label, as they are carried.
    pub(in crate::tools) tag: Vec<u8>,
    pub(in crate::tools) field: Vec<u8>,
    /// A difference says that no old element with records is this one, however alike they look.
    pub(in crate::tools) is_new: bool,
    /// It is the root of the new document, which a difference has only if the old one was empty.
    pub(in crate::tools) is_root: bool,
}

impl Ancestor {
    /// What follows the name in its start tag.
    pub(in crate::tools) fn attributes(&self) -> &[u8] {
        &self.tag[1 + name_length(&self.tag[1..])..]
    }

    pub(in crate::tools) fn end_tag(&self) -> Vec<u8> {
        let name = &self.tag[1..];
        [b"</", &name[..name_length(name)], b">"].concat()
    }
}

/// Fingerprints of an element together with its ancestors.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::tools) struct Chain {
    pub(in crate::tools) names: Fingerprint,
    pub(in crate::tools) labels: Fingerprint,
    pub(in crate::tools) places: Fingerprint,
}

impl Chain {
    pub(in crate::tools) fn of(ancestors: &[Ancestor]) -> Self {
        ancestors.iter().fold(Self::default(), Self::below)
    }

    pub(in crate::tools) fn below(self, own: &Ancestor) -> Self {
        let label = own.label.unwrap_or(0).to_le_bytes();
        Self {
            names: fingerprint(&[b"n", &self.names.to_le_bytes(), &own.name]),
            labels: fingerprint(&[b"l", &self.labels.to_le_bytes(), &label, &own.name]),
            places: fingerprint(&[b"p", &self.places.to_le_bytes(), &label, &own.position.to_le_bytes(), &own.name]),
        }
    }
}

struct Bytes<'a>(&'a mut Vec<u8>);

impl Sink for Bytes<'_> {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }
}

/// What the lineage knows of the children of an open element.
#[derive(Default)]
struct Family {
    /// How many of each name there have been.
    counts: HashMap<Vec<u8>, u64>,
    has_child: bool,
}

/// A first child that may turn out to be a label.
#[derive(Default)]
struct Field {
    carrier: Carrier,
    markup: Vec<u8>,
    value: Vec<u8>,
}

/// Follows the events outside the records.
#[derive(Default)]
pub(in crate::tools) struct Lineage {
    ancestors: Vec<Ancestor>,
    /// One for each ancestor.
    families: Vec<Family>,
    top: Family,
    field: Option<Field>,
    /// The input has no root, so its top-level elements are ancestors too.
    is_log: bool,
}

impl Lineage {
    /// The outermost comes first.
    pub(in crate::tools) fn ancestors(&self) -> &[Ancestor] {
        &self.ancestors
    }

    pub(in crate::tools) fn document(&mut self, declared: &DocumentType) {
        self.is_log = declared.opening.top_level == TopLevel::Records;
    }

    /// Takes any event outside the records. The depth and the scope of a tag include its own element.
    pub(in crate::tools) fn outside(&mut self, event: &Event, depth: usize, scope: &Scope) -> Result<()> {
        if depth == 1 && !self.is_log && matches!(event.kind(), Kind::Start | Kind::End) {
            self.top = Family::default();
            return Ok(());
        }
        self.event(event, depth, scope)
    }

    /// A record comes, so the label of its parent is settled.
    pub(in crate::tools) fn record(&mut self) {
        self.field = None;
        self.families.last_mut().unwrap_or(&mut self.top).has_child = true;
    }

    /// Takes an event that is no tag of a root.
    pub(in crate::tools) fn event(&mut self, event: &Event, depth: usize, scope: &Scope) -> Result<()> {
        if event.kind() == Kind::Start {
            self.start(event, depth, scope)?;
        }
        if let Some(field) = &mut self.field {
            field.carrier.event(event, depth, scope, &mut Bytes(&mut field.markup))?;
            if event.is_character_data() {
                push_text(event, &mut field.value)?;
            }
            self.field.take_if(|field| field.value.len().max(field.markup.len() / 4) > LONGEST_FIELD);
        }
        if event.kind() == Kind::End {
            self.end();
        }
        Ok(())
    }

    fn start(&mut self, tag: &Event, depth: usize, scope: &Scope) -> Result<()> {
        let mut own = Ancestor { label: label_of_attributes(tag, scope)?, ..Ancestor::default() };
        push_element_name(tag.name(), scope, &mut own.name);
        let family = self.families.last_mut().unwrap_or(&mut self.top);
        let count = family.counts.entry(own.name.clone()).or_default();
        *count += 1;
        own.position = *count;
        let is_first = !std::mem::replace(&mut family.has_child, true);
        let lacks_label = self.ancestors.last().is_some_and(|parent| parent.label.is_none());
        self.field = (is_first && lacks_label).then(Field::default);
        let mut carrier = Carrier::default();
        carrier.event(tag, depth, scope, &mut Bytes(&mut own.tag))?;
        carrier.event(&Event::end(Name::new(tag.name()), b""), depth, scope, &mut Bytes(&mut own.tag))?;
        if tag.is_empty_tag() {
            own.tag.remove(own.tag.len() - 2);
        }
        self.ancestors.push(own);
        self.families.push(Family::default());
        Ok(())
    }

    fn end(&mut self) {
        self.families.pop();
        let Some(ended) = self.ancestors.pop() else { return };
        let field = self.field.take().filter(|field| !is_blank(&field.value));
        if let Some((field, parent)) = field.zip(self.ancestors.last_mut()) {
            parent.label = Some(fingerprint(&[&ended.name, &[0], &field.value]));
            parent.field = field.markup;
        }
    }
}

/// Their order makes no difference.
pub(super) fn label_of_attributes(tag: &Event, scope: &Scope) -> Result<Option<Fingerprint>> {
    let mut label = None;
    let mut form = Vec::new();
    for attribute in tag.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
        form.clear();
        push_attribute_name(attribute.name.bytes, scope, &mut form);
        form.push(1);
        push_value(tag, &attribute, &mut form)?;
        label = Some(XxHash3_128::oneshot(&form).wrapping_add(label.unwrap_or(0)));
    }
    Ok(label)
}

/// The open elements that have `xml:space`: the depth of each, and whether it says `preserve`.
#[derive(Clone, Default)]
pub(in crate::tools) struct SpaceStack(Vec<(usize, bool)>);

impl SpaceStack {
    #[inline]
    pub(in crate::tools) fn event(&mut self, event: &Event, depth: usize) {
        match event.kind() {
            Kind::Start => self.0.extend(preserves_space(event).map(|preserves| (depth, preserves))),
            Kind::End => drop(self.0.pop_if(|(own, _)| *own == depth)),
            _ => {}
        }
    }

    #[inline]
    pub(in crate::tools) fn preserves(&self) -> bool {
        self.0.last().is_some_and(|&(_, preserves)| preserves)
    }
}
