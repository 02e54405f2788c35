//! Infers a type from values: each value rules out the classes that it does not belong to.

use super::types::ColumnType;
use crate::check::xsd::is_of_built_in;
use crate::value::number::parse_float;

/// A bit for each class of texts.
type Classes = u16;

const INTEGER: Classes = 1;
/// A double holds it, and it is written without an exponent.
const FLOAT: Classes = 1 << 1;
const BOOLEAN: Classes = 1 << 2;
const DAY: Classes = 1 << 3;
const LOCAL_TIME: Classes = 1 << 4;
const INSTANT: Classes = 1 << 5;
/// The bits from this one on stand for `SCHEMA_TYPES`.
const FIRST_SCHEMA_BIT: usize = 6;
const SCHEMA_TYPES: [&str; 5] = ["integer", "decimal", "boolean", "date", "dateTime"];

/// No longer text has a type.
pub(crate) const LONGEST_TYPED: usize = 400;

/// The types to choose from.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Inference(Classes);

impl Inference {
    pub(crate) const NONE: Self = Self(0);
    /// Those that lose nothing of a value.
    pub(crate) const LOSSLESS: Self = Self(INTEGER | FLOAT | BOOLEAN | DAY | LOCAL_TIME | INSTANT);
    /// Those of XML Schema, which need only be valid.
    pub(crate) const SCHEMA: Self = Self(0b11111 << FIRST_SCHEMA_BIT);
}

/// What some values have ruled out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evidence {
    pub(crate) has_value: bool,
    /// With all that were not looked for.
    ruled_out: Classes,
    /// A bit for each number of decimals that has occurred, and whether any fraction ends in a needless zero.
    decimals: u32,
    has_padding: bool,
}

/// The classes of a number that has no sign but a minus and no leading zero, and its decimals.
#[inline(always)]
fn number_classes(text: &[u8]) -> (Classes, &[u8]) {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let (whole, fraction) = unsigned.split_at(unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let decimals = match fraction {
        _ if !matches!(whole, [b'0'] | [b'1'..=b'9', ..]) || text == b"-0" => return (0, &[]),
        [] => fraction,
        [b'.', digits @ ..] if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) => digits,
        _ => return (0, &[]),
    };
    let as_text = || String::from_utf8_lossy(text);
    let is_integer = decimals.is_empty() && (whole.len() <= 18 || as_text().parse::<i64>().is_ok());
    // A double holds any fifteen digits, and more if it prints as them.
    let is_held = || unsigned.len() <= 15 || parse_float(text).is_some_and(|number| number.to_string() == as_text());
    let is_float = whole.len() <= 15 && is_held();
    (Classes::from(is_integer) * INTEGER + Classes::from(is_float) * FLOAT, decimals)
}

/// The number that some digits spell, if it is at most `most`.
#[inline]
fn digits(text: &[u8], most: i16) -> Option<i16> {
    let number =
        text.iter().try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| 10 * sum + i16::from(digit - b'0')));
    number.filter(|&number| number <= most)
}

/// The class of an ISO date, with or without a time to the microsecond. Every database reads these alike.
#[inline]
fn date_class(text: &[u8]) -> Option<Classes> {
    let (date @ [_, _, _, _, b'-', _, _, b'-', _, _], rest) = text.split_at_checked(10)? else { return None };
    let year = digits(&date[..4], 9999).filter(|&year| year > 0)?;
    jiff::civil::Date::new(year, digits(&date[5..7], 12)? as i8, digits(&date[8..], 31)? as i8).ok()?;
    if rest.is_empty() {
        return Some(DAY);
    }
    let (time @ [b'T' | b' ', _, _, b':', _, _, b':', _, _], mut rest) = rest.split_at_checked(9)? else { return None };
    digits(&time[1..3], 23).and(digits(&time[4..6], 59)).and(digits(&time[7..], 59))?;
    if let Some(after) = rest.strip_prefix(b".") {
        let fraction;
        (fraction, rest) = after.split_at(after.iter().take_while(|byte| byte.is_ascii_digit()).count());
        if !(1..=9).contains(&fraction.len()) || fraction.iter().skip(6).any(|&digit| digit != b'0') {
            return None;
        }
    }
    match rest {
        [] => Some(LOCAL_TIME),
        [b'Z'] => Some(INSTANT),
        [b'+' | b'-', _, _, b':', _, _] => digits(&rest[1..3], 14).and(digits(&rest[4..], 59)).map(|_| INSTANT),
        _ => None,
    }
}

