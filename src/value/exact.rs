//! The numbers of expressions: decimals of up to 38 digits, and doubles beyond.
//!
//! Each operation has a quick way in 128 bits. Where that overflows, big integers find out whether the result
//! still has 38 digits. They are also the twin that the quick way is tested against.

use super::key::push_decimal;
use super::number::{Numeral, PlainNumber};
use num_bigint::{BigInt, Sign};
use std::cmp::Ordering;
use std::fmt;

const MOST_DIGITS: u32 = 38;

const POWERS_OF_TEN: [i128; MOST_DIGITS as usize + 1] = {
    let mut powers = [1; MOST_DIGITS as usize + 1];
    let mut index = 1;
    while index < powers.len() {
        powers[index] = 10 * powers[index - 1];
        index += 1;
    }
    powers
};

/// `mantissa` divided by ten to `scale`. Neither its digits nor its places are more than 38.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
// Aligned as an i128 is, it would make every expression larger.
#[repr(Rust, packed(8))]
pub(crate) struct Decimal {
    pub(super) mantissa: i128,
    pub(super) scale: u32,
}

/// It compares by value, and a double as the shortest digits that it is printed with.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Number {
    Exact(Decimal),
    /// What has more digits, what was computed from such a number, and what no decimal is: NaN, the infinities and -0.
    Double(f64),
}

