//! Dates and times as people write them, read as instants.

use super::exact::Number;
use jiff::civil::{Date, DateTime, ISOWeekDate, Time, Weekday};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use std::sync::LazyLock;

/// A point in time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Instant {
    /// Since 1970 began in UTC. A `jiff::Timestamp` cannot hold 9999-12-31, the usual "no end".
    pub(crate) nanoseconds: i128,
    /// The zone was unknown or ambiguous, and UTC stands in for it.
    pub(crate) has_unknown_zone: bool,
}

pub(super) const SECOND: i128 = 1_000_000_000;
pub(super) const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// Names that mean one offset wherever they are used, in minutes east. IST, BST and CST mean several.
#[rustfmt::skip]
const ZONES: [(&str, i32); 49] = [
    ("Z", 0), ("UT", 0), ("UTC", 0), ("GMT", 0), ("WET", 0), ("WEST", 60), ("CET", 60), ("CEST", 120), ("MET", 60),
    ("MEST", 120), ("MEZ", 60), ("MESZ", 120), ("EET", 120), ("EEST", 180), ("MSK", 180), ("WAT", 60), ("CAT", 120),
    ("SAST", 120), ("EAT", 180), ("PKT", 300), ("ICT", 420), ("WIB", 420), ("HKT", 480), ("SGT", 480), ("PHT", 480),
    ("AWST", 480), ("JST", 540), ("KST", 540), ("ACST", 570), ("ACDT", 630), ("AEST", 600), ("AEDT", 660),
    ("NZST", 720), ("NZDT", 780), ("NST", -210), ("NDT", -150), ("BRT", -180), ("ART", -180), ("ADT", -180),
    ("EST", -300), ("EDT", -240), ("CDT", -300), ("MST", -420), ("MDT", -360), ("PST", -480), ("PDT", -420),
    ("AKST", -540), ("AKDT", -480), ("HST", -600),
];

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

impl Instant {
    /// As ISO 8601, in UTC. `None` past the year 9999.
    pub(crate) fn to_text(self) -> Option<String> {
        let since = jiff::SignedDuration::from_nanos_i128(self.nanoseconds);
        Some(format!("{}Z", EPOCH.checked_add(since).ok()?))
    }

    /// Reads ISO 8601 in its calendar, week and ordinal forms, RFC 2822, or Unix time. Without a zone it is UTC.
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        Self::parse_in(text, None)
    }

    /// The same, but without a zone it is local time.
    pub(crate) fn parse_local(text: &[u8]) -> Option<Self> {
        Self::parse_in(text, Some(local_zone()))
    }

    /// The same with the zone for a text that has none.
    pub(crate) fn parse_in(text: &[u8], zone: Option<&TimeZone>) -> Option<Self> {
        Self::parse_usual(text, zone).or_else(|| Self::parse_any(text, zone))
    }

    /// Reads `2024-03-02` or `2024-03-02T10:00:00.5Z`, whose fraction and zone may be missing. `None` proves nothing.
    #[inline]
    fn parse_usual(text: &[u8], zone: Option<&TimeZone>) -> Option<Self> {
        let pair = |high: u8, low: u8| {
            (high.is_ascii_digit() && low.is_ascii_digit()).then(|| (10 * (high - b'0') + (low - b'0')) as i8)
        };
        let &[c1, c2, y1, y2, b'-', m1, m2, b'-', d1, d2, ref rest @ ..] = text else { return None };
        let year = 100 * i16::from(pair(c1, c2)?) + i16::from(pair(y1, y2)?);
        let date = Date::new(year, pair(m1, m2)?, pair(d1, d2)?).ok()?;
        let is_utc = rest.len() > 1 && rest.ends_with(b"Z");
        let time = match rest[..rest.len() - usize::from(is_utc)] {
            [] => Time::midnight(),
            [b'T' | b' ', h1, h2, b':', m1, m2, b':', s1, s2, ref fraction @ ..] => {
                Time::new(pair(h1, h2)?, pair(m1, m2)?, pair(s1, s2)?, billionths(fraction)?).ok()?
            }
            _ => return None,
        };
        let clock = date.to_datetime(time);
        let offset = zone.filter(|_| !is_utc).map_or(0, |zone| offset_at(zone, clock));
        Some(Self { nanoseconds: clock.duration_since(EPOCH).as_nanos() - offset * SECOND, has_unknown_zone: false })
    }

    fn parse_any(text: &[u8], zone: Option<&TimeZone>) -> Option<Self> {
        let text = str::from_utf8(text.trim_ascii()).ok()?;
        let (unix, iso) = (|| Cursor(text).unix(), || Cursor(text).iso(zone));
        match Cursor(text).digits_ahead() {
            // 2024030210 is an hour, and 1701011200 is not one of the year 1701.
            10 if text.starts_with("19") || text.starts_with("20") => iso().or_else(unix),
            // 978307200000 is no minute of the year 9783, but milliseconds before September 2001.
            12 if text.as_bytes() >= b"22".as_slice() && !text.starts_with("9999") => unix(),
            9 | 10 | 13 | 16 | 19 => unix(),
            _ => iso().or_else(|| Cursor(text).mail(zone)),
        }
    }

    /// `None` for what is too large to be a count of seconds.
    pub(crate) fn of_seconds(seconds: Number) -> Option<Self> {
        let nanoseconds = seconds.to_billionths().filter(|count| count.abs() < 1_000_000_000_000 * SECOND)?;
        Some(Self { nanoseconds, has_unknown_zone: false })
    }

    pub(crate) fn seconds(self) -> Number {
        // Without its nine zeros, a whole number is written and computed with in 64 bits.
        match i64::try_from(self.nanoseconds) {
            Ok(count) if count % SECOND as i64 == 0 => Number::scaled((count / SECOND as i64).into(), 0),
            _ => Number::scaled(self.nanoseconds, 9),
        }
    }
}

