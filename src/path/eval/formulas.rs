//! Works out the formulas of `plan::steps` on the tape of a record. `None` leaves one to the evaluator.
//!
//! A string is appended to a buffer and changed there, so that a field allocates nothing.

use super::holes::push_value;
use super::nodes::LONGEST_NUMBER;
use super::numbers::Fold;
use super::steps::{Reached, Walker};
use super::strings;
use crate::base::lexical::{collapse, count_characters, is_space, split_name};
use crate::path::plan::steps::{Change, Hole, Numeric, Text, TextTest, Walk};
use crate::path::syntax::{HOLE_END, HolePlace};
use crate::value::date::Instant;
use crate::value::exact::Number;
use jiff::tz::TimeZone;
use std::borrow::Cow;
use std::ops::Range;

/// Leaves only a part of the text that starts at `start`.
fn keep(part: Range<usize>, start: usize, out: &mut Vec<u8>) {
    out.copy_within(start + part.start..start + part.end, start);
    out.truncate(start + part.len());
}

fn replace_from(start: usize, text: &[u8], out: &mut Vec<u8>) {
    out.truncate(start);
    out.extend_from_slice(text);
}

fn is_normalized(text: &[u8]) -> bool {
    let is_plain = |pair: &[u8]| pair[0] > b' ' || (pair[0] == b' ' && pair[1] > b' ');
    // A fold with `&` has no early exit, and so can be vectorised.
    text.first().is_none_or(|&first| first > b' ')
        && text.last().is_none_or(|&last| last > b' ')
        && text.windows(2).fold(true, |is_so_far, pair| is_so_far & is_plain(pair))
}

/// `None` for all that would raise a doubt.
fn instant_of(text: &[u8], pattern: &[u8], zone: Option<&TimeZone>) -> Option<Instant> {
    let instant =
        if pattern.is_empty() { Instant::parse_in(text, zone) } else { Instant::parse_by(text, pattern, zone) };
    instant.filter(|instant| !instant.has_unknown_zone)
}

/// Changes the text that starts at `start`. It may stop once that is longer than `limit`.
fn apply(change: &Change, start: usize, limit: usize, out: &mut Vec<u8>) -> Option<()> {
    let text = &mut out[start..];
    match change {
        Change::UpperCase if text.is_ascii() => text.make_ascii_uppercase(),
        Change::LowerCase if text.is_ascii() => text.make_ascii_lowercase(),
        Change::UpperCase => replace_from(start, strings::as_str(text).to_uppercase().as_bytes(), out),
        Change::LowerCase => replace_from(start, strings::as_str(text).to_lowercase().as_bytes(), out),
        Change::NormalizeSpace if is_normalized(text) => {}
        Change::NormalizeSpace => {
            let mut collapsed = Vec::with_capacity(text.len());
            collapse(text, is_space, &mut collapsed);
            replace_from(start, &collapsed, out);
        }
        Change::LocalName => keep(text.len() - split_name(text).1.len()..text.len(), start, out),
        Change::Substring { start: first, length } => keep(strings::substring(text, *first, *length), start, out),
        Change::Before(mark) => keep(0..strings::find(text, mark).unwrap_or(0), start, out),
        Change::After(mark) => {
            keep(strings::find(text, mark).map_or(0..0, |at| at + mark.len()..text.len()), start, out)
        }
        Change::Translate(from, to) => replace_from(start, &strings::translate(text, from, to), out),
        Change::Replace(pattern, replacement) => {
            let replaced =
                strings::replace(&strings::as_str(text), pattern, replacement, |so_far| so_far.len() > limit);
            replace_from(start, &replaced, out);
        }
        Change::Sha256 => replace_from(start, &strings::sha256(text), out),
        Change::EncodeForUri => replace_from(start, strings::encode_for_uri(text).as_bytes(), out),
        Change::FormatInstant { pattern, is_of_seconds } => {
            let instant =
                if *is_of_seconds { Instant::of_seconds(Number::parse(text)) } else { instant_of(text, b"", None) };
            let written = instant?.format(pattern, &TimeZone::UTC).ok()??;
            replace_from(start, written.as_bytes(), out);
        }
        Change::ForEdit if memchr::memchr_iter(b'N', text).any(|at| text[at..].starts_with(b"NaN")) => return None,
        Change::ForEdit => {}
    }
    Some(())
}

/// Any value but a number or a blank one raises a doubt.
#[inline]
fn strictly(text: &[u8]) -> Option<Number> {
    let number = leniently(text)?;
    (!number.is_nan() || text.is_empty()).then_some(number)
}

#[inline]
fn leniently(text: &[u8]) -> Option<Number> {
    (text.len() < LONGEST_NUMBER).then(|| Number::parse(text))
}