/// What equal numbers have in common, for hashing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Identity {
    Exact(Decimal),
    Bits(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

impl Decimal {
    #[inline]
    pub(super) fn new(mantissa: i128, scale: u32) -> Option<Self> {
        let fits = mantissa.unsigned_abs() < POWERS_OF_TEN[MOST_DIGITS as usize] as u128 && scale <= MOST_DIGITS;
        fits.then_some(Self { mantissa, scale })
    }

    /// `mantissa` times ten to `exponent`, if that has few enough digits.
    #[cold]
    pub(super) fn of_big(mantissa: &BigInt, exponent: i64) -> Option<Self> {
        Self::of_numeral(Numeral::parse(format!("{mantissa}e{exponent}").as_bytes())?)
    }

    fn of_numeral(numeral: Numeral) -> Option<Self> {
        let mut mantissa = 0_i128;
        let mut scale = -numeral.exponent;
        for digit in numeral.digits() {
            mantissa = mantissa.checked_mul(10)?.checked_add(digit.into())?;
            scale += 1;
        }
        let zeros = usize::try_from(-scale).unwrap_or(0);
        let mantissa = mantissa.checked_mul(*POWERS_OF_TEN.get(zeros)?)?;
        Self::new(if numeral.is_negative { -mantissa } else { mantissa }, scale.max(0).try_into().ok()?)
    }

    /// The mantissa for a scale that is not below its own.
    #[inline]
    fn mantissa_at(self, scale: u32) -> Option<i128> {
        if scale == self.scale {
            return Some(self.mantissa);
        }
        multiply(self.mantissa, POWERS_OF_TEN[(scale - self.scale) as usize])
    }

    fn big_mantissa_at(self, scale: u32) -> BigInt {
        BigInt::from(self.mantissa) * BigInt::from(10).pow(scale - self.scale)
    }

    #[inline]
    fn compare(self, other: Self) -> Ordering {
        if self.scale == other.scale { { self.mantissa }.cmp(&{ other.mantissa }) } else { self.compare_scaled(other) }
    }

    fn compare_scaled(self, other: Self) -> Ordering {
        let scale = self.scale.max(other.scale);
        match (self.mantissa_at(scale), other.mantissa_at(scale)) {
            (Some(own), Some(other)) => own.cmp(&other),
            // Only one of them has been scaled, and it has outgrown the other.
            (None, _) => { self.mantissa }.cmp(&0),
            (_, None) => 0.cmp(&{ other.mantissa }),
        }
    }

    /// `None` leaves it to `apply_slowly`.
    #[inline]
    fn apply_quickly(self, operator: Operator, other: Self) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        match operator {
            Operator::Add => Self::new(self.mantissa_at(scale)?.checked_add(other.mantissa_at(scale)?)?, scale),
            Operator::Subtract => Self::new(self.mantissa_at(scale)?.checked_sub(other.mantissa_at(scale)?)?, scale),
            Operator::Multiply => Self::new(multiply(self.mantissa, other.mantissa)?, self.scale + other.scale),
            Operator::Modulo => Self::new(self.mantissa_at(scale)?.checked_rem(other.mantissa_at(scale)?)?, scale),
            Operator::Divide => {
                let divisor = Divisor::of(other.mantissa)?;
                let quotient = multiply(self.mantissa / divisor.rest, divisor.complement()?)?;
                let places = self.scale + divisor.places();
                let zeros = *POWERS_OF_TEN.get(other.scale.saturating_sub(places) as usize)?;
                Self::new(multiply(quotient, zeros)?, places.saturating_sub(other.scale))
            }
        }
    }

    /// Whether the quotient has a last digit.
    #[inline]
    fn is_divisible_by(self, other: Self) -> bool {
        Divisor::of(other.mantissa).is_some_and(|divisor| is_multiple(self.mantissa, divisor.rest))
    }

    /// `None` if the result has too many digits, or is none.
    #[cold]
    fn apply_slowly(self, operator: Operator, other: Self) -> Option<Self> {
        // No divisor has so many factors of 2 or of 5.
        const QUOTIENT_PLACES: u32 = 256;
        let scale = self.scale.max(other.scale);
        let left = self.big_mantissa_at(scale);
        let right = other.big_mantissa_at(scale);
        let (mantissa, scale) = match operator {
            Operator::Add => (left + right, scale),
            Operator::Subtract => (left - right, scale),
            Operator::Multiply => (left * right, 2 * scale),
            Operator::Modulo | Operator::Divide if right.sign() == Sign::NoSign => return None,
            Operator::Modulo => (left % right, scale),
            Operator::Divide => {
                let dividend = self.big_mantissa_at(scale + QUOTIENT_PLACES);
                if (&dividend % &right).sign() != Sign::NoSign {
                    return None;
                }
                (dividend / right, QUOTIENT_PLACES)
            }
        };
        Self::of_big(&mantissa, -i64::from(scale))
    }

    fn without_trailing_zeros(mut self) -> Self {
        while self.scale > 0 && is_multiple(self.mantissa, 10) {
            self.mantissa /= 10;
            self.scale -= 1;
        }
        self
    }

    /// The nearest double.
    #[inline]
    fn to_f64(self) -> f64 {
        if let (Ok(whole), 0) = (i64::try_from(self.mantissa), self.scale) {
            return whole as f64;
        }
        // A double holds such digits and such a power of ten exactly, so their quotient is rounded only once.
        if self.mantissa.unsigned_abs() < 1 << 53 && self.scale <= 18 {
            return self.mantissa as i64 as f64 / POWERS_OF_TEN[self.scale as usize] as i64 as f64;
        }
        Number::Exact(self).to_string().parse().unwrap_or(f64::NAN)
    }

    fn push_text(self, out: &mut Vec<u8>) {
        let mut buffer = itoa::Buffer::new();
        let size = self.mantissa.unsigned_abs();
        let digits = match u64::try_from(size) {
            Ok(short) => buffer.format(short),
            Err(_) => buffer.format(size),
        };
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(self.scale as usize));
        if self.mantissa < 0 {
            out.push(b'-');
        }
        out.extend_from_slice(if whole.is_empty() { b"0" } else { whole.as_bytes() });
        if let Some(last) = fraction.bytes().rposition(|digit| digit != b'0') {
            out.push(b'.');
            out.resize(out.len() + self.scale as usize - fraction.len(), b'0');
            out.extend_from_slice(&fraction.as_bytes()[..=last]);
        }
    }
}

