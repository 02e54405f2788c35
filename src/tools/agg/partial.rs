//! The state that `--partial` writes and `--combine` reads. The format is specified in docs/formats.md.

use super::{Aggregate, Context, Destination, Key, Options};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::Report;
use crate::io::{Input, Output, SpillBuffer, varint};
use crate::sax::{SPAN, Settings};
use crate::sort::{Sorter, key};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};

const MAGIC: &str = "xagg-state";
const VERSION: &str = "1";

/// What decides the results, as opposed to how they are named.
fn question(options: &Options, settings: &Settings) -> Value {
    let contexts = options.contexts.iter().map(|context| {
        let aggregates: Vec<_> =
            context.aggregates.iter().map(|each| [&each.name, &each.type_name, &each.path]).collect();
        let keys: Vec<_> = context.keys.iter().map(|key| &key.path).collect();
        let mut fields = json!({"path": context.path, "item": context.item, "keys": keys, "aggregates": aggregates});
        if context.keys.iter().any(|key| key.each) {
            fields["each"] = context.keys.iter().map(|key| key.each).collect();
        }
        fields
    });
    json!({"contexts": contexts.collect::<Vec<_>>(), "namespaces": settings.namespaces})
}

/// Every name that `-t` can give, in a fixed order.
fn tags(options: &mut Options) -> impl Iterator<Item = &mut Option<String>> {
    let inner = options.contexts.iter_mut().flat_map(|context| {
        [&mut context.tag]
            .into_iter()
            .chain(context.keys.iter_mut().map(|key| &mut key.tag))
            .chain(context.aggregates.iter_mut().map(|aggregate| &mut aggregate.tag))
    });
    [&mut options.tag].into_iter().chain(inner)
}

fn contexts_of(question: &Value) -> Option<Vec<Context>> {
    let text = |value: &Value| value.as_str().map(String::from);
    let aggregate = |words: &Value| Aggregate::new(words[0].as_str()?, words[1].as_str()?, words[2].as_str()?).ok();
    let context = |context: &Value| {
        let key = |(index, path)| Some(Key { each: context["each"][index] == true, ..Key::new(text(path)?) });
        let keys = context["keys"].as_array()?.iter().enumerate().map(key).collect::<Option<_>>()?;
        let aggregates = context["aggregates"].as_array()?.iter().map(aggregate).collect::<Option<_>>()?;
        Some(Context {
            path: text(&context["path"]),
            item: text(&context["item"]),
            keys,
            aggregates,
            ..Context::default()
        })
    };
    question["contexts"].as_array()?.iter().map(context).collect()
}

pub(super) struct StateWriter<'a, 'o> {
    output: &'a mut Output<'o>,
    /// It waits for the span of the shard, which is known once the input is open.
    header: Option<(Value, Report)>,
    line: Vec<u8>,
    checksum: crc32fast::Hasher,
}

impl<'a, 'o> StateWriter<'a, 'o> {
    pub(super) fn new(
        options: &Options,
        shard: Option<(u64, u64)>,
        settings: &Settings,
        output: &'a mut Output<'o>,
    ) -> Self {
        let names: Vec<_> = tags(&mut options.clone()).map(Option::take).collect();
        let header = json!({"question": question(options, settings), "names": names, "shard": shard});
        Self {
            output,
            header: Some((header, settings.report.clone())),
            line: Vec::new(),
            checksum: crc32fast::Hasher::new(),
        }
    }

    fn send(&mut self) -> Result<()> {
        if let Some((mut header, report)) = self.header.take() {
            let figures = report.statistics();
            let figure = |name| figures.iter().find(|(known, _)| known == name).map(|&(_, value)| value);
            if let Some(span) =
                SPAN.iter().map(figure).collect::<Option<Vec<_>>>().filter(|_| !header["shard"].is_null())
            {
                header["span"] = span.into();
            }
            self.line.splice(..0, format!("{MAGIC} {VERSION} {header}\n").into_bytes());
        }
        self.checksum.update(&self.line);
        self.output.write(&self.line).map(|()| self.line.clear())
    }
}

impl Destination for StateWriter<'_, '_> {
    fn begin_context(&mut self, context: usize, depth: usize) -> Result<()> {
        _ = writeln!(self.line, "context {context} {depth}");
        Ok(())
    }