impl<'t> Walker<'_, 't> {
    /// Hands over the nodes of a path while `take` says so, and notes whether it has any.
    #[inline]
    pub(in crate::path) fn follow(
        self,
        walk: &Walk,
        element: usize,
        mut take: impl FnMut(Reached<'t>) -> Option<bool>,
    ) -> Option<bool> {
        let mut has_found = false;
        let goes_on = self.each(&walk.steps, element, &mut |node| {
            has_found = true;
            let has_markup = matches!(node, Reached::Element(index) if !self.tape.inside(index).is_empty());
            if walk.needs_leaves && has_markup { None } else { take(node) }
        })?;
        if let Some(slot) = walk.slot {
            self.memory.observer.note(slot, has_found);
        }
        Some(goes_on)
    }

    /// The value of the first node, or none. With `is_only`, a second is for the evaluator to refuse.
    fn first(self, walk: &Walk, is_only: bool, element: usize) -> Option<Cow<'t, [u8]>> {
        let mut first = None;
        self.follow(walk, element, |node| first.replace(node).is_none().then_some(is_only))?;
        Some(first.map(|node| self.value(node)).unwrap_or_default())
    }

    /// The value of a formula, which for a path mostly stays in the chunk.
    #[inline]
    fn string(self, text: &Text, element: usize) -> Option<Cow<'t, [u8]>> {
        match text {
            Text::First(walk) => self.first(walk, false, element),
            Text::Only(walk) => self.first(walk, true, element),
            _ => {
                let mut value = Vec::with_capacity(128);
                self.append_text(text, element, &mut value)?;
                Some(value.into())
            }
        }
    }

    /// After `None`, some of it may have been appended.
    pub(in crate::path) fn append_text(self, text: &Text, element: usize, out: &mut Vec<u8>) -> Option<()> {
        let start = out.len();
        let fits = |out: &Vec<u8>| (out.len() <= self.memory.value_limit).then_some(true);
        match text {
            Text::Literal(text) => out.extend_from_slice(text),
            Text::First(_) | Text::Only(_) => out.extend_from_slice(&self.string(text, element)?),
            Text::Joined(walk, separator) => {
                let mut between: &[u8] = &[];
                self.follow(walk, element, |node| {
                    out.extend_from_slice(std::mem::replace(&mut between, separator));
                    out.extend_from_slice(&self.value(node));
                    fits(out)
                })?;
            }
            Text::Concat(parts) => {
                for part in parts {
                    self.append_text(part, element, out)?;
                }
            }
            Text::Changed(inner, change) => {
                self.append_text(inner, element, out)?;
                apply(change, start, self.memory.value_limit, out)?;
            }
            Text::Number(number) => self.number(number, element)?.push_text(out),
            Text::Truth(condition) => {
                out.extend_from_slice(if self.holds(condition, element)? { b"true" } else { b"false" })
            }
            Text::If(condition, branches) => {
                let [if_true, if_false] = &**branches;
                let branch = if self.holds(condition, element)? { if_true } else { if_false };
                self.append_text(branch, element, out)?;
            }
            Text::Holes(holes) => {
                for (place, hole) in holes {
                    self.append_hole(hole, *place, element, out)?;
                    out.push(HOLE_END);
                }
            }
            Text::FileName => out.extend_from_slice(&self.memory.file),
        }
        fits(out).map(drop)
    }

    /// An error comes again with the evaluator.
    fn append_hole(self, hole: &Hole, place: HolePlace, element: usize, out: &mut Vec<u8>) -> Option<()> {
        match hole {
            Hole::Text(text) => push_value(&self.string(text, element)?, place, out).ok(),
            Hole::Nodes(walk) => {
                let mut space = None;
                let add = |node| {
                    out.extend(space.replace(b' '));
                    push_value(&self.value(node), place, out).ok()?;
                    (out.len() <= self.memory.value_limit).then_some(true)
                };
                self.follow(walk, element, add).map(drop)
            }
        }
    }

    pub(in crate::path) fn number(self, number: &Numeric, element: usize) -> Option<Number> {
        Some(match number {
            Numeric::Constant(number) => *number,
            Numeric::Strict(text) => strictly(&self.string(text, element)?)?,
            Numeric::Parsed(text) => leniently(&self.string(text, element)?)?,
            Numeric::Length(text) => count_characters(&self.string(text, element)?).into(),
            Numeric::Count(walk) => {
                let mut count = 0_u64;
                self.follow(walk, element, |_| {
                    count += 1;
                    Some(true)
                })?;
                count.into()
            }
            Numeric::Fold(function, walk) => {
                let mut fold = Fold::new(*function);
                self.follow(walk, element, |node| {
                    let value = self.value(node);
                    fold.add(&value, strictly(&value)?);
                    Some(true)
                })?;
                fold.result()
            }
            Numeric::Arithmetic(operator, operands) => {
                let left = self.number(&operands[0], element)?;
                left.apply(*operator, self.number(&operands[1], element)?)
            }
            Numeric::Instant(text, pattern, zone) => {
                instant_of(&self.string(text, element)?, pattern, zone.as_ref())?.seconds()
            }
            Numeric::Abs(inner) => self.number(inner, element)?.abs(),
            Numeric::Floor(inner) => self.number(inner, element)?.floor(),
            Numeric::Ceiling(inner) => self.number(inner, element)?.ceiling(),
            Numeric::Round(inner, places) => self.number(inner, element)?.round(*places),
        })
    }

    pub(super) fn passes(self, text: &Text, test: &TextTest, element: usize) -> Option<bool> {
        let text = self.string(text, element)?;
        Some(match test {
            TextTest::Equals(other) => *text == **other,
            TextTest::Contains(finder) => finder.find(&text).is_some(),
            TextTest::StartsWith(start) => text.starts_with(start),
            TextTest::EndsWith(end) => text.ends_with(end),
            TextTest::Matches(pattern) => pattern.is_match(&strings::as_str(&text)),
        })
    }
}
