//! `xcat --indent` and `--minify`.
//!
//! An element with any text of its own must be left alone, and that may show only at its end. So
//! each top-level element is queued whole, with a note on each start tag, before it is written.
//! Only the root of a large file is spared that, if a survey shows that it has no text.
//! A run of whole elements on the tape is queued as one event, in its new layout.

use super::lines::{Run, write_original};
use super::strip::stripped;
use crate::base::error::{Error, Result};
use crate::base::name_map::{Name, NameMap};
use crate::dtd::{Content, Dtd};
use crate::io::{Budget, Input, Output};
use crate::sax::{
    DocumentType, Event, EventQueue, Kind, Mode, Settings, Siblings, Subtree, TokenKind, is_worth_a_survey, survey_root,
};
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

fn preserves_space(tag: &Event) -> bool {
    tag.attributes().any(|attribute| attribute.name.bytes == b"xml:space" && attribute.quoted != b"default")
}

impl Open {
    fn new(is_left_alone: bool, note: u64) -> Self {
        Self { note, has_markup: false, is_left_alone, since_child: SinceChild::NoChild, has_words: false }
    }

    fn add_element(&mut self) {
        self.has_markup = true;
        self.has_words |= self.since_child == SinceChild::Spaces;
        self.since_child = SinceChild::Nothing;
    }

    #[inline]
    fn add_text(&mut self, text: &[u8]) {
        if !text.is_empty() && matches!(self.since_child, SinceChild::Nothing | SinceChild::Spaces) {
            let ends_line = text.iter().any(|byte| matches!(byte, b'\n' | b'\r'));
            self.since_child = if ends_line { SinceChild::LineEnd } else { SinceChild::Spaces };
        }
    }

    /// Takes an event of its own content.
    #[inline]
    fn add(&mut self, event: &Event) {
        self.is_left_alone |= event.is_significant_text();
        match event.kind() {
            Kind::Start => self.add_element(),
            Kind::Comment | Kind::Instruction => self.has_markup = true,
            Kind::Text => self.add_text(event.raw()),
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
    run: Run,
    open: Vec<Open>,
    dtd: Option<Arc<Dtd>>,
    /// The elements that it declares, and whether each has mixed content or preserves its white space.
    is_mixed: NameMap<bool>,
    formatter: Formatter,
    /// The next start tag is that of a root which holds only markup and its layout.
    awaits_surveyed_root: bool,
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
            run: Run::default(),
            open: Vec::new(),
            dtd: None,
            is_mixed: NameMap::default(),
            formatter: Formatter { width, depth: 0, verbatim: None },
            awaits_surveyed_root: false,
        }
    }

    /// Looks at the only input beforehand, if that pays.
    pub(super) fn survey(&mut self, input: &Input, mode: Mode, settings: &Settings) {
        let Some(twin) = is_worth_a_survey(input, settings).then(|| input.plain_twin()).flatten() else { return };
        let mut root = Open::new(false, 0);
        let admits = |event: &Event, depth: usize| {
            if depth == 1 {
                return !preserves_space(event);
            }
            root.add(event);
            !root.is_left_alone && !root.has_words
        };
        self.awaits_surveyed_root = survey_root(twin, mode, settings, admits) && root.has_markup;
    }

    /// With `is_stripped`, the tags will come without their prefixes.
    pub(super) fn document(&mut self, declared: &DocumentType, is_stripped: bool) {
        if declared.dtd.as_ref().map(Arc::as_ptr) == self.dtd.as_ref().map(Arc::as_ptr) {
            return;
        }
        self.dtd = declared.dtd.clone();
        self.is_mixed = NameMap::default();
        let Some(dtd) = &self.dtd else { return };
        let mut note = |name: &[u8], is_mixed: bool| {
            let name = if is_stripped { stripped(name) } else { name };
            *self.is_mixed.get_or_insert_with(Name::new(name), || false) |= is_mixed;
        };
        for element in dtd.elements.iter().filter(|element| !matches!(element.content, Content::Any)) {
            note(&element.name, matches!(element.content, Content::Mixed(_)));
        }
        // A tag has no default from an external subset.
        for attribute in dtd.attributes.iter().filter(|attribute| *attribute.name == *b"xml:space") {
            if attribute.default.as_deref().is_some_and(|value| value.trim_ascii() == b"preserve") {
                note(&attribute.element, true);
            }
        }
    }

    /// A tag of the new root, which is known to hold no text.
    pub(super) fn wrapper(&mut self, kind: Kind, tag: &[u8], output: &mut Output) -> Result<()> {
        self.formatter.write(&Event::new(kind, tag), false, output)
    }

