//! Checks the attributes of a start tag, and follows `xsi:type` and `xsi:nil`.

use super::state::{Frame, NAMESPACE_DECLARATION, State, namespace, text_of, unmet_wildcard};
use crate::base::error::{Result, shown};
use crate::check::findings::Finding;
use crate::check::xsd::components::{Attribute, Process, SUBSTITUTION, TypeId};
use crate::check::xsd::schema::{FEW_ATTRIBUTES, Symbol, XmlSchema};
use crate::check::xsd::simple::Form;
use crate::check::xsd::value::{namespace_of, resolve};
use crate::sax::Event;

impl State<'_> {
    #[inline(never)]
    pub(super) fn follow_instance_attributes(
        &mut self,
        tag: &Event,
        frame: &mut Frame,
        schema: &XmlSchema,
    ) -> Result<()> {
        let declared = frame.element.map(|id| &schema.all.elements[id]);
        for (index, attribute) in tag.attributes().enumerate() {
            let value = attribute.decoded()?;
            let text = text_of(&value).trim_ascii();
            if self.symbols[index] == self.instance_symbols.type_name {
                let blocked = (declared.map_or(0, |element| element.blocks) | schema.all.types[frame.type_id].blocks)
                    & !SUBSTITUTION;
                match resolve(text, &|prefix| namespace(&self.scope, prefix))
                    .and_then(|name| schema.all.global_types.get(&name))
                {
                    Some(&id) if schema.all.derives(id, frame.type_id, blocked) => frame.type_id = id,
                    Some(_) => {
                        self.complain(format!("xsi:type=\"{}\" may not stand for the declared type", shown(&value)))
                    }
                    None => self.complain(format!("xsi:type=\"{}\" names no type of the schema", shown(&value))),
                }
            } else if self.symbols[index] == self.instance_symbols.nil
                && let Some(element) = declared
            {
                frame.is_nil = element.is_nillable && matches!(text, "true" | "1");
                if !element.is_nillable || (frame.is_nil && element.preset.iter().any(|preset| preset.is_fixed)) {
                    self.complain("found xsi:nil, but this element is not nillable or has a fixed value");
                }
            }
        }
        Ok(())
    }

    pub(super) fn attributes(&mut self, tag: &Event, type_id: TypeId, schema: &XmlSchema) -> Result<()> {
        let own = &schema.all.types[type_id];
        let known = &schema.attribute_lists[type_id];
        let mut scratch = std::mem::take(&mut self.scratch);
        let mut symbols = std::mem::take(&mut self.symbols);
        let mut ids = 0;
        for (attribute, &symbol) in
            tag.attributes().zip(&symbols).filter(|(_, symbol)| **symbol != NAMESPACE_DECLARATION)
        {
            let declared = match known.index_of(symbol) {
                Some(index) => Some(&own.attributes[index]),
                None => self.by_wildcard(symbol, attribute.name.bytes, type_id, schema),
            };
            let is_field = self.identities.wants(Some(symbol), schema);
            if let Some(Attribute { simple, preset, .. }) =
                declared.filter(|own| is_field || own.preset.is_some() || !own.simple.allows_all())
            {
                ids += usize::from(simple.form == Form::Id);
                let text = text_of(attribute.value(&mut scratch)?);
                if let Some(value) = self.check_value(text, simple, preset, attribute.name.bytes, is_field) {
                    self.identities.give(Some(symbol), &value, schema);
                }
            }
        }
        if ids > 1 {
            self.complain("only one attribute may be an ID");
        }
        let are_many = symbols.len() > FEW_ATTRIBUTES;
        if are_many {
            symbols.sort_unstable();
        }
        let is_given =
            |symbol: &Symbol| if are_many { symbols.binary_search(symbol).is_ok() } else { symbols.contains(symbol) };
        for (index, symbol) in known.watched.iter().filter(|(_, symbol)| !is_given(symbol)) {
            let attribute = &own.attributes[*index];
            match &attribute.preset {
                _ if attribute.is_required => self.complain(format!("the attribute {} is required", attribute.name)),
                Some(preset) => self.use_preset(Some(*symbol), preset, &attribute.simple, false, schema),
                None => {}
            }
        }
        self.scratch = scratch;
        self.symbols = symbols;
        Ok(())
    }

    #[inline(never)]
    fn by_wildcard<'s>(
        &mut self,
        symbol: Symbol,
        written: &[u8],
        type_id: TypeId,
        schema: &'s XmlSchema,
    ) -> Option<&'s Attribute> {
        let name = schema.name(symbol);
        let own = &schema.all.types[type_id];
        let global = schema.all.global_attributes.get(name);
        match own.wildcard.as_ref().filter(|wildcard| wildcard.allows_name(name)).map(|wildcard| wildcard.process) {
            _ if self.instance_symbols.contains(symbol) => return global,
            Some(Process::Skip) => {}
            Some(process) if global.is_some() || process == Process::Lax => return global,
            Some(_) => {
                let is_given =
                    schema.all.global_attributes.keys().any(|known| namespace_of(known) == namespace_of(name));
                self.report(unmet_wildcard(format!("the attribute {}", shown(written)), is_given));
            }
            None => {
                let mut expected: Vec<_> = own.attributes.iter().map(|attribute| attribute.name.clone()).collect();
                if expected.is_empty() {
                    expected.push("none".into());
                }
                self.report(Finding::unexpected(format!("the attribute {}", shown(written)), expected));
            }
        }
        None
    }
}
