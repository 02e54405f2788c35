//! Stands before a handler, and takes out the records whose time is not wanted.
//!
//! Most records have their time in their start tag or lie whole on the tape, and are decided at once. The events of
//! any other wait until its time has come, or its end. A time that is an expression is worked out from those events.

mod runs;

use super::host::Host;
use super::tally::Tally;
use super::time_range::{TimeFinder, TimePath, TimeRange};
use crate::base::error::{Error, Place, Result};
use crate::base::name_map::Name;
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::{ChildPreview, DocumentType, Flow, Handler, NameFilter, Roles, Runs};
use crate::sax::events::queue::{EventQueue, Relay};
use crate::sax::events::siblings::Siblings;
use crate::sax::events::subtree::Subtree;
use crate::sax::input::window::Window;
use crate::sax::parse::general::General;
use crate::sax::settings::Settings;

/// No longer text is a time, and no more white space goes with a record.
const LONGEST_TEXT: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Outside,
    /// So many elements of the path are open.
    Undecided(usize),
    Kept,
    Dropped,
}

pub(super) struct Sieve<'a> {
    host: &'a mut dyn Host,
    range: &'a TimeRange,
    settings: &'a Settings,
    /// The index of the current record's path in the range.
    kind: usize,
    /// By that index, for the paths that are expressions.
    finders: Vec<Option<Box<dyn TimeFinder>>>,
    state: State,
    /// How many elements are open in the record, with itself.
    depth: usize,
    /// The end tags of those around it.
    ancestors: Vec<Vec<u8>>,
    /// Their start tags, if an expression may look at them, and where each begins in that queue.
    start_tags: EventQueue,
    tag_places: Vec<u64>,
    /// White space, which goes if the record after it does.
    blank: Vec<u8>,
    blank_offset: u64,
    waiting: EventQueue,
    text: Vec<u8>,
    relay: Relay,
    latest: Option<i128>,
    /// No later record of a sorted input can be wanted.
    is_past_end: bool,
    pub(super) tally: Tally,
    /// The next start tag is the first of the input.
    is_at_first_element: bool,
    /// If that is a record whose time lies in a child: how many children of that name it has had.
    time_holders: Option<u64>,
    /// How many siblings the next run may have.
    longest_run: u64,
    /// For each sibling of a run: the latest time up to it.
    latest_in_run: Vec<Option<i128>>,
}

impl<'a> Sieve<'a> {
    pub(super) fn new(host: &'a mut dyn Host, range: &'a TimeRange, settings: &'a Settings) -> Self {
        Self {
            host,
            range,
            settings,
            kind: 0,
            finders: range.paths.iter().map(|_| None).collect(),
            state: State::Outside,
            depth: 0,
            ancestors: Vec::new(),
            start_tags: EventQueue::new(settings.budget().sequential()),
            tag_places: Vec::new(),
            blank: Vec::new(),
            blank_offset: 0,
            waiting: EventQueue::new(settings.budget().sequential()),
            text: Vec::new(),
            relay: Relay::default(),
            latest: None,
            is_past_end: false,
            tally: Tally::default(),
            is_at_first_element: false,
            time_holders: None,
            longest_run: 1,
            latest_in_run: Vec::new(),
        }
    }

    pub(super) fn is_between(&self) -> bool {
        self.state == State::Outside && self.blank.is_empty() && !self.relay.is_muted()
    }

    /// One thread checks the order of records, and only that knows the ancestors for an expression.
    pub(super) fn at_records(&mut self, window: &mut Window, general: &mut General) -> Result<()> {
        if self.is_between() && !self.range.is_sorted && !self.range.has_expression() {
            self.host.at_records(window, general)?;
            self.tally.join(std::mem::take(&mut general.times));
        }
        Ok(())
    }

