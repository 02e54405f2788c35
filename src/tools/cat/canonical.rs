//! `xcat --c14n`: Canonical XML 1.0, with comments.

use crate::base::byte_set::ByteSet;
use crate::base::error::Result;
use crate::base::lexical::split_name;
use crate::io::Output;
use crate::sax::{Event, Kind, Scope};

const CHANGED_IN_TEXT: ByteSet<4> = ByteSet { below: 0, one_of: *b"&<>\r" };

#[derive(Default)]
pub(super) struct Canonicaliser {
    scope: Scope,
    depth: usize,
    has_root: bool,
    written: Vec<u8>,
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

impl Canonicaliser {
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.depth += 1;
        self.has_root = true;
        self.scope.open(tag, self.depth)?;
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let name = attribute.name.bytes;
            let value = attribute.decoded()?;
            let (prefix, local) = split_name(attribute.name.bytes);
            let uri = if prefix.is_empty() { &[] } else { self.scope.uri(prefix) };
            // Declarations come first, and only those that change anything.
            let order = match attribute.declared_prefix() {
                Some(prefix) if prefix == b"xml" || *value == *self.scope.uri_at(prefix, self.depth - 1) => continue,
                Some(prefix) => (None, prefix),
                None => (Some(uri), if uri.is_empty() { name } else { local }),
            };
            attributes.push((order, name, value));
        }
        attributes.sort_unstable();
        self.written.push(b'<');
        self.written.extend_from_slice(tag.name());
        for (_, name, value) in attributes {
            self.written.push(b' ');
            self.written.extend_from_slice(name);
            self.written.extend_from_slice(b"=\"");
            escape(&value, *b"&<\"\t\n\r", &mut self.written);
            self.written.push(b'"');
        }
        self.written.push(b'>');
        Ok(())
    }

    pub(super) fn event(&mut self, event: &Event, output: &mut Output) -> Result<()> {
        if event.kind() == Kind::Text && self.depth > 0 && !CHANGED_IN_TEXT.occurs_in(event.content()) {
            return output.write(event.content());
        }
        let mut scratch = Vec::new();
        let value = event.value(&mut scratch)?;
        let name = event.name();
        let parts: &[&[u8]] = match event.kind() {
            Kind::Start => {
                self.start(event)?;
                output.write(&self.written)?;
                self.written.clear();
                return Ok(());
            }
            Kind::End => {
                self.scope.close(self.depth);
                self.depth -= 1;
                output.write(b"</")?;
                output.write(name)?;
                return output.write(b">");
            }
            Kind::Text | Kind::CData if self.depth > 0 => {
                escape(value, CHANGED_IN_TEXT.one_of, &mut self.written);
                &[]
            }
            Kind::Comment => &[b"<!--", value, b"-->"],
            Kind::Instruction => &[b"<?", name, if value.is_empty() { b"" } else { b" " }, value, b"?>"],
            _ => return Ok(()),
        };
        let line_end =
            |is_after_root: bool| if self.depth == 0 && self.has_root == is_after_root { &b"\n"[..] } else { b"" };
        output.write_all(&[&self.written, line_end(true)])?;
        self.written.clear();
        output.write_all(parts)?;
        output.write(line_end(false))
    }
}
