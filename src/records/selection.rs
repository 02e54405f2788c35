//! What a tool asks for: contexts, kinds of record and fields. The rules of which elements are records are here.

use super::findings::KeyFindings;
use super::layout::{Field, Host, Layout, Owner, Reading, Role, Surroundings};
use super::record::{ContextId, FieldId, KindId};
use crate::base::error::{Error, Result};
use crate::path::{Batching, Expression, Gaps, Needs, Purpose, Query, Selects, Variable};
use crate::sax::{Prologs, Settings};
use crate::value::Type;

/// The usual records: the top-level elements of a log, or the children of a root.
const USUAL_RECORDS: &str = "*";

/// How the path to a record starts that stands alone in a file; see `lone`. No user has written it, so it gets no hint.
pub(super) const LONE_RECORD: &str = "/*[local-name() = ";

struct Kind {
    context: Option<ContextId>,
    /// `None` is the default, which gets no hint if it never matches.
    path: Option<String>,
}

/// A field before it has a variable.
struct Wanted {
    field: Field,
    expression: String,
    /// How a message names it, if some record must have it.
    required_as: Option<String>,
    /// If it gives pairs: the name and the value of each of its nodes.
    pair: Option<[String; 2]>,
    /// It is a condition that explains its failure.
    is_rule: bool,
}

pub(crate) struct Selection {
    /// For its settings, such as `waits_for`. It gets its variables when it is compiled.
    pub(crate) query: Query,
    pub(crate) surroundings: Surroundings,
    /// Each record has its `markup`.
    pub(crate) copies_markup: bool,
    /// The consumer's `content` is told what lies in each record.
    pub(crate) walks: bool,
    /// In place of that, the consumer's `event` gets each event of each record, with its namespaces.
    pub(crate) walks_by_events: bool,
    /// A match inside another is a record too, and one element is a record of each kind that it matches.
    /// Otherwise it travels inside the outer one, and is of the first such kind. Under a context that is always so.
    pub(crate) has_nested_records: bool,
    /// The value of an empty element with `xsi:nil` is `NIL`.
    pub(crate) marks_nil: bool,
    /// The tool gives a verdict, so it is an error if the name of some kind never occurs.
    pub(crate) is_verdict: bool,
    /// Only the fields that are truths are looked at. One that is true may come as an empty value, and a false one as none.
    pub(crate) wants_only_truths: bool,
    /// Set it if records leave their document for another.
    pub(crate) host: Option<Host>,
    /// Set it if other frames read other parts of the input. The caller then checks it, when all have run.
    pub(crate) shared_findings: Option<KeyFindings>,
    spans_inputs: bool,
    contexts: Vec<String>,
    kinds: Vec<Kind>,
    fields: Vec<Wanted>,
}

/// A selection as a query.
pub(super) struct Planned {
    pub(super) query: Query,
    pub(super) layout: Layout,
    pub(super) host: Option<Host>,
    /// By `KindId`, the variable of its outermost records.
    pub(super) kinds: Vec<Variable>,
    /// What it is an error to lack.
    pub(super) required_kinds: Vec<Required>,
    pub(super) required_fields: Vec<(Required, KindId)>,
}

pub(super) struct Required {
    pub(super) variable: Variable,
    /// As the user wrote it.
    pub(super) name: String,
}

/// The variables of one kind of record.
#[derive(Clone, Copy)]
struct KindVariables {
    outermost: Variable,
    /// Only where records may nest.
    every: Option<Variable>,
}

impl Selection {
    /// The marks among the values of `pairs`. No UTF-8 has these bytes.
    pub(crate) const NAMES: &[u8] = b"\xFF";
    pub(crate) const VALUES: &[u8] = b"\xFE";

    pub(crate) fn new(settings: &Settings) -> Self {
        let mut query = Query::new(settings);
        query.needs = Needs::Matches;
        Self {
            query,
            surroundings: Surroundings::Ignored,
            copies_markup: false,
            walks: false,
            walks_by_events: false,
            has_nested_records: false,
            marks_nil: false,
            is_verdict: false,
            wants_only_truths: false,
            host: None,
            shared_findings: None,
            spans_inputs: false,
            contexts: Vec::new(),
            kinds: Vec::new(),
            fields: Vec::new(),
        }
    }

