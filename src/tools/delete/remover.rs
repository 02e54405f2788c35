//! Copies the input without its matches, or without their tags.

use super::top::Top;
use crate::base::error::Result;
use crate::io::{Output, varint};
use crate::markup::defaults::OutputDefaults;
use crate::markup::prefixes::Prefixes;
use crate::path::{Ancestry, Batch, Batches, Interest, Matches, Node, NodeKind, Piece, Variable, Visitor};
use crate::sax::{DocumentType, Event, Fork, HelperResources, Joined, Kind, Lift, Parallel, Seed, Sink, Writer};

/// What goes of a match.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::tools) enum Removal {
    /// All of it, for xdelete.
    Nodes,
    /// Its two tags, for xflatten.
    Tags,
}

/// An open element that loses its tags.
#[derive(Clone, Copy)]
struct Unwrapped {
    depth: usize,
    /// The depth of the ancestor that gets its content.
    heir: usize,
    /// Its children need its declarations, or its text would have no element around it.
    needs_events: bool,
}

pub(in crate::tools) struct Remover<'a, 'o> {
    pub(in crate::tools) writer: Writer<'a, 'o>,
    pub(in crate::tools) prefixes: Prefixes,
    /// It is kept only for `Removal::Tags`.
    pub(in crate::tools) top: Top,
    defaults: OutputDefaults,
    removal: Removal,
    is_deleting: bool,
    /// The names to take out of the coming start tag, in its order.
    attributes: Vec<u8>,
    tag: Vec<u8>,
    unwrapped: Vec<Unwrapped>,
    /// The depth of the innermost open element, kept only while some element is unwrapped.
    depth: usize,
}

impl<'a, 'o> Remover<'a, 'o> {
    pub(in crate::tools) fn new(removal: Removal, output: &'a mut Output<'o>, prefixes: Prefixes) -> Self {
        Self {
            writer: Writer::new(output),
            prefixes,
            top: Top::default(),
            defaults: OutputDefaults::default(),
            removal,
            is_deleting: false,
            attributes: Vec::new(),
            tag: Vec::new(),
            unwrapped: Vec::new(),
            depth: 0,
        }
    }

    /// How many open elements have lost their start tags.
    pub(in crate::tools) fn open_without_tags(&self) -> usize {
        self.unwrapped.len()
    }

    /// If the element at `depth` loses its tags, the depth of the ancestor that gets its content.
    #[inline]
    fn heir_of(&self, depth: usize) -> Option<usize> {
        self.unwrapped.last().filter(|innermost| innermost.depth == depth).map(|innermost| innermost.heir)
    }

    /// Writes an event of an element that loses its tags, or one inside it.
    #[inline]
    fn write_unwrapped(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        self.depth = ancestry.depth - usize::from(event.kind() == Kind::End);
        match (event.kind(), self.heir_of(ancestry.depth)) {
            (Kind::Start | Kind::End, Some(_)) => {
                self.top.roots_read += u64::from(ancestry.depth == 1 && event.kind() == Kind::Start);
                self.writer.cut();
                return Ok(());
            }
            (Kind::Text | Kind::CData, Some(0)) => self.top.has_stray_text |= !event.is_blank(),
            (Kind::Start, None) => {
                self.top.roots_written += u64::from(self.heir_of(ancestry.depth - 1) == Some(0));
                if let Some(heir) = self.heir_of(ancestry.depth - 1).filter(|&heir| ancestry.scope.has_any_below(heir))
                {
                    return self.writer.put(&Lift::with_all_declarations(event, &ancestry.scope, heir));
                }
            }
            _ => {}
        }
        self.writer.put(event.raw())
    }

    #[inline(never)]
    fn write_without_attributes(&mut self, tag: &Event, ancestry: &Ancestry) -> Result<()> {
        let mut names = &self.attributes[..];
        let mut written = 1 + tag.name().len();
        let mut doomed = varint::take_bytes(&mut names);
        tag.raw()[..written].clone_into(&mut self.tag);
        for attribute in tag.written_attributes() {
            written += attribute.raw.len();
            if doomed == Some(attribute.name.bytes) {
                doomed = varint::take_bytes(&mut names);
                if doomed.is_none() {
                    break;
                }
            } else {
                self.tag.extend_from_slice(attribute.raw);
            }
        }
        self.attributes.clear();
        self.tag.extend_from_slice(&tag.raw()[written..]);
        if tag.may_declare_namespace() || self.prefixes.has_changes() {
            self.prefixes.rewritten(tag, &mut self.tag, &ancestry.scope, ancestry.depth);
        }
        self.writer.put(&self.tag)
    }

    #[inline(never)]
    fn follow_prefixes(&mut self, event: &Event, ancestry: &Ancestry) {
        match event.kind() {
            Kind::Start => self.prefixes.copied(event, &ancestry.scope, ancestry.depth),
            Kind::End => self.prefixes.end(ancestry.depth),
            _ => {}
        }
    }
}

