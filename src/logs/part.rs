//! The new records of one file as a text of their own, and a run of `--resume` over all files.

use super::content::{Content, HEAD, changed};
use super::cut::{self, Cut, HoldUp, Rules};
use super::listing::{Lister, LogFile, Source};
use super::matching::match_files;
use super::state::{Mark, Piece, State, unread_since};
use super::text::{Encoding, Text, name_at};
use crate::base::error::{Result, printable};
use crate::base::report::lock;
use crate::io::{Input, LinesLeftOut, LogPart, Provenance};
use crate::sax::{RecordNames, Settings};
use foldhash::HashSet;
use std::io::{self, Cursor, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub(super) type Bytes = Box<dyn Read + Send>;

/// So many new bytes are read at once, so that a rotation cannot come between them.
const READ_AT_ONCE: u64 = 4 << 20;
/// A record is seldom this long, so to wait for its end deserves a warning.
const LONG_WAIT: u64 = 1 << 20;
/// A file that was changed within so many nanoseconds may change again, and keep its time.
const CLOCK_TICK: i128 = 2_000_000_000;

/// What the files of one log share.
pub(super) struct Log {
    pub(super) settings: Settings,
    /// The names with which its files begin that have no root.
    rootless: Mutex<Vec<String>>,
    /// `xtail -f` has printed the last records under their ancestors, and nothing since.
    pub(super) has_only_caught_up: bool,
    /// A file is skimmed again and again, and each of these is said once.
    warnings: Mutex<HashSet<String>>,
}

impl Log {
    pub(super) fn new(state: &State, settings: &Settings) -> Self {
        let mut rootless: Vec<_> = state.marks.iter().filter_map(|mark| mark.rootless.clone()).collect();
        rootless.sort();
        rootless.dedup();
        Self {
            settings: settings.clone(),
            rootless: Mutex::new(rootless),
            has_only_caught_up: false,
            warnings: Mutex::default(),
        }
    }

    fn warn(&self, message: String) {
        if lock(&self.warnings).insert(message.clone()) {
            self.settings.report.warn(message);
        }
    }

    /// Says why whole elements of a file wait. It is an error if they would never come.
    fn report_hold_up(&self, file: &LogFile, cut: &Cut, rules: &Rules) -> io::Result<()> {
        let file = printable(&file.name());
        if cut.has_lone_element && rules.may_tell_more && rules.names.has_usual {
            let name = printable(&cut.first_name);
            self.warn(format!(
                "{file}: its only <{name}> may be a record or a root, so it waits; -e names the records"
            ));
        }
        let Some(HoldUp { name, line, is_second_root }) = &cut.hold_up else { return Ok(()) };
        let name = printable(name);
        let cause = match is_second_root {
            true => format!("a second <{name}> is open inside the first"),
            false => format!("<{name}> is taken for one record, and is open"),
        };
        let remedy = "name the records with -e, by their name alone";
        if !rules.has_ended {
            self.warn(format!("{file}:{}: {cause}, so what it holds waits; {remedy}", line + 1));
        } else if (rules.names.has_top_level || rules.names.has_usual) && !self.settings.lenient {
            return Err(io::Error::other(format!("{cause}, so what it holds would be lost; {remedy}")));
        }
        Ok(())
    }

    fn record_names(&self) -> Option<&RecordNames> {
        self.settings.record_names.as_ref()?.get()
    }
}

/// What a file has after its mark.
pub(super) struct News {
    file: Arc<LogFile>,
    pub(super) encoding: Encoding,
    pub(super) cut: Cut,
    /// The mark after it.
    pub(super) mark: Mark,
    /// It is the first to find that the file was rotated with its last record cut off.
    is_cut_off: bool,
}

impl News {
    /// `None` if the file has not changed since it was read to its end.
    pub(super) fn of(file: &Arc<LogFile>, old: &Mark, log: &Log) -> io::Result<Option<Self>> {
        if old.is_done && old.stamp == file.stamp {
            return Ok(None);
        }
        let head = file.head()?;
        let encoding = Encoding::of(&head.bytes, &log.settings)?;
        let content = file.content()?;
        let mut rootless = lock(&log.rootless);
        let usual = RecordNames::default();
        let has_ended = old.is_rotated || head.is_compressed;
        // A file that merely has the name of a rotated one may be a checksum, say.
        let may_be_anything = file.source.is_rotated() && old.is_blank();
        let rules = Rules {
            settings: &log.settings,
            names: log.record_names().unwrap_or(&usual),
            rootless: &rootless,
            has_ended,
            refuses_text: !log.settings.lenient && !may_be_anything,
            may_tell_more: log.settings.is_followed && file.source == Source::Operand && !has_ended,
            may_revise: log.has_only_caught_up && old.is_closed,
        };
        let cut = cut::find(&content, &encoding, old, &rules)?;
        log.report_hold_up(file, &cut, &rules)?;
        if let Some(name) = cut.rootless.as_ref().filter(|name| !rootless.contains(name)) {
            rootless.push(name.clone());
        }
        let read = content.fingerprint(old.read, cut.end.offset)?;
        // The file may have been cut, and have grown again, since its mark was found in it.
        let head_read = content.bytes(0..read.length.min(HEAD))?;
        if !head.bytes.starts_with(&head_read) || !content.resembles(old.read)? {
            return Err(changed());
        }
        let waiting = content.length - cut.end.offset;
        let waited = old.stamp.size.saturating_sub(old.position.offset);
        let is_news = !log.settings.is_followed || waited <= LONG_WAIT;
        // Under `--follow`, a writer is often seen to finish its record in a file that has just been renamed.
        let is_left = head.is_compressed || (old.is_rotated && !log.settings.is_followed);
        if cut.has_unfinished && (is_left || (waiting > LONG_WAIT && is_news)) {
            let place = format!("{}:{}", printable(&file.name()), cut.end.line + 1);
            let what = if is_left { "is cut off in a rotated file" } else { "waits for its end" };
            log.warn(format!("{place}: the record after this place has {waiting} bytes and {what}"));
        }
        let is_at_rest = jiff::Timestamp::now().as_nanosecond() - i128::from(file.stamp.modified) > CLOCK_TICK;
        let is_done = head.is_compressed || (is_at_rest && (is_left || !cut.has_unfinished));
        // A log's root may stay open, but that of a dropped file should not.
        let is_dropped = if has_ended { old.is_cut_off } else { file.source == Source::Directory };
        let lacks_end_tag = is_dropped && cut.depth > 0;
        let mark = Mark {
            stamp: file.stamp,
            read,
            position: cut.end.clone(),
            rootless: cut.rootless.clone(),
            has_root: cut.has_root,
            has_several: cut.has_several,
            is_given_up: is_left && cut.has_unfinished,
            since: old.since.filter(|_| cut.end.offset == 0),
            is_cut_off: !is_left && (cut.has_unfinished || lacks_end_tag),
            is_done: is_done && !cut.has_sequel && cut.end.offset > 0,
            is_rotated: has_ended,
            is_closed: cut.is_closed,
            ..old.clone()
        };
        let is_cut_off = mark.is_given_up && !(old.is_given_up && old.read == read);
        Ok(Some(Self { file: file.clone(), encoding, cut, mark, is_cut_off }))
    }

    pub(super) fn has_records(&self) -> bool {
        self.cut.end.offset > self.cut.start.offset
    }

    pub(super) fn file(&self) -> &LogFile {
        &self.file
    }

    /// How many bytes a line end at this offset has. That of a record is written with it, but lies after the mark.
    pub(super) fn line_end_at(&self, content: &Content, offset: u64) -> io::Result<u64> {
        let end = content.length.min(offset + self.encoding.bytes_in(2));
        Ok(match self.encoding.narrow(content.bytes(offset..end)?)[..] {
            [b'\n', ..] => self.encoding.bytes_in(1),
            [b'\r', b'\n'] => self.encoding.bytes_in(2),
            _ => 0,
        })
    }

    /// The bytes from an offset to the end of the last record's line.
    pub(super) fn range_from(&self, content: &Content, start: u64) -> io::Result<Range<u64>> {
        Ok(start..self.cut.end.offset + self.line_end_at(content, self.cut.end.offset)?)
    }

    /// Reads a range, and fails unless the file still has what the new mark says.
    pub(super) fn records(&self, content: &Content, range: Range<u64>) -> io::Result<Bytes> {
        let mut check = Check { content: content.clone(), mark: self.mark.clone() };
        if range.end - range.start > READ_AT_ONCE {
            return Ok(Box::new(content.reader(range).chain(check)));
        }
        let bytes = content.bytes(range)?;
        check.read_to_end(&mut Vec::new())?;
        Ok(Box::new(Cursor::new(bytes)))
    }

    /// The prolog and the start tags of the ancestors, and then the records.
    pub(super) fn beginning(&self, content: &Content) -> io::Result<Beginning> {
        let start = &self.cut.start;
        let mut before = content.bytes(0..self.encoding.mark)?;
        let mut left_out = LinesLeftOut::default();
        let mut text_length = 0;
        let mut lines = 0;
        for piece in start.declaration.iter().chain(&start.doctype).chain(&start.ancestors) {
            left_out.push(text_length, piece.line.saturating_sub(lines));
            let bytes = content.bytes(piece.range.clone())?;
            before.extend_from_slice(&bytes);
            text_length += self.encoding.text_length(content, piece.range.clone())?;
            lines += memchr::memchr_iter(b'\n', &self.encoding.narrow(bytes)).count() as u64;
        }
        // The run before has written the line end of its last record. A tag that is read again needs one too.
        let skipped = if start.offset > 0 && text_length == 0 { self.line_end_at(content, start.offset)? } else { 0 };
        left_out.push(text_length, (start.line + u64::from(skipped > 0)).saturating_sub(lines));
        let is_whole = start.offset == 0 && self.cut.is_closed && self.cut.rootless.is_none();
        let provenance = Provenance {
            cut_depth: (!is_whole).then_some(start.ancestors.len().max(self.cut.depth)),
            path: self.file.path.clone(),
            has_records: self.has_records(),
            is_rootless: self.cut.rootless.is_some(),
            is_like_plain_file: self.cut.has_all && start.offset == 0 && self.cut.rootless.is_none(),
            first_name: self.cut.first_name.clone(),
            lone_element: None,
            is_cut_off: self.is_cut_off,
            left_out,
        };
        let records = self.range_from(content, start.offset.max(self.encoding.mark) + skipped)?;
        Ok(Beginning { before, text_length, records, provenance })
    }

    /// The end tags of the ancestors of the last record.
    pub(super) fn ending(&self, content: &Content) -> io::Result<Vec<u8>> {
        let mut tags = Vec::new();
        for Piece { range, .. } in self.cut.end.ancestors.iter().rev() {
            let text = Text::at_tag(content, &self.encoding, range.start)?;
            let name = text.offset_after(1)..text.offset_after(1 + name_at(&text.rest()[1..]).len());
            tags.extend(self.encoding.spell(b"</"));
            tags.extend(content.bytes(name)?);
            tags.extend(self.encoding.spell(b">\n"));
        }
        Ok(tags)
    }
}

pub(super) struct Beginning {
    /// What is read again before the records.
    pub(super) before: Vec<u8>,
    /// Its length as UTF-8, without a byte-order mark.
    pub(super) text_length: u64,
    pub(super) records: Range<u64>,
    pub(super) provenance: Provenance,
}

/// A reader of nothing, which fails if a file has been replaced.
struct Check {
    content: Content,
    mark: Mark,
}

impl Read for Check {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        if self.content.resembles(self.mark.read)? { Ok(0) } else { Err(changed()) }
    }
}

