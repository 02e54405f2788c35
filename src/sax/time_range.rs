//! What `--time`, `--since`, `--until`, `--sorted` and `--late` ask for. Times are nanoseconds since 1970.
//!
//! A time without a zone is local time, in a record and in a bound alike.

use super::events::handler::Handler;
use super::events::subtree::Subtree;
use super::settings::Settings;
use super::spelling::{PathName, Registration};
use crate::base::error::{Error, Result};
use crate::base::lexical::{is_name, name_length};
use crate::value::date::{Instant, local_zone};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Where one kind of record has its time.
#[derive(Clone, Debug)]
pub(crate) struct TimePath {
    /// As the user wrote it.
    pub(crate) written: String,
    /// The record's name, and if the path is plain, those of the children that lead to the time.
    pub(crate) elements: Vec<String>,
    /// Without one the time is the last element's text.
    pub(crate) attribute: Option<String>,
    /// If it is more than names: the expression in the record.
    text: Option<String>,
    pub(super) expression: Option<TimeExpression>,
    /// Those that the reader follows, and those in the expression.
    pub(super) names: Vec<Registration>,
}

/// How the reader comes by an evaluator, which lies in a layer above it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeExpression {
    pub(crate) new_finder: fn(&TimePath, &Settings) -> Result<Box<dyn TimeFinder>>,
}

pub(crate) trait TimeFinder {
    /// Appends the time of a record to `text`. `replay` gives a handler the record's events, inside its ancestors.
    fn find(&mut self, replay: &dyn Fn(&mut dyn Handler) -> Result<()>, text: &mut Vec<u8>) -> Result<()>;

    /// The time of a whole record in nanoseconds, which is quicker. `None` leaves it to `find`.
    fn find_on_tape(&mut self, record: &Subtree) -> Option<i128>;
}

#[derive(Clone, Debug)]
pub(crate) struct TimeRange {
    /// One for each kind of record.
    pub(crate) paths: Vec<TimePath>,
    pub(crate) since: Option<i128>,
    pub(crate) until: Option<i128>,
    pub(crate) is_sorted: bool,
    /// How much earlier a record may be than one before it.
    pub(crate) late: i128,
    pub(super) sightings: Arc<Sightings>,
}

/// What all threads have met in all inputs.
#[derive(Debug, Default)]
pub(super) struct Sightings {
    /// By path.
    records: Vec<AtomicBool>,
    other_element: AtomicBool,
    early_end: AtomicBool,
}

impl Sightings {
    /// Takes an element that is a record of some path, or of none.
    #[inline]
    pub(super) fn note(&self, path: Option<usize>) {
        let seen = path.map_or(&self.other_element, |path| &self.records[path]);
        // A write for each record would have the threads fight for the line of the cache.
        if !seen.load(Ordering::Relaxed) {
            seen.store(true, Ordering::Relaxed);
        }
    }

    pub(super) fn note_early_end(&self) {
        self.early_end.store(true, Ordering::Relaxed);
    }
}

impl TimePath {
    pub(crate) fn parse(written: &str) -> Result<Self> {
        let path = written.strip_prefix("//").unwrap_or(written);
        let (record, rest) = path.split_at(name_length(path.as_bytes()));
        let is_in_record = rest.is_empty() || rest.starts_with('[') || (rest.starts_with('/') && rest.len() > 1);
        if record.is_empty() || !is_in_record {
            return Err(Error::usage(format!(
                "--time {written}: expected the name of the record and the way to its time, as in event/@timestamp or record/date"
            )));
        }
        let mut steps: Vec<_> = path.split('/').collect();
        steps.pop_if(|last| *last == "text()");
        let attribute = steps.pop_if(|last| last.starts_with('@')).map(|last| &last[1..]);
        let is_plain = steps.iter().chain(&attribute).all(|name| is_name(name.as_bytes()) && !name.contains("::"));
        let mut time = Self {
            written: written.into(),
            elements: vec![record.into()],
            attribute: None,
            text: None,
            expression: None,
            names: Vec::new(),
        };
        if is_plain {
            time.elements = steps.into_iter().map(String::from).collect();
            time.attribute = attribute.map(String::from);
        } else if rest.starts_with("//") {
            time.text = Some(format!(".{rest}"));
        } else {
            time.text = Some(rest.strip_prefix('/').map_or_else(|| format!("self::{path}"), String::from));
        }
        time.names.push(Registration::new(time.names()));
        Ok(time)
    }

    /// Whether it is only names, which the reader follows by itself.
    pub(crate) fn is_plain(&self) -> bool {
        self.text.is_none()
    }

    /// Replaces the expression in the record.
    pub(crate) fn rewrite(&mut self, text: String) {
        self.text = Some(text);
    }

    /// `names` are those in the expression.
    pub(crate) fn evaluate_by(&mut self, expression: TimeExpression, names: Registration) {
        self.expression = Some(expression);
        self.names.push(names);
    }

