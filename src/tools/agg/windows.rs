//! `--window`: a table of groups for each stretch of time, which is written once no more records are due for it.
//!
//! The start of its window is an item's first key. Times are nanoseconds since 1970.

use super::groups::Groups;
use super::{Destination, Key, Options};
use crate::base::error::{Error, Result};
use crate::base::report::{Report, counted};
use crate::sax::{Settings, TimeRange, parse_duration};
use crate::value::date::Instant;
use std::collections::BTreeMap;
use std::time::Duration;

/// So many windows that have closed gather late records, before they are written again.
const MOST_LATE: usize = 4;
const MOST_OPEN: i128 = 200;
/// The window of the items without a time.
const UNTIMED: i128 = i128::MIN;

fn range_of(settings: &Settings) -> Result<&TimeRange> {
    settings.time.as_ref().ok_or_else(|| Error::usage("--window needs --time, such as --time event/@timestamp"))
}

/// The options with the time as the first key. By default the items are the records, in the whole stream.
pub(super) fn with_time_key(options: &Options, settings: &Settings) -> Result<Options> {
    let (mut options, path) = (options.clone(), &range_of(settings)?.path);
    let ([context], false) = (&mut options.contexts[..], options.partial) else {
        return Err(Error::usage("--window takes one context with something to compute, and no --partial"));
    };
    let name = path.record();
    let default_item = if context.path.is_none() { name.into() } else { format!(".//{name}") };
    let item = context.item.get_or_insert(default_item);
    // So that `-e event` serves a log with a root as well as one without.
    context.has_items_anywhere = context.path.is_none();
    context.path.get_or_insert_with(|| "/".into());
    let is_record = !item.contains(['|', '('])
        && item.split('[').next().is_some_and(|steps| steps.rsplit('/').next() == Some(name))
        && !item.contains("]/");
    let time = if is_record { path.in_record() } else { format!("ancestor-or-self::{name}[1]/{}", path.in_record()) };
    context.keys.insert(0, Key { tag: Some("window".into()), ..Key::new(time.trim_start_matches("./")) });
    Ok(options)
}

pub(super) struct Windows {
    length: i128,
    late: i128,
    /// With the memory of one window.
    settings: Settings,
    /// By their starts.
    open: BTreeMap<i128, Groups>,
    /// The start of the last item's window, and that as text.
    current: (i128, Vec<u8>),
    latest: i128,
    /// The windows that start before this have been written or passed.
    closed: i128,
    /// For how many seconds the input has stalled.
    stalls: u64,
    untimed: u64,
    unknown_zones: u64,
    too_late: u64,
}

impl Windows {
    pub(super) fn new(length: &str, settings: &Settings) -> Result<Self> {
        let (length, late) = (parse_duration("--window", length)?, range_of(settings)?.late);
        if length == 0 || late / length > MOST_OPEN {
            return Err(Error::usage(format!("--late may be at most {MOST_OPEN} times as long as --window")));
        }
        let mut settings = settings.clone();
        settings.memory /= (late / length) as usize + 3 + MOST_LATE;
        let (open, current) = (BTreeMap::new(), (UNTIMED, Vec::new()));
        Ok(Self {
            length,
            late,
            settings,
            open,
            current,
            latest: UNTIMED,
            closed: UNTIMED,
            stalls: 0,
            untimed: 0,
            unknown_zones: 0,
            too_late: 0,
        })
    }

    /// Takes an item's time, puts the start of its window in its place, and returns the groups of that.
    pub(super) fn enter(&mut self, time: &mut Vec<u8>) -> &mut Groups {
        let instant = Instant::parse(time);
        let start = instant.map_or(UNTIMED, |instant| instant.nanoseconds.div_euclid(self.length) * self.length);
        if start != self.current.0 {
            let text = instant.and_then(|instant| Instant { nanoseconds: start, ..instant }.to_text());
            self.current = (start, text.unwrap_or_default().into());
        }
        time.clone_from(&self.current.1);
        self.stalls = 0;
        self.latest = self.latest.max(instant.map_or(UNTIMED, |instant| instant.nanoseconds));
        self.untimed += u64::from(instant.is_none());
        self.unknown_zones += u64::from(instant.is_some_and(|instant| instant.has_unknown_zone));
        self.too_late += u64::from(instant.is_some() && start < self.closed);
        self.open.entry(start).or_insert_with(|| Groups::new(&self.settings))
    }

    /// Comes after each item.
    pub(super) fn write_due(&mut self, destination: &mut dyn Destination) -> Result<()> {
        let due =
            self.latest.saturating_sub(self.late).max(UNTIMED + self.length).div_euclid(self.length) * self.length;
        if self.latest != UNTIMED && due > self.closed {
            self.closed = due;
            return self.write_before(due, destination);
        }
        let late = self.open.range(..self.closed).map(|(start, _)| *start);
        match late.clone().find(|&start| start != self.current.0).filter(|_| late.count() > MOST_LATE) {
            Some(start) => self.write(start, destination),
            None => Ok(()),
        }
    }

    fn write(&mut self, start: i128, destination: &mut dyn Destination) -> Result<()> {
        self.open.remove(&start).map_or(Ok(()), |mut groups| groups.finish(None, destination))?;
        destination.end_window()
    }

    fn write_before(&mut self, bound: i128, destination: &mut dyn Destination) -> Result<()> {
        while let Some(&start) = self.open.keys().next().filter(|&&start| start < bound) {
            self.write(start, destination)?;
        }
        Ok(())
    }

    /// Comes for each second without input.
    pub(super) fn stall(&mut self, destination: &mut dyn Destination) -> Result<()> {
        self.stalls += 1;
        if (Duration::from_secs(self.stalls).as_nanos() as i128) < self.length + self.late {
            return Ok(());
        }
        self.closed = self.open.keys().next_back().map_or(self.closed, |last| self.closed.max(last + 1));
        self.write_before(i128::MAX, destination).and_then(|()| destination.idle())
    }

    pub(super) fn end_context(&mut self, destination: &mut dyn Destination) -> Result<()> {
        (self.latest, self.closed) = (UNTIMED, UNTIMED);
        self.write_before(i128::MAX, destination)
    }

    pub(super) fn report(&self, report: &Report) {
        let warn = |count, what: &str| {
            if count > 0 {
                report.warn(format!("{} {what}", counted(count, "item")));
            }
        };
        warn(self.too_late, "came after its window was written, and made a further row; raise --late");
        warn(self.untimed, "had no readable time, and counted under an empty window");
        warn(self.unknown_zones, "had an unknown or ambiguous time zone, for which UTC was taken");
    }
}
