//! Decides whether the white space in an element is content or indentation, by the rule of `xcat --minify`.

const HAS_BLANK: u32 = 1;
const HAS_LINE_BREAK: u32 = 2;
const HAS_MARKUP: u32 = 4;
const HAS_TEXT: u32 = 8;
const HAS_ELEMENT: u32 = 16;
/// Two child elements have only spaces between them, as words do.
const HAS_WORDS: u32 = 32;
/// By `xml:space`.
const PRESERVES: u32 = 64;
/// These two are of what has come since the last child element.
const GAP_HAS_BLANK: u32 = 128;
const GAP_HAS_LINE_BREAK: u32 = 256;

/// What an element has had so far. They are bits of one number, since separate flags are slow to copy at each tag.
#[derive(Clone, Copy, Default)]
pub(super) struct Spacing(u32);

impl Spacing {
    /// The spacing of an element which has had nothing.
    pub(super) fn new(preserves: bool) -> Self {
        Self(if preserves { PRESERVES } else { 0 })
    }

    pub(super) fn preserves(self) -> bool {
        self.has_any(PRESERVES)
    }

    /// Whether it has a child element or an instruction.
    pub(super) fn has_markup(self) -> bool {
        self.has_any(HAS_MARKUP)
    }

    fn has_any(self, facts: u32) -> bool {
        self.0 & facts != 0
    }

    /// Takes one byte of white space.
    #[inline]
    pub(super) fn add_blank(&mut self, byte: u8) {
        self.0 |= HAS_BLANK | GAP_HAS_BLANK;
        if byte == b'\n' {
            self.0 |= HAS_LINE_BREAK | GAP_HAS_LINE_BREAK;
        }
    }

    pub(super) fn add_text(&mut self) {
        self.0 |= HAS_TEXT;
    }

    pub(super) fn add_instruction(&mut self) {
        self.0 |= HAS_MARKUP;
    }

    #[inline]
    pub(super) fn add_element(&mut self) {
        if self.0 & (HAS_ELEMENT | GAP_HAS_BLANK | GAP_HAS_LINE_BREAK) == HAS_ELEMENT | GAP_HAS_BLANK {
            self.0 |= HAS_WORDS;
        }
        self.0 &= !(GAP_HAS_BLANK | GAP_HAS_LINE_BREAK);
        self.0 |= HAS_ELEMENT | HAS_MARKUP;
    }

    /// At the element's end: whether no white space may be added to it or taken away.
    #[inline]
    pub(super) fn is_exact(self) -> bool {
        let is_only_spaces = self.0 & (HAS_BLANK | HAS_MARKUP | HAS_LINE_BREAK) == HAS_BLANK;
        self.has_any(HAS_TEXT | HAS_WORDS | PRESERVES) || is_only_spaces
    }

    /// At the element's end: whether it has white space that is content.
    #[inline]
    pub(super) fn has_significant_blank(self) -> bool {
        self.has_any(HAS_BLANK) && self.is_exact()
    }
}
