//! The narrowest built-in type that some texts have in common.

use super::value::Primitive;

const TYPES: [(&str, Primitive); 5] = [
    ("integer", Primitive::Decimal),
    ("decimal", Primitive::Decimal),
    ("boolean", Primitive::Boolean),
    ("date", Primitive::Moment("Y-M-D")),
    ("dateTime", Primitive::Moment("Y-M-DTh:m:s")),
];

/// A bit for each type that a text has ruled out.
#[derive(Clone, Copy, Default)]
pub(crate) struct CommonType(u8);

impl CommonType {
    /// No longer text has a type.
    pub(crate) const LONGEST: usize = 35;

    pub(crate) fn add(&mut self, text: &[u8]) {
        let text = std::str::from_utf8(text).unwrap_or_default();
        for (bit, (name, primitive)) in TYPES.into_iter().enumerate() {
            // Other validators need take no more than 18 digits.
            let longest = if primitive == Primitive::Decimal { 18 } else { Self::LONGEST };
            if self.0 >> bit & 1 == 0
                && (text.len() > longest
                    || primitive.parse(text, &|_| None).is_none()
                    || (name == "integer" && text.contains('.')))
            {
                self.0 |= 1 << bit;
            }
        }
    }

    pub(crate) fn name(self) -> &'static str {
        TYPES.get(self.0.trailing_ones() as usize).filter(|_| self.0 != 0).map_or("string", |(name, _)| name)
    }
}
