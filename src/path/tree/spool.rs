//! A copy of events as a tree of any size. It grows at its end, and shrinks there when a subtree is done with.
//!
//! It holds the open elements' start tags, what the plan keeps of the past, and what has been read ahead
//! while a probe waits. The position of an entry is its offset.

use super::pages::{Bytes, Pages};
use super::places::{Place, Places};
use super::{Eval, Halt, NodeId, Part, Span, Tree, may_pass};
use crate::base::error::Result;
use crate::dtd::AttributeType;
use crate::io::Budget;
use crate::path::syntax::Test;
use crate::path::visitor::NodeKind;
use crate::sax::{Aliases, DocumentType, Event, EventShape, Kind};
use foldhash::HashSet;
use std::borrow::Cow;
use std::ops::Range;

const PAGE: u64 = 16 << 10;

/// An entry starts with an `EventShape`, its `EntryKind`, and the length of its body. That of a node goes on with
/// its parent's position, and that of an element with its end and the length of its written tag.
const HEADER: usize = EventShape::SIZE + 1 + 4;
const NODE_HEADER: usize = HEADER + 8;
const ELEMENT_HEADER: usize = NODE_HEADER + 8 + 4;
/// In an element's end: it was torn.
const TORN: u64 = 1 << 63;
/// Position 0 is the root's.
pub(in crate::path) const FIRST: u64 = 1;

#[derive(Clone, Copy, PartialEq)]
enum EntryKind {
    Element,
    /// A comment, an instruction, or the first piece of a text.
    Leaf,
    /// An end tag, a later piece of a text, or what is no node.
    Other,
    Input,
    Document,
}

const ENTRY_KINDS: [EntryKind; 5] =
    [EntryKind::Element, EntryKind::Leaf, EntryKind::Other, EntryKind::Input, EntryKind::Document];

