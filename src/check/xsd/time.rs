//! The dates, times and durations of XML Schema, with their partial orders.

use std::cmp::Ordering;

/// Time is counted in 10^-18 seconds, so years may have twelve digits.
const SECOND: i128 = 1_000_000_000_000_000_000;
const MINUTE: i128 = 60 * SECOND;
const DAY: i128 = 1440 * MINUTE;
/// No time zone is further from UTC.
const MOST_ZONE_MINUTES: i64 = 14 * 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Moment {
    at: i128,
    has_zone: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Duration {
    months: i64,
    rest: i128,
}

/// The number of a month's first day, for months counted from January of year 0.
fn first_day(months: i64) -> i64 {
    // A year that starts in March has its leap day last.
    let year = (months - 2).div_euclid(12);
    let month = (months - 2).rem_euclid(12);
    365 * year + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400) + (153 * month + 2) / 5
}

fn digits<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    *text = rest;
    digits
}

fn number(digits: &[u8]) -> i64 {
    digits.iter().fold(0i64, |number, digit| (number * 10 + i64::from(digit - b'0')).min(1 << 42))
}

fn take(text: &mut &[u8], byte: u8) -> bool {
    let Some(rest) = text.strip_prefix(&[byte]) else { return false };
    *text = rest;
    true
}

fn expect(text: &mut &[u8], byte: u8) -> Option<()> {
    take(text, byte).then_some(())
}

fn two_digits(text: &mut &[u8], range: std::ops::RangeInclusive<i64>) -> Option<i64> {
    Some(digits(text)).filter(|digits| digits.len() == 2).map(number).filter(|value| range.contains(value))
}

fn fraction(text: &mut &[u8]) -> Option<i128> {
    if !take(text, b'.') {
        return Some(0);
    }
    let digits = Some(digits(text)).filter(|digits| !digits.is_empty())?;
    Some((0..18).fold(0, |sum, at| sum * 10 + digits.get(at).map_or(0, |digit| i128::from(digit - b'0'))))
}

impl Moment {
    /// In `layout`, Y, M, D, h, m and s stand for the fields, and all else for itself.
    pub(super) fn parse(text: &str, layout: &str) -> Option<Self> {
        let text = &mut text.as_bytes();
        // A leap year, so that --02-29 is a day.
        let mut year = 1972;
        let mut month = 1;
        let mut day = 1;
        let mut time = 0;
        for field in layout.bytes() {
            match field {
                b'Y' => {
                    let is_negative = take(text, b'-');
                    let digits = digits(text);
                    let is_long_year = (5..=12).contains(&digits.len()) && digits[0] != b'0';
                    if number(digits) == 0 || (digits.len() != 4 && !is_long_year) {
                        return None;
                    }
                    year = if is_negative { -number(digits) } else { number(digits) };
                }
                b'M' => month = two_digits(text, 1..=12)?,
                b'D' => day = two_digits(text, 1..=31)?,
                b'h' => time += i128::from(two_digits(text, 0..=24)?) * 60 * MINUTE,
                b'm' => time += i128::from(two_digits(text, 0..=59)?) * MINUTE,
                b's' => time += i128::from(two_digits(text, 0..=59)?) * SECOND + fraction(text)?,
                other => expect(text, other)?,
            }
        }
        let has_zone = !text.is_empty();
        let months = year * 12 + month - 1;
        if time > DAY || (day > 28 && day > first_day(months + 1) - first_day(months)) {
            return None;
        }
        // Without a date, 24:00:00 has no next day to belong to.
        if time == DAY && layout.starts_with('h') {
            time = 0;
        }
        if has_zone && !take(text, b'Z') {
            let sign = match *text.split_off_first()? {
                b'-' => -1,
                b'+' => 1,
                _ => return None,
            };
            let hours = two_digits(text, 0..=14)?;
            expect(text, b':')?;
            let minutes = hours * 60 + two_digits(text, 0..=59)?;
            if minutes > MOST_ZONE_MINUTES {
                return None;
            }
            time -= i128::from(sign * minutes) * MINUTE;
        }
        text.is_empty().then(|| Self { at: i128::from(first_day(months) + day) * DAY + time, has_zone })
    }

    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        // A moment without a zone may be in any, so it has an order only to those that are further away.
        let is_far = (self.at - other.at).abs() > i128::from(MOST_ZONE_MINUTES) * MINUTE;
        (self.has_zone == other.has_zone || is_far).then(|| self.at.cmp(&other.at))
    }
}

impl Duration {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let text = &mut text.as_bytes();
        let mut months = 0;
        let mut rest = 0;
        let mut units = "YMD";
        let sign = if take(text, b'-') { -1 } else { 1 };
        let mut is_in_time = false;
        expect(text, b'P')?;
        loop {
            if !is_in_time && take(text, b'T') {
                is_in_time = true;
                units = "HMS";
            }
            let count = Some(digits(text)).filter(|digits| !digits.is_empty()).map(number)?;
            let has_point = text.starts_with(b".");
            let part = fraction(text)?;
            let unit = *text.split_off_first()?;
            // Units come in order, and only seconds may have a fraction.
            units = units.split_once(char::from(unit)).filter(|_| unit == b'S' || !has_point)?.1;
            match (unit, is_in_time) {
                (b'Y', _) => months += 12 * count,
                (b'M', false) => months += count,
                (b'D', _) => rest += i128::from(count) * DAY,
                (b'H', _) => rest += i128::from(count) * 60 * MINUTE,
                (b'M', _) => rest += i128::from(count) * MINUTE,
                _ => rest += i128::from(count) * SECOND + part,
            }
            if text.is_empty() {
                return Some(Self { months: sign * months, rest: i128::from(sign) * rest });
            }
        }
    }

    /// The standard's four months tell all orders apart that months of different lengths can give.
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        let orders = [(1696, 8), (1697, 1), (1903, 2), (1903, 6)].map(|(year, month)| {
            let end = |of: Self| i128::from(first_day(year * 12 + month + of.months)) * DAY + of.rest;
            end(self).cmp(&end(other))
        });
        orders.iter().all(|&order| order == orders[0]).then_some(orders[0])
    }
}