/// Reads nothing, or a point with one to nine digits.
fn billionths(fraction: &[u8]) -> Option<i32> {
    match fraction {
        [] => Some(0),
        [b'.', digits @ ..] if (1..=9).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit) => {
            let value = digits.iter().fold(0, |value, digit| 10 * value + i32::from(digit - b'0'));
            Some(value * 10_i32.pow(9 - digits.len() as u32))
        }
        _ => None,
    }
}

/// The name of the zone that `TZ` or the system gives.
pub(crate) const LOCAL_ZONE: &str = "local";

/// It is UTC if it cannot be told, as in the C library.
pub(crate) fn local_zone() -> &'static TimeZone {
    static ZONE: LazyLock<TimeZone> = LazyLock::new(|| {
        let in_file = |path: &str| TimeZone::tzif(LOCAL_ZONE, &std::fs::read(path).ok()?).ok();
        let name = std::env::var("TZ").unwrap_or_else(|_| "/etc/localtime".into());
        let name = name.trim_start_matches(':');
        let zone = match name.starts_with('/') {
            true => in_file(name),
            false => TimeZone::get(name).or_else(|_| TimeZone::posix(name)).ok(),
        };
        zone.unwrap_or(TimeZone::UTC)
    });
    &ZONE
}

/// A region such as Europe/Paris, an offset, a name that means one offset, or `local`.
pub(crate) fn zone_named(name: &[u8]) -> Result<TimeZone, String> {
    if name == LOCAL_ZONE.as_bytes() {
        return Ok(local_zone().clone());
    }
    let name = String::from_utf8_lossy(name);
    let mut cursor = Cursor(&name);
    let seconds = match ZONES.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)) {
        Some(&(_, minutes)) => Some(60 * minutes),
        None => cursor.offset().filter(|_| cursor.0.is_empty()).map(|seconds| seconds as i32),
    };
    let zone = match seconds {
        Some(0) => Some(TimeZone::UTC),
        Some(seconds) => Offset::from_seconds(seconds).ok().map(TimeZone::fixed),
        None => TimeZone::get(&name).ok(),
    };
    zone.ok_or_else(|| format!("{name:?} is no time zone; write one as Europe/Paris, +01:00 or UTC"))
}

