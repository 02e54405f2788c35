//! Finds the shape of some records.

use super::content::{Content, Text};
use super::job::{Items, Job, Outlet};
use super::model::{Facts, RecordNames, Shape};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;
use crate::io::Input;
use crate::sax::{Event, Settings};
use crate::tools::common::survey::{Findings, PathId, Registry, Survey, TOP};
use crate::tools::tabular::evidence::{Inference, LONGEST_TYPED};

#[derive(Clone, Copy, Default)]
struct Open {
    path: PathId,
    /// Elements are numbered from 1, on from one record to the next.
    number: u64,
    has_children: bool,
    has_text: bool,
}

pub(in crate::tools) struct Surveyor {
    pub(in crate::tools) survey: Survey<Facts>,
    records: RecordNames,
    inference: Inference,
    /// What the distinct paths may take.
    pub(in crate::tools) limit: usize,
    /// The innermost open element, and those around it with one for the outside.
    innermost: Open,
    outer: Vec<Open>,
    elements: u64,
    /// The start of its text, while it has no children.
    text: Vec<u8>,
}

/// What a surveyor has found in some records.
pub(in crate::tools) struct Surveyed(Findings<Facts>, RecordNames);

impl Surveyor {
    pub(in crate::tools) fn new(registry: &Registry, inference: Inference, limit: usize) -> Self {
        let (records, innermost, outer, text) = Default::default();
        Self { survey: Survey::fork(registry), records, inference, limit, innermost, outer, elements: 0, text }
    }

    /// That of the innermost open element.
    pub(in crate::tools) fn path(&self) -> PathId {
        self.innermost.path
    }

    /// That of one of its attributes.
    #[inline(always)]
    pub(in crate::tools) fn attribute(&mut self, name: Name) -> Result<PathId> {
        self.survey.child(self.innermost.path, true, name, self.limit)
    }

    #[inline(always)]
    fn child(&mut self, name: Name) -> Result<PathId> {
        let path = self.survey.child(self.innermost.path, false, name, self.limit)?;
        let facts = &mut self.survey[path];
        facts.repeats |= std::mem::replace(&mut facts.last_parent, self.innermost.number) == self.innermost.number;
        self.innermost.has_children = true;
        Ok(path)
    }
}

impl Content for Surveyor {
    #[inline(always)]
    fn start(&mut self, tag: &Event) -> Result<()> {
        let path = if self.outer.is_empty() {
            self.records.add(tag.name());
            TOP
        } else {
            self.child(tag.key())?
        };
        self.elements += 1;
        let open = Open { path, number: self.elements, has_children: false, has_text: false };
        self.outer.push(std::mem::replace(&mut self.innermost, open));
        self.text.clear();
        for attribute in tag.attributes() {
            self.survey[path].has_attributes = true;
            let own = self.attribute(attribute.name)?;
            let facts = &mut self.survey[own];
            facts.is_field = true;
            // A value with a reference counts as text.
            facts.evidence.add(attribute.quoted, self.inference);
        }
        Ok(())
    }

    #[inline(always)]
    fn text(&mut self, value: &[u8], _: &[u8]) -> Result<()> {
        self.innermost.has_text = self.innermost.has_text || !is_blank(value);
        if !self.innermost.has_children {
            let room = if self.inference == Inference::NONE { 1 } else { LONGEST_TYPED + 1 };
            self.text.extend_from_slice(&value[..value.len().min(room - self.text.len())]);
        }
        Ok(())
    }

    fn remark(&mut self, _: &[u8]) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn end(&mut self, _: &[u8]) -> Result<()> {
        let Open { path, has_children, has_text, .. } = self.innermost;
        self.innermost = self.outer.pop().unwrap_or_default();
        let facts = &mut self.survey[path];
        facts.has_children |= has_children;
        facts.has_text |= has_text;
        facts.is_mixed |= has_children && has_text;
        facts.is_field |= has_text || (!has_children && path != TOP);
        if !has_children {
            facts.evidence.add(&self.text, self.inference);
        }
        Ok(())
    }

    #[inline(always)]
    fn ignores_blanks(&self, before_child: bool) -> bool {
        self.innermost.has_children | before_child
    }

    #[inline(always)]
    fn only_text(&mut self, text: Text, _: &[u8]) -> Result<()> {
        let (path, is_text) = (self.innermost.path, !is_blank(text.value()));
        self.innermost = self.outer.pop().unwrap_or_default();
        let facts = &mut self.survey[path];
        facts.has_text |= is_text;
        facts.is_field |= is_text || path != TOP;
        facts.evidence.add(text.value(), self.inference);
        Ok(())
    }

    #[inline(always)]
    fn leaf(&mut self, tag: &Event, text: Text) -> Result<bool> {
        let path = self.child(tag.key())?;
        let facts = &mut self.survey[path];
        facts.is_field = true;
        facts.has_text = facts.has_text || !is_blank(text.value());
        facts.evidence.add(text.value(), self.inference);
        Ok(true)
    }
}

impl Job for Surveyor {
    type Part = Surveyed;

    fn ready(&self) -> usize {
        0
    }

    fn take(&mut self) -> Surveyed {
        Surveyed(self.survey.take(TOP), std::mem::take(&mut self.records))
    }
}

impl Outlet<Surveyed> for Surveyor {
    fn take(&mut self, Surveyed(findings, records): Surveyed) -> Result<()> {
        self.survey.join(findings, Facts::join);
        self.records.join(&records);
        Ok(())
    }
}

/// Adds what the inputs have to a shape, and returns about how many bytes their largest item has.
pub(super) fn survey(
    items: Items,
    inference: Inference,
    inputs: Vec<Input>,
    shape: &mut Shape,
    settings: &Settings,
) -> Result<usize> {
    let (registry, limit) = (Registry::new(), settings.value_limit());
    let mut all = Surveyor::new(&registry, inference, limit);
    let make = move |_: &Settings| Surveyor::new(&registry, inference, limit);
    let counts = items.run(make, &mut all, Some("--sorted --until or xhead ends a log early"), inputs, settings)?;
    shape.records.join(&all.records);
    shape.tree.nodes[TOP].data.facts.join(all.survey[TOP]);
    // The survey's numbers depend on the threads, and its order of first sight does not.
    let tree = all.survey.tree();
    let mut places = vec![TOP; tree.nodes.len()];
    for &path in all.survey.seen() {
        places[path] = shape.add(places[tree.nodes[path].parent], &tree.nodes[path].step);
        shape.tree.nodes[places[path]].data.facts.join(all.survey[path]);
    }
    Ok(counts.largest)
}
