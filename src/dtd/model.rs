//! What a DTD declares.

use super::entity_table::{Entity, EntityTable};
use super::source::{Bytes, Origin};
use crate::base::error::{Error, Result, shown};
use crate::base::escape::{Position, unescape};
use crate::base::lexical::collapse;
use foldhash::HashSet;

#[derive(Clone, Default)]
pub(crate) struct Dtd {
    pub(crate) entities: EntityTable,
    pub(super) parameters: EntityTable,
    pub(crate) elements: Vec<ElementDeclaration>,
    pub(crate) attributes: Vec<AttributeDeclaration>,
    pub(crate) notations: HashSet<Bytes>,
    /// Validity constraints that only the parser can see broken.
    pub(crate) problems: Vec<(Origin, String)>,
    pub(crate) standalone: bool,
    /// There is an external subset or a parameter entity reference.
    pub(crate) has_external_markup: bool,
    /// A general entity has its text in another file.
    pub(crate) has_external_entities: bool,
    /// Roughly the memory that the declarations take, once compiled, beyond their text.
    pub(super) bytes: usize,
    /// Why a part of the DTD was not read.
    pub(crate) unread: Option<String>,
}

pub(crate) fn undeclared(name: &[u8]) -> Error {
    Error::malformed(format!("the entity &{}; is not declared", shown(name)))
        .with_remedy("name its DTD with --dtd, or let --lenient resolve HTML names")
}

impl Dtd {
    pub(crate) fn new(standalone: bool) -> Self {
        Self { standalone, ..Self::default() }
    }

    /// The general entity `name`. `None` means that it may be declared where we have not looked.
    pub(crate) fn entity(&self, name: &[u8]) -> Result<Option<Entity<'_>>> {
        let refuse = |why: &str| Err(Error::malformed(format!("the entity &{}; {why}", shown(name))));
        match self.entities.get(name) {
            Some(entity) if self.standalone && entity.external_markup => {
                refuse("is declared externally, but the document says standalone=\"yes\"")
            }
            Some(entity) if entity.notation().is_some() => refuse("is unparsed and cannot be referred to"),
            None if self.standalone || !self.has_external_markup => Err(undeclared(name)),
            found => Ok(found),
        }
    }
}

#[derive(Clone)]
pub(crate) struct ElementDeclaration {
    pub(crate) name: Bytes,
    pub(crate) content: Content,
    pub(crate) external_markup: bool,
    pub(crate) origin: Origin,
}

#[derive(Clone)]
pub(crate) enum Content {
    Empty,
    Any,
    Mixed(Vec<Bytes>),
    /// In postfix order, so that nothing recurses on its nesting.
    Children(Vec<Particle>),
}

#[derive(Clone)]
pub(crate) struct Particle {
    pub(crate) term: Term,
    pub(crate) optional: bool,
    pub(crate) repeated: bool,
}

#[derive(Clone)]
pub(crate) enum Term {
    Name(Bytes),
    /// Of this many preceding particles.
    Sequence(usize),
    Choice(usize),
}

#[derive(Clone)]
pub(crate) struct AttributeDeclaration {
    pub(crate) element: Bytes,
    pub(crate) name: Bytes,
    pub(crate) kind: AttributeType,
    pub(crate) presence: Presence,
    /// As XML, with its entities expanded.
    pub(crate) default: Option<Bytes>,
    pub(crate) external_markup: bool,
    pub(crate) origin: Origin,
}

impl AttributeDeclaration {
    /// The default as a value, normalised for its type.
    pub(crate) fn default_value(&self) -> Option<Result<Vec<u8>>> {
        let default = self.default.as_ref()?;
        let mut value = Vec::new();
        if let Err(error) = unescape(default, Position::Attribute, &mut value) {
            return Some(Err(error));
        }
        if self.kind == AttributeType::Cdata {
            return Some(Ok(value));
        }
        let mut collapsed = Vec::new();
        collapse(&value, |byte| byte == b' ', &mut collapsed);
        Some(Ok(collapsed))
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum AttributeType {
    Cdata,
    Id,
    IdRef,
    IdRefs,
    Entity,
    Entities,
    NmToken,
    NmTokens,
    Notation(Vec<Bytes>),
    Enumeration(Vec<Bytes>),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Presence {
    Required,
    Optional,
    Fixed,
}
