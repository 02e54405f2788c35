//! Validates a stream of events against a schema, with a stack of the open elements.

use super::children::{Progress, Stepper};
use super::components::{ANY_TYPE, Attribute, ElementId, Preset, Process, SUBSTITUTION, TypeId, XSI};
use super::content::Match;
use super::identity::{FieldValue, Identities, Outcome};
use super::schema::{Symbol, XmlSchema};
use super::simple::{Form, Names, Simple};
use super::value::{Primitive, Value, expanded, resolve};
use crate::base::error::{Error, Place, Result, shown};
use crate::base::lexical::{is_blank, split_name};
use crate::base::name_map::{Name, NameMap};
use crate::check::findings::{Finding, Findings};
use crate::check::valid::{Checker, Ids, Use};
use crate::dtd::Dtd;
use crate::sax::{DocumentType, Event, Flow, Forking, Handler, Helper, Kind, Records, Scope, Scratch, Settings};
use std::sync::Arc;

const MOST_NAMES: usize = 10_000;
/// A path in a message shows this many steps at most.
const MOST_STEPS: usize = 24;

#[derive(Clone)]
struct Frame {
    /// Where its name starts in `path`.
    path_start: usize,
    element: Option<ElementId>,
    type_id: TypeId,
    progress: Progress,
    /// Nothing in it is checked.
    is_skipped: bool,
    is_nil: bool,
    /// Its text is needed whole.
    keeps_text: bool,
    has_content: bool,
    has_children: bool,
    has_complained: bool,
    declares: bool,
}

/// Finds the schema for a document by its root's hints.
pub(crate) type Chooser<'a> = Box<dyn FnMut(Vec<String>) -> Result<Arc<XmlSchema>> + 'a>;

/// What depends only on the schema, and on the namespaces in scope.
#[derive(Default)]
struct Caches {
    stepper: Stepper,
    /// Elements, then attributes.
    symbols: [NameMap<Symbol>; 2],
    names: usize,
    anywhere: foldhash::HashMap<(TypeId, Symbol), Option<Match>>,
}

pub(crate) struct SchemaValidator<'a> {
    schema: Arc<XmlSchema>,
    chooser: Option<Chooser<'a>>,
    state: State<'a>,
}

struct State<'a> {
    findings: Findings<'a>,
    limit: usize,
    dtd: Option<Arc<Dtd>>,
    caches: Caches,
    instance_symbols: [Symbol; 4],
    scope: Scope,
    open: Vec<Frame>,
    path: Vec<u8>,
    text: Vec<u8>,
    scratch: Vec<u8>,
    /// Of the current tag's attributes.
    symbols: Vec<Symbol>,
    names: Names,
    ids: Ids,
    identities: Identities,
    /// In a helper: the children of the outermost open element, each with what it was taken for.
    records: Option<Vec<(Symbol, Match)>>,
}

fn text_of(bytes: &[u8]) -> &str {
    // The reader has checked it.
    std::str::from_utf8(bytes).unwrap_or_default()
}

fn namespace(scope: &Scope, prefix: &str) -> Option<String> {
    Some(text_of(scope.uri(prefix.as_bytes())).into()).filter(|uri: &String| prefix.is_empty() || !uri.is_empty())
}

impl<'a> SchemaValidator<'a> {
    pub(crate) fn new(
        schema: Arc<XmlSchema>,
        chooser: Option<Chooser<'a>>,
        findings: Findings<'a>,
        settings: &Settings,
    ) -> Self {
        let (dtd, caches, scope, open, path, text, scratch, symbols, names, identities, records) = Default::default();
        let (limit, ids, instance_symbols) = (settings.value_limit(), Ids::new(settings), schema.instance_symbols());
        Self {
            schema,
            chooser,
            state: State {
                findings,
                limit,
                dtd,
                caches,
                instance_symbols,
                scope,
                open,
                path,
                text,
                scratch,
                symbols,
                names,
                ids,
                identities,
                records,
            },
        }
    }

    #[cold]
    fn choose_schema(&mut self, root: &Event) -> Result<()> {
        let (Some(chooser), mut scope, mut locations) = (&mut self.chooser, Scope::default(), Vec::new()) else {
            return Ok(());
        };
        scope.open(root, 1)?;
        for (name, value) in root.attribute_values()? {
            match name.split_once(':').filter(|(prefix, _)| scope.uri(prefix.as_bytes()) == XSI.as_bytes()) {
                Some((_, "schemaLocation")) => {
                    locations.extend(value.split_ascii_whitespace().skip(1).step_by(2).map(String::from))
                }
                Some((_, "noNamespaceSchemaLocation")) => locations.push(value.trim().into()),
                _ => {}
            }
        }
        self.schema = chooser(locations)?;
        (self.state.caches, self.state.instance_symbols) = (Caches::default(), self.schema.instance_symbols());
        Ok(())
    }
}

