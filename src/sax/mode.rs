//! What a tool asks of the reader.

use std::hash::BuildHasher;

/// Holds the names of some attributes, and by chance a few others.
#[derive(Clone, Copy, Default)]
pub(crate) struct AttributeFilter([u64; 4]);

impl AttributeFilter {
    fn place_of(name: &[u8]) -> (usize, u64) {
        let hash = foldhash::quality::FixedState::default().hash_one(name) as usize;
        (hash / 64 % 4, 1 << (hash % 64))
    }

    pub(crate) fn add(&mut self, name: &[u8]) {
        let (word, bit) = Self::place_of(name);
        self.0[word] |= bit;
    }

    /// It also holds every name that has to do with namespaces, since those have other spellings and uses.
    pub(super) fn may_hold(self, name: &[u8]) -> bool {
        let (word, bit) = Self::place_of(name);
        self.0[word] & bit != 0 || name == b"xmlns" || (name.contains(&b':') && !name.starts_with(b"xml:"))
    }
}

/// What a tool needs of the reader, beyond the user's settings.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mode {
    /// Exactly one document, to the letter of the standard.
    pub(crate) one_document: bool,
    /// What a tool forgives is an error: no root, or a declaration that contradicts the bytes. No index is used.
    pub(crate) strict: bool,
    /// An input without an element is an error, as it is if `strict`.
    pub(crate) needs_root: bool,
    /// Pass attributes on as they are written.
    pub(crate) without_defaults: bool,
    /// The handler looks at no other attributes, so what a DTD says of those can be left out.
    pub(crate) only_attributes: Option<AttributeFilter>,
    /// The handler looks only at names and values, so it may be given tags that are spelt with their defaults.
    pub(crate) ignores_markup: bool,
    /// Read the external subset even if no reference needs it.
    pub(crate) whole_dtd: bool,
    /// Leave it to the handler to match tags, so that any depth takes no memory.
    pub(crate) stackless: bool,
    /// The handler may pass over elements, so an index can help.
    pub(crate) may_skip: bool,
    /// Read the external subset for its element declarations, if it can be read.
    pub(crate) wants_declarations: bool,
    pub(crate) prologs: Prologs,
    /// The inputs are copied into one stream, each with the prolog that it has.
    pub(crate) concatenates: bool,
    /// `--shard` has chosen whole files, so that one without an index is not to be cut again.
    pub(crate) shards_by_files: bool,
    /// The handler gets the landmarks of each input.
    pub(crate) counts_lines: bool,
    /// The handler must know from the first tag on whether an input is a log without a root.
    pub(crate) tells_logs: bool,
    /// The tool writes nothing before the end, and this is what the user of a live input can do about it.
    pub(crate) waits: Option<&'static str>,
}

impl Mode {
    pub(crate) const STACKLESS: Self = Self {
        one_document: false,
        strict: false,
        needs_root: false,
        without_defaults: true,
        only_attributes: None,
        ignores_markup: false,
        whole_dtd: false,
        stackless: true,
        may_skip: false,
        wants_declarations: false,
        prologs: Prologs::Kept,
        concatenates: false,
        shards_by_files: false,
        counts_lines: false,
        tells_logs: false,
        waits: None,
    };
}

/// Which DOCTYPEs the tool's output has. Markup that loses its own must mean the same without it, so
/// its tags get their attribute defaults, and an entity that nothing could declare becomes text.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Prologs {
    /// All of them, or the output is no XML.
    #[default]
    Kept,
    /// That of the first document.
    FirstOnly,
    /// Only a [`Preface`](super::Preface) from the first document, before a new root.
    Wrapped,
    /// Only a preface before each element that needs one.
    Lifted,
}
