//! xnest: puts adjacent records under a new element.

use crate::base::error::{Error, Result};
use crate::base::escape::push_element;
use crate::base::lexical::are_equal;
use crate::io::{Input, Output, SpillBuffer};
use crate::markup::{declaration_for, tag_name};
use crate::records::key::KeyField;
use crate::records::{Between, Consumer, Frame, KindId, Record, Selection, Sequence, Surroundings};
use crate::sax::{Kind, Settings, Sink, Writer};
use crate::value::Unreadable;

/// An `-e`, with its keys or its count.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Item {
    /// A path to elements. `None` is the default, `*`.
    pub path: Option<String>,
    /// A group ends when one of these changes (`-k`).
    pub keys: Vec<String>,
    /// A group ends after this many records (`-n`).
    pub count: Option<u64>,
}

/// What to nest.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Records of different kinds never share a group.
    pub items: Vec<Item>,
    /// The name in place of `group`.
    pub group_tag: Option<String>,
    /// The name in place of `key`.
    pub key_tag: Option<String>,
}

/// Writes the inputs with adjacent records grouped.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let mut selection = Selection::new(settings);
    selection.surroundings = Surroundings::Runs;
    selection.copies_markup = true;
    let mut rules = Vec::new();
    for (index, own) in options.items.iter().enumerate() {
        // Several `-e` in a row share what follows them.
        let grouping =
            options.items[index..].iter().find(|later| later.count.is_some() || !later.keys.is_empty()).unwrap_or(own);
        if grouping.count == Some(0) || (grouping.count.is_some() && !grouping.keys.is_empty()) {
            return Err(Error::usage("each -e takes either keys with -k, or a count above 0 with -n"));
        }
        let kind = selection.elements(own.path.as_deref())?;
        let mut keys = Vec::new();
        for key in &grouping.keys {
            keys.push(KeyField::add(&mut selection, kind, &key.parse()?)?);
        }
        rules.push(Rule { keys, most: grouping.count.unwrap_or(u64::MAX) });
    }
    let mut nester = Nester {
        writer: Writer::new(output),
        settings,
        rules,
        group_tag: tag_name(options.group_tag.as_deref(), "group")?,
        key_tag: tag_name(options.key_tag.as_deref(), "key")?,
        group: None,
        group_key: Vec::new(),
        record_key: Vec::new(),
        gap: SpillBuffer::new(settings.budget().sequential()),
        unreadable: Unreadable::new(settings.lenient),
        depth: 0,
    };
    let mut result = Frame::new(selection, settings)?.run_in_order(&mut nester, inputs);
    if result.is_ok() {
        result = nester.close_group();
    }
    nester.unreadable.report(&settings.report);
    nester.writer.conclude(result, nester.depth == 0 && nester.group.is_none())
}

/// What ends a group of one kind of record.
struct Rule {
    keys: Vec<KeyField>,
    most: u64,
}

struct Group {
    kind: KindId,
    size: u64,
}

struct Nester<'a, 'o> {
    writer: Writer<'a, 'o>,
    settings: &'a Settings,
    /// By kind.
    rules: Vec<Rule>,
    group_tag: &'a str,
    key_tag: &'a str,
    group: Option<Group>,
    group_key: Vec<u8>,
    record_key: Vec<u8>,
    /// White space and comments since the group's last record.
    gap: SpillBuffer,
    unreadable: Unreadable,
    /// How many elements of the input are open in the output.
    depth: usize,
}

impl Nester<'_, '_> {
    fn close_group(&mut self) -> Result<()> {
        if self.group.take().is_some() {
            self.writer.output.write_all(&[b"</", self.group_tag.as_bytes(), b">"])?;
        }
        self.gap.drain(|bytes| self.writer.put(bytes))
    }

    fn open_group(&mut self, record: &Record) -> Result<()> {
        let keys = &self.rules[record.kind.0].keys;
        let is_declared = |prefix: &[u8]| !record.scope.uri_at(prefix, record.depth - 1).is_empty();
        let for_group = declaration_for(self.group_tag, is_declared, self.settings)?;
        let mut start = [b"<", self.group_tag.as_bytes(), &for_group].concat();
        if !keys.is_empty() {
            let for_keys = declaration_for(self.key_tag, is_declared, self.settings)?;
            if !are_equal(&for_keys, &for_group) {
                start.extend(for_keys);
            }
        }
        start.push(b'>');
        for key in keys {
            let mut values = record.values.of(key.field);
            // A key that is missing keeps its place among the others.
            push_element(self.key_tag, values.next().unwrap_or_default(), &mut start)?;
            for value in values {
                push_element(self.key_tag, value, &mut start)?;
            }
        }
        self.group = Some(Group { kind: record.kind, size: 0 });
        std::mem::swap(&mut self.group_key, &mut self.record_key);
        self.writer.put(&start)
    }
}

impl Consumer for Nester<'_, '_> {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        self.record_key.clear();
        for key in &self.rules[record.kind.0].keys {
            let start = self.record_key.len();
            // An empty key and a missing one are written alike, and so they share a group.
            if !key.push_all(record.values, &mut self.unreadable, &mut self.record_key)? {
                self.record_key.truncate(start);
                self.record_key.push(0);
            }
        }
        let belongs = self.group.as_ref().is_some_and(|group| group.kind == record.kind);
        if belongs && are_equal(&self.group_key, &self.record_key) {
            self.gap.drain(|bytes| self.writer.put(bytes))?;
        } else {
            self.close_group()?;
            self.open_group(record)?;
        }
        record.markup.copy(|bytes| self.writer.put(bytes))?;
        let Some(group) = &mut self.group else { return Ok(()) };
        group.size += 1;
        if group.size == self.rules[record.kind.0].most { self.close_group() } else { Ok(()) }
    }

    #[inline]
    fn between(&mut self, piece: &Between) -> Result<()> {
        let Between::Event { event, depth } = *piece else { return Ok(()) };
        if self.group.is_some() {
            if event.is_filler() {
                return self.gap.append(event.raw());
            }
            self.close_group()?;
        }
        self.depth = depth - usize::from(event.kind() == Kind::End);
        self.writer.put(event.raw())
    }
}

impl Sequence for Nester<'_, '_> {
    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }
}