    /// Adds an `-e` that finds its records at any depth of all inputs. `None` is `*`, the usual records.
    pub(crate) fn records(&mut self, path: Option<&str>) -> Result<KindId> {
        self.add_kind(Kind { context: None, path: path.map(Into::into) })
    }

    /// Like `records`, for a tool whose records must be elements.
    pub(crate) fn elements(&mut self, path: Option<&str>) -> Result<KindId> {
        let kind = self.records(path)?;
        let selects = self.selects(kind)?;
        if selects.attributes || selects.leaves || selects.its_start {
            return Err(Error::usage(format!("-e {}: this path must select elements", path.unwrap_or_default())));
        }
        Ok(kind)
    }

    /// Makes each input one record without a name, around its top-level elements. It must be the only kind.
    pub(crate) fn whole_inputs(&mut self) -> Result<KindId> {
        self.spans_inputs = true;
        self.records(Some("/*"))
    }

    /// Adds a `-c`, the paper's form.
    pub(crate) fn context(&mut self, path: &str) -> Result<ContextId> {
        let selects = self.query.parse(Variable::ROOT, path)?.selects();
        if selects.attributes || selects.leaves {
            return Err(Error::usage(format!("-c {path}: a context must be an element, or /")));
        }
        self.contexts.push(path.into());
        Ok(ContextId(self.contexts.len() - 1))
    }

    /// Adds an `-e` whose path starts at a context. `None` is its children.
    pub(crate) fn items(&mut self, context: ContextId, path: Option<&str>) -> Result<KindId> {
        self.add_kind(Kind { context: Some(context), path: path.map(Into::into) })
    }

    fn add_kind(&mut self, kind: Kind) -> Result<KindId> {
        parse_kind(&self.query, &kind)?;
        self.kinds.push(kind);
        Ok(KindId(self.kinds.len() - 1))
    }

    /// The sorts of node that the records of a kind may be.
    pub(crate) fn selects(&self, kind: KindId) -> Result<Selects> {
        Ok(parse_kind(&self.query, &self.kinds[kind.0])?.selects())
    }

    /// Adds a field: any expression, relative to each record of a kind.
    pub(crate) fn field(&mut self, kind: KindId, expression: &str) -> Result<FieldId> {
        self.add_field(Field { owner: Owner::Kind(kind), reading: Reading::Text, is_streamed: false }, expression)
    }

    /// Adds a key. It is an error if there are records and none has it; `flag` names it then.
    pub(crate) fn key(&mut self, kind: KindId, flag: &str, expression: &str) -> Result<FieldId> {
        let field = self.field(kind, expression)?;
        self.fields[field.0].required_as = Some(format!("{flag} {expression}"));
        Ok(field)
    }

    /// Says that the values of a field will be read as this type.
    pub(crate) fn read_as(&mut self, field: FieldId, wanted: Type) -> Result<()> {
        let text = &mut self.fields[field.0].expression;
        let expression = self.query.parse_relative(text)?;
        // As text, a count of seconds could pass for a date, or for a count of milliseconds.
        if wanted == Type::Date && expression.gives_seconds() {
            *text = expression.seconds_as_dates();
        }
        Ok(())
    }

    /// A field that gives, for each node of `path`, `NAMES` and the values of `name`, and `VALUES` and those of `value`.
    pub(crate) fn pairs(&mut self, kind: KindId, path: &str, name: &str, value: &str) -> Result<FieldId> {
        let field = self.field(kind, path)?;
        self.fields[field.0].pair = Some([name.into(), value.into()]);
        Ok(field)
    }

    /// A field of which one record may have more values than memory holds. Some then come by `early_value`.
    pub(crate) fn streamed_field(&mut self, kind: KindId, expression: &str, reading: Reading) -> Result<FieldId> {
        self.add_field(Field { owner: Owner::Kind(kind), reading, is_streamed: true }, expression)
    }

    /// A path whose nodes the consumer is told of among the events of each record, if it walks by those.
    pub(crate) fn nodes(&mut self, kind: KindId, path: &str) -> Result<FieldId> {
        self.add_field(Field { owner: Owner::Kind(kind), reading: Reading::Node, is_streamed: false }, path)
    }

