//! Text or XML with holes: `{EXPR}` for a value, and `{copy-of(PATH)}` for nodes.
//!
//! Each hole becomes a mark in the *skeleton*, which is checked as XML and so shows where the hole stands. The
//! evaluator writes each value for that place, and filling only puts those in the places of the marks.

use super::fragment::Fragment;
use crate::base::error::{Error, Result};
use crate::path::{Computation, HOLE_END, HolePlace, NO_DEFAULT_NAMESPACE, Query, Use, Variable};
use crate::sax::{Event, Kind, Scope};

/// Unicode sets it aside for such use. XML allows it in text, and in no name.
const MARK: &str = "\u{FDD0}";

#[derive(Clone)]
struct Hole {
    expression: String,
    place: HolePlace,
    /// Whether there is a default namespace around it, if the template settles that.
    has_default_namespace: Option<bool>,
}

#[derive(Clone)]
pub(crate) struct Template {
    pub(crate) skeleton: String,
    holes: Vec<Hole>,
    /// Where the marks are in the skeleton.
    marks: Vec<usize>,
}

/// Where the brace is that ends an expression. Those in its strings do not count.
fn closing_brace(text: &str) -> Option<usize> {
    let mut quote = None;
    for (at, character) in text.char_indices() {
        match (quote, character) {
            (None, '}') => return Some(at),
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            _ => {}
        }
    }
    None
}

/// An expression with the characters for `\n`, `\t` and `\r`, which can stand only in its strings.
/// Other backslashes stay, for the sake of regular expressions.
fn with_escapes_resolved(expression: &str) -> String {
    let resolve = |piece: &str| piece.replace(r"\n", "\n").replace(r"\t", "\t").replace(r"\r", "\r");
    expression.split(r"\\").map(resolve).collect::<Vec<_>>().join(r"\\")
}

fn count_marks(bytes: &[u8]) -> usize {
    memchr::memmem::find_iter(bytes, MARK).count()
}

/// Where the holes of an event stand.
fn place_in(event: &Event) -> Result<HolePlace> {
    let follows_mark = |end: &str| memchr::memmem::find(event.content(), [MARK, end].concat().as_bytes()).is_some();
    match event.kind() {
        // A value that ends in brackets would make that `]]>`.
        Kind::Text | Kind::CData if follows_mark(">") || follows_mark("]>") => {
            Err(Error::usage("after a value, write > as &gt;"))
        }
        Kind::Text => Ok(HolePlace::Text),
        Kind::CData => Ok(HolePlace::CData),
        Kind::Start if event.attributes().any(|own| own.declared_prefix().is_some() && count_marks(own.quoted) > 0) => {
            Err(Error::usage("a value cannot declare a namespace"))
        }
        Kind::Start => Ok(HolePlace::Attribute),
        _ => Err(Error::usage("a value cannot stand in a comment or a processing instruction")),
    }
}

impl Template {
    /// Here a copy is the text of its markup.
    /// With `has_escapes`, `\n`, `\t`, `\r` and `\\` mean what they do in printf; the last only outside the holes.
    pub(crate) fn of_text(mut rest: &str, has_escapes: bool) -> Result<Self> {
        if rest.contains(MARK) {
            return Err(Error::usage("a template cannot hold U+FDD0"));
        }
        let mut skeleton = String::new();
        let mut holes = Vec::new();
        let mut marks = Vec::new();
        while let Some(first) = rest.chars().next() {
            let (text, length) = match rest.as_bytes() {
                [b'{', b'{', ..] | [b'}', b'}', ..] => (&rest[..1], 2),
                [b'}', ..] => return Err(Error::usage("this } closes nothing; write }} for a brace")),
                [b'{', ..] => {
                    let end =
                        closing_brace(rest).ok_or_else(|| Error::usage("a { is not closed; write {{ for a brace"))?;
                    let expression = rest[1..end].trim_ascii();
                    let copied = expression
                        .strip_prefix("copy-of")
                        .and_then(|call| call.trim_ascii().strip_prefix('(')?.strip_suffix(')'));
                    let place = if copied.is_some() { HolePlace::Copy } else { HolePlace::Plain };
                    let expression = copied.unwrap_or(expression);
                    holes.push(Hole {
                        expression: if has_escapes { with_escapes_resolved(expression) } else { expression.into() },
                        place,
                        has_default_namespace: None,
                    });
                    marks.push(skeleton.len());
                    (MARK, end + 1)
                }
                [b'\\', b'n', ..] if has_escapes => ("\n", 2),
                [b'\\', b't', ..] if has_escapes => ("\t", 2),
                [b'\\', b'r', ..] if has_escapes => ("\r", 2),
                [b'\\', b'\\', ..] if has_escapes => ("\\", 2),
                _ => (&rest[..first.len_utf8()], first.len_utf8()),
            };
            skeleton.push_str(text);
            rest = &rest[length..];
        }
        Ok(Self { skeleton, holes, marks })
    }