/// One file in a run of `--resume`. It is cut when it is first read, for only then is the tool's query known.
struct Part {
    file: Arc<LogFile>,
    mark: Mark,
    log: Arc<Log>,
    skimmed: Mutex<Option<Skimmed>>,
}

#[derive(Clone)]
struct Skimmed {
    /// One for each time that the writer has started again, and one more. None if the file has not changed.
    documents: Vec<Arc<News>>,
    /// If not, it may have served a mere look at the start of the input.
    knew_query: bool,
    /// The reader has asked for all of them. Otherwise it gets only the first.
    is_split: bool,
}

impl Part {
    /// Calls `look` with what is new.
    fn skimmed<T>(&self, look: impl FnOnce(&mut Skimmed) -> T) -> io::Result<T> {
        let knew_query = self.log.record_names().is_some();
        let mut skimmed = lock(&self.skimmed);
        if let Some(skimmed) = skimmed.as_mut().filter(|skimmed| skimmed.knew_query == knew_query) {
            return Ok(look(skimmed));
        }
        let mut documents = Vec::new();
        let mut mark = Some(self.mark.clone());
        while let Some(news) = mark.take().map(|mark| News::of(&self.file, &mark, &self.log)).transpose()?.flatten() {
            mark = news.cut.has_sequel.then(|| news.mark.clone());
            documents.push(Arc::new(news));
        }
        Ok(look(skimmed.insert(Skimmed { documents, knew_query, is_split: false })))
    }

