//! The ordering thread's side within one input: when to fork, and which parts to join.
//!
//! The invariant: a part is joined only if it was made under the job that is published, and the reader has arrived at
//! its first record in the situation from which that job was forked. Otherwise the reader reads the records itself.

use super::protocol::{Fork, Forking, Joined};
use super::records::{Done, Share, Situation, worker};
use crate::base::error::Result;
use crate::io::Input;
use crate::sax::events::handler::Flow;
use crate::sax::input::chunk::{Chunk, Part};
use crate::sax::input::pool::{ChunkWorker, Job};
use crate::sax::input::window::Window;
use crate::sax::parse::document::Document;
use crate::sax::parse::general::General;
use crate::sax::reader::Reader;
use crate::sax::settings::Settings;
use std::sync::Arc;

/// A job is withdrawn when this many shares in a row are declined.
const MOST_DECLINED: u32 = 4;
const SHORTEST_PAUSE: u32 = 4;
const LONGEST_PAUSE: u32 = 1024;

struct Delegation<'a> {
    settings: &'a Settings,
    /// The number of the last job, and its situation while it is published.
    number: u64,
    published: Option<[u64; 2]>,
    /// The situation at the last share.
    previous: Option<[u64; 2]>,
    declined: u32,
    /// How many shares are to pass before the next fork, and how many after the next withdrawal.
    pause: u32,
    next_pause: u32,
}

impl Reader<'_> {
    /// Like `read`, with helpers for the records of each chunk.
    pub(crate) fn read_forking<H: Forking>(&mut self, input: Input, handler: &mut H) -> Result<Option<Flow>> {
        let mut delegation = Delegation {
            settings: self.settings,
            number: 0,
            published: None,
            previous: None,
            declined: 0,
            pause: 0,
            next_pause: 0,
        };
        self.read_sharing(self.open_text(input)?, handler, &mut |window, general, handler| {
            delegation.at_records(window, general, handler)
        })
    }
}

impl Delegation<'_> {
    fn at_records<H: Forking>(&mut self, window: &mut Window, general: &mut General, handler: &mut H) -> Result<()> {
        let outcome = window.chunk.outcome.take().filter(|outcome| outcome.job == self.number);
        let situation = general.document.situation().filter(|_| !general.in_cdata && handler.is_between());
        let is_lasting = std::mem::replace(&mut self.previous, situation) == situation;
        self.pause = self.pause.saturating_sub(1);
        if situation.is_none() || situation != self.published {
            if situation.is_some() && is_lasting && self.pause == 0 {
                self.fork(window, general, handler);
            }
            return Ok(());
        }
        let Some((outcome, [_, end])) = outcome.zip(window.chunk.records) else { return Ok(()) };
        debug_assert!(window.at <= end.at && !general.in_cdata, "the reader stands at the start of the share");
        let meter = &mut general.document.prolog.library.locator.meter;
        meter.document = window.offset();
        let done = outcome.part.and_then(|part| part.downcast::<Done>().ok());
        let Some(done) = done.filter(|done| meter.has_room_for(done.expanded)) else {
            self.declined += 1;
            if self.declined >= MOST_DECLINED {
                self.withdraw(window);
            }
            return Ok(());
        };
        let share = Joined { written: done.written, shift: window.origin.wrapping_sub(window.chunk.supposed_origin()) };
        let spellings = &self.settings.spellings;
        if !spellings.admits(done.news.as_deref())
            || !done.part.downcast().map_or(Ok(false), |part| handler.join(*part, &share))?
        {
            self.withdraw(window);
            return Ok(());
        }
        spellings.join(done.news.as_deref())?;
        meter.expanded += done.expanded;
        general.times = done.times;
        if let Some(repairs) = &done.repairs {
            general.repairs.join(repairs);
        }
        self.settings.report.add("shared-bytes", (end.at - window.at) as u64);
        window.pass_to(end, outcome.lines);
        self.declined = 0;
        self.next_pause = 0;
        Ok(())
    }

    fn fork<H: Forking>(&mut self, window: &mut Window, general: &General, handler: &mut H) {
        let at = Fork { depth: general.document.depth, for_files: false };
        let Some(seed) = handler.seed(at).map(Arc::new) else {
            // Asking has wasted no work, and what stands in the way may soon be over, as the sample is.
            window.feed.publish(None);
            self.published = None;
            self.pause = SHORTEST_PAUSE;
            return;
        };
        let Document { prolog, depth, watch, .. } = &general.document;
        let situation = Arc::new(Situation { prolog: prolog.freeze(), depth: *depth, watch: watch.clone() });
        let settings = self.settings.for_helper();
        let mode = general.mode;
        let make_worker = move || -> ChunkWorker {
            let mut work = worker(seed.clone(), settings.clone(), mode);
            let situation = situation.clone();
            Box::new(move |chunk: &mut Chunk| work(Share::Chunk(chunk, &situation)).map(|done| Box::new(done) as Part))
        };
        self.number += 1;
        self.published = self.previous;
        self.declined = 0;
        window.feed.publish(Some(Job {
            number: self.number,
            needs_runs: self.settings.lenient,
            make_worker: Arc::new(make_worker),
        }));
    }

    /// Work that is thrown away must not go on for long, nor be tried again at once.
    fn withdraw(&mut self, window: &mut Window) {
        window.feed.publish(None);
        self.published = None;
        self.pause = self.next_pause;
        self.next_pause = (2 * self.next_pause).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
    }
}
