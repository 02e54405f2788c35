//! The cells of CSV that a spreadsheet would run, and the `'` that keeps it from doing so.

/// Whether a cell with this first byte can need a guard.
#[inline]
pub(crate) fn may_need_guard(first: u8) -> bool {
    matches!(first, b'=' | b'+' | b'-' | b'@' | b'\'')
}

/// A formula needs one. So does a text that looks like a guarded formula, or it would come back without its `'`.
pub(crate) fn needs_guard(text: &[u8]) -> bool {
    match &text[text.iter().take_while(|&&byte| byte == b'\'').count()..] {
        [b'=', b'=', ..] => false,
        [b'=', ..] => true,
        [b'+' | b'-' | b'@', rest @ ..] => holds_call(rest) || holds_link(rest),
        _ => false,
    }
}

/// The value that a cell stands for.
pub(crate) fn without_guard(cell: &[u8]) -> &[u8] {
    cell.strip_prefix(b"'").filter(|text| needs_guard(text)).unwrap_or(cell)
}

/// Whether a text ends in a word that has a letter, as the names of functions and programs do.
fn ends_in_name(text: &[u8]) -> bool {
    let is_letter = |byte: &u8| byte.is_ascii_alphabetic() || !byte.is_ascii();
    let is_in_word = |byte: &&u8| is_letter(byte) || byte.is_ascii_digit() || b"._".contains(byte);
    text.iter().rev().take_while(is_in_word).any(is_letter)
}

/// As in `SUM(A1)`. With a space before the bracket it is prose, unless a string follows.
fn holds_call(text: &[u8]) -> bool {
    memchr::memchr_iter(b'(', text).any(|at| {
        let has_string = text[at + 1..].starts_with(b"\"");
        ends_in_name(if has_string { text[..at].trim_ascii_end() } else { &text[..at] })
    })
}

/// As in `cmd|' /c calc'!A0`: a program, a topic and an item.
fn holds_link(text: &[u8]) -> bool {
    let Some(last_mark) = memchr::memrchr(b'!', text) else { return false };
    memchr::memchr_iter(b'|', &text[..last_mark]).any(|at| {
        let program = text[..at].trim_ascii_end();
        ends_in_name(program.strip_suffix(b"'").unwrap_or(program))
    })
}
