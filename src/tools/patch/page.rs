//! Copies what lies between the records, and keeps open the place where new ones go.
//!
//! That is after the last record, so all that follows a record waits until another comes or the input ends.

use crate::base::error::{Error, Result};
use crate::base::lexical::name_length;
use crate::io::{Output, SpillBuffer};
use crate::records::gatherer::NO_NAMESPACE;
use crate::sax::{Attributes, Event, Kind, Scope, Sink, Writer};
use std::ops::Range;

/// No more white space goes with a record, and no longer a start tag is rid of its declarations.
const LONGEST: usize = 64 << 10;

/// Where new records go if there is no old one: at the end of an element.
struct Home {
    /// In `waiting`: where its content ends, less any white space. An empty-element tag has its `/>` there.
    at: u64,
    /// The name of such a tag.
    empty_tag: Option<Vec<u8>>,
    indent: Vec<u8>,
    scope: Scope,
}

pub(super) struct Page<'a, 'o> {
    pub(super) writer: Writer<'a, 'o>,
    /// What has come since the last record, but for the white space at its end.
    waiting: SpillBuffer,
    blank: Vec<u8>,
    is_in_text: bool,
    /// The declarations in force, and how many elements are open.
    pub(super) scope: Scope,
    pub(super) depth: usize,
    /// The line end and the spaces before the last record, and the declarations around it if those are others now.
    indent: Vec<u8>,
    last_scope: Option<Scope>,
    has_record: bool,
    /// The name of the records' parent, if their path says it; otherwise they go into the root.
    parent: Option<String>,
    are_top_level: bool,
    home: Option<Home>,
    /// The name of the last start tag if it was an empty-element tag, and else the indent of the last tag.
    last_tag: (Option<Vec<u8>>, Vec<u8>),
}

/// From the last line end on.
fn last_line(blank: &[u8]) -> &[u8] {
    let start = memchr::memrchr2(b'\n', b'\r', blank).unwrap_or(0);
    &blank[start - usize::from(start > 0 && blank[start - 1..].starts_with(b"\r\n"))..]
}

impl<'a, 'o> Page<'a, 'o> {
    /// `path` is that of the records.
    pub(super) fn new(output: &'a mut Output<'o>, path: &str, waiting: SpillBuffer) -> Self {
        let steps: Vec<_> = path
            .split('|')
            .next()
            .unwrap_or(path)
            .trim()
            .split('/')
            .map(|step| step.split('[').next().unwrap_or(step))
            .collect();
        let parent =
            steps.iter().rev().nth(1).filter(|name| !name.is_empty() && name_length(name.as_bytes()) == name.len());
        let (blank, scope, indent, last_scope, home, last_tag) = Default::default();
        Self {
            writer: Writer::new(output),
            waiting,
            blank,
            is_in_text: false,
            scope,
            depth: 0,
            indent,
            last_scope,
            has_record: false,
            parent: parent.map(|name| name.to_string()),
            are_top_level: matches!(steps[..], ["", _]),
            home,
            last_tag,
        }
    }

    #[inline]
    pub(super) fn outside(&mut self, event: &Event) -> Result<()> {
        if event.is_blank() && !self.is_in_text && self.blank.len() < LONGEST {
            self.blank.extend_from_slice(event.raw());
            return Ok(());
        }
        self.is_in_text = event.is_character_data();
        match event.kind() {
            Kind::Start => self.start(event)?,
            Kind::End => self.end(event),
            _ => {}
        }
        self.waiting.append(&self.blank)?;
        self.blank.clear();
        self.waiting.append(event.raw())
    }

    fn start(&mut self, tag: &Event) -> Result<()> {
        self.keep_last_scope();
        self.depth += 1;
        if !self.has_record {
            self.last_tag = (tag.is_empty_tag().then(|| tag.name().into()), last_line(&self.blank).into());
        }
        self.scope.open(tag, self.depth)
    }

    fn end(&mut self, tag: &Event) {
        self.keep_last_scope();
        let is_home = self.parent.as_ref().map_or(self.depth == 1, |name| name.as_bytes() == tag.name());
        if is_home && !self.has_record && !self.are_top_level {
            let empty_tag = self.last_tag.0.clone().filter(|_| tag.raw().is_empty());
            let mut indent = last_line(&self.blank).to_vec();
            // The last tag in it shows how deep its children are indented, or else they go two spaces deeper.
            if self.last_tag.1.len() > indent.len() && !indent.is_empty() {
                indent.clone_from(&self.last_tag.1);
            } else if !indent.is_empty() {
                indent.extend_from_slice(b"  ");
            }
            let at = self.waiting.len() - if empty_tag.is_some() { 2 } else { 0 };
            self.home = Some(Home { at, empty_tag, indent, scope: self.scope.clone() });
        } else if !self.has_record && !self.blank.is_empty() {
            self.last_tag.1 = last_line(&self.blank).into();
        }
        self.scope.close(self.depth);
        self.depth = self.depth.saturating_sub(1);
    }

