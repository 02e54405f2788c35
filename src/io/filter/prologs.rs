//! Lets a prolog go with its root: it waits for an element, and is dropped if another prolog or the end comes first.
//!
//! This works on bytes, since the tools hold and move their output in many ways before it gets here. Once an element
//! has come, it looks only for `<!` and `<?`.

use crate::base::declaration::starts_declaration;
use crate::base::error::Result;
use crate::base::lexical::is_space;
use crate::io::spill::{Budget, SpillBuffer};

type Take<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// The longest start of markup that must be seen whole.
const LONGEST_OPENER: usize = "<![CDATA[".len();

/// What has come since the last element.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// White space at most, and there has been no element.
    Fresh,
    /// Comments or instructions, and there has been no element. A declaration could not follow them.
    Miscellany,
    Declared,
    Typed,
    /// No prolog.
    Content,
}

/// What the next byte lies in.
#[derive(Clone, Copy)]
enum Inside {
    Nothing,
    /// A comment, a CDATA section or an instruction, by how it ends.
    Section(&'static [u8]),
    /// A DOCTYPE outside its brackets, or a declaration between them.
    Declaration,
    /// A value of such a declaration, by its quote.
    Literal(u8),
}

/// What some bytes mean for a prolog.
enum Sign {
    Nothing,
    /// They cannot be judged without the next ones.
    Unfinished,
    /// What waits is dropped, and the bytes begin another prolog.
    Begins,
    /// What waits is written.
    Content,
}

pub(in crate::io) struct Pruner {
    phase: Phase,
    inside: Inside,
    is_in_subset: bool,
    /// What waits, as far as it came with earlier bytes.
    held: SpillBuffer,
    unfinished: Vec<u8>,
}

impl Pruner {
    pub(in crate::io) fn new(budget: &Budget) -> Self {
        Self {
            phase: Phase::Fresh,
            inside: Inside::Nothing,
            is_in_subset: false,
            held: SpillBuffer::new(budget.sequential()),
            unfinished: Vec::new(),
        }
    }

    fn waits(&self) -> bool {
        !matches!(self.phase, Phase::Fresh | Phase::Content)
    }

    /// Takes bytes that are cut anywhere.
    pub(in crate::io) fn push(&mut self, bytes: &[u8], send: Take) -> Result<()> {
        if !self.unfinished.is_empty() {
            let joined = [&std::mem::take(&mut self.unfinished), bytes].concat();
            return self.push(&joined, send);
        }
        // Bytes are copied only if something among them is dropped.
        let mut gathered = Vec::new();
        let mut kept_from = 0;
        let mut waiting_from = 0;
        let mut at = 0;
        while at < bytes.len() {
            let was_waiting = self.waits();
            let (length, sign) = self.step(&bytes[at..]);
            match sign {
                Sign::Nothing => {}
                Sign::Unfinished => break,
                Sign::Content => self.held.drain(&mut *send)?,
                Sign::Begins => {
                    if was_waiting {
                        self.held.clear();
                        gathered.extend_from_slice(&bytes[kept_from..waiting_from]);
                        kept_from = at;
                    }
                    waiting_from = at;
                }
            }
            at += length;
        }
        let end = if self.waits() { waiting_from } else { at };
        self.held.append(&bytes[end..at])?;
        self.unfinished.extend_from_slice(&bytes[at..]);
        if gathered.is_empty() {
            return send(&bytes[kept_from..end]);
        }
        gathered.extend_from_slice(&bytes[kept_from..end]);
        send(&gathered)
    }

    /// Goes through some of the first bytes, and returns how many.
    fn step(&mut self, bytes: &[u8]) -> (usize, Sign) {
        let length = match self.inside {
            Inside::Nothing => return self.step_between(bytes),
            Inside::Section(end) => match memchr::memmem::find(bytes, end) {
                Some(at) => {
                    self.inside = Inside::Nothing;
                    at + end.len()
                }
                None => bytes.len() - bytes.iter().rev().take(2).take_while(|&&byte| byte == end[0]).count(),
            },
            Inside::Literal(quote) => match memchr::memchr(quote, bytes) {
                Some(at) => {
                    self.inside = Inside::Declaration;
                    at + 1
                }
                None => bytes.len(),
            },
            Inside::Declaration => {
                self.is_in_subset |= bytes[0] == b'[';
                self.inside = match bytes[0] {
                    quote @ (b'"' | b'\'') => Inside::Literal(quote),
                    b'[' | b'>' => Inside::Nothing,
                    _ => Inside::Declaration,
                };
                1
            }
        };
        (length, if length == 0 { Sign::Unfinished } else { Sign::Nothing })
    }

