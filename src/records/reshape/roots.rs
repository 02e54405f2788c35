//! Makes one document of all inputs: the first root stays open, and takes in what the later ones hold.
//!
//! If the first input is a log, all others continue it. Either way the output has the first prolog alone.

use super::arranger::Destination;
use super::placer::end_tag_of;
use super::stage::Stage;
use crate::base::error::{Error, Result};
use crate::base::lexical::name_length;
use crate::base::report::{Report, counted};
use crate::records::foreign_defaults::ForeignDefaults;
use crate::records::job::{Between, Consumer, Sequence};
use crate::records::lifting::declarations_elsewhere;
use crate::records::record::{KindId, Record};
use crate::sax::{Attributes, DocumentType, Event, EventQueue, Flow, Kind, Scope, Settings, TopLevel};

/// What is known of the input that is being read.
#[derive(Default)]
struct Current {
    /// It continues an earlier one.
    is_later: bool,
    has_element: bool,
    /// Its root's tags are left out.
    loses_root: bool,
    /// The children of that root must declare what the first root does not.
    moves_declarations: bool,
    declared: DocumentType,
    /// The declarations of the open elements outside records.
    scope: Scope,
    foreign: ForeignDefaults,
}

/// The end of the first root, while later inputs may come.
struct Ending {
    /// The start tag, while that is an empty-element tag which they would have to open.
    empty_tag: Option<Vec<u8>>,
    end_tag: Option<Vec<u8>>,
    /// What follows, and the comments around the later roots.
    epilog: EventQueue,
}

pub(super) struct Roots<S> {
    next: S,
    destination: Option<Destination>,
    current: Current,
    ending: Ending,
    has_joined: bool,
    /// The arranger brings records of inputs that are read elsewhere.
    pub(super) is_continued_elsewhere: bool,
    /// An XML declaration in the middle of a log, with the white space after it. What follows decides whether it stays.
    declaration: Vec<u8>,
    /// The white space that comes next ends the line of something that was left out.
    drops_blank: bool,
    /// How many later roots had a name or attributes that the first has not.
    unlike_roots: u64,
}

fn name_in(tag: &[u8]) -> &[u8] {
    tag.get(1..).map_or(&[], |rest| &rest[..name_length(rest)])
}

/// Whether two start tags are the same, but for their namespace declarations.
fn is_alike(first: &[u8], later: &Event) -> bool {
    let own = Attributes::new(&first[1 + name_in(first).len()..]).filter(|own| own.declared_prefix().is_none());
    let other = later.written_attributes().filter(|other| other.declared_prefix().is_none());
    name_in(first) == later.name()
        && own.map(|own| (own.name.bytes, own.quoted)).eq(other.map(|other| (other.name.bytes, other.quoted)))
}

impl<S: Stage> Roots<S> {
    /// With a destination, all inputs continue one that is read elsewhere.
    pub(super) fn new(mut next: S, destination: Option<Destination>, settings: &Settings) -> Result<Self> {
        if let Some(destination) = &destination {
            next.begin(destination, true)?;
        }
        Ok(Self {
            next,
            destination,
            current: Current::default(),
            ending: Ending { empty_tag: None, end_tag: None, epilog: EventQueue::new(settings.budget().sequential()) },
            has_joined: false,
            is_continued_elsewhere: false,
            declaration: Vec::new(),
            drops_blank: false,
            unlike_roots: 0,
        })
    }

    pub(super) fn finish(&mut self, report: &Report) -> Result<()> {
        if self.next.stop().is_none() {
            self.write_ending()?;
        }
        if self.unlike_roots > 0 {
            let roots = counted(self.unlike_roots, "later root");
            report.warn_of_loss(format!(
                "all records stand under the first root, which lacks the name or attributes of {roots}"
            ));
        }
        self.next.finish()
    }

    fn has_root(&self) -> bool {
        self.destination.as_ref().is_some_and(|destination| destination.depth > 0)
    }

    /// The depth in the output.
    #[inline]
    fn shifted(&self, depth: usize) -> usize {
        depth + usize::from(self.has_root()) - usize::from(self.current.loses_root)
    }