impl State<'_> {
    fn shown_path(&self) -> String {
        let start = self.open.len().checked_sub(MOST_STEPS).map_or(0, |first| self.open[first].path_start);
        format!("{}{}", if start > 0 { "/..." } else { "" }, text_of(&self.path[start..]))
    }

    #[cold]
    fn report(&mut self, finding: Finding) {
        self.findings.push(Finding { path: self.shown_path(), ..finding });
    }

    #[cold]
    fn complain(&mut self, message: impl Into<String>) {
        self.report(Finding::new(message));
    }

    fn forget_names(&mut self) {
        (self.caches.symbols, self.caches.names) = Default::default();
    }

    #[inline(always)]
    fn symbol(&mut self, name: Name, is_attribute: bool, schema: &XmlSchema) -> Symbol {
        match self.caches.symbols[usize::from(is_attribute)].get(name) {
            Some(&known) => known,
            None => self.new_symbol(name, is_attribute, schema),
        }
    }

    #[inline(never)]
    fn new_symbol(&mut self, name: Name, is_attribute: bool, schema: &XmlSchema) -> Symbol {
        let (prefix, local) = split_name(name.bytes);
        let uri = if is_attribute && prefix.is_empty() { "" } else { text_of(self.scope.uri(prefix)) };
        let symbol = schema.symbol(uri, text_of(local));
        if uri.is_empty() && !prefix.is_empty() {
            self.complain(format!("the prefix of {} is not declared", shown(name.bytes)));
            return symbol;
        }
        if self.caches.names > MOST_NAMES {
            self.forget_names();
        }
        self.caches.names += 1;
        *self.caches.symbols[usize::from(is_attribute)].get_or_insert_with(name, || symbol)
    }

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
        (parent.has_content, parent.has_children) = (true, true);
        if parent.is_skipped {
            return Match::Any(Process::Skip);
        }
        let (type_id, anywhere) = (parent.type_id, &mut self.caches.anywhere);
        let mut guess =
            || *anywhere.entry((type_id, symbol)).or_insert_with(|| Stepper::anywhere(type_id, symbol, schema));
        let found = match self.records.as_mut().filter(|_| is_record) {
            _ if parent.is_nil => None,
            Some(records) => guess().inspect(|&found| records.push((symbol, found))),
            None => self.caches.stepper.step(&mut parent.progress, type_id, symbol, schema),
        };
        if let Some(found) = found {
            parent.has_complained = false;
            return found;
        }
        let guessed = guess().unwrap_or(Match::Any(Process::Skip));
        self.unexpected(self.spelt(tag), schema);
        // Children that are out of place in a row are one fault.
        self.open.last_mut().into_iter().for_each(|parent| parent.has_complained = true);
        guessed
    }

    fn start(&mut self, tag: &Event, schema: &XmlSchema) -> Result<()> {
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
        let (declared, is_skipped) = (element.map(|id| &schema.all.elements[id]), found == Match::Any(Process::Skip));
        let (type_id, path_start) = (declared.map_or(ANY_TYPE, |element| element.type_id), self.path.len());
        self.path.push(b'/');
        self.path.extend_from_slice(tag.name());
        let (is_nil, keeps_text, has_content, has_children, has_complained) = Default::default();
        let mut frame = Frame {
            path_start,
            element,
            type_id,
            progress: Progress::new(),
            is_skipped,
            is_nil,
            keeps_text,
            has_content,
            has_children,
            has_complained,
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
                Symbol::MAX
            } else {
                self.symbol(attribute.name, true, schema)
            };
            self.symbols.push(symbol);
        }
        let has_type = self.symbols.contains(&self.instance_symbols[0]);
        if has_type || self.symbols.contains(&self.instance_symbols[1]) {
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
        let mut expected: Vec<_> = schema.all.global_elements.keys().map(|name| format!("<{name}>")).collect();
        expected.sort();
        expected.extend(expected.is_empty().then(|| "an element that is declared".into()));
        self.report(Finding::unexpected(self.spelt(tag), expected));
    }

    #[inline(never)]
    fn follow_instance_attributes(&mut self, tag: &Event, frame: &mut Frame, schema: &XmlSchema) -> Result<()> {
        let declared = frame.element.map(|id| &schema.all.elements[id]);
        for (index, attribute) in tag.attributes().enumerate() {
            let value = attribute.decoded()?;
            let text = text_of(&value).trim_ascii();
            if self.symbols[index] == self.instance_symbols[0] {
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
            } else if let (true, Some(element)) = (self.symbols[index] == self.instance_symbols[1], declared) {
                frame.is_nil = element.is_nillable && matches!(text, "true" | "1");
                if !element.is_nillable || (frame.is_nil && element.preset.iter().any(|preset| preset.is_fixed)) {
                    self.complain("found xsi:nil, but this element is not nillable or has a fixed value");
                }
            }
        }
        Ok(())
    }

    fn attributes(&mut self, tag: &Event, type_id: TypeId, schema: &XmlSchema) -> Result<()> {
        let (own, known, mut scratch) =
            (&schema.all.types[type_id], &schema.attribute_symbols[type_id], std::mem::take(&mut self.scratch));
        let (symbols, mut ids) = (std::mem::take(&mut self.symbols), 0);
        for (attribute, &symbol) in tag.attributes().zip(&symbols).filter(|(_, symbol)| **symbol != Symbol::MAX) {
            let declared = match known.iter().position(|&known| known == symbol) {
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
        for (attribute, symbol) in own
            .attributes
            .iter()
            .zip(known)
            .filter(|(own, symbol)| (own.is_required || own.preset.is_some()) && !symbols.contains(symbol))
        {
            match &attribute.preset {
                _ if attribute.is_required => self.complain(format!("the attribute {} is required", attribute.name)),
                Some(preset) => self.use_preset(Some(*symbol), preset, &attribute.simple, false, schema),
                None => {}
            }
        }
        (self.scratch, self.symbols) = (scratch, symbols);
        Ok(())
    }

    fn use_preset(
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
            self.ids.note(preset.text.trim().as_bytes(), true, self.shown_path());
        }
    }

    #[inline(never)]
    fn by_wildcard<'s>(
        &mut self,
        symbol: Symbol,
        written: &[u8],
        type_id: TypeId,
        schema: &'s XmlSchema,
    ) -> Option<&'s Attribute> {
        let (name, own) = (schema.name(symbol), &schema.all.types[type_id]);
        let global = schema.all.global_attributes.get(name);
        match own.wildcard.as_ref().filter(|wildcard| wildcard.allows_name(name)).map(|wildcard| wildcard.process) {
            _ if self.instance_symbols.contains(&symbol) => return global,
            Some(Process::Skip) => {}
            Some(process) if global.is_some() || process == Process::Lax => return global,
            _ => {
                let mut expected: Vec<_> = own.attributes.iter().map(|attribute| attribute.name.clone()).collect();
                expected.extend(expected.is_empty().then(|| "none".into()));
                self.report(Finding::unexpected(format!("the attribute {}", shown(written)), expected));
            }
        }
        None
    }

    /// Checks the text of an element or of an attribute. Returns its value if a field wants that.
    #[inline]
    fn check_value(
        &mut self,
        text: &str,
        simple: &Simple,
        preset: &Option<Preset>,
        attribute: &[u8],
        is_field: bool,
    ) -> Option<FieldValue> {
        let value =
            simple.value(text, &|prefix| namespace(&self.scope, prefix), &mut self.names).and_then(
                |value| match preset {
                    Some(preset) if preset.is_fixed && preset.value != value && preset.text != text => {
                        Err(format!("the fixed value \"{}\"", preset.text))
                    }
                    _ => Ok(value),
                },
            );
        let value = value.unwrap_or_else(|expected| {
            let name = if attribute.is_empty() { String::new() } else { shown(attribute) + "=" };
            self.report(Finding::unexpected(format!("{name}\"{}\"", shown(text.as_bytes())), vec![expected]));
            self.names.clear();
            Value::Text(Primitive::Any, text.into())
        });
        while let Some((form, name)) = self.names.pop() {
            if form != Form::Entity {
                self.ids.note(name.as_bytes(), form == Form::IdRef, self.shown_path());
            } else if self
                .dtd
                .as_ref()
                .and_then(|dtd| dtd.entities.get(name.as_bytes()))
                .and_then(|entity| entity.notation())
                .is_none()
            {
                self.complain(format!("{name} is no unparsed entity"));
            }
        }
        is_field.then(|| FieldValue::Simple {
            identity: value.identity(),
            text: shown(text.as_bytes()),
            is_nillable: false,
        })
    }

    #[inline]
    fn characters(&mut self, event: &Event, schema: &XmlSchema) -> Result<()> {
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
            self.open.last_mut().into_iter().for_each(|frame| frame.has_complained = true);
        }
        Ok(())
    }

    fn end(&mut self, schema: &XmlSchema) {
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
        let (own, declared) = (&schema.all.types[type_id], element.map(|id| &schema.all.elements[id]));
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
            let (preset, bytes) = (declared.map_or(&None, |element| &element.preset), std::mem::take(&mut self.text));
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
        self.ids.is_due |= self.open.is_empty();
    }

    #[inline(never)]
    fn end_identities(&mut self, value: Option<FieldValue>, schema: &XmlSchema) {
        value.iter().for_each(|value| self.identities.give(None, value, schema));
        self.identities.end(schema);
        for outcome in std::mem::take(&mut self.identities.outcomes) {
            match outcome {
                Outcome::Fault(message) => self.complain(message),
                Outcome::Key { name, words, is_reference, is_unique } => {
                    let role = if is_reference {
                        Use::Reference
                    } else if is_unique {
                        Use::Definition
                    } else {
                        Use::Target
                    };
                    self.ids.note_key(&name, role, &words, self.shown_path());
                }
            }
        }
    }
}

