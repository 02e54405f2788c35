//! `--window`: the start of its window is a record's first key. Times are nanoseconds since 1970.
//!
//! Over complete files that is all. A live input has a table of groups for each window, which is written once no more
//! records are due for it.

use super::destination::Destination;
use super::function::Aggregate;
use super::group_key;
use super::groups::{Groups, Subtotals};
use super::options::{Key, Options};
use crate::base::error::{Error, Result};
use crate::base::report::{Report, counted};
use crate::io::Input;
use crate::path::Query;
use crate::sax::{Settings, TimePath, parse_duration};
use crate::value::date::Instant;
use crate::value::{Fault, Type, Unreadable, Value, key};
use std::collections::BTreeMap;
use std::time::Duration;

const MOST_OPEN: i128 = 200;

pub(super) struct Windowing {
    length: i128,
    late: i128,
    /// Some input may never end.
    pub(super) is_live: bool,
    is_lenient: bool,
    /// How an error names the time.
    subject: String,
    /// The name of the records, if it is an error that there is none.
    pub(super) required_name: Option<String>,
}

/// Records that follow one another in one window. Under `--lenient` they may have no time.
pub(super) struct Stretch {
    pub(super) start: Option<i128>,
    pub(super) latest: Option<i128>,
    pub(super) records: u64,
}

/// The expression for the time of the records of a path.
fn time_in(records: &str, times: &[TimePath], query: &Query) -> Result<String> {
    let records = query.parse_relative(records)?;
    for time in times {
        if records.selects_only_what_is_named(&query.parse_relative(time.record())?) {
            return Ok(time.in_record().trim_start_matches("./").into());
        }
    }
    if let [time] = times
        && time.is_plain()
    {
        return Ok(format!("ancestor-or-self::{}[1]/{}", time.record(), time.in_record()));
    }
    let of_kind = |time: &TimePath| format!("ancestor-or-self::{}[1]/string({})", time.record(), time.in_record());
    Ok(format!("({})", times.iter().map(of_kind).collect::<Vec<_>>().join(", ")))
}

impl Windowing {
    /// Makes the window the first key, if there is `--window`. The records are then by default those of `--time`.
    pub(super) fn add_to(options: &mut Options, inputs: &[Input], settings: &Settings) -> Result<Option<Self>> {
        let Some(length) = &options.window else { return Ok(None) };
        let length = parse_duration("--window", length)?;
        let Some(range) = &settings.time else {
            return Err(Error::usage("--window needs --time, such as --time event/@timestamp"));
        };
        let ([context], false) = (&mut options.contexts[..], options.partial) else {
            return Err(Error::usage("--window takes one context with something to compute, and no --partial"));
        };
        let is_live = inputs.iter().any(Input::may_grow);
        if length == 0 {
            return Err(Error::usage("--window must be longer than 0"));
        }
        if is_live && range.late / length > MOST_OPEN {
            return Err(Error::usage(format!("--late may be at most {MOST_OPEN} times as long as --window")));
        }
        let names: Vec<_> = range.paths.iter().map(TimePath::record).collect();
        let written: Vec<_> = range.paths.iter().map(|path| path.written.as_str()).collect();
        context.records.resize(context.records.len().max(1), None);
        // A range of time, a shard or the new part of a log may rightly hold no record.
        let is_whole = !range.is_active() && settings.shard.is_none() && settings.record_names.is_none();
        let needs_records = context.records == [None] && !settings.lenient && is_whole;
        let start = if context.path.is_none() { "" } else { ".//" };
        let default_path = names.iter().map(|name| format!("{start}{name}")).collect::<Vec<_>>().join(" | ");
        let query = Query::new(settings);
        let mut paths = Vec::new();
        for records in &mut context.records {
            paths.push(Some(time_in(records.get_or_insert_with(|| default_path.clone()), &range.paths, &query)?));
        }
        context.keys.insert(0, Key { paths, order: Type::Date, is_typed: true, tag: Some("window".into()) });
        Ok(Some(Self {
            length,
            late: range.late,
            is_live,
            is_lenient: settings.lenient,
            subject: format!("--time {}", written.join(" or ")),
            required_name: needs_records.then(|| names.join(" or ")),
        }))
    }

