//! Checks the text of an element or of an attribute against its simple type.

use super::state::{State, namespace};
use crate::base::error::shown;
use crate::check::findings::Finding;
use crate::check::valid::Use;
use crate::check::xsd::components::Preset;
use crate::check::xsd::identity::FieldValue;
use crate::check::xsd::schema::{Symbol, XmlSchema};
use crate::check::xsd::simple::{Form, Simple};
use crate::check::xsd::value::{Primitive, Value};

impl State<'_> {
    /// Checks the text of an element or of an attribute. Returns its value if a field wants that.
    #[inline]
    pub(super) fn check_value(
        &mut self,
        text: &str,
        simple: &Simple,
        preset: &Option<Preset>,
        attribute: &[u8],
        is_field: bool,
    ) -> Option<FieldValue> {
        let value = simple.value(text, &|prefix| namespace(&self.scope, prefix), &mut self.names);
        let value = value.and_then(|value| match preset {
            Some(preset) if preset.is_fixed && preset.value != value && preset.text != text => {
                Err(format!("the fixed value \"{}\"", preset.text))
            }
            _ => Ok(value),
        });
        let value = value.unwrap_or_else(|expected| {
            let name = if attribute.is_empty() { String::new() } else { shown(attribute) + "=" };
            self.report(Finding::unexpected(format!("{name}\"{}\"", shown(text.as_bytes())), vec![expected]));
            self.names.clear();
            Value::Text(Primitive::Any, text.into())
        });
        while let Some((form, name)) = self.names.pop() {
            if form != Form::Entity {
                let role = if form == Form::IdRef { Use::Reference } else { Use::Definition };
                self.ids.note(name.as_bytes(), role, self.shown_path());
                continue;
            }
            let entity = self.dtd.as_ref().and_then(|dtd| dtd.entities.get(name.as_bytes()));
            if entity.and_then(|entity| entity.notation()).is_none() {
                self.complain(format!("{name} is no unparsed entity"));
            }
        }
        is_field.then(|| FieldValue::Simple {
            identity: value.identity(),
            text: shown(text.as_bytes()),
            is_nillable: false,
        })
    }

    pub(super) fn use_preset(
        &mut self,
        attribute: Option<Symbol>,
        preset: &Preset,
        simple: &Simple,
        is_nillable: bool,
        schema: &XmlSchema,
    ) {
        if self.identities.wants(attribute, schema) {
            self.identities.give(
                attribute,
                &FieldValue::Simple { identity: preset.value.identity(), text: preset.text.clone(), is_nillable },
                schema,
            );
        }
        if simple.form == Form::IdRef {
            self.ids.note(preset.text.trim().as_bytes(), Use::Reference, self.shown_path());
        }
    }
}
