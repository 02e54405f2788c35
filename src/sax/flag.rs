//! The bits that a token of the tape and an event have besides their kind.

pub(crate) const EMPTY_TAG: u8 = 1;
/// The tag may declare a namespace.
pub(crate) const XMLNS: u8 = 2;
pub(crate) const OPENS_CDATA: u8 = 4;
pub(crate) const CLOSES_CDATA: u8 = 8;
pub(crate) const FROM_ENTITY: u8 = 16;
/// White space, though written with references.
pub(crate) const BLANK: u8 = 32;
/// It holds a reference to an entity that could not be expanded.
pub(crate) const UNRESOLVED: u8 = 64;
/// A start tag whose element is known to be complete.
pub(crate) const WHOLE: u8 = 128;
/// On a tag, which has no use for `OPENS_CDATA`: `--lenient` keeps only a part of its element.
pub(crate) const TORN: u8 = OPENS_CDATA;
/// On text, which has no use for `XMLNS`: it has no value, and only marks an end of an entity for `-i`.
pub(crate) const MARK: u8 = XMLNS;
/// On text, which has no use for `EMPTY_TAG`: a reference that `--lenient` takes for its own value.
pub(crate) const AS_WRITTEN: u8 = EMPTY_TAG;
/// On a start tag, which has no use for `CLOSES_CDATA`: the next token is its end tag, and the text between is its
/// own value.
pub(crate) const PLAIN_LEAF: u8 = CLOSES_CDATA;
/// On a start tag, which has no use for `BLANK`: it has `Aliases`.
pub(crate) const ALIASED: u8 = BLANK;
