//! Makes components of the definitions, each when it is first needed.

mod declarations;
mod types;

use super::components::*;
use super::content::MOST_NODES;
use super::document::{DEEPEST, Node};
use super::load::Definitions;
use super::simple::{Form, count, words};
use super::syntax::ways;
use super::value::namespace_of;
use crate::base::error::Result;
use foldhash::HashMap;
use std::rc::Rc;
use std::sync::Arc;

/// The attributes that a type or a group lists.
#[derive(Clone, Default)]
pub(super) struct AttributeSet {
    pub(super) uses: Vec<Attribute>,
    /// The `origin` of each of those, by its name.
    pub(super) origins: HashMap<String, usize>,
    pub(super) prohibited: foldhash::HashSet<String>,
    pub(super) wildcard: Option<Wildcard>,
}

pub(super) struct Builder<'a> {
    definitions: &'a Definitions,
    pub(super) made: Components,
    /// The definitions of the complex types, and of the elements by their number.
    pub(super) type_nodes: Vec<(TypeId, Rc<Node>)>,
    pub(super) element_nodes: Vec<Rc<Node>>,
    types: HashMap<*const Node, TypeId>,
    elements: HashMap<*const Node, ElementId>,
    groups: HashMap<*const Node, Term>,
    attribute_groups: HashMap<*const Node, AttributeSet>,
    /// The size and the depth of each group, by its members, once all references are written out.
    extents: HashMap<*const Particle, (usize, usize)>,
    /// The definitions that are being built. To need one of them again is to go in a circle.
    pending: Vec<*const Node>,
}

fn ways_of(node: &Node, attribute: &str, applicable: Ways) -> Ways {
    let text = node.get(attribute).or(node.document.defaults.get(&format!("{attribute}Default")).map(String::as_str));
    text.and_then(|text| ways(text, Ways::MAX)).unwrap_or(0) & applicable
}

fn wildcard(node: &Node) -> Wildcard {
    let own = &node.document.namespace;
    let namespace = |word| match word {
        "##targetNamespace" => own.clone(),
        "##local" => String::new(),
        uri => uri.into(),
    };
    let (is_negated, listed) = match node.get("namespace").unwrap_or("##any") {
        "##any" => (true, Vec::new()),
        "##other" => (true, vec![own.clone(), String::new()]),
        list => (false, words(list).map(namespace).collect()),
    };
    let process = match node.get("processContents") {
        Some("skip") => Process::Skip,
        Some("lax") => Process::Lax,
        _ => Process::Strict,
    };
    Wildcard { is_negated, listed, process }
}

impl AttributeSet {
    pub(super) fn add(&mut self, attribute: Attribute, node: &Node) -> Result<()> {
        if let Some(&origin) = self.origins.get(&attribute.name) {
            return node
                .require(origin == attribute.origin, &format!("the attribute {} is declared twice", attribute.name));
        }
        let is_id = |attribute: &Attribute| attribute.simple.form == Form::Id;
        node.require(!is_id(&attribute) || !self.uses.iter().any(is_id), "only one attribute may be an ID")?;
        self.origins.insert(attribute.name.clone(), attribute.origin);
        self.uses.push(attribute);
        Ok(())
    }
}

impl<'a> Builder<'a> {
    pub(super) fn build(definitions: &'a Definitions) -> Result<Self> {
        let mut builder = Self {
            definitions,
            made: Components::built_in(),
            extents: HashMap::default(),
            type_nodes: Vec::new(),
            element_nodes: Vec::new(),
            types: HashMap::default(),
            elements: HashMap::default(),
            groups: HashMap::default(),
            attribute_groups: HashMap::default(),
            pending: Vec::new(),
        };
        for ((kind, name), node) in definitions {
            match &**kind {
                "type" => {
                    let id = builder.type_of(node)?;
                    builder.made.global_types.entry(name.clone()).or_insert(id);
                }
                "element" => {
                    let id = builder.element(node, true);
                    builder.made.global_elements.insert(name.clone(), id);
                }
                "attribute" => {
                    let attribute = builder.attribute(node, true)?;
                    builder.made.global_attributes.insert(name.clone(), attribute);
                }
                "group" => builder.group(node).map(drop)?,
                "attributeGroup" => builder.attribute_group(node).map(drop)?,
                _ => {}
            }
        }
        // Completing an element may add others.
        let mut next = 0;
        while next < builder.made.elements.len() {
            builder.complete_element(next)?;
            next += 1;
        }
        builder.add_constraints()?;
        Ok(builder)
    }

