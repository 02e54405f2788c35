//! The shared flags for logs.

use super::description::{Facts, OnLogs};
use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;
use crate::path::prepare_time;
use crate::sax::{IndexChoice, Settings, TimePath, TimeRange, parse_duration};
use clap::{ArgMatches, Args};
use std::path::PathBuf;
use std::sync::Arc;

/// The flags of the tools that read their inputs as one stream.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Logs")]
pub struct LogFlags {
    /// Read only the records that earlier runs with this STATE have not, also after a rotation
    #[arg(long, value_name = "STATE")]
    pub(super) resume: Option<PathBuf>,
    /// Go on reading as the files grow and rotate
    #[arg(long)]
    pub(super) follow: bool,
    /// Where a kind of record has its time; the first step names it, as in event/@timestamp
    #[arg(long, value_name = "PATH")]
    pub time: Vec<String>,
    /// Keep the records from this time on; 1h or 2d is that long ago
    #[arg(long, value_name = "TIME", requires = "time")]
    since: Option<String>,
    /// Keep the records before this time
    #[arg(long, value_name = "TIME", requires = "time")]
    until: Option<String>,
    /// Trust that the records are in order of --time, and read only the wanted part
    #[arg(long, requires = "time")]
    sorted: bool,
    /// How far the time of a record may be out of order [default: 10s]
    #[arg(long, value_name = "SPAN", requires = "time")]
    late: Option<String>,
    /// Read only the elements of this name, and take all else for a log's own text
    #[arg(long, value_name = "NAME")]
    embedded: Vec<String>,
}

impl LogFlags {
    /// For a tool that reads no stream. It may still have a `--resume` among its own flags.
    pub(super) fn of_own(matches: &ArgMatches) -> Self {
        Self { resume: matches.try_get_one("resume").ok().flatten().cloned(), ..Self::default() }
    }

    pub(super) fn apply(&self, facts: &Facts, in_place: bool, settings: &mut Settings) -> Result<()> {
        if let Some(name) = self.embedded.iter().find(|name| !is_name(name.as_bytes())) {
            return Err(Error::usage(format!("--embedded {name}: expected the name of an element")));
        }
        settings.embedded.clone_from(&self.embedded);
        if !self.time.is_empty() {
            settings.time = Some(self.range(facts, settings)?);
        }
        let is_log = !self.time.is_empty() || !self.embedded.is_empty();
        let other = if in_place { Some("--in-place") } else { facts.reads_no_xml_under };
        if let Some(other) = other.filter(|_| is_log) {
            return Err(Error::usage(format!("--time and --embedded do not go with {other}")));
        }
        if self.resume.is_some() || self.follow {
            self.check_growing(facts, other, settings)?;
            settings.record_names = Some(Arc::default());
            settings.is_resumed = self.resume.is_some();
            settings.is_followed = self.follow;
            settings.index = IndexChoice::Ignored;
        }
        Ok(())
    }

    /// Refuses what would lose a record under `--resume`, or never write one under `--follow`.
    fn check_growing(&self, facts: &Facts, other: Option<&str>, settings: &Settings) -> Result<()> {
        let flag = if self.follow { "--follow" } else { "--resume" };
        let others = [
            other,
            settings.shard.map(|_| "--shard"),
            settings.keep_going.then_some("--keep-going"),
            matches!(settings.index, IndexChoice::File(_)).then_some("--six"),
            settings.record_limit.and(self.resume.as_ref()).map(|_| "--stop-after"),
        ];
        if let Some(other) = others.into_iter().flatten().next() {
            return Err(Error::usage(format!("{flag} does not go with {other}")));
        }
        if self.resume.is_some() && settings.overwrite {
            return Err(Error::usage("--resume: --overwrite would destroy the records of earlier runs")
                .with_remedy("name a new output for each run, or use xshred --append"));
        }
        if self.resume.is_some() && self.until.is_some() {
            return Err(
                Error::usage("--resume: no run would read the records after --until").with_remedy("leave it out")
            );
        }
        let (cause, remedy) = match facts.on_logs {
            OnLogs::NeedsAll => ("this tool needs whole documents", "leave it out"),
            OnLogs::NeedsEnd if self.follow => ("this command must see the end of its input", "use --resume"),
            OnLogs::Holds if self.follow && self.resume.is_some() => {
                ("this command holds records back, which STATE would pass over", "give only --follow or only --resume")
            }
            OnLogs::StopsEarly if self.resume.is_some() => {
                let cause = "--resume: this command stops early, and the next run would miss the records after that";
                return Err(Error::usage(cause).with_remedy("take all the new records, and cut the output"));
            }
            _ => return Ok(()),
        };
        Err(Error::usage(format!("{flag}: {cause}")).with_remedy(remedy))
    }

    fn range(&self, facts: &Facts, settings: &Settings) -> Result<TimeRange> {
        let mut paths: Vec<TimePath> = Vec::new();
        for text in &self.time {
            let mut path = TimePath::parse(text)?;
            if paths.iter().any(|earlier| earlier.record() == path.record()) {
                return Err(Error::usage(format!("--time {text}: {} has a time already", path.record())));
            }
            prepare_time(&mut path, settings)?;
            paths.push(path);
        }
        let mut range = TimeRange::new(paths, parse_duration("--late", self.late.as_deref().unwrap_or("10s"))?);
        let now = settings.started.as_nanosecond();
        let bound = |flag, text: &Option<String>| text.as_ref().map(|text| TimeRange::parse_bound(flag, text, now));
        range.since = bound("--since", &self.since).transpose()?;
        range.until = bound("--until", &self.until).transpose()?;
        if range.since.zip(range.until).is_some_and(|(since, until)| since > until) {
            return Err(Error::usage("--since is later than --until"));
        }
        range.is_sorted = self.sorted && !facts.sorted_is_of_keys;
        if !range.is_active() && !facts.uses_time {
            return Err(Error::usage("--time needs --since, --until or --sorted, or in xagg --window"));
        }
        if range.is_sorted && range.until.is_some() && self.follow {
            return Err(Error::usage("--follow does not end at --until; leave out --sorted"));
        }
        Ok(range)
    }
}
