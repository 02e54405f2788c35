//! Asks the frame for the fields of a query, and remembers what each is for.

use super::function::Aggregate;
use super::options::Context;
use super::windows::Windowing;
use crate::base::error::Result;
use crate::records::{FieldId, KindId, Reading, Selection};
use crate::sax::Settings;
use crate::value::Type;

pub(super) struct Plan {
    pub(super) contexts: Vec<Context>,
    /// By `KindId`.
    pub(super) kinds: Vec<Kind>,
    /// By `FieldId`, for the fields of aggregates.
    operands: Vec<Option<Operand>>,
    pub(super) windowing: Option<Windowing>,
}

/// A kind of record. Its fields are its time, its keys and its operands, in that order.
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
    /// How an error names it.
    pub(super) subject: String,
}

/// Where nothing names records, the path of an aggregate finds its own, as `-e` would. `.`, `@id` and computed
/// values are of the usual records.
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
        let mut plan = Self { contexts: contexts.to_vec(), kinds: Vec::new(), operands: Vec::new(), windowing };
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
                let field = selection.context_field(id, &aggregate.path, aggregate.reading())?;
                self.add_operand(field, index, number);
            }
        }
        for (own_index, path) in context.records.iter().enumerate() {
            let kind = match id {
                Some(id) => selection.items(id, path.as_deref())?,
                None => selection.records(path.as_deref())?,
            };
            self.add_kind(kind, own_index, index, context, selection)?;
        }
        Ok(())
    }

    /// `own_index` is that of the kind among those of its context.
    fn add_kind(
        &mut self,
        id: KindId,
        own_index: usize,
        index: usize,
        context: &Context,
        selection: &mut Selection,
    ) -> Result<()> {
        let mut kind = Kind { context: index, time: None, keys: Vec::new(), counts: Vec::new() };
        for (number, key) in context.keys.iter().enumerate() {
            let path = key.paths[own_index].as_deref();
            let field = path.map(|path| selection.field(id, path)).transpose()?;
            if number == 0 && self.windowing.is_some() {
                kind.time = field;
            } else {
                let subject = format!("-g {}", path.unwrap_or_default());
                kind.keys.push(KeyField { field, order: key.order, subject });
            }
        }
        let may_nest = context.path.is_none() && context.records[own_index].is_some();
        for (number, aggregate) in context.aggregates.iter().enumerate().filter(|(_, each)| each.kind == own_index) {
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
                reading => selection.streamed_field(id, &aggregate.path, reading)?,
            };
            self.add_operand(field, index, number);
        }
        self.kinds.push(kind);
        Ok(())
    }

    fn add_operand(&mut self, field: FieldId, context: usize, index: usize) {
        let aggregate = self.contexts[context].aggregates[index].clone();
        let is_counted = aggregate.reading() == Reading::Presence;
        let subject = format!("{}({})", aggregate.name, aggregate.path);
        self.operands.resize_with(field.0, || None);
        self.operands.push(Some(Operand { context, index, aggregate, is_counted, subject }));
    }
}
