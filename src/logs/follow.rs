//! `--follow`: looks at the files of a log again and again, and hands on their new records as live inputs.
//!
//! One input goes on for as long as the records come from one file. It ends when another file has some.

use super::listing::{Lister, LogFile};
use super::matching::match_files;
use super::part::{Bytes, Log, News, new_since};
use super::state::{Mark, Stamp, State};
use crate::base::error::{Error, Result};
use crate::base::report::lock;
use crate::io::watch::Identity;
use crate::io::{Input, LogPart, Provenance};
use crate::sax::Settings;
use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The pause between two looks doubles from the first to the second while nothing happens.
const SHORTEST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// A pause is at least so many times as long as it takes to list the files.
const PAUSES_A_LISTING: u32 = 20;
/// A look that meets a rotation half way fails. So many in a row are a real fault.
const MOST_FAILURES: u32 = 5;

/// Stores a state.
pub(crate) type Save = Box<dyn Fn(&State) -> Result<()> + Send + Sync>;

/// The endless input for some operands. `save` gets each state whose records are in the output.
///
/// `has_caught_up` says that the state is that after the last records of `xtail -f`.
pub(crate) fn follow(
    state: State,
    has_caught_up: bool,
    operands: &[PathBuf],
    save: Option<Save>,
    settings: &Settings,
) -> Result<Input> {
    let mut watcher = Watcher {
        since: new_since(&state, settings),
        lister: Lister::new(operands, settings)?,
        log: Log::new(&state, settings),
        marks: state.marks.clone(),
        seen: None,
        queue: VecDeque::new(),
        failure: None,
    };
    watcher.log.has_only_caught_up = has_caught_up;
    let keeper = Arc::new(Mutex::new(Keeper { saved: state, save, pending: VecDeque::new(), is_behind: false }));
    let watcher = Arc::new(Mutex::new(watcher));
    let name = operands.first().map(|first| first.to_string_lossy().into_owned()).unwrap_or_default();
    Ok(Input::followed(name, std::iter::repeat_with(move || next_input(&watcher, &keeper))))
}

struct Watcher {
    lister: Lister,
    log: Log,
    /// What was written after this time is new, in nanoseconds since 1970.
    since: i64,
    /// How far the files have been handed on.
    marks: Vec<Mark>,
    /// What the last look has found. `None` before the first.
    seen: Option<Vec<(PathBuf, Stamp)>>,
    queue: VecDeque<Ready>,
    /// It has ended an input, and comes in place of the next.
    failure: Option<Error>,
}

/// New records of one file.
struct Ready {
    news: News,
    /// Where its mark is in `Watcher::marks`.
    index: usize,
}

impl Watcher {
    /// Waits until some file has new records.
    fn wait(&mut self, keeper: &Mutex<Keeper>) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)?;
        let mut pause = SHORTEST_PAUSE;
        let mut failures = 0;
        while self.queue.is_empty() {
            let started = Instant::now();
            let files = self.lister.list(&self.marks);
            let least = started.elapsed() * PAUSES_A_LISTING;
            match files.and_then(|files| self.look(files)) {
                Ok(has_changed) => {
                    failures = 0;
                    if has_changed {
                        lock(keeper).note(&self.marks, self.queue.is_empty())?;
                    }
                }
                Err(error) if failures == MOST_FAILURES => return Err(error),
                Err(_) => failures += 1,
            }
            if self.queue.is_empty() {
                std::thread::sleep(pause.max(least));
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        }
        Ok(())
    }

    /// Says whether any file has changed. It changes nothing if it fails.
    fn look(&mut self, files: Vec<LogFile>) -> Result<bool> {
        let stamps: Vec<_> = files.iter().map(|file| (file.path.clone(), file.stamp)).collect();
        if self.seen.as_ref() == Some(&stamps) {
            return Ok(false);
        }
        let settings = &self.log.settings;
        let matched = match_files(files, &self.marks, self.since, &self.lister)?;
        if let Some(lost) = matched.lost.first().filter(|_| self.seen.is_none()) {
            return Err(lost.error());
        }
        let mut marks = Vec::new();
        let mut queue = VecDeque::new();
        for (file, mut mark) in matched.files {
            let file = Arc::new(file);
            match News::of(&file, &mark, &self.log).map_err(|error| file.failure(&error))? {
                Some(news) if news.has_records() => queue.push_back(Ready { news, index: marks.len() }),
                Some(news) => mark = news.mark,
                None => {}
            }
            marks.push(mark);
        }
        for lost in &matched.lost {
            settings.report.warn(lost.warning());
        }
        marks.extend(matched.others);
        self.marks = marks;
        self.queue = queue;
        self.seen = Some(stamps);
        Ok(true)
    }

    /// Takes the first of the queue, and returns the marks after it.
    fn hand_on(&mut self) -> Vec<Mark> {
        if let Some(ready) = self.queue.pop_front() {
            self.marks[ready.index] = ready.news.mark;
            self.log.has_only_caught_up = false;
            if ready.news.cut.has_sequel {
                self.look_again();
            }
        }
        self.marks.clone()
    }

    /// Forgets what it has found, since a file has changed meanwhile, or has more that must come first.
    fn look_again(&mut self) {
        self.queue.clear();
        self.seen = Some(Vec::new());
    }
}

