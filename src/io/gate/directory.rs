//! `--out-dir`: a set of files that appear together, in the place of no other file unless `--overwrite` is given.

use super::family::{Claim, Family, Owner, Shard};
use super::inputs::InputFiles;
use super::live::LiveFile;
use super::replace::{Replacement, Version};
use super::staging::Staging;
use super::transaction::Transaction;
use super::{attributes, cannot_write};
use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::report::{Report, counted};
use crate::io::watch::{Purpose, Watch};
use crate::io::{Input, Output, Selection};
use std::collections::BTreeMap;
use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The usual `OutDir::lack`.
pub(crate) const NO_RECORD: &str = "the input has no record";

/// What the settings of a run say about its directory.
pub(crate) struct Terms {
    pub(crate) overwrite: bool,
    /// `--resume`, which refuses `--overwrite`.
    pub(crate) is_resumed: bool,
    /// `--explain`: the run ends before it writes anything, so the directory is not touched.
    pub(crate) is_dry: bool,
    pub(crate) shard: Option<(u64, u64)>,
    /// The files that are read from a directory among the inputs.
    pub(crate) selection: Selection,
    pub(crate) report: Report,
}

/// A file that was there before the run, and would pass for one of its own.
struct Earlier {
    version: Version,
    watch: Watch,
    /// The run writes a file of this name.
    is_in_the_way: bool,
}

impl Earlier {
    fn new(file: Metadata) -> Self {
        Self { version: Version::of(&file), watch: Watch::on(Ok(file), Purpose::Look), is_in_the_way: false }
    }
}

/// Dropping it without `commit` leaves the directory's files as they were.
pub(crate) struct OutDir {
    path: PathBuf,
    family: Family,
    shard: Option<Shard>,
    claim: Option<Claim>,
    overwrite: bool,
    is_resumed: bool,
    inputs: InputFiles,
    report: Report,
    earlier: BTreeMap<String, Earlier>,
    /// Those of runs with another number of shards.
    stale_claims: Vec<PathBuf>,
    staging: Arc<Staging>,
    /// Why the tool has nothing to write, perhaps by a slip in a path. Then no earlier file may go.
    pub(crate) lack: Option<&'static str>,
    is_committed: bool,
}

