//! Makes a `Tree` of events.

use super::canonical::push_name;
use super::outline::fold;
use super::tree::{
    BLANKS_COUNT, Digest, ELEMENT_HEADER, HAS_MARKUP, HAS_SEVERAL_TEXTS, HEADER, Kind, Named, Tolerance, Tree,
    digest_of, header,
};
use crate::base::error::{Error, Result};
use crate::base::lexical::is_blank;
use crate::io::{SpillBuffer, varint};
use crate::sax::{Event, Kind as EventKind, Scope, Settings};
use foldhash::HashMap;

/// The digests of so many bytes of children are reduced to one.
const LONGEST_LIST: usize = 512;

/// So many entries of `Builder::named` are kept, with buffers of up to this size.
const MOST_REUSED: usize = 64;
const LONGEST_REUSED: usize = 4 << 10;

/// An element that is being built.
#[derive(Default)]
struct Open {
    start: u64,
    /// Where its part of `Builder::list` starts: its tag's digest, and those of its children if their order counts.
    list: usize,
    /// Otherwise their sum.
    sum: Digest,
    /// That of its blank children with their places.
    blanks: Digest,
    children: u64,
    texts: u64,
    has_text: bool,
    has_markup: bool,
    has_line_break: bool,
    preserves: bool,
}

/// The last children of one name at one depth.
struct Namesakes {
    depth: usize,
    parent: u64,
    first: u64,
    count: u64,
}

pub(super) struct Builder {
    pub(super) tree: Tree,
    open: Vec<Open>,
    list: Vec<u8>,
    /// Where the open run of text starts, and whether it is only white space so far.
    text: Option<(u64, bool)>,
    /// By depth and name.
    namesakes: HashMap<Box<[u8]>, Namesakes>,
    most_names: usize,
    /// Those of the start tag that comes next.
    pub(super) ignored_attributes: Vec<Vec<u8>>,
    /// The name and the attributes of a start tag come first. Their buffers serve one tag after another.
    named: Vec<Named>,
    scratch: Vec<u8>,
}

/// Makes the entry at `index` one that has only this name.
fn reuse<'a>(all: &'a mut Vec<Named>, index: usize, name: &[u8]) -> &'a mut Named {
    if index == all.len() {
        all.push(Named::default());
    }
    let own = &mut all[index];
    for buffer in [&mut own.name, &mut own.value, &mut own.meaning, &mut own.value_meaning] {
        buffer.clear();
        buffer.shrink_to(LONGEST_REUSED);
    }
    own.name.extend_from_slice(name);
    own
}

impl Builder {
    pub(super) fn new(tolerance: Tolerance, settings: &Settings) -> Self {
        let tree = Tree { store: SpillBuffer::new(settings.budget().sequential()), tolerance };
        let (open, list, text, namesakes, ignored_attributes, named, scratch) = Default::default();
        Self {
            tree,
            open,
            list,
            text,
            namesakes,
            most_names: settings.value_limit() / 256,
            ignored_attributes,
            named,
            scratch,
        }
    }

    /// Starts afresh, in the top element.
    pub(super) fn begin(&mut self) -> Result<()> {
        self.tree.store.clear();
        self.namesakes.clear();
        self.open_element(0, &[Named::default()], false)
    }

    /// Ends the top element.
    pub(super) fn finish(&mut self) -> Result<Digest> {
        self.end_text()?;
        self.close_element()
    }

    pub(super) fn is_begun(&self) -> bool {
        !self.open.is_empty()
    }

    /// An element is left out. The white space around it is still indentation.
    pub(super) fn pass_over_element(&mut self) {
        self.open.last_mut().into_iter().for_each(|parent| parent.has_markup = true);
    }