    fn write_ending(&mut self) -> Result<()> {
        if let Some(tag) = self.ending.empty_tag.take() {
            self.next.event(&Event::new(Kind::Start, &tag), 1)?;
        }
        if let Some(tag) = self.ending.end_tag.take() {
            self.next.event(&Event::new(Kind::End, &tag), 1)?;
        }
        self.ending.epilog.drain(|event, _| self.next.event(event, 0))
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if let Some(destination) = &self.destination {
            self.current.foreign = ForeignDefaults::in_merge(&destination.declared, declared);
        }
        let was_taken_for_root = self.current.loses_root || (!self.current.is_later && self.has_root());
        if !declared.begins_input && was_taken_for_root {
            if self.has_joined {
                let cause = "this input was taken for a document, but it has several top-level elements";
                return Err(Error::usage(cause).with_remedy("use -c / and name the records with -e"));
            }
            self.write_ending()?;
            if let Some(destination) = &mut self.destination {
                destination.depth = 0;
            }
        }
        self.current.declared.clone_from(declared);
        Ok(())
    }

    /// Takes the first element of an input: its start tag, unless it is a record.
    fn first_element(&mut self, tag: Option<&Event>) -> Result<()> {
        self.current.has_element = true;
        self.drops_blank = false;
        let root = tag.filter(|_| self.current.declared.opening.top_level == TopLevel::Root);
        let Some(destination) = &self.destination else {
            let destination = Destination {
                context: None,
                depth: usize::from(root.is_some()),
                scope: if root.is_some() { self.current.scope.clone() } else { Scope::default() },
                declared: self.current.declared.clone(),
                first_tag: tag.map(|tag| tag.raw().to_vec()).unwrap_or_default(),
            };
            return self.next.begin(self.destination.insert(destination), false);
        };
        if let Some(root) = root {
            // A log that has only one element so far looks like a document, but the log before it tells.
            let opening = &destination.declared.opening;
            let follows_other_log = opening.top_level == TopLevel::Records && *opening.name != *root.name();
            self.current.loses_root = destination.depth > 0 || follows_other_log;
            self.current.moves_declarations =
                !declarations_elsewhere(None, &self.current.scope, 2, &destination.scope).is_empty();
            let is_like_first = destination.depth > 0 && is_alike(&destination.first_tag, root);
            let has_attributes = root.written_attributes().any(|attribute| attribute.declared_prefix().is_none());
            let is_loss = self.current.loses_root && !is_like_first && (destination.depth > 0 || has_attributes);
            self.unlike_roots += u64::from(is_loss);
        }
        self.has_joined = true;
        self.open_empty_root()?;
        if self.current.loses_root {
            self.next.forget_blank();
        }
        Ok(())
    }

    /// Turns `<r/>` into `<r>`, if the first root is such a tag.
    fn open_empty_root(&mut self) -> Result<()> {
        let Some(tag) = self.ending.empty_tag.take() else { return Ok(()) };
        self.ending.end_tag = Some(end_tag_of(&tag));
        self.next.event(&Event::new(Kind::Start, &[&tag[..tag.len() - 2], b">"].concat()), 1)
    }

    /// Takes an event outside all elements.
    fn top_level_event(&mut self, event: &Event) -> Result<()> {
        let Some(destination) = &self.destination else { return self.next.event(event, 0) };
        let is_blank = event.is_blank();
        if is_blank && self.drops_blank {
            return Ok(());
        }
        self.drops_blank = false;
        let is_later_prolog = self.current.is_later && !self.current.has_element;
        let is_around_root = self.has_root() && (!self.current.is_later || is_later_prolog || self.current.loses_root);
        match event.kind() {
            Kind::Declaration | Kind::Doctype if is_later_prolog || self.has_root() => self.drops_blank = true,
            Kind::Declaration => event.raw().clone_into(&mut self.declaration),
            // The records may move to where another DOCTYPE is in force, so only the same one can come again.
            Kind::Doctype if destination.declared.doctype.as_deref() == Some(event.raw()) => {
                self.write_declaration()?;
                self.next.event(event, 0)?;
            }
            Kind::Doctype => {
                self.declaration.clear();
                self.drops_blank = true;
            }
            _ if is_blank && !self.declaration.is_empty() => self.declaration.extend_from_slice(event.raw()),
            _ if is_around_root => _ = self.ending.epilog.push(event, &[])?,
            _ => {
                self.settle_declaration()?;
                self.next.event(event, usize::from(self.has_root()))?;
            }
        }
        Ok(())
    }

