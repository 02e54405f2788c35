//! What xselect is asked for.

/// What is printed of the matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Show {
    /// Elements as XML, and other nodes as values.
    #[default]
    Nodes,
    /// Values (`--text`).
    Values,
    /// Their number (`--count`).
    Count,
    /// Nothing; reading stops at the first (`-q`).
    Nothing,
    /// The names of the inputs that have one (`-l`).
    Files,
}

/// What to select.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A node that several match is printed once.
    pub paths: Vec<String>,
    /// What is printed of each match.
    pub show: Show,
    /// End each with NUL rather than LF (`-0`).
    pub null: bool,
    /// Stop after this many (`-n`).
    pub limit: Option<u64>,
    /// Put them all in an element of this name (`--wrap`).
    pub wrap: Option<String>,
    /// Take each input by itself, and put its name before what is printed of it (`-H`).
    pub with_names: bool,
    /// Colour the output for a terminal, if all of it is XML (`--color`).
    pub colour: bool,
    /// Leave out the matches that lie inside another (`--outermost`).
    pub outermost: bool,
    /// What is written for each match (`--template`): XML, or plain text if values are shown.
    pub template: Option<String>,
    /// Put its line and a colon before each match (`--line-number`).
    pub with_lines: bool,
    /// How many siblings are printed before each match (`-B`).
    pub before: u32,
    /// How many siblings are printed after each match (`-A`).
    pub after: u32,
}

impl Options {
    pub(super) fn is_by_input(&self) -> bool {
        self.with_names || self.show == Show::Files
    }

    pub(super) fn has_context(&self) -> bool {
        self.before > 0 || self.after > 0
    }

    pub(super) fn separator(&self) -> u8 {
        if self.null { 0 } else { b'\n' }
    }
}