/// The text that is still to be read.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn eat(&mut self, choices: &[char]) -> bool {
        self.0.strip_prefix(choices).map(|rest| self.0 = rest).is_some()
    }

    fn skip_space(&mut self) {
        self.0 = self.0.trim_ascii_start();
    }

    fn digits_ahead(&self) -> usize {
        self.0.bytes().take_while(u8::is_ascii_digit).count()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.0.split_at(length);
        self.0 = rest;
        taken
    }

    /// A number of exactly this many digits.
    fn number<T: std::str::FromStr>(&mut self, digits: usize) -> Option<T> {
        (self.digits_ahead() >= digits).then(|| self.take(digits))?.parse().ok()
    }

    fn word(&mut self) -> &'a str {
        self.take(self.0.bytes().take_while(u8::is_ascii_alphabetic).count())
    }

    /// The index of the name that comes next, whole or cut to three letters or more.
    fn one_of(&mut self, names: &[&str]) -> Option<usize> {
        let word = self.word().to_ascii_lowercase();
        names.iter().position(|name| word.len() >= 3 && name.starts_with(&word))
    }

    fn iso(mut self, zone: Option<&TimeZone>) -> Option<Instant> {
        let digits = self.digits_ahead();
        let date = self.iso_date()?;
        // A compact time may follow a compact date at once, as in 20240302093000.
        if self.digits_ahead() > 0 && ![10, 12, 14].contains(&digits) {
            return None;
        }
        let has_time = self.eat(&['T', 't']) || {
            self.skip_space();
            self.digits_ahead() > 0
        };
        let time = if has_time { self.time()? } else { 0 };
        self.in_zone(date, time, false, zone)
    }

    /// Nine or ten digits of seconds, or three more for each finer unit, perhaps with a fraction.
    /// An offset after them, as git writes one, changes nothing.
    fn unix(mut self) -> Option<Instant> {
        let digits = self.digits_ahead();
        let units_a_second = 1000_i128.pow(digits as u32 / 3 - 3);
        let nanoseconds = (self.number::<i128>(digits)? * SECOND + self.fraction()?) / units_a_second;
        self.skip_space();
        if self.0.starts_with(['+', '-']) {
            self.offset()?;
        }
        self.0.is_empty().then_some(Instant { nanoseconds, has_unknown_zone: false })
    }

    /// In billionths; 0 if none comes next.
    fn fraction(&mut self) -> Option<i128> {
        if !self.eat(&['.', ',']) {
            return Some(0);
        }
        let digits = self.take(Some(self.digits_ahead()).filter(|&digits| digits > 0)?);
        format!("{digits:0<9.9}").parse().ok()
    }

    fn iso_date(&mut self) -> Option<Date> {
        let year: i16 = if self.eat(&['-']) {
            -self.number(6)?
        } else {
            let digits = if self.eat(&['+']) { 6 } else { 4 };
            self.number(digits)?
        };
        if self.0.is_empty() {
            return Date::new(year, 1, 1).ok();
        }
        let is_extended = self.eat(&['-']);
        if self.eat(&['W']) {
            let week = self.number(2)?;
            let has_day = if is_extended { self.eat(&['-']) } else { self.digits_ahead() > 0 };
            let day = Weekday::from_monday_one_offset(if has_day { self.number(1)? } else { 1 }).ok()?;
            return Some(ISOWeekDate::new(year, week, day).ok()?.date());
        }
        if self.digits_ahead() == 3 {
            return Date::new(year, 1, 1).ok()?.with().day_of_year(self.number(3)?).build().ok();
        }
        let month = self.number(2)?;
        let day = if !is_extended || self.eat(&['-']) { self.number(2)? } else { self.0.is_empty().then_some(1)? };
        Date::new(year, month, day).ok()
    }

    /// Nanoseconds since midnight. 24:00:00 is the next midnight.
    fn time(&mut self) -> Option<i128> {
        let hour_digits = self.digits_ahead().clamp(1, 2);
        let mut fields = [self.number::<i128>(hour_digits)?, 0, 0];
        let mut seconds_in_last = 3600;
        for field in &mut fields[1..] {
            if self.eat(&[':']) || self.digits_ahead() > 0 {
                *field = self.number(2)?;
                seconds_in_last /= 60;
            }
        }
        let fraction = self.fraction()? * seconds_in_last;
        let [hour, minute, second] = fields;
        // A leap second counts as the one before it.
        let time = ((hour * 60 + minute) * 60 + second.min(59)) * SECOND + fraction;
        (minute < 60 && second <= 60 && time <= 86_400 * SECOND).then_some(time)
    }

    fn mail(mut self, zone: Option<&TimeZone>) -> Option<Instant> {
        if self.digits_ahead() == 0 {
            self.one_of(&WEEKDAYS)?;
            self.skip_space();
            self.eat(&[',']);
            self.skip_space();
        }
        let day_digits = self.digits_ahead().clamp(1, 2);
        let day = self.number(day_digits)?;
        self.skip_space();
        let month = self.one_of(&MONTHS)? as i8 + 1;
        self.skip_space();
        let year = match self.digits_ahead() {
            2 => self.number::<i16>(2).map(|year| year + if year < 50 { 2000 } else { 1900 })?,
            3 => self.number::<i16>(3)? + 1900,
            _ => self.number(4)?,
        };
        self.skip_space();
        let time = if self.digits_ahead() > 0 { self.time()? } else { 0 };
        self.in_zone(Date::new(year, month, day).ok()?, time, true, zone)
    }

    /// Seconds east, if a signed offset comes next.
    fn offset(&mut self) -> Option<i128> {
        let sign = if self.eat(&['-']) { -1 } else { self.eat(&['+']).then_some(1)? };
        Some(sign * self.time()? / SECOND)
    }

    /// Reads the rest as a zone: a name, an offset, a region in brackets, or several of them.
    fn in_zone(mut self, date: Date, time: i128, is_mail: bool, otherwise: Option<&TimeZone>) -> Option<Instant> {
        self.skip_space();
        let name = self.word();
        // That is the half of the day, and no zone.
        if ["am", "pm"].iter().any(|half| name.eq_ignore_ascii_case(half)) {
            return None;
        }
        let mut region = None;
        let mut offset = match ZONES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            Some(&(_, minutes)) => Some(60 * i128::from(minutes)),
            // RFC 2822 says which of the three it means.
            None if is_mail && name.eq_ignore_ascii_case("CST") => Some(-6 * 3600),
            None => None,
        };
        if self.0.starts_with('/') {
            region = Some(format!("{name}{}", self.take(self.0.len())));
        } else if self.0.starts_with(['+', '-']) {
            offset = Some(self.offset()?);
            self.skip_space();
            // A name after an offset only repeats it, as in +0100 CET.
            self.word();
        }
        self.skip_space();
        if self.eat(&['[']) {
            let (inside, _) = self.0.split_once(']')?;
            region = Some(inside.trim_start_matches('!').to_owned()).filter(|inside| !inside.contains('='));
        } else if !self.0.is_empty() && !self.0.starts_with('(') {
            return None;
        }
        let is_named = !name.is_empty() || region.is_some();
        let midnight = date.to_datetime(Time::midnight());
        let clock = midnight.saturating_add(jiff::SignedDuration::from_nanos(time as i64));
        let offset = offset.or_else(|| offset_in(&region?, clock));
        let offset = offset.or_else(|| otherwise.map(|zone| offset_at(zone, clock)));
        let local = midnight.duration_since(EPOCH).as_nanos() + time;
        let nanoseconds = local - offset.unwrap_or(0) * SECOND;
        Some(Instant { nanoseconds, has_unknown_zone: is_named && offset.is_none() })
    }
}

