//! Regular expressions, with XPath's flags.

use regex::{Regex, bytes};
use std::hash::{Hash, Hasher};
use std::ops::Range;

/// No class of characters matches this byte, and neither `\b` nor `\B` holds between a line end and it.
const STOP: u8 = 0xFF;

#[derive(Clone, Debug)]
pub(in crate::path) struct Pattern {
    regex: Regex,
    /// Under the flag m, XPath has no line after a last line end, and the crate has an empty one. This is for such
    /// a text with `STOP` after it, where neither its `^` nor its `$` holds.
    for_ended_lines: Option<Box<bytes::Regex>>,
    /// It has the flag q, so that a replacement is plain text too.
    pub(in crate::path) is_quoted: bool,
}

/// Where each group of a match lies, by its number.
pub(in crate::path) type Groups<'g> = &'g dyn Fn(usize) -> Option<Range<usize>>;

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
        let has_lines = flags.contains('m');
        let flags: String = "smi".chars().filter(|&flag| flags.contains(flag)).collect();
        let whole = |start_of_line| {
            let translated = translated(&pattern, flags.contains('s'), start_of_line);
            if flags.is_empty() { translated } else { format!("(?{flags}){translated}") }
        };
        let refusal = |error: regex::Error| {
            let text = error.to_string();
            let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
            format!("bad regular expression ({cause})")
        };
        let regex = Regex::new(&whole("^")).map_err(refusal)?;
        // The crate's own `\z` needs the true end of the text.
        let for_ended_lines = if has_lines && pattern.contains(['^', '$']) && !pattern.contains(r"\z") {
            Some(Box::new(bytes::Regex::new(&whole(r"(?:^(?:\b|\B))")).map_err(refusal)?))
        } else {
            None
        };
        Ok(Self { regex, for_ended_lines, is_quoted })
    }

    pub(in crate::path) fn check_as_separator(&self) -> Result<(), String> {
        if self.regex.is_match("") {
            Err("the separator of tokenize() must not match an empty string".into())
        } else {
            Ok(())
        }
    }

    /// With the whole match, which is group 0.
    pub(in crate::path) fn group_count(&self) -> usize {
        self.regex.captures_len()
    }

    fn for_ended_lines_of(&self, text: &str) -> Option<&bytes::Regex> {
        self.for_ended_lines.as_deref().filter(|_| text.ends_with('\n'))
    }

    #[inline]
    pub(in crate::path) fn is_match(&self, text: &str) -> bool {
        match self.for_ended_lines_of(text) {
            Some(_) => !self.each_match(text, &mut |_| false),
            None => self.regex.is_match(text),
        }
    }

    /// Hands over the matches while `take` says so, and returns whether it always did.
    pub(in crate::path) fn each_match(&self, text: &str, take: &mut dyn FnMut(Groups) -> bool) -> bool {
        if let Some(regex) = self.for_ended_lines_of(text) {
            let stopped = [text.as_bytes(), &[STOP]].concat();
            let mut matches = regex.captures_iter(&stopped).filter(|all| text.is_char_boundary(all.get_match().end()));
            return matches.all(|groups| take(&|number| groups.get(number).map(|group| group.range())));
        }
        if self.group_count() == 1 {
            return self.regex.find_iter(text).all(|found| take(&|number| (number == 0).then(|| found.range())));
        }
        self.regex.captures_iter(text).all(|groups| take(&|number| groups.get(number).map(|group| group.range())))
    }
}

/// Respells what the crate would read otherwise than XPath does: `.`, `^`, and a subtraction as in `[a-z-[aeiou]]`.
fn translated(pattern: &str, dot_matches_all: bool, start_of_line: &str) -> String {
    // The crate's own flags inside a pattern, as in `(?s)`, need its own dot.
    let has_own_flags = pattern.match_indices("(?").any(|(at, _)| !pattern[at + 2..].starts_with([':', '<', 'P']));
    let mut result = String::new();
    // Where each open class starts in the result.
    let mut classes: Vec<usize> = Vec::new();
    let mut characters = pattern.char_indices();
    while let Some((at, character)) = characters.next() {
        let rest = &pattern[at..];
        let members = classes.last().map_or("", |start| &result[start + 1..]);
        let members = members.strip_prefix('^').unwrap_or(members);
        match character {
            '\\' => result.extend([character].into_iter().chain(characters.next().map(|(_, escaped)| escaped))),
            '.' if classes.is_empty() && !dot_matches_all && !has_own_flags => result.push_str(r"[^\n\r]"),
            '^' if classes.is_empty() => result.push_str(start_of_line),
            '-' if rest.starts_with("-[")
                && !rest.starts_with("-[:")
                && !members.is_empty()
                && !members.ends_with('-') =>
            {
                // A negation applies before the subtraction, so what stands before it becomes a class of its own.
                result.insert(classes[classes.len() - 1], '[');
                result.push_str("]--");
            }
            '[' => {
                classes.push(result.len());
                result.push(character);
            }
            // As the first member it is a plain bracket.
            ']' if !members.is_empty() => {
                classes.pop();
                result.push(character);
            }
            _ => result.push(character),
        }
    }
    result
}

/// A regular expression without the white space that stands outside its character classes.
fn without_white_space(pattern: &str) -> String {
    let mut classes = 0_usize;
    let mut is_escaped = false;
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
