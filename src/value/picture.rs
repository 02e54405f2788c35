//! XPath's `format-number()`: writes a number by a picture such as `#,##0.00`.

use super::exact::Number;

/// The digits of a finite number without its sign, as values from 0 to 9.
struct Digits {
    all: Vec<u8>,
    /// How many stand before the point. It may lie outside them.
    point: i64,
}

impl Digits {
    fn of(number: Number) -> Self {
        let text = number.abs().to_string();
        let all = text.bytes().filter(u8::is_ascii_digit).map(|digit| digit - b'0').collect();
        Self { all, point: text.find('.').unwrap_or(text.len()) as i64 }
    }

    fn at(&self, index: i64) -> u8 {
        usize::try_from(index).ok().and_then(|index| self.all.get(index)).copied().unwrap_or(0)
    }

    /// Keeps this many places. A half goes to the even digit.
    fn round(&mut self, places: i64) {
        let kept = self.point + places;
        let is_tie = self.at(kept) == 5 && (kept + 1..self.all.len() as i64).all(|index| self.at(index) == 0);
        let goes_up = if is_tie { self.at(kept - 1) % 2 == 1 } else { self.at(kept) >= 5 };
        self.all.truncate(kept.max(0) as usize);
        if !goes_up {
            return;
        }
        while self.all.pop_if(|digit| *digit == 9).is_some() {}
        match self.all.last_mut() {
            Some(digit) => *digit += 1,
            None => {
                self.all = vec![1];
                self.point += 1;
            }
        }
    }

    fn text(&self, indices: std::ops::Range<i64>) -> String {
        indices.map(|index| char::from(b'0' + self.at(index))).collect()
    }
}

/// One half of a picture of `format-number()`.
struct Form {
    prefix: String,
    suffix: String,
    /// The power of ten that a percent or a per-mille sign multiplies by.
    scale: i64,
    least_whole: usize,
    least_places: usize,
    most_places: usize,
    /// How many digits lie between the point and each separator.
    whole_groups: Vec<usize>,
    fraction_groups: Vec<usize>,
    /// The separators of the whole part go on at this distance.
    interval: Option<usize>,
}

/// For each separator, how many digit signs come before it.
fn groups_of(signs: impl Iterator<Item = char>) -> Vec<usize> {
    let separators = signs.enumerate().filter(|(_, sign)| *sign == ',');
    separators.enumerate().map(|(earlier, (index, _))| index - earlier).collect()
}

/// Whether no `#` comes before a digit, read from the point outwards.
fn is_ordered(signs: impl Iterator<Item = char>) -> bool {
    !signs.skip_while(|sign| *sign != '#').any(|sign| sign.is_ascii_digit())
}

impl Form {
    fn parse(text: &str) -> Option<Self> {
        let is_active = |sign: char| sign.is_ascii_digit() || "#.,".contains(sign);
        let (start, end) = (text.find(is_active)?, text.rfind(is_active)? + 1);
        let (whole, fraction) = text[start..end].split_once('.').unwrap_or((&text[start..end], ""));
        let count = |part: &str, is_wanted: fn(char) -> bool| part.matches(is_wanted).count();
        let is_sign = |sign| sign != ',';
        let is_digit = |sign: char| sign.is_ascii_digit();
        let is_sound = text[start..end].chars().all(is_active)
            && count(whole, is_sign) + count(fraction, is_sign) > 0
            && !(fraction.contains('.') || text.contains(",,") || whole.ends_with(',') || fraction.starts_with(','))
            && is_ordered(whole.chars().rev())
            && is_ordered(fraction.chars())
            && text.matches(['%', '‰']).count() < 2;
        if !is_sound {
            return None;
        }
        let whole_groups = groups_of(whole.chars().rev());
        let most_places = count(fraction, is_sign);
        let is_regular = |size: &usize| {
            whole_groups.iter().zip(1..).all(|(&group, times)| group == size * times)
                && count(whole, is_sign) <= size * (whole_groups.len() + 1)
        };
        let least_whole = count(whole, is_digit).max(usize::from(most_places == 0));
        Some(Self {
            prefix: text[..start].into(),
            suffix: text[end..].into(),
            scale: 2 * i64::from(text.contains('%')) + 3 * i64::from(text.contains('‰')),
            least_whole,
            least_places: count(fraction, is_digit).max(usize::from(least_whole == 0)),
            most_places,
            interval: whole_groups.first().copied().filter(is_regular),
            fraction_groups: groups_of(fraction.chars()),
            whole_groups,
        })
    }

    fn digits(&self, number: Number) -> String {
        let mut digits = Digits::of(number);
        digits.point += self.scale;
        digits.round(self.most_places as i64);
        let whole = format!("{:0>1$}", digits.text(0..digits.point).trim_start_matches('0'), self.least_whole);
        let fraction = digits.text(digits.point..digits.point + self.most_places as i64);
        let fraction = &fraction[..fraction.trim_end_matches('0').len().max(self.least_places)];
        let mut text = String::new();
        for (digit, left) in whole.chars().zip((0..whole.len()).rev()) {
            let is_grouped =
                self.interval.map_or(self.whole_groups.contains(&left), |size| left > 0 && left % size == 0);
            text.push(digit);
            if is_grouped {
                text.push(',');
            }
        }
        for (index, digit) in fraction.chars().enumerate() {
            if index == 0 {
                text.push('.');
            }
            if self.fraction_groups.contains(&index) {
                text.push(',');
            }
            text.push(digit);
        }
        text
    }
}

/// XPath's `format-number()` with the default symbols. A half goes to the even digit.
pub(crate) fn format_by_picture(number: Number, picture: &str) -> Result<String, String> {
    let double = number.to_f64();
    let forms: Option<Vec<_>> = picture.split(';').map(Form::parse).collect();
    let (form, sign) = match forms.as_deref() {
        Some([_, negative]) if double.is_sign_negative() => (negative, ""),
        Some([form] | [form, _]) => (form, if double < 0.0 { "-" } else { "" }),
        _ => return Err(format!("{picture:?} is no picture of a number, such as #,##0.00")),
    };
    if number.is_nan() {
        return Ok("NaN".into());
    }
    let digits = if double.is_finite() { form.digits(number) } else { "Infinity".into() };
    Ok([sign, &form.prefix, &digits, &form.suffix].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_picture_equals_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let bound = 10_i128.pow(random.u32(1..8));
            let number = Number::scaled(random.i128(-bound..bound), 3);
            assert_eq!(format_by_picture(number, "0.000").unwrap(), format!("{:.3}", number.to_f64()));
        }
    }
}
