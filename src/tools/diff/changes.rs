//! Writes the differences between two documents, each with its path.

use super::printer::{Format, KINDS};
use super::tree::{Kind, Named, Node, Tag, Tree, Visit};
use crate::base::error::Result;
use crate::base::escape::{Position, escape_checked, push_attribute, push_element};
use crate::base::report::Report;
use crate::io::Output;
use crate::table::json;
use crate::table::rows::push_tsv;

/// Which document a path is one of.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Old,
    New,
}

pub(super) enum Value<'a> {
    Text(&'a [u8]),
    Node(&'a Tree, &'a Node),
}

/// Where the comparison stands in one document.
#[derive(Default)]
struct Trail {
    path: Vec<u8>,
    /// Those of namespaces, by the open elements.
    declarations: Vec<Named>,
    /// For each of those, how long the other two were before it.
    lengths: Vec<[usize; 2]>,
}

pub(super) struct Changes<'a, 'o> {
    format: Format,
    output: &'a mut Output<'o>,
    trails: [Trail; 2],
    counts: [u64; KINDS.len()],
}

/// Hands over the markup of a node. An element gets the declarations that it inherits.
fn write_markup(tree: &Tree, node: &Node, inherited: &[Named], put: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut bytes = Vec::new();
    tree.walk(node, |visit| {
        bytes.clear();
        match visit {
            Visit::Start(own, Tag { own: Named { name, .. }, attributes, .. }) => {
                let (mut seen, inherited) =
                    (foldhash::HashSet::default(), inherited.iter().rev().filter(|_| own.start == node.start));
                bytes.extend([b"<", &name[..]].concat());
                for Named { name, value, .. } in attributes.iter().chain(inherited).filter(|own| seen.insert(&own.name))
                {
                    push_attribute(name, value, &mut bytes);
                }
                bytes.push(b'>');
            }
            Visit::End(name) => bytes.extend([b"</", name, b">"].concat()),
            Visit::Leaf(leaf, _) if leaf.kind == Kind::Instruction => {
                put(b"<?")?;
                tree.copy(leaf.content.clone(), &mut *put)?;
                bytes.extend_from_slice(b"?>");
            }
            Visit::Leaf(leaf, _) => return tree.copy(leaf.content.clone(), |text| put(&escaped(text))),
        }
        put(&bytes)
    })
}

fn escaped(text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    escape_checked(text, Position::Text, &mut bytes);
    bytes
}

impl<'a, 'o> Changes<'a, 'o> {
    pub(super) fn begin(format: Format, output: &'a mut Output<'o>) -> Result<Self> {
        output.write(if format == Format::Xml { b"<diff>\n" } else { b"" })?;
        Ok(Self { format, output, trails: Default::default(), counts: Default::default() })
    }

    pub(super) fn found(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// Goes into the old and the new version of an element.
    pub(super) fn enter(&mut self, steps: [Vec<u8>; 2], tags: &[Tag; 2]) {
        for ((trail, step), tag) in self.trails.iter_mut().zip(steps).zip(tags) {
            trail.lengths.push([trail.path.len(), trail.declarations.len()]);
            trail.path.extend((!step.is_empty()).then_some(b'/').into_iter().chain(step));
            trail.declarations.extend(tag.attributes.iter().filter(|own| own.meaning.is_empty()).cloned());
        }
    }

    pub(super) fn leave(&mut self) {
        for trail in &mut self.trails {
            let [path, declarations] = trail.lengths.pop().unwrap_or_default();
            trail.path.truncate(path);
            trail.declarations.truncate(declarations);
        }
    }

    /// A difference at a step from the innermost element, or with an empty one in that element itself.
    pub(super) fn add(&mut self, side: Side, step: &[u8], old: Option<Value>, new: Option<Value>) -> Result<()> {
        let kind = if old.is_none() { 0 } else { 1 + usize::from(new.is_some()) };
        let ((sign, name), outer, mut line) = (KINDS[kind], &self.trails[side as usize].path, Vec::new());
        let path = if step.is_empty() && !outer.is_empty() { outer.clone() } else { [outer, &b"/"[..], step].concat() };
        self.counts[kind] += 1;
        match self.format {
            Format::Tsv => {
                push_tsv(&path, &mut line);
                return self.output.write_all(&[&[sign, b'\t'], &line, b"\n"]);
            }
            Format::Xml => {
                push_element("path", &path, &mut line)?;
                self.output.write_all(&[b"<", name.as_bytes(), b">", &line])?;
            }
            Format::JsonLines => {
                json::push_string(&path, &mut line);
                self.output.write_all(&[b"{\"change\":\"", name.as_bytes(), b"\",\"path\":", &line])?;
            }
        }
        self.write_value(Side::Old, b"old", old)?;
        self.write_value(Side::New, b"new", new)?;
        if self.format == Format::Xml {
            self.output.write_all(&[b"</", name.as_bytes(), b">\n"])
        } else {
            self.output.write(b"}\n")
        }
    }

    fn write_value(&mut self, side: Side, name: &[u8], value: Option<Value>) -> Result<()> {
        let (is_xml, output) = (self.format == Format::Xml, &mut *self.output);
        let Some(value) = value else {
            return if is_xml { Ok(()) } else { output.write_all(&[b",\"", name, b"\":null"]) };
        };
        output.write_all(&if is_xml { [b"<", name, b">"] } else { [b",\"", name, b"\":\""] })?;
        let mut put = |bytes: &[u8], is_markup: bool| {
            let mut written = Vec::new();
            match (is_xml, is_markup) {
                (true, true) => return output.write(bytes),
                (true, false) => written = escaped(bytes),
                (false, _) => json::push_escaped(bytes, &mut written),
            }
            output.write(&written)
        };
        match value {
            Value::Text(text) => put(text, false)?,
            Value::Node(tree, node) if matches!(node.kind, Kind::Text | Kind::Blank) => {
                tree.copy(node.content.clone(), |text| put(text, false))?;
            }
            Value::Node(tree, node) => {
                write_markup(tree, node, &self.trails[side as usize].declarations, &mut |markup| put(markup, true))?;
            }
        }
        if is_xml { output.write_all(&[b"</", name, b">"]) } else { output.write(b"\"") }
    }

    /// Returns the number of differences.
    pub(super) fn finish(self, report: &Report) -> Result<u64> {
        KINDS.iter().zip(self.counts).for_each(|((_, name), count)| report.add(name, count));
        self.output.write(if self.format == Format::Xml { b"</diff>\n" } else { b"" })?;
        Ok(self.found())
    }
}
