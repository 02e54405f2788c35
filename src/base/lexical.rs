//! The character-level productions of XML 1.0, fifth edition: Char, S, Name and Reference.

#[inline]
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

#[inline]
pub(crate) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| is_space(byte))
}

/// The first position at or after `at` that is not white space.
#[inline]
pub(crate) fn skip_space(bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at).is_some_and(|&byte| is_space(byte)) {
        at += 1;
    }
    at
}

/// Appends `bytes` with outer separators dropped and inner runs of them made one space.
pub(crate) fn collapse(bytes: &[u8], is_separator: impl Fn(u8) -> bool, out: &mut Vec<u8>) {
    let words = bytes.split(|&byte| is_separator(byte)).filter(|word| !word.is_empty());
    for (index, word) in words.enumerate() {
        if index > 0 {
            out.push(b' ');
        }
        out.extend_from_slice(word);
    }
}

#[inline]
pub(crate) fn is_continuation(byte: u8) -> bool {
    byte & 0xC0 == 0x80
}

pub(crate) fn count_characters(bytes: &[u8]) -> u64 {
    // A count that fits a byte is made for many bytes at once.
    let count = |piece: &[u8]| piece.iter().fold(0_u8, |count, &byte| count + u8::from(!is_continuation(byte)));
    bytes.chunks(192).map(|piece| u64::from(count(piece))).sum()
}

/// No bytes, at a real address. `&[]` and an empty vector point nowhere, and on a processor with AVX-512 the C library
/// then takes 100 ns to compare none of their bytes.
pub(crate) const EMPTY: &[u8] = b" ".split_at(0).0;

/// `==`, for a loop in which both are often empty; `EMPTY` says why.
#[inline]
pub(crate) fn are_equal(left: &[u8], right: &[u8]) -> bool {
    left.len() == right.len() && (left.is_empty() || left == right)
}

#[inline]
pub(crate) fn is_char(code: u32) -> bool {
    matches!(code, 0x9 | 0xA | 0xD | 0x20..=0xD7FF | 0xE000..=0xFFFD | 0x1_0000..=0x10_FFFF)
}

pub(crate) fn is_name_start(character: char) -> bool {
    matches!(character as u32,
        0x3A | 0x41..=0x5A | 0x5F | 0x61..=0x7A | 0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..=0x2FF
        | 0x370..=0x37D | 0x37F..=0x1FFF | 0x200C..=0x200D | 0x2070..=0x218F | 0x2C00..=0x2FEF
        | 0x3001..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFFFD | 0x1_0000..=0xE_FFFF)
}

pub(crate) fn is_name_char(character: char) -> bool {
    if character.is_ascii() {
        return character.is_ascii_alphanumeric() || matches!(character, '-' | '.' | ':' | '_');
    }
    is_name_start(character) || matches!(character as u32, 0xB7 | 0x300..=0x36F | 0x203F | 0x2040)
}

/// What the bytes at the front of a slice are.
pub(crate) enum Decoded {
    Character(char),
    /// This many bytes that are not UTF-8.
    Invalid(usize),
    /// Nothing, or the beginning of a character.
    Incomplete,
}

#[inline]
pub(crate) fn decode(bytes: &[u8]) -> Decoded {
    match bytes.first() {
        None => return Decoded::Incomplete,
        Some(&byte) if byte < 0x80 => return Decoded::Character(byte as char),
        Some(_) => {}
    }
    let head = &bytes[..bytes.len().min(4)];
    if let Some(character) = head.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()) {
        return Decoded::Character(character);
    }
    match std::str::from_utf8(head).err().and_then(|error| error.error_len()) {
        Some(length) => Decoded::Invalid(length),
        None => Decoded::Incomplete,
    }
}

pub(crate) fn push_char(character: char, out: &mut Vec<u8>) {
    out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
}

/// The length of the Nmtoken at the front, or 0.
pub(crate) fn token_length(bytes: &[u8]) -> usize {
    let mut at = bytes.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    while let Decoded::Character(character) = decode(&bytes[at..]) {
        if !is_name_char(character) {
            break;
        }
        at += character.len_utf8();
    }
    at
}

/// The length of the Name at the front, or 0.
pub(crate) fn name_length(bytes: &[u8]) -> usize {
    match decode(bytes) {
        Decoded::Character(first) if is_name_start(first) => token_length(bytes),
        _ => 0,
    }
}

pub(crate) fn is_name(bytes: &[u8]) -> bool {
    !bytes.is_empty() && name_length(bytes) == bytes.len()
}

/// The prefix (empty if there is none) and the local part.
pub(crate) fn split_name(name: &[u8]) -> (&[u8], &[u8]) {
    match name.iter().position(|&byte| byte == b':') {
        Some(colon) if colon > 0 => (&name[..colon], &name[colon + 1..]),
        _ => (EMPTY, name),
    }
}

