//! The state that `--partial` writes and `--combine` reads. The format is specified in docs/formats.md.

use super::destination::Destination;
use super::header::{self, question, tags};
use super::options::Options;
use super::seen::Seen;
use super::version_1;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::Report;
use crate::io::{Input, Output, SpillBuffer, varint};
use crate::sax::{SPAN, Settings};
use crate::sort::Sorter;
use crate::value::key;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};

const MAGIC: &str = "xagg-state";
const VERSION: &str = "2";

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
        let question = question(&options.contexts, json!(settings.namespaces));
        let header = json!({"question": question, "names": names, "shard": shard});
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
        self.output.write(&self.line)?;
        self.line.clear();
        Ok(())
    }
}

impl Destination for StateWriter<'_, '_> {
    fn begin_context(&mut self, context: usize, depth: usize) -> Result<()> {
        _ = writeln!(self.line, "context {context} {depth}");
        Ok(())
    }

    fn entry(&mut self, key: &[u8], payload: &[u8]) -> Result<()> {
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

    fn note(&mut self, seen: &Seen) {
        if *seen != Seen::default() {
            _ = writeln!(self.line, "seen {}", seen.to_json());
        }
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }

    fn finish(&mut self, result: Result<()>) -> Result<()> {
        result?;
        self.send()?;
        self.output.write(format!("end {:08x}\n", self.checksum.clone().finalize()).as_bytes())
    }
}

/// States that have been checked.
pub(super) struct States {
    pub(super) options: Options,
    question: Option<Value>,
    seen: Seen,
    /// Each entry is 0, a key and a payload; or a context's number plus 1, and its depth.
    entries: SpillBuffer,
    /// Some state has several top-level contexts, so those are no copies of one root.
    has_stream: bool,
    /// How often each shard came.
    shards: BTreeMap<(u64, u64), u64>,
    /// By seam, how many more shards end there than next ones start.
    seams: BTreeMap<Seam, i64>,
}

/// Where one shard ends and the next is to start.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Seam {
    /// The earlier shard, as in `--shard PART/PARTS`.
    part: u64,
    parts: u64,
    offset: u64,
    /// The size of the input, as the shard has found it.
    total: u64,
}

/// The state that is being read.
struct Reading {
    checksum: crc32fast::Hasher,
    is_version_1: bool,
    /// The index of the context that began last.
    context: Option<usize>,
    roots: u64,
}

const DAMAGED: &str = "the state is damaged or cut off; make it again with xagg --partial";

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    text.as_bytes().chunks(2).map(|pair| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8)).collect()
}

