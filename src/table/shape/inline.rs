//! Writes mixed content as XML. Its spelling depends only on its names and values, so entities, CDATA sections and
//! the defaults of a DTD need no document around them.

use crate::base::escape::push_attribute;

#[derive(Default)]
pub(crate) struct InlineWriter {
    /// The last start tag lacks its `>`.
    is_in_tag: bool,
    /// How many `]` have come last.
    brackets: usize,
}

impl InlineWriter {
    fn end_tag(&mut self, out: &mut Vec<u8>) {
        if std::mem::take(&mut self.is_in_tag) {
            out.push(b'>');
        }
    }

    pub(crate) fn start(&mut self, name: &[u8], out: &mut Vec<u8>) {
        self.remark(b"<", out);
        out.extend_from_slice(name);
        self.is_in_tag = true;
    }

    pub(crate) fn attribute(&mut self, name: &[u8], value: &[u8], out: &mut Vec<u8>) {
        debug_assert!(self.is_in_tag);
        push_attribute(name, value, out);
    }

    /// It escapes no more than it must, so text that was written without references keeps its bytes.
    pub(crate) fn text(&mut self, value: &[u8], out: &mut Vec<u8>) {
        if !value.is_empty() {
            self.end_tag(out);
        }
        for &byte in value {
            match byte {
                b'&' => out.extend_from_slice(b"&amp;"),
                b'<' => out.extend_from_slice(b"&lt;"),
                b'>' if self.brackets >= 2 => out.extend_from_slice(b"&gt;"),
                b'\r' => out.extend_from_slice(b"&#13;"),
                _ => out.push(byte),
            }
            self.brackets = if byte == b']' { self.brackets + 1 } else { 0 };
        }
    }

    /// A comment or a processing instruction.
    pub(crate) fn remark(&mut self, raw: &[u8], out: &mut Vec<u8>) {
        self.end_tag(out);
        self.brackets = 0;
        out.extend_from_slice(raw);
    }

    pub(crate) fn end(&mut self, name: &[u8], out: &mut Vec<u8>) {
        self.brackets = 0;
        if std::mem::take(&mut self.is_in_tag) {
            return out.extend_from_slice(b"/>");
        }
        out.extend_from_slice(b"</");
        out.extend_from_slice(name);
        out.push(b'>');
    }
}
