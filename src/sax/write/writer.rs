//! Writes XML by copying the bytes of events.

use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape_checked, legalized, push_attribute};
use crate::base::lexical::is_name;
use crate::io::{Output, SpillBuffer};
use crate::sax::events::event::Event;

/// Ends the output of a run that failed, so that no parser takes it for whole.
pub(crate) const INCOMPLETE: &[u8] = b"<!-- incomplete";

/// Anything that bytes can be appended to.
pub(crate) trait Sink {
    fn put(&mut self, bytes: &[u8]) -> Result<()>;
}

impl Sink for Output<'_> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.write(bytes)
    }
}

impl Sink for SpillBuffer {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.append(bytes)
    }
}

/// Writes XML: events as they came, and new markup and text.
pub struct Writer<'a, 'o> {
    pub(crate) output: &'a mut Output<'o>,
    /// After a cut: the bytes before it that the next ones could combine with.
    seam: Option<Seam>,
}

#[derive(Clone, Copy)]
enum Seam {
    Brackets(u8),
    CarriageReturn,
}

fn checked_name(name: &str) -> Result<&[u8]> {
    if is_name(name.as_bytes()) {
        Ok(name.as_bytes())
    } else {
        Err(Error::usage(format!("'{name}' is not an XML name")))
    }
}

impl<'a, 'o> Writer<'a, 'o> {
    /// It adds to what `output` has.
    pub fn new(output: &'a mut Output<'o>) -> Self {
        Self { output, seam: None }
    }

    /// Copies an event.
    pub fn event(&mut self, event: &Event) -> Result<()> {
        self.put(event.raw())
    }

    /// Writes a start tag. A name that XML does not allow, or two attributes of one name, is an error.
    pub fn start_tag(&mut self, name: &str, attributes: &[(&str, &str)]) -> Result<()> {
        let mut tag = [b"<", checked_name(name)?].concat();
        for (index, (name, value)) in attributes.iter().enumerate() {
            if attributes[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::usage(format!("the attribute {name} is given twice")));
            }
            push_attribute(checked_name(name)?, legalized(value.as_bytes()).as_bytes(), &mut tag);
        }
        self.put(&tag)?;
        self.put(b">")
    }

    /// Writes an end tag.
    pub fn end_tag(&mut self, name: &str) -> Result<()> {
        self.put(&[b"</", checked_name(name)?, b">"].concat())
    }

    /// Writes text that reads back as `text`. A character that XML forbids becomes U+FFFD.
    pub fn text(&mut self, text: &str) -> Result<()> {
        let mut escaped = Vec::new();
        escape_checked(legalized(text.as_bytes()).as_bytes(), Position::Text, &mut escaped);
        self.put(&escaped)
    }

    /// Notes that what is written next did not follow the last bytes in the input.
    #[inline]
    pub(crate) fn cut(&mut self) {
        self.seam = match self.output.last_bytes() {
            [b']', b']'] => Some(Seam::Brackets(2)),
            [_, b']'] => Some(Seam::Brackets(1)),
            [_, b'\r'] => Some(Seam::CarriageReturn),
            _ => None,
        };
    }

    /// Whether nothing that is written next, after a cut or not, can combine with the last bytes.
    pub(crate) fn is_settled(&self) -> bool {
        self.seam.is_none() && !matches!(self.output.last_bytes(), [_, b']' | b'\r'])
    }

    /// Keeps `]]` from meeting `>`, and CR from swallowing LF.
    #[cold]
    fn mend(&mut self, seam: Seam, bytes: &[u8]) -> Result<()> {
        let (escaped, rest): (&[u8], _) = match (seam, bytes) {
            (_, []) => return Ok(()),
            (Seam::Brackets(2), [b'>', rest @ ..]) => (b"&gt;", rest),
            (Seam::Brackets(_), [b']', rest @ ..]) => (b"&#93;", rest),
            (Seam::CarriageReturn, [b'\n', ..]) => (b"\r\n", &bytes[1..]),
            _ => (b"", bytes),
        };
        self.seam = None;
        self.output.write_all(&[escaped, rest])
    }

    /// Passes on the result of a run. A failure must not leave output that looks whole, so if
    /// `is_closed` it gets a comment that never ends.
    pub(crate) fn conclude<T>(&mut self, result: Result<T>, is_closed: bool) -> Result<T> {
        let filled = self.output.fill_gap(b"");
        let result = result.and_then(|value| filled.and(Ok(value)));
        if is_closed && result.as_ref().is_err_and(|error| error.place().is_some() || self.output.is_begun()) {
            _ = self.output.write(INCOMPLETE);
        }
        if result.is_err() {
            _ = self.output.stop_pruning();
        }
        result
    }
}

impl Sink for Writer<'_, '_> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        match self.seam {
            None => self.output.write(bytes),
            Some(seam) => self.mend(seam, bytes),
        }
    }
}
