//! Follows the matches of a `Layout`, and sends each byte to the output, to the arranger or nowhere.

mod parallel;

use super::comments::{Trail, breaks_line};
use super::{Arranger, Layout, Role};
use crate::base::error::{Error, Result, quoted};
use crate::base::held::Held;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Ancestry, Batch, Batches, Batching, Gaps, Interest, Node, NodeKind, Variable, Visitor};
use crate::records::contexts::StreamWarning;
use crate::records::dropped::Dropped;
use crate::records::foreign_defaults::ForeignDefaults;
use crate::records::merge::{Host, Merge};
use crate::sax::{DocumentType, Event, Flow, InheritedNamespaces, Kind, Lift, Prologs, Settings, Sink, Writer};

impl Layout {
    pub(crate) fn run<A: Arranger>(
        mut self,
        arranger: &mut A,
        inputs: Vec<Input>,
        output: &mut Output,
        settings: &Settings,
    ) -> Result<()> {
        let mut warning =
            StreamWarning::new(self.default_context.filter(|_| !self.merge).map(|(_, items)| items), &settings.report);
        warning.can_merge = self.can_merge;
        let has_one_doctype = self.query.prologs == Prologs::FirstOnly;
        let is_item = |variable: &Variable| matches!(self.roles[variable.index()], Role::Item(_));
        let items = self.query.variables().take(self.roles.len()).filter(is_item).collect();
        self.query.batching = Some(Batching { items, gaps: Gaps::Blank, ..Batching::default() });
        let mut engine = self.query.compile(settings)?;
        let mut reshaper =
            Reshaper::new(Held::Lent(arranger), output, self.roles, self.keep || self.drop, warning, settings);
        let ending = SpillBuffer::new(settings.budget().sequential());
        (reshaper.keep, reshaper.has_host) = (self.keep, self.host.is_some());
        reshaper.with_comments = self.with_comments;
        if has_one_doctype {
            reshaper.output_declared = Some(self.host.as_ref().map(|host| host.declared.clone()));
        }
        reshaper.merge = match self.host {
            Some(host) => Some(Merge::after(host, ending)),
            None => self.merge.then(|| Merge::new(ending)),
        };
        let result = engine.run_parallel(inputs, &mut reshaper).and_then(|()| reshaper.finish_merge());
        if result.is_ok() && !self.drop {
            reshaper.dropped.report(Dropped::IN_NO_ITEM, &settings.report);
            reshaper
                .unmerged
                .report("outside the contexts of later inputs; --drop says that this is meant", &settings.report);
        }
        if result.is_ok()
            && let Some(quota) = self.quota
            && let Some(list) = engine.sample().deeper_list().filter(|list| list.length > quota)
            && reshaper.may_have_cut_nothing(quota, list.length)
        {
            let (parent, name) = (quoted(&list.parent), quoted(&list.name));
            settings.report.warn(format!(
                "kept every <{}>, for those are no children of the root; to cut them, use -c {parent} -e {name} --keep",
                list.name
            ));
        }
        reshaper.writer.conclude(result, reshaper.open_elements == 0)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Outside,
    /// The context has begun, but its start tag, or the prolog of `/`, is still to be copied.
    Opening,
    Between,
    Item,
    UnwantedItem,
}

struct Reshaper<'a, 'o, A> {
    arranger: Held<'a, A>,
    writer: Writer<'a, 'o>,
    roles: Vec<Role>,
    keep: bool,
    /// What is in no item is kept, or is meant to go.
    is_silent: bool,
    state: State,
    context_depth: usize,
    context_name: Vec<u8>,
    /// How many start tags have been copied without their end tags.
    open_elements: usize,
    /// White space whose fate depends on what follows.
    blank: SpillBuffer,
    /// The current run of text is more than white space.
    is_in_text: bool,
    /// How the last item's white space ended its lines.
    line_end: &'static [u8],
    lift: Lift,
    stop: Option<Flow>,
    warning: StreamWarning,
    dropped: Dropped,
    /// What `--merge` leaves out around the contexts of later inputs.
    unmerged: Dropped,
    merge: Option<Merge>,
    /// The context began in an input that is read elsewhere.
    has_host: bool,
    /// If the output has only one DOCTYPE: its declarations, once they are known.
    output_declared: Option<Option<DocumentType>>,
    foreign: ForeignDefaults,
    items: u64,
    /// How many elements the last context has as children, if that could be seen at its start.
    children: Option<u64>,
    with_comments: bool,
    /// How many comments `blank` holds for the next item, and whether the last is on the current line.
    held_comments: u64,
    has_comment_on_line: bool,
    /// It is there from the end of an item until the arranger is told of that.
    trail: Option<Trail>,
}

/// Sends bytes to the current item.
struct ItemSink<'s, 'a, 'o, A>(&'s mut A, &'s mut Writer<'a, 'o>);

impl<A: Arranger> Sink for ItemSink<'_, '_, '_, A> {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.item_bytes(bytes, self.1)
    }
}

