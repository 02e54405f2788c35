//! Checks each element's place in its parent, and its content.

use super::state::{Frame, NAMESPACE_DECLARATION, State, text_of, unmet_wildcard};
use crate::base::error::{Error, Result};
use crate::base::lexical::{is_blank, split_name};
use crate::check::findings::Finding;
use crate::check::xsd::children::{Progress, Stepper};
use crate::check::xsd::components::{ANY_TYPE, Process};
use crate::check::xsd::content::Match;
use crate::check::xsd::identity::{FieldValue, Outcome};
use crate::check::xsd::schema::{Symbol, XmlSchema};
use crate::check::xsd::value::{expanded, namespace_of};
use crate::sax::Event;

impl State<'_> {
    fn spelt(&self, tag: &Event) -> String {
        let (prefix, local) = split_name(tag.name());
        format!("<{}>", expanded(text_of(self.scope.uri(prefix)), text_of(local)))
    }

    #[cold]
    fn unexpected(&mut self, found: String, schema: &XmlSchema) {
        let Some(frame) = self.open.last().filter(|frame| !frame.has_complained) else { return };
        let mut expected = if frame.is_nil { Vec::new() } else { frame.progress.expected(frame.type_id, schema) };
        if frame.is_nil
            || self.caches.stepper.may_end(&frame.progress, frame.type_id, &schema.models[frame.type_id])
            || expected.is_empty()
        {
            expected.push(format!("</{}>", text_of(&self.path[frame.path_start + 1..])));
        }
        self.report(Finding::unexpected(found, expected));
    }

    /// What the parent's model takes an element for.
    #[inline(always)]
    fn place_child(&mut self, symbol: Symbol, tag: &Event, schema: &XmlSchema) -> Match {
        let is_record = self.open.len() == 1;
        let Some(parent) = self.open.last_mut() else { return Match::Any(Process::Strict) };
        parent.has_content = true;
        parent.has_children = true;
        if parent.is_skipped {
            return Match::Any(Process::Skip);
        }
        let type_id = parent.type_id;
        let anywhere = &mut self.caches.anywhere;
        let mut guess =
            || *anywhere.entry((type_id, symbol)).or_insert_with(|| Stepper::anywhere(type_id, symbol, schema));
        let found = match self.records.as_mut().filter(|_| is_record) {
            _ if parent.is_nil => None,
            Some(records) => {
                let guessed = guess();
                if let Some(found) = guessed {
                    records.push((symbol, found));
                }
                guessed
            }
            None => self.caches.stepper.step(&mut parent.progress, type_id, symbol, schema),
        };
        if let Some(found) = found {
            parent.has_complained = false;
            return found;
        }
        let guessed = guess().unwrap_or(Match::Any(Process::Skip));
        self.unexpected(self.spelt(tag), schema);
        // Children that are out of place in a row are one fault.
        if let Some(parent) = self.open.last_mut() {
            parent.has_complained = true;
        }
        guessed
    }

    pub(super) fn start(&mut self, tag: &Event, schema: &XmlSchema) -> Result<()> {
        let declares =
            tag.may_declare_namespace() && tag.attributes().any(|attribute| attribute.declared_prefix().is_some());
        if declares {
            self.scope.open(tag, self.depth() + 1)?;
            self.forget_names();
        }
        let symbol = self.symbol(tag.key(), false, schema);
        let found = self.place_child(symbol, tag, schema);
        let element = match found {
            Match::Element(id) => Some(id),
            Match::Any(Process::Skip) => None,
            Match::Any(_) => schema.all.global_elements.get(schema.name(symbol)).copied(),
        };
        let declared = element.map(|id| &schema.all.elements[id]);
        let is_skipped = found == Match::Any(Process::Skip);
        let type_id = declared.map_or(ANY_TYPE, |element| element.type_id);
        let path_start = self.path.len();
        self.path.push(b'/');
        self.path.extend_from_slice(tag.name());
        let mut frame = Frame {
            path_start,
            element,
            type_id,
            progress: Progress::new(),
            is_skipped,
            is_nil: false,
            keeps_text: false,
            has_content: false,
            has_children: false,
            has_complained: false,
            declares,
        };
        let constraints = declared.map_or(&[][..], |element| &element.constraints);
        if self.identities.is_active() || !constraints.is_empty() {
            self.identities.start(symbol, constraints, schema);
        }
        if is_skipped {
            self.open.push(frame);
            return Ok(());
        }
        self.symbols.clear();
        for attribute in tag.attributes() {
            let symbol = if declares && attribute.declared_prefix().is_some() {
                NAMESPACE_DECLARATION
            } else {
                self.symbol(attribute.name, true, schema)
            };
            self.symbols.push(symbol);
        }
        let has_type = self.symbols.contains(&self.instance_symbols.type_name);
        if has_type || self.symbols.contains(&self.instance_symbols.nil) {
            self.follow_instance_attributes(tag, &mut frame, schema)?;
        }
        let own = &schema.all.types[frame.type_id];
        frame.keeps_text = own.simple.as_ref().is_some_and(|(simple, _)| !simple.allows_all())
            || declared.is_some_and(|element| element.preset.is_some())
            || (own.simple.is_some() && self.identities.wants(None, schema));
        let type_id = frame.type_id;
        self.open.push(frame);
        self.text.clear();
        if element.is_none() && !has_type && found == Match::Any(Process::Strict) {
            self.undeclared(tag, schema);
        }
        if own.is_abstract || declared.is_some_and(|element| element.is_abstract) {
            self.complain(if own.is_abstract {
                "its type is abstract; name another with xsi:type"
            } else {
                "this element is abstract"
            });
        }
        if self.symbols.is_empty() && own.attributes.is_empty() {
            Ok(())
        } else {
            self.attributes(tag, type_id, schema)
        }
    }

    /// For the scope. A helper counts from beyond any depth, so that it closes nothing that it has inherited.
    fn depth(&self) -> usize {
        self.open.len() + if self.records.is_some() { usize::MAX / 2 } else { 0 }
    }

    #[cold]
    fn undeclared(&mut self, tag: &Event, schema: &XmlSchema) {
        if self.open.len() > 1 {
            let namespace = text_of(self.scope.uri(split_name(tag.name()).0));
            let is_given = schema.all.global_elements.keys().any(|name| namespace_of(name) == namespace);
            return self.report(unmet_wildcard(self.spelt(tag), is_given));
        }
        let mut expected: Vec<_> = schema.all.global_elements.keys().map(|name| format!("<{name}>")).collect();
        expected.sort();
        if expected.is_empty() {
            expected.push("an element that is declared".into());
        }
        self.report(Finding::unexpected(self.spelt(tag), expected));
    }

    #[inline]
    pub(super) fn characters(&mut self, event: &Event, schema: &XmlSchema) -> Result<()> {
        let Some(frame) = self.open.last_mut().filter(|frame| !frame.is_skipped && !event.content().is_empty()) else {
            return Ok(());
        };
        let own = &schema.all.types[frame.type_id];
        frame.has_content = true;
        if frame.keeps_text && !frame.has_children {
            event.append_value(&mut self.text)?;
            if self.text.len() > self.limit {
                return Err(Error::over_budget("a value that has a type"));
            }
        }
        let is_allowed = !frame.is_nil
            && (own.simple.is_some()
                || own.is_mixed
                || (own.particle.is_some() && (event.is_blank() || is_blank(event.value(&mut self.scratch)?))));
        if !is_allowed {
            self.unexpected("text".into(), schema);
            if let Some(frame) = self.open.last_mut() {
                frame.has_complained = true;
            }
        }
        Ok(())
    }

    pub(super) fn end(&mut self, schema: &XmlSchema) {
        let Some(frame) = self.open.last() else { return };
        let Frame {
            path_start,
            element,
            type_id,
            is_skipped,
            is_nil,
            keeps_text,
            has_content,
            has_children,
            declares,
            ..
        } = *frame;
        let own = &schema.all.types[type_id];
        let declared = element.map(|id| &schema.all.elements[id]);
        if !is_skipped
            && !is_nil
            && own.particle.is_some()
            && !self.caches.stepper.may_end(&frame.progress, type_id, &schema.models[type_id])
        {
            self.unexpected(format!("</{}>", text_of(&self.path[path_start + 1..])), schema);
        }
        let is_field = self.identities.wants(None, schema);
        let mut value = is_field.then_some(if is_nil { FieldValue::Nil } else { FieldValue::Complex });
        if keeps_text && !is_nil {
            let preset = declared.map_or(&None, |element| &element.preset);
            let bytes = std::mem::take(&mut self.text);
            let text = preset.as_ref().filter(|_| !has_content).map_or(text_of(&bytes), |preset| &preset.text);
            match (&own.simple, preset) {
                // The prefixes in a default are those of the schema, where it has been checked.
                (Some((simple, _)), Some(preset))
                    if !has_content && declared.is_some_and(|element| element.type_id == type_id) =>
                {
                    self.use_preset(None, preset, simple, declared.is_some_and(|element| element.is_nillable), schema);
                    value = None;
                }
                (Some(_), _) if has_children => {}
                (Some((simple, _)), _) => value = self.check_value(text, simple, preset, b"", is_field),
                (None, Some(preset)) if preset.is_fixed && (has_children || text != preset.text) => {
                    self.complain(format!("its content is not the fixed value \"{}\"", preset.text))
                }
                _ => {}
            }
            self.text = bytes;
        }
        if self.identities.is_active() {
            if let Some(FieldValue::Simple { is_nillable, .. }) = &mut value {
                *is_nillable = declared.is_some_and(|element| element.is_nillable);
            }
            self.end_identities(value, schema);
        }
        if declares {
            self.scope.close(self.depth());
            self.forget_names();
        }
        self.path.truncate(path_start);
        self.open.pop();
        if self.open.is_empty() {
            self.ids.end_document();
        }
    }

    #[inline(never)]
    fn end_identities(&mut self, value: Option<FieldValue>, schema: &XmlSchema) {
        if let Some(value) = &value {
            self.identities.give(None, value, schema);
        }
        self.identities.end(schema);
        for outcome in std::mem::take(&mut self.identities.outcomes) {
            match outcome {
                Outcome::Fault(message) => self.complain(message),
                Outcome::Key { name, words, role } => self.ids.note_key(&name, role, &words, self.shown_path()),
            }
        }
    }
}
