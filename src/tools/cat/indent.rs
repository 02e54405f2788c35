//! `xcat --indent` and `--minify`.
//!
//! An element with any text of its own must be left alone, and that may show only at its end. So
//! each top-level element is queued whole, with a note on each start tag, before it is written.
//! A run of whole elements on the tape is queued as one event, with its new layout as the note.

use crate::base::error::Result;
use crate::base::name_map::{Name, NameMap};
use crate::dtd::{Content, Dtd};
use crate::io::{Budget, Output};
use crate::sax::{DocumentType, Event, EventQueue, Kind, Siblings, Subtree, TokenKind};
use std::sync::Arc;

const LEAVE_ALONE: u8 = 1;

/// A run ends when its layout has so many bytes, and has no element that could need more spaces than this.
const LONGEST_RUN: usize = 1 << 20;

/// An open element while it is being queued.
struct Open {
    note: u64,
    has_markup: bool,
    is_left_alone: bool,
    since_child: SinceChild,
    /// Two child elements have only spaces between them.
    has_words: bool,
}

/// What has come since an element's last child element.
#[derive(Clone, Copy, PartialEq)]
enum SinceChild {
    NoChild,
    Nothing,
    Spaces,
    LineEnd,
}

impl Open {
    fn new(tag: &Event, note: u64) -> Self {
        let is_left_alone =
            tag.attributes().any(|attribute| attribute.name.bytes == b"xml:space" && attribute.quoted != b"default");
        Self { note, has_markup: false, is_left_alone, since_child: SinceChild::NoChild, has_words: false }
    }

    fn add_element(&mut self) {
        self.has_markup = true;
        self.has_words |= self.since_child == SinceChild::Spaces;
        self.since_child = SinceChild::Nothing;
    }

    fn add_text(&mut self, text: &[u8]) {
        if !text.is_empty() {
            self.add(&Event::new(Kind::Text, text));
        }
    }

    /// Takes an event of its own content.
    #[inline]
    fn add(&mut self, event: &Event) {
        self.is_left_alone |= event.is_significant_text();
        match event.kind() {
            Kind::Start => self.add_element(),
            Kind::Comment | Kind::Instruction => self.has_markup = true,
            Kind::Text if matches!(self.since_child, SinceChild::Nothing | SinceChild::Spaces) => {
                let ends_line = event.raw().iter().any(|byte| matches!(byte, b'\n' | b'\r'));
                self.since_child = if ends_line { SinceChild::LineEnd } else { SinceChild::Spaces };
            }
            _ => {}
        }
    }

    /// Asked at its end. Without a declaration, a space between two elements may be one between words.
    fn must_stay(&self, name: Name, is_mixed: &NameMap<bool>) -> bool {
        self.is_left_alone || !self.has_markup || is_mixed.get(name).copied().unwrap_or(self.has_words)
    }
}

pub(super) struct Indenter {
    queue: EventQueue,
    /// Room for the layout of a run.
    lines: Vec<u8>,
    open: Vec<Open>,
    dtd: Option<Arc<Dtd>>,
    /// The elements that it declares, and whether each has mixed content.
    is_mixed: NameMap<bool>,
    formatter: Formatter,
}

struct Formatter {
    /// `None` puts each top-level element on one line.
    width: Option<usize>,
    depth: usize,
    /// The depth of the element that is being copied as it is.
    verbatim: Option<usize>,
}

impl Indenter {
    pub(super) fn new(width: Option<usize>, budget: Budget) -> Self {
        Self {
            queue: EventQueue::new(budget),
            lines: Vec::new(),
            open: Vec::new(),
            dtd: None,
            is_mixed: NameMap::default(),
            formatter: Formatter { width, depth: 0, verbatim: None },
        }
    }

    pub(super) fn document(&mut self, declared: &DocumentType) {
        if declared.dtd.as_ref().map(Arc::as_ptr) == self.dtd.as_ref().map(Arc::as_ptr) {
            return;
        }
        self.dtd = declared.dtd.clone();
        self.is_mixed = NameMap::default();
        for element in
            self.dtd.iter().flat_map(|dtd| &dtd.elements).filter(|element| !matches!(element.content, Content::Any))
        {
            self.is_mixed.get_or_insert_with(Name::new(&element.name), || matches!(element.content, Content::Mixed(_)));
        }
    }

    /// A tag of the new root, which is known to hold no text.
    pub(super) fn wrapper(&mut self, kind: Kind, tag: &[u8], output: &mut Output) -> Result<()> {
        self.formatter.write(&Event::new(kind, tag), false, output)
    }

