//! The tree of elements that the column names describe.

use super::XmlOptions;
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape_checked, legalized, push_attribute};
use crate::markup::prefixes::prefix_of;
use crate::sax::Settings;
use crate::table::names::name_for;
use foldhash::{HashMap, HashSet};

/// It bounds the recursion.
const MOST_STEPS: usize = 100;

#[derive(Default)]
struct Element {
    name: String,
    /// Each with its column.
    attributes: Vec<(String, usize)>,
    text: Option<usize>,
    children: Vec<usize>,
}

pub(super) struct Shape {
    /// The row's own comes first.
    elements: Vec<Element>,
    /// Those of `-N` that the names need.
    declarations: Vec<u8>,
    /// The columns without a name, which must be empty.
    nameless: Vec<usize>,
    join: Option<String>,
}

/// A step without a position such as `[2]`, which only tells namesakes apart.
fn without_position(step: &str) -> &str {
    let split = step.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
    split.filter(|(_, digits)| digits.parse::<u64>().is_ok()).map_or(step, |(name, _)| name)
}

impl Shape {
    pub(super) fn new(header: &[String], options: &XmlOptions, settings: &Settings) -> Result<Self> {
        let elements = vec![Element { name: options.item.clone(), ..Element::default() }];
        let join = options.join.clone().filter(|join| !join.is_empty());
        let (mut shape, mut known) =
            (Self { elements, declarations: Vec::new(), nameless: Vec::new(), join }, HashMap::default());
        for (column, path) in header.iter().map(|name| name.trim_ascii()).enumerate() {
            if path.is_empty() && !options.escapes_names {
                shape.nameless.push(column);
            } else {
                shape.add(path, column, options.escapes_names, &mut known)?;
            }
        }
        shape.declare(settings);
        Ok(shape)
    }

    /// `known` has the latest element, or the owner of an attribute, by its parent and its step.
    fn add<'p>(
        &mut self,
        path: &'p str,
        column: usize,
        escapes: bool,
        known: &mut HashMap<(usize, &'p str), usize>,
    ) -> Result<()> {
        let refusal =
            || Error::malformed(format!("the column {path:?} is no path of XML names; --escape-names makes it one"));
        let twice = || Error::malformed(format!("there are two columns for {path}"));
        let steps: Vec<_> = path.split('/').filter(|step| !matches!(*step, "." | "text()" | "#text")).collect();
        if steps.len() > MOST_STEPS {
            return Err(Error::limit(format!("the name of a column has more than {MOST_STEPS} steps")));
        }
        let mut at = 0;
        for (index, &step) in steps.iter().enumerate() {
            let is_last = index + 1 == steps.len();
            if let Some(name) = step.strip_prefix('@').filter(|_| is_last) {
                self.elements[at].attributes.push((name_for(name, escapes).ok_or_else(refusal)?.into(), column));
                return if known.insert((at, step), at).is_none() { Ok(()) } else { Err(twice()) };
            }
            // A second column for the text of an element is a second element.
            at = match known.get(&(at, step)).filter(|&&child| !is_last || self.elements[child].text.is_none()) {
                Some(&child) => child,
                None => {
                    let (child, name) =
                        (self.elements.len(), name_for(without_position(step), escapes).ok_or_else(refusal)?);
                    self.elements.push(Element { name: name.into(), ..Element::default() });
                    self.elements[at].children.push(child);
                    known.insert((at, step), child);
                    child
                }
            };
        }
        if self.elements[at].text.replace(column).is_none() { Ok(()) } else { Err(twice()) }
    }

    fn declare(&mut self, settings: &Settings) {
        let names = || {
            self.elements
                .iter()
                .flat_map(|element| element.attributes.iter().map(|(name, _)| name).chain([&element.name]))
        };
        let mut settled: HashSet<_> = names().filter_map(|name| name.as_bytes().strip_prefix(b"xmlns:")).collect();
        for prefix in names().filter_map(|name| prefix_of(name.as_bytes())).filter(|prefix| settled.insert(prefix)) {
            let prefix = String::from_utf8_lossy(prefix);
            match settings.namespaces.iter().rfind(|(known, _)| *known == prefix) {
                Some((_, uri)) => push_attribute(
                    format!("xmlns:{prefix}").as_bytes(),
                    legalized(uri.as_bytes()).as_bytes(),
                    &mut self.declarations,
                ),
                None => {
                    settings.report.warn(format!("left the prefix {prefix} undeclared; -N {prefix}=URI declares it"))
                }
            }
        }
    }

    /// There is a cell for each column, and XML can hold them all.
    pub(super) fn write(&self, cells: &[String], out: &mut Vec<u8>) -> Result<()> {
        if let Some(column) = self.nameless.iter().find(|&&column| !cells[column].is_empty()) {
            return Err(Error::malformed(format!(
                "column {} has a value and no name; --escape-names calls it _",
                column + 1
            )));
        }
        self.write_element(0, cells, out);
        Ok(())
    }

    /// Only the row's own element is written if all of its cells are empty.
    fn write_element(&self, index: usize, cells: &[String], out: &mut Vec<u8>) {
        let element = &self.elements[index];
        let text = element.text.map_or("", |column| &cells[column]);
        let is_leaf = index > 0 && element.attributes.is_empty() && element.children.is_empty();
        match self.join.as_deref().filter(|_| is_leaf && !text.is_empty()) {
            Some(join) => text.split(join).for_each(|text| self.write_tags(index, text, cells, true, out)),
            None => self.write_tags(index, text, cells, index == 0, out),
        }
    }

    fn write_tags(&self, index: usize, text: &str, cells: &[String], may_be_empty: bool, out: &mut Vec<u8>) {
        let (Element { name, attributes, children, .. }, start) = (&self.elements[index], out.len());
        out.push(b'<');
        out.extend_from_slice(name.as_bytes());
        let name_end = out.len();
        out.extend_from_slice(if index == 0 { &self.declarations } else { &[] });
        for (name, column) in attributes.iter().filter(|(_, column)| !cells[*column].is_empty()) {
            push_attribute(name.as_bytes(), cells[*column].as_bytes(), out);
        }
        let tag_end = out.len();
        out.push(b'>');
        escape_checked(text.as_bytes(), Position::Text, out);
        children.iter().for_each(|&child| self.write_element(child, cells, out));
        if out.len() > tag_end + 1 {
            out.extend([b"</", name.as_bytes(), b">"].into_iter().flatten());
        } else if tag_end > name_end || may_be_empty {
            out.insert(tag_end, b'/');
        } else {
            out.truncate(start);
        }
    }
}
