//! Encodes. Start tags and content keep their order; each end tag makes way for those of its children.

use super::closers::{CloserSort, SortedClosers};
use super::format::{BOTTOM, ESCAPE, Form, Side, TARGET};
use super::parents::Method;
use crate::base::error::{Error, Result, shown};
use crate::dyck::Fault;
use crate::io::{Budget, Input, Output, SpillStack, Stream};
use crate::sax::{Event, EventQueue, Flow, Handler, Kind, Mode, Reader, Settings, Writer};

pub(crate) fn encode(
    form: Form,
    method: Method,
    block: Option<usize>,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let mut reader = Reader::new(settings, Mode::STACKLESS);
    let budget = settings.budget().metered();
    // The encoder may come to borrow this.
    let mut sorted = None;
    let mut encoder = Encoder {
        form,
        output,
        closers: Closers::Stack(SpillStack::new(budget.sequential())),
        depth: 0,
        last: Last::Outside,
        owed: None,
        name: Vec::new(),
    };

    let result = match method {
        Method::Stack => reader.read_all(inputs, &mut encoder),
        Method::MergeSort => encode_by_sorting(&mut reader, inputs, &budget, block, &mut sorted, &mut encoder),
        _ => Err(Error::usage("encode has the methods stack and merge-sort")),
    };
    Writer::new(encoder.output).conclude(result, encoder.depth == 0)
}

/// Reads all input to sort its closing tags into `sorted`, and then encodes the events that it has kept.
fn encode_by_sorting<'a>(
    reader: &mut Reader,
    inputs: Vec<Input>,
    budget: &Budget,
    block: Option<usize>,
    sorted: &'a mut Option<Stream>,
    encoder: &mut Encoder<'a, '_>,
) -> Result<()> {
    let mut sorting = Sorting { events: EventQueue::new(budget.stream()), sort: CloserSort::new(budget, block) };
    reader.read_all_dynamic(inputs, &mut sorting)?;
    let sorted = sorted.insert(sorting.sort.finish()?);
    encoder.closers = Closers::Sorted(SortedClosers::new(sorted)?);
    sorting.events.drain(|event, _| encoder.event(event).map(drop))
}

/// The first pass of the merge sort method. A pipe cannot be read again, so it keeps the events.
struct Sorting {
    events: EventQueue,
    sort: CloserSort,
}

impl Handler for Sorting {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind() {
            Kind::Start => self.sort.start_tag(event.name())?,
            Kind::End => self.sort.end_tag(event.name())?,
            _ => {}
        }
        self.events.push(event, &[])?;
        Ok(Flow::Continue)
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.sort.check_closed()
    }
}

enum Closers<'a> {
    /// The open elements and their earlier siblings, each as a name and a side.
    Stack(SpillStack),
    Sorted(SortedClosers<'a>),
}

#[derive(Clone, Copy, PartialEq)]
enum Last {
    Outside,
    Start { has_content: bool },
    End { had_children: bool },
}

struct Encoder<'a, 'o> {
    form: Form,
    output: &'a mut Output<'o>,
    closers: Closers<'a>,
    depth: u64,
    last: Last,
    /// The mark of where a childless element ended, which is needed only if content follows.
    owed: Option<&'static [u8]>,
    name: Vec<u8>,
}

impl Encoder<'_, '_> {
    fn instruction(&mut self, words: &[u8], space: &[u8]) -> Result<()> {
        self.output.write_all(&[b"<?", TARGET, b" ", words, space, b"?>"])
    }

    fn bottom_if(&mut self, is_missing: bool) -> Result<()> {
        if is_missing && self.form == Form::Bottom { self.output.write_all(&[b"<", BOTTOM, b"/>"]) } else { Ok(()) }
    }

    fn start(&mut self, tag: &Event) -> Result<()> {
        let side = if matches!(self.last, Last::End { .. }) { Side::Right } else { Side::Left };
        if self.last == Last::Outside {
            self.instruction(self.form.header(), b"")?;
        }
        self.bottom_if(self.last == Last::End { had_children: false })?;
        if let Closers::Stack(stack) = &mut self.closers {
            stack.push(&[tag.name(), &[side as u8]])?;
        }
        self.depth += 1;
        self.last = Last::Start { has_content: false };
        self.owed = None;
        let ending = if tag.is_empty_tag() { "/>" } else { ">" };
        let (name, rest) = tag.raw()[..tag.raw().len() - ending.len()].split_at(1 + tag.name().len());
        self.output.write_all(&[name, self.form.suffix(tag.name(), side), rest, b">"])
    }

    /// Closes the siblings that ended last.
    fn close_list(&mut self) -> Result<()> {
        self.bottom_if(self.last == Last::End { had_children: true })?;
        self.owed = None;
        let mut write = |name: &[u8], side| self.output.write_all(&[b"</", name, self.form.suffix(name, side), b">"]);
        let stack = match &mut self.closers {
            Closers::Sorted(sorted) => return sorted.next_list(write),
            Closers::Stack(stack) => stack,
        };
        while stack.pop(&mut self.name)? {
            let side = if self.name.pop() == Some(Side::Left as u8) { Side::Left } else { Side::Right };
            write(&self.name, side)?;
            if side == Side::Left {
                break;
            }
        }
        Ok(())
    }

    fn end(&mut self, tag: &Event) -> Result<()> {
        let had_children = match self.last {
            Last::Outside => return Err(Fault::ExtraCloser.of_tags(tag.name())),
            Last::Start { .. } => false,
            Last::End { .. } => {
                self.close_list()?;
                true
            }
        };
        if let Closers::Stack(stack) = &mut self.closers {
            // The entry stays for `close_list`, and is only looked at here. Its last byte is the side.
            stack.pop(&mut self.name)?;
            stack.push(&[&self.name])?;
            let opened = &self.name[..self.name.len() - 1];
            if opened != tag.name() {
                return Err(Error::malformed(format!(
                    "expected </{}> but found </{}>",
                    shown(opened),
                    shown(tag.name())
                )));
            }
        }
        let space = tag.raw().get(2 + tag.name().len()..tag.raw().len().saturating_sub(1)).unwrap_or_default();
        if !space.is_empty() || (self.last == Last::Start { has_content: false } && !tag.raw().is_empty()) {
            self.instruction(b"end", space)?;
        } else if !had_children {
            self.owed = Some(if tag.raw().is_empty() { b"empty" } else { b"end" });
        }
        self.depth -= 1;
        self.last = Last::End { had_children };
        if self.depth == 0 {
            self.close_list()?;
            self.last = Last::Outside;
        }
        Ok(())
    }
}

impl Handler for Encoder<'_, '_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind() {
            Kind::Start => self.start(event)?,
            Kind::End => self.end(event)?,
            Kind::Reference => {}
            kind => {
                if let Some(mark) = self.owed.take() {
                    self.instruction(mark, b"")?;
                }
                if let Last::Start { has_content } = &mut self.last {
                    *has_content = true;
                }
                if kind == Kind::Instruction && event.name().starts_with(TARGET) {
                    self.output.write_all(&[b"<?", ESCAPE, &event.raw()[2..]])?;
                } else {
                    self.output.write(event.raw())?;
                }
            }
        }
        Ok(Flow::Continue)
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }

    fn end_of_input(&mut self) -> Result<()> {
        if self.depth > 0 { Err(Fault::Unclosed(None).of_tags(&[])) } else { Ok(()) }
    }
}
