//! Conditions on the keys of an index, and the units that may meet them.

use super::fields::Fields;
use super::rows::{Lane, Tables, Unit, push_key};
use crate::value::date::Instant;
use crate::value::key::push_instant;
use std::io;
use std::ops::ControlFlow;

/// It is greater than any value in any lane.
const PAST_ALL: [u8; 11] = [0xFF; 11];
/// After so many rows that are not wanted, it is quicker to start from the root again.
const MOST_PASSED: usize = 200;

/// The value of a number in its lane. Numbers that no double tells apart have the same.
#[inline]
pub(crate) fn number_key(number: f64, out: &mut Vec<u8>) {
    out.clear();
    // Adding zero makes -0 equal to 0.
    let bits = (number + 0.0).to_bits();
    let is_negative = bits >> 63 == 1;
    out.extend((if is_negative { !bits } else { bits | 1 << 63 }).to_be_bytes());
    while out.pop_if(|byte| *byte == 0).is_some() {}
}

/// The value of a time in its lane.
#[inline]
pub(crate) fn instant_key(nanoseconds: i128, out: &mut Vec<u8>) {
    out.clear();
    push_instant(Instant { nanoseconds, has_unknown_zone: false }, out);
}

/// The rows of a key between two values, with both of those.
#[derive(Clone)]
pub(crate) struct Span {
    key: usize,
    lane: Lane,
    low: Vec<u8>,
    high: Vec<u8>,
}

impl Span {
    fn new(key: usize, lane: Lane, low: &[u8], high: &[u8]) -> Self {
        let mut span = Self { key, lane, low: Vec::new(), high: Vec::new() };
        push_key(key, lane, low, &mut span.low);
        push_key(key, lane, high, &mut span.high);
        span
    }

    /// `None` is no bound.
    pub(crate) fn of_texts(key: usize, low: Option<&[u8]>, high: Option<&[u8]>) -> Self {
        Self::new(key, Lane::Text, low.unwrap_or_default(), high.unwrap_or(&PAST_ALL))
    }

    pub(crate) fn of_prefix(key: usize, prefix: &[u8]) -> Self {
        let mut span = Self::new(key, Lane::Text, prefix, prefix);
        span.high.push(0xFF);
        span
    }

    /// It is a little wider, since two spellings of one number may be rounded to different doubles.
    pub(crate) fn of_numbers(key: usize, low: Option<f64>, high: Option<f64>) -> Self {
        let mut low_key = Vec::new();
        let mut high_key = PAST_ALL.to_vec();
        if let Some(low) = low {
            number_key(low.next_down().next_down().next_down().next_down(), &mut low_key);
        }
        if let Some(high) = high {
            number_key(high.next_up().next_up().next_up().next_up(), &mut high_key);
        }
        Self::new(key, Lane::Number, &low_key, &high_key)
    }

    pub(crate) fn of_instants(key: usize, low: Option<i128>, high: Option<i128>) -> Self {
        // The empty key is for the records without a time, so the least time lies above it.
        let mut low_key = vec![0];
        let mut high_key = PAST_ALL.to_vec();
        if let Some(low) = low {
            instant_key(low, &mut low_key);
        }
        if let Some(high) = high {
            instant_key(high, &mut high_key);
        }
        Self::new(key, Lane::Date, &low_key, &high_key)
    }

    /// The records that lack a time.
    pub(crate) fn untimed(key: usize) -> Self {
        Self::new(key, Lane::Date, &[], &[])
    }
}

pub(crate) enum Wanted {
    /// Some value lies in one of these.
    Spans(Vec<Span>),
    Any(Vec<Wanted>),
    /// There is at least one part.
    All(Vec<Wanted>),
}

impl Wanted {
    /// All of some conditions. Two bounds on one key become one span, unless a record may meet each by another value.
    pub(crate) fn all(parts: Vec<Self>, tables: &Tables) -> Self {
        let mut spans: Vec<Span> = Vec::new();
        let mut others = Vec::new();
        for part in parts {
            match part {
                Self::Spans(mut own) if own.len() == 1 && !tables.catalog.keys[own[0].key].has_several => {
                    let span = own.remove(0);
                    match spans.iter_mut().find(|known| known.key == span.key && known.lane == span.lane) {
                        Some(known) => {
                            known.low = span.low.max(std::mem::take(&mut known.low));
                            known.high = span.high.min(std::mem::take(&mut known.high));
                        }
                        None => spans.push(span),
                    }
                }
                other => others.push(other),
            }
        }
        others.extend(spans.into_iter().map(|span| Self::Spans(vec![span])));
        if others.len() == 1 { others.remove(0) } else { Self::All(others) }
    }

    /// Adds at least the units that meet it. False if the list would be longer than `limit`.
    pub(super) fn gather(&self, tables: &Tables, limit: usize, units: &mut Vec<Unit>) -> io::Result<bool> {
        match self {
            Self::Spans(spans) => gather_spans(spans, tables, limit, units),
            Self::Any(parts) => {
                for part in parts {
                    if !part.gather(tables, limit, units)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            Self::All(parts) => gather_rarest(parts, tables, limit, units),
        }
    }
}

/// Any one part will do. Raising the limit by steps finds a rare one without going through the common ones.
fn gather_rarest(parts: &[Wanted], tables: &Tables, limit: usize, units: &mut Vec<Unit>) -> io::Result<bool> {
    let before = units.len();
    let mut allowed = 4_usize;
    loop {
        let trial = limit.min(before.saturating_add(allowed));
        for part in parts {
            if part.gather(tables, trial, units)? {
                return Ok(true);
            }
            units.truncate(before);
        }
        if trial == limit {
            return Ok(false);
        }
        allowed = allowed.saturating_mul(8);
    }
}

fn gather_spans(spans: &[Span], tables: &Tables, limit: usize, units: &mut Vec<Unit>) -> io::Result<bool> {
    let mut sorted: Vec<_> = spans.iter().filter(|span| span.low <= span.high).collect();
    sorted.sort_unstable_by(|left, right| left.low.cmp(&right.low));
    let mut rest = &sorted[..];
    while let Some(&first) = rest.first() {
        let mut passed = 0;
        let flow = tables.tree.scan(&first.low, &mut |key, value| {
            while rest.first().is_some_and(|span| span.high[..] < *key) {
                rest = &rest[1..];
            }
            if rest.first().is_some_and(|span| span.low[..] <= *key) {
                units.push(Unit::read(&mut Fields(value))?);
                passed = 0;
            } else {
                passed += 1;
            }
            let is_done = rest.is_empty() || passed > MOST_PASSED || units.len() > limit;
            Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        if units.len() > limit {
            return Ok(false);
        }
        if flow.is_continue() {
            break;
        }
    }
    Ok(true)
}