/// The offset of a region such as Europe/Paris at a local time.
fn offset_in(region: &str, local: DateTime) -> Option<i128> {
    if region.starts_with(['+', '-']) {
        return Cursor(region).offset();
    }
    Some(offset_at(&TimeZone::get(region).ok()?, local))
}

/// Where clocks change, it is the earlier offset.
pub(super) fn offset_at(zone: &TimeZone, local: DateTime) -> i128 {
    let (AmbiguousOffset::Unambiguous { offset }
    | AmbiguousOffset::Gap { before: offset, .. }
    | AmbiguousOffset::Fold { before: offset, .. }) = zone.to_ambiguous_timestamp(local).offset();
    offset.seconds().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn instant(text: &str) -> Option<Instant> {
        Instant::parse(text.as_bytes())
    }

    #[test]
    fn every_spelling_of_an_instant_is_equal() {
        let midnight =
            ["2024-03-02", "20240302", "2024-W09-6", "2024W096", "2024-062", "2024062", "2024-03-01T24:00:00"];
        let others = [
            "20240302010000 +0100",
            "2024-03-02 00:00:00 GMT",
            "2024-03-02T09:00 JST",
            "2024-03-02T01:00[Europe/Paris]",
            "2024-03-02 01:00 Europe/Paris",
            "2024-03-02T02:00:00+02:00[Asia/Tokyo]",
            "Sat, 02 Mar 2024 01:00:00 CET",
            "1 Mar 24 18:00 CST",
            "2 March 2024 01:00:00 +0100 (CET)",
        ];
        for text in midnight.iter().chain(&others) {
            let expected = Instant { nanoseconds: 1_709_337_600 * SECOND, has_unknown_zone: false };
            assert_eq!(instant(text), Some(expected), "{text}");
        }
    }

    #[test]
    fn doubtful_zones_are_marked_and_non_dates_refused() {
        for text in ["2024-03-02 10:00 IST", "2024-03-02 10:00 CST", "2 Mar 2024 10:00 XYZ", "2024-03-02T10:00[A/B]"] {
            assert!(instant(text).unwrap().has_unknown_zone, "{text}");
        }
        for text in [
            "",
            "2024-02-30",
            "2024-03-02T24:01",
            "2023-366",
            "12345",
            "2024-03-02 3:00 PM",
            "é",
            "2024-é",
            "2024-03-029",
        ] {
            assert_eq!(instant(text), None, "{text}");
        }
    }

    #[test]
    fn the_usual_spellings_are_read_as_any_others() {
        let mut random = fastrand::Rng::with_seed(1);
        let paris = TimeZone::get("Europe/Paris").unwrap();
        let mut usual = 0;
        for _ in 0..20_000 {
            let whole = random.choice(["2024-03-31T02:10:50.1234567891", "0000-02-29 23:59:59.5"]).unwrap();
            let length = random.choice([10, 19, 21, 29, 30, random.clone().usize(..30)]).unwrap();
            let mut text = whole.as_bytes()[..length.min(whole.len())].to_vec();
            text.extend(random.bool().then_some(b'Z'));
            let place = random.usize(..40);
            if let Some(byte) = text.get_mut(place) {
                *byte = random.choice(*b"01234567890123456789-:TZ. ").unwrap();
            }
            let zone = random.bool().then_some(&paris);
            if let Some(instant) = Instant::parse_usual(&text, zone) {
                assert_eq!(Some(instant), Instant::parse_any(&text, zone), "{}", text.escape_ascii());
                usual += 1;
            }
        }
        assert!(usual > 5000, "{usual}");
    }

    #[test]
    fn it_equals_jiff_on_what_jiff_writes() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let time = jiff::Timestamp::new(random.i64(0..250_000_000_000), 0).unwrap();
            let offset = jiff::tz::Offset::from_seconds(900 * random.i32(-48..56)).unwrap();
            let mail = offset.to_datetime(time).strftime("%a, %d %b %Y %H:%M:%S ").to_string();
            let minutes = offset.seconds() / 60;
            let mail = format!(
                "{mail}{}{:02}{:02}",
                if minutes < 0 { '-' } else { '+' },
                minutes.abs() / 60,
                minutes.abs() % 60
            );
            for text in [time.display_with_offset(offset).to_string(), mail] {
                assert_eq!(instant(&text).unwrap().nanoseconds, time.as_nanosecond(), "{text}");
            }
        }
    }
}