/// The position of the first thing that is not a legal character in UTF-8.
pub(crate) fn first_illegal(bytes: &[u8]) -> Option<usize> {
    let valid = simdutf8::compat::from_utf8(bytes).map_or_else(|error| error.valid_up_to(), str::len);
    let forbidden = |at: &usize| match bytes[*at] {
        byte @ ..0x20 => !is_space(byte),
        0xEF => bytes[at + 1] == 0xBF && bytes[at + 2] >= 0xBE,
        _ => false,
    };
    // Whole blocks are ruled out without a branch for each byte.
    let is_suspect = |byte: u8| (byte < 0x20) & !is_space(byte) | (byte == 0xEF);
    let is_clean = |block: &&[u8]| !block.iter().fold(false, |found, &byte| found | is_suspect(byte));
    let clean = bytes[..valid].chunks(64).take_while(is_clean).count();
    (64 * clean..valid).find(forbidden).or((valid < bytes.len()).then_some(valid))
}

/// What follows an `&`. Each length includes the `&` and the `;`.
#[derive(Debug, PartialEq)]
pub(crate) enum Reference<'a> {
    /// A character reference, whose code may be illegal.
    Numeric {
        code: u32,
        length: usize,
    },
    Predefined {
        byte: u8,
        length: usize,
    },
    Entity {
        name: &'a [u8],
        length: usize,
    },
    /// The slice ends before it is clear what this is.
    Incomplete,
    Bare,
}

/// Reads the reference that `bytes` starts with.
#[inline]
pub(crate) fn reference(bytes: &[u8]) -> Reference<'_> {
    let predefined = |byte, length| Reference::Predefined { byte, length };
    match bytes {
        [_, b'l', b't', b';', ..] => predefined(b'<', 4),
        [_, b'g', b't', b';', ..] => predefined(b'>', 4),
        [_, b'a', b'm', b'p', b';', ..] => predefined(b'&', 5),
        [_, b'q', b'u', b'o', b't', b';', ..] => predefined(b'"', 6),
        [_, b'a', b'p', b'o', b's', b';', ..] => predefined(b'\'', 6),
        [_, b'#', b'x', ..] => numeric(bytes, 3, 16),
        [_, b'#', ..] => numeric(bytes, 2, 10),
        _ => named(bytes),
    }
}

fn numeric(bytes: &[u8], first_digit: usize, radix: u32) -> Reference<'_> {
    let mut code = 0u32;
    for (at, &byte) in bytes.iter().enumerate().skip(first_digit) {
        match (byte as char).to_digit(radix) {
            Some(digit) => code = code.saturating_mul(radix).saturating_add(digit),
            None if byte == b';' && at > first_digit => return Reference::Numeric { code, length: at + 1 },
            None => return Reference::Bare,
        }
    }
    Reference::Incomplete
}

fn named(bytes: &[u8]) -> Reference<'_> {
    // Most names are only letters.
    let letters = bytes[1..].iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    if letters > 0 && bytes.get(1 + letters) == Some(&b';') {
        return Reference::Entity { name: &bytes[1..=letters], length: letters + 2 };
    }
    let end = 1 + name_length(&bytes[1..]);
    match decode(&bytes[end..]) {
        Decoded::Character(';') if end > 1 => Reference::Entity { name: &bytes[1..end], length: end + 1 },
        Decoded::Incomplete => Reference::Incomplete,
        _ => Reference::Bare,
    }
}

/// The character that a numeric reference stands for, if XML allows it.
pub(crate) fn legal_char(code: u32) -> Option<char> {
    char::from_u32(code).filter(|_| is_char(code))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_are_told_apart() {
        assert_eq!(reference(b"&#x41;b"), Reference::Numeric { code: 65, length: 6 });
        assert_eq!(reference(b"&#99999999999;"), Reference::Numeric { code: u32::MAX, length: 14 });
        assert_eq!(reference(b"&lte;"), Reference::Entity { name: b"lte", length: 5 });
        assert_eq!(reference(b"&am"), Reference::Incomplete);
        assert_eq!(reference(b"&#;"), Reference::Bare);
        assert_eq!(reference(b"& b"), Reference::Bare);
    }

    #[test]
    fn illegal_characters_are_found() {
        assert_eq!(first_illegal("a\té\u{FFFD}".as_bytes()), None);
        assert_eq!(first_illegal("é\u{FFFE}".as_bytes()), Some(2));
        assert_eq!(first_illegal(b"ab\x1b"), Some(2));
        assert_eq!(first_illegal(b"a\xe9b"), Some(1));
    }
}