/// Saves the marks when the reader says that their records are in the output.
struct Keeper {
    saved: State,
    save: Option<Save>,
    /// Offsets in the text of the current input, each with the marks that hold there.
    pending: VecDeque<(u64, Vec<Mark>)>,
    /// Some records that were handed on are not known to be in the output.
    is_behind: bool,
}

impl Keeper {
    fn expect(&mut self, offset: u64, marks: Vec<Mark>) {
        if self.save.is_some() {
            self.pending.push_back((offset, marks));
            self.is_behind = true;
        }
    }

    /// Takes the marks after a look. They pass no new record, but say which files there are, and since when.
    fn note(&mut self, marks: &[Mark], is_idle: bool) -> Result<()> {
        if let Some((_, last)) = self.pending.back_mut().filter(|_| is_idle) {
            marks.clone_into(last);
        }
        let is_due = is_idle || self.saved.marks.is_empty();
        if is_due && !self.is_behind { self.store(marks.to_vec()) } else { Ok(()) }
    }

    fn store(&mut self, marks: Vec<Mark>) -> Result<()> {
        let Some(save) = self.save.as_ref().filter(|_| marks != self.saved.marks) else { return Ok(()) };
        self.saved = self.saved.followed_by(marks);
        save(&self.saved)
    }

    fn acknowledge(&mut self, offset: u64) -> Result<()> {
        let reached = self.pending.partition_point(|(end, _)| *end <= offset);
        let last = self.pending.drain(..reached).next_back();
        let Some((_, marks)) = last else { return Ok(()) };
        self.is_behind = !self.pending.is_empty();
        self.store(marks)
    }
}

fn next_input(watcher: &Arc<Mutex<Watcher>>, keeper: &Arc<Mutex<Keeper>>) -> Result<Input> {
    // The marks of the input before are part of those that come now.
    lock(keeper).pending.clear();
    let mut failures = 0;
    loop {
        lock(watcher).wait(keeper)?;
        match Growing::begin(watcher, keeper) {
            Ok((name, part)) => return Ok(Input::log_part(name, Arc::new(part))),
            Err(error) if failures == MOST_FAILURES => return Err(error),
            Err(_) => failures += 1,
        }
        lock(watcher).look_again();
    }
}

struct LivePart {
    /// Until it is opened.
    stream: Mutex<Option<Growing>>,
    provenance: Provenance,
    keeper: Arc<Mutex<Keeper>>,
}

impl LogPart for LivePart {
    fn open(&self) -> io::Result<Bytes> {
        let stream = lock(&self.stream).take().ok_or_else(|| io::Error::other("--follow cannot read it twice"))?;
        Ok(Box::new(stream))
    }

    fn is_live(&self) -> bool {
        true
    }

    fn provenance(&self) -> io::Result<Provenance> {
        Ok(self.provenance.clone())
    }

