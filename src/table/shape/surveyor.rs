//! Finds the shape of some records.

use super::job::{Items, Job, Outlet};
use super::model::{Facts, RecordNames, Shape};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;
use crate::io::Input;
use crate::records::content::{Content, OnTape};
use crate::sax::{AttributeSpan, Event, Kind, Settings, Subtree, TokenKind};
use crate::table::evidence::{Inference, LONGEST_TYPED};
use crate::table::survey::{Findings, PathId, Registry, Survey, TOP};

#[derive(Clone, Copy, Default)]
struct Open {
    path: PathId,
    /// Elements are numbered from 1, on from one record to the next.
    number: u64,
    has_children: bool,
    has_text: bool,
}

pub(crate) struct Surveyor {
    pub(crate) survey: Survey<Facts>,
    records: RecordNames,
    inference: Inference,
    /// What the distinct paths may take.
    pub(crate) limit: usize,
    /// The innermost open element, and those around it with one for the outside.
    innermost: Open,
    outer: Vec<Open>,
    elements: u64,
    /// The start of its text, while it has no children.
    text: Vec<u8>,
}

/// What a surveyor has found in some records.
pub(crate) struct Surveyed(Findings<Facts>, RecordNames);

impl Surveyor {
    pub(crate) fn new(registry: &Registry, inference: Inference, limit: usize) -> Self {
        let (records, innermost, outer, text) = Default::default();
        Self { survey: Survey::fork(registry), records, inference, limit, innermost, outer, elements: 0, text }
    }

    /// That of the innermost open element.
    pub(crate) fn path(&self) -> PathId {
        self.innermost.path
    }

    /// That of one of its attributes.
    #[inline(always)]
    pub(crate) fn attribute(&mut self, name: Name) -> Result<PathId> {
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
    #[inline]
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

    #[inline]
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

    #[inline]
    fn end(&mut self, _: &[u8]) -> Result<()> {
        let Open { path, has_children, has_text, .. } = self.innermost;
        self.innermost = self.outer.pop().unwrap_or_default();
        let facts = &mut self.survey[path];
        facts.has_children |= has_children;
        if !has_children {
            facts.add_text_alone(&self.text, has_text, path, self.inference);
        } else if has_text {
            facts.add_mixed_text();
        }
        Ok(())
    }

    /// Facts only grow, so it does no harm if the calls repeat a part of this, as they do to place an error.
    #[inline]
    fn record(&mut self, tape: &Subtree) -> OnTape<bool> {
        if !self.outer.is_empty() {
            return Ok(false);
        }
        let is_done = self.survey_tape(*tape).is_ok();
        self.outer.clear();
        Ok(is_done)
    }
}

impl Surveyor {
    /// Does what the calls for a whole record would.
    #[inline(never)]
    fn survey_tape(&mut self, tape: Subtree) -> Result<()> {
        let (bytes, inference, limit) = (tape.bytes(), self.inference, self.limit);
        // An element's number is that of its start tag.
        let first_number = self.elements + 1;
        self.elements += tape.size() as u64;
        self.records.add(tape.name(0));
        let (mut parent, mut path, mut index) = (Open::default(), TOP, 0);
        loop {
            if tape.has_attributes(index) {
                self.survey_attributes(bytes, tape.spans(index), path)?;
            }
            let facts = &mut self.survey[path];
            if tape.is_plain_leaf(index) {
                let text = tape.leaf_text(index);
                facts.add_text_alone(&bytes[text.clone()], !tape.is_blank(text), path, inference);
                index += 2;
            } else if tape.after(index) == index + 1 {
                facts.add_text_alone(&[], false, path, inference);
                index += 1;
            } else if tape.kind(index + 1) == TokenKind::Start || tape.below(index).count_children() > 0 {
                facts.has_children = true;
                let open = Open { path, number: first_number + index as u64, has_children: true, has_text: false };
                self.outer.push(std::mem::replace(&mut parent, open));
                index += 1;
            } else {
                self.text.clear();
                tape.append_value(index, &mut self.text)?;
                facts.add_text_alone(&self.text, !is_blank(&self.text), path, inference);
                index = tape.after(index);
            }
            // On to the next start tag.
            loop {
                if self.outer.is_empty() {
                    return Ok(());
                }
                if tape.is_plain_leaf(index) {
                    index = self.survey_leaves(&tape, index, parent);
                }
                if !tape.is_blank_before(index) {
                    self.add_text_beside_children(&Event::new(Kind::Text, tape.text_before(index)), parent.path)?;
                }
                if tape.kind(index) == TokenKind::Start {
                    break;
                } else if tape.kind(index) == TokenKind::End {
                    parent = self.outer.pop().unwrap_or_default();
                } else {
                    self.add_text_beside_children(&tape.section(index), parent.path)?;
                }
                index += 1;
            }
            path = self.survey.element(parent.path, &tape, index, limit)?;
            let facts = &mut self.survey[path];
            facts.repeats |= std::mem::replace(&mut facts.last_parent, parent.number) == parent.number;
        }
    }

    #[inline(never)]
    fn survey_attributes(&mut self, bytes: &[u8], spans: &[AttributeSpan], element: PathId) -> Result<()> {
        self.survey[element].has_attributes = true;
        for &span in spans {
            let path = self.survey.attribute(element, bytes, span, self.limit)?;
            let facts = &mut self.survey[path];
            if !facts.evidence.is_final() {
                facts.is_field = true;
                facts.evidence.add(&bytes[span.quoted()], self.inference);
            }
        }
        Ok(())
    }

    /// Takes the leaves of known paths from `index` on, and returns the token after them.
    #[inline(never)]
    fn survey_leaves(&mut self, tape: &Subtree, mut index: usize, Open { path: parent, number, .. }: Open) -> usize {
        for leaf in tape.leaves(index) {
            let Some(path) = self.survey.known(parent, false, leaf.head) else { break };
            let facts = &mut self.survey[path];
            facts.repeats |= std::mem::replace(&mut facts.last_parent, number) == number;
            if !(facts.has_text && facts.evidence.is_final()) {
                let text = &tape.bytes()[leaf.text];
                facts.add_text_alone(text, !is_blank(text), path, self.inference);
            }
            index += 2;
        }
        index
    }

    #[inline(never)]
    fn add_text_beside_children(&mut self, piece: &Event, path: PathId) -> Result<()> {
        if piece.is_character_data() && !is_blank(piece.value(&mut self.text)?) {
            self.survey[path].add_mixed_text();
        }
        Ok(())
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