    pub(super) fn event(&mut self, event: &Event, output: &mut Output) -> Result<()> {
        let note = self.queue.push(event, if event.kind() == Kind::Start { &[0] } else { &[] })?;
        if let Some(parent) = self.open.last_mut() {
            parent.add(event);
        }
        if event.kind() == Kind::Start {
            self.open.push(Open::new(event, note));
        } else if let Some(element) = self.open.pop_if(|_| event.kind() == Kind::End)
            && element.must_stay(event.key(), &self.is_mixed)
        {
            self.queue.amend(element.note, &[LEAVE_ALONE])?;
        }
        if !self.open.is_empty() {
            return Ok(());
        }
        self.queue.drain(|event, note| match note {
            [] | [_] => self.formatter.write(event, note == [LEAVE_ALONE], output),
            _ if self.formatter.verbatim.is_some() => output.write(event.raw()),
            lines => output.write(lines),
        })
    }

    /// Takes children of the innermost open element, with the effect that their events would have.
    pub(super) fn siblings(&mut self, siblings: &mut Siblings) -> Result<()> {
        let depth = self.formatter.depth + self.open.len();
        let width = self.formatter.width.unwrap_or(0);
        let start = siblings.offset();
        siblings.allow_only_white_space();
        self.lines.clear();
        while self.lines.len() < LONGEST_RUN
            && let Some(parent) = self.open.last_mut()
            && let Some(sibling) = siblings.peek().filter(|sibling| !sibling.is_copy())
        {
            let tape = siblings.tree(sibling);
            if width.saturating_mul(depth + tape.size() / 4).saturating_mul(tape.size()) > LONGEST_RUN {
                break;
            }
            parent.add_text(&siblings.bytes()[siblings.offset()..siblings.start_of(sibling)]);
            parent.add_element();
            self.lay_out(&tape, depth);
            siblings.take(sibling);
        }
        if !self.lines.is_empty() {
            self.queue.push(&Event::new(Kind::Raw, &siblings.bytes()[start..siblings.offset()]), &self.lines)?;
        }
        Ok(())
    }

    /// Appends the lines of a whole element.
    fn lay_out(&mut self, tape: &Subtree, mut depth: usize) {
        let mut token = 0;
        while token < tape.size() {
            match tape.kind(token) {
                TokenKind::Start if self.must_stay(tape, token) => {
                    self.add_line(depth, &tape.bytes()[tape.extent(token)]);
                    token = tape.after(token);
                    continue;
                }
                TokenKind::Start => {
                    self.add_line(depth, &tape.bytes()[tape.range(token)]);
                    depth += 1;
                }
                TokenKind::End => {
                    depth -= 1;
                    self.add_line(depth, &tape.bytes()[tape.range(token)]);
                }
                TokenKind::Comment => self.add_line(depth, &tape.bytes()[tape.range(token)]),
                TokenKind::CData | TokenKind::Odd => {}
            }
            token += 1;
        }
    }

    fn add_line(&mut self, depth: usize, markup: &[u8]) {
        self.lines.resize(self.lines.len() + depth * self.formatter.width.unwrap_or(0), b' ');
        self.lines.extend_from_slice(markup);
        if self.formatter.width.is_some() {
            self.lines.push(b'\n');
        }
    }

    fn must_stay(&self, tape: &Subtree, token: usize) -> bool {
        let inside = tape.inside(token);
        if inside.is_empty() {
            return true;
        }
        let mut element = Open::new(&tape.tag(token), 0);
        for child in tape.children(token) {
            element.add_text(tape.text_before(child));
            match tape.kind(child) {
                TokenKind::Start => element.add_element(),
                _ => element.add(&tape.section(child)),
            }
        }
        element.add_text(tape.text_before(inside.end));
        element.must_stay(tape.key(token), &self.is_mixed)
    }
}

impl Formatter {
    fn write(&mut self, event: &Event, is_left_alone: bool, output: &mut Output) -> Result<()> {
        self.depth -= usize::from(event.kind() == Kind::End);
        if self.verbatim.is_none() {
            if event.is_character_data() || event.raw().is_empty() {
                return Ok(());
            }
            for _ in 0..self.depth * self.width.unwrap_or(0) {
                output.write(b" ")?;
            }
            self.verbatim = is_left_alone.then_some(self.depth);
        }
        output.write(event.raw())?;
        self.verbatim.take_if(|depth| *depth == self.depth && event.kind() == Kind::End);
        self.depth += usize::from(event.kind() == Kind::Start);
        let ends_line = self.width.is_some() || (self.depth == 0 && event.kind() == Kind::End);
        if self.verbatim.is_none() && ends_line { output.write(b"\n") } else { Ok(()) }
    }
}
