//! Exact sums of decimal numbers, rounded once at the end.

use super::exact::{Decimal, Number, Operator};
use super::number::{Integer, Numeral, format_float, take_sign};
use super::types::Value;
use num_bigint::{BigInt, Sign};

/// Digits further below the point than this cannot affect a double.
const SMALLEST_EXPONENT: i64 = -1200;

/// `(small + large) * 10^exponent`. `large` is touched only when `small` would overflow.
#[derive(Clone, Default)]
pub(crate) struct Sum {
    small: i128,
    large: Option<Box<BigInt>>,
    exponent: i32,
}

fn power_of_ten(exponent: u32) -> BigInt {
    BigInt::from(10).pow(exponent)
}

impl From<u64> for Sum {
    fn from(number: u64) -> Self {
        Self { small: number.into(), ..Self::default() }
    }
}

impl From<Decimal> for Sum {
    fn from(decimal: Decimal) -> Self {
        Self { small: decimal.mantissa, large: None, exponent: -(decimal.scale as i32) }
    }
}

impl Sum {
    /// `None` unless it is an integer or a float.
    #[inline]
    pub(crate) fn of_value(value: &Value) -> Option<Self> {
        match value {
            Value::Float(number) => Some(Self::of(number.text)),
            Value::Integer(number) => Some(match number.to_i64() {
                Some(small) => Self { small: small.into(), ..Self::default() },
                None => Self::of(&number.to_text()),
            }),
            _ => None,
        }
    }

    /// The value of text that is known to be an integer or a finite float.
    #[inline]
    pub(crate) fn of(text: &[u8]) -> Self {
        let mut text = text.trim_ascii();
        let sign = if take_sign(&mut text) { -1 } else { 1 };
        let (mantissa, exponent) =
            text.split_at(text.iter().position(|byte| byte | 0x20 == b'e').unwrap_or(text.len()));
        let point = mantissa.iter().position(|&byte| byte == b'.');
        let written =
            exponent.get(1..).map_or(0, |digits| String::from_utf8_lossy(digits).parse::<f64>().unwrap_or(0.0) as i32);
        let exponent = i64::from(written) - point.map_or(0, |point| mantissa.len() - point - 1) as i64;
        let digits = mantissa.iter().filter(|&&byte| byte != b'.').map(|digit| digit.wrapping_sub(b'0'));
        if mantissa.len() <= 18 && exponent >= SMALLEST_EXPONENT {
            let small = i128::from(sign * digits.fold(0, |number, digit| number * 10 + i64::from(digit)));
            return Self { small, large: None, exponent: if small == 0 { 0 } else { exponent as i32 } };
        }
        let mut digits: Vec<_> = digits.collect();
        digits.truncate(digits.len().saturating_sub((SMALLEST_EXPONENT - exponent).max(0) as usize));
        match BigInt::from_radix_be(if sign < 0 { Sign::Minus } else { Sign::Plus }, &digits, 10)
            .filter(|large| large.sign() != Sign::NoSign)
        {
            Some(large) => {
                Self { small: 0, large: Some(Box::new(large)), exponent: exponent.max(SMALLEST_EXPONENT) as i32 }
            }
            None => Self::default(),
        }
    }

    /// The mantissa for an exponent that is not above its own.
    fn mantissa_at(&self, exponent: i32) -> BigInt {
        (self.large.as_deref().cloned().unwrap_or_default() + self.small)
            * power_of_ten(self.exponent.abs_diff(exponent))
    }

    #[inline]
    pub(crate) fn add(&mut self, other: &Self) {
        let exponent = self.exponent.min(other.exponent);
        let scaled = |sum: &Self| match sum.exponent.abs_diff(exponent) {
            0 => Some(sum.small),
            places => sum.small.checked_mul(10i128.checked_pow(places)?).filter(|_| sum.large.is_none()),
        };
        if other.large.is_none()
            && let (Some(left), Some(right)) = (scaled(self), scaled(other))
            && let Some(small) = left.checked_add(right)
        {
            self.small = small;
            self.exponent = exponent;
        } else {
            let large = self.mantissa_at(exponent) + other.mantissa_at(exponent);
            *self = Self { small: 0, large: Some(Box::new(large)), exponent };
        }
    }

    /// A sum of integers, in full.
    pub(crate) fn integer_text(&self) -> String {
        if self.large.is_none() && self.exponent == 0 {
            self.small.to_string()
        } else {
            self.mantissa_at(0.min(self.exponent)).to_string()
        }
    }

    /// The quotient, if both of its terms are doubles, so that dividing rounds only once.
    fn quick_quotient(&self, divisor: u64) -> Option<f64> {
        const EXACT: u128 = 1 << 53;
        let scale = 10u128.checked_pow(self.exponent.unsigned_abs())?.checked_mul(divisor.into())?;
        let is_exact = scale < EXACT && self.small.unsigned_abs() < EXACT && self.large.is_none() && self.exponent <= 0;
        is_exact.then(|| self.small as f64 / scale as f64)
    }

