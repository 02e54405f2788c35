//! The values of the primitive types: how they are written, and how they compare.

use super::time::{Duration, Moment};
use crate::base::lexical::is_name;
use std::borrow::Cow;
use std::cmp::Ordering;

/// Gives the namespace of a prefix, or of no prefix.
pub(super) type Prefixes<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Primitive {
    /// `anySimpleType`, and the stand-in for lists and unions.
    Any,
    String,
    Boolean,
    Decimal,
    Float,
    Double,
    Duration,
    /// With its layout, as `Moment::parse` takes it.
    Moment(&'static str),
    Hex,
    Base64,
    Uri,
    QName,
    Notation,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Value<'a> {
    /// A value that only equals itself, in one spelling.
    Text(Primitive, Cow<'a, str>),
    /// The digits before and after the point, without zeros at the outer ends.
    Decimal {
        is_negative: bool,
        whole: Cow<'a, str>,
        fraction: Cow<'a, str>,
    },
    /// The bits of an `f64`, so that NaN equals itself.
    Float(Primitive, u64),
    Duration(Duration),
    Moment(&'static str, Moment),
    List(Vec<Value<'static>>),
}

pub(super) fn is_local_name(text: &str) -> bool {
    is_name(text.as_bytes()) && !text.contains(':')
}

/// A name with its namespace, as `{namespace}local`, or bare if it has none.
pub(super) fn expanded(namespace: &str, local: &str) -> String {
    if namespace.is_empty() { local.into() } else { format!("{{{namespace}}}{local}") }
}

pub(super) fn namespace_of(name: &str) -> &str {
    name.rfind('}').map_or("", |end| &name[1..end])
}

pub(super) fn resolve(name: &str, prefixes: Prefixes) -> Option<String> {
    let (prefix, local) = name.split_once(':').filter(|(prefix, _)| is_local_name(prefix)).unwrap_or(("", name));
    Some(expanded(&prefixes(prefix)?, local)).filter(|_| is_local_name(local))
}

fn are_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

#[inline]
fn decimal(text: &str) -> Option<Value<'_>> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, rest) = digits.split_at(digits.bytes().take_while(u8::is_ascii_digit).count());
    let fraction = if rest.is_empty() { rest } else { rest.strip_prefix('.')? };
    if !are_digits(fraction) || whole.len() + fraction.len() == 0 {
        return None;
    }
    let whole = whole.trim_start_matches('0');
    let fraction = fraction.trim_end_matches('0');
    let is_negative = text.starts_with('-') && whole.len() + fraction.len() > 0;
    Some(Value::Decimal { is_negative, whole: whole.into(), fraction: fraction.into() })
}

fn base64(text: &str) -> Option<String> {
    let text = text.replace(' ', "");
    let data = text.trim_end_matches('=');
    let ends_well = match text.len() - data.len() {
        0 => true,
        1 => data.ends_with(|last| "AEIMQUYcgkosw048".contains(last)),
        padding => padding == 2 && data.ends_with(['A', 'Q', 'g', 'w']),
    };
    let is_data = data.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+' || byte == b'/');
    (ends_well && is_data && text.len().is_multiple_of(4)).then(|| data.into())
}

/// Characters that a URI forbids count as escaped, which leaves little to check.
pub(super) fn is_uri(text: &str) -> bool {
    let is_escape = |after: &str| after.as_bytes().get(..2).is_some_and(|two| two.iter().all(u8::is_ascii_hexdigit));
    let is_scheme = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    };
    let scheme = text.split_once(':').filter(|(before, _)| !before.contains(['/', '?', '#']));
    text.split('%').skip(1).all(is_escape)
        && text.matches('#').count() < 2
        && scheme.is_none_or(|(name, rest)| is_scheme(name) && !rest.is_empty())
}

impl Primitive {
    #[inline]
    pub(super) fn parse<'a>(self, text: &'a str, prefixes: Prefixes) -> Option<Value<'a>> {
        let spelling: Cow<str> = match self {
            Self::Any | Self::String => return Some(Value::Text(Self::String, text.into())),
            Self::Decimal => return decimal(text),
            Self::Duration => return Duration::parse(text).map(Value::Duration),
            Self::Moment(layout) => return Moment::parse(text, layout).map(|moment| Value::Moment(layout, moment)),
            Self::Float | Self::Double => {
                let is_plain = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
                if !is_plain && !["INF", "-INF", "NaN"].contains(&text) {
                    return None;
                }
                let number =
                    if self == Self::Float { text.parse::<f32>().ok()?.into() } else { text.parse::<f64>().ok()? };
                // Adding zero makes one value of the two zeros.
                return Some(Value::Float(self, (number + 0.0).to_bits()));
            }
            Self::Boolean => match text {
                "true" | "1" => "true".into(),
                "false" | "0" => "false".into(),
                _ => return None,
            },
            Self::Hex if text.len().is_multiple_of(2) && text.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                text.to_ascii_uppercase().into()
            }
            Self::Base64 => base64(text)?.into(),
            Self::Uri if is_uri(text) => text.into(),
            Self::Hex | Self::Uri => return None,
            Self::QName | Self::Notation => resolve(text, prefixes)?.into(),
        };
        Some(Value::Text(self, spelling))
    }

    pub(super) fn is_ordered(self) -> bool {
        matches!(self, Self::Decimal | Self::Float | Self::Double | Self::Duration | Self::Moment(_))
    }
}

