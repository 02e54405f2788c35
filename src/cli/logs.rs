//! The shared flags for logs.

use super::arguments::{Arguments, option, repeated, switch};
use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;
use crate::sax::{Settings, TimePath, TimeRange, parse_duration};
use clap::Arg;

pub(super) fn flags() -> [Arg; 6] {
    [
        option("time", "PATH", "Where a record has its time; the first step names it, as in event/@timestamp"),
        option("since", "TIME", "Keep the records from this time on; 1h or 2d is that long ago").requires("time"),
        option("until", "TIME", "Keep those before this time").requires("time"),
        switch("sorted", "The times are in order, so that only the wanted part is read").requires("time"),
        option("late", "SPAN", "How far a record may be out of order [default: 10s]").requires("time"),
        repeated("embedded", "NAME", "Read only the elements of this name, and take all else for a log's own text"),
    ]
}

pub(super) fn apply(arguments: &Arguments, settings: &mut Settings) -> Result<()> {
    settings.embedded = arguments.texts("embedded");
    if let Some(name) = settings.embedded.iter().find(|name| !is_name(name.as_bytes())) {
        return Err(Error::usage(format!("--embedded {name}: expected the name of an element")));
    }
    if let Some(path) = arguments.text("time") {
        let now = settings.started.as_nanosecond();
        let bound = |id: &str| {
            arguments.text(id).map(|text| TimeRange::parse_bound(&format!("--{id}"), &text, now)).transpose()
        };
        let (since, until) = (bound("since")?, bound("until")?);
        if since.zip(until).is_some_and(|(since, until)| since > until) {
            return Err(Error::usage("--since is later than --until"));
        }
        let late = parse_duration("--late", arguments.text("late").as_deref().unwrap_or("10s"))?;
        // With xsort's --merge, the flag speaks of the keys.
        let is_sorted = arguments.has("sorted") && !arguments.has("merge");
        let range = TimeRange { path: TimePath::parse(&path)?, since, until, is_sorted, late };
        if !range.is_active() && arguments.text("window").is_none() {
            return Err(Error::usage("--time needs --since, --until or --sorted, or in xagg --window"));
        }
        settings.time = Some(range);
    }
    let other = ["in-place", "to-xml", "combine"].into_iter().find(|id| arguments.has(id));
    match other.filter(|_| settings.time.is_some() || !settings.embedded.is_empty()) {
        Some(other) => Err(Error::usage(format!("--time and --embedded do not go with --{other}"))),
        None => Ok(()),
    }
}
