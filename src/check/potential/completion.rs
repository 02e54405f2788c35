//! `--complete`: writes a potentially valid document with the tags that make its structure valid.
//!
//! An element's tags are known only at its end, so the document waits in a queue and the tags in the
//! external sort, by the number of the event that they come before.

use super::checker::PotentialChecker;
use super::children::{Child, Children};
use super::repair::{Edit, Repair, finish};
use crate::base::error::{Place, Result, shown};
use crate::base::report::counted;
use crate::check::automaton::{Automaton, State};
use crate::check::findings::Findings;
use crate::check::model::{Symbol, TEXT};
use crate::check::valid::{Checker, cache_size};
use crate::dtd::Presence;
use crate::io::{Output, SpillBuffer, SpillReader, varint};
use crate::sax::{DocumentType, Event, EventQueue, Flow, Handler, Kind, Settings};
use crate::sort::{Sorter, key};
use std::collections::BTreeMap;

struct Open {
    symbol: Symbol,
    state: State,
    first_child: u64,
    /// The number of the event after its start tag.
    content_start: u64,
}

pub(crate) struct Completer<'a, 'o> {
    checker: PotentialChecker<'a>,
    output: &'a mut Output<'o>,
    settings: &'a Settings,
    automaton: Option<Automaton>,
    queue: EventQueue,
    tags: Sorter,
    open: Vec<Open>,
    children: Children,
    /// The first event of the text that is being read.
    text_start: u64,
    events: u64,
    after_last_tag: u64,
    is_in_text: bool,
    /// How often each element lacks each required attribute.
    lacking: BTreeMap<(Symbol, usize), u64>,
}

impl<'a, 'o> Completer<'a, 'o> {
    pub(crate) fn new(checker: PotentialChecker<'a>, output: &'a mut Output<'o>, settings: &'a Settings) -> Self {
        let queue = EventQueue::new(settings.budget().sequential());
        let tags = Sorter::new(settings.budget().share(4), settings.threads);
        let children = Children::new(settings.budget().sequential());
        Self {
            checker,
            output,
            settings,
            automaton: None,
            queue,
            tags,
            open: Vec::new(),
            children,
            text_start: 0,
            events: 0,
            after_last_tag: 0,
            is_in_text: false,
            lacking: BTreeMap::default(),
        }
    }

    fn add_child(&mut self, symbol: Symbol, start: u64, end: u64) -> Result<()> {
        if let (Some(automaton), Some(parent)) = (&mut self.automaton, self.open.last_mut()) {
            parent.state = automaton.step(parent.state, symbol);
            if automaton.is_full() {
                automaton.compact(&mut self.open.iter_mut().map(|open| &mut open.state));
            }
        }
        self.children.push(Child { symbol, start, end })
    }

    fn note_lacking(&mut self, symbol: Symbol, tag: Option<&Event>) {
        let element = self.checker.schema.0.element(symbol);
        for &number in &element.watched {
            let declaration = &element.attributes[number].declaration;
            if declaration.presence != Presence::Required {
                continue;
            }
            let name = &*declaration.name;
            if !tag.is_some_and(|tag| tag.written_attributes().any(|attribute| attribute.name.bytes == name)) {
                *self.lacking.entry((symbol, number)).or_default() += 1;
            }
        }
    }

    fn follow(&mut self, event: &Event) -> Result<()> {
        let is_tag = matches!(event.kind(), Kind::Start | Kind::End);
        if is_tag && std::mem::take(&mut self.is_in_text) {
            self.add_child(TEXT, self.text_start, self.events)?;
        }
        if event.kind() == Kind::Start {
            let symbol = self.checker.schema.0.symbol(event.key());
            self.note_lacking(symbol, Some(event));
            let state = self.automaton.as_mut().map_or(0, |automaton| automaton.start(symbol));
            self.open.push(Open { symbol, state, first_child: self.children.len(), content_start: self.events + 1 });
        } else if let Some(open) = self.open.pop_if(|_| event.kind() == Kind::End) {
            self.complete(&open)?;
            self.children.truncate(open.first_child);
            self.add_child(open.symbol, open.content_start - 1, self.events + 1)?;
        } else if !self.open.is_empty() && !self.is_in_text && event.is_significant_text() {
            self.is_in_text = true;
            self.text_start = self.after_last_tag;
        }
        self.events += 1;
        if is_tag {
            self.after_last_tag = self.events;
        }
        Ok(())
    }

