//! `xcat --c14n`: Canonical XML 1.0, with comments.

use crate::base::byte_set::ByteSet;
use crate::base::error::Result;
use crate::base::escape::{Position, unescape};
use crate::base::lexical::split_name;
use crate::io::Output;
use crate::sax::{Event, Kind, Scope, Siblings, Subtree, TokenKind};

const CHANGED_IN_TEXT: ByteSet<4> = ByteSet { below: 0, one_of: *b"&<>\r" };
const CHANGED_IN_ATTRIBUTE: ByteSet<3> = ByteSet { below: b' ', one_of: *b"&<\"" };

/// Entities can make a run much longer than its chunk.
const LONGEST_RUN: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Canonicaliser {
    scope: Scope,
    depth: usize,
    has_root: bool,
    written: Vec<u8>,
    scratch: Vec<u8>,
}

fn escape<const N: usize>(mut value: &[u8], specials: [u8; N], out: &mut Vec<u8>) {
    while let [special, rest @ ..] = (ByteSet { below: 0, one_of: specials }).copy_until(value, out) {
        match special {
            b'&' => out.extend_from_slice(b"&amp;"),
            b'<' => out.extend_from_slice(b"&lt;"),
            b'>' => out.extend_from_slice(b"&gt;"),
            b'"' => out.extend_from_slice(b"&quot;"),
            space => out.extend_from_slice(format!("&#x{space:X};").as_bytes()),
        }
        value = rest;
    }
}

/// Where an attribute stands in its tag.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank<'a> {
    Declaration,
    Unqualified,
    /// Its namespace and its local name.
    Qualified(&'a [u8], &'a [u8]),
}

/// Whether an element is spelt `<name>text</name>`, with nothing to change in its text.
fn is_canonical_leaf(tape: &Subtree, index: usize) -> bool {
    if !tape.is_plain_leaf(index) {
        return false;
    }
    let text = tape.leaf_text(index);
    let tags = 2 * tape.name_length(index) + "<></>".len();
    tape.extent(index).len() == tags + text.len() && !CHANGED_IN_TEXT.occurs_within(tape.bytes(), text)
}

impl Canonicaliser {
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.depth += 1;
        self.has_root = true;
        self.scope.open(tag, self.depth)?;
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let (prefix, local) = split_name(attribute.name.bytes);
            let rank = match attribute.declared_prefix() {
                Some(b"xml") => continue,
                // Only the declarations that change anything stay.
                Some(prefix) if *attribute.decoded()? == *self.scope.uri_at(prefix, self.depth - 1) => continue,
                Some(_) => Rank::Declaration,
                None if prefix.is_empty() || self.scope.uri(prefix).is_empty() => Rank::Unqualified,
                None => Rank::Qualified(self.scope.uri(prefix), local),
            };
            // The first bytes of two names nearly always settle their order.
            let head = u128::from_be_bytes(attribute.name.head.to_bytes());
            attributes.push((rank, head, attribute.name.bytes, attribute.quoted));
        }
        attributes.sort_unstable();
        self.written.push(b'<');
        self.written.extend_from_slice(tag.name());
        for (_, _, name, quoted) in attributes {
            self.written.push(b' ');
            self.written.extend_from_slice(name);
            self.written.extend_from_slice(b"=\"");
            if CHANGED_IN_ATTRIBUTE.occurs_in(quoted) {
                self.scratch.clear();
                unescape(quoted, Position::Attribute, &mut self.scratch)?;
                escape(&self.scratch, *b"&<\"\t\n\r", &mut self.written);
            } else {
                self.written.extend_from_slice(quoted);
            }
            self.written.push(b'"');
        }
        self.written.push(b'>');
        Ok(())
    }

    fn end(&mut self, name: &[u8]) {
        self.scope.close(self.depth);
        self.depth -= 1;
        self.written.extend_from_slice(b"</");
        self.written.extend_from_slice(name);
        self.written.push(b'>');
    }

    #[inline]
    fn text(&mut self, text: &Event) -> Result<()> {
        if CHANGED_IN_TEXT.occurs_in(text.content()) {
            escape(text.value(&mut self.scratch)?, CHANGED_IN_TEXT.one_of, &mut self.written);
        } else {
            self.written.extend_from_slice(text.content());
        }
        Ok(())
    }

    /// Takes children of the innermost open element, with the effect that their events would have.
    pub(super) fn siblings(&mut self, siblings: &mut Siblings, output: &mut Output) -> Result<()> {
        siblings.allow_only_white_space();
        while self.written.len() < LONGEST_RUN
            && let Some(sibling) = siblings.peek()
        {
            self.text(&Event::new(Kind::Text, siblings.text_before(sibling)))?;
            self.element(&siblings.tree(sibling))?;
            siblings.take(sibling);
        }
        self.flush(output)
    }

    fn element(&mut self, tape: &Subtree) -> Result<()> {
        let mut index = 0;
        while index < tape.size() {
            if index > 0 {
                self.text(&Event::new(Kind::Text, tape.text_before(index)))?;
            }
            match tape.kind(index) {
                TokenKind::Start if is_canonical_leaf(tape, index) => {
                    self.written.extend_from_slice(&tape.bytes()[tape.extent(index)]);
                    // A leaf is two tokens.
                    index += 1;
                }
                TokenKind::Start => {
                    let tag = tape.tag(index);
                    self.start(&tag)?;
                    if tag.is_empty_tag() {
                        self.end(tag.name());
                    }
                }
                TokenKind::End => self.end(&tape.bytes()[tape.range(index).start + 2..][..tape.name_length(index)]),
                _ => self.add(&tape.section(index))?,
            }
            index += 1;
        }
        Ok(())
    }

    pub(super) fn event(&mut self, event: &Event, output: &mut Output) -> Result<()> {
        self.add(event)?;
        self.flush(output)
    }

    fn flush(&mut self, output: &mut Output) -> Result<()> {
        output.write(&self.written)?;
        self.written.clear();
        Ok(())
    }

    fn add(&mut self, event: &Event) -> Result<()> {
        match event.kind() {
            Kind::Start => self.start(event)?,
            Kind::End => self.end(event.name()),
            Kind::Text | Kind::CData if self.depth > 0 => self.text(event)?,
            Kind::Comment | Kind::Instruction => self.remark(event)?,
            _ => {}
        }
        Ok(())
    }

    /// Outside the root, a line end stands between it and the root.
    fn remark(&mut self, event: &Event) -> Result<()> {
        let value = event.value(&mut self.scratch)?;
        let parts: &[&[u8]] = match event.kind() {
            Kind::Comment => &[b"<!--", value, b"-->"],
            _ => &[b"<?", event.name(), if value.is_empty() { b"" } else { b" " }, value, b"?>"],
        };
        if self.depth == 0 && self.has_root {
            self.written.push(b'\n');
        }
        for part in parts {
            self.written.extend_from_slice(part);
        }
        if self.depth == 0 && !self.has_root {
            self.written.push(b'\n');
        }
        Ok(())
    }
}
