//! A schema that has been loaded, built and found sound, in the form that validation needs.

use super::build::Builder;
use super::components::{ANY_TYPE, Components, Particle, RESTRICTION, SUBSTITUTION, Term, Type, XSI};
use super::content::Model;
use super::document::Node;
use super::load::Loader;
use super::restriction::{attribute_fault, particle_restricts};
use super::value::{expanded, namespace_of};
use crate::base::error::Result;
use crate::dtd::Locator;
use crate::sax::Settings;
use foldhash::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

/// The number of a name that the schema has. All others in a namespace share one, as do all other namespaces.
pub(super) type Symbol = u32;
const FOREIGN: Symbol = 0;

/// So many are searched faster one by one.
pub(super) const FEW_ATTRIBUTES: usize = 32;

/// The attributes of a type, by their indices there.
pub(super) struct AttributeList {
    symbols: Vec<Symbol>,
    /// Only if they are many.
    indices: HashMap<Symbol, usize>,
    /// Those whose absence needs a look.
    pub(super) watched: Vec<(usize, Symbol)>,
}

impl AttributeList {
    fn new(own: &Type, symbols: Vec<Symbol>) -> Self {
        let numbered = || symbols.iter().copied().enumerate();
        let indices =
            numbered().filter(|_| symbols.len() > FEW_ATTRIBUTES).map(|(index, symbol)| (symbol, index)).collect();
        let is_watched = |(index, _): &(usize, Symbol)| {
            own.attributes[*index].is_required || own.attributes[*index].preset.is_some()
        };
        Self { indices, watched: numbered().filter(is_watched).collect(), symbols }
    }

    #[inline]
    pub(super) fn index_of(&self, symbol: Symbol) -> Option<usize> {
        if self.indices.is_empty() {
            self.symbols.iter().position(|&known| known == symbol)
        } else {
            self.indices.get(&symbol).copied()
        }
    }
}

/// The attributes of the `xsi` namespace, which any element may have.
pub(super) struct InstanceSymbols {
    pub(super) type_name: Symbol,
    pub(super) nil: Symbol,
    schema_location: Symbol,
    no_namespace_schema_location: Symbol,
}

impl InstanceSymbols {
    pub(super) fn contains(&self, symbol: Symbol) -> bool {
        [self.type_name, self.nil, self.schema_location, self.no_namespace_schema_location].contains(&symbol)
    }
}

pub(crate) struct XmlSchema {
    pub(super) all: Components,
    /// By type.
    pub(super) models: Vec<Model>,
    pub(super) attribute_lists: Vec<AttributeList>,
    pub(super) names: Vec<String>,
    symbols: HashMap<String, Symbol>,
}

impl XmlSchema {
    pub(crate) fn load(files: &[PathBuf], locator: &mut Locator, settings: &Settings) -> Result<Self> {
        let mut loader = Loader::new(locator, settings);
        for file in files {
            loader.add(file)?;
        }
        loader.finish()?;
        let mut builder = Builder::build(&loader.definitions)?;
        add_substitutes(&mut builder.made);
        let mut models: Vec<_> = builder.made.types.iter().map(|_| Model::default()).collect();
        models[ANY_TYPE] =
            Model::new(builder.made.types[ANY_TYPE].particle.as_ref(), &builder.made).unwrap_or_default();
        for (id, node) in &builder.type_nodes {
            models[*id] = Model::new(builder.made.types[*id].particle.as_ref(), &builder.made)
                .map_err(|reason| node.fault(reason))?;
            let fault =
                models[*id].fault(&builder.made).or_else(|| restriction_fault(&builder.made.types[*id], &builder.made));
            if let Some(reason) = fault {
                return Err(node.fault(reason));
            }
        }
        for (node, original) in &loader.restrictions {
            check_redefinition(node, &loader.definitions[&(node.name.clone(), original.clone())], &mut builder)?;
        }
        // The name of `FOREIGN`.
        let names = vec!["{ }".into()];
        let symbols = HashMap::default();
        let mut schema = Self { all: Components::default(), models, attribute_lists: Vec::new(), names, symbols };
        schema.add_symbols(&builder.made);
        Ok(Self { all: builder.made, ..schema })
    }

