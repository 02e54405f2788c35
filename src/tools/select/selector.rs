//! Follows the matches of paths that give nodes.

use super::computed::Computed;
use super::nested::Nested;
use super::options::{Options, Show};
use super::printer::Printer;
use crate::base::error::Result;
use crate::base::escape::check_text;
use crate::base::value_set::ValueSet;
use crate::io::{Output, SpillBuffer};
use crate::markup::DECLARATION;
use crate::path::{Ancestry, Batch, Batches, Interest, Matches, Node, NodeKind, Record, Variable, Visitor};
use crate::sax::{
    DocumentType, Event, Flow, Fork, HelperResources, Joined, Kind, Lift, Parallel, Preface, Seed, Settings, Sink,
    Writer,
};

/// Prints the outermost match as it comes, and those inside it when it ends.
pub(super) struct Selector<'a, 'o> {
    options: &'a Options,
    pub(super) printer: Printer<'a, 'o>,
    show: Show,
    pub(super) limit: u64,
    pub(super) count: u64,
    count_in_input: u64,
    /// The elements that were printed inside another match, and then again.
    pub(super) doubled: u64,
    pub(super) open: usize,
    /// Open matches past the limit.
    surplus: usize,
    outermost: Interest,
    nested: Nested,
    lift: Lift,
    scratch: Vec<u8>,
    computed: Option<Computed>,
    /// The distinct values so far, and the memory that they may take.
    seen: ValueSet,
    value_limit: usize,
    /// In a helper, which cannot know whether a value is new: those that were new to it.
    gathered: Option<Vec<Vec<u8>>>,
}

impl<'a, 'o> Selector<'a, 'o> {
    pub(super) fn new(
        options: &'a Options,
        computed: Option<Computed>,
        preface: Option<Preface>,
        output: &'a mut Output<'o>,
        settings: &Settings,
    ) -> Self {
        let writer = Writer::new(output);
        let separator = options.separator();
        let wrap = options.wrap.as_deref();
        let lines = options.with_lines.then(|| (SpillBuffer::new(settings.budget().sequential()), 0));
        Self {
            options,
            printer: Printer {
                writer,
                separator,
                wrap,
                wrapper_declaration: Vec::new(),
                is_opened: false,
                preface,
                escaped: Vec::new(),
                prefix: Vec::new(),
                lines,
            },
            show: options.show,
            limit: if options.show == Show::Nothing { 1 } else { options.limit.unwrap_or(u64::MAX) },
            count: 0,
            count_in_input: 0,
            doubled: 0,
            open: 0,
            surplus: 0,
            outermost: Interest::NOTHING,
            nested: Nested::new(settings.budget()),
            lift: Lift::default(),
            scratch: Vec::new(),
            computed,
            seen: ValueSet::new(settings.value_limit()),
            value_limit: settings.value_limit(),
            gathered: None,
        }
    }

    /// Stands for the events of a record that has been entered.
    #[inline]
    pub(super) fn print_record(&mut self, record: &Record) -> Result<()> {
        if self.outermost != Interest::VALUES {
            return self.event(&record.markup(), record.ancestry);
        }
        if record.tape.is_plain_leaf(0) {
            return self.printer.value(record.tape.text_before(1));
        }
        self.scratch.clear();
        record.tape.append_value(0, &mut self.scratch)?;
        self.printer.value(&self.scratch)
    }

    /// Takes a value of `computed`.
    fn print_computed(&mut self, value: &[u8], line: u64) -> Result<()> {
        let Some(Computed { template, is_distinct, .. }) = &self.computed else { return Ok(()) };
        if self.count == self.limit || (*is_distinct && !self.seen.insert(value)?) {
            return Ok(());
        }
        if let Some(gathered) = &mut self.gathered {
            gathered.push(value.to_vec());
            return Ok(());
        }
        self.count += 1;
        self.count_in_input += 1;
        if !matches!(self.show, Show::Nodes | Show::Values) {
            return Ok(());
        }
        self.scratch.clear();
        match template {
            Some(template) => template.fill(value, &mut self.scratch),
            None => self.scratch.extend_from_slice(value),
        }
        let is_markup = template.is_some() && self.show == Show::Nodes;
        if !is_markup && self.printer.wrap.is_some() {
            check_text(&self.scratch)?;
        }
        self.printer.open_wrapper()?;
        self.printer.note_line(|| line)?;
        self.printer.begin_match()?;
        if is_markup { self.printer.writer.put(&self.scratch) } else { self.printer.value(&self.scratch) }?;
        self.printer.end_match()
    }
}

