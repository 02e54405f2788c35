//! `--jsonml`: an element is an array of its name, an object of its attributes if it has any, and its content.

use crate::base::error::{Error, Result};
use crate::records::content::OnTape;
use crate::records::{Consumer, Content, Job, Record, Start};
use crate::sax::{Event, Subtree};
use crate::table::json::{push_escaped, push_string};
use crate::table::shape::{Declaration, Inherited, LeftOut};

/// A record with more markup than this is not held to see which declarations it needs. It takes them all.
const LONGEST_WAIT: usize = 64 << 10;

/// Where the declarations that the open record inherits are to go.
#[derive(Clone, Copy)]
struct Gap {
    /// Before the brace after its attributes, or else after its name.
    at: usize,
    has_attributes: bool,
    /// How much of the record's markup has come.
    size: usize,
}

#[derive(Default)]
pub(super) struct JsonMl {
    json: Vec<u8>,
    depth: usize,
    is_in_string: bool,
    /// The record is no element, and is written as a string.
    is_bare: bool,
    inherited: Inherited,
    gap: Option<Gap>,
    left_out: LeftOut,
    scratch: Vec<u8>,
}

impl JsonMl {
    fn end_string(&mut self) {
        if std::mem::take(&mut self.is_in_string) {
            self.json.push(b'"');
        }
    }

    /// Takes a piece of the record's markup.
    #[inline]
    fn see(&mut self, raw: &[u8]) {
        if self.gap.is_some() {
            self.inherited.see(raw);
            self.wait(raw.len());
        }
    }

    /// Fills the gap as soon as it is known what goes there.
    fn wait(&mut self, length: usize) {
        let Some(gap) = &mut self.gap else { return };
        gap.size += length;
        if gap.size > LONGEST_WAIT {
            self.inherited.need_all();
        }
        if !self.inherited.is_open() {
            self.fill_gap();
        }
    }

    fn fill_gap(&mut self) {
        let Some(Gap { at, has_attributes, .. }) = self.gap.take() else { return };
        let members = &mut self.scratch;
        members.clear();
        for Declaration { name, uri, .. } in self.inherited.needed() {
            members.extend_from_slice(if members.is_empty() && !has_attributes { b",{" } else { b"," });
            push_string(name, members);
            members.push(b':');
            push_string(uri, members);
        }
        if !members.is_empty() {
            if !has_attributes {
                members.push(b'}');
            }
            self.json.splice(at..at, members.iter().copied());
        }
    }
}

impl Content for JsonMl {
    fn start(&mut self, tag: &Event) -> Result<()> {
        if self.is_bare {
            let cause = "JsonML has no form for the root of a document";
            return Err(Error::usage(cause).with_remedy("without -e it writes the top-level elements"));
        }
        self.end_string();
        self.depth += 1;
        if tag.name().is_empty() {
            self.is_bare = true;
            self.is_in_string = true;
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
        if self.depth == 1 {
            self.gap = Some(Gap { at: self.json.len(), has_attributes, size: 0 });
        }
        if has_attributes {
            self.json.push(b'}');
        }
        if self.gap.is_some() {
            self.inherited.see_tag(tag);
            self.wait(tag.raw().len());
        }
        Ok(())
    }

    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        self.see(raw);
        if !value.is_empty() && !std::mem::replace(&mut self.is_in_string, true) {
            self.json.extend_from_slice(b",\"");
        }
        push_escaped(value, &mut self.json);
        Ok(())
    }

    fn remark(&mut self, raw: &[u8]) -> Result<()> {
        self.see(raw);
        self.left_out.remarks += 1;
        Ok(())
    }

    fn end(&mut self, raw: &[u8]) -> Result<()> {
        self.see(raw);
        self.end_string();
        self.depth -= 1;
        if !std::mem::take(&mut self.is_bare) {
            self.json.push(b']');
        }
        if self.depth == 0 {
            self.fill_gap();
            self.json.push(b'\n');
        }
        Ok(())
    }

    /// One search of the whole markup is quicker than one of each piece.
    fn record(&mut self, tape: &Subtree) -> OnTape<bool> {
        let extent = tape.extent(0);
        if extent.len() > LONGEST_WAIT {
            self.inherited.need_all();
        }
        self.inherited.see_whole(&tape.bytes()[extent]);
        Ok(false)
    }
}

impl Consumer for JsonMl {
    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        self.inherited.begin(start);
        Ok(())
    }

    fn content(&mut self) -> Option<&mut impl Content> {
        Some(self)
    }

    fn record(&mut self, _: &Record) -> Result<()> {
        Ok(())
    }
}

impl Job for JsonMl {
    type Part = (Vec<u8>, LeftOut);

    fn ready(&self) -> usize {
        self.gap.map_or(self.json.len(), |gap| gap.at)
    }

    fn take(&mut self) -> Result<Self::Part> {
        let held = self.json.split_off(self.ready());
        if let Some(gap) = &mut self.gap {
            gap.at = 0;
        }
        Ok((std::mem::replace(&mut self.json, held), std::mem::take(&mut self.left_out)))
    }
}