    fn first(&self) -> io::Result<Option<Arc<News>>> {
        self.skimmed(|skimmed| skimmed.documents.first().cloned())
    }

    fn next_mark(&self) -> io::Result<Mark> {
        // What the tool has been given counts, whatever has become known since.
        let given = lock(&self.skimmed).clone();
        let given = given.map_or_else(|| self.skimmed(|skimmed| skimmed.clone()), Ok)?;
        let last = if given.is_split { given.documents.last() } else { given.documents.first() };
        Ok(last.map_or(&self.mark, |news| &news.mark).clone())
    }
}

/// That of a part without a record.
fn empty_provenance(file: &LogFile) -> Provenance {
    Provenance {
        lone_element: None,
        is_cut_off: false,
        path: file.path.clone(),
        has_records: false,
        is_rootless: true,
        is_like_plain_file: false,
        first_name: String::new(),
        cut_depth: None,
        left_out: LinesLeftOut::default(),
    }
}

impl LogPart for News {
    fn open(&self) -> io::Result<Bytes> {
        if !self.has_records() {
            return Ok(Box::new(io::empty()));
        }
        let content = self.file.content()?;
        let beginning = self.beginning(&content)?;
        let ending = self.ending(&content)?;
        let records = self.records(&content, beginning.records)?;
        Ok(Box::new(Cursor::new(beginning.before).chain(records).chain(Cursor::new(ending))))
    }