impl Visitor for Selector<'_, '_> {
    #[inline]
    fn takes_runs(&self) -> bool {
        true
    }

    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        match &self.computed {
            Some(computed) if computed.variable != variable => return node.check_is_in_one_shard(),
            Some(_) => return self.print_computed(node.own_value(&mut Vec::new())?.unwrap_or_default(), node.line()),
            None => {}
        }
        let prints = matches!(self.show, Show::Nodes | Show::Values);
        if prints && node.kind == NodeKind::Element {
            node.check_is_in_one_shard()?;
        }
        if self.count == self.limit || (node.is_of_other_shard() && (prints || self.show == Show::Count)) {
            self.surplus += 1;
            return Ok(());
        }
        self.count += 1;
        self.count_in_input += 1;
        if !prints {
            return Ok(());
        }
        let is_markup = self.show == Show::Nodes && matches!(node.kind, NodeKind::Element | NodeKind::Root);
        self.printer.note_line(|| node.line())?;
        self.open += 1;
        if self.open > 1 {
            self.doubled += u64::from(is_markup);
            return self.nested.begin(node, is_markup);
        }
        self.printer.open_wrapper()?;
        self.printer.begin_match()?;
        if let Some(value) = node.own_value(&mut self.scratch)? {
            return self.printer.value(value);
        }
        self.outermost = if is_markup { Interest::MARKUP } else { Interest::VALUES };
        if is_markup && node.kind == NodeKind::Element {
            self.lift.begin(node.event, &node.ancestry.scope, 0, node.depth());
            if let (Some(preface), None) = (&mut self.printer.preface, self.printer.wrap) {
                preface.begin(self.printer.writer.output);
            }
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, _: Variable, ancestry: &Ancestry) -> Result<()> {
        if self.surplus > 0 || self.open == 0 {
            self.surplus = self.surplus.saturating_sub(1);
            return Ok(());
        }
        self.open -= 1;
        if self.open > 0 {
            return self.nested.end(&ancestry.scope);
        }
        self.outermost = Interest::NOTHING;
        self.lift.end(&ancestry.scope, &mut self.printer.writer)?;
        self.printer.end_match()?;
        if let (Some(preface), None) = (&mut self.printer.preface, self.printer.wrap) {
            preface.end(self.printer.writer.output)?;
        }
        self.nested.print(&mut self.printer)
    }

    #[inline]
    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        match matches.variables().next() {
            Some(variable) => self.enter(variable, node),
            None => Ok(()),
        }
    }

    #[inline]
    fn leave_all(&mut self, matches: Matches, ancestry: &Ancestry) -> Result<()> {
        match matches.variables().next() {
            Some(variable) => self.leave(variable, ancestry),
            None => Ok(()),
        }
    }

    #[inline]
    fn interest(&self) -> Interest {
        self.outermost | self.nested.interest()
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if matches!(event.kind(), Kind::Declaration | Kind::Doctype) && self.printer.wrap.is_some() {
            let is_first =
                event.kind() == Kind::Declaration && !self.printer.is_opened && !self.printer.writer.output.is_begun();
            return if is_first { self.printer.writer.put(DECLARATION) } else { Ok(()) };
        }
        if self.open > 1 {
            self.nested.event(event)?;
        }
        if self.outermost == Interest::MARKUP {
            if event.is_unresolved() {
                self.printer.write_preface()?;
            }
            self.lift.write(event.raw(), &ancestry.scope, &mut self.printer.writer)
        } else if self.outermost == Interest::VALUES && event.is_character_data() {
            self.printer.value(event.value(&mut self.scratch)?)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        if self.count == self.limit && self.open == 0 {
            return Some(Flow::Stop);
        }
        (self.show == Show::Files && self.count_in_input > 0).then_some(Flow::NextInput)
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        if self.options.is_by_input() {
            self.seen = ValueSet::new(self.value_limit);
            self.printer.prefix = [name, if self.show == Show::Files { "" } else { ":" }].concat().into();
        }
        Ok(())
    }

    fn end_input(&mut self) -> Result<()> {
        let rest = match (self.show, std::mem::take(&mut self.count_in_input)) {
            (Show::Count, count) => count.to_string(),
            (Show::Files, 1..) => String::new(),
            _ => return Ok(()),
        };
        self.printer.writer.output.write_all(&[&self.printer.prefix, rest.as_bytes(), &[self.printer.separator]])
    }

    fn idle(&mut self) -> Result<()> {
        self.printer.writer.output.flush()
    }

    fn stalled(&mut self) -> Result<()> {
        // All of a wrapper's output waits for the DOCTYPE, which a live input cannot afford.
        if self.printer.wrap.is_some() {
            self.printer.write_preface()?;
            self.idle()
        } else {
            Ok(())
        }
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if let Some(preface) = &mut self.printer.preface {
            preface.document(declared, self.printer.writer.output)?;
        }
        self.printer.open_wrapper()
    }
}