    pub(super) fn definition(&self, kind: &str, node: &Node, text: &str) -> Result<&'a Rc<Node>> {
        let name = node.reference(text)?;
        let is_later = namespace_of(&name) == XSD
            && ["dateTimeStamp", "Duration", "anyAtomicType"].iter().any(|end| name.ends_with(end));
        let remedy = if is_later { "; it needs XSD 1.1, and only 1.0 is supported" } else { "" };
        self.definitions
            .get(&(kind.into(), name))
            .ok_or_else(|| node.fault(format!("the {kind} {text} is not defined{remedy}")))
    }

    fn within<T>(&mut self, node: &Rc<Node>, build: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        node.require(!self.pending.contains(&Rc::as_ptr(node)), "this definition depends on itself")?;
        node.require(self.pending.len() < DEEPEST, "definitions depend on each other too deeply")?;
        self.pending.push(Rc::as_ptr(node));
        let built = build(self)?;
        self.pending.pop();
        Ok(built)
    }

    pub(super) fn named_type(&mut self, node: &Node, text: &str) -> Result<TypeId> {
        match self.made.global_types.get(&node.reference(text)?) {
            Some(&id) => Ok(id),
            None => self.type_of(self.definition("type", node, text)?),
        }
    }

    /// The type that a node names in an attribute or has as a child.
    fn given_type(&mut self, node: &Node, attribute: &str) -> Result<Option<TypeId>> {
        match (node.get(attribute), node.child(&["simpleType", "complexType"])) {
            (Some(_), Some(_)) => Err(node.fault(format!("{attribute} may not stand together with a type of its own"))),
            (Some(text), _) => self.named_type(node, text).map(Some),
            (_, child) => child.map(|child| self.type_of(child)).transpose(),
        }
    }

    pub(super) fn type_of(&mut self, node: &Rc<Node>) -> Result<TypeId> {
        if let Some(&id) = self.types.get(&Rc::as_ptr(node)) {
            return Ok(id);
        }
        let is_simple = node.name == "simpleType";
        let mut made = self
            .within(node, |builder| if is_simple { builder.simple_type(node) } else { builder.complex_type(node) })?;
        let id = self.made.types.len();
        made.name = node.get("name").unwrap_or_default().into();
        made.finals = ways_of(node, "final", !SUBSTITUTION);
        made.blocks = ways_of(node, "block", EXTENSION | RESTRICTION);
        match &mut made.simple {
            Some((_, own)) if is_simple => {
                *own = id;
                made.blocks = 0;
            }
            _ => self.type_nodes.push((id, node.clone())),
        }
        self.made.types.push(made);
        self.types.insert(Rc::as_ptr(node), id);
        Ok(id)
    }

    pub(super) fn group(&mut self, node: &Rc<Node>) -> Result<Term> {
        if !self.groups.contains_key(&Rc::as_ptr(node)) {
            let model =
                node.child(&["all", "choice", "sequence"]).ok_or_else(|| node.fault("a group needs a model"))?;
            let term = self.within(node, |builder| builder.particle(model))?.term;
            self.groups.insert(Rc::as_ptr(node), term);
        }
        Ok(self.groups[&Rc::as_ptr(node)].clone())
    }

    /// Groups that refer to each other can make a model of any size from a few lines.
    fn measured(&mut self, compositor: Compositor, members: Arc<[Particle]>, node: &Node) -> Result<Term> {
        let extent = |member: &Particle| match &member.term {
            Term::Group(_, inner) => self.extents.get(&inner.as_ptr()).copied().unwrap_or((1, 1)),
            _ => (1, 1),
        };
        let mut size = 1;
        let mut depth = 1;
        for (member_size, member_depth) in members.iter().map(extent) {
            size += member_size;
            depth = depth.max(member_depth + 1);
        }
        node.require(size <= MOST_NODES && depth <= DEEPEST, "this content model is too large")?;
        self.extents.insert(members.as_ptr(), (size, depth));
        Ok(Term::Group(compositor, members))
    }

    pub(super) fn particle(&mut self, node: &Rc<Node>) -> Result<Particle> {
        let [least, most] =
            ["minOccurs", "maxOccurs"].map(|bound| node.get(bound).map_or(1, |text| count(text).unwrap_or(UNBOUNDED)));
        node.require(least <= most, "minOccurs is greater than maxOccurs")?;
        let term = match (&*node.name, node.get("ref")) {
            ("element", Some(text)) => Term::Element(self.element(self.definition("element", node, text)?, true)),
            ("element", None) => Term::Element(self.element(node, false)),
            ("any", _) => Term::Any(wildcard(node).into()),
            (_, Some(text)) => self.group(self.definition("group", node, text)?)?,
            (name, None) => {
                let compositor = match name {
                    "all" => Compositor::All,
                    "choice" => Compositor::Choice,
                    _ => Compositor::Sequence,
                };
                let mut members = Vec::new();
                for child in node.children.iter().filter(|child| child.name != "annotation") {
                    let member = self.within(child, |builder| builder.particle(child))?;
                    child.require(
                        !matches!(member.term, Term::Group(Compositor::All, _)),
                        "all must be the whole of a content model",
                    )?;
                    child.require(
                        compositor != Compositor::All || member.most <= 1,
                        "a member of all may occur only once; more needs XSD 1.1",
                    )?;
                    if member.most > 0 {
                        members.push(member);
                    }
                }
                self.measured(compositor, members.into(), node)?
            }
        };
        node.require(most == 1 || !matches!(term, Term::Group(Compositor::All, _)), "all must have maxOccurs=\"1\"")?;
        Ok(Particle { least, most, term })
    }
}
