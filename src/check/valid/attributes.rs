//! The validity constraints on the attributes of a tag.

use super::{Use, Validator};
use crate::base::error::{Result, shown};
use crate::base::lexical::collapse;
use crate::check::compiled::{AttributeRule, Compiled, ElementType};
use crate::check::dtd_rules::unmet_type;
use crate::check::findings::Finding;
use crate::check::model::Symbol;
use crate::dtd::{AttributeType, Presence};
use crate::sax::{Attribute, Event};

impl Validator<'_> {
    #[inline(always)]
    pub(super) fn attributes(&mut self, symbol: Symbol, tag: &Event) -> Result<()> {
        let element = self.schema.0.element(symbol);
        self.tags += 1;
        let mut is_plain = !tag.is_unresolved();
        // Without defaults all attributes are written ones, and `attributes` is the quicker way to them.
        let attributes = if self.has_defaults { tag.written_attributes() } else { tag.attributes() };
        for attribute in attributes {
            match element.attribute_numbers.get(attribute.name) {
                Some(&number) => {
                    self.stamps[number] = self.tags;
                    is_plain &= element.attributes[number].is_free;
                }
                None => is_plain = false,
            }
        }
        if is_plain && element.watched.iter().all(|&number| self.stamps[number] == self.tags) {
            return Ok(());
        }
        // The rare path gets a copy, so that the usual one can keep the event in registers.
        self.look_closer(symbol, &{ *tag })
    }

    #[inline(never)]
    fn look_closer(&mut self, symbol: Symbol, tag: &Event) -> Result<()> {
        let schema = self.schema.0.clone();
        let mut scratch = std::mem::take(&mut self.scratch);
        let element = schema.element(symbol);
        for attribute in tag.written_attributes() {
            match element.attribute_numbers.get(attribute.name).map(|&number| &element.attributes[number]) {
                Some(rule) if rule.is_free && !tag.is_unresolved() => {}
                Some(rule) => self.given(&schema, rule, attribute, &mut scratch),
                None => self.undeclared_attribute(element, attribute.name.bytes),
            }
        }
        for &number in &element.watched {
            if self.stamps[number] != self.tags {
                self.absent(&schema, &element.attributes[number]);
            }
        }
        self.scratch = scratch;
        Ok(())
    }

    fn undeclared_attribute(&mut self, element: &ElementType, name: &[u8]) {
        let mut expected: Vec<_> = element.attributes.iter().map(|rule| shown(&rule.declaration.name)).collect();
        if expected.is_empty() {
            expected.push("no attribute".into());
        }
        self.report(Finding::unexpected(format!("the undeclared attribute {}", shown(name)), expected));
    }

    fn given(
        &mut self,
        schema: &Compiled,
        rule: &AttributeRule,
        attribute: Attribute,
        [decoded, collapsed]: &mut [Vec<u8>; 2],
    ) {
        let declaration = &rule.declaration;
        let name = || shown(attribute.name.bytes);
        let Ok(mut value) = attribute.value(decoded) else {
            return self
                .report(Finding::new(format!("the attribute {} refers to an entity that is not declared", name())));
        };
        if declaration.kind != AttributeType::Cdata && value.contains(&b' ') {
            collapsed.clear();
            collapse(value, |byte| byte == b' ', collapsed);
            if self.is_standalone && declaration.external_markup && collapsed != value {
                self.report(Finding::new(format!(
                    "an external declaration changes the value of {}, but the document says standalone=\"yes\"",
                    name()
                )));
            }
            value = collapsed;
        }
        let fixed = rule.default.as_deref().filter(|&fixed| declaration.presence == Presence::Fixed && fixed != value);
        let unmet = if rule.allowed.contains(value) { None } else { unmet_type(&declaration.kind, value) };
        match unmet.or(fixed.map(|fixed| format!("the fixed value \"{}\"", shown(fixed)))) {
            Some(wanted) => self.report(Finding::unexpected(format!("{}=\"{}\"", name(), shown(value)), vec![wanted])),
            None => self.references(schema, rule, value),
        }
    }

    fn absent(&mut self, schema: &Compiled, rule: &AttributeRule) {
        let name = shown(&rule.declaration.name);
        let Some(default) = &rule.default else {
            return self.report(Finding {
                expected: vec![name.clone()],
                ..Finding::new(format!("the required attribute {name} is missing"))
            });
        };
        if self.is_standalone && rule.declaration.external_markup {
            self.report(Finding::new(format!(
                "{name} has an external default, but the document says standalone=\"yes\""
            )));
        }
        self.references(schema, rule, default);
    }

    /// Follows up what a value of the right form names.
    fn references(&mut self, schema: &Compiled, rule: &AttributeRule, value: &[u8]) {
        for word in value.split(|&byte| byte == b' ') {
            match rule.declaration.kind {
                AttributeType::Id => self.ids.note(word, Use::Definition, self.path()),
                AttributeType::IdRef | AttributeType::IdRefs => self.ids.note(word, Use::Reference, self.path()),
                AttributeType::Entity | AttributeType::Entities
                    if schema.dtd.entities.get(word).is_none_or(|entity| entity.notation().is_none()) =>
                {
                    let found = format!("{}=\"{}\"", shown(&rule.declaration.name), shown(word));
                    self.report(Finding::unexpected(found, vec!["the name of an unparsed entity".into()]));
                }
                _ => {}
            }
        }
    }
}
