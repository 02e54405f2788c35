//! xnest: puts adjacent items under a new element.

use crate::base::error::{Error, Result};
use crate::base::escape::push_element;
use crate::io::{Input, Output, SpillBuffer};
use crate::markup::tag_name;
use crate::path::{Gaps, Query, Variable};
use crate::records::follower::{Follower, ItemStart, ItemTaker};
use crate::records::keys::{Keys, Later};
use crate::records::paths::add_elements;
use crate::records::paths::batch;
use crate::sax::{Event, Settings, Sink, Writer};
use std::ops::Range;

/// An `-e`, with its keys or its count.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Item {
    /// A path to elements; `/*/*` by default.
    pub path: String,
    /// A group ends when one of these changes (`-k`).
    pub keys: Vec<String>,
    /// A group ends after this many items (`-n`).
    pub count: Option<u64>,
}

impl Default for Item {
    fn default() -> Self {
        Self { path: "/*/*".into(), keys: Vec::new(), count: None }
    }
}

/// What to nest.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Items of different paths never share a group.
    pub items: Vec<Item>,
    /// The name in place of `group`.
    pub group_tag: Option<String>,
    /// The name in place of `key`.
    pub key_tag: Option<String>,
}

/// Writes the inputs with adjacent items grouped.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (mut query, mut keys, mut rules) = (Query::new(settings), Keys::new(settings), Vec::new());
    query.copies_input = true;
    for item in &options.items {
        if item.count == Some(0) || (item.count.is_some() && !item.keys.is_empty()) {
            return Err(Error::usage("each -e takes either keys with -k, or a count above 0 with -n"));
        }
        let variable = add_elements(&mut query, &item.path)?;
        let keys = keys.add(&mut query, variable, item.keys.iter().map(|key| (key.as_str(), Later::Ignored)))?;
        rules.push(Rule { variable, keys, most: item.count.unwrap_or(u64::MAX) });
    }
    let buffer = || SpillBuffer::new(settings.budget().sequential());
    let items: Vec<_> = rules.iter().map(|rule| rule.variable).collect();
    let nester = Nester {
        writer: Writer::new(output),
        rules,
        group_tag: tag_name(options.group_tag.as_deref(), "group")?,
        key_tag: tag_name(options.key_tag.as_deref(), "key")?,
        group: None,
        group_keys: Vec::new(),
        item_keys: Vec::new(),
        item: None,
        held: buffer(),
        gap: buffer(),
    };
    batch(&mut query, items.clone(), Gaps::Blank);
    let mut engine = query.compile(settings)?;
    let mut follower = Follower::new(nester, items, keys);
    let (result, nester) = (engine.run_parallel(inputs, &mut follower), &mut follower.taker);
    let result = result.and_then(|()| nester.close_group());
    nester.writer.conclude(result, engine.depth() <= usize::from(nester.item.is_some()) && nester.group.is_none())
}

struct Rule {
    variable: Variable,
    keys: Range<usize>,
    most: u64,
}

struct Nester<'a, 'o> {
    writer: Writer<'a, 'o>,
    rules: Vec<Rule>,
    group_tag: &'a str,
    key_tag: &'a str,
    /// The open group's rule and size.
    group: Option<(usize, u64)>,
    /// As they are written.
    group_keys: Vec<u8>,
    item_keys: Vec<u8>,
    /// The open item's rule.
    item: Option<usize>,
    /// An item whose keys are not known yet.
    held: SpillBuffer,
    /// White space and comments since the group's last item.
    gap: SpillBuffer,
}

impl Nester<'_, '_> {
    fn close_group(&mut self) -> Result<()> {
        if self.group.take().is_some() {
            self.writer.output.write_all(&[b"</", self.group_tag.as_bytes(), b">"])?;
        }
        self.gap.drain(|bytes| self.writer.put(bytes))
    }

    /// Makes the open group one that the item with `item_keys` belongs in.
    fn place_item(&mut self, rule: usize) -> Result<()> {
        if let Some((_, size)) =
            self.group.as_mut().filter(|(open, _)| *open == rule && self.group_keys == self.item_keys)
        {
            *size += 1;
            return self.gap.drain(|bytes| self.writer.put(bytes));
        }
        self.close_group()?;
        self.group = Some((rule, 1));
        std::mem::swap(&mut self.group_keys, &mut self.item_keys);
        self.writer.output.write_all(&[b"<", self.group_tag.as_bytes(), b">", &self.group_keys])
    }
}

impl ItemTaker for Nester<'_, '_> {
    const COPIES_OUTSIDE: bool = true;

    fn outside(&mut self, event: &Event, _: usize) -> Result<()> {
        if self.group.is_some() {
            if event.is_filler() {
                return self.gap.append(event.raw());
            }
            self.close_group()?;
        }
        self.writer.put(event.raw())
    }

    fn begin_item(&mut self, ItemStart { path: rule, .. }: ItemStart) -> Result<()> {
        self.item = Some(rule);
        self.item_keys.clear();
        if self.rules[rule].keys.is_empty() { self.place_item(rule) } else { Ok(()) }
    }

    #[inline]
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        if self.item.is_some_and(|rule| self.rules[rule].keys.is_empty()) {
            self.writer.put(bytes)
        } else {
            self.held.append(bytes)
        }
    }

    fn end_item(&mut self, keys: &mut Keys) -> Result<()> {
        let Some(rule) = self.item.take() else { return Ok(()) };
        if !self.rules[rule].keys.is_empty() {
            for key in self.rules[rule].keys.clone() {
                push_element(self.key_tag, keys.take(key).unwrap_or_default(), &mut self.item_keys)?;
            }
            self.place_item(rule)?;
            self.held.drain(|bytes| self.writer.put(bytes))?;
        }
        if self.group == Some((rule, self.rules[rule].most)) { self.close_group() } else { Ok(()) }
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }
}
