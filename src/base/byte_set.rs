//! Finds the few bytes that need care in a text, a word at a time.

use super::words::{self, Word};
use std::ops::Range;

/// The bytes that are `below` a bound of at most 128, or `one_of` some. It is quick as a constant.
#[derive(Clone, Copy)]
pub(crate) struct ByteSet<const N: usize> {
    pub(crate) below: u8,
    pub(crate) one_of: [u8; N],
}

/// Whether `has_any` holds for some word of a text. Words overlap, so that no loop takes single bytes.
#[inline(always)]
pub(crate) fn any_word(text: &[u8], has_any: impl Fn(Word) -> bool) -> bool {
    if let Some(last) = text.last_chunk() {
        let mut rest = &text[..text.len() - 1];
        while let Some((word, later)) = rest.split_first_chunk() {
            if has_any(*word) {
                return true;
            }
            rest = later;
        }
        return has_any(*last);
    }
    // A shorter text fills the word with repeats of its own bytes.
    let (low, high) = if let (Some(first), Some(last)) = (text.first_chunk(), text.last_chunk()) {
        (u64::from_le_bytes(*first), u64::from_le_bytes(*last))
    } else if let (Some(first), Some(last)) = (text.first_chunk(), text.last_chunk()) {
        let both = u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << 32;
        (both, both)
    } else if text.is_empty() {
        return false;
    } else {
        let four = u32::from_le_bytes([text[0], text[0], text[text.len() / 2], text[text.len() - 1]]);
        let eight = u64::from(four) * 0x1_0000_0001;
        (eight, eight)
    };
    has_any((u128::from(low) | u128::from(high) << 64).to_le_bytes())
}

impl<const N: usize> ByteSet<N> {
    #[inline(always)]
    pub(crate) fn contains(self, byte: u8) -> bool {
        byte < self.below || self.one_of.contains(&byte)
    }

    /// Bits of which the lowest stands for the first of its bytes in a word.
    #[inline(always)]
    pub(crate) fn marks(self, word: Word) -> u32 {
        words::marks(word, self.below, self.one_of)
    }

    /// A bit for each of its bytes in a word.
    #[inline]
    pub(crate) fn all_marks(self, word: Word) -> u32 {
        words::all_marks(word, self.below, self.one_of)
    }

    #[inline(always)]
    pub(crate) fn occurs_in(self, text: &[u8]) -> bool {
        any_word(
            text,
            #[inline(always)]
            |word| self.marks(word) != 0,
        )
    }

    /// Whether one of its bytes occurs in a range.
    /// If more bytes follow that, a short one takes no branch on its length.
    #[inline(always)]
    pub(crate) fn occurs_within(self, bytes: &[u8], range: Range<usize>) -> bool {
        let mut at = range.start;
        while let Some(word) = bytes.get(at..at + 16).and_then(<[u8]>::first_chunk) {
            let plain = (self.marks(*word) | 1 << 16).trailing_zeros() as usize;
            if at + plain >= range.end {
                return false;
            }
            if plain < 16 {
                return true;
            }
            at += 16;
        }
        self.occurs_near_end(&bytes[at..range.end])
    }

    #[cold]
    fn occurs_near_end(self, text: &[u8]) -> bool {
        text.iter().any(|&byte| self.contains(byte))
    }

    /// Appends `text` up to the first of its bytes, and returns the rest.
    #[inline(always)]
    pub(crate) fn copy_until<'t>(self, mut text: &'t [u8], out: &mut Vec<u8>) -> &'t [u8] {
        while let Some(word) = text.first_chunk::<16>() {
            let marks = self.marks(*word);
            // Copying too much costs less than copying a length that varies.
            out.extend_from_slice(word);
            if marks != 0 {
                let plain = marks.trailing_zeros() as usize;
                out.truncate(out.len() - 16 + plain);
                return &text[plain..];
            }
            text = &text[16..];
        }
        let length = if self.occurs_in(text) {
            text.iter().take_while(|&&byte| !self.contains(byte)).count()
        } else {
            text.len()
        };
        out.extend_from_slice(&text[..length]);
        &text[length..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_sees_every_place_and_nothing_else() {
        let text: Vec<u8> = (0..70).collect();
        for (length, wanted) in (0..=70).flat_map(|length| (0..70).map(move |wanted| (length, wanted))) {
            let set = ByteSet { below: 0, one_of: [wanted] };
            let range = length / 8..length;
            assert_eq!(set.occurs_in(&text[range.clone()]), text[range.clone()].contains(&wanted));
            assert_eq!(set.occurs_within(&text, range.clone()), text[range].contains(&wanted));
            let mut copied = Vec::new();
            let rest = set.copy_until(&text[..length], &mut copied);
            assert_eq!((&copied[..], rest), text[..length].split_at(length.min(wanted.into())));
        }
    }
}
