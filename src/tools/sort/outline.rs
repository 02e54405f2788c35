//! `--ranges-from`: the tags around the records, which every part needs. What stands beside them goes into one part.

use crate::base::lexical::{is_blank, name_length};
use crate::sax::{Event, Kind};

#[derive(Default)]
pub(super) struct Outline {
    /// The start tags of the open elements. From the first record on, those of its ancestors.
    ancestors: Vec<Vec<u8>>,
    is_settled: bool,
    /// How many of those are still open.
    open: usize,
    /// The first start tag, if it is that of a root.
    root: Option<Vec<u8>>,
    /// How many bytes lie beside the records that are not white space, and how many of them are the ancestors' tags.
    kept_bytes: usize,
    tag_bytes: usize,
}

impl Outline {
    /// Takes bytes that are kept before or after the records.
    pub(super) fn keep(&mut self, bytes: &[u8]) {
        if !is_blank(bytes) {
            self.kept_bytes += bytes.len();
        }
    }

    /// Takes a tag that has been kept. `depth` counts its element too.
    pub(super) fn tag(&mut self, tag: &Event, depth: usize, is_root: bool) {
        if is_root && tag.kind() == Kind::Start {
            self.root = Some(tag.raw().to_vec());
        }
        match tag.kind() {
            Kind::Start if !self.is_settled => self.ancestors.push(tag.raw().to_vec()),
            Kind::End if !self.is_settled => _ = self.ancestors.pop(),
            Kind::End if depth == self.open => {
                self.open -= 1;
                self.tag_bytes += tag.raw().len();
            }
            _ => {}
        }
    }

    /// The first record has come, or the end.
    pub(super) fn settle(&mut self) {
        if std::mem::replace(&mut self.is_settled, true) {
            return;
        }
        self.open = self.ancestors.len();
        self.tag_bytes = self.ancestors.iter().map(Vec::len).sum();
        if self.ancestors.is_empty() {
            self.ancestors.extend(self.root.take());
        }
    }

    /// Whether more than the ancestors' tags stands before or after the records.
    pub(super) fn has_more(&self) -> bool {
        self.kept_bytes > self.tag_bytes
    }

    pub(super) fn start_tags(&self) -> Vec<u8> {
        self.ancestors.join(&b'\n')
    }

    pub(super) fn end_tags(&self) -> Vec<u8> {
        let mut tags = Vec::new();
        for tag in self.ancestors.iter().rev().filter(|tag| !tag.ends_with(b"/>")) {
            tags.extend([b"\n</", &tag[1..=name_length(&tag[1..])], b">"].concat());
        }
        tags.push(b'\n');
        tags
    }
}