    pub(super) fn event(&mut self, event: &Event, output: &mut Output) -> Result<()> {
        if event.kind() == Kind::Start
            && std::mem::take(&mut self.awaits_surveyed_root)
            && self.is_mixed.get(event.key()) != Some(&true)
        {
            return self.formatter.write(event, false, output);
        }
        if self.open.is_empty() && self.formatter.depth > 0 && event.is_significant_text() {
            return Err(Error::usage("the file has changed while it was read"));
        }
        let note = self.queue.push(event, if event.kind() == Kind::Start { &[0] } else { &[] })?;
        if let Some(parent) = self.open.last_mut() {
            parent.add(event);
        }
        if event.kind() == Kind::Start {
            self.open.push(Open::new(preserves_space(event), note));
        } else if let Some(element) = self.open.pop_if(|_| event.kind() == Kind::End)
            && element.must_stay(event.key(), &self.is_mixed)
        {
            self.queue.amend(element.note, &[LEAVE_ALONE])?;
        }
        if !self.open.is_empty() {
            return Ok(());
        }
        let width = self.formatter.width;
        self.queue.drain(|event, note| match event.kind() {
            Kind::Raw if self.formatter.verbatim.is_some() => write_original(event.raw(), note, width, output),
            Kind::Raw => output.write(event.raw()),
            _ => self.formatter.write(event, note == [LEAVE_ALONE], output),
        })
    }

    /// Takes children of the innermost open element, with the effect that their events would have.
    pub(super) fn siblings(&mut self, siblings: &mut Siblings, output: &mut Output) -> Result<()> {
        let depth = self.formatter.depth + self.open.len();
        let width = self.formatter.width.unwrap_or(0);
        siblings.allow_only_white_space();
        self.run.clear();
        while self.run.lines.len() < LONGEST_RUN
            && let Some(sibling) = siblings.peek()
        {
            let tape = siblings.tree(sibling);
            if width.saturating_mul(depth + tape.size() / 4).saturating_mul(tape.size()) > LONGEST_RUN {
                break;
            }
            let lead = siblings.text_before(sibling);
            if let Some(parent) = self.open.last_mut() {
                parent.add_text(lead);
                parent.add_element();
            }
            self.lay_out(lead, &tape, depth);
            siblings.take(sibling);
        }
        if self.open.is_empty() {
            output.write(&self.run.lines)?;
        } else if !self.run.lines.is_empty() {
            self.queue.push(&Event::new(Kind::Raw, &self.run.lines), &self.run.undoing)?;
        }
        Ok(())
    }

    /// Appends the lines of a whole element, which has had the white space `lead` before it.
    fn lay_out(&mut self, lead: &[u8], tape: &Subtree, mut depth: usize) {
        let size = tape.size();
        let mut token = 0;
        while token < size {
            let mut after = token + 1;
            let mut line_depth = depth;
            match tape.kind(token) {
                TokenKind::Start if tape.is_plain_leaf(token) => after = token + 2,
                TokenKind::Start if self.must_stay(tape, token) => after = tape.after(token),
                TokenKind::Start => depth += 1,
                TokenKind::End => {
                    depth -= 1;
                    line_depth = depth;
                }
                _ => {}
            }
            let space = if token == 0 { lead } else { tape.text_before(token) };
            let markup = &tape.bytes()[tape.range(token).start..tape.range(after - 1).end];
            self.run.add_line(space, markup, line_depth, self.formatter.width);
            token = after;
        }
    }

    #[inline]
    fn must_stay(&self, tape: &Subtree, token: usize) -> bool {
        tape.inside(token).is_empty() || self.must_stay_with_children(tape, token)
    }

    fn must_stay_with_children(&self, tape: &Subtree, token: usize) -> bool {
        let may_preserve = tape.spans(token).iter().any(|span| span.name_length() == "xml:space".len());
        let mut element = Open::new(may_preserve && preserves_space(&tape.tag(token)), 0);
        let mut children = tape.inside(token);
        while !children.is_empty() {
            let child = children.start;
            if !tape.is_blank_before(child) {
                return true;
            }
            element.add_text(tape.text_before(child));
            match tape.kind(child) {
                TokenKind::Start => element.add_element(),
                _ => element.add(&tape.section(child)),
            }
            children.start = tape.next_sibling(child);
        }
        !tape.is_blank_before(children.end) || element.must_stay(tape.key(token), &self.is_mixed)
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