    fn record(&mut self, key: &[u8], payload: &[u8]) -> Result<()> {
        for (bytes, end) in [(key, b' '), (payload, b'\n')] {
            self.line.extend(
                bytes
                    .iter()
                    .flat_map(|byte| [byte >> 4, byte & 15])
                    .map(|digit| b"0123456789abcdef"[usize::from(digit)]),
            );
            self.line.push(end);
        }
        self.send()
    }

    fn end_context(&mut self) -> Result<()> {
        self.send()
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }

    fn finish(&mut self, result: Result<()>) -> Result<()> {
        result.and_then(|()| self.send())?;
        self.output.write(format!("end {:08x}\n", self.checksum.clone().finalize()).as_bytes())
    }
}

/// States that have been checked.
pub(super) struct States {
    pub(super) options: Options,
    question: Option<Value>,
    /// Each entry is 0, a key and a payload; or a context's number plus 1, and its depth.
    entries: SpillBuffer,
    /// Some state has several top-level contexts, so those are no copies of one root.
    has_stream: bool,
    /// How often each shard came.
    shards: BTreeMap<(u64, u64), u64>,
    /// By shard, offset and total: how many more shards end there than next ones start.
    seams: BTreeMap<((u64, u64), u64, u64), i64>,
}

/// The state that is being read.
struct Reading {
    checksum: crc32fast::Hasher,
    contexts: u64,
    roots: u64,
}

const DAMAGED: &str = "the state is damaged or cut off; make it again with xagg --partial";

fn push_hex(text: &str, out: &mut Vec<u8>) -> Option<()> {
    varint::push(text.len() as u64 / 2, out);
    for pair in text.as_bytes().chunks(2) {
        out.push(((pair[0] as char).to_digit(16)? << 4 | (*pair.get(1)? as char).to_digit(16)?) as u8);
    }
    Some(())
}

