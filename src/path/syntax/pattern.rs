//! Regular expressions, with XPath's flags.

use regex::Regex;
use std::hash::{Hash, Hasher};

#[derive(Clone, Debug)]
pub(in crate::path) struct Pattern {
    pub(in crate::path) regex: Regex,
    /// It has the flag q, so that a replacement is plain text too.
    pub(in crate::path) is_quoted: bool,
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        (self.regex.as_str(), self.is_quoted) == (other.regex.as_str(), other.is_quoted)
    }
}

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.regex.as_str().hash(state);
    }
}

impl Pattern {
    /// `flags` are XPath 2's. The error is the cause in a few words.
    pub(in crate::path) fn new(pattern: &[u8], flags: &[u8]) -> Result<Self, String> {
        let (pattern, flags) = (String::from_utf8_lossy(pattern), String::from_utf8_lossy(flags));
        if flags.contains(|flag| !"smixq".contains(flag)) {
            return Err("the flags of a regular expression are s, m, i, x and q".into());
        }
        // The crate's own x also ignores spaces in a class, and takes # for a comment.
        let is_quoted = flags.contains('q');
        let pattern = match flags.contains('x') {
            _ if is_quoted => regex::escape(&pattern).into(),
            true => without_white_space(&pattern).into(),
            false => pattern,
        };
        let flags: String = "smi".chars().filter(|&flag| flags.contains(flag)).collect();
        let whole = if flags.is_empty() { pattern } else { format!("(?{flags}){pattern}").into() };
        Regex::new(&whole).map(|regex| Self { regex, is_quoted }).map_err(|error| {
            let text = error.to_string();
            format!(
                "bad regular expression ({})",
                text.lines().last().unwrap_or_default().trim_start_matches("error: ")
            )
        })
    }

    pub(in crate::path) fn check_as_separator(&self) -> Result<(), String> {
        if self.regex.is_match("") {
            Err("the separator of tokenize() must not match an empty string".into())
        } else {
            Ok(())
        }
    }
}

/// A regular expression without the white space that stands outside its character classes.
fn without_white_space(pattern: &str) -> String {
    let (mut classes, mut is_escaped) = (0_usize, false);
    let is_kept = |character: &char| {
        match character {
            ' ' | '\t' | '\n' | '\r' if classes == 0 => return false,
            _ if std::mem::take(&mut is_escaped) => {}
            '\\' => is_escaped = true,
            '[' => classes += 1,
            ']' => classes = classes.saturating_sub(1),
            _ => {}
        }
        true
    };
    pattern.chars().filter(is_kept).collect()
}

/// Refuses a group that a replacement names as sed or a shell would, for it would be copied as text.
pub(in crate::path) fn check_replacement(mut replacement: &[u8]) -> Result<(), String> {
    loop {
        replacement = match replacement {
            [] => return Ok(()),
            [b'\\', digit @ b'0'..=b'9', ..] | [b'$', b'{', digit @ b'0'..=b'9', ..] => {
                let digit = char::from(*digit);
                return Err(format!("in a replacement, a group is written ${digit}, and a backslash \\\\"));
            }
            [b'\\', b'\\' | b'$', rest @ ..] | [_, rest @ ..] => rest,
        };
    }
}