/// What an entry holds.
pub(in crate::path) enum Logged<'a> {
    Event(&'a Event<'a>),
    /// The input of this name begins.
    Input(&'a [u8]),
    Document(&'a DocumentType),
}

#[derive(Clone, Copy)]
struct Header {
    shape: EventShape,
    entry_kind: EntryKind,
    body: u64,
    next: u64,
}

type AttributeOfElement = (Box<[u8]>, Box<[u8]>);

pub(in crate::path) struct Spool {
    pages: Pages,
    pub(in crate::path) places: Places,
    /// The positions of the open elements.
    open: Vec<u64>,
    is_in_text: bool,
    /// Nothing more will come.
    pub(in crate::path) is_sealed: bool,
    /// The distinct declarations that entries refer to, each with the position of the first.
    documents: Vec<(u64, DocumentType)>,
    ids: HashSet<AttributeOfElement>,
    /// The least length that it has had since this was last taken. Positions from there on mean something new.
    pub(in crate::path) reused_from: Option<u64>,
}

fn number<const N: usize>(bytes: &[u8]) -> [u8; N] {
    bytes.first_chunk().copied().unwrap_or([0; N])
}

impl Spool {
    pub(in crate::path) fn new(budget: Budget) -> Result<Self> {
        let mut pages = Pages::new(budget.clone(), PAGE);
        pages.buffer.append(&[0; FIRST as usize])?;
        Ok(Self {
            pages,
            places: Places::new(budget),
            open: Vec::new(),
            is_in_text: false,
            is_sealed: false,
            documents: Vec::new(),
            ids: HashSet::default(),
            reused_from: None,
        })
    }

    /// The positions of the open elements.
    pub(in crate::path) fn open(&self) -> &[u64] {
        &self.open
    }

    /// The position of the next entry.
    #[inline]
    pub(in crate::path) fn end(&self) -> u64 {
        self.pages.buffer.len()
    }

    #[inline]
    fn append(&mut self, shape: EventShape, entry_kind: EntryKind, [own, attributes]: [&[u8]; 2]) -> Result<u64> {
        let at = self.end();
        let parent = self.open.last().copied().unwrap_or(0);
        let mut header = [0; ELEMENT_HEADER];
        header[..EventShape::SIZE].copy_from_slice(&shape.to_bytes());
        header[EventShape::SIZE] = entry_kind as u8;
        header[HEADER - 4..HEADER].copy_from_slice(&((own.len() + attributes.len()) as u32).to_le_bytes());
        header[HEADER..NODE_HEADER].copy_from_slice(&parent.to_le_bytes());
        header[ELEMENT_HEADER - 4..].copy_from_slice(&(own.len() as u32).to_le_bytes());
        if own.len() + attributes.len() > 4096 {
            for part in [&header[..header_size(entry_kind)], own, attributes] {
                self.pages.buffer.append(part)?;
            }
            return Ok(at);
        }
        let append = |bytes: &mut Vec<u8>| {
            // Copying too much costs less than copying a length that varies.
            bytes.extend_from_slice(&header);
            bytes.truncate(bytes.len() - ELEMENT_HEADER + header_size(entry_kind));
            for part in [own, attributes].iter().filter(|part| !part.is_empty()) {
                bytes.extend_from_slice(part);
            }
        };
        self.pages.buffer.append_with(append)?;
        Ok(at)
    }

    /// Adds an event that lies in `depth` elements, and returns its position.
    #[inline]
    pub(in crate::path) fn push(&mut self, event: &Event, depth: usize) -> Result<u64> {
        let was_in_text = std::mem::take(&mut self.is_in_text);
        let entry_kind = match event.kind() {
            Kind::Start => EntryKind::Element,
            Kind::Comment | Kind::Instruction => EntryKind::Leaf,
            Kind::Text | Kind::CData if depth > 0 => {
                self.is_in_text = was_in_text || !event.content().is_empty();
                if self.is_in_text && !was_in_text { EntryKind::Leaf } else { EntryKind::Other }
            }
            _ => EntryKind::Other,
        };
        let (shape, body) = event.taken_apart();
        let at = self.append(shape, entry_kind, body)?;
        self.places.add(at, event.offset, entry_kind == EntryKind::Element && depth == 0)?;
        if entry_kind == EntryKind::Element {
            self.open.push(at);
        } else if let Some(start) = self.open.pop_if(|_| event.kind() == Kind::End) {
            let end = self.end() | if event.is_torn() { TORN } else { 0 };
            self.pages.write_at(start + NODE_HEADER as u64, &end.to_le_bytes())?;
        }
        Ok(at)
    }

    pub(in crate::path) fn push_input(&mut self, name: &str) -> Result<()> {
        self.append(EventShape::default(), EntryKind::Input, [name.as_bytes(), &[]]).map(drop)
    }

    pub(in crate::path) fn push_document(&mut self, declared: &DocumentType) -> Result<()> {
        // Only `begins_input` sets most of them apart, so the last two are tried.
        let known = self.documents.iter().enumerate().rev().take(2).find(|(_, (_, known))| known.is_same(declared));
        let index = known.map_or(self.documents.len(), |(index, _)| index);
        if index == self.documents.len() {
            self.documents.push((self.end(), declared.clone()));
        }
        self.append(EventShape::default(), EntryKind::Document, [&(index as u64).to_le_bytes(), &[]]).map(drop)
    }

    pub(in crate::path) fn note_ids(&mut self, declared: &DocumentType) {
        let attributes =
            declared.dtd.iter().flat_map(|dtd| &dtd.attributes).filter(|attribute| attribute.kind == AttributeType::Id);
        self.ids.extend(attributes.map(|attribute| (attribute.element.clone(), attribute.name.clone())));
    }

    /// Forgets the entries from `position` on.
    #[inline]
    pub(in crate::path) fn truncate(&mut self, position: u64) {
        self.pages.truncate(position);
        while self.open.pop_if(|open| *open >= position).is_some() {}
        while self.documents.pop_if(|(first, _)| *first >= position).is_some() {}
        self.reused_from = Some(self.reused_from.map_or(position, |from| from.min(position)));
    }

    pub(in crate::path) fn clear(&mut self) {
        self.truncate(FIRST);
        self.is_in_text = false;
    }

    /// Forgets all, also what was worked out for the root.
    pub(in crate::path) fn restart(&mut self) {
        self.clear();
        self.is_sealed = false;
        self.reused_from = Some(0);
    }

    #[inline(always)]
    fn header(&self, at: u64) -> Result<Header> {
        let bytes = self.pages.array::<HEADER>(at)?;
        let entry_kind = ENTRY_KINDS[usize::from(bytes[EventShape::SIZE])];
        let body = at + header_size(entry_kind) as u64;
        let next = body + u64::from(u32::from_le_bytes(number(&bytes[HEADER - 4..])));
        Ok(Header { shape: EventShape::from_bytes(number(&bytes)), entry_kind, body, next })
    }

    #[inline]
    fn field(&self, at: u64, offset: usize) -> Result<u64> {
        Ok(u64::from_le_bytes(self.pages.array(at + offset as u64)?))
    }

    /// How many bytes of an entry's body are the event's own.
    #[inline]
    fn raw_length(&self, header: Header) -> Result<usize> {
        match header.entry_kind {
            EntryKind::Element => Ok(u32::from_le_bytes(self.pages.array(header.body - 4)?) as usize),
            _ => Ok((header.next - header.body) as usize),
        }
    }

    /// Hands over the entry at a position, and returns the next position with the result.
    #[inline]
    pub(in crate::path) fn read<T>(&self, at: u64, take: impl FnOnce(Logged) -> T) -> Result<(u64, T)> {
        let header = self.header(at)?;
        let length = (header.next - header.body) as usize;
        let paged = &mut None;
        let body: &[u8] = match self.pages.buffer.tail_from(header.body) {
            Some(tail) => &tail[..length],
            None => paged.insert(self.pages.get(header.body, length)?),
        };
        let result = match header.entry_kind {
            EntryKind::Input => take(Logged::Input(body)),
            EntryKind::Document => take(Logged::Document(&self.documents[u64::from_le_bytes(number(body)) as usize].1)),
            _ => take(Logged::Event(&header.shape.event(body, self.raw_length(header)?))),
        };
        Ok((header.next, result))
    }

    pub(in crate::path) fn is_in_text(&self) -> bool {
        self.is_in_text
    }

    /// The position after the element at `at`, if it is complete.
    pub(in crate::path) fn end_of(&self, at: u64) -> Result<Option<u64>> {
        // The end is 0 until the end tag has come.
        Ok(Some(self.field(at, NODE_HEADER)? & !TORN).filter(|&end| end > 0))
    }

    /// The error for reading at the end, if the end is not yet the real one.
    fn check_end(&self) -> Eval<()> {
        if self.is_sealed { Ok(()) } else { Err(Halt::Incomplete) }
    }

    fn name_of(&self, header: Header) -> Result<Bytes<'_>> {
        let name = match header.shape.name() {
            Some(range) => range,
            None => header.shape.long_name(&self.pages.get(header.body, (header.next - header.body) as usize)?),
        };
        self.pages.get(header.body + name.start as u64, name.len())
    }
}

