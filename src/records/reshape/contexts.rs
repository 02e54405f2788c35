//! The paper's form: copies what lies outside contexts, and makes a group of the items of each.

use super::arranger::{Arranger, Destination};
use super::body::{Body, Found};
use super::margin::Before;
use super::merge::Merge;
use super::placer::end_tag_of;
use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::records::dropped::Dropped;
use crate::records::job::{Between, Consumer, Sequence};
use crate::records::record::{ContextId, KindId, Record};
use crate::sax::{DocumentType, Event, Flow, Kind, Settings};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Outside,
    /// This context has begun, but its start tag, or the prolog of `/`, is still to be copied.
    Opening(ContextId),
    Inside,
}

pub(super) struct Contexts<'b, 'a, 'o, A> {
    body: &'b mut Body<'a, 'o, A>,
    state: State,
    context_depth: usize,
    /// The start tag of the context, if it is a root.
    root_tag: Vec<u8>,
    /// How many start tags have been copied without their end tags.
    open_elements: usize,
    merge: Option<Merge>,
    /// The first context lies in an input that is read elsewhere.
    is_elsewhere: bool,
    /// What `--merge` leaves out around the contexts of later inputs.
    pub(super) unmerged: Dropped,
}

impl<'b, 'a, 'o, A: Arranger> Contexts<'b, 'a, 'o, A> {
    pub(super) fn new(
        body: &'b mut Body<'a, 'o, A>,
        merges: bool,
        destination: Option<Destination>,
        settings: &Settings,
    ) -> Self {
        Self {
            body,
            state: State::Outside,
            context_depth: 0,
            root_tag: Vec::new(),
            open_elements: 0,
            is_elsewhere: destination.is_some(),
            merge: merges.then(|| Merge::new(destination, SpillBuffer::new(settings.budget().sequential()))),
            unmerged: Dropped::default(),
        }
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        let Some(merge) = &mut self.merge else { return Ok(()) };
        merge.open(&mut self.body.placer.writer)?;
        if merge.first.is_some() {
            self.body.end_group(0)?;
        }
        merge.close(&mut self.body.placer.writer)
    }

    /// Copies an event that is in no context, or is a context's own tag.
    fn copy(&mut self, event: &Event, depth: usize) -> Result<()> {
        if let Some(merge) = self.merge.as_mut().filter(|merge| merge.has_ended_a_context()) {
            if !merge.outside(event, depth)? {
                self.unmerged.event(event, depth);
            }
            return Ok(());
        }
        self.open_elements += usize::from(event.kind() == Kind::Start);
        self.open_elements -= usize::from(event.kind() == Kind::End);
        self.body.looks_whole = self.open_elements == 0;
        self.body.copy(event.raw())
    }

    fn begin_context(&mut self, context: ContextId, depth: usize) {
        self.state = State::Opening(context);
        self.context_depth = depth;
        self.body.placer.line_end = b"";
        self.body.dropped.keep_down_to(depth);
        self.unmerged.keep_down_to(depth);
        // The context `/` spans all inputs anyway.
        if depth == 0 {
            self.merge = None;
        }
    }

    fn open_context(&mut self, context: ContextId, tag: &Event) -> Result<()> {
        self.state = State::Inside;
        match &mut self.merge {
            None => self.body.arranger.begin_group(Some(context), false)?,
            Some(merge) => {
                if merge.begin_context(context, tag, self.context_depth)? || self.is_elsewhere {
                    if let Some(first) = &merge.first {
                        self.body.arranger.begin_inputs(first)?;
                    }
                    self.body.arranger.begin_group(Some(context), false)?;
                }
            }
        }
        self.copy(tag, self.context_depth)?;
        self.body.hold(tag);
        if self.context_depth == 1 {
            tag.raw().clone_into(&mut self.root_tag);
        }
        if tag.is_empty_tag() { Ok(()) } else { self.stop_if_full() }
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.unmerged.keep_down_to(0);
        if let Some(merge) = &mut self.merge {
            merge.root(declared)?;
        }
        let State::Opening(context) = self.state else { return Ok(()) };
        self.state = State::Inside;
        self.body.margin.clear(Before::Nothing);
        self.body.arranger.begin_inputs(&Destination { declared: declared.clone(), ..Destination::default() })?;
        self.body.arranger.begin_group(Some(context), true)?;
        self.stop_if_full()
    }