    /// Takes the flow that ended the reading, and returns the handler's own.
    pub(super) fn finish(&mut self, flow: Option<Flow>) -> Result<Option<Flow>> {
        if !self.is_past_end || self.relay.stop.is_some() {
            return Ok(flow);
        }
        let line_end = Event::new(Kind::Text, b"\n");
        while let Some(tag) = self.ancestors.pop() {
            self.pass(&line_end)?;
            self.pass(&Event::end(Name::new(&tag[2..tag.len() - 1]), &tag))?;
        }
        self.pass(&line_end)?;
        if self.relay.stop.is_none() {
            self.host.handler_mut().end_of_input()?;
        }
        Ok(self.relay.stop)
    }

    fn pass(&mut self, event: &Event) -> Result<()> {
        self.relay.pass(event, |event| self.host.handler_mut().event(event))
    }

    fn pass_blank(&mut self) -> Result<()> {
        if !self.blank.is_empty() {
            let blank = Event::new(Kind::Text, &self.blank).at(self.blank_offset);
            self.relay.pass(&blank, |event| self.host.handler_mut().event(event))?;
            self.blank.clear();
        }
        Ok(())
    }

    /// Passes a start tag in a record, and leaves it to the reader to copy or ignore its element, which is quicker.
    fn pass_start(&mut self, tag: &Event, subtree: Option<&Subtree>) -> Result<Flow> {
        if self.relay.is_muted() {
            self.pass(tag)?;
            return Ok(Flow::Continue);
        }
        let mut flow = Flow::Continue;
        self.relay.pass(tag, |tag| {
            Ok(match self.host.handler_mut().start_tag(tag, subtree)? {
                asked @ (Flow::Copy | Flow::Ignore) => std::mem::replace(&mut flow, asked),
                asked => asked,
            })
        })?;
        Ok(flow)
    }