    /// A condition. It has no values where it holds, and otherwise those of an `Explanation`.
    pub(crate) fn rule(&mut self, kind: KindId, condition: &str) -> Result<FieldId> {
        let field = self.field(kind, condition)?;
        self.fields[field.0].is_rule = true;
        Ok(field)
    }

    /// A field of a context. All its values come by `early_value`.
    pub(crate) fn context_field(&mut self, context: ContextId, expression: &str, reading: Reading) -> Result<FieldId> {
        self.add_field(Field { owner: Owner::Context(context), reading, is_streamed: true }, expression)
    }

    fn add_field(&mut self, field: Field, expression: &str) -> Result<FieldId> {
        self.query.parse_relative(expression)?;
        self.fields.push(Wanted {
            field,
            expression: expression.into(),
            required_as: None,
            pair: None,
            is_rule: false,
        });
        Ok(FieldId(self.fields.len() - 1))
    }

    /// Whether one record may lie in another, or be of two kinds.
    fn may_nest(&self) -> Result<bool> {
        let [only] = &self.kinds[..] else { return Ok(true) };
        let path = parse_kind(&self.query, only)?;
        Ok(path.may_nest() && path.selects().elements)
    }

    pub(super) fn plan(mut self) -> Result<Planned> {
        let mut roles = vec![Role::Root];
        let mut contexts = Vec::new();
        for (index, text) in self.contexts.iter().enumerate() {
            let variable = self.query.add_outermost(Variable::ROOT, self.query.parse(Variable::ROOT, text)?)?;
            contexts.push(self.query.label(variable, text));
            roles.push(Role::Context(ContextId(index)));
        }
        let kinds = self.add_kind_variables(&contexts, &mut roles)?;
        let followed = self.add_outermost_fields(&kinds, &mut roles)?;
        // A batch labels its values by their variables, so those of the fields stand together, and last.
        let first_label = roles.len();
        let mut required_fields = Vec::new();
        for (index, wanted) in self.fields.iter().enumerate() {
            let parent = match wanted.field.owner {
                Owner::Context(context) => contexts[context.0],
                Owner::Kind(kind) => kinds[kind.0].every.unwrap_or(kinds[kind.0].outermost),
            };
            let variable = match (followed[index], &wanted.pair) {
                (Some(field), _) => self.query.repeat_field(parent, field, self.marks_nil)?,
                (None, Some([name, value])) => {
                    self.query.add_parts(parent, &wanted.expression, &[(Self::NAMES, name), (Self::VALUES, value)])?
                }
                (None, None) if wanted.is_rule => self.query.add_explained(parent, &wanted.expression)?,
                (None, None) if wanted.field.reading == Reading::Node => {
                    self.query.add(parent, self.query.parse(parent, &wanted.expression)?)?
                }
                (None, None) => self.query.add_values(parent, &wanted.expression, reads_text(wanted.field.reading))?,
            };
            roles.push(Role::Field(FieldId(index)));
            match (wanted.field.owner, &wanted.required_as) {
                // Under `--lenient`, a torn match must not be passed off as a value.
                (Owner::Context(_), _) => self.query.mark_record(variable),
                (Owner::Kind(kind), Some(name)) => {
                    let variable = followed[index].unwrap_or(variable);
                    required_fields.push((Required { variable, name: name.clone() }, kind));
                }
                (Owner::Kind(_), None) => {}
            }
        }
        self.query.batching = self.batching(&kinds, contexts, first_label);
        self.query.copies_input |= self.surroundings != Surroundings::Ignored;
        if self.host.is_some() {
            self.query.prologs = Prologs::FirstOnly;
        }
        let named = self.kinds.iter().zip(&kinds).filter(|_| self.is_verdict);
        let required_kinds = named
            .filter_map(|(kind, variables)| Some(Required { variable: variables.outermost, name: kind.path.clone()? }))
            .collect();
        let layout = Layout {
            roles,
            fields: self.fields.iter().map(|wanted| wanted.field).collect(),
            surroundings: self.surroundings,
            copies_markup: self.copies_markup,
            walks: self.walks || self.walks_by_events,
            walks_by_events: self.walks_by_events,
            marks_nil: self.marks_nil,
            spans_inputs: self.spans_inputs,
        };
        let kinds = kinds.iter().map(|kind| kind.outermost).collect();
        Ok(Planned { query: self.query, layout, kinds, host: self.host, required_kinds, required_fields })
    }