impl Visitor for Remover<'_, '_> {
    #[inline]
    fn takes_runs(&self) -> bool {
        true
    }

    #[inline]
    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        match self.removal {
            Removal::Nodes => {
                self.is_deleting = true;
                if let Some(attribute) = node.attribute {
                    self.defaults.check_removal(node.event.name(), attribute.name.bytes)?;
                    varint::push_bytes(attribute.name.bytes, &mut self.attributes);
                }
            }
            Removal::Tags if node.depth() == 0 => {}
            Removal::Tags => {
                let parent = node.depth() - 1;
                let heir = self.heir_of(parent).unwrap_or(parent);
                let needs_events = heir == 0 || node.ancestry.scope.has_any_below(heir);
                self.unwrapped.push(Unwrapped { depth: node.depth(), heir, needs_events });
            }
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, _: Variable, _: &Ancestry) -> Result<()> {
        self.is_deleting = false;
        self.unwrapped.pop();
        self.writer.cut();
        Ok(())
    }

    /// Two paths to one node remove it once.
    #[inline]
    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        match matches.variables().next() {
            Some(first) => self.enter(first, node),
            None => Ok(()),
        }
    }

    #[inline]
    fn leave_all(&mut self, matches: Matches, ancestry: &Ancestry) -> Result<()> {
        match matches.variables().next() {
            Some(first) => self.leave(first, ancestry),
            None => Ok(()),
        }
    }

    #[inline]
    fn interest(&self) -> Interest {
        let is_watched = |innermost: &Unwrapped| innermost.needs_events && innermost.depth == self.depth;
        let wants_tags = self.prefixes.wants_tags() || self.unwrapped.last().is_some_and(is_watched);
        (Interest::MARKUP | Interest::EVENTS.when(wants_tags)).when(!self.is_deleting)
    }

    #[inline]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if !self.unwrapped.is_empty() {
            return self.write_unwrapped(event, ancestry);
        }
        if ancestry.depth == 1 && event.kind() == Kind::Start {
            self.top.roots_read += 1;
            self.top.roots_written += 1;
        }
        if event.kind() == Kind::Start && !self.attributes.is_empty() {
            return self.write_without_attributes(event, ancestry);
        }
        if self.prefixes.has_changes() {
            self.follow_prefixes(event, ancestry);
        }
        self.writer.put(event.raw())
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.defaults = OutputDefaults::of(declared);
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }
}

impl Batches for Remover<'_, '_> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if self.is_deleting || self.prefixes.wants_tags() {
            return Ok(());
        }
        while let Some(piece) = batch.next()? {
            match piece {
                Piece::Gap(markup) => self.writer.put(markup)?,
                Piece::Record(record) if record.kind() == NodeKind::Attribute => {
                    let in_tag = record.in_tag();
                    let checked = self.defaults.check_removal(record.tape.name(0), in_tag.attribute.name.bytes);
                    if checked.is_err() {
                        batch.blame_leaving();
                        return checked;
                    }
                    self.writer.put(in_tag.before)?;
                    self.writer.put(in_tag.rest.unwrap_or_default())?;
                }
                Piece::Record(_) => self.writer.cut(),
            }
        }
        Ok(())
    }
}

pub(in crate::tools) struct RemoverSeed {
    removal: Removal,
    prefixes: Prefixes,
    defaults: OutputDefaults,
    innermost: Option<Unwrapped>,
    depth: usize,
}

pub(in crate::tools) struct RemoverPart {
    prefixes: Prefixes,
    top: Top,
}

impl Seed for RemoverSeed {
    type Helper<'a> = Remover<'a, 'static>;
    type Part = RemoverPart;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Self::Helper<'a>> {
        let fresh = Remover::new(self.removal, resources.output, self.prefixes.clone());
        Ok(Remover {
            unwrapped: Vec::from_iter(self.innermost),
            depth: self.depth,
            defaults: self.defaults.clone(),
            ..fresh
        })
    }

    fn end(&self, helper: Self::Helper<'_>) -> Result<RemoverPart> {
        Ok(RemoverPart { prefixes: helper.prefixes, top: helper.top })
    }
}

impl Parallel for Remover<'_, '_> {
    type Seed = RemoverSeed;

    fn is_between(&self) -> bool {
        !self.is_deleting && self.writer.is_settled()
    }

    fn seed(&self, at: Fork) -> Option<RemoverSeed> {
        let innermost = self.unwrapped.last().copied();
        Some(RemoverSeed {
            removal: self.removal,
            prefixes: self.prefixes.fork(),
            defaults: self.defaults.clone(),
            innermost,
            depth: at.depth,
        })
    }

    fn join(&mut self, part: RemoverPart, share: &Joined) -> Result<bool> {
        self.prefixes.join(part.prefixes);
        self.top.join(&part.top);
        self.writer.output.append(&share.written)?;
        Ok(true)
    }
}
