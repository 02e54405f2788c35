//! The one error type: a kind, a cause with its remedy, and a place when there is one.

use std::sync::Arc;
use std::{fmt, io};

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What sort of trouble an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Options or a path that make no sense.
    Usage,
    /// Reading or writing failed.
    Io,
    /// The input is not well-formed XML.
    Malformed,
    /// A limit on depth, size, expansion or memory was reached.
    Limit,
    /// A DTD or an entity that is needed cannot be used.
    Dtd,
    /// The reader of the output went away.
    ClosedPipe,
    /// No fault: [`Settings::explain`](crate::Settings::explain) ended the run, and the message is the explanation.
    Explained,
}

/// A position in an input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The name of the input.
    pub file: String,
    /// The line, from 1.
    pub line: u64,
    /// The column in characters, from 1.
    pub column: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}:{}", printable(&self.file), self.line, self.column)
    }
}

/// A failure. It prints as `file:line:column: cause; remedy`.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    place: Option<Place>,
    /// Broken markup, after which `--lenient` can go on.
    is_damage: bool,
    /// How many bytes of the message come before its remedies.
    cause_length: usize,
    source: Option<Arc<io::Error>>,
}

impl Error {
    /// An error with no place yet. The reader adds one to errors that concern the input.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            cause_length: message.len(),
            message,
            place: None,
            is_damage: false,
            source: None,
        }))
    }

    /// What sort of trouble this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause and its remedy, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where in the input it happened.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// The failure of the system or of a reader behind it. [`source`](std::error::Error::source) gives the same.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.0.source.as_deref()
    }

    /// The message without what `with_remedy` has added.
    pub(crate) fn cause(&self) -> &str {
        &self.0.message[..self.0.cause_length]
    }

    pub(crate) fn has_remedy(&self) -> bool {
        self.0.cause_length < self.0.message.len()
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn malformed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, message)
    }

    /// Malformed input that `--lenient` may read past.
    pub(crate) fn damage(message: impl Into<String>) -> Self {
        let mut error = Self::malformed(message);
        error.0.is_damage = true;
        error
    }

    pub(crate) fn is_damage(&self) -> bool {
        self.0.is_damage
    }

    /// A helper has met what only the ordering thread can deal with. Nobody sees this error.
    pub(crate) fn declined() -> Self {
        Self::limit("a helper has left this to the ordering thread")
    }

    pub(crate) fn no_thread(error: std::io::Error) -> Self {
        Self::io("cannot start a thread", &error).with_remedy("use -j 1")
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    #[cold]
    pub(crate) fn too_deep(limit: usize) -> Self {
        Self::limit(format!("elements nest deeper than the depth limit of {limit}; raise it with --max-depth"))
    }

    pub(crate) fn dtd(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Dtd, message)
    }

    /// The limit error for something that must be whole in memory.
    pub(crate) fn over_budget(what: &str) -> Self {
        Self::limit(format!("{what} does not fit the memory budget; raise -m"))
    }

    pub(crate) fn io(subject: impl fmt::Display, cause: &io::Error) -> Self {
        let text = cause.to_string();
        let plain = text.split(" (os error").next().unwrap_or(&text);
        let mut error = Self::new(ErrorKind::Io, format!("{}: {plain}", printable(&subject.to_string())));
        // An `io::Error` cannot be cloned, but its code or its kind and text can.
        let copy =
            cause.raw_os_error().map_or_else(|| io::Error::new(cause.kind(), plain), io::Error::from_raw_os_error);
        error.0.source = Some(Arc::new(copy));
        error
    }

    pub(crate) fn needs_place(&self) -> bool {
        self.0.place.is_none() && !matches!(self.0.kind, ErrorKind::Io | ErrorKind::ClosedPipe)
    }

    pub(crate) fn at(mut self, place: Place) -> Self {
        self.0.place.get_or_insert(place);
        self
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn with_remedy(mut self, remedy: &str) -> Self {
        self.0.message = format!("{}; {remedy}", self.0.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.0.place {
            Some(place) => write!(f, "{place}: {}", self.0.message),
            None => f.write_str(&self.0.message),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.io_error().map(|error| error as _)
    }
}

/// A user's text made fit for a one-line message: shortened, with controls escaped.
pub(crate) fn shown(bytes: &[u8]) -> String {
    const LONGEST: usize = 80;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(4 * LONGEST + 4)]);
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(&text),
    }
}

/// Whether a terminal would obey this character rather than show it: a control, or a change of direction.
pub(crate) fn steers_terminal(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// `text` with an escape for each character that would steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut line = String::new();
    for character in text.chars() {
        if steers_terminal(character) {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line
}

/// `text` as one word of a shell command, for a hint that is meant to be pasted.
pub(crate) fn quoted(text: &str) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || "/@:._-".contains(character);
    if !text.is_empty() && text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', "'\\''"))
    }
}