    pub(super) fn names(&self) -> Vec<PathName> {
        let elements = self.elements.iter().map(|name| PathName::new(name.as_bytes(), false));
        elements.chain(self.attribute.iter().map(|name| PathName::new(name.as_bytes(), true))).collect()
    }

    pub(crate) fn record(&self) -> &str {
        &self.elements[0]
    }

    /// As an expression in the record.
    pub(crate) fn in_record(&self) -> String {
        if let Some(text) = &self.text {
            return text.clone();
        }
        let steps = [".".to_owned()].into_iter().chain(self.elements[1..].iter().cloned());
        steps.chain(self.attribute.iter().map(|name| format!("@{name}"))).collect::<Vec<_>>().join("/")
    }
}

impl TimeRange {
    /// One that keeps all records.
    pub(crate) fn new(paths: Vec<TimePath>, late: i128) -> Self {
        let records = paths.iter().map(|_| AtomicBool::new(false)).collect();
        let sightings = Arc::new(Sightings { records, ..Sightings::default() });
        Self { paths, since: None, until: None, is_sorted: false, late, sightings }
    }

    pub(super) fn has_expression(&self) -> bool {
        self.paths.iter().any(|path| !path.is_plain())
    }

    /// A bisection and an index know only such a time.
    pub(super) fn only_plain_path(&self) -> Option<&TimePath> {
        self.paths.first().filter(|path| self.paths.len() == 1 && path.is_plain())
    }

    /// The name of a kind of record that has not occurred. A part of a log need have only one of the kinds.
    pub(super) fn unseen_name(&self, is_whole_log: bool) -> Option<&str> {
        let is_set = |flag: &AtomicBool| flag.load(Ordering::Relaxed);
        let Sightings { records, other_element, early_end } = &*self.sightings;
        let needs_all = is_whole_log && !is_set(early_end);
        let is_fault = if records.iter().any(is_set) { needs_all } else { is_set(other_element) };
        let unseen = records.iter().position(|seen| !is_set(seen))?;
        is_fault.then(|| self.paths[unseen].record())
    }

    /// The bounds for times that were read as UTC where they had no zone. They take in more than is wanted.
    pub(super) fn bounds_in_any_zone(&self) -> [Option<i128>; 2] {
        const DAY: i128 = 86_400_000_000_000;
        let shifts = |bound: i128| {
            let offset = move |near: i128| match jiff::Timestamp::from_nanosecond(bound + near) {
                Ok(time) => i128::from(local_zone().to_offset(time).seconds()) * 1_000_000_000,
                Err(_) => near,
            };
            [bound, bound + offset(-DAY), bound + offset(DAY)].into_iter()
        };
        [self.since.and_then(|since| shifts(since).min()), self.until.and_then(|until| shifts(until).max())]
    }

    /// Whether the reader has anything to do for it.
    pub(crate) fn is_active(&self) -> bool {
        self.since.is_some() || self.until.is_some() || self.is_sorted
    }

    pub(super) fn holds(&self, time: i128) -> bool {
        self.since.is_none_or(|since| since <= time) && self.until.is_none_or(|until| time < until)
    }

    /// An instant, or a duration before `now`.
    pub(crate) fn parse_bound(flag: &str, text: &str, now: i128) -> Result<i128> {
        let instant = Instant::parse_local(text.as_bytes()).filter(|instant| !instant.has_unknown_zone);
        let bound = instant.map(|instant| instant.nanoseconds).or_else(|| Some(now - parse_duration(flag, text).ok()?));
        bound.ok_or_else(|| {
            Error::usage(format!(
                "{flag} {text}: expected a time such as 2024-03-02T09:00Z, or how long ago, such as 1h or 2d"
            ))
        })
    }
}

/// Such as `90s`, `1.5h` or `1h30m`, in nanoseconds.
pub(crate) fn parse_duration(flag: &str, text: &str) -> Result<i128> {
    const UNITS: [(&str, f64); 7] =
        [("ms", 1.0), ("s", 1e3), ("m", 6e4), ("min", 6e4), ("h", 3.6e6), ("d", 8.64e7), ("w", 6.048e8)];
    let refusal = || Error::usage(format!("{flag} {text}: expected a duration such as 10s, 5m, 1h or 2d"));
    let mut rest = if text == "0" { "0s" } else { text };
    let mut milliseconds = 0.0;
    loop {
        let (number, after) = rest.split_at(rest.find(char::is_alphabetic).ok_or_else(refusal)?);
        let unit;
        (unit, rest) = after.split_at(after.find(|digit: char| digit.is_ascii_digit()).unwrap_or(after.len()));
        let number = number.trim_ascii().parse::<f64>().ok().filter(|number| (0.0..1e9).contains(number));
        let (number, (_, size)) =
            number.zip(UNITS.iter().find(|(name, _)| *name == unit.trim_ascii())).ok_or_else(refusal)?;
        milliseconds += number * size;
        if rest.is_empty() {
            return Ok(milliseconds.round() as i128 * 1_000_000);
        }
    }
}
