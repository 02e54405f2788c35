//! `xcat --indent` and `--minify`.
//!
//! An element with any text of its own must be left alone, and that may show only at its end. So
//! each top-level element is queued whole, with a note on each start tag, before it is written.

use crate::base::error::Result;
use crate::base::name_map::{Name, NameMap};
use crate::dtd::{Content, Dtd};
use crate::io::{Budget, Output};
use crate::sax::{DocumentType, Event, EventQueue, Kind};
use std::sync::Arc;

const LEAVE_ALONE: u8 = 1;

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

pub(super) struct Indenter {
    queue: EventQueue,
    open: Vec<Open>,
    dtd: Option<Arc<Dtd>>,
    /// The elements that it declares, and whether each has mixed content.
    is_mixed: NameMap<bool>,
    layout: Layout,
}

struct Layout {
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
            open: Vec::new(),
            dtd: None,
            is_mixed: NameMap::default(),
            layout: Layout { width, depth: 0, verbatim: None },
        }
    }

    pub(super) fn document(&mut self, declared: &DocumentType) {
        if declared.dtd.as_ref().map(Arc::as_ptr) == self.dtd.as_ref().map(Arc::as_ptr) {
            return;
        }
        (self.dtd, self.is_mixed) = (declared.dtd.clone(), NameMap::default());
        for element in
            self.dtd.iter().flat_map(|dtd| &dtd.elements).filter(|element| !matches!(element.content, Content::Any))
        {
            self.is_mixed.get_or_insert_with(Name::new(&element.name), || matches!(element.content, Content::Mixed(_)));
        }
    }

    /// A tag of the new root, which is known to hold no text.
    pub(super) fn wrapper(&mut self, kind: Kind, tag: &[u8], output: &mut Output) -> Result<()> {
        self.layout.write(&Event::new(kind, tag), false, output)
    }

    pub(super) fn event(&mut self, event: &Event, output: &mut Output) -> Result<()> {
        let note = self.queue.push(event, if event.kind() == Kind::Start { &[0] } else { &[] })?;
        if let Some(parent) = self.open.last_mut() {
            parent.has_markup |= matches!(event.kind(), Kind::Start | Kind::Comment | Kind::Instruction);
            parent.is_left_alone |= event.is_significant_text();
            parent.has_words |= event.kind() == Kind::Start && parent.since_child == SinceChild::Spaces;
            parent.since_child = match (event.kind(), parent.since_child) {
                (Kind::Start, _) => SinceChild::Nothing,
                (Kind::Text, SinceChild::Nothing | SinceChild::Spaces) => {
                    if memchr::memchr2(b'\n', b'\r', event.raw()).is_some() {
                        SinceChild::LineEnd
                    } else {
                        SinceChild::Spaces
                    }
                }
                (_, unchanged) => unchanged,
            };
        }
        if event.kind() == Kind::Start {
            let is_left_alone = event
                .attributes()
                .any(|attribute| attribute.name.bytes == b"xml:space" && attribute.quoted != b"default");
            self.open.push(Open {
                note,
                has_markup: false,
                is_left_alone,
                since_child: SinceChild::NoChild,
                has_words: false,
            });
        } else if let Some(element) = self.open.pop_if(|_| event.kind() == Kind::End)
            // Without a declaration, a space between two elements may be one between words.
 && (element.is_left_alone || !element.has_markup || self.is_mixed.get(event.key()).copied().unwrap_or(element.has_words))
        {
            self.queue.amend(element.note, &[LEAVE_ALONE])?;
        }
        if !self.open.is_empty() {
            return Ok(());
        }
        self.queue.drain(|event, note| self.layout.write(event, note == [LEAVE_ALONE], output))
    }
}

impl Layout {
    fn write(&mut self, event: &Event, is_left_alone: bool, output: &mut Output) -> Result<()> {
        self.depth -= usize::from(event.kind() == Kind::End);
        if self.verbatim.is_none() {
            if event.is_character_data() || event.raw().is_empty() {
                return Ok(());
            }
            (0..self.depth * self.width.unwrap_or(0)).try_for_each(|_| output.write(b" "))?;
            self.verbatim = is_left_alone.then_some(self.depth);
        }
        output.write(event.raw())?;
        self.verbatim.take_if(|depth| *depth == self.depth && event.kind() == Kind::End);
        self.depth += usize::from(event.kind() == Kind::Start);
        let ends_line = self.width.is_some() || (self.depth == 0 && event.kind() == Kind::End);
        if self.verbatim.is_none() && ends_line { output.write(b"\n") } else { Ok(()) }
    }
}