    fn keep_last_scope(&mut self) {
        if self.has_record && self.last_scope.is_none() {
            self.last_scope = Some(self.scope.clone());
        }
    }

    /// Writes all that comes before a record, but for the white space that goes if the record does.
    #[inline]
    pub(super) fn begin_record(&mut self) -> Result<()> {
        if !self.waiting.is_empty() {
            self.waiting.drain(|bytes| self.writer.put(bytes))?;
        }
        if self.indent != self.blank {
            last_line(&self.blank).clone_into(&mut self.indent);
        }
        if self.indent.is_empty() && self.depth == 0 {
            self.indent.push(b'\n');
        }
        (self.has_record, self.is_in_text, self.last_scope) = (true, false, None);
        Ok(())
    }

    /// The record stays, or another takes its place.
    #[inline]
    pub(super) fn keep_record(&mut self) -> Result<()> {
        self.writer.put(&self.blank)?;
        self.blank.clear();
        Ok(())
    }

    pub(super) fn drop_record(&mut self) {
        self.blank.clear();
        self.writer.cut();
    }

    /// Writes a new record on a line of its own, if its neighbours have one.
    pub(super) fn add(&mut self, store: &SpillBuffer, record: Range<u64>) -> Result<()> {
        if self.writer.output.is_begun() {
            self.writer.put(&self.indent)?;
        } else if self.has_record && self.blank.is_empty() && self.last_scope.is_none() {
            // It takes the first line from the record that follows.
            self.blank.clone_from(&self.indent);
        }
        self.put(store, record)
    }

    /// Writes a record from elsewhere, less the declarations that hold here anyway.
    pub(super) fn put(&mut self, store: &SpillBuffer, record: Range<u64>) -> Result<()> {
        let scope = self.last_scope.as_ref().unwrap_or(&self.scope);
        let mut head = vec![0; (record.end - record.start).min(LONGEST as u64) as usize];
        store.read_at(record.start, &mut head)?;
        let mut at = 1 + name_length(&head[1..]);
        self.writer.put(&head[..at])?;
        // The declarations that it took along come first, and then any mark.
        let end = memchr::memchr(NO_NAMESPACE, &head).unwrap_or(head.len());
        for attribute in Attributes::new(&head[at..end]) {
            let is_in_force = attribute.declared_prefix().is_some_and(|prefix| scope.uri(prefix) == attribute.quoted);
            self.writer.put(if is_in_force { b"" } else { attribute.raw })?;
            at += attribute.raw.len();
        }
        let undeclaration: &[u8] = if scope.uri(b"").is_empty() { b"" } else { b" xmlns=\"\"" };
        store.copy(record.start + at as u64..record.end, |bytes| {
            for (index, piece) in bytes.split(|&byte| byte == NO_NAMESPACE).enumerate() {
                self.writer.output.write_all(&[if index > 0 { undeclaration } else { b"" }, piece])?;
            }
            Ok(())
        })
    }

    /// Has `add` write the records that go last, if `has_more`, and then writes the rest.
    pub(super) fn finish(&mut self, has_more: bool, add: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (mut at, mut closing) = (0, Vec::new());
        if has_more && !self.has_record {
            let home = match (self.home.take(), &self.parent) {
                (Some(home), _) => home,
                (None, Some(name)) => {
                    return Err(Error::usage(format!("the input has no <{name}> to put the new records in")));
                }
                (None, None) => {
                    Home { at: self.waiting.len(), empty_tag: None, indent: b"\n".into(), scope: Scope::default() }
                }
            };
            self.waiting.copy(0..home.at, |bytes| self.writer.put(bytes))?;
            (at, self.indent, self.last_scope) = (home.at, home.indent, Some(home.scope));
            if let Some(name) = home.empty_tag {
                self.writer.put(b">")?;
                (at, closing) = (at + 2, [b"</", &name[..], b">"].concat());
            }
        }
        self.keep_last_scope();
        add(self)?;
        self.writer.put(&closing)?;
        self.waiting.copy(at..self.waiting.len(), |bytes| self.writer.put(bytes))?;
        self.writer.put(&self.blank)
    }
}
