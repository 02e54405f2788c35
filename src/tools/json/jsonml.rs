//! `--jsonml`: an element is an array of its name, an object of its attributes if it has any, and its content.

use crate::base::error::Result;
use crate::sax::Event;
use crate::table::json::{push_escaped, push_string};
use crate::table::shape::{Content, Job, LeftOut};

#[derive(Default)]
pub(super) struct JsonMl {
    json: Vec<u8>,
    depth: usize,
    is_in_string: bool,
    /// The item is no element, and is written as a string.
    is_bare: bool,
    left_out: LeftOut,
    scratch: Vec<u8>,
}

impl JsonMl {
    fn end_string(&mut self) {
        if std::mem::take(&mut self.is_in_string) {
            self.json.push(b'"');
        }
    }
}

impl Content for JsonMl {
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.end_string();
        self.depth += 1;
        if tag.name().is_empty() {
            (self.is_bare, self.is_in_string) = (true, true);
            self.json.push(b'"');
            return Ok(());
        }
        self.json.extend_from_slice(if self.depth > 1 { b",[" } else { b"[" });
        push_string(tag.name(), &mut self.json);
        let mut has_attributes = false;
        for attribute in tag.attributes() {
            self.json.extend_from_slice(if std::mem::replace(&mut has_attributes, true) { b"," } else { b",{" });
            push_string(attribute.name.bytes, &mut self.json);
            self.json.push(b':');
            push_string(attribute.value(&mut self.scratch)?, &mut self.json);
        }
        self.json.extend(has_attributes.then_some(b'}'));
        Ok(())
    }

    fn text(&mut self, value: &[u8], _: &[u8]) -> Result<()> {
        if !value.is_empty() && !std::mem::replace(&mut self.is_in_string, true) {
            self.json.extend_from_slice(b",\"");
        }
        push_escaped(value, &mut self.json);
        Ok(())
    }

    fn remark(&mut self, _: &[u8]) -> Result<()> {
        self.left_out.remarks += 1;
        Ok(())
    }

    fn end(&mut self, _: &[u8]) -> Result<()> {
        self.end_string();
        self.depth -= 1;
        self.json.extend((!std::mem::take(&mut self.is_bare)).then_some(b']'));
        self.json.extend((self.depth == 0).then_some(b'\n'));
        Ok(())
    }
}

impl Job for JsonMl {
    type Part = (Vec<u8>, LeftOut);

    fn ready(&self) -> usize {
        self.json.len()
    }

    fn take(&mut self) -> Self::Part {
        (std::mem::take(&mut self.json), std::mem::take(&mut self.left_out))
    }
}