    /// No DOCTYPE follows the declaration that is held. It would end the first one, so it stays only if there is none.
    fn settle_declaration(&mut self) -> Result<()> {
        if self.destination.as_ref().is_some_and(|destination| destination.declared.doctype.is_some()) {
            self.declaration.clear();
        }
        self.write_declaration()
    }

    fn write_declaration(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.declaration);
        let (declaration, blank) = held.split_at(held.trim_ascii_end().len());
        if !held.is_empty() {
            self.next.event(&Event::new(Kind::Declaration, declaration), 0)?;
            self.next.event(&Event::new(Kind::Text, blank), 0)?;
        }
        Ok(())
    }

    /// Comes before each top-level element.
    fn top_level_element(&mut self, tag: Option<&Event>) -> Result<()> {
        self.drops_blank = false;
        if !self.declaration.is_empty() {
            self.settle_declaration()?;
        }
        if self.current.has_element { Ok(()) } else { self.first_element(tag) }
    }

    fn start_tag(&mut self, tag: &Event, depth: usize) -> Result<()> {
        self.current.scope.open(tag, depth)?;
        if depth == 1 {
            self.top_level_element(Some(tag))?;
        }
        let Some(destination) = self.destination.as_ref().filter(|_| self.next.stop().is_none()) else { return Ok(()) };
        if depth == 1 && self.current.loses_root {
            return Ok(());
        }
        self.current.foreign.check(tag)?;
        if !self.current.is_later {
            if depth == 1 && self.has_root() && tag.is_empty_tag() {
                self.ending.empty_tag = Some(tag.raw().to_vec());
                return if self.is_continued_elsewhere { self.open_empty_root() } else { Ok(()) };
            }
            return self.next.event(tag, depth);
        }
        let mut declarations = Vec::new();
        if self.shifted(depth) == destination.depth + 1 {
            declarations = declarations_elsewhere(None, &self.current.scope, depth, &destination.scope);
        }
        if declarations.is_empty() {
            return self.next.event(tag, self.shifted(depth));
        }
        let (name, rest) = tag.raw().split_at(1 + tag.name().len());
        self.next.event(&Event::new(Kind::Start, &[name, &declarations, rest].concat()), self.shifted(depth))
    }

    fn end_tag(&mut self, tag: &Event, depth: usize) -> Result<()> {
        self.current.scope.close(depth);
        if depth == 1 && self.current.loses_root {
            self.drops_blank = true;
            return Ok(());
        }
        if self.current.is_later {
            return self.next.event(tag, self.shifted(depth));
        }
        if depth == 1 && self.has_root() {
            // An empty root that was opened has its end tag already.
            self.ending.end_tag.get_or_insert_with(|| tag.raw().to_vec());
            return Ok(());
        }
        self.next.event(tag, depth)
    }
}

impl<S: Stage> Consumer for Roots<S> {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        if record.depth == 1 {
            self.top_level_element(None)?;
            if self.next.stop().is_some() {
                return Ok(());
            }
        }
        let Some(destination) = self.destination.as_ref().filter(|_| self.current.is_later) else {
            return self.next.record(record, record.depth, &[]);
        };
        let depth = self.shifted(record.depth);
        let is_moved = depth == destination.depth + 1;
        let declarations = if is_moved { record.declarations_in(&destination.scope) } else { Vec::new() };
        self.next.record(record, depth, &declarations)
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        match *piece {
            Between::Event { event, depth: 0 } => self.top_level_event(event),
            Between::Event { event, depth } => match event.kind() {
                Kind::Start => self.start_tag(event, depth),
                Kind::End => self.end_tag(event, depth),
                _ if self.current.is_later => self.next.event(event, self.shifted(depth)),
                _ => self.next.event(event, depth),
            },
            Between::Document(declared) => self.document(declared),
            Between::Input(_) => {
                self.current = Current { is_later: self.destination.is_some(), ..Current::default() };
                self.drops_blank = false;
                self.next.next_input()
            }
            Between::ContextStart { .. } | Between::ContextEnd => Ok(()),
        }
    }

    #[inline]
    fn wants_markup(&self, kind: KindId) -> bool {
        self.next.wants(kind)
    }
}

impl<S: Stage> Sequence for Roots<S> {
    fn takes_runs(&self) -> bool {
        self.current.has_element && !self.current.moves_declarations && self.next.takes_runs()
    }

    fn idle(&mut self) -> Result<()> {
        self.next.idle()
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        self.next.stop()
    }
}
