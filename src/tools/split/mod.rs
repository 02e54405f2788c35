//! xsplit: cuts the items of a document into well-formed parts.

mod parts;

use super::common::add_elements;
use super::common::file_name::{OutDir, file_name};
use super::common::keys::Keys;
use crate::base::error::{Error, Result};
use crate::io::{Input, SpillBuffer, varint};
use crate::path::{Engine, Node, Query, Reads, Receiver, Site, Variable};
use crate::sax::{Event, Kind, Settings};
use crate::sort::Sorter;
use parts::Parts;
use std::path::PathBuf;

/// What decides the part that an item goes to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Rule {
    /// This many items in each (`-n`).
    Count(u64),
    /// No more than this many bytes, unless one item is larger (`--size`).
    Size(u64),
    /// One for each value of this path (`-k`).
    Key(String),
}

/// What to split, and where to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// A path to elements (`-e`).
    pub item: String,
    /// How items are dealt to parts.
    pub rule: Rule,
    /// It is created if need be.
    pub out_dir: PathBuf,
}

impl Options {
    /// Options with everything that has no default.
    pub fn new(item: String, rule: Rule, out_dir: PathBuf) -> Self {
        Self { item, rule, out_dir }
    }
}

/// Writes the parts. Each appears only when it is whole.
pub fn run(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<()> {
    let (mut query, mut keys) = (Query::new(settings), Keys::new(settings));
    query.set_reads(Variable::ROOT, Reads::MARKUP);
    let item = add_elements(&mut query, &options.item, Reads::MARKUP)?;
    let keyed = match &options.rule {
        Rule::Key(path) => Some((
            keys.add(&mut query, item, [path.as_str()].into_iter())?.start,
            Sorter::new(settings.budget().share(2), settings.threads),
        )),
        Rule::Count(0) | Rule::Size(0) => return Err(Error::usage("a part must hold more than nothing")),
        _ => None,
    };
    let parts = Parts::new(OutDir::create(&options.out_dir, &inputs)?);
    let (ancestors, starts, prolog, blank) = Default::default();
    let bytes = SpillBuffer::new(settings.budget().sequential());
    let splitter = Splitter {
        rule: &options.rule,
        item,
        keys,
        keyed,
        parts,
        ancestors,
        starts,
        serial: 0,
        prolog,
        blank,
        bytes,
        is_in_item: false,
    };
    let mut engine = Engine::new(query, settings, splitter);
    engine.run(inputs)?;
    let Splitter { keyed, parts, .. } = engine.receiver();
    if let Some((_, sorter)) = keyed {
        let (mut last, mut chain, mut is_chain) = (None, Vec::new(), false);
        sorter.drain(|key, payload| {
            if last.as_deref() != Some(key) {
                parts.begin(&file_name(last.insert(key.to_vec())))?;
            }
            // Each item is two records: its ancestors, and its bytes.
            is_chain = !is_chain;
            if is_chain { parts.move_to(payload.whole(&mut chain)?) } else { payload.copy(|bytes| parts.write(bytes)) }
        })?;
    }
    parts.finish(keyed.is_none(), &settings.report)
}

struct Splitter<'a> {
    rule: &'a Rule,
    item: Variable,
    keys: Keys,
    keyed: Option<(usize, Sorter)>,
    parts: Parts,
    /// The chain that `Parts` reads: the prolog, then a serial number and a start tag for each ancestor.
    ancestors: Vec<u8>,
    starts: Vec<usize>,
    serial: u64,
    prolog: Vec<u8>,
    /// The white space just read, unless other text came with it.
    blank: Option<Vec<u8>>,
    bytes: SpillBuffer,
    is_in_item: bool,
}

impl Splitter<'_> {
    /// Follows what is in no item.
    fn outside(&mut self, event: &Event, depth: usize) {
        if event.is_character_data() {
            self.blank.take_if(|blank| !event.is_blank() || blank.len() + event.raw().len() > 1 << 16);
            return self.blank.iter_mut().for_each(|blank| blank.extend_from_slice(event.raw()));
        }
        self.blank.get_or_insert_default().clear();
        match event.kind() {
            Kind::Declaration => self.prolog = [event.raw(), b"\n"].concat(),
            Kind::Doctype => self.prolog.extend([event.raw(), b"\n"].concat()),
            Kind::Start => {
                self.starts.push(self.ancestors.len());
                if depth == 1 {
                    varint::push_bytes(&std::mem::take(&mut self.prolog), &mut self.ancestors);
                }
                self.serial += 1;
                // Equal roots of several inputs count as one.
                varint::push(if depth == 1 { 0 } else { self.serial }, &mut self.ancestors);
                varint::push_bytes(event.raw(), &mut self.ancestors);
            }
            Kind::End => self.ancestors.truncate(self.starts.pop().unwrap_or(0)),
            _ => {}
        }
    }

    fn end_item(&mut self) -> Result<()> {
        self.is_in_item = false;
        self.blank.get_or_insert_default().clear();
        if let Some((number, sorter)) = &mut self.keyed {
            let key = self.keys.take(*number).unwrap_or_default();
            sorter.push(key, &self.ancestors)?;
            self.bytes.drain(|bytes| sorter.append(bytes))?;
            return sorter.commit(key);
        }
        let fits = match *self.rule {
            Rule::Size(size) => self.parts.size_with(&self.ancestors) + self.bytes.len() <= size,
            Rule::Count(count) => self.parts.items < count,
            Rule::Key(_) => true,
        };
        if !fits || !self.parts.can_hold(&self.ancestors) {
            self.parts.begin_numbered()?;
        }
        self.parts.move_to(&self.ancestors)?;
        self.bytes.drain(|bytes| self.parts.write(bytes))
    }
}

impl Receiver for Splitter<'_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if variable != self.item {
            return self.keys.enter(variable, node);
        }
        self.is_in_item = true;
        self.prolog.clear();
        self.bytes.append(self.blank.as_deref().filter(|_| node.depth() > 1).unwrap_or_default())
    }

    fn leave(&mut self, variable: Variable) -> Result<()> {
        if variable == self.item { self.end_item() } else { self.keys.leave(variable) }
    }

    #[inline(always)]
    fn takes_runs(&self) -> bool {
        self.is_in_item
    }

    #[inline(always)]
    fn reads(&self) -> Reads {
        Reads::MARKUP.and(self.keys.reads())
    }

    #[inline]
    fn event(&mut self, event: &Event, site: &Site) -> Result<()> {
        if !self.is_in_item {
            self.outside(event, site.depth);
            return Ok(());
        }
        self.keys.event(event)?;
        self.bytes.append(event.raw())
    }
}
