//! Follows the matches in each packet, and at its end prints its IDs and forwards it.

use super::forward::Forwarder;
use super::subscriptions::{PACKET, Subscriptions};
use super::tally::{Counts, Tally};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::name_map::Name;
use crate::io::{Output, SpillBuffer, varint};
use crate::path::{Ancestry, Batches, Interest, Matches, Node, Variable, Visitor};
use crate::sax::{DocumentType, Event, Fork, HelperResources, Joined, Parallel, Seed, Settings};
use std::sync::Arc;

pub(super) struct Router<'a, 'o> {
    output: &'a mut Output<'o>,
    prints: bool,
    is_output_closed: bool,
    forwards: bool,
    tally: &'a mut Tally,
    /// The tally's number for the first packet that comes here.
    first_packet: u64,
    pub(super) forwarder: Option<Forwarder>,
    /// In a helper: the packets that are to be delivered.
    log: Option<SpillBuffer>,
    packet: SpillBuffer,
    is_in_packet: bool,
    /// The DOCTYPE of an absent DTD, and whether the packet has one of its entities.
    doctype: Option<Arc<[u8]>>,
    needs_doctype: bool,
    ids: Vec<u32>,
    /// The IDs as they are printed.
    listing: Vec<u8>,
    /// The start of a text node that may equal a constant.
    text: Vec<u8>,
    is_in_text: bool,
    scratch: Vec<u8>,
}

#[inline(always)]
fn is_packet(matches: Matches) -> bool {
    matches.variables().next().is_some_and(|first| first.index() == PACKET)
}

impl<'a, 'o> Router<'a, 'o> {
    pub(super) fn new(
        output: &'a mut Output<'o>,
        tally: &'a mut Tally,
        prints: bool,
        forwards: bool,
        settings: &Settings,
    ) -> Self {
        let packet = SpillBuffer::new(settings.budget().sequential());
        Self {
            output,
            prints,
            forwards,
            is_output_closed: false,
            first_packet: tally.packet(),
            tally,
            forwarder: None,
            log: None,
            packet,
            is_in_packet: false,
            doctype: None,
            needs_doctype: false,
            ids: Vec::new(),
            listing: Vec::new(),
            text: Vec::new(),
            is_in_text: false,
            scratch: Vec::new(),
        }
    }

    fn end_packet(&mut self) -> Result<()> {
        self.is_in_packet = false;
        let number = self.tally.end_packet(&mut self.ids);
        let needs_doctype = std::mem::take(&mut self.needs_doctype);
        if self.ids.is_empty() {
            self.packet.clear();
            return Ok(());
        }
        self.listing.clear();
        if self.prints {
            for (index, &id) in self.ids.iter().enumerate() {
                self.listing.push(if index == 0 { b'\t' } else { b',' });
                self.listing.extend_from_slice(self.tally.subscriptions.ids.get(id));
            }
        }
        let doctype = match &self.doctype {
            Some(doctype) if needs_doctype => [&doctype[..], b"\n"].concat(),
            _ => Vec::new(),
        };
        let Some(log) = &mut self.log else { return self.deliver(number, &doctype) };
        log.append_with(|bytes| {
            let ids = if self.forwards { &self.ids[..] } else { &[] };
            varint::push(number, bytes);
            varint::push_bytes(&self.listing, bytes);
            varint::push_bytes(&doctype, bytes);
            varint::push(ids.len() as u64, bytes);
            for &id in ids.iter() {
                varint::push(id.into(), bytes);
            }
            varint::push(self.packet.len(), bytes);
        })?;
        self.packet.drain(|bytes| log.append(bytes))
    }

    /// Prints and forwards a packet that has matched.
    fn deliver(&mut self, number: u64, doctype: &[u8]) -> Result<()> {
        if self.prints && !self.is_output_closed {
            let printed = self.output.write_all(&[number.to_string().as_bytes(), &self.listing, b"\n"]);
            self.outlive_reader(printed)?;
        }
        if let Some(forwarder) = &mut self.forwarder {
            self.packet.append(b"\n")?;
            for &id in &self.ids {
                forwarder.send(id, doctype, &self.packet)?;
            }
            self.packet.clear();
        }
        Ok(())
    }

    /// Forwarding is the job, so it goes on when nobody reads the report.
    fn outlive_reader(&mut self, printed: Result<()>) -> Result<()> {
        match printed {
            Err(error) if error.kind() == ErrorKind::ClosedPipe && self.forwarder.is_some() => {
                self.is_output_closed = true
            }
            other => other?,
        }
        Ok(())
    }
}

