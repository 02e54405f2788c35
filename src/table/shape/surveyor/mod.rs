//! Finds the shape of some records.

mod tape;

use super::by_kind::ByKind;
use super::inherited::{Declaration, Inherited};
use super::model::{Facts, Interest, RecordNames, Shape};
use super::namespaces::Namespaces;
use super::source::Source;
use super::space::{Space, preserves};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;
use crate::io::Input;
use crate::records::content::{Content, OnTape};
use crate::records::{Consumer, Job, Outlet, Record, Start};
use crate::sax::{Attribute, Event, Settings, Subtree};
use crate::table::evidence::{Inference, LONGEST_TYPED};
use crate::table::survey::{Findings, PathId, Registry, Survey, TOP};

/// What is known of an open element.
#[derive(Clone, Copy, Default)]
pub(crate) struct Open {
    path: PathId,
    /// Elements are numbered from 1, on from one record to the next.
    number: u64,
    /// The path of its last child; the top if it has none.
    last_child: PathId,
    /// It has text that is not white space.
    has_words: bool,
    /// Since its last child.
    space: Space,
    pub(crate) preserves_space: bool,
    /// As in `Facts`, so far.
    is_ordered: bool,
}

/// These hold once all of its content has come.
impl Open {
    pub(crate) fn has_children(&self) -> bool {
        self.last_child != TOP
    }

    pub(crate) fn has_text(&self) -> bool {
        self.has_words || (!self.has_children() && self.space.is_text(self.preserves_space))
    }

    pub(crate) fn is_ordered(&self) -> bool {
        self.is_ordered || (self.has_children() && self.space.is_text(self.preserves_space))
    }
}

impl Open {
    #[inline]
    fn add_child(&mut self, path: PathId, facts: &mut Facts) {
        let has_come = std::mem::replace(&mut facts.last_parent, self.number) == self.number;
        facts.repeats |= has_come;
        self.is_ordered |= has_come & (self.last_child != path);
        self.last_child = path;
    }
}

pub(crate) struct Surveyor {
    pub(crate) survey: Survey<Facts>,
    pub(crate) records: RecordNames,
    namespaces: Namespaces,
    /// Some record is in no default namespace.
    lacks_default: bool,
    inherited: Inherited,
    inference: Inference,
    /// What the distinct paths may take.
    limit: usize,
    /// The innermost open element, and those around it with one for the outside.
    innermost: Open,
    outer: Vec<Open>,
    elements: u64,
    /// The start of its text, while it has no children.
    text: Vec<u8>,
}

/// What a surveyor has found in some records.
pub(crate) struct Surveyed {
    findings: Findings<Facts>,
    records: RecordNames,
    namespaces: Namespaces,
}

impl Surveyor {
    pub(crate) fn new(registry: &Registry, inference: Inference, limit: usize) -> Self {
        Self {
            survey: Survey::fork(registry),
            records: RecordNames::None,
            namespaces: Namespaces::default(),
            lacks_default: false,
            inherited: Inherited::default(),
            inference,
            limit,
            innermost: Open::default(),
            outer: Vec::new(),
            elements: 0,
            text: Vec::new(),
        }
    }

    pub(crate) fn innermost(&self) -> &Open {
        &self.innermost
    }

    /// Sees at once which declarations a record inherits, so that its calls need not.
    #[inline]
    pub(crate) fn look_ahead(&mut self, record: &Subtree) {
        self.inherited.see_whole(&record.bytes()[record.extent(0)]);
    }

    /// Takes a start tag but for its attributes, and returns its path.
    #[inline]
    pub(crate) fn open(&mut self, tag: &Event) -> Result<PathId> {
        self.inherited.see_tag(tag);
        let path = if self.outer.is_empty() {
            self.records.add(tag.name());
            TOP
        } else {
            self.child(tag.key())?
        };
        self.elements += 1;
        let preserves_space = self.innermost.preserves_space;
        let open = Open { path, number: self.elements, preserves_space, ..Open::default() };
        self.outer.push(std::mem::replace(&mut self.innermost, open));
        self.text.clear();
        Ok(path)
    }

    /// Takes one of those, and returns its path.
    #[inline]
    pub(crate) fn attribute(&mut self, attribute: &Attribute) -> Result<PathId> {
        let path = self.survey.child(self.innermost.path, true, attribute.name, self.limit)?;
        if self.survey[path].interest != Interest::Nothing {
            self.survey[self.innermost.path].has_attributes = true;
            self.add_attribute(path, attribute)?;
            self.innermost.preserves_space = preserves(attribute).unwrap_or(self.innermost.preserves_space);
        }
        Ok(path)
    }

    /// Gives the path and the URI of each declaration that the last record has inherited.
    pub(crate) fn each_inherited(&mut self, mut take: impl FnMut(PathId, &[u8]) -> Result<()>) -> Result<()> {
        for Declaration { name, uri, .. } in self.inherited.needed() {
            take(self.survey.child(TOP, true, Name::new(name), self.limit)?, uri)?;
        }
        Ok(())
    }

    /// Makes the declarations that the record inherits its attributes.
    #[inline]
    fn add_inherited(&mut self) -> Result<()> {
        for Declaration { name, uri, .. } in self.inherited.needed() {
            let path = self.survey.child(TOP, true, Name::new(name), self.limit)?;
            self.survey[TOP].has_attributes = true;
            self.survey[path].is_field = true;
            self.survey[path].evidence.add(uri, self.inference);
            self.namespaces.add(name, uri);
        }
        Ok(())
    }