    fn step_between(&mut self, bytes: &[u8]) -> (usize, Sign) {
        if self.phase == Phase::Content {
            let mut marks = memchr::memchr2_iter(b'!', b'?', bytes);
            let opener = marks.find(|&at| at > 0 && bytes[at - 1] == b'<').map(|at| at - 1);
            let length = opener.unwrap_or(bytes.len() - usize::from(bytes.ends_with(b"<")));
            if length > 0 {
                return (length, Sign::Nothing);
            }
        }
        match bytes {
            [b'<'] => (0, Sign::Unfinished),
            [b'<', b'!' | b'?', ..] => self.open(bytes),
            [b']', ..] if self.is_in_subset => {
                self.is_in_subset = false;
                self.inside = Inside::Declaration;
                (1, Sign::Nothing)
            }
            _ if self.is_in_subset || is_space(bytes[0]) => (1, Sign::Nothing),
            _ => {
                self.phase = Phase::Content;
                (1, Sign::Content)
            }
        }
    }

    /// Takes the start of markup that is no tag.
    fn open(&mut self, bytes: &[u8]) -> (usize, Sign) {
        if bytes.len() < LONGEST_OPENER && !bytes.contains(&b'>') {
            return (0, Sign::Unfinished);
        }
        let length;
        (length, self.inside) = match bytes {
            [_, b'?', ..] => (2, Inside::Section(b"?>")),
            [_, _, b'-', b'-', ..] => (4, Inside::Section(b"-->")),
            [_, _, b'[', ..] => (3, Inside::Section(b"]]>")),
            _ => (2, Inside::Declaration),
        };
        let is_doctype = bytes.starts_with(b"<!DOCTYPE");
        let sign;
        (self.phase, sign) = match self.phase {
            _ if starts_declaration(bytes) => (Phase::Declared, Sign::Begins),
            _ if bytes.starts_with(b"<![") => (Phase::Content, Sign::Content),
            Phase::Miscellany | Phase::Declared if is_doctype => (Phase::Typed, Sign::Nothing),
            _ if is_doctype => (Phase::Typed, Sign::Begins),
            Phase::Fresh => (Phase::Miscellany, Sign::Begins),
            same => (same, Sign::Nothing),
        };
        (length, sign)
    }

    /// Writes what waits. Bytes that it will not see come next: elements, or the sign of a failure.
    pub(in crate::io) fn release(&mut self, send: Take) -> Result<()> {
        self.phase = Phase::Content;
        self.held.drain(&mut *send)?;
        send(&std::mem::take(&mut self.unfinished))
    }

    pub(in crate::io) fn finish(mut self, send: Take) -> Result<()> {
        if matches!(self.phase, Phase::Declared | Phase::Typed) { Ok(()) } else { self.release(send) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_result_does_not_depend_on_the_cuts() {
        let typed = "<!DOCTYPE a [<!-- ' ]> --><!ENTITY e ']><a/>'>%p;<?p \"?>] >";
        let hidden = "<a>?!<![CDATA[<?xml ]]]><!--<!DOCTYPE--><?p <?xml ??></a>";
        let cases = [
            (
                "<?xml 1?>\n<a/><?xml 2?><!--c-->\n<?xml 3?><c/>\n<?xml 4?>\n".into(),
                "<?xml 1?>\n<a/><?xml 3?><c/>\n".into(),
            ),
            (format!("<?xml 1?>{typed}\n{typed}<a/>{typed}"), format!("{typed}<a/>")),
            (format!("{hidden}<?xml 1?><?xml 2?>{hidden}"), format!("{hidden}<?xml 2?>{hidden}")),
            (format!("{typed}text"), format!("{typed}text")),
            ("<!--c--><?xml 1?><?xml-model?><a/>".into(), "<?xml 1?><?xml-model?><a/>".into()),
            ("\n<!--c--><?p?>".into(), "\n<!--c--><?p?>".into()),
        ];
        for (text, expected) in cases {
            for size in 1..=text.len() {
                let mut out = Vec::new();
                let mut send = |bytes: &[u8]| {
                    out.extend_from_slice(bytes);
                    Ok(())
                };
                let mut pruner = Pruner::new(&Budget::of(1 << 20));
                text.as_bytes().chunks(size).for_each(|piece| pruner.push(piece, &mut send).unwrap());
                pruner.finish(&mut send).unwrap();
                assert_eq!(String::from_utf8(out).unwrap(), expected, "{text} by {size}");
            }
        }
    }
}