impl<'a, 'o, A: Arranger> Reshaper<'a, 'o, A> {
    fn new(
        arranger: Held<'a, A>,
        output: &'a mut Output<'o>,
        roles: Vec<Role>,
        is_silent: bool,
        warning: StreamWarning,
        settings: &Settings,
    ) -> Self {
        Self {
            arranger,
            writer: Writer::new(output),
            roles,
            keep: false,
            is_silent,
            state: State::Outside,
            context_depth: 0,
            context_name: Vec::new(),
            open_elements: 0,
            blank: SpillBuffer::new(settings.budget().sequential()),
            is_in_text: false,
            line_end: b"",
            lift: Lift::default(),
            stop: None,
            warning,
            dropped: Dropped::default(),
            unmerged: Dropped::default(),
            merge: None,
            has_host: false,
            output_declared: None,
            foreign: ForeignDefaults::default(),
            items: 0,
            children: None,
            with_comments: false,
            held_comments: 0,
            has_comment_on_line: false,
            trail: None,
        }
    }

    /// `deeper` is the length of a list inside an item.
    fn may_have_cut_nothing(&self, quota: u64, deeper: u64) -> bool {
        /// A record seldom has a list this long.
        const LONG_LIST: u64 = 500;
        match (self.stop, self.children) {
            (None, _) => self.items <= quota,
            (Some(_), Some(children)) => children <= quota,
            (Some(_), None) => deeper >= LONG_LIST,
        }
    }

    fn end_item(&mut self) -> Result<()> {
        self.arranger.end_item(&mut self.writer)?;
        self.writer.cut();
        self.stop_if_full()
    }

    /// Ends the item that has waited for a comment on its line.
    fn end_trail(&mut self, is_before_item: bool) -> Result<()> {
        let Some(trail) = self.trail.take() else { return Ok(()) };
        let (length, holds_comment) = trail.divide(is_before_item);
        self.arranger.item_bytes(&trail.bytes[..length], &mut self.writer)?;
        self.blank.append(&trail.bytes[length..])?;
        self.held_comments = holds_comment.into();
        self.has_comment_on_line = holds_comment;
        self.end_item()
    }

    /// Keeps or drops what `blank` holds, since no item follows it.
    fn release_blank(&mut self, depth: usize) -> Result<()> {
        let comments = std::mem::take(&mut self.held_comments);
        self.has_comment_on_line = false;
        if self.keep {
            return self.blank.drain(|bytes| self.arranger.kept_bytes(bytes, &mut self.writer));
        }
        for _ in (0..comments).filter(|_| !self.is_silent) {
            self.dropped.event(&Event::new(Kind::Comment, b""), depth);
        }
        self.blank.clear();
        Ok(())
    }

    fn role(&self, variable: Variable) -> Role {
        self.roles.get(variable.index()).copied().unwrap_or(Role::Arranger)
    }

    /// Copies an event that is in no context, or is a context's own tag.
    fn copy(&mut self, event: &Event, depth: usize) -> Result<()> {
        if let Some(merge) = self.merge.as_mut().filter(|merge| merge.has_ended_a_context()) {
            if !merge.outside(event, depth)? {
                self.unmerged.event(event, depth);
            }
            return Ok(());
        }
        self.open_elements =
            self.open_elements + usize::from(event.kind() == Kind::Start) - usize::from(event.kind() == Kind::End);
        self.writer.put(event.raw())
    }