#[inline]
fn multiply(left: i128, right: i128) -> Option<i128> {
    match (i64::try_from(left), i64::try_from(right)) {
        // That is one instruction, and cannot overflow.
        (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
        _ => left.checked_mul(right),
    }
}

/// `factor` is not 0.
#[inline]
fn is_multiple(number: i128, factor: i128) -> bool {
    match (u64::try_from(number.unsigned_abs()), u64::try_from(factor.unsigned_abs())) {
        // Dividing 128 bits takes a call.
        (Ok(number), Ok(factor)) => number.is_multiple_of(factor),
        _ => number % factor == 0,
    }
}

/// A divisor by its factors. Twos and fives only move the point, so a quotient ends if the rest divides evenly.
struct Divisor {
    twos: u32,
    fives: u32,
    rest: i128,
}

impl Divisor {
    #[inline]
    fn of(mantissa: i128) -> Option<Self> {
        let twos = mantissa.trailing_zeros();
        let mut divisor = Self { twos, fives: 0, rest: mantissa.checked_shr(twos)? };
        while is_multiple(divisor.rest, 5) {
            divisor.rest /= 5;
            divisor.fives += 1;
        }
        Some(divisor)
    }

    fn places(&self) -> u32 {
        self.twos.max(self.fives)
    }

    /// What makes a power of ten of the twos and fives.
    fn complement(&self) -> Option<i128> {
        if self.twos < self.fives {
            2_i128.checked_pow(self.fives - self.twos)
        } else {
            5_i128.checked_pow(self.twos - self.fives)
        }
    }
}

impl From<u64> for Number {
    #[inline]
    fn from(count: u64) -> Self {
        Self::Exact(Decimal { mantissa: count.into(), scale: 0 })
    }
}

impl Number {
    pub(crate) const NAN: Self = Self::Double(f64::NAN);

    /// `mantissa` divided by ten to `scale`.
    pub(crate) fn scaled(mantissa: i128, scale: u32) -> Self {
        Decimal::new(mantissa, scale)
            .map_or_else(|| Self::parse(format!("{mantissa}e-{scale}").as_bytes()), Self::Exact)
    }

    /// XPath's `number()`: a decimal, or else NaN. A plus sign and an exponent are allowed, as data has them.
    #[inline]
    pub(crate) fn parse(text: &[u8]) -> Self {
        match PlainNumber::parse(text) {
            Some(PlainNumber { is_negative, digits, decimals }) if digits != 0 || !is_negative => {
                let mantissa = if is_negative { -digits } else { digits };
                Self::Exact(Decimal { mantissa: mantissa.into(), scale: decimals as u32 })
            }
            _ => Self::parse_slowly(text),
        }
    }

    fn parse_slowly(text: &[u8]) -> Self {
        let text = text.trim_ascii();
        match Numeral::parse(text) {
            Some(numeral) if numeral.is_zero() && text[0] == b'-' => Self::Double(-0.0),
            Some(numeral) => Decimal::of_numeral(numeral).map_or_else(|| Self::Double(numeral.to_float()), Self::Exact),
            None => Self::NAN,
        }
    }

    /// Reads back what `to_text` has written, and so the words for what is not finite too.
    pub(crate) fn of_text(text: &[u8]) -> Option<Self> {
        match text.trim_ascii() {
            b"NaN" => Some(Self::NAN),
            b"Infinity" => Some(Self::Double(f64::INFINITY)),
            b"-Infinity" => Some(Self::Double(f64::NEG_INFINITY)),
            digits => Some(Self::parse(digits)).filter(|number| !number.is_nan()),
        }
    }

    /// XPath's `string()`. It never has an exponent, and a double has the fewest digits that tell it from all others.
    pub(crate) fn to_text(self) -> Vec<u8> {
        match self {
            Self::Exact(decimal) => {
                let mut text = Vec::with_capacity(24);
                decimal.push_text(&mut text);
                text
            }
            Self::Double(f64::INFINITY) => b"Infinity".into(),
            Self::Double(f64::NEG_INFINITY) => b"-Infinity".into(),
            // Adding zero turns -0 into 0.
            Self::Double(double) => (double + 0.0).to_string().into(),
        }
    }

    /// Appends the same.
    pub(crate) fn push_text(self, out: &mut Vec<u8>) {
        match self {
            Self::Exact(decimal) => decimal.push_text(out),
            Self::Double(_) => out.append(&mut self.to_text()),
        }
    }

    #[inline]
    pub(crate) fn to_f64(self) -> f64 {
        match self {
            Self::Exact(decimal) => decimal.to_f64(),
            Self::Double(double) => double,
        }
    }

    /// `None` unless it is a whole number that could be a position.
    #[inline]
    pub(crate) fn to_u64(self) -> Option<u64> {
        match self.by_digits() {
            Self::Exact(Decimal { mantissa, scale: 0 }) => mantissa.try_into().ok(),
            Self::Exact(decimal) => {
                let Decimal { mantissa, scale } = decimal.without_trailing_zeros();
                mantissa.try_into().ok().filter(|_| scale == 0)
            }
            Self::Double(_) => None,
        }
    }

    /// The nearest count of billionths.
    pub(crate) fn to_billionths(self) -> Option<i128> {
        let Self::Exact(decimal) = self.round(9) else { return (self == Self::from(0)).then_some(0) };
        decimal.mantissa_at(9)
    }

    #[inline]
    pub(crate) fn is_nan(self) -> bool {
        matches!(self, Self::Double(double) if double.is_nan())
    }

    /// XPath's `boolean()`.
    pub(crate) fn is_true(self) -> bool {
        match self {
            Self::Exact(decimal) => decimal.mantissa != 0,
            Self::Double(double) => double != 0.0 && !double.is_nan(),
        }
    }

    /// A double as the decimal that it is printed as, if there is one.
    #[inline]
    fn by_digits(self) -> Self {
        if let Self::Double(double) = self { Self::of_double(double) } else { self }
    }

    #[cold]
    fn of_double(double: f64) -> Self {
        if double.is_finite() { Self::parse_slowly(format!("{double:e}").as_bytes()) } else { Self::Double(double) }
    }

    /// A zero is exact with either sign.
    #[inline]
    fn exact(self) -> Option<Decimal> {
        match self {
            Self::Exact(decimal) => Some(decimal),
            Self::Double(double) => (double == 0.0).then_some(Decimal { mantissa: 0, scale: 0 }),
        }
    }

    pub(crate) fn identity(self) -> Identity {
        let number = self.by_digits();
        match number.exact() {
            Some(decimal) => Identity::Exact(decimal.without_trailing_zeros()),
            None => Identity::Bits(number.to_f64().to_bits()),
        }
    }

    #[inline]
    pub(crate) fn apply(self, operator: Operator, other: Self) -> Self {
        let exact = self.exact().zip(other.exact()).and_then(|(left, right)| {
            if operator == Operator::Divide && !left.is_divisible_by(right) {
                return None;
            }
            left.apply_quickly(operator, right).or_else(|| left.apply_slowly(operator, right))
        });
        match exact {
            Some(decimal) if decimal.mantissa != 0 => Self::Exact(decimal),
            // The sign of a zero shows in `1 div -0`, and doubles know it.
            Some(_) if self.apply_to_doubles(operator, other).to_bits() == (-0.0_f64).to_bits() => Self::Double(-0.0),
            Some(zero) => Self::Exact(zero),
            None => Self::Double(self.apply_to_doubles(operator, other)),
        }
    }

    fn apply_to_doubles(self, operator: Operator, other: Self) -> f64 {
        let left = self.to_f64();
        let right = other.to_f64();
        match operator {
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Multiply => left * right,
            Operator::Divide => left / right,
            Operator::Modulo => left % right,
        }
    }

    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Exact(Decimal { mantissa: 0, .. }) => Self::Double(-0.0),
            Self::Exact(decimal) => Self::Exact(Decimal { mantissa: -decimal.mantissa, ..decimal }),
            Self::Double(double) => Self::Double(-double),
        }
    }

    pub(crate) fn abs(self) -> Self {
        match self {
            Self::Exact(decimal) => Self::Exact(Decimal { mantissa: decimal.mantissa.abs(), ..decimal }),
            Self::Double(double) => Self::Double(double.abs()),
        }
    }

    pub(crate) fn floor(self) -> Self {
        match self {
            Self::Exact(Decimal { mantissa, scale }) => {
                Self::scaled(mantissa.div_euclid(POWERS_OF_TEN[scale as usize]), 0)
            }
            Self::Double(double) => Self::whole(double.floor()),
        }
    }

    /// A double without a fraction.
    fn whole(double: f64) -> Self {
        if double != 0.0 && double.abs() < 1e15 {
            Self::scaled((double as i64).into(), 0)
        } else {
            Self::of_double(double)
        }
    }

    pub(crate) fn ceiling(self) -> Self {
        self.negated().floor().negated()
    }

    /// XPath's `round()`: a half goes towards positive infinity. The result is exact again, if it is short enough.
    pub(crate) fn round(self, places: i32) -> Self {
        let (mantissa, scale) = match self.by_digits() {
            Self::Exact(decimal) => (decimal.mantissa, decimal.scale as i32),
            Self::Double(double) if !double.is_finite() || double == 0.0 => return self,
            Self::Double(double) => {
                let text = format!("{double:e}");
                let (digits, exponent) = text.split_once('e').unwrap_or_default();
                let own_places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
                (digits.replace('.', "").parse().unwrap_or(0), own_places - exponent.parse().unwrap_or(0))
            }
        };
        let places = places.clamp(-400, 400);
        let Ok(dropped @ 1..) = usize::try_from(scale - places) else { return self.by_digits() };
        let rounded = POWERS_OF_TEN.get(dropped).map_or(0, |unit| (mantissa + unit / 2).div_euclid(*unit));
        match u32::try_from(places) {
            _ if rounded == 0 && mantissa < 0 => Self::Double(-0.0),
            Ok(places) => Self::scaled(rounded, places),
            Err(_) => Self::parse(format!("{rounded}e{}", -places).as_bytes()),
        }
    }

    #[cold]
    fn compare_inexactly(self, other: Self) -> Option<Ordering> {
        // Rounding keeps the order, so only a tie needs the digits.
        let order = self.to_f64().partial_cmp(&other.to_f64())?;
        let key_of = |number: Self| {
            let mut key = Vec::new();
            push_decimal(Numeral::parse(&number.to_text())?, &mut key);
            Some(key)
        };
        Some(order.then_with(|| key_of(self).cmp(&key_of(other))))
    }
}