    fn path(&self) -> &'a TimePath {
        &self.range.paths[self.kind]
    }

    /// Makes the finder for the current kind of record, if it needs one and has none yet.
    fn make_finder(&mut self) -> Result<()> {
        let path = self.path();
        if let (Some(expression), empty @ None) = (path.expression, &mut self.finders[self.kind]) {
            *empty = Some((expression.new_finder)(path, self.settings)?);
        }
        Ok(())
    }

    /// Works out the time of the record that waits, which is whole.
    fn evaluate(&mut self) -> Result<()> {
        self.make_finder()?;
        let Some(finder) = &mut self.finders[self.kind] else { return Ok(()) };
        let replay = |handler: &mut dyn Handler| -> Result<()> {
            handler.document(&DocumentType::default())?;
            let mut relay = Relay::default();
            for queue in [&self.start_tags, &self.waiting] {
                queue.replay_from(0, |event, _| {
                    relay.pass(event, |event| handler.event(event))?;
                    Ok(true)
                })?;
            }
            for tag in self.ancestors.iter().rev() {
                relay.pass(&Event::end(Name::new(&tag[2..tag.len() - 1]), tag), |event| handler.event(event))?;
            }
            Ok(())
        };
        finder.find(&replay, &mut self.text)
    }

    /// Gives the record its fate by `text`.
    fn decide(&mut self) -> Result<()> {
        let time = self.tally.read(&self.text, &self.range.paths[self.kind], self.settings.lenient)?;
        self.text.clear();
        self.decide_by(time)
    }

    fn decide_by(&mut self, time: Option<i128>) -> Result<()> {
        if let Some(time) = time.filter(|_| self.range.is_sorted) {
            let latest = *self.latest.insert(self.latest.map_or(time, |latest| latest.max(time)));
            if time < latest - self.range.late {
                let seconds = (latest - time) as f64 / 1e9;
                return Err(Error::malformed(format!(
                    "this record is out of order, {seconds} s before an earlier one; raise --late, or leave out --sorted"
                )));
            }
            self.is_past_end = self.range.until.is_some_and(|until| time >= until + self.range.late);
        }
        if time.is_some_and(|time| !self.range.holds(time)) {
            self.state = State::Dropped;
            self.blank.clear();
            self.waiting.clear();
            return Ok(());
        }
        self.state = State::Kept;
        self.pass_blank()?;
        self.waiting.drain(|event, _| self.relay.pass(event, |event| self.host.handler_mut().event(event)))
    }

    /// Reads the time from an element that has matched so many steps. False if that takes its events.
    fn find_time(&mut self, tag: &Event, subtree: Option<&Subtree>, matched: usize) -> Result<bool> {
        let path = self.path();
        let mut tag = *tag;
        if matched < path.elements.len() || path.attribute.is_none() {
            let Some(tape) = subtree else { return Ok(false) };
            let child = |parent, name: &String| tape.find(tape.inside(parent), false, name.as_bytes());
            let Some(last) = path.elements[matched..].iter().try_fold(0, child) else { return Ok(false) };
            if path.attribute.is_none() {
                tape.append_value(last, &mut self.text)?;
                return Ok(true);
            }
            tag = tape.tag(last);
        }
        let wanted = path.attribute.as_deref().unwrap_or_default().as_bytes();
        let found = tag.attributes().find(|own| {
            own.name.bytes == wanted || tag.aliases().of(Some(own.name.bytes)).any(|alias| alias == wanted)
        });
        match found {
            Some(time) => {
                time.append_value(&mut self.text)?;
                Ok(true)
            }
            // A later element of the same name may have it.
            None => Ok(path.elements.len() == 1),
        }
    }

    fn start_ancestor(&mut self, tag: &Event) -> Result<Flow> {
        self.ancestors.push([b"</", tag.name(), b">"].concat());
        if self.range.has_expression() {
            self.tag_places.push(self.start_tags.len());
            self.start_tags.push(tag, &[])?;
        }
        self.pass_blank()?;
        self.pass(tag)?;
        Ok(Flow::Continue)
    }

    /// Fails at the second `e` under `--time log/e/@t`, where the first time would decide for the whole log.
    fn check_is_no_root(&mut self, child: &Event) -> Result<()> {
        let path = self.path();
        let Some(count) = self.time_holders.as_mut().filter(|_| self.depth == 1) else { return Ok(()) };
        let [root, holder, ..] = &path.elements[..] else { return Ok(()) };
        *count += u64::from(child.is_called(holder.as_bytes()));
        if *count < 2 {
            return Ok(());
        }
        let cause = format!(
            "--time {}: its first step names the record, and this <{root}> has several <{holder}>",
            path.written
        );
        Err(Error::usage(cause).with_remedy(&format!("start the path at {holder}, or write {holder}[1] for the first")))
    }

    fn start(&mut self, tag: &Event, subtree: Option<&Subtree>) -> Result<Flow> {
        let is_first_element = std::mem::take(&mut self.is_at_first_element);
        self.check_is_no_root(tag)?;
        if self.state == State::Outside {
            let kind = self.range.paths.iter().position(|path| tag.is_called(path.record().as_bytes()));
            self.range.sightings.note(kind);
            let Some(kind) = kind else { return self.start_ancestor(tag) };
            self.kind = kind;
            self.time_holders = (is_first_element && self.path().elements.len() > 1).then_some(0);
        }
        let path = self.path();
        let is_step = |step: usize| path.elements.get(step).is_some_and(|name| tag.is_called(name.as_bytes()));
        match self.state {
            State::Outside if !path.is_plain() => match subtree.and_then(|record| self.time_on_tape(record)) {
                Some(time) => self.decide_by(Some(time))?,
                None => self.state = State::Undecided(1),
            },
            State::Outside | State::Undecided(_) => {
                let matched = if let State::Undecided(matched) = self.state { matched } else { 0 };
                if matched == self.depth && is_step(matched) {
                    self.state = State::Undecided(matched + 1);
                    if self.find_time(tag, subtree, matched + 1)? {
                        self.decide()?;
                    }
                }
            }
            State::Kept | State::Dropped => {}
        }
        let counts_children = self.depth == 0 && self.time_holders.is_some();
        let flow = match self.state {
            State::Kept if counts_children => self.pass(tag).map(|_| Flow::Continue)?,
            State::Dropped if counts_children => Flow::Continue,
            State::Kept => self.pass_start(tag, subtree)?,
            State::Dropped => Flow::Ignore,
            _ => self.waiting.push(tag, &[]).map(|_| Flow::Continue)?,
        };
        self.depth += usize::from(flow != Flow::Ignore);
        Ok(flow)
    }

    fn other(&mut self, event: &Event) -> Result<()> {
        let is_end = event.kind == Kind::End;
        match self.state {
            State::Outside if event.kind == Kind::Text && event.is_blank() && self.blank.len() < LONGEST_TEXT => {
                if self.blank.is_empty() {
                    self.blank_offset = event.offset;
                }
                self.blank.extend_from_slice(event.raw);
            }
            State::Outside => {
                self.ancestors.pop_if(|_| is_end);
                if let Some(place) = self.tag_places.pop_if(|_| is_end) {
                    self.start_tags.truncate(place);
                }
                self.pass_blank()?;
                self.pass(event)?;
            }
            State::Undecided(matched) => {
                self.waiting.push(event, &[])?;
                let path = self.path();
                let is_in_time = path.is_plain() && path.attribute.is_none() && matched == path.elements.len();
                if is_in_time && event.is_character_data() && self.text.len() < LONGEST_TEXT {
                    event.append_value(&mut self.text)?;
                }
                if is_end && self.depth == matched {
                    self.state = State::Undecided(matched - 1);
                    if is_in_time || matched == 1 {
                        self.evaluate()?;
                        self.decide()?;
                    }
                }
            }
            State::Kept => self.pass(event)?,
            State::Dropped => {}
        }
        self.depth -= usize::from(is_end && self.state != State::Outside);
        Ok(())
    }

    /// Ends an event.
    fn flow(&mut self, flow: Flow) -> Flow {
        if self.depth == 0 {
            self.state = State::Outside;
            self.time_holders = None;
        }
        self.has_stopped().unwrap_or(flow)
    }
}

