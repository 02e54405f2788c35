//! Writes XML by copying the bytes of events.

use crate::base::error::Result;
use crate::io::{Output, SpillBuffer};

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

/// An output of XML from which parts may be cut.
pub(crate) struct Writer<'a, 'o> {
    pub(crate) output: &'a mut Output<'o>,
    /// After a cut: the bytes before it that the next ones could combine with.
    seam: Option<Seam>,
}

#[derive(Clone, Copy)]
enum Seam {
    Brackets(u8),
    CarriageReturn,
}

impl<'a, 'o> Writer<'a, 'o> {
    pub(crate) fn new(output: &'a mut Output<'o>) -> Self {
        Self { output, seam: None }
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
        let result = result.and_then(|value| filled.map(|()| value));
        if is_closed && result.as_ref().is_err_and(|error| error.place().is_some() || self.output.is_begun()) {
            _ = self.output.write(INCOMPLETE);
        }
        result
    }
}

impl Sink for Writer<'_, '_> {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        match self.seam {
            None => self.output.write(bytes),
            Some(seam) => self.mend(seam, bytes),
        }
    }
}
