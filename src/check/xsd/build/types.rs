//! Derives simple and complex types from their bases.

use super::Builder;
use crate::base::error::Result;
use crate::check::xsd::components::*;
use crate::check::xsd::document::Node;
use crate::check::xsd::simple::{Facet, Simple, Variety, words};
use crate::check::xsd::syntax::is_facet;
use crate::check::xsd::value::Primitive;
use std::sync::Arc;

impl Builder<'_> {
    /// A simple type that may be used in this way.
    pub(super) fn simple(&self, id: Option<TypeId>, way: Ways, node: &Node) -> Result<Arc<Simple>> {
        let used = id.map(|id| &self.made.types[id]).filter(|used| !used.is_complex);
        node.require(used.is_none_or(|used| used.finals & way == 0), "the final of a type forbids this use of it")?;
        used.and_then(|used| used.simple.clone())
            .map(|(simple, _)| simple)
            .ok_or_else(|| node.fault("a simple type is needed here"))
    }

    pub(super) fn restrict(&self, base: &Simple, node: &Node) -> Result<Simple> {
        let nodes: Vec<_> = node
            .children
            .iter()
            .filter(|child| is_facet(&child.name))
            .map(|child| (child, |prefix: &str| child.namespace(prefix)))
            .collect();
        let facets: Vec<_> = nodes
            .iter()
            .map(|(child, prefixes)| Facet {
                name: &child.name,
                value: child.get("value").unwrap_or_default(),
                is_fixed: child.is("fixed"),
                prefixes,
            })
            .collect();
        for facet in
            facets.iter().filter(|facet| facet.name == "enumeration" && base.primitive() == Primitive::Notation)
        {
            self.definition("notation", node, facet.value.trim())?;
        }
        base.restricted(&facets).map_err(|reason| node.fault(reason))
    }

    pub(super) fn simple_type(&mut self, node: &Node) -> Result<Type> {
        let mut made = Type { base: ANY_SIMPLE_TYPE, derivation: RESTRICTION, ..Type::default() };
        let name = node.get("name");
        let way = node
            .child(&["restriction", "list", "union"])
            .ok_or_else(|| node.fault("a simple type needs a derivation"))?;
        let mut simple = match &*way.name {
            "restriction" => {
                let base = self.given_type(way, "base")?;
                let simple = self.simple(base, RESTRICTION, way)?;
                way.require(!simple.is_any(), "anySimpleType cannot be restricted")?;
                made.base = base.unwrap_or(ANY_SIMPLE_TYPE);
                made.members = self.made.types[made.base].members.clone();
                self.restrict(&simple, way)?
            }
            "list" => {
                let item = self.given_type(way, "itemType")?;
                let item = self.simple(item, LIST, way)?;
                way.require(!item.has_lists() && !item.is_any(), "the items of a list must be atomic")?;
                Simple::new(&format!("a list of {}", item.name), Variety::List(item))
            }
            _ => {
                for text in words(way.get("memberTypes").unwrap_or_default()) {
                    made.members.push(self.named_type(way, text)?);
                }
                for child in way.children_called(&["simpleType"]) {
                    made.members.push(self.type_of(child)?);
                }
                let members: Vec<_> =
                    made.members.iter().map(|&id| self.simple(Some(id), UNION, way)).collect::<Result<_>>()?;
                way.require(!members.is_empty(), "a union needs members")?;
                let names: Vec<_> = members.iter().map(|member| &*member.name).collect();
                // Unions of unions could have names of any length.
                let name: String = names.join(" or ").chars().take(200).collect();
                Simple::new(&name, Variety::Union(members))
            }
        };
        if let Some(name) = name {
            simple.name = name.into();
        }
        // `type_of` puts in the type's own number, once it has one.
        Ok(Type { simple: Some((simple.into(), 0)), ..made })
    }

    pub(super) fn complex_type(&mut self, node: &Node) -> Result<Type> {
        let content = node.child(&["simpleContent", "complexContent"]);
        let way = content.and_then(|content| content.child(&["restriction", "extension"])).map_or(node, |way| way);
        let base_id = way.get("base").map_or(Ok(ANY_TYPE), |text| self.named_type(way, text))?;
        let base = self.made.types[base_id].clone();
        let derivation = if way.name == "extension" { EXTENSION } else { RESTRICTION };
        way.require(base.finals & derivation == 0, "the final of the base type forbids this derivation")?;
        let mut made =
            Type { base: base_id, derivation, is_complex: true, is_abstract: node.is("abstract"), ..Type::default() };
        if content.is_some_and(|content| content.name == "simpleContent") {
            made.simple = Some(self.simple_content(way, &base)?);
        } else {
            way.require(base.is_complex, "complex content needs a complex base type")?;
            made.is_mixed =
                content.filter(|content| content.get("mixed").is_some()).map_or(node, |content| content).is("mixed");
            self.complex_content(way, &base, &mut made)?;
        }
        let mut set = self.attributes(way)?;
        for inherited in base.attributes {
            let is_replaced = set.prohibited.contains(&inherited.name) || set.origins.contains_key(&inherited.name);
            if derivation == EXTENSION || !is_replaced {
                set.add(inherited, way)?;
            }
        }
        let inherited = base.wildcard.filter(|_| derivation == EXTENSION);
        made.wildcard =
            set.wildcard.into_iter().chain(inherited).reduce(|own, base| own.combined(&base, |own, base| own || base));
        way.require(
            made.wildcard.iter().all(Wildcard::is_expressible),
            "the wildcards have no union that can be written",
        )?;
        Ok(Type { attributes: set.uses, ..made })
    }

    pub(super) fn simple_content(&mut self, way: &Node, base: &Type) -> Result<(Arc<Simple>, TypeId)> {
        if way.name == "extension" {
            return base.simple.clone().ok_or_else(|| way.fault("the base type has no simple content"));
        }
        way.require(base.is_complex, "simple content can only restrict a complex type")?;
        let own = way.child(&["simpleType"]).map(|child| self.type_of(child)).transpose()?;
        let (simple, id) = match (own, base.simple.clone()) {
            (None, Some(inherited)) => inherited,
            (Some(own), Some((_, inherited))) if self.made.derives(own, inherited, 0) => {
                (self.simple(Some(own), 0, way)?, own)
            }
            (Some(own), None) if base.is_mixed && base.particle.iter().all(Particle::is_emptiable) => {
                (self.simple(Some(own), 0, way)?, own)
            }
            _ => return Err(way.fault("this content does not restrict that of the base type")),
        };
        Ok((self.restrict(&simple, way)?.into(), id))
    }

    pub(super) fn complex_content(&mut self, way: &Node, base: &Type, made: &mut Type) -> Result<()> {
        let model = way.child(&["group", "all", "choice", "sequence"]);
        let is_bare = model.is_some_and(|model| {
            model.name != "group" && model.children.iter().all(|child| child.name == "annotation")
        });
        let is_empty = |particle: &Particle| {
            particle.most == 0
                || (is_bare && (particle.least == 0 || !matches!(particle.term, Term::Group(Compositor::Choice, _))))
        };
        let own = model.map(|model| self.particle(model)).transpose()?.filter(|particle| !is_empty(particle));
        made.particle =
            own.clone().or(made.is_mixed.then(|| Particle::once(Term::Group(Compositor::Sequence, [].into()))));
        if made.derivation == RESTRICTION {
            return Ok(());
        }
        match (&base.particle, made.particle.take()) {
            (_, None) => {
                made.particle = base.particle.clone();
                made.simple = base.simple.clone();
                made.is_mixed = base.is_mixed;
            }
            (None, added) => {
                way.require(base.simple.is_none(), "elements cannot be added to simple content")?;
                made.particle = added;
            }
            (Some(inherited), Some(_)) => {
                way.require(made.is_mixed == base.is_mixed, "an extension must be mixed just if its base is")?;
                let both: Vec<_> = [inherited.clone()]
                    .into_iter()
                    .chain(own)
                    .filter(|part| {
                        part.range().1 > 0 || part.least > 0 && matches!(part.term, Term::Group(Compositor::Choice, _))
                    })
                    .collect();
                way.require(
                    both.len() < 2 || !both.iter().any(|part| matches!(part.term, Term::Group(Compositor::All, _))),
                    "all cannot be extended; that needs XSD 1.1",
                )?;
                made.particle = Some(if let [one] = &both[..] {
                    one.clone()
                } else {
                    Particle::once(Term::Group(Compositor::Sequence, both.into()))
                });
            }
        }
        Ok(())
    }
}