    fn begin_context(&mut self, context: usize, node: &Node) -> Result<()> {
        (self.state, self.is_in_text, self.line_end) = (State::Opening, false, b"");
        self.dropped.keep_down_to(node.depth());
        self.unmerged.keep_down_to(node.depth());
        // The context `/` spans all inputs anyway.
        self.merge.take_if(|_| node.kind == NodeKind::Root);
        self.context_depth = node.depth();
        self.children = node.tape.map(|tape| tape.count_children());
        if let Some(merge) = &mut self.merge
            && !merge.begin_context(context, node)?
        {
            return Ok(());
        }
        node.name().clone_into(&mut self.context_name);
        self.arranger.begin_context(context, node.kind == NodeKind::Root);
        if self.has_host {
            self.state = State::Between;
        }
        self.merge.iter().flat_map(|merge| &merge.first).try_for_each(|host| self.arranger.begin_merge(host))
    }

    fn begin_item(&mut self, item: usize, node: &Node) -> Result<()> {
        node.check_is_in_one_shard()?;
        self.end_trail(true)?;
        self.held_comments = 0;
        self.items += 1;
        (self.is_in_text, self.warning.has_item) = (false, true);
        self.dropped.keep_down_to(self.context_depth);
        if !self.arranger.begin_item(item)? {
            self.state = State::UnwantedItem;
            self.writer.cut();
            self.blank.clear();
            return Ok(());
        }
        self.state = State::Item;
        if let Some(blank) = self.blank.in_memory().filter(|_| !A::MOVES_ITEMS) {
            self.line_end =
                [&b"\r\n"[..], b"\n", b"\r"].into_iter().find(|end| blank.starts_with(end)).unwrap_or(self.line_end);
        }
        self.blank.drain(|bytes| self.arranger.item_bytes(bytes, &mut self.writer))?;
        if node.kind != NodeKind::Element || (self.keep && !A::MOVES_ITEMS) {
            return Ok(());
        }
        let scope = &node.ancestry.scope;
        if self.keep && scope.is_rebound_between(self.context_depth, node.depth()) {
            return Err(Error::usage("--keep would move items into other namespaces; make their parent the context"));
        }
        match self.merge.as_ref().and_then(Merge::foreign_scope) {
            Some(first) => {
                self.lift.begin_elsewhere(&InheritedNamespaces::of(node.event, scope), first, self.context_depth)
            }
            _ => self.lift.begin(node.event, scope, self.context_depth, node.depth()),
        }
        Ok(())
    }

    #[inline(never)]
    fn event_in_no_item(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        match self.state {
            State::Outside if self.stop.is_none() => self.copy(event, ancestry.depth),
            State::Opening => {
                self.copy(event, ancestry.depth)?;
                if event.kind() == Kind::Start {
                    self.state = State::Between;
                    return if event.is_empty_tag() { Ok(()) } else { self.stop_if_full() };
                }
                Ok(())
            }
            State::Between => self.between(event, ancestry.depth),
            _ => Ok(()),
        }
    }

    /// An event in a context but in no item.
    fn between(&mut self, event: &Event, depth: usize) -> Result<()> {
        if self.trail.as_mut().is_some_and(|trail| trail.take(event)) {
            return Ok(());
        }
        self.end_trail(false)?;
        if event.kind() == Kind::End && depth == self.context_depth {
            self.end_context()?;
            return self.copy(event, depth);
        }
        if !self.is_in_text && event.is_blank() {
            self.has_comment_on_line = self.has_comment_on_line && !breaks_line(event);
            return self.blank.append(event.raw());
        }
        self.is_in_text = event.is_character_data();
        if self.with_comments && event.kind() == Kind::Comment {
            self.held_comments += 1;
            self.has_comment_on_line = true;
            return self.blank.append(event.raw());
        }
        self.release_blank(depth - usize::from(event.kind() == Kind::Start))?;
        if self.keep {
            return self.arranger.kept_bytes(event.raw(), &mut self.writer);
        }
        if !self.is_silent {
            self.dropped.event(event, depth);
        }
        Ok(())
    }