impl OutDir {
    /// Creates the directory if need be. It should come before any input is read, so that a refusal comes at once.
    pub(crate) fn open<'a>(
        path: &Path,
        family: Family,
        inputs: impl IntoIterator<Item = &'a Input>,
        terms: Terms,
    ) -> Result<Self> {
        let shard = terms.shard.filter(|&(_, count)| count > 1).map(|(number, count)| Shard { number, count });
        let mut directory = Self {
            path: path.into(),
            family,
            shard,
            claim: None,
            overwrite: terms.overwrite,
            is_resumed: terms.is_resumed,
            inputs: InputFiles::of(inputs, terms.selection),
            report: terms.report,
            earlier: BTreeMap::new(),
            stale_claims: Vec::new(),
            lack: None,
            is_committed: false,
            staging: Arc::new(Staging::new(path, shard.map_or(0, |shard| shard.number))),
        };
        if !terms.is_dry {
            directory.enter()?;
        }
        Ok(directory)
    }

    fn enter(&mut self) -> Result<()> {
        let path = &self.path;
        std::fs::create_dir_all(path)
            .map_err(|error| Error::io(format_args!("cannot create {}", path.display()), &error))?;
        // In a sequence, plain names would sort before those of the other shards, whichever had them.
        if let Some(shard) = self.shard.filter(|_| self.family != Family::Sequence) {
            self.claim = Claim::take(path, self.family, shard).map_err(|error| cannot_write(path, &error))?;
        }
        self.list();
        self.refuse_earlier()
    }

    fn list(&mut self) {
        // A directory may take files and yet refuse a listing.
        for entry in self.path.read_dir().into_iter().flatten().flatten() {
            let Ok(name) = entry.file_name().into_string() else { continue };
            self.staging.sweep(&name);
            if let Some(count) = name.strip_prefix(self.family.claim_prefix()) {
                if count.parse().ok() != self.shard.map(|shard| shard.count) {
                    self.stale_claims.push(entry.path());
                }
            } else if self.family.owner_of(&name).is_some_and(|owner| !self.is_fellow(owner))
                && let Ok(file) = entry.metadata()
                && !file.is_dir()
            {
                self.earlier.insert(name, Earlier::new(file));
            }
        }
    }

    /// Whether the owner of a file is another shard of the same job.
    fn is_fellow(&self, owner: Owner) -> bool {
        match (self.shard, owner) {
            (None, _) => false,
            (Some(own), Owner::Shard(other)) => other.count == own.count && other != own,
            (Some(_), Owner::Plain) => self.family != Family::Sequence && self.claim.is_none(),
        }
    }

    fn refuse_earlier(&self) -> Result<()> {
        if self.overwrite {
            return Ok(());
        }
        // An input that only has the right suffix is known to be no part.
        let counts = |name: &&String| self.family.is_numbered() || !self.is_read(name);
        let names: Vec<_> = self.earlier.keys().filter(counts).collect();
        let remedy = match names.iter().find(|name| self.is_read(name)) {
            _ if names.is_empty() => return Ok(()),
            Some(input) => return Err(self.refusal(input, "is an input")),
            None if self.is_resumed => "name a new --out-dir for each run of --resume",
            None => "give --overwrite to replace an earlier run's files, or name another --out-dir",
        };
        let message =
            format!("{} already has {}; {remedy}", self.path.display(), listed(&names, "that would pass for output"));
        Err(Error::new(ErrorKind::Io, message))
    }

    fn is_read(&self, name: &str) -> bool {
        self.earlier.get(name).is_some_and(|file| file.watch.was_read()) || self.inputs.contains(&self.path.join(name))
    }

    fn refusal(&self, name: &str, cause: &str) -> Error {
        Error::new(ErrorKind::Io, format!("{} {cause}; name another --out-dir", self.path.join(name).display()))
    }

    /// What this run calls the file that a whole run calls `name`.
    pub(crate) fn name(&self, name: &str) -> String {
        match self.shard {
            Some(shard) if self.claim.is_none() => self.family.tagged(name, shard),
            _ => name.into(),
        }
    }

    /// Fails unless a file may be written under this name.
    fn make_way(&mut self, name: &str) -> Result<()> {
        let Ok(file) = self.path.join(name).symlink_metadata() else { return Ok(()) };
        if !file.is_file() {
            return Err(self.refusal(name, if file.is_symlink() { "is a symbolic link" } else { "is no plain file" }));
        }
        if self.is_read(name) {
            return Err(self.refusal(name, "is an input"));
        }
        if !self.overwrite {
            return Err(self.refusal(name, "is there already"));
        }
        self.earlier.entry(name.into()).or_insert_with(|| Earlier::new(file)).is_in_the_way = true;
        Ok(())
    }

    /// Begins a file. When it is finished, it waits for `commit`.
    pub(crate) fn file(&mut self, name: &str) -> Result<Output<'static>> {
        let name = self.name(name);
        self.make_way(&name)?;
        let path = self.path.join(&name);
        let (file, replacement) = Replacement::begin(&path).map_err(|error| cannot_write(&path, &error))?;
        let mut replacement = replacement.ok_or_else(|| self.refusal(&name, "is no plain file"))?;
        replacement.staging = Some(self.staging.clone());
        Output::encoded(&path, file, Some(replacement), None, 1)
    }

    /// Says that live files of these names may come.
    pub(crate) fn expect_live(&mut self, names: impl Iterator<Item = String>) -> Result<()> {
        // There may be a million names, and seldom is there any earlier file.
        if self.earlier.is_empty() {
            return Ok(());
        }
        for name in names {
            let name = self.name(&name);
            if self.earlier.contains_key(&name) {
                self.make_way(&name)?;
            }
        }
        Ok(())
    }

    /// Creates a file that is seen at once. The earlier set goes before the first, so a run without input harms nothing.
    pub(crate) fn live_file(&mut self, name: &str) -> Result<LiveFile> {
        self.report.note_content();
        self.commit()?;
        LiveFile::create(self.path.join(self.name(name)))
    }

    /// Puts the finished files in the place of the earlier set. Nothing that can fail should come after it.
    pub(crate) fn commit(&mut self) -> Result<()> {
        if self.is_committed {
            return Ok(());
        }
        let Sorted { doomed, spared } = self.sort_earlier()?;
        // A shard of many files may well get none.
        if !doomed.is_empty() && !self.report.has_content() && self.shard.is_none() {
            let cause = format!("the input was empty, so the files in {} are left as they are", self.path.display());
            return Err(Error::new(ErrorKind::Io, cause));
        }
        if let Some(lack) = self.lack.filter(|_| !doomed.is_empty() && self.shard.is_none()) {
            let cause = format!("{lack}, so the files in {} are left as they are", self.path.display());
            return Err(Error::new(ErrorKind::Io, cause));
        }
        let keeps_old = self.inputs.has_pipe && self.family != Family::Tables && self.report.tally().doubts > 0;
        let mut transaction = Transaction::begin();
        for name in &doomed {
            let path = self.path.join(name);
            // Another shard may have removed it.
            let Ok(now) = path.symlink_metadata() else { continue };
            self.earlier[*name].version.check(Ok(now)).map_err(|error| cannot_write(&path, &error))?;
            if keeps_old {
                transaction.back_up(&path)?;
            }
            transaction.remove(&path)?;
        }
        for claim in &self.stale_claims {
            transaction.remove(claim)?;
        }
        self.staging.publish()?;
        transaction.commit();

        let directory = self.path.display();
        if keeps_old && !doomed.is_empty() {
            let cause = "the output may lack some of the files that it replaced";
            self.report.warn(format!("{cause}, which stay in {directory} as FILE.~N~"));
        }
        if !spared.is_empty() {
            self.report
                .hint(format!("{directory} also has {}", listed(&spared, "that no run is known to have written")));
        }
        if let Some(claim) = &mut self.claim {
            claim.keep();
        }
        self.is_committed = true;
        Ok(())
    }

    fn sort_earlier(&self) -> Result<Sorted<'_>> {
        let mut sorted = Sorted::default();
        for (name, file) in &self.earlier {
            match (self.is_read(name), file.is_in_the_way) {
                (true, true) => return Err(self.refusal(name, "is an input")),
                (true, false) => {}
                (false, true) => sorted.doomed.push(name),
                (false, false) if self.family.is_numbered() => sorted.doomed.push(name),
                (false, false) => match attributes::is_marked(&self.path.join(name)) {
                    Some(true) => sorted.doomed.push(name),
                    Some(false) => sorted.spared.push(name),
                    None => {
                        let cause =
                            "may be left from an earlier run, but this file system cannot tell, so move or remove it";
                        return Err(Error::new(ErrorKind::Io, format!("{} {cause}", self.path.join(name).display())));
                    }
                },
            }
        }
        Ok(sorted)
    }
}

/// The earlier files that are no inputs.
#[derive(Default)]
struct Sorted<'a> {
    /// Those that an earlier run wrote, or that are in the way.
    doomed: Vec<&'a String>,
    /// The user's own.
    spared: Vec<&'a String>,
}

/// `2 files WHICH: a.xml, b.xml`.
fn listed(names: &[&String], which: &str) -> String {
    const MOST_LISTED: usize = 3;
    let mut shown: Vec<_> = names.iter().take(MOST_LISTED).map(|name| printable(name)).collect();
    if names.len() > MOST_LISTED {
        shown.push("...".into());
    }
    format!("{} {which}: {}", counted(names.len() as u64, "file"), shown.join(", "))
}