    #[inline]
    fn event(&mut self, event: &Event, depth: usize) -> Result<()> {
        if self.state == State::Inside {
            return self.event_in_context(event, depth);
        }
        if let Some(merge) = &mut self.merge {
            match event.kind() {
                Kind::Start => merge.scope.open(event, depth)?,
                Kind::End => merge.scope.close(depth),
                _ => {}
            }
        }
        match self.state {
            State::Opening(context) if event.kind() == Kind::Start => self.open_context(context, event),
            _ => self.copy(event, depth),
        }
    }

    #[inline]
    fn event_in_context(&mut self, event: &Event, depth: usize) -> Result<()> {
        if self.body.hold(event) {
            return Ok(());
        }
        if event.kind() == Kind::End && depth == self.context_depth {
            self.end_context()?;
            return self.copy(event, depth);
        }
        if self.body.keeps_all() { self.body.keep(event.raw()) } else { self.body.leave_out(event, depth) }
    }

    fn end_context(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.state, State::Outside) != State::Inside {
            return Ok(());
        }
        let Some(merge) = &mut self.merge else {
            self.body.end_group(self.context_depth)?;
            return self.body.copy(&[]);
        };
        self.body.settle_comments(self.body.keeps_all(), self.context_depth)?;
        merge.end_context(&self.body.margin.bytes)?;
        self.body.margin.clear(Before::Other);
        Ok(())
    }

    /// Leaves the input once a context that spans it is full, and closes that context.
    #[inline]
    fn stop_if_full(&mut self) -> Result<()> {
        if self.context_depth > 1 || !self.body.has_enough() {
            return Ok(());
        }
        self.state = State::Outside;
        self.open_elements = 0;
        if self.context_depth == 0 {
            return self.body.break_off(None, Flow::Stop);
        }
        self.body.break_off(Some(&end_tag_of(&self.root_tag)), Flow::NextInput)
    }

    /// The namespace declarations that an item must take along into its context.
    #[inline]
    fn declarations_of(&self, item: &Record) -> Result<Vec<u8>> {
        if self.body.keeps_all() {
            if !A::MOVES_RECORDS {
                return Ok(Vec::new());
            }
            if !item.name.is_empty() && item.scope.is_rebound_between(self.context_depth, item.depth) {
                return Err(Error::usage(
                    "--keep would move items into other namespaces; make their parent the context",
                ));
            }
        }
        Ok(match self.merge.as_ref().and_then(Merge::foreign_scope) {
            Some(first) => item.declarations_in(first),
            None => item.declarations_below(self.context_depth),
        })
    }
}

impl<A: Arranger> Consumer for Contexts<'_, '_, '_, A> {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        let declarations = self.declarations_of(record)?;
        self.body.dropped.keep_down_to(self.context_depth);
        let found = Found { record, place: &[], declarations: &declarations };
        self.body.record(found, self.body.keeps_all(), record.depth - 1)?;
        self.stop_if_full()
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        match *piece {
            Between::Event { event, depth } => return self.event(event, depth),
            Between::Document(declared) => return self.document(declared),
            Between::ContextEnd => return self.end_context(),
            Between::ContextStart { context, depth } => self.begin_context(context, depth),
            Between::Input(_) => self.body.stop = None,
        }
        Ok(())
    }

    #[inline]
    fn wants_markup(&self, kind: KindId) -> bool {
        self.body.arranger.wants(kind)
    }
}

impl<A: Arranger> Sequence for Contexts<'_, '_, '_, A> {
    fn idle(&mut self) -> Result<()> {
        self.body.placer.writer.output.flush()
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        self.body.stop
    }
}