    fn end_context(&mut self) -> Result<()> {
        self.end_trail(false)?;
        if self.held_comments > 0 {
            self.release_blank(self.context_depth)?;
        }
        self.state = State::Outside;
        match &mut self.merge {
            Some(merge) => merge.end_context(&mut self.blank),
            None => {
                self.arranger.end_context(&mut self.writer)?;
                self.blank.drain(|bytes| self.writer.put(bytes))
            }
        }
    }

    fn finish_merge(&mut self) -> Result<()> {
        let Some(merge) = &mut self.merge else { return Ok(()) };
        merge.finish(&mut self.writer, |writer| self.arranger.end_context(writer))
    }

    /// Leaves the input once a context that spans it is full, and closes that context.
    fn stop_if_full(&mut self) -> Result<()> {
        if self.context_depth > 1 || self.keep || !self.arranger.is_full() {
            return Ok(());
        }
        self.state = State::Outside;
        if self.context_depth == 0 {
            self.stop = Some(Flow::Stop);
            return self.writer.put(if self.line_end.is_empty() { b"\n" } else { self.line_end });
        }
        (self.stop, self.open_elements) = (Some(Flow::NextInput), 0);
        let last = if self.line_end.is_empty() { b"\n" } else { self.line_end };
        self.writer.output.write_all(&[self.line_end, b"</", &self.context_name, b">", last])
    }
}

impl<A: Arranger> Visitor for Reshaper<'_, '_, A> {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        match self.role(variable) {
            Role::Context(context) => self.begin_context(context, node),
            Role::Item(item) => self.begin_item(item, node),
            Role::Arranger => self.arranger.enter(variable, node),
        }
    }

    #[inline]
    fn leave(&mut self, variable: Variable, ancestry: &Ancestry) -> Result<()> {
        match self.role(variable) {
            Role::Context(_) if self.state == State::Outside => Ok(()),
            Role::Context(_) => self.end_context(),
            Role::Item(_) if std::mem::replace(&mut self.state, State::Between) == State::UnwantedItem => Ok(()),
            Role::Item(_) => {
                self.lift.end(&ancestry.scope, &mut ItemSink(&mut *self.arranger, &mut self.writer))?;
                if !self.with_comments {
                    return self.end_item();
                }
                self.trail = Some(Trail::new(std::mem::take(&mut self.has_comment_on_line)));
                Ok(())
            }
            Role::Arranger => self.arranger.leave(variable),
        }
    }

    #[inline(always)]
    fn takes_runs(&self) -> bool {
        self.state == State::Item
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::MARKUP.when(self.state != State::UnwantedItem)
            | Interest::EVENTS.when(self.state == State::Item && !self.foreign.is_empty())
            | self.arranger.interest()
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if self.state == State::Item {
            self.foreign.check(event)?;
            self.arranger.event(event)?;
            return self.lift.write(event.raw(), &ancestry.scope, &mut ItemSink(&mut *self.arranger, &mut self.writer));
        }
        self.event_in_no_item(event, ancestry)
    }

    #[inline(always)]
    fn stop(&self) -> Option<Flow> {
        self.stop
    }

    fn begin_input(&mut self, _: &str) -> Result<()> {
        self.stop = None;
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.warning.root(declared);
        if let Some(host) = &mut self.output_declared {
            self.foreign = ForeignDefaults::between(host.get_or_insert_with(|| declared.clone()), declared);
        }
        self.unmerged.keep_down_to(0);
        self.merge.iter_mut().try_for_each(|merge| merge.root(declared))?;
        if self.state == State::Opening && self.context_depth == 0 {
            self.state = State::Between;
            self.arranger.begin_merge(&Host { declared: declared.clone(), ..Host::default() })?;
            self.stop_if_full()?;
        }
        Ok(())
    }
}

impl<A: Arranger> Batches for Reshaper<'_, '_, A> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if self.state != State::Between || !self.foreign.is_empty() {
            return Ok(());
        }
        while self.stop.is_none()
            && let Some(record) = batch.next_record()?
        {
            if !record.lead.is_empty() {
                self.between(&Event::new(Kind::Text, record.lead), record.ancestry.depth - 1)?;
            }
            record.with_node(|node| self.enter(record.item, node))?;
            self.arranger.fields(&record)?;
            self.event(&record.markup(), record.ancestry)?;
            self.leave(record.item, record.ancestry)?;
        }
        Ok(())
    }
}