    fn add_kind_variables(&mut self, contexts: &[Variable], roles: &mut Vec<Role>) -> Result<Vec<KindVariables>> {
        let mut kinds = Vec::new();
        for (index, kind) in self.kinds.iter().enumerate() {
            let parent = kind.context.map_or(Variable::ROOT, |context| contexts[context.0]);
            let outermost = self.query.add_outermost(parent, parse_kind(&self.query, kind)?)?;
            self.query.mark_record(outermost);
            if let Some(text) = kind.path.as_deref().filter(|text| !self.spans_inputs && !text.starts_with(LONE_RECORD))
            {
                let purpose = if kind.context.is_some() { Purpose::Item { can_keep: false } } else { Purpose::Path };
                self.query.label_as(outermost, text, purpose);
            }
            roles.push(Role::Outermost(KindId(index)));
            kinds.push(KindVariables { outermost, every: None });
        }
        if self.has_nested_records && contexts.is_empty() && self.may_nest()? {
            for (index, (kind, variables)) in self.kinds.iter().zip(&mut kinds).enumerate() {
                variables.every = Some(self.query.add_every(variables.outermost, parse_kind(&self.query, kind)?)?);
                roles.push(Role::Every(KindId(index)));
            }
        }
        Ok(kinds)
    }

    /// Where records may nest, an outermost one still streams: the automaton finds the nodes of its fields.
    /// Returns the variable for that, by field.
    fn add_outermost_fields(
        &mut self,
        kinds: &[KindVariables],
        roles: &mut Vec<Role>,
    ) -> Result<Vec<Option<Variable>>> {
        let mut followed = vec![None; self.fields.len()];
        for (index, Wanted { field, expression, pair, is_rule, .. }) in self.fields.iter().enumerate() {
            let Owner::Kind(kind) = field.owner else { continue };
            if pair.is_some() || *is_rule {
                continue;
            }
            let KindVariables { outermost, every } = kinds[kind.0];
            // The evaluator gives strings without their depths.
            if every.is_some() && field.reading != Reading::Depth && self.query.can_follow(outermost, expression)? {
                followed[index] = Some(self.query.add_values(outermost, expression, reads_text(field.reading))?);
                roles.push(Role::Field(FieldId(index)));
            }
        }
        Ok(followed)
    }

    fn batching(&self, kinds: &[KindVariables], contexts: Vec<Variable>, first_label: usize) -> Option<Batching> {
        // A batch has the values of fields, but not their depths or their places.
        let needs_events =
            self.fields.iter().any(|wanted| matches!(wanted.field.reading, Reading::Depth | Reading::Node));
        if needs_events || self.spans_inputs || kinds.is_empty() {
            return None;
        }
        let has_gaps = self.surroundings != Surroundings::Ignored;
        let sees_tags = self.walks || self.walks_by_events;
        Some(Batching {
            contexts: if has_gaps { Vec::new() } else { contexts },
            takes_nested: !has_gaps && !self.walks_by_events,
            reads_only_paths: !sees_tags,
            ignores_markup: !sees_tags && !has_gaps && !self.copies_markup,
            records: kinds.iter().map(|kind| kind.outermost).collect(),
            gaps: if has_gaps { Gaps::Blank } else { Gaps::Ignored },
            first_label,
            marks_nil: self.marks_nil,
            wants_only_truths: self.wants_only_truths,
            ..Batching::default()
        })
    }
}

fn reads_text(reading: Reading) -> bool {
    matches!(reading, Reading::Text | Reading::Length)
}

fn parse_kind<'k>(query: &Query, kind: &'k Kind) -> Result<Expression<'k>> {
    let text = kind.path.as_deref().unwrap_or(USUAL_RECORDS);
    if kind.context.is_some() { query.parse_relative(text) } else { query.parse_records(text) }
}