    /// `text` is empty if the record has no time. Only `--lenient` gives `None`.
    #[inline]
    pub(super) fn read_time(&self, text: &[u8], unreadable: &mut Unreadable) -> Result<Option<i128>> {
        // As `--since` reads it.
        if let Some(instant) = Instant::parse_local(text).filter(|instant| !instant.has_unknown_zone) {
            return Ok(Some(instant.nanoseconds));
        }
        if let Some(Value::Date(instant)) = unreadable.read(&self.subject, Type::Date, text)? {
            return Ok(Some(instant.nanoseconds));
        }
        if !self.is_lenient {
            let cause = format!("{}: this record has no time", self.subject);
            return Err(Error::usage(cause).with_remedy("--lenient counts such records under an empty window"));
        }
        // Any other text has been counted already.
        if Type::Date.is_null(text) {
            unreadable.refuse(&self.subject, Fault::NotA(Type::Date), text)?;
        }
        Ok(None)
    }

    #[inline]
    pub(super) fn start_of(&self, time: i128) -> i128 {
        time - time.rem_euclid(self.length)
    }

    /// Appends the part of a group's key for the window that starts then.
    pub(super) fn push_key(start: Option<i128>, group: &mut Vec<u8>) {
        let part_start = group.len();
        if let Some(nanoseconds) = start {
            key::push_instant(Instant { nanoseconds, has_unknown_zone: false }, group);
        }
        group_key::close_typed_part(part_start, group);
    }
}

/// The windows of a live input that have not been written.
pub(super) struct LiveWindows<'a> {
    windowing: &'a Windowing,
    /// With the memory of one window.
    settings: Settings,
    /// By their starts.
    open: BTreeMap<i128, Groups>,
    /// The records without a time, and those whose window has closed.
    stragglers: Groups,
    /// The windows that start before this have been written or passed.
    closed: i128,
    /// For how many seconds the input has stalled.
    stalls: u64,
    too_late: u64,
}

impl<'a> LiveWindows<'a> {
    pub(super) fn new(windowing: &'a Windowing, settings: &Settings) -> Self {
        let mut settings = settings.clone();
        settings.memory /= (windowing.late / windowing.length) as usize + 4;
        let stragglers = Groups::new(&settings);
        Self { windowing, settings, open: BTreeMap::new(), stragglers, closed: i128::MIN, stalls: 0, too_late: 0 }
    }

    /// Adds some records, and writes the windows that they make due.
    ///
    /// No record closes its own window, so it does not matter where the threads have cut a stretch.
    pub(super) fn join(
        &mut self,
        subtotals: Subtotals,
        stretch: Stretch,
        aggregates: &[Aggregate],
        destination: &mut dyn Destination,
    ) -> Result<()> {
        self.stalls = 0;
        let groups = match stretch.start {
            Some(start) if start >= self.closed => {
                self.open.entry(start).or_insert_with(|| Groups::new(&self.settings))
            }
            Some(_) => {
                self.too_late += stretch.records;
                &mut self.stragglers
            }
            None => &mut self.stragglers,
        };
        groups.join(subtotals, aggregates)?;
        let due = stretch.latest.map(|latest| self.windowing.start_of(latest - self.windowing.late));
        match due {
            Some(due) if due > self.closed => self.close_before(due, destination),
            _ => Ok(()),
        }
    }

    fn close_before(&mut self, bound: i128, destination: &mut dyn Destination) -> Result<()> {
        self.closed = bound;
        self.stragglers.finish(destination)?;
        while let Some(first) = self.open.first_entry().filter(|first| *first.key() < bound) {
            first.remove().finish(destination)?;
        }
        destination.end_window()
    }

    /// Comes for each second without input.
    pub(super) fn stall(&mut self, destination: &mut dyn Destination) -> Result<()> {
        self.stalls += 1;
        if (Duration::from_secs(self.stalls).as_nanos() as i128) < self.windowing.length + self.windowing.late {
            return Ok(());
        }
        let bound = self.open.last_key_value().map_or(self.closed, |(last, _)| last + 1);
        self.close_before(bound, destination)?;
        destination.idle()
    }

    pub(super) fn end_context(&mut self, destination: &mut dyn Destination) -> Result<()> {
        self.close_before(i128::MAX, destination)?;
        self.closed = i128::MIN;
        Ok(())
    }

    pub(super) fn report(&self, report: &Report) {
        if self.too_late > 0 {
            let records = counted(self.too_late, "record");
            report.warn(format!(
                "{records} came after the window was written, and made a further row; raise --late, or name a file"
            ));
        }
    }
}
