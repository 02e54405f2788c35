//! What `--time`, `--since`, `--until`, `--sorted` and `--late` ask for. Times are nanoseconds since 1970.

use super::spelling::{PathName, Registration};
use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;
use crate::value::date::Instant;

/// Where a record has its time.
#[derive(Clone, Debug)]
pub(crate) struct TimePath {
    /// The record's name, and those of the children that lead to the time.
    pub(crate) elements: Vec<String>,
    /// Without one the time is the last element's text.
    pub(crate) attribute: Option<String>,
    pub(super) names: Registration,
}

#[derive(Clone, Debug)]
pub(crate) struct TimeRange {
    pub(crate) path: TimePath,
    pub(crate) since: Option<i128>,
    pub(crate) until: Option<i128>,
    pub(crate) is_sorted: bool,
    /// How much earlier a record may be than one before it.
    pub(crate) late: i128,
}

impl TimePath {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut steps: Vec<_> = text.strip_prefix("//").unwrap_or(text).split('/').collect();
        steps.pop_if(|last| *last == "text()");
        let attribute = steps.pop_if(|last| last.starts_with('@')).map(|last| &last[1..]);
        if steps.is_empty() || !steps.iter().chain(&attribute).all(|name| is_name(name.as_bytes())) {
            return Err(Error::usage(format!(
                "--time {text}: expected the name of the record and the way to its time, as in event/@timestamp or record/date"
            )));
        }
        let mut names: Vec<_> = steps.iter().map(|name| PathName::new(name.as_bytes(), false)).collect();
        names.extend(attribute.map(|name| PathName::new(name.as_bytes(), true)));
        Ok(Self {
            elements: steps.into_iter().map(String::from).collect(),
            attribute: attribute.map(String::from),
            names: Registration::new(names),
        })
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
        let steps = [".".to_owned()].into_iter().chain(self.elements[1..].iter().cloned());
        steps.chain(self.attribute.iter().map(|name| format!("@{name}"))).collect::<Vec<_>>().join("/")
    }
}

impl TimeRange {
    /// Whether the reader has anything to do for it.
    pub(crate) fn is_active(&self) -> bool {
        self.since.is_some() || self.until.is_some() || self.is_sorted
    }

    pub(super) fn holds(&self, time: i128) -> bool {
        self.since.is_none_or(|since| since <= time) && self.until.is_none_or(|until| time < until)
    }

    /// An instant, or a duration before `now`.
    pub(crate) fn parse_bound(flag: &str, text: &str, now: i128) -> Result<i128> {
        let instant = Instant::parse(text.as_bytes()).filter(|instant| !instant.has_unknown_zone);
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
    let (mut rest, mut milliseconds) = (if text == "0" { "0s" } else { text }, 0.0);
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