impl Visitor for Router<'_, '_> {
    #[inline(always)]
    fn takes_runs(&self) -> bool {
        true
    }

    fn enter(&mut self, _: Variable, _: &Node) -> Result<()> {
        Ok(())
    }

    fn leave(&mut self, _: Variable, _: &Ancestry) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn enter_all(&mut self, matches: Matches, _: &Node) -> Result<()> {
        self.is_in_packet = self.is_in_packet || is_packet(matches);
        self.is_in_text = self.is_in_packet && self.tally.node(matches);
        Ok(())
    }

    #[inline(always)]
    fn leave_all(&mut self, matches: Matches, _: &Ancestry) -> Result<()> {
        if std::mem::take(&mut self.is_in_text) {
            let length = self.text.len();
            // Bytes to spare let a short text be looked up as one word.
            self.text.extend_from_slice(&[0; 16]);
            self.tally.text(matches, Name::leading(&self.text, length));
            self.text.clear();
        }
        if is_packet(matches) { self.end_packet() } else { Ok(()) }
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::VALUES.when(self.is_in_text) | Interest::MARKUP.when(self.is_in_packet && self.forwards)
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        if self.is_in_text {
            let value = event.value(&mut self.scratch)?;
            let room = self.tally.subscriptions.longest_constant + 1 - self.text.len();
            self.text.extend_from_slice(&value[..value.len().min(room)]);
        }
        if !self.is_in_packet || !self.forwards {
            return Ok(());
        }
        self.needs_doctype |= event.is_unresolved();
        self.packet.append(event.raw())
    }

    fn idle(&mut self) -> Result<()> {
        if let Some(forwarder) = &mut self.forwarder {
            forwarder.flush()?;
        }
        let flushed = if self.is_output_closed { Ok(()) } else { self.output.flush() };
        self.outlive_reader(flushed)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.doctype.clone_from(&declared.absent);
        Ok(())
    }
}

impl Batches for Router<'_, '_> {}

pub(super) struct RouterSeed {
    subscriptions: Arc<Subscriptions>,
    doctype: Option<Arc<[u8]>>,
    lists_packets: bool,
    prints: bool,
    forwards: bool,
}

pub(super) struct Routed {
    log: SpillBuffer,
    /// The helper's numbers for its packets.
    numbers: std::ops::Range<u64>,
    counts: Counts,
}

impl Seed for RouterSeed {
    type Helper<'a> = Router<'a, 'static>;
    type Part = Routed;

    fn begin<'a>(
        &'a self,
        HelperResources { settings, output, scratch }: HelperResources<'a>,
    ) -> Result<Self::Helper<'a>> {
        let tally = || Ok(Tally::for_helper(self.subscriptions.clone(), self.lists_packets, settings.memory / 2));
        let mut router = Router::new(output, scratch.get_or_make(tally)?, self.prints, self.forwards, settings);
        router.log = Some(SpillBuffer::new(settings.budget().at_most(1 << 20)));
        router.doctype.clone_from(&self.doctype);
        Ok(router)
    }

    fn end(&self, Router { log, tally, first_packet, .. }: Self::Helper<'_>) -> Result<Routed> {
        let log = log.ok_or_else(Error::declined)?;
        Ok(Routed { log, numbers: first_packet..tally.packet(), counts: tally.take_counts() })
    }
}

impl Parallel for Router<'_, '_> {
    type Seed = RouterSeed;

    fn is_between(&self) -> bool {
        !self.is_in_packet
    }

    fn seed(&self, _: Fork) -> Option<RouterSeed> {
        Some(RouterSeed {
            subscriptions: self.tally.subscriptions.clone(),
            doctype: self.doctype.clone(),
            lists_packets: self.tally.lists_packets,
            prints: self.prints,
            forwards: self.forwards,
        })
    }

    fn join(&mut self, part: Routed, _: &Joined) -> Result<bool> {
        let mut log = part.log.reader(0..part.log.len());
        let first = self.tally.packet();
        self.tally.join(part.counts, part.numbers.end - part.numbers.start);
        while !log.is_empty() {
            let number = first + log.number()? - part.numbers.start;
            log.bytes()?.clone_into(&mut self.listing);
            let doctype = log.bytes()?.to_vec();
            self.ids = (0..log.number()?).map(|_| Ok(log.number()? as u32)).collect::<Result<_>>()?;
            let length = log.number()?;
            let start = log.position();
            part.log.copy(start..start + length, |bytes| self.packet.append(bytes))?;
            log.skip(length);
            self.deliver(number, &doctype)?;
        }
        Ok(true)
    }
}
