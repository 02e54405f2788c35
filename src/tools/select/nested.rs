//! Matches inside another match, which must wait for it to end.
//!
//! Their bytes are logged once however deeply they nest, and each match is a range of a log.

use super::printer::Printer;
use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer};
use crate::path::{Interest, Node};
use crate::sax::{Event, Lift, Scope, Sink};
use byteorder::{ByteOrder, LittleEndian};

const MARKUP: usize = 0;
const TEXT: usize = 1;
/// Values of attributes and comments, and namespace declarations.
const EXTRAS: usize = 2;

/// A slot is a log, a range of it, a place in that, and a range of `EXTRAS` to insert there.
const FIELDS: usize = 6;

struct Open {
    slot: u64,
    log: usize,
    start: u64,
    lift: Lift,
}

pub(super) struct Nested {
    logs: [SpillBuffer; 3],
    /// How many open matches use each log.
    users: [usize; 3],
    slots: SpillBuffer,
    open: Vec<Open>,
    scratch: Vec<u8>,
}

impl Nested {
    pub(super) fn new(budget: Budget) -> Self {
        let buffer = || SpillBuffer::new(budget.sequential());
        Self {
            logs: std::array::from_fn(|_| buffer()),
            users: [0; 3],
            slots: buffer(),
            open: Vec::new(),
            scratch: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn interest(&self) -> Interest {
        // Markup is wanted for the match around them anyway.
        Interest::VALUES.when(self.users[TEXT] > 0)
    }

    pub(super) fn begin(&mut self, node: &Node, is_markup: bool) -> Result<()> {
        let log = if is_markup {
            MARKUP
        } else if node.has_own_value() {
            EXTRAS
        } else {
            TEXT
        };
        let mut open = Open { slot: self.slots.len(), log, start: self.logs[log].len(), lift: Lift::default() };
        if is_markup {
            open.lift.begin(node.event, &node.ancestry.scope, 0, node.depth());
        }
        self.logs[EXTRAS].append(node.own_value(&mut self.scratch)?.unwrap_or_default())?;
        self.users[log] += 1;
        self.open.push(open);
        self.slots.append(&[0; 8 * FIELDS])
    }

    pub(super) fn event(&mut self, event: &Event) -> Result<()> {
        if self.users[MARKUP] > 0 {
            self.logs[MARKUP].append(event.raw())?;
        }
        if self.users[TEXT] > 0 && event.is_character_data() {
            self.logs[TEXT].append(event.value(&mut self.scratch)?)?;
        }
        Ok(())
    }

    pub(super) fn end(&mut self, scope: &Scope) -> Result<()> {
        let Some(Open { slot, log, start, mut lift }) = self.open.pop() else { return Ok(()) };
        let end = self.logs[log].len();
        let extras_start = self.logs[EXTRAS].len();
        self.users[log] -= 1;
        if lift.owes() {
            let declarations = lift.needed_by(end - start, scope, || {
                let mut bytes = vec![0; (end - start) as usize];
                self.logs[log].read_at(start, &mut bytes)?;
                Ok(bytes)
            })?;
            self.logs[EXTRAS].append(&declarations)?;
        }
        let mut bytes = [0; 8 * FIELDS];
        LittleEndian::write_u64_into(
            &[log as u64, start, end, start + lift.name_end() as u64, extras_start, self.logs[EXTRAS].len()],
            &mut bytes,
        );
        self.slots.write_at(slot, &bytes)
    }

    #[inline]
    pub(super) fn print(&mut self, printer: &mut Printer) -> Result<()> {
        if self.slots.is_empty() { Ok(()) } else { self.print_all(printer) }
    }

    fn print_all(&mut self, printer: &mut Printer) -> Result<()> {
        let mut slots = self.slots.reader(0..self.slots.len());
        while !slots.is_empty() {
            let mut fields = [0; FIELDS];
            LittleEndian::read_u64_into(slots.take(8 * FIELDS)?, &mut fields);
            let [log, start, end, middle, extras_start, extras_end] = fields;
            printer.begin_match()?;
            let mut put =
                |bytes: &[u8]| if log as usize == MARKUP { printer.writer.put(bytes) } else { printer.value(bytes) };
            self.logs[log as usize].copy(start..middle, &mut put)?;
            self.logs[EXTRAS].copy(extras_start..extras_end, &mut put)?;
            self.logs[log as usize].copy(middle..end, &mut put)?;
            printer.end_match()?;
        }
        self.slots.clear();
        for log in &mut self.logs {
            log.clear();
        }
        Ok(())
    }
}
