//! Decides whether an index can stand in for a scan, and which ranges of the text are then to be read.
//!
//! The reader sees the same document without some records, at their true offsets. So a [`Wish`] has one thing to prove:
//! that those records change nothing for its command. Where it cannot, the file is scanned.

use super::settings::{DtdChoice, Settings};
use super::spelling::PathName;
use super::time_range::TimeRange;
use crate::base::error::shown;
use crate::six::{Catalog, Proposal, Serving, Span, Tables, Unit, Unserved, Wanted};

/// What a command needs of its inputs.
pub(crate) trait Wish: Send + Sync {
    /// `may_follow_logs` says that an earlier input may have been a log, after which a root may count as a record.
    fn propose(&self, tables: &Tables, may_follow_logs: bool) -> Serving<Proposal>;
}

/// That of a command which needs all, with why.
pub(crate) struct WholeInput(pub(crate) &'static str);

impl Wish for WholeInput {
    fn propose(&self, _: &Tables, _: bool) -> Serving<Proposal> {
        Err(self.0.into())
    }
}

impl Settings {
    /// How far apart an index has its marks. It follows the chunks, so that a test can have many in a small file.
    pub(crate) fn index_spacing(&self) -> u64 {
        (2 * self.chunk_size as u64).max(64)
    }

    /// What decides the entities and defaults of a document, besides files.
    pub(crate) fn dtd_options(&self) -> String {
        let dtd = match self.dtd {
            DtdChoice::Declared => "",
            DtdChoice::File(_) => "--dtd",
            DtdChoice::Ignored => "--no-dtd",
        };
        format!("{dtd}{}", if self.external_entities { " --external-entities" } else { "" })
    }

    pub(super) fn has_encoding_of(&self, catalog: &Catalog) -> bool {
        self.encoding.as_deref().unwrap_or_default().eq_ignore_ascii_case(&catalog.encoding)
    }
}

/// Fails unless the keys of an index are the values that a scan under these settings would find.
pub(crate) fn check_keys(catalog: &Catalog, settings: &Settings) -> Serving<()> {
    if catalog.keys.is_empty() {
        return Err("it has no keys; xsix takes them with -e and -k".into());
    }
    if !catalog.obstacle.is_empty() {
        return Err(catalog.obstacle.as_str().into());
    }
    if catalog.dtd_options != settings.dtd_options() {
        return Err("it was made with other options for the DTD".into());
    }
    Ok(())
}

/// The units in which these names first occur. It fails if what a name matches may depend on a declaration that is
/// not read, or on another file.
pub(crate) fn witnesses_of(names: &[PathName], tables: &Tables) -> Serving<Vec<Unit>> {
    let mut witnesses = Vec::new();
    for name in names {
        let Some(local) = &name.local else {
            check_prefix(name, &tables.catalog)?;
            continue;
        };
        let spellings = tables.names(name.is_attribute, local)?;
        if name.has_other_spellings() && spellings.iter().any(|facts| *facts.prefix != *name.prefix) {
            check_prefix(name, &tables.catalog)?;
        }
        witnesses.extend(spellings.iter().map(|facts| facts.witness));
    }
    Ok(witnesses)
}

/// Passes if the prefix shares its namespaces with no other, or the first tag tells all that it does.
fn check_prefix(name: &PathName, catalog: &Catalog) -> Serving<()> {
    let all = &catalog.declarations;
    let mut own = all.iter().filter(|declaration| *declaration.prefix == *name.prefix).peekable();
    let is_declared = name.prefix.is_empty() || own.peek().is_some();
    let is_settled =
        own.all(|own| own.is_first || !all.iter().any(|other| other.uri == own.uri && other.prefix != own.prefix));
    if is_declared && is_settled && !catalog.has_more_declarations {
        return Ok(());
    }
    let local = shown(name.local.as_deref().unwrap_or(b"*"));
    Err(Unserved::Because(format!(
        "the file may spell {local} with other prefixes; bind one with -N, here and in xsix"
    )))
}

/// The key that has the time of each record that `--time` names, and the witnesses of the names on the way to it.
fn key_of_time(range: &TimeRange, tables: &Tables, settings: &Settings) -> Serving<(usize, Vec<Unit>)> {
    let catalog = &tables.catalog;
    check_keys(catalog, settings)?;
    let Some(time) = range.only_plain_path() else { return Err("--time is more than one path of names".into()) };
    let path = time.in_record();
    let Some(key) = catalog.keys.iter().position(|key| key.plain_path == path) else {
        return Err("the time of --time is none of its keys".into());
    };
    if !catalog.keys[key].has_only_dates {
        return Err("it does not have the time of --time as dates; give that key :%d".into());
    }
    let record = PathName::new(time.record().as_bytes(), false);
    let kind = catalog.keys[key].kind;
    let is_each_unit_one = match &tables.names(false, record.local.as_deref().unwrap_or_default())?[..] {
        [only] => *only.prefix == *record.prefix && only.strangers.get(kind) == Some(&0) && only.count == catalog.units,
        _ => false,
    };
    if !is_each_unit_one || catalog.kinds[kind].records != catalog.units || catalog.has_loose_units {
        return Err("its records are not just the elements that --time names".into());
    }
    let names = time.names();
    if names.iter().any(|name| settings.namespaces.iter().any(|(prefix, _)| *prefix.as_bytes() == *name.prefix)) {
        return Err("-N binds a prefix of --time".into());
    }
    Ok((key, witnesses_of(&names, tables)?))
}

/// What `--since` and `--until` leave: all but the records whose time is known to lie outside.
fn propose_by_time(range: &TimeRange, tables: &Tables, settings: &Settings) -> Serving<Proposal> {
    let (key, witnesses) = key_of_time(range, tables, settings)?;
    let [since, until] = range.bounds_in_any_zone();
    let wanted = Wanted::Spans(vec![Span::untimed(key), Span::of_instants(key, since, until)]);
    let mut proposal = Proposal::of(&wanted, witnesses, tables, settings.memory)?;
    proposal.keep_the_rest(tables, settings.memory)?;
    range.sightings.note(Some(0));
    Ok(proposal)
}

/// A record without a readable time is an error, so other keys may pass over records only if the index has all times.
fn check_all_are_timed(range: &TimeRange, tables: &Tables, settings: &Settings) -> Serving<()> {
    let (key, _) = key_of_time(range, tables, settings)?;
    if Proposal::of(&Wanted::Spans(vec![Span::untimed(key)]), Vec::new(), tables, settings.memory)?.records() > 0 {
        return Err("some record has no time".into());
    }
    // The look-up may pass over all of them.
    range.sightings.note(Some(0));
    Ok(())
}

/// What the index of a file proposes for a command.
pub(super) fn propose(
    wish: Option<&dyn Wish>,
    tables: &Tables,
    settings: &Settings,
    may_follow_logs: bool,
) -> Serving<Proposal> {
    let obstacles = [
        (settings.lenient, "--lenient looks at all that it reads"),
        (settings.shard.is_some(), "a shard reads its own part"),
        (!settings.embedded.is_empty(), "--embedded reads a log of text"),
        (settings.sieved().is_some_and(|range| range.is_sorted), "--sorted checks the order of the times itself"),
        (!settings.has_encoding_of(&tables.catalog), "it was made with another --encoding"),
        (tables.catalog.max_depth > settings.max_depth as u64, "the file is deeper than --max-depth"),
    ];
    if let Some((_, reason)) = obstacles.into_iter().find(|(holds, _)| *holds) {
        return Err(reason.into());
    }
    let wish = wish.unwrap_or(&WholeInput("its paths do not choose records by a key"));
    let by_keys = wish.propose(tables, may_follow_logs);
    let Some(range) = settings.sieved() else { return by_keys };
    match by_keys.and_then(|proposal| check_all_are_timed(range, tables, settings).map(|()| proposal)) {
        Err(Unserved::Because(_)) => propose_by_time(range, tables, settings),
        settled => settled,
    }
}