    pub(super) fn event(&mut self, event: &Event, scope: &Scope) -> Result<()> {
        match event.kind() {
            EventKind::Start => self.start(event, scope),
            EventKind::End => self.finish().map(|digest| self.add_child(digest, true)),
            // Nothing but white space stands between top-level elements.
            EventKind::Text | EventKind::CData if self.open.len() > 1 => self.add_text(event),
            EventKind::Instruction => {
                self.end_text()?;
                let content = [event.name(), b" ", event.value(&mut self.scratch)?].concat();
                self.tree.store.append(&header(Kind::Instruction, 0, content.len() as u64))?;
                self.tree.store.append(&content)?;
                self.add_child(digest_of(&[&[1], &content[..]].concat()), true);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn add_child(&mut self, digest: Digest, is_markup: bool) {
        let Some(parent) = self.open.last_mut() else { return };
        parent.children += 1;
        parent.has_markup |= is_markup;
        if self.tree.tolerance.order {
            parent.sum = parent.sum.wrapping_add(digest);
            return;
        }
        self.list.extend_from_slice(&digest.to_le_bytes());
        if self.list.len() - parent.list >= LONGEST_LIST {
            let reduced = digest_of(&self.list[parent.list..]);
            self.list.truncate(parent.list);
            self.list.extend_from_slice(&reduced.to_le_bytes());
        }
    }

    fn add_text(&mut self, event: &Event) -> Result<()> {
        let (value, store) = (event.value(&mut self.scratch)?, &mut self.tree.store);
        if value.is_empty() {
            return Ok(());
        }
        if self.text.is_none() {
            self.text = Some((store.len(), true));
            store.append(&[0; HEADER as usize])?;
        }
        if let Some(((_, is_white), parent)) = self.text.as_mut().zip(self.open.last_mut()) {
            *is_white = *is_white && is_blank(value);
            parent.has_line_break |= *is_white && value.contains(&b'\n');
        }
        store.append(value)
    }

    fn end_text(&mut self) -> Result<()> {
        let (Some((start, is_white)), Some(parent)) = (self.text.take(), self.open.last_mut()) else { return Ok(()) };
        let (kind, content) = (if is_white { Kind::Blank } else { Kind::Text }, start + HEADER..self.tree.store.len());
        let length = content.end - content.start;
        self.tree.store.write_at(start, &header(kind, 0, length))?;
        parent.texts += 1;
        if is_white {
            // As in `canonical`, indentation is worth no more than a quick hash.
            let mut hash = if self.tree.tolerance.order { 1 } else { parent.children + 1 };
            self.tree.copy(content, |piece| {
                hash = fold(hash, piece);
                Ok(())
            })?;
            parent.blanks += Digest::from(hash) + 1;
            return Ok(());
        }
        parent.has_text = true;
        let digest = self.tree.digest_of_leaf(kind, &mut self.tree.reader(content), length)?;
        self.add_child(digest, false);
        Ok(())
    }

    /// Counts a child that is about to be stored, and returns its position.
    fn count_namesake(&mut self, name: &[u8]) -> Result<u64> {
        let (depth, parent) = (self.open.len(), self.open.last().map_or(0, |parent| parent.start));
        if self.namesakes.len() > self.most_names {
            self.namesakes.retain(|_, own| self.open.get(own.depth - 1).is_some_and(|open| open.start == own.parent));
            if 2 * self.namesakes.len() > self.most_names {
                return Err(Error::over_budget("the set of the names of siblings"));
            }
        }
        let fresh = Namesakes { depth, parent, first: self.tree.store.len(), count: 0 };
        self.scratch.clear();
        varint::push(depth as u64, &mut self.scratch);
        self.scratch.extend_from_slice(name);
        let own = match self.namesakes.get_mut(&self.scratch[..]) {
            Some(own) => own,
            None => self.namesakes.entry(self.scratch[..].into()).or_insert(Namesakes { ..fresh }),
        };
        if own.parent != parent {
            *own = fresh;
        }
        own.count += 1;
        if own.count == 2 {
            self.tree.store.write_at(own.first + ELEMENT_HEADER - 8, &1_u64.to_le_bytes())?;
        }
        Ok(if own.count == 1 { 0 } else { own.count })
    }

    fn start(&mut self, tag: &Event, scope: &Scope) -> Result<()> {
        self.end_text()?;
        let (mut all, mut count) = (std::mem::take(&mut self.named), 1);
        push_name(tag.name(), true, scope, &mut reuse(&mut all, 0, tag.name()).meaning);
        let mut preserves = self.open.last().is_some_and(|parent| parent.preserves);
        for attribute in
            tag.attributes().filter(|own| !self.ignored_attributes.iter().any(|name| name == own.name.bytes))
        {
            let own = reuse(&mut all, count, attribute.name.bytes);
            attribute.append_value(&mut own.value)?;
            if attribute.declared_prefix().is_none() {
                push_name(&own.name, false, scope, &mut own.meaning);
            }
            match attribute.is_of_schema_instance(b"type", |prefix| scope.uri(prefix)) {
                true => push_name(own.value.trim_ascii(), true, scope, &mut own.value_meaning),
                false => own.value_meaning.clone_from(&own.value),
            }
            if own.name == b"xml:space" {
                preserves = own.value == b"preserve";
            }
            count += 1;
        }
        self.ignored_attributes.clear();
        let position = self.count_namesake(tag.name())?;
        self.open_element(position, &all[..count], preserves)?;
        all.truncate(MOST_REUSED);
        self.named = all;
        Ok(())
    }

    /// `all` has its name and then its attributes.
    fn open_element(&mut self, position: u64, all: &[Named], preserves: bool) -> Result<()> {
        self.open.push(Open { start: self.tree.store.len(), list: self.list.len(), preserves, ..Open::default() });
        let mut compared: Vec<_> = all[1..].iter().filter(|own| !own.meaning.is_empty()).collect();
        compared.sort_by(|left, right| left.meaning.cmp(&right.meaning));
        self.scratch.clear();
        for own in [&all[0]].into_iter().chain(compared) {
            varint::push_bytes(&own.meaning, &mut self.scratch);
            varint::push_bytes(&own.value_meaning, &mut self.scratch);
        }
        self.list.extend_from_slice(&digest_of(&self.scratch).to_le_bytes());
        self.tree.store.append_with(|bytes| {
            bytes.extend_from_slice(&[0; ELEMENT_HEADER as usize - 8]);
            bytes.extend_from_slice(&position.to_le_bytes());
            varint::push(all.len() as u64, bytes);
            for own in all {
                varint::push_bytes(&own.name, bytes);
                varint::push_bytes(&own.value, bytes);
                for (meaning, written) in [(&own.meaning, &own.name), (&own.value_meaning, &own.value)] {
                    varint::push_bytes(
                        &if meaning == written { Vec::new() } else { [&[1], &meaning[..]].concat() },
                        bytes,
                    );
                }
            }
        })
    }

    fn close_element(&mut self) -> Result<Digest> {
        let Some(own) = self.open.pop() else { return Ok(0) };
        let is_indentation = !(own.has_text || own.preserves) && (own.has_markup || own.has_line_break);
        let blanks_count = !is_indentation && !self.tree.tolerance.padding;
        // The count tells a list that has been reduced from one that has not.
        self.list.extend_from_slice(&own.children.to_le_bytes());
        self.list.extend_from_slice(&own.sum.to_le_bytes());
        self.list.extend_from_slice(&if blanks_count { own.blanks } else { 0 }.to_le_bytes());
        let digest = digest_of(&self.list[own.list..]);
        self.list.truncate(own.list);
        let flags = u8::from(blanks_count) * BLANKS_COUNT
            + u8::from(own.has_markup) * HAS_MARKUP
            + u8::from(own.texts > 1) * HAS_SEVERAL_TEXTS;
        let mut head = [0; HEADER as usize + 16];
        head[..HEADER as usize].copy_from_slice(&header(
            Kind::Element,
            flags,
            self.tree.store.len() - own.start - ELEMENT_HEADER,
        ));
        head[HEADER as usize..].copy_from_slice(&digest.to_le_bytes());
        self.tree.store.write_at(own.start, &head)?;
        Ok(digest)
    }
}
