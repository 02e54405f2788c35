//! The tree of elements that the column names describe.

use super::XmlOptions;
use crate::base::error::{Error, Result};
use crate::base::escape::{legalized, push_attribute};
use crate::markup::prefixes::prefix_of;
use crate::sax::Settings;
use crate::table::names::{MARKUP, RECORD_NAME, name_for};
use foldhash::{HashMap, HashSet};

/// It bounds the recursion.
const MOST_STEPS: usize = 100;

/// A position may be as high as this, or as the number of columns. Those before it are written, if only empty.
const HIGHEST_POSITION: usize = 100;

#[derive(Default)]
pub(super) struct Element {
    pub(super) name: String,
    /// What `[2]` says. Namesakes without one are numbered as they come.
    position: usize,
    /// How many namesakes come just before it that have no column.
    pub(super) gap: usize,
    /// The namesake before it, if its own step has a position. That one is written whenever this one is.
    pub(super) follows: Option<usize>,
    has_stated_position: bool,
    /// Each with its column.
    pub(super) attributes: Vec<(String, usize)>,
    pub(super) text: Option<usize>,
    /// The column with its content as XML.
    pub(super) markup: Option<usize>,
    pub(super) children: Vec<usize>,
    /// Its own and those of its descendants.
    pub(super) columns: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Header {
    /// The row's own comes first.
    pub(super) elements: Vec<Element>,
    /// The declarations of `-N` that the names need.
    pub(super) declarations: Vec<u8>,
    /// The columns without a name, which must be empty.
    pub(super) nameless: Vec<usize>,
    /// The column with the name of each row's element.
    pub(super) record_name: Option<usize>,
    escapes_names: bool,
    highest_position: usize,
    /// The index of each element but the row's own.
    known: HashMap<ChildKey, usize>,
}

#[derive(PartialEq, Eq, Hash)]
struct ChildKey {
    parent: usize,
    name: String,
    position: usize,
}

impl Header {
    pub(super) fn new(names: &[String], options: &XmlOptions, settings: &Settings) -> Result<Self> {
        let mut header = Self {
            elements: vec![Element { name: options.item.clone(), ..Element::default() }],
            escapes_names: options.escapes_names,
            highest_position: names.len().max(HIGHEST_POSITION),
            ..Self::default()
        };
        let as_written: HashSet<_> = names.iter().map(String::as_str).collect();
        let trimmed: HashSet<_> = names.iter().map(|name| name.trim_ascii()).collect();
        // Spaces around a name are padding, unless they tell two names apart.
        let keeps_spaces = options.escapes_names && trimmed.len() < as_written.len();
        for (column, name) in names.iter().enumerate() {
            match if keeps_spaces { name.as_str() } else { name.trim_ascii() } {
                "" if !options.escapes_names => header.nameless.push(column),
                RECORD_NAME if header.record_name.is_none() => header.record_name = Some(column),
                path => header.add(path, column)?,
            }
        }
        for parent in 0..header.elements.len() {
            header.order_children(parent);
        }
        header.declare(settings);
        Ok(header)
    }

    fn name(&self, step: &str, path: &str) -> Result<String> {
        let refusal =
            || Error::malformed(format!("the column {path:?} is no path of XML names; --escape-names makes it one"));
        Ok(name_for(step, self.escapes_names).ok_or_else(refusal)?.into())
    }

    /// A step as its name and a position such as `[2]`. With any other brackets, all of it is the name.
    fn split_step<'s>(&self, step: &'s str) -> (&'s str, Option<usize>) {
        let Some((name, digits)) = step.strip_suffix(']').and_then(|rest| rest.rsplit_once('[')) else {
            return (step, None);
        };
        match digits.parse() {
            Ok(position) if position <= self.highest_position => (name, Some(position)),
            _ => (step, None),
        }
    }

    fn add(&mut self, path: &str, column: usize) -> Result<()> {
        let mut steps: Vec<_> = match path.strip_suffix(MARKUP) {
            Some(element) => element.split('/').filter(|step| !step.is_empty()).chain([MARKUP]).collect(),
            None => path.split('/').collect(),
        };
        steps.retain(|step| !matches!(*step, "." | "text()" | "#text"));
        if steps.len() > MOST_STEPS {
            return Err(Error::limit(format!("the name of a column has more than {MOST_STEPS} steps")));
        }
        let last = steps.pop_if(|step| step.starts_with('@') || *step == MARKUP);
        let mut at = 0;
        for (index, step) in steps.iter().enumerate() {
            let is_for_text = last.is_none() && index + 1 == steps.len();
            at = self.child(at, step, is_for_text, path)?;
            self.elements[at].columns.push(column);
        }
        let is_first = match last {
            None => self.elements[at].text.replace(column).is_none(),
            Some(MARKUP) => self.elements[at].markup.replace(column).is_none(),
            Some(attribute) => {
                let name = self.name(&attribute[1..], path)?;
                let is_first = self.elements[at].attributes.iter().all(|(known, _)| *known != name);
                self.elements[at].attributes.push((name, column));
                is_first
            }
        };
        if is_first { Ok(()) } else { Err(Error::malformed(format!("there are two columns for {path}"))) }
    }

    /// The element that a step names, which is made if it is new.
    fn child(&mut self, parent: usize, step: &str, is_for_text: bool, path: &str) -> Result<usize> {
        let (name, stated) = self.split_step(step);
        let mut key = ChildKey { parent, name: self.name(name, path)?, position: stated.unwrap_or(1) };
        if stated.is_none() {
            // A second column for the text of an element is a second element, and later columns belong to that.
            let next = |key: &ChildKey| {
                self.known.get(&ChildKey { parent, name: key.name.clone(), position: key.position + 1 })
            };
            while next(&key).is_some_and(|&later| !self.elements[later].has_stated_position) {
                key.position += 1;
            }
            while is_for_text && self.known.get(&key).is_some_and(|&child| self.elements[child].text.is_some()) {
                key.position += 1;
            }
        }
        if let Some(&child) = self.known.get(&key) {
            return Ok(child);
        }
        let child = self.elements.len();
        let has_stated_position = stated.is_some();
        self.elements.push(Element {
            name: key.name.clone(),
            position: key.position,
            has_stated_position,
            ..Element::default()
        });
        self.elements[parent].children.push(child);
        self.known.insert(key, child);
        Ok(child)
    }

    /// Namesakes take the places that they have among the children in the order of their positions.
    fn order_children(&mut self, parent: usize) {
        let mut children = std::mem::take(&mut self.elements[parent].children);
        let mut places: HashMap<_, Vec<_>> = HashMap::default();
        for (place, &child) in children.iter().enumerate() {
            places.entry(self.elements[child].name.clone()).or_default().push(place);
        }
        for places in places.into_values() {
            let mut namesakes: Vec<_> = places.iter().map(|&place| children[place]).collect();
            namesakes.sort_by_key(|&child| self.elements[child].position);
            let mut before: Option<usize> = None;
            for (place, child) in places.into_iter().zip(namesakes) {
                children[place] = child;
                let next_position = before.map_or(1, |before| self.elements[before].position + 1);
                let element = &mut self.elements[child];
                // Some programs count from 0.
                element.gap = element.position.saturating_sub(next_position);
                element.follows = before.filter(|_| element.has_stated_position);
                before = Some(child);
            }
        }
        self.elements[parent].children = children;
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
}