impl Handler for SchemaValidator<'_> {
    #[inline]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind() {
            Kind::Start => {
                if self.state.open.is_empty() {
                    self.choose_schema(event)?;
                }
                self.state.start(event, &self.schema)?;
            }
            Kind::End => self.state.end(&self.schema),
            _ if event.is_unresolved() => drop(event.text()?),
            Kind::Text | Kind::CData => self.state.characters(event, &self.schema)?,
            _ => {}
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.state.dtd.clone_from(&declared.dtd);
        Ok(())
    }

    #[inline(always)]
    fn wants_place(&self) -> bool {
        self.state.findings.is_waiting() | self.state.ids.is_due
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        let State { ids, findings, open, .. } = &mut self.state;
        ids.store(&place)?;
        if findings.release(Some(&place))? == Flow::Continue && open.is_empty() {
            ids.check(&place.file, findings)?;
        }
        findings.release(None)
    }
}

impl<'a> Checker<'a> for SchemaValidator<'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        &mut self.state.findings
    }
}

/// A helper cannot know where in its model the records' parent stands. It lists what it took each record for, and
/// the ordering thread steps through those. A finding, an ID or a key declines the records.
impl Forking for SchemaValidator<'_> {
    type Part = Vec<(Symbol, Match)>;

    fn is_between(&self) -> bool {
        !self.state.identities.is_active()
            && self.state.open.last().is_some_and(|frame| !frame.keeps_text && !frame.is_nil && !frame.has_complained)
    }

    fn fork(&mut self, _: bool) -> Option<Helper<Self::Part>> {
        let (schema, scope, dtd) = (self.schema.clone(), self.state.scope.clone(), self.state.dtd.clone());
        let parent = Frame { path_start: 0, ..self.state.open.last()?.clone() };
        Some(Arc::new(move |records: Records, scratch: &mut Scratch| {
            let (mut report, caches) = (|_: &Finding| Ok(()), scratch.get_or_make(|| Ok(Caches::default()))?);
            let mut helper =
                SchemaValidator::new(schema.clone(), None, Findings::new(1, &mut report), &records.settings());
            let state = &mut helper.state;
            (state.scope, state.dtd, state.open, state.path, state.records) =
                (scope.clone(), dtd.clone(), vec![parent.clone()], b"/".into(), Some(Vec::new()));
            state.caches = std::mem::take(caches);
            state.forget_names();
            records.read(&mut helper)?;
            *caches = helper.state.caches;
            Ok(helper.state.records.unwrap_or_default())
        }))
    }

    fn join(&mut self, records: Self::Part) -> Result<bool> {
        let Some(parent) = self.state.open.last_mut() else { return Ok(false) };
        let (mut progress, stepper) = (parent.progress.clone(), &mut self.state.caches.stepper);
        let fits = records
            .into_iter()
            .all(|(symbol, found)| stepper.step(&mut progress, parent.type_id, symbol, &self.schema) == Some(found));
        if fits {
            parent.progress = progress;
        }
        Ok(fits)
    }
}