impl Handler for Sieve<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.kind == Kind::Start {
            return self.start_tag(event, None);
        }
        self.other(event)?;
        Ok(self.flow(Flow::Continue))
    }

    fn start_tag(&mut self, tag: &Event, subtree: Option<&Subtree>) -> Result<Flow> {
        self.start(tag, subtree).map(|flow| self.flow(flow))
    }

    fn takes_siblings(&self) -> bool {
        self.is_between() && self.host.handler().takes_siblings()
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        self.sift_siblings(siblings)
    }

    fn runs(&self) -> Runs {
        let counts_children = self.depth == 1 && self.time_holders.is_some();
        if self.state == State::Kept && !self.relay.is_muted() && !counts_children {
            self.host.handler().runs()
        } else {
            Runs::Never
        }
    }

    fn passes_over(&mut self, child: ChildPreview) -> bool {
        self.host.handler_mut().passes_over(child)
    }

    fn wanted(&self) -> NameFilter {
        self.host.handler().wanted()
    }

    fn idle(&mut self) -> Result<()> {
        self.host.handler_mut().idle()?;
        self.relay.stop = self.relay.stop.or(self.host.handler().has_stopped());
        Ok(())
    }

    fn stalled(&mut self) -> Result<()> {
        if self.state == State::Outside {
            self.pass_blank()?;
        }
        self.host.handler_mut().stalled()?;
        self.relay.stop = self.relay.stop.or(self.host.handler().has_stopped());
        Ok(())
    }

    fn has_stopped(&self) -> Option<Flow> {
        self.relay.stop.or(self.is_past_end.then_some(Flow::NextInput))
    }

    fn roles(&self) -> Option<Box<dyn Roles>> {
        self.host.handler().roles()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.is_at_first_element = declared.begins_input;
        self.host.handler_mut().document(declared)
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.pass_blank()?;
        self.host.handler_mut().end_of_input()
    }

    fn wants_place(&self) -> bool {
        self.host.handler().wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.host.handler_mut().located(place)
    }
}
