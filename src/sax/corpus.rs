//! Goes through inputs, the directories and archives among them, and shares out their files among threads.

use super::input::chunk::Part;
use super::settings::Settings;
use super::spelling::Spellings;
use crate::base::crew::Crew;
use crate::base::error::{Error, Result};
use crate::io::{Compression, Input, Unpacked, Unpacker};
use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

/// A longer file is better shared out by chunks, unless one thread must decompress it.
const SMALL_FILE: u64 = 1 << 20;
/// Files are handed over in batches of this many bytes, counting a kilobyte for opening each.
const BATCH: u64 = 256 << 10;

/// Reads a batch of files, or declines it.
pub(crate) type FileWorker = Box<dyn FnMut(Vec<Input>) -> Option<Part>>;
/// Called on each thread that needs a worker.
pub(crate) type FileJob = Arc<dyn Fn() -> FileWorker + Send + Sync>;

/// Takes each document of a corpus, in order: by `read`, or by `join` after a worker has read it.
pub(crate) trait Documents {
    /// Returns whether to go on. `is_only` says that it is the one input, and lies in no directory or archive.
    fn read(&mut self, input: Input, is_only: bool) -> Result<bool>;

    /// Takes an error that concerns one file, directory or archive. Returning it ends the run.
    fn trouble(&mut self, name: &str, error: Error, is_only: bool) -> Result<()>;

    /// Whether an index will spare so much of a file that no other thread should get it.
    fn will_look_up(&mut self, _: &Input) -> bool {
        false
    }

    /// Takes a file without opening it, if its index says that nothing in it is wanted. Then says whether to go on.
    fn omit(&mut self, _: &Input) -> Result<Option<bool>> {
        Ok(None)
    }

    /// The next input may block.
    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// A job for files that are still to come, if other threads can read them.
    fn fork(&mut self) -> Option<FileJob> {
        None
    }

    /// Takes what a worker made of these files. If it refuses, it is given them to `read`.
    fn join(&mut self, _: Part, _: &[Input]) -> Result<bool> {
        Ok(false)
    }
}

pub(crate) fn each_document(inputs: Vec<Input>, settings: &Settings, documents: &mut dyn Documents) -> Result<()> {
    let is_only = inputs.len() == 1;
    each_of(&mut inputs.into_iter().map(Ok), is_only, settings, documents)
}

pub(super) fn each_of(
    inputs: &mut dyn Iterator<Item = Result<Input>>,
    is_only: bool,
    settings: &Settings,
    documents: &mut dyn Documents,
) -> Result<()> {
    if !is_only {
        settings.spellings.note_several_inputs();
    }
    let mut walk = Walk {
        documents,
        unpacker: settings.unpacker()?,
        spellings: &settings.spellings,
        threads: settings.workers(),
        is_only,
        has_begun: false,
    };
    walk.all("", inputs, 0).map(drop)
}

enum Turn {
    Own(Result<Input>),
    /// The crew has these too.
    Shared(Vec<Input>),
}

struct Walk<'a> {
    documents: &'a mut dyn Documents,
    unpacker: Unpacker,
    spellings: &'a Spellings,
    threads: usize,
    is_only: bool,
    has_begun: bool,
}

/// The length of an input that a worker can read.
fn shareable_length(input: &Input) -> Option<u64> {
    let is_serial = || Compression::of_name(Path::new(input.name())).is_some_and(|format| format != Compression::Bzip2);
    input.length.filter(|&length| input.can_repeat() && (length <= SMALL_FILE || is_serial()))
}

fn worker() -> impl FnMut((FileJob, Vec<Input>)) -> Option<Part> {
    let mut current: Option<(FileJob, FileWorker)> = None;
    move |(job, inputs)| {
        // A worker serves only the job that it was made for.
        current.take_if(|(known, _)| !Arc::ptr_eq(known, &job));
        let (_, work) = current.get_or_insert_with(|| (job.clone(), job()));
        work(inputs)
    }
}

impl Walk<'_> {
    /// Returns whether to go on.
    fn all(&mut self, name: &str, inputs: &mut dyn Iterator<Item = Result<Input>>, depth: usize) -> Result<bool> {
        let mut crew = Crew::new(self.threads, worker);
        let mut job = None;
        let mut turns = VecDeque::new();
        let mut next = None;
        loop {
            // What cannot be read twice may be a stream that the next input lies behind.
            let is_barrier = |turn: &Turn| matches!(turn, Turn::Own(Ok(input)) if !input.can_repeat());
            while turns.len() < 2 * self.threads && !turns.back().is_some_and(is_barrier) {
                let mut batch = Vec::new();
                let mut bytes = 0;
                while bytes < BATCH {
                    next = next.or_else(|| inputs.next());
                    // The first is read here, so that a helper never has to begin the output.
                    let may_share = self.threads > 1 && (self.has_begun || !turns.is_empty());
                    let shareable =
                        next.iter().flatten().find(|input| may_share && !self.documents.will_look_up(input));
                    let Some(length) = shareable.and_then(shareable_length) else {
                        break;
                    };
                    job = job.or_else(|| self.documents.fork());
                    if job.is_none() {
                        break;
                    }
                    if let Some(Ok(input)) = next.take() {
                        batch.push(input);
                    }
                    // Opening a file costs something too, however small it is.
                    bytes += length + 1024;
                }
                match job.as_ref().filter(|_| !batch.is_empty()) {
                    Some(job) => {
                        crew.push((job.clone(), batch.iter().filter_map(Input::again).collect()));
                        turns.push_back(Turn::Shared(batch));
                    }
                    None if next.is_some() => turns.extend(next.take().map(Turn::Own)),
                    None => break,
                }
            }
            let own = match turns.pop_front() {
                None => return Ok(true),
                Some(Turn::Own(Ok(input))) => vec![input],
                Some(Turn::Own(Err(error))) => {
                    self.documents.trouble(name, error, false)?;
                    Vec::new()
                }
                Some(Turn::Shared(batch)) => {
                    match crew.pop().flatten().map(|part| self.documents.join(part, &batch)).transpose()? {
                        Some(true) => {
                            self.unpacker.budget.report.count_files(batch.len());
                            continue;
                        }
                        joined => {
                            job = job.filter(|_| joined.is_none());
                            batch
                        }
                    }
                }
            };
            for input in own {
                if !self.one(input, depth)? {
                    return Ok(false);
                }
            }
        }
    }

    fn one(&mut self, input: Input, depth: usize) -> Result<bool> {
        if !input.can_repeat() {
            self.documents.idle()?;
        }
        // The first document is always opened, since an output may need its prolog.
        if self.has_begun
            && let Some(goes_on) = self.documents.omit(&input)?
        {
            self.unpacker.budget.report.count_files(1);
            return Ok(goes_on);
        }
        let name = input.name().to_owned();
        match self.unpacker.unpack(input, depth) {
            Ok(Unpacked::Document(input)) => {
                self.has_begun = true;
                self.unpacker.budget.report.count_files(1);
                self.documents.read(input, self.is_only)
            }
            Ok(Unpacked::Collection(mut files)) => {
                self.is_only = false;
                self.spellings.note_several_inputs();
                let depth = files.depth;
                self.all(&name, &mut files, depth)
            }
            Err(error) => {
                self.documents.trouble(&name, error, self.is_only)?;
                Ok(true)
            }
        }
    }
}