    #[inline(never)]
    fn add_attribute(&mut self, path: PathId, attribute: &Attribute) -> Result<()> {
        let facts = &mut self.survey[path];
        facts.is_field = true;
        // A value with a reference counts as text.
        facts.evidence.add(attribute.quoted, self.inference);
        if attribute.declared_prefix().is_some() {
            self.namespaces.add(attribute.name.bytes, &attribute.decoded()?);
        } else if preserves(attribute).is_none() {
            facts.interest = if facts.evidence.is_final() { Interest::Nothing } else { Interest::Type };
        }
        Ok(())
    }

    #[inline]
    fn child(&mut self, name: Name) -> Result<PathId> {
        let parent = &mut self.innermost;
        let path = self.survey.child(parent.path, false, name, self.limit)?;
        parent.is_ordered |= std::mem::take(&mut parent.space).is_text(parent.preserves_space);
        parent.add_child(path, &mut self.survey[path]);
        Ok(path)
    }

    /// Adds the findings from later records.
    pub(crate) fn join(&mut self, later: Surveyed) {
        self.survey.join(later.findings, Facts::join);
        self.records.join(&later.records);
        self.namespaces.join(&later.namespaces);
    }

    fn add_to(&self, shape: &mut Shape) {
        shape.records.join(&self.records);
        shape.namespaces.join(&self.namespaces);
        shape[TOP].facts.join(self.survey[TOP]);
        // The survey's numbers depend on the threads, and its order of first sight does not.
        let tree = self.survey.tree();
        let mut places = vec![TOP; tree.nodes.len()];
        for &path in self.survey.seen() {
            places[path] = shape.add(places[tree.nodes[path].parent], &tree.nodes[path].step);
            shape[places[path]].facts.join(self.survey[path]);
        }
    }
}

impl Content for Surveyor {
    #[inline]
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.open(tag)?;
        for attribute in tag.attributes() {
            self.attribute(&attribute)?;
        }
        Ok(())
    }

    #[inline]
    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        let open = &mut self.innermost;
        open.has_words = open.has_words || !is_blank(value);
        if !open.has_words {
            open.space = open.space.with(value);
        }
        if !open.has_children() {
            let room = if self.inference == Inference::NONE { 1 } else { LONGEST_TYPED + 1 };
            self.text.extend_from_slice(&value[..value.len().min(room - self.text.len())]);
        }
        Ok(())
    }

    fn remark(&mut self, raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        Ok(())
    }

    #[inline]
    fn end(&mut self, raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        let open = std::mem::replace(&mut self.innermost, self.outer.pop().unwrap_or_default());
        let facts = &mut self.survey[open.path];
        if open.has_children() {
            facts.has_children = true;
            facts.is_ordered |= open.is_ordered();
            if open.has_words {
                facts.add_mixed_text();
            }
        } else {
            facts.add_text_alone(&self.text, open.has_text(), open.path, self.inference);
        }
        if self.outer.is_empty() { self.add_inherited() } else { Ok(()) }
    }

    /// Facts only grow, so it does no harm if the calls repeat a part of this, as they do to place an error.
    #[inline]
    fn record(&mut self, tape: &Subtree) -> OnTape<bool> {
        if !self.outer.is_empty() {
            return Ok(false);
        }
        self.look_ahead(tape);
        let is_done = self.survey_tape(*tape).unwrap_or(false) && self.add_inherited().is_ok();
        self.outer.clear();
        Ok(is_done)
    }
}

impl Consumer for Surveyor {
    #[inline]
    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        self.lacks_default = self.lacks_default || (start.depth > 0 && start.scope.uri(b"").is_empty());
        self.inherited.begin(start);
        Ok(())
    }

    #[inline]
    fn content(&mut self) -> Option<&mut impl Content> {
        Some(self)
    }

    fn record(&mut self, _: &Record) -> Result<()> {
        Ok(())
    }
}

impl Job for Surveyor {
    type Part = Surveyed;

    fn ready(&self) -> usize {
        0
    }

    fn take(&mut self) -> Result<Surveyed> {
        if std::mem::take(&mut self.lacks_default) {
            self.namespaces.add(b"xmlns", b"");
        }
        Ok(Surveyed {
            findings: self.survey.take(TOP),
            records: std::mem::take(&mut self.records),
            namespaces: std::mem::take(&mut self.namespaces),
        })
    }
}

/// All that has been found so far, by shape.
struct Totals(Vec<Surveyor>);

impl Outlet<Vec<Surveyed>> for Totals {
    fn take(&mut self, parts: Vec<Surveyed>) -> Result<()> {
        for (total, part) in self.0.iter_mut().zip(parts) {
            total.join(part);
        }
        Ok(())
    }
}

/// Adds what the inputs have to one shape, or to one for each kind of record.
/// Returns about how many bytes the largest record has.
pub(super) fn survey(
    source: Source,
    inference: Inference,
    inputs: Vec<Input>,
    shapes: &mut [Shape],
    settings: &Settings,
) -> Result<usize> {
    let limit = settings.value_limit();
    let registries: Vec<_> = shapes.iter().map(|_| Registry::new()).collect();
    let surveyors =
        move || -> Vec<_> { registries.iter().map(|registry| Surveyor::new(registry, inference, limit)).collect() };
    let mut totals = Totals(surveyors());
    let waits = Some("--sorted --until or xhead ends a log early");
    let counts = source.run(move |_| ByKind::new(surveyors()), &mut totals, waits, inputs, settings)?;
    for (total, shape) in totals.0.iter().zip(shapes) {
        total.add_to(shape);
    }
    Ok(counts.largest)
}
