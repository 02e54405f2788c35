//! Declares elements, attributes and identity constraints.

use super::{AttributeSet, Builder, ways_of, wildcard};
use crate::base::error::Result;
use crate::check::xsd::components::*;
use crate::check::xsd::document::Node;
use crate::check::xsd::key_path;
use crate::check::xsd::simple::{Form, Simple};
use crate::check::xsd::value::{Primitive, Value, expanded, namespace_of};
use foldhash::HashMap;
use std::rc::Rc;

fn declared_name(node: &Node, is_global: bool) -> String {
    let form =
        node.get("form").or(node.document.defaults.get(&format!("{}FormDefault", node.name)).map(String::as_str));
    if is_global || form == Some("qualified") {
        node.global_name()
    } else {
        node.get("name").unwrap_or_default().into()
    }
}

/// Without a simple type, the value is the text of mixed content.
fn preset(node: &Node, simple: Option<&Simple>) -> Result<Option<Preset>> {
    let Some(text) = node.get("default").or(node.get("fixed")) else { return Ok(None) };
    node.require(simple.is_none_or(|simple| simple.form != Form::Id), "an ID may have no default or fixed value")?;
    let value = simple.map_or(Ok(Value::Text(Primitive::String, text.into())), |simple| {
        simple.value(text, &|prefix| node.namespace(prefix), &mut Vec::new())
    });
    let value =
        value.map_err(|expected| node.fault(format!("found the value \"{text}\", expected {expected}")))?.into_owned();
    Ok(Some(Preset { text: text.into(), value, is_fixed: node.get("fixed").is_some() }))
}