#[inline(never)]
fn schema_classes(text: &[u8], wanted: Classes) -> Classes {
    let mut classes = 0;
    for (bit, name) in (FIRST_SCHEMA_BIT..).zip(SCHEMA_TYPES) {
        classes |= Classes::from(wanted >> bit & 1 != 0 && is_of_built_in(name, text)) << bit;
    }
    classes
}

/// Whether a value that is not empty can stand in a column of an inferred type without a loss.
#[inline(always)]
pub(crate) fn fits(column_type: ColumnType, text: &[u8]) -> bool {
    match column_type {
        ColumnType::Text | ColumnType::Folded | ColumnType::Natural => true,
        ColumnType::Integer => number_classes(text).0 & INTEGER != 0,
        ColumnType::Float => number_classes(text).0 & FLOAT != 0,
        ColumnType::Boolean => text.trim_ascii() == text && column_type.read(text).is_some(),
        ColumnType::Day => date_class(text) == Some(DAY),
        ColumnType::LocalTime => date_class(text) == Some(LOCAL_TIME),
        ColumnType::Date => date_class(text) == Some(INSTANT),
    }
}

/// The words of a shape for the evidence that leaves just these classes.
const WORDS: [(&str, Classes); 8] = [
    ("text", 0),
    ("integer", INTEGER | FLOAT),
    ("bigint", INTEGER),
    ("float", FLOAT),
    ("boolean", BOOLEAN),
    ("date", DAY),
    ("datetime", LOCAL_TIME),
    ("instant", INSTANT),
];

impl Evidence {
    /// An empty value is none, except to XML Schema.
    #[inline]
    pub(crate) fn add(&mut self, text: &[u8], inference: Inference) {
        if text.is_empty() && inference != Inference::SCHEMA {
            return;
        }
        self.has_value = true;
        match inference.0 & !self.ruled_out {
            0 => self.ruled_out = Classes::MAX,
            wanted => self.classify(text, wanted),
        }
    }

    #[inline(never)]
    fn classify(&mut self, text: &[u8], wanted: Classes) {
        if text.len() > LONGEST_TYPED {
            return self.rule_out_all();
        }
        let mut classes = 0;
        if wanted & (INTEGER | FLOAT) != 0 {
            let decimals;
            (classes, decimals) = number_classes(text);
            self.decimals |= 1 << decimals.len().min(31);
            self.has_padding |= matches!(decimals, [_, .., b'0']);
        }
        if wanted & BOOLEAN != 0 && matches!(text, b"true" | b"false") {
            classes |= BOOLEAN;
        }
        if wanted & (DAY | LOCAL_TIME | INSTANT) != 0 {
            classes |= date_class(text).unwrap_or(0);
        }
        if wanted >> FIRST_SCHEMA_BIT != 0 {
            classes |= schema_classes(text, wanted);
        }
        self.ruled_out |= !(classes & wanted);
    }

    /// Whether no further value can change it.
    #[inline]
    pub(crate) fn is_final(self) -> bool {
        self.ruled_out == Classes::MAX && self.has_value
    }

    pub(crate) fn rule_out_all(&mut self) {
        self.ruled_out = Classes::MAX;
    }

    pub(crate) fn join(&mut self, other: Self) {
        self.has_value |= other.has_value;
        self.ruled_out |= other.ruled_out;
        self.decimals |= other.decimals;
        self.has_padding |= other.has_padding;
    }

    fn allows(self, classes: Classes) -> bool {
        self.has_value && !self.ruled_out & classes != 0
    }

