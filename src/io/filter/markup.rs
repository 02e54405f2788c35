//! Tells what each byte of well-formed XML belongs to.

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Syntax {
    #[default]
    Text,
    /// The delimiters and the name of a tag.
    Tag,
    /// The rest of a tag, outside quotes.
    Attribute,
    /// With its quotes.
    Value(u8),
    Comment,
    CData,
    Instruction,
}

#[derive(Default)]
pub(super) struct Lexer {
    pub(super) syntax: Syntax,
    /// The last bytes since the markup began, the latest lowest.
    recent: u128,
}

impl Lexer {
    #[inline]
    pub(super) fn step(&mut self, byte: u8) -> Syntax {
        use Syntax::*;
        self.recent = self.recent << 8 | u128::from(byte);
        let (own, next) = match (self.syntax, byte, self.recent.to_be_bytes()) {
            // A DOCTYPE has tags inside it.
            (Text | Tag | Attribute, b'<', _) => (Tag, Tag),
            (Tag | Attribute, b'>', _) | (Comment, _, [.., b'-', b'-', b'>']) => {
                (if self.syntax == Comment { Comment } else { Tag }, Text)
            }
            (CData, _, [.., b']', b']', b'>']) | (Instruction, _, [.., b'?', b'>']) => (self.syntax, Text),
            (Tag, _, [.., b'<', b'?']) => (Instruction, Instruction),
            (Tag, _, [.., b'<', b'!', b'[']) => (CData, CData),
            (Tag, _, [.., b'<', b'!', b'-', b'-']) => {
                self.recent = 0;
                (Comment, Comment)
            }
            (Tag, ..=b' ', _) => (Attribute, Attribute),
            (Attribute, b'/', _) => (Tag, Tag),
            (Attribute, b'"' | b'\'', _) => (Value(byte), Value(byte)),
            (Value(quote), ..) if byte == quote => (self.syntax, Attribute),
            (same, ..) => (same, same),
        };
        self.syntax = next;
        own
    }
}
