//! xroute: matches each packet of a stream against many paths at once.

mod forward;
mod packets;
mod subscriptions;
mod tally;

use super::common::file_name::OutDir;
use crate::base::error::{ErrorKind, Result};
use crate::base::name_map::Name;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Ancestry, Interest, Matches, Node, Query, Variable, Visitor};
use crate::sax::{DocumentType, Event, Prologs, Settings};
use forward::Forwarder;
use std::path::PathBuf;
use std::sync::Arc;
use subscriptions::{PACKET, Subscriptions};
use tally::Tally;

/// What a packet is, and what to do with those that match.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The packets, in place of the top-level elements (`-e`).
    pub packet: Option<String>,
    /// Forward each packet to `ID.xml` here (`--out-dir`).
    pub out_dir: Option<PathBuf>,
    /// Print each ID's number of matching nodes, not each packet's IDs (`--count`).
    pub count: bool,
}

/// Routes the inputs by `subscriptions`, which has lines of an ID, a tab and a path.
pub fn run(
    options: &Options,
    subscriptions: Input,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let (mut query, forwards) = (Query::new(settings), options.out_dir.is_some());
    let sources: Vec<_> = inputs.iter().chain([&subscriptions]).filter_map(Input::metadata).collect();
    let is_batch = inputs.iter().all(|input| input.metadata().is_none_or(|file| file.is_file()));
    query.prologs = if forwards { Prologs::Lifted } else { Prologs::Kept };
    let subscriptions = Subscriptions::read(subscriptions, &mut query, settings)?;
    let outer = options.packet.as_deref().map(|path| packets::query(path, query.prologs, settings)).transpose()?;
    query.has_separate_roots = true;
    let mut engine = query.compile_with_cache(settings, settings.memory / 2)?;
    let forwarder = |path: &PathBuf| {
        Forwarder::new(
            OutDir::create(path, sources)?,
            subscriptions.ids.clone(),
            is_batch,
            (settings.memory / 8).min(8 << 20),
        )
    };
    let forwarder = options.out_dir.as_ref().map(forwarder).transpose()?;
    let tally = Tally::new(subscriptions, forwards || !options.count, settings.memory / 4);
    let (packet, (ids, text, scratch)) = (SpillBuffer::new(settings.budget().sequential()), Default::default());
    let mut router = Router {
        output,
        prints: !options.count,
        is_output_closed: false,
        tally,
        forwarder,
        packet,
        is_in_packet: false,
        doctype: None,
        needs_doctype: false,
        ids,
        text,
        is_in_text: false,
        scratch,
    };

    let result = match outer {
        Some(outer) => packets::run(outer, &mut engine, &mut router, inputs, settings),
        None => engine.run(inputs, &mut router),
    };

    match router.forwarder.take() {
        Some(forwarder) => forwarder.finish(result, &settings.report)?,
        None => result?,
    }
    router
        .tally
        .totals()
        .filter(|_| options.count)
        .try_for_each(|(id, count)| router.output.write(format!("{id}\t{count}\n").as_bytes()))
}

struct Router<'a, 'o> {
    output: &'a mut Output<'o>,
    prints: bool,
    is_output_closed: bool,
    tally: Tally,
    forwarder: Option<Forwarder>,
    packet: SpillBuffer,
    is_in_packet: bool,
    /// The DOCTYPE of an absent DTD, and whether the packet has one of its entities.
    doctype: Option<Arc<[u8]>>,
    needs_doctype: bool,
    ids: Vec<u32>,
    /// The start of a text node that may equal a constant.
    text: Vec<u8>,
    is_in_text: bool,
    scratch: Vec<u8>,
}

#[inline(always)]
fn is_packet(matches: Matches) -> bool {
    matches.variables().next().is_some_and(|first| first.index() == PACKET)
}

impl Router<'_, '_> {
    fn end_packet(&mut self) -> Result<()> {
        self.is_in_packet = false;
        let number = self.tally.end_packet(&mut self.ids);
        if self.prints && !self.is_output_closed && !self.ids.is_empty() {
            let printed = self.print(number);
            self.outlive_reader(printed)?;
        }
        if let Some(forwarder) = &mut self.forwarder {
            let needed = self.doctype.as_ref().filter(|_| std::mem::take(&mut self.needs_doctype));
            let doctype = needed.map(|doctype| [doctype, &b"\n"[..]].concat()).unwrap_or_default();
            self.packet.append(b"\n")?;
            self.ids.iter().try_for_each(|&id| forwarder.send(id, &doctype, &self.packet))?;
            self.packet.clear();
        }
        Ok(())
    }

    fn print(&mut self, number: u64) -> Result<()> {
        self.output.write(number.to_string().as_bytes())?;
        for (index, &id) in self.ids.iter().enumerate() {
            let id = self.tally.subscriptions.ids[id as usize].as_bytes();
            self.output.write_all(&[if index == 0 { b"\t" } else { b"," }, id])?;
        }
        self.output.write(b"\n")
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
        Interest::VALUES.when(self.is_in_text) | Interest::MARKUP.when(self.is_in_packet && self.forwarder.is_some())
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        if self.is_in_text {
            let (value, room) =
                (event.value(&mut self.scratch)?, self.tally.subscriptions.longest_constant + 1 - self.text.len());
            self.text.extend_from_slice(&value[..value.len().min(room)]);
        }
        if !self.is_in_packet || self.forwarder.is_none() {
            return Ok(());
        }
        self.needs_doctype |= event.is_unresolved();
        self.packet.append(event.raw())
    }

    fn idle(&mut self) -> Result<()> {
        self.forwarder.iter_mut().try_for_each(Forwarder::flush)?;
        let flushed = if self.is_output_closed { Ok(()) } else { self.output.flush() };
        self.outlive_reader(flushed)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.doctype.clone_from(&declared.absent);
        Ok(())
    }
}