#[inline]
fn header_size(entry_kind: EntryKind) -> usize {
    match entry_kind {
        EntryKind::Element => ELEMENT_HEADER,
        EntryKind::Leaf => NODE_HEADER,
        _ => HEADER,
    }
}

#[inline]
fn kind_of(header: Header) -> NodeKind {
    match header.shape.kind {
        Kind::Start => NodeKind::Element,
        Kind::Comment => NodeKind::Comment,
        Kind::Instruction => NodeKind::Instruction,
        _ => NodeKind::Text,
    }
}

impl<'a> Tree<'a> for &'a Spool {
    const IS_LASTING: bool = true;
    type Bytes = Bytes<'a>;

    fn keep(bytes: &Bytes<'a>, range: Range<usize>) -> Cow<'a, [u8]> {
        match bytes {
            Bytes::InMemory(bytes) => Cow::Borrowed(&bytes[range]),
            paged => Cow::Owned(paged[range].to_vec()),
        }
    }

    fn kind(self, node: u64) -> Eval<NodeKind> {
        Ok(if node == 0 { NodeKind::Root } else { kind_of(self.header(node)?) })
    }

    fn name(self, node: u64) -> Eval<Bytes<'a>> {
        if !matches!(self.kind(node)?, NodeKind::Element | NodeKind::Instruction) {
            return Ok(Bytes::InMemory(&[]));
        }
        Ok(self.name_of(self.header(node)?)?)
    }

    fn attributes(self, element: u64) -> Eval<Bytes<'a>> {
        let header = self.header(element)?;
        let name = self.name_of(header)?.len() as u64;
        let written = self.raw_length(header)? as u64;
        let start = header.body + if header.body + written < header.next { written } else { 1 + name };
        Ok(self.pages.get(start, (header.next - start) as usize)?)
    }

    fn has_aliases(self, element: u64) -> Eval<bool> {
        Ok(self.header(element)?.shape.has_aliases())
    }

    fn span(self, node: u64) -> Eval<Span> {
        if node == 0 {
            return Ok(Span {
                start: FIRST,
                end: if self.is_sealed { self.end() } else { Span::OPEN },
                is_torn: false,
            });
        }
        let header = self.header(node)?;
        // The later pieces of a text are no nodes, so the next node is found just as well from its first.
        let end = if header.entry_kind == EntryKind::Element { self.field(node, NODE_HEADER)? } else { header.next };
        Ok(Span { start: header.next, end: if end == 0 { Span::OPEN } else { end & !TORN }, is_torn: end & TORN != 0 })
    }

    fn parent(self, node: u64) -> Eval<Option<u64>> {
        Ok(if node == 0 { None } else { Some(self.field(node, HEADER)?) })
    }

    fn seek(self, Range { start: mut at, end }: Range<u64>, is_deep: bool, test: &Test) -> Eval<Option<u64>> {
        while at < end.min(self.end()) {
            let header = self.header(at)?;
            if matches!(header.entry_kind, EntryKind::Element | EntryKind::Leaf) {
                let mut failure = None;
                let is_called = |wanted: &[u8]| {
                    header.shape.name().is_none_or(|name| name.len() == wanted.len())
                        && self
                            .name_of(header)
                            .map_err(|error| failure = Some(error))
                            .is_ok_and(|name| *name == *wanted)
                };
                if may_pass(test, kind_of(header), is_called) {
                    return Ok(Some(at));
                }
                if let Some(error) = failure {
                    return Err(error.into());
                }
                if let Test::Name(wanted) = test
                    && header.entry_kind == EntryKind::Element
                    && header.shape.has_aliases()
                    && Aliases::after(&self.attributes(at)?).of(None).any(|alias| *alias == **wanted)
                {
                    return Ok(Some(at));
                }
            }
            at =
                if header.entry_kind == EntryKind::Element && !is_deep { self.span(at)?.after()? } else { header.next };
        }
        if end == Span::OPEN {
            self.check_end()?;
        }
        Ok(None)
    }

    fn pieces(self, leaf: u64, take: &mut dyn FnMut(&Event) -> Eval<bool>) -> Eval<bool> {
        let is_text = self.kind(leaf)? == NodeKind::Text;
        let mut at = leaf;
        loop {
            let (next, goes_on) =
                self.read(at, |logged| if let Logged::Event(event) = logged { take(event) } else { Ok(true) })?;
            if !goes_on? {
                return Ok(false);
            }
            if !is_text {
                return Ok(true);
            }
            if next == self.end() {
                if self.is_in_text {
                    self.check_end()?;
                }
                return Ok(true);
            }
            let header = self.header(next)?;
            if header.entry_kind != EntryKind::Other || !matches!(header.shape.kind, Kind::Text | Kind::CData) {
                return Ok(true);
            }
            at = next;
        }
    }

    fn place(self, node: NodeId) -> Eval<Place> {
        let place = self.places.of(node.at)?;
        let Part::Attribute(offset) = node.part else { return Ok(place) };
        let (_, moved) = self.read(node.at, |logged| {
            let Logged::Event(tag) = logged else { return None };
            let before = tag.written_before(tag.attributes().at(offset)?.name.bytes)?;
            let lines = memchr::memchr_iter(b'\n', before).count() as u64;
            Some(Place { offset: place.offset + before.len() as u64, line: place.line + lines })
        })?;
        Ok(moved.unwrap_or(place))
    }

    fn line_prefix(self, node: u64) -> Eval<Vec<u8>> {
        Ok(self.places.prefix_of(node)?)
    }

    fn is_id(self, element: &[u8], attribute: &[u8]) -> bool {
        !self.ids.is_empty() && self.ids.contains(&(element.into(), attribute.into()))
    }
}