impl Builder<'_> {
    pub(in crate::check::xsd) fn attribute(&mut self, node: &Rc<Node>, is_global: bool) -> Result<Attribute> {
        let is_required = node.get("use") == Some("required");
        node.require(
            node.get("default").is_none() || node.get("use").is_none_or(|given| given == "optional"),
            "an attribute with a default must be optional",
        )?;
        if let Some(text) = node.get("ref") {
            let declared = match self.made.global_attributes.get(&node.reference(text)?) {
                Some(known) => known.clone(),
                None => self.attribute(self.definition("attribute", node, text)?, true)?,
            };
            let own = preset(node, Some(&declared.simple))?;
            node.require(own.is_none() || keeps_fixed(&own, &declared.preset), "the declaration fixes another value")?;
            return Ok(Attribute {
                preset: own.or(declared.preset.clone()),
                is_required,
                origin: Rc::as_ptr(node).addr(),
                ..declared
            });
        }
        let name = declared_name(node, is_global);
        let type_id = self.given_type(node, "type")?.unwrap_or(ANY_SIMPLE_TYPE);
        node.require(
            node.get("name") != Some("xmlns") && namespace_of(&name) != XSI,
            "an attribute of this name may not be declared",
        )?;
        let simple = self.simple(Some(type_id), 0, node)?;
        node.require(
            simple.primitive() != Primitive::Notation || simple.has_enumeration(),
            "NOTATION needs an enumeration",
        )?;
        Ok(Attribute {
            name,
            type_id,
            preset: preset(node, Some(&simple))?,
            simple,
            is_required,
            origin: Rc::as_ptr(node).addr(),
        })
    }

    pub(in crate::check::xsd) fn attribute_group(&mut self, node: &Rc<Node>) -> Result<AttributeSet> {
        if !self.attribute_groups.contains_key(&Rc::as_ptr(node)) {
            let set = self.within(node, |builder| builder.attributes(node))?;
            self.attribute_groups.insert(Rc::as_ptr(node), set);
        }
        Ok(self.attribute_groups[&Rc::as_ptr(node)].clone())
    }

    pub(in crate::check::xsd) fn attributes(&mut self, node: &Node) -> Result<AttributeSet> {
        let mut set = AttributeSet {
            wildcard: node.child(&["anyAttribute"]).map(|any| wildcard(any)),
            ..AttributeSet::default()
        };
        for child in node.children_called(&["attribute", "attributeGroup"]) {
            if child.name == "attribute" {
                let attribute = self.attribute(child, false)?;
                match child.get("use") {
                    Some("prohibited") => _ = set.prohibited.insert(attribute.name),
                    _ => set.add(attribute, child)?,
                }
                continue;
            }
            let reference = child.get("ref").unwrap_or_default();
            let definition = self.definition("attributeGroup", child, reference)?;
            let group = self.attribute_group(definition)?;
            for attribute in group.uses {
                set.add(attribute, child)?;
            }
            set.wildcard = set
                .wildcard
                .into_iter()
                .chain(group.wildcard)
                .reduce(|own, other| own.combined(&other, |own, other| own && other));
            child.require(
                set.wildcard.iter().all(Wildcard::is_expressible),
                "the wildcards have no intersection that can be written",
            )?;
        }
        Ok(set)
    }

    /// Its type comes later, as that may contain the element itself.
    pub(in crate::check::xsd) fn element(&mut self, node: &Rc<Node>, is_global: bool) -> ElementId {
        *self.elements.entry(Rc::as_ptr(node)).or_insert_with(|| {
            let name = declared_name(node, is_global);
            let is_nillable = node.is("nillable");
            let is_abstract = node.is("abstract");
            let blocks = ways_of(node, "block", EXTENSION | RESTRICTION | SUBSTITUTION);
            let finals = ways_of(node, "final", EXTENSION | RESTRICTION);
            self.made.elements.push(Element { name, is_nillable, is_abstract, blocks, finals, ..Element::default() });
            self.element_nodes.push(node.clone());
            self.made.elements.len() - 1
        })
    }

    pub(in crate::check::xsd) fn complete_element(&mut self, id: ElementId) -> Result<()> {
        let node = self.element_nodes[id].clone();
        let mut head = None;
        let mut type_id = self.given_type(&node, "type")?;
        if let Some(text) = node.get("substitutionGroup") {
            let head_id = self.element(self.definition("element", &node, text)?, true);
            head = Some(head_id);
            self.within(&node, |builder| builder.complete_element(head_id))?;
            let Element { type_id: base, finals, .. } = self.made.elements[head_id];
            node.require(
                self.made.derives(*type_id.get_or_insert(base), base, finals),
                "its type may not stand for that of the head of its substitution group",
            )?;
        }
        let own = &self.made.types[type_id.unwrap_or(ANY_TYPE)];
        let simple = own.simple.as_ref().map(|(simple, _)| &**simple);
        let preset = preset(&node, simple)?;
        let takes_text = simple.is_some() || (own.is_mixed && own.particle.iter().all(Particle::is_emptiable));
        node.require(
            preset.is_none() || takes_text,
            "an element that cannot have text alone may have no default or fixed value",
        )?;
        node.require(
            simple.is_none_or(|simple| simple.primitive() != Primitive::Notation || simple.has_enumeration()),
            "NOTATION needs an enumeration",
        )?;
        let element = &mut self.made.elements[id];
        element.type_id = type_id.unwrap_or(ANY_TYPE);
        element.preset = preset;
        element.head = head;
        Ok(())
    }

    pub(in crate::check::xsd) fn add_constraints(&mut self) -> Result<()> {
        let mut by_name = HashMap::default();
        let mut references = Vec::new();
        for (element, declaration) in self.made.elements.iter_mut().zip(&self.element_nodes) {
            for node in declaration.children_called(&["unique", "key", "keyref"]) {
                let id = self.made.constraints.len();
                let name = node.get("name").unwrap_or_default();
                node.require(
                    by_name.insert(expanded(&node.document.namespace, name), (id, node)).is_none(),
                    &format!("{name} is defined twice"),
                )?;
                let mut fields: Vec<_> = node
                    .children_called(&["selector", "field"])
                    .map(|path| key_path::parse(path))
                    .collect::<Result<_>>()?;
                self.made.constraints.push(Constraint {
                    name: name.into(),
                    is_key: node.name == "key",
                    refers: None,
                    selector: fields.remove(0),
                    fields,
                });
                element.constraints.push(id);
                references.extend(node.get("refer").map(|text| (id, node, text)));
            }
        }
        for (id, node, text) in references {
            let all = &mut self.made.constraints;
            let key = by_name
                .get(&node.reference(text)?)
                .filter(|(key, defined)| defined.name != "keyref" && all[*key].fields.len() == all[id].fields.len());
            let (key, _) = key.ok_or_else(|| node.fault(format!("{text} is no key with as many fields")))?;
            all[id].refers = Some(*key);
        }
        Ok(())
    }
}