    pub(crate) fn verdict(self) -> ColumnType {
        // Beside 1.9, 1.10 is a version. Among values with as many decimals, it is a number.
        let may_be_version = self.has_padding && !self.decimals.is_power_of_two();
        if self.allows(INTEGER) {
            ColumnType::Integer
        } else if self.allows(FLOAT) && !may_be_version {
            ColumnType::Float
        } else if self.allows(BOOLEAN) {
            ColumnType::Boolean
        } else if self.allows(DAY) {
            ColumnType::Day
        } else if self.allows(LOCAL_TIME) {
            ColumnType::LocalTime
        } else if self.allows(INSTANT) {
            ColumnType::Date
        } else {
            ColumnType::Text
        }
    }

    /// The narrowest built-in type of XML Schema.
    pub(crate) fn schema_type(self) -> &'static str {
        let mut types = (FIRST_SCHEMA_BIT..).zip(SCHEMA_TYPES);
        types.find(|(bit, _)| self.allows(1 << bit)).map_or("string", |(_, name)| name)
    }

    /// The type as a shape has it. It says enough for two shapes to unite as their inputs would.
    pub(crate) fn to_word(self) -> String {
        let classes = if self.verdict() == ColumnType::Text { 0 } else { !self.ruled_out & Inference::LOSSLESS.0 };
        match WORDS.iter().find(|(_, own)| *own == classes) {
            _ if !self.has_value => "empty".into(),
            Some((_, FLOAT)) if self.decimals.is_power_of_two() => {
                format!("{}.{}", if self.has_padding { "fixed" } else { "float" }, self.decimals.trailing_zeros())
            }
            known => known.map_or("text", |(word, _)| word).into(),
        }
    }

    /// Whether they are numbers, of which one ends in a needless zero, as 3.10 does.
    #[cfg(feature = "sqlite")]
    pub(crate) fn has_padded_number(self) -> bool {
        self.has_padding && self.fits_float()
    }

    #[cfg(feature = "sqlite")]
    pub(crate) fn fits_float(self) -> bool {
        self.allows(FLOAT)
    }

    pub(crate) fn from_word(word: &str) -> Option<Self> {
        let (word, decimals) = match word.split_once('.') {
            _ if word == "empty" => return Some(Self::default()),
            Some((word @ ("float" | "fixed"), count)) => (word, 1_u32.checked_shl(count.parse().ok()?)?),
            // Floats with any two numbers of decimals, or else none.
            _ => (word, if word == "float" { 0b11 } else { 1 }),
        };
        let has_padding = word == "fixed" && decimals > 1;
        let (_, classes) = WORDS.iter().find(|(known, _)| *known == if has_padding { "float" } else { word })?;
        Some(Self { has_value: true, ruled_out: !classes, decimals, has_padding })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: &[&str]) -> Evidence {
        let mut evidence = Evidence::default();
        for value in values.iter() {
            evidence.add(value.as_bytes(), Inference::LOSSLESS);
        }
        evidence
    }

    #[test]
    fn words_unite_as_their_values_do() {
        let values = [
            "",
            "1",
            "007",
            "1.5",
            "1.50",
            "2.25",
            "12345678901234567",
            "true",
            "2024-02-29",
            "2024-02-29T10:00:00",
            "2024-02-29T10:00:00.5+01:00",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let all: Vec<_> = (0..4).map(|_| values[random.usize(..values.len())]).collect();
            let (first, second) = all.split_at(random.usize(..4));
            let mut united = Evidence::from_word(&of(first).to_word()).unwrap();
            united.join(Evidence::from_word(&of(second).to_word()).unwrap());
            assert_eq!(united.to_word(), of(&all).to_word(), "{first:?} {second:?}");
            assert!(all.iter().all(|value| value.is_empty() || fits(united.verdict(), value.as_bytes())), "{all:?}");
        }
    }

    #[test]
    fn what_would_lose_something_is_no_date() {
        for text in [
            "2023-02-29",
            "0000-01-01",
            "2024-03-02T24:00:00",
            "2024-03-02T10:00:00.0000001Z",
            "2024-3-2",
            "2024-03-02T10:00:00.",
        ] {
            assert_eq!(of(&[text]).verdict(), ColumnType::Text, "{text}");
        }
    }
}