    fn acknowledge(&self, offset: u64) -> Result<()> {
        lock(&self.keeper).acknowledge(offset)
    }
}

/// The text of one file, as its records become whole.
struct Growing {
    watcher: Arc<Mutex<Watcher>>,
    keeper: Arc<Mutex<Keeper>>,
    current: Bytes,
    /// `None` once the end tags are being read.
    last: Option<Handed>,
    /// How long the text is with `current`, as UTF-8.
    text_length: u64,
}

/// The records that were handed on last.
struct Handed {
    file: Identity,
    mark: Mark,
    has_line_end: bool,
    /// The text must end here, so that the reader reports or repairs a torn record.
    has_torn: bool,
    ending: Vec<u8>,
}

impl Growing {
    /// Begins with the first records of the queue. Also returns the name of their file.
    fn begin(watcher: &Arc<Mutex<Watcher>>, keeper: &Arc<Mutex<Keeper>>) -> Result<(String, LivePart)> {
        let mut stream = Self {
            watcher: watcher.clone(),
            keeper: keeper.clone(),
            current: Box::new(io::empty()),
            last: None,
            text_length: 0,
        };
        let mut watcher = lock(watcher);
        let news = &watcher.queue[0].news;
        let name = news.file().name();
        let failed = |error: io::Error| Error::io(&name, &error);
        let beginning = news.file().content().and_then(|content| news.beginning(&content)).map_err(failed)?;
        stream.text_length = beginning.text_length;
        let records = stream.take_records(&mut watcher, beginning.records.start).map_err(failed)?;
        stream.current = Box::new(Cursor::new(beginning.before).chain(records));
        let stream = Mutex::new(Some(stream));
        Ok((name, LivePart { stream, provenance: beginning.provenance, keeper: keeper.clone() }))
    }

    /// Takes the first of the queue, from an offset of its file on. It changes nothing if it fails.
    fn take_records(&mut self, watcher: &mut Watcher, start: u64) -> io::Result<Bytes> {
        let news = &watcher.queue[0].news;
        let content = news.file().content()?;
        let range = news.range_from(&content, start)?;
        let text_length = news.encoding.text_length(&content, range.clone())?;
        let handed = Handed {
            file: news.file().identity,
            mark: news.mark.clone(),
            has_line_end: range.end > news.cut.end.offset,
            has_torn: news.cut.has_torn,
            ending: news.ending(&content)?,
        };
        let records = news.records(&content, range)?;
        self.last = Some(handed);
        self.text_length += text_length;
        // The reader finds a tear only at the end of the text, so to have reached that proves nothing.
        let proof = if news.cut.has_torn { u64::MAX } else { self.text_length };
        lock(&self.keeper).expect(proof, watcher.hand_on());
        Ok(records)
    }

    /// Waits for the next records. `None` if those belong to another input.
    fn next_records(&mut self, last: &Handed) -> Option<Bytes> {
        if last.has_torn {
            return None;
        }
        let shared = self.watcher.clone();
        let mut watcher = lock(&shared);
        if let Err(error) = watcher.wait(&self.keeper) {
            watcher.failure = Some(error);
            return None;
        }
        let ready = &watcher.queue[0];
        let goes_on = ready.news.file().identity == last.file && watcher.marks[ready.index].read == last.mark.read;
        if !goes_on {
            return None;
        }
        // What follows the end of a root begins an input of its own.
        let offset = last.mark.position.offset;
        if ready.news.cut.start != last.mark.position && ready.news.cut.start.ancestors.is_empty() {
            return None;
        }
        let line_end = ready.news.file().content().and_then(|content| ready.news.line_end_at(&content, offset));
        let line_end = line_end.ok()?;
        // After a failure the next input tries again, and reports it if it stays.
        self.take_records(&mut watcher, offset + if last.has_line_end { line_end } else { 0 }).ok()
    }
}

impl Read for Growing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.current.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let Some(last) = self.last.take() else { return Ok(0) };
            self.current = match self.next_records(&last) {
                Some(records) => records,
                None => Box::new(Cursor::new(last.ending)),
            };
        }
    }
}