impl PartialEq for Number {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Number {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (*self, *other) {
            (Self::Exact(left), Self::Exact(right)) => Some(left.compare(right)),
            (Self::Double(left), Self::Double(right)) => left.partial_cmp(&right),
            _ => self.compare_inexactly(*other),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.to_text()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPERATORS: [Operator; 5] =
        [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide, Operator::Modulo];

    fn any_decimal(random: &mut fastrand::Rng) -> Decimal {
        let mantissa = match random.u8(..3) {
            0 => random.i128(-1000..1000),
            1 => 2_i128.pow(random.u32(..60)) * 5_i128.pow(random.u32(..25)),
            _ => random.i128(..) >> random.u32(2..128),
        };
        Decimal::new(mantissa, if random.bool() { random.u32(..4) } else { random.u32(..=38) }).unwrap()
    }

    #[test]
    fn the_quick_way_equals_big_integers() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..4000 {
            let left = any_decimal(&mut random);
            let right = any_decimal(&mut random);
            assert_eq!(left.compare(right), left.big_mantissa_at(38).cmp(&right.big_mantissa_at(38)));
            for operator in OPERATORS {
                let found = Number::Exact(left).apply(operator, Number::Exact(right)).exact();
                let expected = left.apply_slowly(operator, right);
                assert_eq!(found.map(Decimal::without_trailing_zeros), expected, "{left:?} {operator:?} {right:?}");
            }
        }
    }

    #[test]
    fn a_number_reads_back_and_has_its_nearest_double() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..10_000 {
            let number = Number::Exact(any_decimal(&mut random));
            let text = number.to_text();
            assert_eq!(Number::parse(&text).identity(), number.identity());
            assert_eq!(Number::parse_slowly(&text), number);
            assert_eq!(number.to_f64(), number.to_string().parse::<f64>().unwrap());
        }
    }

    #[test]
    fn rounding_equals_that_of_integers() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..10_000 {
            let thousandths = random.i128(-10_000_000..10_000_000) >> random.u32(..20);
            let places = random.i32(-3..3);
            let unit = 10_i128.pow((3 - places) as u32);
            let expected = Number::scaled((thousandths + unit / 2).div_euclid(unit) * unit, 3);
            assert_eq!(Number::scaled(thousandths, 3).round(places), expected);
            assert_eq!(Number::Double(thousandths as f64 / 1000.0).round(places), expected);
        }
    }
}
