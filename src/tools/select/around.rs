//! `-A`, `-B` and `-C`: stands before the selector, and makes it print the siblings of each match too.
//!
//! Any element may turn out to come before a match, so the latest bytes are kept in a log.

use super::options::{Options, Show};
use super::selector::Selector;
use crate::base::error::{Error, Result};
use crate::path::{Ancestry, Batch, Interest, Matches, Node, Piece, Variable, Visitor};
use crate::sax::{DocumentType, Event, Flow, Kind, Lift, Settings, Sink};
use std::collections::VecDeque;
use std::ops::Range;

/// An element that has not been printed, by its place in the log.
struct Sibling {
    range: Range<u64>,
    line: u64,
    /// What it needs of its ancestors' namespaces, and where that goes.
    declarations: Vec<u8>,
    name_end: usize,
}

/// The children of an open element.
#[derive(Default)]
struct Level {
    /// The last ones since any was printed.
    before: VecDeque<Sibling>,
    /// Earlier ones were wanted too, but there was no memory for them.
    is_cut_short: bool,
    after_left: u32,
    /// The last thing printed is the child just before those.
    is_joined: bool,
}

struct Open {
    start: u64,
    line: u64,
    lift: Lift,
    is_printed: bool,
    /// How many elements had been printed when it began.
    printed_before: u64,
    children: Level,
}

pub(super) struct Around<'s, 'a, 'o> {
    selector: &'s mut Selector<'a, 'o>,
    /// Every element binds it. It is the last variable.
    any: Variable,
    options: &'s Options,
    top: Level,
    open: Vec<Open>,
    log: Vec<u8>,
    /// How many bytes have left the log, and how many it keeps at least.
    dropped: u64,
    room: usize,
    /// How many siblings a level may remember.
    most_siblings: usize,
    matches: u64,
    printed: u64,
    /// The log has an entity that only the DOCTYPE explains.
    has_unresolved: bool,
}

impl<'s, 'a, 'o> Around<'s, 'a, 'o> {
    pub(super) fn new(
        selector: &'s mut Selector<'a, 'o>,
        any: Variable,
        options: &'s Options,
        settings: &Settings,
    ) -> Self {
        // Only matches count towards -n.
        selector.limit = u64::MAX;
        let room = (settings.memory / 64).max(1 << 20);
        let most_siblings = 8 * room / size_of::<Sibling>();
        Self {
            selector,
            any,
            options,
            top: Level::default(),
            open: Vec::new(),
            log: Vec::new(),
            dropped: 0,
            room,
            most_siblings,
            matches: 0,
            printed: 0,
            has_unresolved: false,
        }
    }

    pub(super) fn finish(self) {
        self.selector.count = self.matches;
    }

    /// Takes siblings that hold no match, whether or not they are matches themselves.
    pub(super) fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        while self.selector.open == 0
            && self.stop().is_none()
            && let Some(Piece::Record(record)) = batch.next()?
        {
            self.event(&Event::new(Kind::Text, record.lead), record.ancestry)?;
            record.with_node(|node| self.enter_all(record.matches, node))?;
            if self.selector.open > 0 {
                self.selector.print_record(&record)?;
            } else if self.options.show == Show::Nodes {
                self.event(&record.markup(), record.ancestry)?;
            } else if self.options.before > 0 {
                record.tape.append_value(0, &mut self.log)?;
            }
            self.leave_all(record.matches, record.ancestry)?;
        }
        Ok(())
    }

    fn level(&mut self) -> &mut Level {
        self.open.last_mut().map_or(&mut self.top, |parent| &mut parent.children)
    }

    fn end(&self) -> u64 {
        self.dropped + self.log.len() as u64
    }

    fn is_full(&self) -> bool {
        self.options.limit == Some(self.matches)
    }

    /// Prints what comes before a match.
    fn begin_group(&mut self) -> Result<()> {
        let level = self.level();
        if level.is_cut_short {
            return Err(Error::over_budget("the context of -B"));
        }
        let before = std::mem::take(&mut level.before);
        let is_joined = level.is_joined;
        let printer = &mut self.selector.printer;
        let is_text = self.options.show == Show::Values;
        printer.open_wrapper()?;
        if self.printed > 0 && !is_joined {
            printer.writer.put(if is_text { b"--" } else { b"<!---->" })?;
            printer.end_match()?;
        }
        for Sibling { range, line, declarations, name_end } in before {
            let start = range.start.checked_sub(self.dropped).ok_or_else(|| Error::over_budget("the context of -B"))?;
            let bytes = &self.log[start as usize..(range.end - self.dropped) as usize];
            printer.note_line(|| line)?;
            printer.begin_match()?;
            if is_text {
                printer.value(bytes)?;
                printer.end_match()?;
            } else {
                printer.element(&[&bytes[..name_end], &declarations, &bytes[name_end..]], self.has_unresolved)?;
            }
        }
        Ok(())
    }

    /// Takes the end of an element that was not printed.
    fn remember(&mut self, mut open: Open, ancestry: &Ancestry) -> Result<()> {
        let range = open.start..self.end();
        let wanted = self.options.before as usize;
        let holds_printed = self.printed > open.printed_before;
        let bytes = range.start.checked_sub(self.dropped).map_or(&[][..], |start| &self.log[start as usize..]);
        let declarations = if open.lift.owes() {
            open.lift.needed_by(range.end - range.start, &ancestry.scope, || Ok(bytes.to_vec()))?
        } else {
            Vec::new()
        };
        let most_siblings = self.most_siblings;
        let level = self.level();
        level.before.push_back(Sibling { range, line: open.line, declarations, name_end: open.lift.name_end() });
        // What holds a match would print that again.
        let surplus = level.before.len().saturating_sub(if holds_printed { 0 } else { wanted });
        for _ in 0..surplus {
            level.before.pop_front();
        }
        level.is_joined &= surplus == 0;
        level.is_cut_short &= !holds_printed;
        if level.before.len() > most_siblings {
            level.before.clear();
            level.is_cut_short = true;
        }
        Ok(())
    }
}

