//! Reads and writes times by the patterns of POSIX's strptime and strftime.
//!
//! jiff does the work. Where it departs from POSIX, the pattern is rewritten or its result is completed.

use super::date::{EPOCH, Instant, SECOND, offset_at};
use super::exact::Number;
use jiff::civil::Weekday;
use jiff::fmt::strtime::{self, BrokenDownTime, Config, PosixCustom};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use std::borrow::Cow;

/// After so many days the calendar repeats, with its weekdays.
const FOUR_CENTURIES: i128 = 146_097 * 86_400 * SECOND;

/// A pattern with other texts for some of its conversions. `replace` gets each without its `%`, such as `:z`.
fn rewritten<'p>(pattern: &'p [u8], replace: impl Fn(&[u8]) -> Option<Cow<'static, [u8]>>) -> Cow<'p, [u8]> {
    let mut result = Vec::new();
    let mut copied = 0;
    let mut at = 0;
    while let Some(percent) = memchr::memchr(b'%', &pattern[at..]).map(|distance| at + distance) {
        let is_last = |byte: &u8| *byte == b'%' || (byte.is_ascii_alphabetic() && !b"EO".contains(byte));
        let Some(length) = pattern[percent + 1..].iter().position(is_last) else { break };
        at = percent + length + 2;
        if let Some(replacement) = replace(&pattern[percent + 1..at]) {
            result.extend_from_slice(&pattern[copied..percent]);
            result.extend_from_slice(&replacement);
            copied = at;
        }
    }
    if copied == 0 {
        return pattern.into();
    }
    result.extend_from_slice(&pattern[copied..]);
    result.into()
}

/// Spells out what depends on the locale, as the POSIX locale has it. There the modifiers E and O change nothing.
fn in_posix_locale(pattern: &[u8]) -> Cow<'_, [u8]> {
    rewritten(pattern, |conversion| match conversion {
        b"c" | b"Ec" => Some(b"%a %b %e %H:%M:%S %Y".as_slice().into()),
        b"x" | b"Ex" => Some(b"%m/%d/%y".as_slice().into()),
        b"X" | b"EX" => Some(b"%H:%M:%S".as_slice().into()),
        b"r" => Some(b"%I:%M:%S %p".as_slice().into()),
        [b'E' | b'O', letter] => Some(vec![b'%', *letter].into()),
        _ => None,
    })
}

/// jiff has a conversion for each spelling of an offset, and `%z` is to read them all.
fn parts_of(text: &[u8], pattern: &[u8]) -> Option<BrokenDownTime> {
    if let Ok(parts) = strtime::parse(pattern, text) {
        return Some(parts);
    }
    ["Z", "%:z", "%z", "%:::z"].into_iter().find_map(|spelling| {
        let other = rewritten(pattern, |conversion| conversion.ends_with(b"z").then(|| spelling.as_bytes().into()));
        let mut parts = strtime::parse(&*other, text).ok()?;
        parts.set_offset(parts.offset().or(Some(Offset::UTC)));
        Some(parts)
    })
}

/// Fills in the first day of the year, the month or the week that the text names.
fn complete_date(parts: &mut BrokenDownTime) -> Option<()> {
    if parts.to_date().is_ok() || parts.day().is_some() || parts.day_of_year().is_some() {
        return Some(());
    }
    let first_weekday = match (parts.iso_week(), parts.monday_based_week(), parts.sunday_based_week()) {
        (None, None, None) => None,
        // Week 0 is the days before the first whole one.
        (None, Some(0), _) | (None, None, Some(0)) if parts.weekday().is_none() => None,
        (None, None, Some(_)) => Some(Weekday::Sunday),
        _ => Some(Weekday::Monday),
    };
    if first_weekday.is_some() {
        parts.set_weekday(parts.weekday().or(first_weekday));
        return Some(());
    }
    parts.set_day(Some(1)).ok()?;
    parts.set_month(parts.month().or(Some(1))).ok()
}

impl Instant {
    /// Reads a text by a pattern. A day or a time that it leaves out is the first.
    pub(crate) fn parse_by(text: &[u8], pattern: &[u8], zone: Option<&TimeZone>) -> Option<Self> {
        // jiff's timestamps end a day before the year 9999 does.
        if pattern == b"%s%.f" || (pattern == b"%s" && !text.contains(&b'.')) {
            return Self::of_seconds(Number::parse(text));
        }
        let mut parts = parts_of(text.trim_ascii(), &in_posix_locale(pattern))?;
        if let Some(time) = parts.timestamp() {
            let fraction = i128::from(parts.subsec_nanosecond().unwrap_or(0));
            let fraction = if time.as_second() < 0 { -fraction } else { fraction };
            let nanoseconds = i128::from(time.as_second()) * SECOND + fraction;
            return Some(Self { nanoseconds, has_unknown_zone: false });
        }
        complete_date(&mut parts)?;
        let local = parts.to_datetime().ok()?;
        let region = parts.iana_time_zone().map(TimeZone::get).transpose().ok()?;
        let offset = parts.offset().map(|offset| offset.seconds().into());
        let offset = offset.or_else(|| region.as_ref().or(zone).map(|zone| offset_at(zone, local)));
        let nanoseconds = local.duration_since(EPOCH).as_nanos() - offset.unwrap_or(0) * SECOND;
        Some(Self { nanoseconds, has_unknown_zone: false })
    }

    /// Writes it by a pattern. `None` if it lies outside the calendar; the error is the pattern's fault.
    pub(crate) fn format(self, pattern: &[u8], zone: &TimeZone) -> Result<Option<String>, String> {
        let pattern = in_posix_locale(pattern);
        let write = |parts: BrokenDownTime, pattern: &[u8]| {
            let written = parts.to_string_with_config(&Config::new().custom(PosixCustom::new()), pattern);
            written.map_err(|error| format!("bad pattern for a time ({error})"))
        };
        if let Ok(time) = Timestamp::from_nanosecond(self.nanoseconds) {
            return write(BrokenDownTime::from(&time.to_zoned_datetime(zone.clone())), &pattern).map(Some);
        }
        // The last day of the year 9999 is no timestamp. The same day of an earlier year knows its zone.
        let alike = Timestamp::from_nanosecond(self.nanoseconds - self.nanoseconds.signum() * FOUR_CENTURIES);
        let Ok(alike) = alike else { return Ok(None) };
        let offset = zone.to_offset(alike);
        let since = SignedDuration::from_nanos_i128(self.nanoseconds + i128::from(offset.seconds()) * SECOND);
        let Ok(local) = EPOCH.checked_add(since) else { return Ok(None) };
        let alike = alike.to_zoned_datetime(zone.clone());
        let pattern = rewritten(&pattern, |conversion| {
            let text = match conversion.last()? {
                b's' => self.nanoseconds.div_euclid(SECOND).to_string(),
                b'Z' | b'Q' => write(BrokenDownTime::from(&alike), &[b"%", conversion].concat()).ok()?,
                _ => return None,
            };
            Some(text.into_bytes().into())
        });
        let mut parts = BrokenDownTime::from(local);
        parts.set_offset(Some(offset));
        write(parts, &pattern).map(Some)
    }
}