    pub(crate) fn of_xml(xml: &str) -> Result<Self> {
        let mut template = Self::of_text(xml, false)?;
        let mut holes = template.holes.iter_mut();
        let watch = |event: &Event, scope: &Scope| {
            for hole in holes.by_ref().take(count_marks(event.raw())) {
                hole.place = match (hole.place, place_in(event)?) {
                    (HolePlace::Copy, HolePlace::Text) => HolePlace::Copy,
                    (HolePlace::Copy, _) => return Err(Error::usage("copy-of() can stand only between tags")),
                    (_, place) => place,
                };
                hole.has_default_namespace = scope.declares(b"").then(|| !scope.uri(b"").is_empty());
            }
            Ok(())
        };
        if let Err(error) = Fragment::parse_with(&template.skeleton, watch) {
            let is_in_name = Fragment::parse(&template.skeleton.replace(MARK, "a")).is_ok()
                && Fragment::parse(&template.skeleton).is_err();
            return Err(Error::usage(if is_in_name {
                "a value can stand only in text or in the quotes of an attribute"
            } else {
                error.cause()
            }));
        }
        Ok(template)
    }

    /// Takes a skeleton that has the same holes in the same places.
    pub(crate) fn respell(&mut self, skeleton: String) {
        self.marks = skeleton.match_indices(MARK).map(|(at, _)| at).collect();
        self.skeleton = skeleton;
        debug_assert_eq!(self.marks.len(), self.holes.len());
    }

    pub(crate) fn has_holes(&self) -> bool {
        !self.holes.is_empty()
    }

    /// Adds the variable whose value `fill` takes, for each match of `record`.
    pub(crate) fn add_to(&self, query: &mut Query, record: Variable, usage: Use) -> Result<Computation> {
        let holes: Vec<_> = self.holes.iter().map(|hole| (hole.place, &*hole.expression)).collect();
        query.add_holes(record, &holes, usage)
    }

    /// Appends the skeleton with its holes filled.
    #[inline]
    pub(crate) fn fill(&self, values: &[u8], out: &mut Vec<u8>) {
        self.fill_marks(self.skeleton.as_bytes(), self.marks.iter().copied(), values, false, out);
    }

    /// Fills a skeleton that has been indented or declared for a place, which may have a default namespace.
    pub(crate) fn fill_in(&self, skeleton: &[u8], values: &[u8], has_default_namespace: bool, out: &mut Vec<u8>) {
        self.fill_marks(skeleton, memchr::memmem::find_iter(skeleton, MARK), values, has_default_namespace, out);
    }

    #[inline]
    fn fill_marks(
        &self,
        skeleton: &[u8],
        marks: impl Iterator<Item = usize>,
        values: &[u8],
        has_default_namespace: bool,
        out: &mut Vec<u8>,
    ) {
        let mut values = values.split(|&byte| byte == HOLE_END);
        let mut copied = 0;
        for (hole, mark) in self.holes.iter().zip(marks) {
            out.extend_from_slice(&skeleton[copied..mark]);
            copied = mark + MARK.len();
            let value = values.next().unwrap_or_default();
            if hole.place != HolePlace::Copy {
                out.extend_from_slice(value);
                continue;
            }
            let undeclares = hole.has_default_namespace.unwrap_or(has_default_namespace);
            let pieces: Vec<_> = value.split(|&byte| byte == NO_DEFAULT_NAMESPACE).collect();
            out.extend(pieces.join(if undeclares { &b" xmlns=\"\""[..] } else { b"" }));
        }
        out.extend_from_slice(&skeleton[copied..]);
    }
}
