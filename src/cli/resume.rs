//! The inputs of a run under `--resume` or `--follow`, and the life of its STATE.

use super::invocation::Invocation;
use super::outputs::SecondOutput;
use crate::base::error::{Error, Result};
use crate::io::gate::Lock;
use crate::io::watch::{self, identity};
use crate::io::{Compression, Input, Output};
use crate::logs::{Batch, Save, State, follow};
use crate::tools::shred::{Checkpoint, stored_checkpoint};
use std::fmt;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// No state is longer, and a log that is named by mistake should not be loaded.
const LARGEST_STATE: u64 = 1 << 30;

/// What a run knows of its log.
#[derive(Default)]
pub(super) struct Resumption {
    /// As STATE has it.
    stored: State,
    batch: Option<Arc<Batch>>,
    /// The next STATE.
    draft: Option<SecondOutput>,
    /// It comes last, so that it is the last to be dropped.
    lock: Option<Lock>,
}

fn refusal(path: &Path, cause: &str) -> Error {
    Error::usage(format!("--resume {}: {cause}", path.display()))
}

fn load(path: &Path) -> Result<State> {
    if path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(refusal(path, "STATE must be a plain file"));
    }
    let failed = |error: std::io::Error| Error::io(format_args!("--resume {}", path.display()), &error);
    let mut file = match watch::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(State::default()),
        file => file.map_err(failed)?,
    };
    let mut bytes = Vec::new();
    file.by_ref().take(1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes == b"x" {
        file.take(LARGEST_STATE).read_to_end(&mut bytes).map_err(failed)?;
    }
    State::parse(&String::from_utf8_lossy(&bytes)).map_err(|cause| refusal(path, &cause))
}

/// Replaces STATE at once, for records that are in their place already.
fn save(path: &Path, state: &State) -> Result<()> {
    #[expect(clippy::disallowed_methods, reason = "the run has the lock, and has read the file as a state")]
    let mut output = Output::file(path)?;
    output.write(state.to_text().as_bytes())?;
    output.finish()
}

/// The name of STATE in a database. It stays if the two are moved together.
fn name_in(database: &Path, state: &Path) -> String {
    let directory_of = |file: &Path| file.parent()?.join(".").canonicalize().ok();
    let state = directory_of(state).unwrap_or_default().join(state.file_name().unwrap_or_default());
    let relative = directory_of(database).and_then(|directory| state.strip_prefix(directory).ok());
    relative.unwrap_or(&state).to_string_lossy().into()
}

/// The next STATE, for the transaction that adds its records.
struct StateInDatabase {
    name: String,
    batch: Arc<Batch>,
}

impl fmt::Debug for StateInDatabase {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl Checkpoint for StateInDatabase {
    fn name(&self) -> &str {
        &self.name
    }

    fn next(&self, _: Option<&str>) -> Result<String> {
        Ok(self.batch.next_state()?.to_text())
    }
}

impl Invocation {
    /// The database that the run adds to.
    fn database(&self) -> Option<&Path> {
        self.shared.output.file.as_deref().filter(|_| self.facts.adds_to_output)
    }

    /// Takes the lock, and reads STATE.
    fn open_state(&self, path: &Path) -> Result<Resumption> {
        if Compression::of_name(path).is_some() {
            return Err(refusal(path, "STATE is not compressed; give it another name"));
        }
        // Whatever is no state is refused before anything is made beside it.
        load(path)?;
        let lock =
            Lock::on(path)?.ok_or_else(|| refusal(path, "another run is using it; wait until that has ended"))?;
        let mut stored = load(path)?;
        if let Some(database) = self.database()
            && let Some(text) = stored_checkpoint(database, &name_in(database, path))?
        {
            // It was stored together with the records, so it is right if a run was killed before it wrote STATE.
            let committed = State::parse(&text).map_err(|cause| refusal(database, &cause))?;
            if committed.generation != stored.generation {
                save(path, &committed)?;
                stored = committed;
            }
        }
        let draft = self.companion("--resume", path)?;
        Ok(Resumption { stored, batch: None, draft: Some(draft), lock: Some(lock) })
    }

    /// A pattern such as `app.log*` may take in STATE too.
    pub(super) fn forget_state_among_operands(&mut self) {
        let Some(path) = &self.shared.logs.resume else { return };
        if let Some(state) = identity(path.metadata()).filter(|_| self.files.len() > 1 && load(path).is_ok()) {
            self.files.retain(|file| identity(file.metadata()) != Some(state));
        }
    }

    /// The new records of the operands.
    pub(super) fn log_inputs(&self) -> Result<Vec<Input>> {
        let path = self.shared.logs.resume.as_deref();
        let operands = self.operands()?;
        let mut resumption = self.resumption.borrow_mut();
        if let Some(path) = path.filter(|_| resumption.lock.is_none()) {
            *resumption = self.open_state(path)?;
        }
        self.settings.has_earlier_records.store(resumption.stored.has_read_any(), Ordering::Relaxed);
        self.reads_files.set(Some(true));
        // That nothing is new is no reason to keep the output of the run before.
        self.settings.report.note_content();
        if !self.settings.is_followed {
            let batch = Arc::new(Batch::after(resumption.stored.clone(), operands, &self.settings)?);
            return Ok(resumption.batch.insert(batch).inputs());
        }
        // From here on STATE is saved as the records come.
        resumption.draft = None;
        let mut state = resumption.stored.clone();
        let has_caught_up = resumption.batch.is_some();
        if let Some(batch) = resumption.batch.take() {
            state = batch.next_state()?;
            path.map(|path| save(path, &state)).transpose()?;
        }
        let saver = |path: PathBuf| -> Save { Box::new(move |state: &State| save(&path, state)) };
        Ok(vec![follow(state, has_caught_up, operands, path.map(PathBuf::from).map(saver), &self.settings)?])
    }

    /// Under `--follow`, has `first` read what the log holds so far. The inputs after that are what it gets from then on.
    pub fn catch_up<T>(&mut self, first: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.settings.is_followed = false;
        let result = first(self)?;
        self.settings.is_followed = true;
        self.output.flush()?;
        Ok(result)
    }

    /// Under `--resume`, what must be stored in the database together with the records of `inputs`.
    pub fn checkpoint(&self) -> Option<Arc<dyn Checkpoint>> {
        let name = name_in(self.database()?, self.shared.logs.resume.as_ref()?);
        let batch = self.resumption.borrow().batch.clone()?;
        Some(Arc::new(StateInDatabase { name, batch }))
    }

    /// Writes the next STATE, which takes its place after the output has. Returns the lock, to be held until then.
    pub(super) fn finish_state(&self) -> Result<Option<Lock>> {
        let Resumption { stored, batch, draft, lock } = self.resumption.take();
        if let Some((batch, mut draft)) = batch.zip(draft) {
            let next = batch.next_state()?;
            let is_there = self.shared.logs.resume.as_ref().is_some_and(|path| path.exists());
            if next != stored || !is_there {
                draft.output.write(next.to_text().as_bytes())?;
                self.finish_second(draft)?;
            }
        }
        Ok(lock)
    }
}