impl States {
    pub(super) fn read(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<Self> {
        let (question, entries) = (
            (!options.contexts.is_empty()).then(|| question(options, settings)),
            SpillBuffer::new(settings.budget().sequential()),
        );
        let mut states = Self {
            options: options.clone(),
            question,
            entries,
            has_stream: false,
            shards: BTreeMap::new(),
            seams: BTreeMap::new(),
        };
        inputs.into_iter().try_for_each(|input| states.read_file(input, settings))?;
        for (&(_, parts), count) in states.shards.iter().filter(|_| !options.partial) {
            if let Some(part) =
                (1..=parts).find(|&part| states.shards.get(&(part, parts)).is_none_or(|other| other < count))
            {
                return Err(Error::usage(format!(
                    "the state of shard {part}/{parts} is missing, or another shard's is given twice"
                )));
            }
        }
        if let Some((((part, parts), ..), _)) = states.seams.iter().find(|(_, open)| **open != 0 && !options.partial) {
            return Err(Error::usage(format!(
                "shard {part}/{parts} does not end where the next starts: the input or its index changed between them; run all again"
            )));
        }
        Ok(states)
    }

    fn read_file(&mut self, input: Input, settings: &Settings) -> Result<()> {
        let name = input.name().to_owned();
        let mut source = BufReader::new(input.open_bytes(&settings.budget())?);
        let refuse = |why: &str| Error::new(ErrorKind::Io, format!("{name}: {why}"));
        let (mut line, mut entry, mut reading, mut whole_states) = (Vec::new(), Vec::new(), None, 0);
        let longest = 8 * settings.value_limit() as u64;
        while source.by_ref().take(longest).read_until(b'\n', &mut line).map_err(|error| Error::io(&name, &error))? > 0
        {
            let text = str::from_utf8(&line).unwrap_or_default().trim_end_matches(['\n', '\r']);
            settings.report.note_content();
            let state = match &mut reading {
                Some(state) => state,
                None => reading.insert(self.header(text).map_err(refuse)?),
            };
            if let Some(checksum) = text.strip_prefix("end ") {
                let is_intact =
                    reading.take().is_some_and(|state| format!("{:08x}", state.checksum.finalize()) == checksum);
                whole_states += is_intact.then_some(1).ok_or_else(|| refuse(DAMAGED))?;
            } else {
                [text, "\n"].iter().for_each(|part| state.checksum.update(part.as_bytes()));
                self.entry(text, state, &mut entry).ok_or_else(|| refuse(DAMAGED))?;
                self.entries.append(&entry)?;
            }
            line.clear();
        }
        if reading.is_some() || whole_states == 0 { Err(refuse(DAMAGED)) } else { Ok(()) }
    }

    fn header(&mut self, line: &str) -> std::result::Result<Reading, &'static str> {
        let header: Value = match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [MAGIC, VERSION, header] => serde_json::from_str(header).map_err(|_| DAMAGED)?,
            [MAGIC, _, _] => return Err("the state is in a later version of the format; use the xagg that wrote it"),
            _ => return Err("this is no state from xagg --partial"),
        };
        if self.question.is_none() {
            self.options.contexts = contexts_of(&header["question"]).ok_or(DAMAGED)?;
            for (tag, name) in tags(&mut self.options).zip(header["names"].as_array().ok_or(DAMAGED)?) {
                *tag = tag.take().or(name.as_str().map(String::from));
            }
        }
        if *self.question.get_or_insert_with(|| header["question"].clone()) != header["question"] {
            return Err("the state comes from another query");
        }
        if let Some(shard) = header["shard"][0].as_u64().zip(header["shard"][1].as_u64()) {
            *self.shards.entry(shard).or_default() += 1;
            if let ((part @ 1.., parts), [Some(start), Some(end), Some(total)]) =
                (shard, [0, 1, 2].map(|at| header["span"][at].as_u64()))
            {
                *self.seams.entry(((part - 1, parts), start, total)).or_default() -= i64::from(part > 1);
                *self.seams.entry((shard, end, total)).or_default() += i64::from(part < parts);
            }
        }
        Ok(Reading { checksum: crc32fast::Hasher::new(), contexts: 0, roots: 0 })
    }

    fn entry(&mut self, line: &str, state: &mut Reading, entry: &mut Vec<u8>) -> Option<()> {
        entry.clear();
        match line.split_once(' ')? {
            (MAGIC, _) => (state.contexts == 0).then_some(()),
            ("context", numbers) => {
                let (context, depth) = numbers.split_once(' ')?;
                let (context, depth) = (
                    context.parse::<usize>().ok().filter(|&context| context < self.options.contexts.len())?,
                    depth.parse().ok()?,
                );
                (state.contexts, state.roots) = (state.contexts + 1, state.roots + u64::from(depth == 1));
                self.has_stream |= state.roots > 1;
                [context as u64 + 1, depth].into_iter().for_each(|number| varint::push(number, entry));
                Some(())
            }
            (key, payload) => {
                entry.push(0);
                push_hex(key, entry).and_then(|()| push_hex(payload, entry)).filter(|()| state.contexts > 0)
            }
        }
    }

    /// Joins the copies of `/` and of the root, and keeps every other context apart, in order.
    pub(super) fn replay(self, destination: &mut dyn Destination, settings: &Settings) -> Result<()> {
        let (mut sorter, mut entries) =
            (Sorter::new(settings.budget(), settings.threads), self.entries.reader(0..self.entries.len()));
        let (mut joined, mut count, mut key, mut prefix) = (BTreeMap::new(), 0, Vec::new(), 0);
        while !entries.is_empty() {
            if let Some(context) = entries.number()?.checked_sub(1) {
                let depth = entries.number()?;
                count += 1;
                let is_copy = depth == 0 || (depth == 1 && !self.has_stream);
                let order = if is_copy { *joined.entry((context, depth)).or_insert(count) } else { count };
                key.clear();
                [order, context, depth].into_iter().for_each(|number| key::push_number(number, &mut key));
                prefix = key.len();
            } else {
                key.truncate(prefix);
                key.extend_from_slice(entries.bytes()?);
                sorter.append(entries.bytes()?)?;
            }
            sorter.commit(&key)?;
        }
        let mut open = None;
        sorter.drain(|mut record, payload| {
            let [order, context, depth] = [(); 3].map(|()| key::take_number(&mut record).unwrap_or(0));
            if open != Some(order) {
                open.replace(order).map_or(Ok(()), |_| destination.end_context())?;
                destination.begin_context(context as usize, depth as usize)?;
            }
            if record.is_empty() { Ok(()) } else { destination.record(record, payload.whole(&mut key)?) }
        })?;
        open.map_or(Ok(()), |_| destination.end_context())
    }
}