impl Visitor for Around<'_, '_, '_> {
    fn enter(&mut self, _: Variable, _: &Node) -> Result<()> {
        unreachable!("all matches of a node come together")
    }

    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        let is_match = matches.variables().any(|variable| variable != self.any) && !self.is_full();
        let is_inside = self.selector.open > 0;
        let after = self.options.after;
        if is_match && !is_inside {
            self.begin_group()?;
        }
        let level = self.level();
        let is_printed = is_match || level.after_left > 0;
        level.after_left = if is_match && !is_inside { after } else { level.after_left.saturating_sub(1) };
        level.is_joined |= is_printed;
        let mut lift = Lift::default();
        if is_printed {
            self.selector.enter(self.any, node)?;
        } else if self.options.show == Show::Nodes && self.options.before > 0 {
            lift.begin(node.event, &node.ancestry.scope, 0, node.depth());
        }
        let open = Open {
            start: self.end(),
            line: node.line(),
            lift,
            is_printed,
            printed_before: self.printed,
            children: Level::default(),
        };
        self.open.push(open);
        self.matches += u64::from(is_match);
        self.printed += u64::from(is_printed);
        Ok(())
    }

    fn leave_all(&mut self, _: Matches, ancestry: &Ancestry) -> Result<()> {
        match self.open.pop() {
            Some(open) if open.is_printed => self.selector.leave(self.any, ancestry),
            Some(open) if self.selector.open == 0 => self.remember(open, ancestry),
            _ => Ok(()),
        }
    }

    fn interest(&self) -> Interest {
        Interest::EVENTS
    }

    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if self.selector.open > 0 {
            return self.selector.event(event, ancestry);
        }
        match self.options.show {
            _ if self.options.before == 0 => {}
            Show::Nodes => self.log.extend_from_slice(event.raw()),
            _ if matches!(event.kind(), Kind::Text | Kind::CData) => event.append_value(&mut self.log)?,
            _ => {}
        }
        self.has_unresolved |= event.is_unresolved();
        if self.log.len() > 2 * self.room {
            self.dropped += self.log.drain(..self.log.len() - self.room).len() as u64;
        }
        Ok(())
    }

    fn stop(&self) -> Option<Flow> {
        let owes = || self.open.iter().map(|open| &open.children).chain([&self.top]).any(|level| level.after_left > 0);
        (self.is_full() && self.selector.open == 0 && !owes()).then_some(Flow::Stop)
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        if self.options.with_names {
            self.top = Level::default();
        }
        self.selector.begin_input(name)
    }

    fn idle(&mut self) -> Result<()> {
        self.selector.idle()
    }

    fn stalled(&mut self) -> Result<()> {
        self.selector.stalled()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.selector.document(declared)
    }
}
