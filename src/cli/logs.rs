//! The shared flags for logs.

use super::description::Facts;
use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;
use crate::sax::{Settings, TimePath, TimeRange, parse_duration};
use clap::Args;

/// The flags of the tools that read their inputs as one stream.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Logs")]
pub struct LogFlags {
    /// Where a record has its time; the first step names it, as in event/@timestamp
    #[arg(long, value_name = "PATH")]
    pub time: Option<String>,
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
    pub(super) fn apply(&self, facts: &Facts, in_place: bool, settings: &mut Settings) -> Result<()> {
        if let Some(name) = self.embedded.iter().find(|name| !is_name(name.as_bytes())) {
            return Err(Error::usage(format!("--embedded {name}: expected the name of an element")));
        }
        settings.embedded.clone_from(&self.embedded);
        if let Some(path) = &self.time {
            settings.time = Some(self.range(path, facts, settings)?);
        }
        let is_log = self.time.is_some() || !self.embedded.is_empty();
        let other = if in_place { Some("--in-place") } else { facts.reads_no_xml_under };
        match other {
            Some(other) if is_log => Err(Error::usage(format!("--time and --embedded do not go with {other}"))),
            _ => Ok(()),
        }
    }

    fn range(&self, path: &str, facts: &Facts, settings: &Settings) -> Result<TimeRange> {
        let now = settings.started.as_nanosecond();
        let bound = |flag, text: &Option<String>| text.as_ref().map(|text| TimeRange::parse_bound(flag, text, now));
        let since = bound("--since", &self.since).transpose()?;
        let until = bound("--until", &self.until).transpose()?;
        if since.zip(until).is_some_and(|(since, until)| since > until) {
            return Err(Error::usage("--since is later than --until"));
        }
        let late = parse_duration("--late", self.late.as_deref().unwrap_or("10s"))?;
        let is_sorted = self.sorted && !facts.sorted_is_of_keys;
        let range = TimeRange { path: TimePath::parse(path)?, since, until, is_sorted, late };
        if !range.is_active() && !facts.uses_time {
            return Err(Error::usage("--time needs --since, --until or --sorted, or in xagg --window"));
        }
        Ok(range)
    }
}