impl Batches for Selector<'_, '_> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        while self.open + self.surplus == 0
            && self.stop().is_none()
            && let Some(record) = batch.next_record()?
        {
            if self.computed.is_some() {
                for (_, value) in record.values() {
                    self.print_computed(value, record.line())?;
                }
                continue;
            }
            if !matches!(self.show, Show::Nodes | Show::Values) {
                self.count += 1;
                self.count_in_input += 1;
                continue;
            }
            record.with_any_node(|node| self.enter(record.variable, node))?;
            self.print_record(&record)?;
            self.leave(record.variable, record.ancestry)?;
        }
        Ok(())
    }
}

pub(super) struct SelectorSeed {
    options: Options,
    computed: Option<Computed>,
    preface: Option<Preface>,
    prefix: Vec<u8>,
    is_distinct: bool,
}

/// What a helper has counted.
pub(super) struct Selected {
    count: u64,
    count_in_input: u64,
    doubled: u64,
    /// The one that it has assumed.
    preface: Option<Preface>,
    gathered: Vec<Vec<u8>>,
}

impl Seed for SelectorSeed {
    type Helper<'a> = Selector<'a, 'static>;
    type Part = Selected;

    fn begin<'a>(&'a self, HelperResources { settings, output, .. }: HelperResources<'a>) -> Result<Self::Helper<'a>> {
        let mut selector = Selector::new(&self.options, self.computed.clone(), self.preface.clone(), output, settings);
        selector.gathered = self.is_distinct.then(Vec::new);
        selector.printer.prefix.clone_from(&self.prefix);
        selector.printer.is_opened = true;
        Ok(selector)
    }

    fn end(&self, Selector { count, count_in_input, doubled, gathered, .. }: Self::Helper<'_>) -> Result<Selected> {
        let gathered = gathered.unwrap_or_default();
        Ok(Selected { count, count_in_input, doubled, preface: self.preface.clone(), gathered })
    }
}

impl Parallel for Selector<'_, '_> {
    type Seed = SelectorSeed;

    fn is_between(&self) -> bool {
        self.open == 0 && self.surplus == 0 && (self.printer.is_opened || self.printer.wrap.is_none())
    }

    fn seed(&self, _: Fork) -> Option<SelectorSeed> {
        let is_distinct = self.computed.as_ref().is_some_and(|computed| computed.is_distinct);
        // Values that wait for the join would come after the end of their input.
        if is_distinct && (self.options.is_by_input() || self.options.with_lines) {
            return None;
        }
        Some(SelectorSeed {
            options: self.options.clone(),
            computed: self.computed.clone(),
            preface: self.printer.preface.as_ref().map(Preface::fork),
            prefix: self.printer.prefix.clone(),
            is_distinct,
        })
    }

    fn join(&mut self, part: Selected, share: &Joined) -> Result<bool> {
        let is_admitted =
            self.printer.preface.as_ref().zip(part.preface).is_none_or(|(preface, fork)| preface.admits(&fork));
        if !is_admitted || part.count + part.gathered.len() as u64 >= self.limit - self.count {
            return Ok(false);
        }
        self.count += part.count;
        self.count_in_input += part.count_in_input;
        self.doubled += part.doubled;
        for value in part.gathered.iter() {
            self.print_computed(value, 0)?;
        }
        self.printer.writer.output.append(&share.written)?;
        Ok(true)
    }
}
