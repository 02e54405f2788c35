//! Asks the frame for the fields of a query, and remembers what each is for.

use super::function::Aggregate;
use super::options::Context;
use super::windows::Windowing;
use crate::base::error::Result;
use crate::path::Query;
use crate::records::{FieldId, KindId, Reading, Selection};
use crate::sax::Settings;
use crate::value::Type;

pub(super) struct Plan {
    pub(super) contexts: Vec<Context>,
    /// By `KindId`.
    pub(super) kinds: Vec<Kind>,
    /// By `FieldId`, for the fields of aggregates.
    operands: Vec<Option<Operand>>,
    /// The fields that are true where arithmetic would pass over some values.
    pub(super) guards: Vec<Guard>,
    pub(super) windowing: Option<Windowing>,
}

pub(super) struct Guard {
    pub(super) field: FieldId,
    /// The expression, and the path in it.
    pub(super) subject: String,
    pub(super) path: String,
}

/// A kind of record. Its fields are its time, its keys, its operands and its guards, in that order.
pub(super) struct Kind {
    pub(super) context: usize,
    pub(super) time: Option<FieldId>,
    /// Without that of the window.
    pub(super) keys: Vec<KeyField>,
    /// The aggregates that count the record itself, and so need no field.
    pub(super) counts: Vec<usize>,
}

pub(super) struct KeyField {
    /// `None` if only other kinds have this key.
    pub(super) field: Option<FieldId>,
    pub(super) order: Type,
    /// How an error names it.
    pub(super) subject: String,
}

/// The field of an aggregate.
pub(super) struct Operand {
    pub(super) context: usize,
    /// The index of the aggregate in its context.
    pub(super) index: usize,
    pub(super) aggregate: Aggregate,
    /// Its nodes are only counted.
    pub(super) is_counted: bool,
    /// A NaN is counted for a hint, since no `number()` says that it is expected.
    pub(super) counts_nan: bool,
    /// How an error names it.
    pub(super) subject: String,
}

/// `number(a)` is of each value of `a`, and not only of the first.
fn of_all_values(expression: &str, query: &Query) -> String {
    query.nodes_in_number(expression).map_or_else(|| expression.into(), |nodes| format!("({nodes})/number(.)"))
}

/// Where nothing names records, the path of an aggregate finds its own, as `-e` would, and so does the one
/// path of `a * 2`. `.`, `@id` and other computed values are of the usual records.
fn with_own_records(context: &Context, selection: &Selection) -> Result<Context> {
    let mut own = Context { records: Vec::new(), ..context.clone() };
    // `//*` would make the root a record, and hold all others until it ends.
    if context.aggregates.iter().all(|aggregate| aggregate.path.starts_with('/')) {
        own.path = Some("/".into());
        return Ok(own);
    }
    for aggregate in &mut own.aggregates {
        let mut records = None;
        if selection.query.parse_relative(&aggregate.path)?.can_start_anywhere() {
            records = Some(std::mem::replace(&mut aggregate.path, ".".into())).filter(|path| path != "*");
        } else if let Some(each) = selection.query.as_for_each(&aggregate.path)
            && selection.query.parse_relative(&each.nodes)?.can_start_anywhere()
        {
            aggregate.path = each.value;
            records = Some(each.nodes).filter(|path| path != "*");
        }
        aggregate.kind = own.records.iter().position(|known| *known == records).unwrap_or(own.records.len());
        if aggregate.kind == own.records.len() {
            own.records.push(records);
        }
    }
    Ok(own)
}

impl Plan {
    pub(super) fn new(
        contexts: &[Context],
        windowing: Option<Windowing>,
        settings: &Settings,
    ) -> Result<(Self, Selection)> {
        let mut plan = Self {
            contexts: contexts.to_vec(),
            kinds: Vec::new(),
            operands: Vec::new(),
            guards: Vec::new(),
            windowing,
        };
        let mut selection = Selection::new(settings);
        selection.has_nested_records = true;
        for (index, context) in contexts.iter().enumerate() {
            if context.names_no_records() {
                plan.add_context(index, &with_own_records(context, &selection)?, &mut selection)?;
            } else {
                plan.add_context(index, context, &mut selection)?;
            }
        }
        Ok((plan, selection))
    }

    #[inline]
    pub(super) fn operand(&self, field: FieldId) -> Option<&Operand> {
        self.operands.get(field.0)?.as_ref()
    }

