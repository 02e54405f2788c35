//! ELEMENT, ATTLIST, ENTITY and NOTATION. Each is read from after its keyword to before its `>`.

use super::attribute_value::{Entities, expand_entity_in_attribute};
use super::entity_table::{Entity, EntityBody};
use super::lexer::{DECLARATION_BYTES, Lexer, NAME_BYTES};
use super::meter::Meter;
use super::model::{AttributeDeclaration, AttributeType, ElementDeclaration, Presence};
use super::source::Bytes;
use crate::base::error::{Result, shown};
use crate::base::lexical::{Reference, is_char, reference};
use std::sync::Arc;

impl Lexer<'_> {
    pub(super) fn element_declaration(&mut self) -> Result<()> {
        let origin = self.origin();
        let external_markup = self.in_external_markup();
        self.required_space()?;
        let name = self.name()?;
        self.required_space()?;
        let content = self.content()?;
        self.charge(DECLARATION_BYTES)?;
        self.dtd.elements.push(ElementDeclaration { name, content, external_markup, origin });
        Ok(())
    }

    pub(super) fn attribute_list(&mut self) -> Result<()> {
        let external_markup = self.in_external_markup();
        self.required_space()?;
        let element = self.name()?;
        while self.space()? && !self.rest().starts_with(b">") {
            let origin = self.origin();
            let name = self.name()?;
            self.required_space()?;
            let kind = self.attribute_type()?;
            self.charge(DECLARATION_BYTES)?;
            self.required_space()?;
            let (presence, default) = self.attribute_default()?;
            if !self.muted {
                let element = element.clone();
                self.dtd.attributes.push(AttributeDeclaration {
                    element,
                    name,
                    kind,
                    presence,
                    default,
                    external_markup,
                    origin,
                });
            }
        }
        Ok(())
    }

    fn attribute_type(&mut self) -> Result<AttributeType> {
        if self.rest().starts_with(b"(") {
            return Ok(AttributeType::Enumeration(self.alternatives(Self::name_token)?));
        }
        Ok(match &*self.name().map_err(|_| self.expected("an attribute type"))? {
            b"CDATA" => AttributeType::Cdata,
            b"ID" => AttributeType::Id,
            b"IDREF" => AttributeType::IdRef,
            b"IDREFS" => AttributeType::IdRefs,
            b"ENTITY" => AttributeType::Entity,
            b"ENTITIES" => AttributeType::Entities,
            b"NMTOKEN" => AttributeType::NmToken,
            b"NMTOKENS" => AttributeType::NmTokens,
            b"NOTATION" => {
                self.required_space()?;
                AttributeType::Notation(self.alternatives(Self::name)?)
            }
            _ => return Err(self.expected("an attribute type")),
        })
    }

    fn alternatives(&mut self, word: fn(&mut Self) -> Result<Bytes>) -> Result<Vec<Bytes>> {
        self.expect("(")?;
        let mut words = Vec::new();
        loop {
            self.space()?;
            self.charge(NAME_BYTES)?;
            words.push(word(self)?);
            self.space()?;
            if !self.eat("|") {
                self.expect(")")?;
                return Ok(words);
            }
        }
    }

    fn attribute_default(&mut self) -> Result<(Presence, Option<Bytes>)> {
        if self.eat("#REQUIRED") {
            return Ok((Presence::Required, None));
        }
        if self.eat("#IMPLIED") {
            return Ok((Presence::Optional, None));
        }
        let mut presence = Presence::Optional;
        if self.eat("#FIXED") {
            self.required_space()?;
            presence = Presence::Fixed;
        }
        let literal = self.literal()?;
        let value = self.default_value(&literal).map_err(|error| error.at(self.origin().place()))?;
        Ok((presence, Some(value)))
    }

    fn default_value(&mut self, mut literal: &[u8]) -> Result<Bytes> {
        let mut value = Vec::new();
        while let Some(&byte) = literal.first() {
            let (kept, length): (&[u8], _) = match byte {
                b'<' => return Err(self.error("'<' in the default of an attribute")),
                b'"' => (b"&quot;", 1),
                b'\r' => (b" ", 1),
                b'&' => match reference(literal) {
                    Reference::Predefined { length, .. } => (&literal[..length], length),
                    Reference::Numeric { code, length } if is_char(code) => (&literal[..length], length),
                    Reference::Entity { name, length } => {
                        expand_entity_in_attribute(name, self, &mut value)?;
                        (b"", length)
                    }
                    _ => return Err(self.error("a bad reference in the default of an attribute")),
                },
                _ => (&literal[..1], 1),
            };
            value.extend_from_slice(kept);
            literal = &literal[length..];
        }
        Ok(value.into())
    }

    pub(super) fn entity_declaration(&mut self) -> Result<()> {
        let origin = self.origin();
        let external_markup = self.in_external_markup();
        self.required_space()?;
        let is_parameter = self.eat("%");
        if is_parameter {
            self.required_space()?;
        }
        let name = self.name()?;
        self.required_space()?;
        // `body` borrows from these, so they must outlive the branch that fills them.
        let text;
        let id;
        let mut notation;
        let body = if matches!(self.rest(), [b'"' | b'\'', ..]) {
            text = self.entity_value()?;
            EntityBody::Internal(&text)
        } else {
            id = self.external_id(false)?;
            notation = None;
            if !is_parameter && self.space()? && self.eat("NDATA") {
                self.required_space()?;
                notation = Some(self.name()?);
            }
            self.charge(DECLARATION_BYTES)?;
            EntityBody::External(&id, notation.as_deref())
        };
        if self.muted || self.incomplete {
            return Ok(());
        }
        self.dtd.has_external_entities |= matches!(body, EntityBody::External(_, None)) && !is_parameter;
        let table = if is_parameter { &mut self.dtd.parameters } else { &mut self.dtd.entities };
        table.declare(&name, Entity { body, external_markup }, origin)
    }

    pub(super) fn notation_declaration(&mut self) -> Result<()> {
        self.required_space()?;
        let name = self.name()?;
        self.required_space()?;
        self.external_id(true)?;
        self.charge(NAME_BYTES)?;
        if !self.dtd.notations.insert(name.clone()) {
            self.problem(format!("the notation {} is declared twice", shown(&name)));
        }
        Ok(())
    }
}

/// A default may name only entities that are declared before it.
impl Entities for Lexer<'_> {
    fn in_attribute(&mut self, name: &[u8]) -> Result<Option<Arc<[u8]>>> {
        let entity = if self.in_external_markup() { self.dtd.entities.get(name) } else { self.dtd.entity(name)? };
        match entity.map(|entity| entity.body) {
            Some(EntityBody::Internal(text)) => Ok(Some(text.into())),
            Some(EntityBody::External(..)) => Err(self.error("the default of an attribute names an external entity")),
            None => {
                self.problem(format!("the entity &{}; is not declared before the default that uses it", shown(name)));
                Ok(None)
            }
        }
    }

    fn meter(&mut self) -> &mut Meter {
        &mut self.locator.meter
    }
}
