//! Notes how the elements of each name are used: their attributes, their text, and the order of their children.

use crate::base::error::{Error, Result, shown};
use crate::base::lexical::split_name;
use crate::base::name_cache::NameCache;
use crate::check::xsd::XSI;
use crate::dtd::Dtd;
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Scope};
use crate::table::evidence::{Evidence, Inference, LONGEST_TYPED};
use foldhash::HashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// With more kinds of children than this, their order is not worked out.
const MOST_ORDERED: usize = 300;

#[derive(Clone, Copy, Default)]
pub(super) struct Values {
    pub(super) count: u64,
    pub(super) evidence: Evidence,
}

impl Values {
    fn add(&mut self, value: &[u8], is_written: bool) {
        self.count += u64::from(is_written);
        self.evidence.add(value, Inference::SCHEMA);
    }
}

#[derive(Default)]
pub(super) struct Usage {
    pub(super) namespace: String,
    /// Empty for all the elements of a namespace that the schema cannot declare.
    pub(super) name: String,
    pub(super) count: u64,
    nils: u64,
    /// By name, an index into `values`.
    attributes: BTreeMap<String, usize>,
    values: Vec<Values>,
    pub(super) has_foreign_attributes: bool,
    pub(super) evidence: Evidence,
    pub(super) has_content: bool,
    pub(super) has_text: bool,
    pub(super) is_nillable: bool,
    /// A child names a type of a schema that is not at hand, so none can be checked.
    pub(super) is_opaque: bool,
    /// How many runs of each child there were.
    pub(super) children: BTreeMap<usize, u64>,
    /// The children that have stood side by side.
    neighbours: BTreeSet<(usize, usize)>,
}

/// Children that come in any order if they are several.
pub(super) struct Group {
    pub(super) members: Vec<usize>,
    pub(super) is_optional: bool,
    pub(super) repeats: bool,
}

impl Usage {
    /// By name.
    pub(super) fn attributes(&self) -> impl Iterator<Item = (&String, &Values)> {
        self.attributes.iter().map(|(name, &index)| (name, &self.values[index]))
    }

    /// A sequence that all its contents have.
    /// Children that have come before each other, even through others, share a group.
    pub(super) fn sequence(&self) -> Vec<Group> {
        let mut groups: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        let mut before: HashMap<usize, Vec<usize>> = HashMap::default();
        let is_ordered = self.children.len() <= MOST_ORDERED;
        if is_ordered {
            for &(earlier, later) in &self.neighbours {
                before.entry(later).or_default().push(earlier);
            }
        }
        for &child in self.children.keys() {
            let mut earlier = BTreeSet::new();
            let mut next = vec![child];
            while is_ordered && let Some(at) = next.pop() {
                if earlier.insert(at) {
                    next.extend(before.get(&at).into_iter().flatten());
                }
            }
            // The children of a cycle have the same ones before them, and those of a later group have more.
            groups.entry((earlier.len(), earlier)).or_default().push(child);
        }
        let group = |members: Vec<usize>| Group {
            is_optional: members.len() > 1 || self.children[&members[0]] < self.count - self.nils,
            repeats: members.len() > 1 || self.neighbours.contains(&(members[0], members[0])),
            members,
        };
        groups.into_values().map(group).collect()
    }
}

struct Open {
    /// None if it is not looked into.
    usage: Option<usize>,
    last_child: Option<usize>,
    is_nil: bool,
}

#[derive(Default)]
pub(super) struct Observer {
    /// A DTD knows names only as they are written.
    has_namespaces: bool,
    room: usize,
    pub(super) usages: Vec<Usage>,
    pub(super) roots: BTreeSet<usize>,
    pub(super) dtd: Option<Arc<Dtd>>,
    by_name: HashMap<Vec<u8>, usize>,
    /// The usages of the names as they are written, while the same declarations are in force.
    known_elements: NameCache,
    /// Under the index of a usage, those of the values of its attributes without a namespace.
    known_attributes: NameCache,
    scope: Scope,
    open: Vec<Open>,
    text: Vec<u8>,
    scratch: Vec<u8>,
}

fn spend(room: &mut usize, bytes: usize) -> Result<()> {
    *room = room.checked_sub(bytes).ok_or_else(|| Error::over_budget("the inferred schema"))?;
    Ok(())
}

impl Observer {
    pub(super) fn new(has_namespaces: bool, room: usize) -> Self {
        Self { has_namespaces, room, ..Self::default() }
    }

