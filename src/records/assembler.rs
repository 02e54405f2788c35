//! Makes from events the same records that a batch gives.
//!
//! By then the spool has decided the fields, the DTD has given its defaults, and `--lenient` has repaired.

use super::content::{Content, NAMELESS, feed};
use super::foreign_defaults::ForeignDefaults;
use super::job::{Between, Consumer, Start};
use super::layout::{Layout, Owner, Reading, Role, Surroundings};
use super::nested::Nested;
use super::record::{FieldId, KindId, Markup, Record, Values};
use super::tally::Tally;
use super::values::Gatherer;
use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::path::{Ancestry, Interest, Matches, Node, NodeKind};
use crate::sax::{Event, Scope, Settings};
use std::sync::Arc;

/// The outermost record that has begun and not ended.
struct Open {
    kind: KindId,
    node: NodeKind,
    depth: usize,
    holds_markup: bool,
    size: usize,
    has_unresolved: bool,
}

pub(super) struct Assembler {
    pub(super) layout: Arc<Layout>,
    pub(super) tally: Tally,
    /// The defaults that no record may gain.
    pub(super) foreign: ForeignDefaults,
    open: Option<Open>,
    name: Vec<u8>,
    markup: SpillBuffer,
    values: Gatherer,
    nested: Nested,
    /// If inputs are records: the size of the one that has begun.
    input_size: Option<usize>,
    value_limit: usize,
    scratch: Vec<u8>,
}

impl Assembler {
    pub(super) fn new(layout: Arc<Layout>, settings: &Settings) -> Self {
        Self {
            tally: Tally::default(),
            foreign: ForeignDefaults::default(),
            open: None,
            name: Vec::new(),
            markup: SpillBuffer::new(settings.budget().sequential()),
            values: Gatherer::new(layout.clone(), settings),
            nested: Nested::new(layout.walks, settings),
            input_size: None,
            value_limit: settings.value_limit(),
            scratch: Vec::new(),
            layout,
        }
    }

    #[inline]
    pub(super) fn is_between(&self) -> bool {
        self.open.is_none() && self.values.is_idle() && !self.layout.spans_inputs
    }

    #[inline]
    pub(super) fn is_in_record(&self) -> bool {
        self.open.is_some()
    }

    #[inline]
    pub(super) fn interest(&self) -> Interest {
        let own = match &self.open {
            None if self.layout.surroundings == Surroundings::Everything => Interest::EVENTS,
            None => Interest::MARKUP.when(self.layout.surroundings != Surroundings::Ignored),
            Some(_) if self.layout.walks => Interest::EVENTS,
            Some(open) if open.holds_markup && !self.foreign.is_empty() => Interest::EVENTS,
            Some(open) => Interest::MARKUP.when(open.holds_markup),
        };
        own | self.values.interest()
    }

    /// A node begins that binds these variables.
    pub(super) fn enter(&mut self, matches: Matches, node: &Node, consumer: &mut impl Consumer) -> Result<()> {
        if node.kind() != NodeKind::Value {
            self.nested.end_values()?;
        }
        let mut outermost = None;
        for variable in matches.variables() {
            match self.layout.role(variable) {
                Role::Root => {}
                Role::Context(context) => consumer.between(&Between::ContextStart { context, depth: node.depth() })?,
                Role::Outermost(kind) => {
                    outermost = Some(kind);
                    self.begin_record(kind, node, consumer)?;
                }
                Role::Every(kind) if outermost == Some(kind) => {}
                Role::Every(kind) => {
                    let outer_depth = self.open.as_ref().map_or(0, |open| open.depth);
                    let offset = self.open.as_ref().map_or(0, |open| open.size);
                    self.nested.begin(kind, node, outer_depth, offset)?;
                }
                Role::Field(field) => self.values.enter(field, node, consumer)?,
            }
        }
        Ok(())
    }

    /// A value has been computed for the node that began last.
    pub(super) fn computed(&mut self, matches: Matches, node: &Node, consumer: &mut impl Consumer) -> Result<()> {
        for variable in matches.variables() {
            let Role::Field(field) = self.layout.role(variable) else { continue };
            if !self.is_of_nested_record(field, node)? {
                self.values.enter(field, node, consumer)?;
                self.values.leave(field, consumer)?;
            }
        }
        Ok(())
    }

    /// Gives a value to the nested record that it belongs to, and says whether there is one.
    fn is_of_nested_record(&mut self, field: FieldId, node: &Node) -> Result<bool> {
        let Owner::Kind(kind) = self.layout.fields[field.0].owner else { return Ok(false) };
        if self.nested.count() == 0 {
            return Ok(false);
        }
        let mut number = itoa::Buffer::new();
        let text = node.own_value(&mut self.scratch)?.unwrap_or_default();
        let value = match self.layout.fields[field.0].reading {
            Reading::Text => self.values.marked(text, node.is_nil()),
            Reading::Presence | Reading::Node => &[],
            Reading::Length => number.format(crate::base::lexical::count_characters(text)).as_bytes(),
            Reading::Depth => number.format(node.depth()).as_bytes(),
        };
        let is_taken = self.nested.take_value(kind, field, value);
        if self.nested.size() > self.value_limit { Err(Error::over_budget("a record")) } else { Ok(is_taken) }
    }