impl States {
    pub(super) fn read(options: &Options, inputs: Vec<Input>, settings: &Settings) -> Result<Self> {
        let has_query = !options.contexts.is_empty();
        let mut states = Self {
            options: options.clone(),
            question: has_query.then(|| question(&options.contexts, json!(settings.namespaces))),
            entries: SpillBuffer::new(settings.budget().sequential()),
            seen: Seen::default(),
            has_stream: false,
            shards: BTreeMap::new(),
            seams: BTreeMap::new(),
        };
        for input in inputs {
            states.read_file(input, settings)?;
        }
        states.seen.check()?;
        for (&(_, parts), count) in states.shards.iter().filter(|_| !options.partial) {
            if let Some(part) =
                (1..=parts).find(|&part| states.shards.get(&(part, parts)).is_none_or(|other| other < count))
            {
                return Err(Error::usage(format!(
                    "the state of shard {part}/{parts} is missing, or another shard's is given twice"
                )));
            }
        }
        if let Some((Seam { part, parts, .. }, _)) =
            states.seams.iter().find(|(_, open)| **open != 0 && !options.partial)
        {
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
        let mut line = Vec::new();
        let mut entry = Vec::new();
        let mut reading = None;
        let mut whole_states = 0;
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
                if !is_intact {
                    return Err(refuse(DAMAGED));
                }
                whole_states += 1;
            } else {
                state.checksum.update(text.as_bytes());
                state.checksum.update(b"\n");
                self.entry(text, state, &mut entry).ok_or_else(|| refuse(DAMAGED))?;
                self.entries.append(&entry)?;
            }
            line.clear();
        }
        if reading.is_some() || whole_states == 0 { Err(refuse(DAMAGED)) } else { Ok(()) }
    }

    fn header(&mut self, line: &str) -> std::result::Result<Reading, &'static str> {
        let (version, header) = match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [MAGIC, version @ (VERSION | "1"), header] => (version, header),
            [MAGIC, _, _] => return Err("the state is in a later version of the format; use the xagg that wrote it"),
            _ => return Err("this is no state from xagg --partial"),
        };
        let header: Value = serde_json::from_str(header).map_err(|_| DAMAGED)?;
        let is_version_1 = version == "1";
        let read_contexts = if is_version_1 { version_1::contexts_of } else { header::contexts_of };
        let contexts = read_contexts(&header["question"]).ok_or(DAMAGED)?;
        let asked = question(&contexts, header["question"]["namespaces"].clone());
        if self.question.is_none() {
            self.options.contexts = contexts;
            for (tag, name) in tags(&mut self.options).zip(header["names"].as_array().ok_or(DAMAGED)?) {
                *tag = tag.take().or(name.as_str().map(String::from));
            }
        }
        if *self.question.get_or_insert_with(|| asked.clone()) != asked {
            return Err("the state comes from another query");
        }
        if let Some(shard) = header["shard"][0].as_u64().zip(header["shard"][1].as_u64()) {
            *self.shards.entry(shard).or_default() += 1;
            if let ((part @ 1.., parts), [Some(start), Some(end), Some(total)]) =
                (shard, [0, 1, 2].map(|at| header["span"][at].as_u64()))
            {
                let before = Seam { part: part - 1, parts, offset: start, total };
                let after = Seam { part, parts, offset: end, total };
                *self.seams.entry(before).or_default() -= i64::from(part > 1);
                *self.seams.entry(after).or_default() += i64::from(part < parts);
            }
        }
        Ok(Reading { checksum: crc32fast::Hasher::new(), is_version_1, context: None, roots: 0 })
    }

    fn entry(&mut self, line: &str, state: &mut Reading, entry: &mut Vec<u8>) -> Option<()> {
        entry.clear();
        match line.split_once(' ')? {
            (MAGIC, _) if state.context.is_none() => {}
            ("seen", lists) => self.seen.add(lists)?,
            ("context", numbers) => {
                let (context, depth) = numbers.split_once(' ')?;
                let context = context.parse().ok().filter(|&context| context < self.options.contexts.len())?;
                let depth = depth.parse().ok()?;
                state.context = Some(context);
                state.roots += u64::from(depth == 1);
                self.has_stream |= state.roots > 1;
                varint::push(context as u64 + 1, entry);
                varint::push(depth, entry);
            }
            (key, payload) => {
                let context = &self.options.contexts[state.context?];
                let mut key = from_hex(key)?;
                let mut payload = from_hex(payload)?;
                if state.is_version_1 {
                    version_1::upgrade_entry(&mut key, &mut payload, context)?;
                }
                entry.push(0);
                varint::push_bytes(&key, entry);
                varint::push_bytes(&payload, entry);
            }
        }
        Some(())
    }

    /// Joins the copies of `/` and of the root, and keeps every other context apart, in order.
    pub(super) fn replay(self, destination: &mut dyn Destination, settings: &Settings) -> Result<()> {
        let mut sorter = Sorter::new(settings.budget(), settings.threads);
        let mut entries = self.entries.reader(0..self.entries.len());
        let mut joined = BTreeMap::new();
        let mut count = 0;
        let mut key = Vec::new();
        let mut prefix = 0;
        while !entries.is_empty() {
            if let Some(context) = entries.number()?.checked_sub(1) {
                let stored_depth = entries.number()?;
                // Version 1 has the root in place of all inputs.
                let is_root = stored_depth == 1 && !self.has_stream;
                let is_of_all_inputs = is_root && self.options.contexts[context as usize].path.is_none();
                let depth = if is_of_all_inputs { 0 } else { stored_depth };
                count += 1;
                let is_copy = depth == 0 || is_root;
                let order = if is_copy { *joined.entry((context, depth)).or_insert(count) } else { count };
                key.clear();
                for number in [order, context, depth] {
                    key::push_number(number, &mut key);
                }
                prefix = key.len();
            } else {
                key.truncate(prefix);
                key.extend_from_slice(entries.bytes()?);
                sorter.append(entries.bytes()?)?;
            }
            sorter.commit(&key)?;
        }
        let mut open = None;
        sorter.drain(|mut entry_key, payload| {
            let order = key::take_number(&mut entry_key).unwrap_or(0);
            let context = key::take_number(&mut entry_key).unwrap_or(0);
            let depth = key::take_number(&mut entry_key).unwrap_or(0);
            if open != Some(order) {
                if open.is_some() {
                    destination.end_context()?;
                }
                open = Some(order);
                destination.begin_context(context as usize, depth as usize)?;
            }
            if entry_key.is_empty() { Ok(()) } else { destination.entry(entry_key, payload.whole(&mut key)?) }
        })?;
        if open.is_some() {
            destination.end_context()?;
        }
        destination.note(&self.seen);
        Ok(())
    }
}