    fn expand<'a>(scope: &'a Scope, name: &'a [u8], is_attribute: bool) -> Result<(&'a [u8], &'a [u8])> {
        match split_name(name) {
            ([], local) if is_attribute => Ok((b"", local)),
            (prefix, local) if prefix.is_empty() || !scope.uri(prefix).is_empty() => Ok((scope.uri(prefix), local)),
            _ => Err(Error::usage(format!(
                "the prefix of {} is not declared, so no XML Schema fits; try --infer dtd",
                shown(name)
            ))),
        }
    }

    fn usage_of(&mut self, tag: &Event) -> Result<usize> {
        // A top-level element is checked each time.
        if let Some(known) = self.known_elements.get(0, tag.key().head).filter(|_| !self.open.is_empty()) {
            return Ok(known);
        }
        let id = self.look_up_usage(tag)?;
        self.known_elements.insert(0, tag.key(), id);
        Ok(id)
    }

    fn look_up_usage(&mut self, tag: &Event) -> Result<usize> {
        let (namespace, mut name) =
            if self.has_namespaces { Self::expand(&self.scope, tag.name(), false)? } else { (&b""[..], tag.name()) };
        let is_target = self.usages.first().is_none_or(|root| root.namespace.as_bytes() == namespace);
        if self.open.is_empty() && !is_target {
            return Err(Error::usage(
                "the roots have several namespaces, and one schema file can have only one; infer each by itself",
            ));
        }
        if !is_target && !namespace.is_empty() {
            name = b"";
        }
        self.scratch.clear();
        self.scratch.extend_from_slice(name);
        self.scratch.push(b' ');
        self.scratch.extend_from_slice(namespace);
        if let Some(&known) = self.by_name.get(&self.scratch) {
            return Ok(known);
        }
        spend(&mut self.room, 400 + 2 * self.scratch.len())?;
        self.by_name.insert(self.scratch.clone(), self.usages.len());
        self.usages.push(Usage {
            namespace: String::from_utf8_lossy(namespace).into(),
            name: String::from_utf8_lossy(name).into(),
            ..Usage::default()
        });
        Ok(self.usages.len() - 1)
    }

    fn start(&mut self, tag: &Event) -> Result<Open> {
        let mut open = Open { usage: None, last_child: None, is_nil: false };
        if self.open.last().is_some_and(|parent| parent.usage.is_none()) {
            return Ok(open);
        }
        let id = self.usage_of(tag)?;
        if let Some(Open { usage: Some(parent), last_child, .. }) = self.open.last_mut() {
            let parent = &mut self.usages[*parent];
            let previous = last_child.replace(id);
            *parent.children.entry(id).or_default() += u64::from(previous != Some(id));
            if previous.is_some_and(|previous| parent.neighbours.insert((previous, id))) {
                spend(&mut self.room, 80)?;
            }
        } else {
            self.roots.insert(id);
        }
        if !self.usages[id].name.is_empty() {
            open.usage = Some(id);
            open.is_nil = self.note_attributes(tag, id)?;
        }
        Ok(open)
    }

    /// Returns whether the element is nil.
    fn note_attributes(&mut self, tag: &Event, id: usize) -> Result<bool> {
        // Only a DTD gives attributes that are not written.
        let written = if self.dtd.is_some() { tag.written_attributes().count() } else { usize::MAX };
        let has_namespaces = self.has_namespaces;
        let mut is_nil = false;
        for (index, attribute) in
            tag.attributes().enumerate().filter(|(_, own)| !has_namespaces || own.declared_prefix().is_none())
        {
            // Another DTD will not give the defaults of this one.
            let is_written = index < written;
            if let Some(known) = self.known_attributes.get(id, attribute.name.head) {
                self.usages[id].values[known].add(attribute.value(&mut self.scratch).unwrap_or(b"?"), is_written);
                continue;
            }
            let (namespace, name) = if self.has_namespaces {
                Self::expand(&self.scope, attribute.name.bytes, true)?
            } else {
                (&b""[..], attribute.name.bytes)
            };
            let usage = &mut self.usages[id];
            let value = attribute.value(&mut self.scratch).unwrap_or(b"?");
            match (name, value.trim_ascii()) {
                _ if namespace.is_empty() => {
                    let name = String::from_utf8_lossy(name);
                    if !usage.attributes.contains_key(&*name) {
                        spend(&mut self.room, 100 + name.len())?;
                        usage.attributes.insert(name.to_string(), usage.values.len());
                        usage.values.push(Values::default());
                    }
                    let known = usage.attributes[&*name];
                    usage.values[known].add(value, is_written);
                    self.known_attributes.insert(id, attribute.name, known);
                }
                _ if namespace != XSI.as_bytes() => usage.has_foreign_attributes = true,
                (b"schemaLocation" | b"noNamespaceSchemaLocation", _) => {}
                (b"nil", value @ (b"true" | b"1" | b"false" | b"0")) => {
                    usage.is_nillable = true;
                    is_nil = matches!(value, b"true" | b"1");
                }
                _ => self.give_up_on_child()?,
            }
        }
        self.usages[id].count += 1;
        self.usages[id].nils += u64::from(is_nil);
        Ok(is_nil)
    }

    fn give_up_on_child(&mut self) -> Result<()> {
        let Some(parent) = self.open.last().and_then(|parent| parent.usage) else {
            return Err(Error::usage("the root's xsi attributes fit only its own schema; try --infer dtd"));
        };
        self.usages[parent].is_opaque = true;
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        match self.open.pop() {
            Some(Open { is_nil: true, last_child, .. }) if last_child.is_some() || !self.text.is_empty() => {
                self.give_up_on_child()?
            }
            Some(Open { usage: Some(id), is_nil: false, .. }) => {
                self.usages[id].evidence.add(&self.text, Inference::SCHEMA)
            }
            _ => {}
        }
        Ok(())
    }
}

impl Handler for Observer {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match (event.kind(), self.open.last().and_then(|open| open.usage)) {
            (Kind::Start, _) => {
                self.scope.open(event, self.open.len() + 1)?;
                if event.may_declare_namespace() {
                    self.known_elements.clear();
                }
                self.text.clear();
                let open = self.start(event)?;
                self.open.push(open);
            }
            (Kind::End, _) => {
                if self.scope.has_any_below(self.open.len() - 1) {
                    self.known_elements.clear();
                }
                self.scope.close(self.open.len());
                self.end()?;
            }
            (kind, Some(id)) => {
                self.usages[id].has_content = true;
                self.usages[id].has_text |= kind == Kind::CData || event.is_significant_text();
                if event.is_character_data() && self.text.len() <= LONGEST_TYPED {
                    let value = event.value(&mut self.scratch).unwrap_or(b"?");
                    self.text.extend_from_slice(&value[..value.len().min(LONGEST_TYPED + 1)]);
                }
            }
            _ => {}
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.dtd = self.dtd.take().or(declared.dtd.clone());
        Ok(())
    }
}