    fn add_context(&mut self, index: usize, context: &Context, selection: &mut Selection) -> Result<()> {
        let id = context.path.as_deref().map(|path| selection.context(path)).transpose()?;
        if self.windowing.is_none() {
            let remedy = "--time PATH --window 1m gives results as a log grows";
            selection.query.waits_for(Some(context.path.as_deref().unwrap_or("/")), remedy);
        }
        if let Some(id) = id.filter(|_| context.records.is_empty()) {
            for (number, aggregate) in context.aggregates.iter().enumerate() {
                let field = selection.context_field(
                    id,
                    &of_all_values(&aggregate.path, &selection.query),
                    aggregate.reading(),
                )?;
                selection.read_as(field, aggregate.value_type)?;
                self.add_operand(field, index, number);
                self.add_guards(&aggregate.path, selection, |selection, test| {
                    selection.context_field(id, test, Reading::Text)
                })?;
            }
        }
        for (kind_index, path) in context.records.iter().enumerate() {
            let kind = match id {
                Some(id) => selection.items(id, path.as_deref())?,
                None => selection.records(path.as_deref())?,
            };
            self.add_kind(kind, kind_index, index, context, selection)?;
        }
        Ok(())
    }

    /// `kind_index` is that of the kind among those of its context.
    fn add_kind(
        &mut self,
        id: KindId,
        kind_index: usize,
        index: usize,
        context: &Context,
        selection: &mut Selection,
    ) -> Result<()> {
        let mut kind = Kind { context: index, time: None, keys: Vec::new(), counts: Vec::new() };
        for (number, key) in context.keys.iter().enumerate() {
            let path = key.paths[kind_index].as_deref();
            let field = path.map(|path| selection.field(id, &of_all_values(path, &selection.query))).transpose()?;
            if let Some(field) = field {
                selection.read_as(field, key.order)?;
            }
            if number == 0 && self.windowing.is_some() {
                kind.time = field;
            } else {
                let subject = format!("-g {}", path.unwrap_or_default());
                kind.keys.push(KeyField { field, order: key.order, subject });
            }
        }
        let may_nest = context.path.is_none() && context.records[kind_index].is_some();
        for (number, aggregate) in context.aggregates.iter().enumerate().filter(|(_, each)| each.kind == kind_index) {
            let field = match aggregate.reading() {
                Reading::Presence if aggregate.path == "." => {
                    kind.counts.push(number);
                    continue;
                }
                // The frame knows the depths only of the nodes of an outermost record.
                Reading::Depth if may_nest => {
                    let depths = format!("({})/count(ancestor-or-self::*)", aggregate.path);
                    selection.streamed_field(id, &depths, Reading::Text)?
                }
                reading => selection.streamed_field(id, &of_all_values(&aggregate.path, &selection.query), reading)?,
            };
            selection.read_as(field, aggregate.value_type)?;
            self.add_operand(field, index, number);
        }
        let keys = context.keys.iter().filter_map(|key| key.paths[kind_index].as_ref());
        let aggregates = context.aggregates.iter().filter(|each| each.kind == kind_index).map(|each| &each.path);
        for expression in keys.chain(aggregates) {
            self.add_guards(expression, selection, |selection, test| selection.field(id, test))?;
        }
        self.kinds.push(kind);
        Ok(())
    }

    fn add_guards(
        &mut self,
        expression: &str,
        selection: &mut Selection,
        add_field: impl Fn(&mut Selection, &str) -> Result<FieldId>,
    ) -> Result<()> {
        let used = of_all_values(expression, &selection.query);
        let paths = selection.query.parse_relative(&used)?.numeric_paths();
        for path in paths {
            let field = add_field(selection, &format!("count({path}) > 1"))?;
            self.guards.push(Guard { field, subject: expression.into(), path });
        }
        Ok(())
    }

    fn add_operand(&mut self, field: FieldId, context: usize, index: usize) {
        let aggregate = self.contexts[context].aggregates[index].clone();
        let is_counted = aggregate.reading() == Reading::Presence;
        let subject = format!("{}({})", aggregate.name, aggregate.path);
        let counts_nan = aggregate.value_type.stored() != Type::Text && !aggregate.path.contains("number(");
        self.operands.resize_with(field.0, || None);
        self.operands.push(Some(Operand { context, index, aggregate, is_counted, counts_nan, subject }));
    }
}