    fn is_live(&self) -> bool {
        false
    }

    fn provenance(&self) -> io::Result<Provenance> {
        if self.has_records() {
            return Ok(self.beginning(&self.file.content()?)?.provenance);
        }
        let lone_element = self.cut.has_lone_element.then(|| self.cut.first_name.clone());
        Ok(Provenance { lone_element, is_cut_off: self.is_cut_off, ..empty_provenance(&self.file) })
    }
}

impl LogPart for Part {
    fn open(&self) -> io::Result<Bytes> {
        self.first()?.map_or_else(|| Ok(Box::new(io::empty()) as Bytes), |news| news.open())
    }

    fn is_live(&self) -> bool {
        false
    }

    fn provenance(&self) -> io::Result<Provenance> {
        self.first()?.map_or_else(|| Ok(empty_provenance(&self.file)), |news| news.provenance())
    }

    fn documents(&self) -> io::Result<Option<Vec<Arc<dyn LogPart>>>> {
        self.skimmed(|skimmed| {
            skimmed.is_split = skimmed.documents.len() > 1;
            let with_records = skimmed.documents.iter().filter(|news| news.has_records() || news.is_cut_off);
            skimmed.is_split.then(|| with_records.map(|news| news.clone() as Arc<dyn LogPart>).collect())
        })
    }
}

/// From when on a rotated file without a mark is new.
pub(super) fn new_since(state: &State, settings: &Settings) -> i64 {
    let started = settings.started.as_nanosecond() as i64;
    unread_since(state.marks.iter()).map_or(started, |since| since.min(started))
}

/// What one run of `--resume` reads.
pub(crate) struct Batch {
    state: State,
    parts: Vec<Arc<Part>>,
    others: Vec<Mark>,
}

impl Batch {
    pub(crate) fn after(state: State, operands: &[PathBuf], settings: &Settings) -> Result<Self> {
        let mut lister = Lister::new(operands, settings)?;
        let files = lister.list(&state.marks)?;
        let matched = match_files(files, &state.marks, new_since(&state, settings), &lister)?;
        if let Some(lost) = matched.lost.first() {
            return Err(lost.error());
        }
        let log = Arc::new(Log::new(&state, settings));
        let mut parts = Vec::new();
        for (file, mark) in matched.files {
            parts.push(Arc::new(Part { file: Arc::new(file), mark, log: log.clone(), skimmed: Mutex::default() }));
        }
        Ok(Self { state, parts, others: matched.others })
    }

    pub(crate) fn inputs(&self) -> Vec<Input> {
        let has_changed = |part: &&Arc<Part>| !part.mark.is_done || part.mark.stamp != part.file.stamp;
        let parts = self.parts.iter().filter(has_changed);
        let mut inputs: Vec<_> = parts.map(|part| Input::log_part(part.file.name(), part.clone())).collect();
        if inputs.is_empty() {
            inputs.push(Input::bytes(""));
        }
        inputs
    }

    /// The state once the inputs have been read.
    pub(crate) fn next_state(&self) -> Result<State> {
        let mut marks = Vec::new();
        for part in &self.parts {
            marks.push(part.next_mark().map_err(|error| part.file.failure(&error))?);
        }
        marks.extend_from_slice(&self.others);
        Ok(self.state.followed_by(marks))
    }
}