impl Value<'_> {
    pub(super) fn into_owned(self) -> Value<'static> {
        let own = |text: Cow<str>| Cow::Owned(text.into_owned());
        match self {
            Self::Text(primitive, text) => Value::Text(primitive, own(text)),
            Self::Decimal { is_negative, whole, fraction } => {
                Value::Decimal { is_negative, whole: own(whole), fraction: own(fraction) }
            }
            Self::Float(primitive, bits) => Value::Float(primitive, bits),
            Self::Duration(duration) => Value::Duration(duration),
            Self::Moment(layout, moment) => Value::Moment(layout, moment),
            Self::List(items) => Value::List(items),
        }
    }

    /// None for a name, which passes every facet of length.
    pub(super) fn length(&self) -> Option<u64> {
        let length = match self {
            Self::Text(Primitive::Hex, text) => text.len() / 2,
            Self::Text(Primitive::Base64, text) => text.len() * 3 / 4,
            Self::Text(Primitive::String | Primitive::Uri, text) => text.chars().count(),
            Self::List(items) => items.len(),
            _ => return None,
        };
        Some(length as u64)
    }

    #[inline]
    pub(super) fn compare(&self, other: &Value) -> Option<Ordering> {
        match (self, other) {
            (
                Self::Decimal { is_negative, whole, fraction },
                Value::Decimal { is_negative: is_other_negative, whole: other_whole, fraction: other_fraction },
            ) => {
                let sizes = (whole.len(), &**whole, &**fraction).cmp(&(other_whole.len(), other_whole, other_fraction));
                Some(is_other_negative.cmp(is_negative).then(if *is_negative { sizes.reverse() } else { sizes }))
            }
            (Self::Float(_, left), Value::Float(_, right)) if left == right => Some(Ordering::Equal),
            (Self::Float(_, left), Value::Float(_, right)) => {
                f64::from_bits(*left).partial_cmp(&f64::from_bits(*right))
            }
            (Self::Duration(left), Value::Duration(right)) => left.compare(*right),
            (Self::Moment(_, left), Value::Moment(_, right)) => left.compare(*right),
            _ => None,
        }
    }

    /// A text that two values share only if they are equal.
    pub(super) fn identity(&self) -> String {
        match self {
            Self::Text(Primitive::String, text) => format!("s{text}"),
            Self::Decimal { is_negative, whole, fraction } => {
                format!("{}{whole}.{fraction}", if *is_negative { '-' } else { '+' })
            }
            other => format!("?{other:?}"),
        }
    }
}

/// Whether any validator takes a text for an integer, a decimal, a boolean, a date or a dateTime.
pub(crate) fn is_of_built_in(name: &str, text: &[u8]) -> bool {
    // Other validators need take no more than 18 digits.
    let (primitive, longest) = match name {
        "integer" if text.contains(&b'.') => return false,
        "integer" | "decimal" => (Primitive::Decimal, 18),
        "boolean" => (Primitive::Boolean, 5),
        "date" => (Primitive::Moment("Y-M-D"), 35),
        _ => (Primitive::Moment("Y-M-DTh:m:s"), 35),
    };
    text.len() <= longest && str::from_utf8(text).is_ok_and(|text| primitive.parse(text, &|_| None).is_some())
}