    fn add_symbols(&mut self, all: &Components) {
        let terms = self.models.iter().flat_map(|model| model.positions().map(|position| model.term(position)));
        let wildcards = terms
            .filter_map(|term| if let Term::Any(any) = term { Some(&**any) } else { None })
            .chain(all.types.iter().flat_map(|own| &own.wildcard));
        let namespaces: Vec<_> =
            wildcards.flat_map(|wildcard| &wildcard.listed).map(|namespace| expanded(namespace, "")).collect();
        let paths = all
            .constraints
            .iter()
            .flat_map(|constraint| constraint.fields.iter().flatten().chain(&constraint.selector));
        let tests = paths.flat_map(|path| path.steps.iter().chain(&path.attribute));
        for name in namespaces
            .iter()
            .chain(tests)
            .chain(all.elements.iter().map(|element| &element.name))
            .chain(all.global_attributes.keys())
        {
            self.intern(name);
        }
        for own in &all.types {
            let symbols = own.attributes.iter().map(|attribute| self.intern(&attribute.name)).collect();
            self.attribute_lists.push(AttributeList::new(own, symbols));
        }
    }

    fn intern(&mut self, name: &str) -> Symbol {
        let mut add = |name: String| {
            *self.symbols.entry(name).or_insert_with_key(|name| {
                self.names.push(name.clone());
                self.names.len() as Symbol - 1
            })
        };
        // Its namespace gets a symbol too, for the names there that the schema lacks.
        add(expanded(namespace_of(name), ""));
        add(name.into())
    }

    pub(super) fn symbol(&self, namespace: &str, local: &str) -> Symbol {
        self.symbols
            .get(&expanded(namespace, local))
            .or_else(|| self.symbols.get(&expanded(namespace, "")))
            .copied()
            .unwrap_or(FOREIGN)
    }

    pub(super) fn name(&self, symbol: Symbol) -> &str {
        &self.names[symbol as usize]
    }

    pub(super) fn instance_symbols(&self) -> InstanceSymbols {
        InstanceSymbols {
            type_name: self.symbol(XSI, "type"),
            nil: self.symbol(XSI, "nil"),
            schema_location: self.symbol(XSI, "schemaLocation"),
            no_namespace_schema_location: self.symbol(XSI, "noNamespaceSchemaLocation"),
        }
    }
}

fn add_substitutes(all: &mut Components) {
    for member in 0..all.elements.len() {
        let heads: Vec<_> = std::iter::successors(all.elements[member].head, |&head| all.elements[head].head).collect();
        for head in heads {
            let own = all.elements[member].type_id;
            let base = all.elements[head].type_id;
            let between =
                std::iter::successors(Some(own), |&at| (at != base && at != ANY_TYPE).then(|| all.types[at].base))
                    .skip(1);
            let blocked = between.fold(all.elements[head].blocks, |blocked, at| blocked | all.types[at].blocks);
            if blocked & SUBSTITUTION == 0 && all.derives(own, base, blocked) {
                all.elements[head].substitutes.push(member);
                all.elements[member].stands_for.push(head);
            }
        }
    }
}

fn restriction_fault(own: &Type, all: &Components) -> Option<String> {
    let base = Some(&all.types[own.base]).filter(|_| own.derivation == RESTRICTION && own.base != ANY_TYPE)?;
    let fits = match (&own.particle, &base.particle) {
        _ if own.simple.is_some() => true,
        (None, particle) => base.simple.is_none() && particle.iter().all(Particle::is_emptiable),
        (Some(derived), Some(particle)) => {
            (base.is_mixed || !own.is_mixed) && particle_restricts(derived, particle, all)
        }
        (Some(derived), None) => base.simple.is_none() && !own.is_mixed && derived.range().1 == 0,
    };
    if !fits {
        return Some(format!("this content does not restrict that of {}", base.name));
    }
    attribute_fault((&own.attributes, &own.wildcard), (&base.attributes, &base.wildcard), all)
}

fn check_redefinition(node: &Rc<Node>, original: &Rc<Node>, builder: &mut Builder) -> Result<()> {
    if node.name == "group" {
        let own = Particle::once(builder.group(node)?);
        let base = Particle::once(builder.group(original)?);
        return node.require(
            particle_restricts(&own, &base, &builder.made),
            "this group does not restrict the one that it redefines",
        );
    }
    let own = builder.attribute_group(node)?;
    let base = builder.attribute_group(original)?;
    match attribute_fault((&own.uses, &own.wildcard), (&base.uses, &base.wildcard), &builder.made) {
        Some(reason) => Err(node.fault(reason)),
        None => Ok(()),
    }
}