    /// Finds the tags that an element needs. End tags cling to the child before them, and the rest to the one after.
    fn complete(&mut self, open: &Open) -> Result<()> {
        let schema = self.checker.schema.clone();
        let is_valid = self.automaton.as_ref().is_some_and(|automaton| automaton.accepts(open.state, open.symbol));
        let Some(start) = schema.0.models.starts[open.symbol as usize].filter(|_| !is_valid) else { return Ok(()) };
        let children = self.children.load(open.first_child, self.settings.value_limit())?;
        let symbols: Vec<_> = children.iter().map(|child| child.symbol).collect();
        let edits = Repair::run(&schema.0, &self.checker.recognizer.grammar, start, &symbols)?;
        for group in edits.chunk_by(|left, right| left.0 == right.0) {
            let child = group[0].0;
            let after_previous = if child == 0 { open.content_start } else { children[child - 1].end };
            let before_next = children.get(child).map_or(after_previous, |next| next.start);
            let closing = group.iter().rposition(|(_, edit)| matches!(edit, Edit::Close(_))).map_or(0, |last| last + 1);
            for (edits, event) in [(&group[..closing], after_previous), (&group[closing..], before_next)] {
                for &(_, edit) in edits {
                    self.spell(edit)?;
                }
                let mut key = Vec::new();
                key::push_number(event, &mut key);
                self.tags.commit(&key)?;
            }
        }
        Ok(())
    }

    fn spell(&mut self, edit: Edit) -> Result<()> {
        let schema = self.checker.schema.clone();
        let mut pending = vec![edit];
        while let Some(edit) = pending.pop() {
            let (before, symbol, after): (&[u8], _, &[u8]) = match edit {
                Edit::Open(symbol) => (b"<", symbol, b">"),
                Edit::Close(symbol) => (b"</", symbol, b">"),
                Edit::Add(symbol) if self.checker.recognizer.grammar.cost_of(symbol) == 1 => (b"<", symbol, b"/>"),
                Edit::Add(symbol) => {
                    let start = schema.0.models.starts[symbol as usize];
                    let content: Vec<_> = start
                        .into_iter()
                        .flat_map(|start| finish(&schema.0, &self.checker.recognizer.grammar, start))
                        .collect();
                    pending.extend(content.into_iter().rev());
                    (b"<", symbol, b">")
                }
            };
            if !matches!(edit, Edit::Close(_)) {
                self.note_lacking(symbol, None);
                self.settings.report.add("added-elements", 1);
            }
            self.tags.append(before)?;
            self.tags.append(&schema.0.element(symbol).name)?;
            self.tags.append(after)?;
        }
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let mut sorted = SpillBuffer::new(self.settings.budget().sequential());
        let mut scratch = Vec::new();
        self.tags.drain(|mut key, payload| {
            let event = key::take_number(&mut key).unwrap_or(0);
            let tags = payload.whole(&mut scratch)?;
            if tags.is_empty() {
                return Ok(());
            }
            sorted.append_with(|out| {
                varint::push(event, out);
                varint::push(tags.len() as u64, out);
            })?;
            sorted.append(tags)
        })?;
        let mut tags = sorted.reader(0..sorted.len());
        let next_place = |tags: &mut SpillReader| (!tags.is_empty()).then(|| tags.number()).transpose();
        let mut due = next_place(&mut tags)?;
        let mut number = 0;
        let mut is_opened = false;
        self.queue.drain(|event, _| {
            while due == Some(number) {
                self.output.write(tags.bytes()?)?;
                due = next_place(&mut tags)?;
            }
            number += 1;
            // An empty-element tag that gets content must become two tags.
            let was_opened = is_opened;
            is_opened = event.kind() == Kind::Start && event.is_empty_tag() && due == Some(number);
            if was_opened {
                self.output.write_all(&[b"</", event.name(), b">"])
            } else if is_opened {
                self.output.write_all(&[&event.raw()[..event.raw().len() - 2], b">"])
            } else {
                self.output.write(event.raw())
            }
        })?;
        self.events = 0;
        for ((symbol, number), count) in std::mem::take(&mut self.lacking) {
            let schema = &self.checker.schema.0;
            let count = counted(count, "element");
            let name = shown(&schema.element(symbol).attributes[number].declaration.name);
            self.settings.report.warn(format!(
                "the required attribute {name} of {} is not known, and is missing from {count}",
                schema.spell(symbol)
            ));
        }
        Ok(())
    }
}

impl Handler for Completer<'_, '_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        self.checker.event(event)?;
        if !self.checker.has_failed {
            self.queue.push(event, &[])?;
            self.follow(event)?;
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if self.children.len() > 0 {
            self.children.truncate(0);
            self.write()?;
        }
        self.checker.document(declared)?;
        self.automaton = Some(Automaton::new(self.checker.schema.0.models.clone(), cache_size(self.settings)));
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<()> {
        if self.checker.findings.count == 0 { self.write() } else { Ok(()) }
    }

    fn wants_place(&self) -> bool {
        self.checker.wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.checker.located(place)
    }
}

impl<'a> Checker<'a> for Completer<'a, '_> {
    fn findings(&mut self) -> &mut Findings<'a> {
        self.checker.findings()
    }
}