    /// Exact up to 38 digits, and else the nearest double.
    pub(crate) fn to_number(&self) -> Number {
        let is_small = self.large.is_none() && self.exponent <= 0;
        let exact = Decimal::new(self.small, self.exponent.unsigned_abs()).filter(|_| is_small);
        let exact = exact.or_else(|| Decimal::of_big(&self.mantissa_at(self.exponent), self.exponent.into()));
        exact.map_or_else(|| Number::Double(self.rounded()), Number::Exact)
    }

    /// The sum divided by `count`: exact where that ends within 38 digits, and else the nearest double.
    pub(crate) fn mean(&self, count: u64) -> Number {
        match self.to_number().apply(Operator::Divide, count.into()) {
            Number::Double(_) if count > 0 => Number::Double(self.quotient_text(count).parse().unwrap_or(f64::NAN)),
            exact => exact,
        }
    }

    /// The mean as a table writes it, where only a very large or a very small number has an exponent.
    pub(crate) fn mean_text(&self, count: u64) -> String {
        let Number::Exact(exact) = self.mean(count) else { return self.quotient_text(count) };
        Numeral::parse(&Number::Exact(exact).to_text()).map(Numeral::to_text).unwrap_or_default()
    }

    /// The nearest double.
    pub(crate) fn rounded(&self) -> f64 {
        self.quick_quotient(1).unwrap_or_else(|| self.quotient_text(1).parse().unwrap_or(f64::NAN))
    }

    /// The double nearest to the sum divided by `divisor`.
    pub(crate) fn quotient_text(&self, divisor: u64) -> String {
        if let Some(quotient) = self.quick_quotient(divisor) {
            return format_float(quotient);
        }
        // No midpoint of two doubles has this many digits, so one more digit for the remainder settles the rounding.
        const EXTRA_DIGITS: i32 = 800;
        let scaled = self.mantissa_at(self.exponent - EXTRA_DIGITS);
        let sticky = u8::from(&scaled % divisor != BigInt::ZERO);
        let text = format!("{}{sticky}e{}", scaled / divisor, self.exponent - EXTRA_DIGITS - 1);
        text.parse().ok().filter(|number: &f64| number.is_finite()).map_or_else(|| beyond_doubles(&text), format_float)
    }

    /// Reads what `to_exact_text` wrote, and nothing that could not have been.
    pub(crate) fn from_exact_text(text: &[u8]) -> Option<Self> {
        let Some((mantissa, exponent)) = str::from_utf8(text).ok()?.split_once('e') else {
            return text.is_empty().then(Self::default);
        };
        let is_sound = Integer::parse(mantissa.as_bytes()).is_some()
            && (SMALLEST_EXPONENT..=400).contains(&exponent.parse().ok()?);
        is_sound.then(|| Self::of(text))
    }

    pub(crate) fn to_exact_text(&self) -> String {
        match &self.large {
            None if self.small == 0 => String::new(),
            None => format!("{}e{}", self.small, self.exponent),
            Some(_) => format!("{}e{}", self.mantissa_at(self.exponent), self.exponent),
        }
    }
}

/// `DIGITSeEXPONENT` in scientific notation, cut to 17 digits.
fn beyond_doubles(text: &str) -> String {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (sign, digits) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
    let exponent = exponent.parse::<i64>().unwrap_or(0) + digits.len() as i64 - 1;
    let fraction = digits[1..17].trim_end_matches('0');
    format!("{sign}{}{}{fraction}e{exponent}", &digits[..1], if fraction.is_empty() { "" } else { "." })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn total(values: &[&str]) -> Sum {
        let mut sum = Sum::default();
        for value in values.iter() {
            sum.add(&Sum::of(value.as_bytes()));
        }
        Sum::from_exact_text(sum.to_exact_text().as_bytes()).unwrap()
    }

    #[test]
    fn sums_are_exact() {
        assert_eq!(total(&["0.1", "0.2"]).quotient_text(1), "0.3");
        assert_eq!(total(&["1e100", "1", "-1E+100", "0e999999999999", "1e-999999999999"]).quotient_text(1), "1");
        assert_eq!(total(&["1.5e308", "1.5e308"]).quotient_text(1), "3e308");
        assert_eq!(total(&["-1", "-.5", "+0."]).quotient_text(9), "-0.16666666666666666");
        assert_eq!(total(&[&"9".repeat(50), "1"]).integer_text(), format!("1{}", "0".repeat(50)));
    }

    #[test]
    fn the_quick_path_equals_big_integers() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..300 {
            let terms: Vec<_> = (0..8).map(|_| (random.i64(..) >> random.u32(..63), random.i32(-25..25))).collect();
            let exact: BigInt =
                terms.iter().map(|&(mantissa, exponent)| mantissa * power_of_ten((exponent + 25) as u32)).sum();
            let texts: Vec<_> = terms.iter().map(|(mantissa, exponent)| format!("{mantissa}e{exponent}")).collect();
            let sum = total(&texts.iter().map(String::as_str).collect::<Vec<_>>());
            assert_eq!(sum.quotient_text(1), format_float(format!("{exact}e-25").parse().unwrap()));
        }
    }
}