    /// The node ends that bound these variables.
    pub(super) fn leave(&mut self, matches: Matches, ancestry: &Ancestry, consumer: &mut impl Consumer) -> Result<()> {
        let is_outermost = |kind| {
            matches
                .variables()
                .any(|variable| matches!(self.layout.role(variable), Role::Outermost(own) if own == kind))
        };
        let outermost = self.open.as_ref().map(|open| open.kind).filter(|&kind| is_outermost(kind));
        for variable in matches.variables().rev() {
            match self.layout.role(variable) {
                Role::Root => {}
                Role::Context(_) => consumer.between(&Between::ContextEnd)?,
                Role::Outermost(_) => self.end_record(&ancestry.scope, consumer)?,
                Role::Every(kind) if outermost == Some(kind) => {}
                Role::Every(_) => self.nested.end()?,
                Role::Field(field) => self.values.leave(field, consumer)?,
            }
        }
        Ok(())
    }

    fn begin_record(&mut self, kind: KindId, node: &Node, consumer: &mut impl Consumer) -> Result<()> {
        self.open = Some(Open {
            kind,
            node: node.kind(),
            depth: node.depth(),
            holds_markup: self.layout.copies_markup && consumer.wants_markup(kind),
            size: 0,
            has_unresolved: false,
        });
        let depth = if node.kind() == NodeKind::Element { node.depth() } else { 0 };
        let start = Start { kind, depth, scope: &node.ancestry.scope };
        if self.layout.spans_inputs {
            if self.input_size.is_none() {
                self.input_size = Some(0);
                consumer.begin_walk(&Start { kind, depth: 0, scope: &Scope::default() })?;
                if let Some(content) = consumer.content() {
                    content.start(&NAMELESS)?;
                }
            }
            return Ok(());
        }
        node.check_is_in_one_shard()?;
        self.name.clear();
        if node.kind() == NodeKind::Element {
            self.name.extend_from_slice(node.name());
        }
        if !self.layout.walks {
            return Ok(());
        }
        consumer.begin_walk(&start)?;
        if let Some(content) = consumer.content().filter(|_| node.kind() != NodeKind::Element) {
            content.start(&NAMELESS)?;
            if let Some(value) = node.own_value(&mut self.scratch)? {
                content.text(value, &[])?;
            }
        }
        Ok(())
    }

    fn end_record(&mut self, scope: &Scope, consumer: &mut impl Consumer) -> Result<()> {
        let Some(open) = self.open.take() else { return Ok(()) };
        if let Some(size) = &mut self.input_size {
            *size += open.size;
            return Ok(());
        }
        if self.layout.walks
            && open.node != NodeKind::Element
            && let Some(content) = consumer.content()
        {
            content.end(&[])?;
        }
        consumer.record(&Record {
            values: self.values.finish(),
            markup: Markup::of(&self.markup),
            size: open.size,
            has_unresolved: open.has_unresolved,
            nested_count: self.nested.count(),
            ..Record::bare(open.kind, &self.name, open.depth, scope)
        })?;
        self.tally.add(open.kind, open.size);
        self.values.clear();
        self.markup.clear();
        if self.nested.count() > 0 {
            self.nested.deliver(scope, consumer, |kind| self.tally.add(kind, 0))?;
        }
        Ok(())
    }

    /// Ends the record that a whole input is, if one has begun.
    pub(super) fn end_input(&mut self, consumer: &mut impl Consumer) -> Result<()> {
        let Some(size) = self.input_size.take() else { return Ok(()) };
        if let Some(content) = consumer.content() {
            content.end(&[])?;
        }
        let scope = Scope::default();
        consumer.record(&Record { size, values: Values::default(), ..Record::bare(KindId(0), &[], 0, &scope) })?;
        self.tally.add(KindId(0), size);
        Ok(())
    }

    #[inline]
    pub(super) fn event(&mut self, event: &Event, ancestry: &Ancestry, consumer: &mut impl Consumer) -> Result<()> {
        self.values.event(event)?;
        let Some(open) = &mut self.open else {
            if self.layout.surroundings == Surroundings::Ignored {
                return Ok(());
            }
            return consumer.between(&Between::Event { event, depth: ancestry.depth });
        };
        open.size += event.raw().len();
        if open.holds_markup {
            self.foreign.check(event)?;
            open.has_unresolved |= event.is_unresolved();
            self.markup.append(event.raw())?;
        }
        if self.layout.walks_by_events {
            return consumer.event(event, ancestry.depth, &ancestry.scope);
        }
        // A comment that is the record has come as its value.
        if self.layout.walks && matches!(open.node, NodeKind::Element | NodeKind::Text | NodeKind::Root) {
            self.nested.event(event)?;
            if let Some(content) = consumer.content() {
                feed(event, content, &mut self.scratch)?;
            }
        }
        Ok(())
    }
}
