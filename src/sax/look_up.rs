//! Look-ups for a reader: the proposal for one file, the files of a corpus that need no opening, and `--explain`.

use super::events::event::{Event, Kind};
use super::events::handler::{DocumentType, Flow, Handler};
use super::excerpt::{Wish, propose, witnesses_of};
use super::freshness::{check_content, stale};
use super::mode::Mode;
use super::reader::Reader;
use super::settings::{IndexChoice, Settings};
use super::shard::files_of;
use crate::base::error::{Result, printable, shown};
use crate::base::report::{Report, counted};
use crate::dtd::{AttributeType, EntityBody};
use crate::io::{Input, varint, watch};
use crate::six::{Catalog, Fingerprint, Serving, Six, Tables, Unserved, index_path};
use std::path::{Path, PathBuf};

/// `--explain` gives no more reasons than these for a corpus.
const MOST_REASONS: usize = 5;

/// Takes the entities and defaults of the first document.
struct Digester(blake3::Hasher);

impl Handler for Digester {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        Ok(if event.kind() == Kind::Start { Flow::Stop } else { Flow::Continue })
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let Some(dtd) = &declared.dtd else { return Ok(()) };
        let mut add = |text: &[u8]| {
            let mut length = Vec::new();
            varint::push(text.len() as u64, &mut length);
            self.0.update(&length).update(text);
        };
        for name in dtd.entities.names() {
            add(name);
            if let Some(EntityBody::Internal(text)) = dtd.entities.get(name).map(|entity| entity.body) {
                add(text);
            }
        }
        for attribute in &dtd.attributes {
            add(&attribute.element);
            add(&attribute.name);
            add(&[matches!(attribute.kind, AttributeType::Cdata).into(), attribute.default.is_some().into()]);
            add(attribute.default.as_deref().unwrap_or_default());
        }
        Ok(())
    }
}

/// A digest of the declarations of a file, with those that lie in other files.
pub(crate) fn dtd_digest(file: &Path, settings: &Settings) -> Vec<u8> {
    let quiet = Settings { threads: 1, report: Report::default(), ..settings.for_side_input() };
    let quiet = Settings { index: IndexChoice::Ignored, ..quiet };
    let mut digester = Digester(blake3::Hasher::new());
    let mode = Mode { wants_declarations: true, ..Mode::default() };
    let is_read = Reader::new(&quiet, mode).read_dynamic(Input::file(file), &mut digester).is_ok();
    digester.0.update(&[is_read.into()]).finalize().as_bytes()[..16].to_vec()
}

/// Fails if the keys may rest on a DTD that has changed since.
pub(super) fn check_dtd(catalog: &Catalog, file: Option<&Path>, settings: &Settings) -> Serving<()> {
    if catalog.dtd_digest.is_empty() || file.is_some_and(|file| dtd_digest(file, settings) == catalog.dtd_digest) {
        return Ok(());
    }
    Err("the DTD is not the one that it was made with".into())
}

/// Fails if a part of the file that is not read could change what some name in a path matches, there or in another input.
///
/// A prefix stands for each namespace that any input declares for it. So among several inputs, a file may be read in part
/// only if its first tag has all those declarations, and it has no other spelling that might turn out to match.
pub(super) fn check_spellings(tables: &Tables, settings: &Settings) -> Serving<()> {
    let catalog = &tables.catalog;
    if catalog.declarations.is_empty() && !catalog.has_more_declarations {
        return Ok(());
    }
    if !catalog.obstacle.is_empty() {
        return Err(catalog.obstacle.as_str().into());
    }
    let names = settings.spellings.path_names();
    witnesses_of(&names, tables)?;
    if !settings.spellings.has_several_inputs() && !settings.is_side_input {
        return Ok(());
    }
    for name in &names {
        let is_other =
            |prefix: &[u8]| *prefix != *name.prefix && prefix != b"xml" && !(name.is_attribute && prefix.is_empty());
        let has_other_spelling = match &name.local {
            Some(local) => tables.names(name.is_attribute, local)?.iter().any(|facts| is_other(&facts.prefix)),
            None => catalog.declarations.iter().any(|declaration| is_other(&declaration.prefix)),
        };
        let is_declared_later = catalog.declarations.iter().any(|own| *own.prefix == *name.prefix && !own.is_first);
        if has_other_spelling || is_declared_later || catalog.has_more_declarations {
            let local = shown(name.local.as_deref().unwrap_or(b"*"));
            return Err(Unserved::Because(format!(
                "its namespaces may decide what {local} matches in other inputs; name that by a prefix of -N"
            )));
        }
    }
    Ok(())
}

/// Whether the declarations of a file would tell nothing new of the names in the paths.
fn has_only_known_prefixes(catalog: &Catalog, settings: &Settings) -> bool {
    let spellings = &settings.spellings;
    let mut unknown = catalog.declarations.iter().filter(|own| !spellings.knows_prefix(&own.prefix, &own.uri));
    unknown.all(|own| !spellings.path_names().iter().any(|name| *name.prefix == *own.prefix))
}

/// What the index of a file in a corpus has said, before the file is opened.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    /// What the reader knew of earlier inputs then.
    may_follow_logs: bool,
    has_root: bool,
    is_served: bool,
    /// If nothing in it is wanted: the length of its text.
    omitted: Option<u64>,
}

impl Reader<'_> {
    fn looked_up_path<'i>(&self, input: &'i Input) -> Option<&'i Path> {
        let may_want_less = self.wish.is_some() || self.settings.sieved().is_some();
        input.path().filter(|_| may_want_less && self.settings.index == IndexChoice::Beside)
    }

    fn forecast(&self, path: &Path) -> Forecast {
        let mut forecast = Forecast { may_follow_logs: self.may_follow_logs, ..Forecast::default() };
        let Some(tables) = Six::open(&index_path(path)).ok().and_then(|six| six.tables) else { return forecast };
        let catalog = &tables.catalog;
        // On any doubt the file is opened, and the reader finds out.
        let is_untouched = path.metadata().is_ok_and(|file| catalog.identity.file.is_untouched(&file));
        forecast.has_root = is_untouched && !catalog.is_log;
        if let Ok(proposal) = propose(self.wish.as_deref(), &tables, self.settings, self.may_follow_logs)
            && check_spellings(&tables, self.settings).is_ok()
        {
            forecast.is_served = true;
            let is_omitted = is_untouched
                && proposal.omits_file()
                && has_only_known_prefixes(catalog, self.settings)
                && check_dtd(catalog, Some(path), self.settings).is_ok();
            forecast.omitted = is_omitted.then_some(catalog.identity.text_length);
        }
        forecast
    }

    /// Whether its index will spare some of a file that is still to come. If not, any thread may scan it.
    pub(super) fn will_look_up(&mut self, input: &Input) -> bool {
        let Some(path) = self.looked_up_path(input) else { return false };
        let forecast = self.forecast(path);
        if forecast.is_served {
            self.forecasts.insert(path.to_owned(), forecast);
        } else {
            self.may_follow_logs |= !forecast.has_root;
        }
        forecast.is_served
    }

    /// Whether its index says that nothing in the next file is wanted.
    pub(super) fn omits(&mut self, input: &Input) -> bool {
        let Some(path) = self.looked_up_path(input) else { return false };
        let earlier = self.forecasts.remove(path).filter(|earlier| earlier.may_follow_logs == self.may_follow_logs);
        let forecast = earlier.unwrap_or_else(|| self.forecast(path));
        if let Some(length) = forecast.omitted {
            self.may_follow_logs |= !forecast.has_root;
            self.settings.report.add("skipped-bytes", length);
        }
        forecast.omitted.is_some()
    }
}

/// What a look-up would read.
#[derive(Default)]
struct Served {
    records: usize,
    bytes: u64,
    of_bytes: u64,
    /// The file has been copied or touched since it was indexed.
    is_touched: bool,
}

fn judge(file: &Path, index: &Path, wish: &dyn Wish, settings: &Settings) -> Serving<Served> {
    let six = Six::open(index)?;
    if !file.is_file() {
        return Err("the input is no file".into());
    }
    let opened = watch::open(file)?;
    let fingerprint = Fingerprint::of(&opened)?;
    if !fingerprint.resembles(six.identity.file) {
        return Err(stale().into());
    }
    let tables = six.tables.ok_or("it is of version 1, which has no keys; xsix takes them with -e and -k")?;
    let proposal = propose(Some(wish), &tables, settings, false)?;
    let ranges = proposal.ranges(&tables)?;
    check_spellings(&tables, settings)?;
    check_dtd(&tables.catalog, Some(file), settings)?;
    check_content(&tables.catalog, &opened)?;
    Ok(Served {
        records: proposal.records(),
        bytes: ranges.iter().map(|range| range.end - range.start).sum(),
        of_bytes: six.identity.text_length,
        is_touched: fingerprint != six.identity.file,
    })
}

fn explained_files(settings: &Settings) -> Vec<PathBuf> {
    let inputs = settings.explained.get().into_iter().flatten().map(Input::file).collect();
    let quiet = Settings { report: Report::default(), ..settings.clone() };
    let files = files_of(inputs, &quiet).into_iter().flatten().flatten();
    files.filter_map(|input| input.path().map(Path::to_owned)).collect()
}

/// Lines for `--explain` on whether the indexes of the inputs serve. There are none if no input has an index.
pub(crate) fn explain_indexes(wish: &dyn Wish, settings: &Settings) -> Vec<String> {
    let files = explained_files(settings);
    let index_of = |file: &Path| match &settings.index {
        IndexChoice::File(index) => index.clone(),
        _ => index_path(file),
    };
    if !files.iter().any(|file| index_of(file).exists()) {
        return Vec::new();
    }
    if files.len() > 1 {
        settings.spellings.note_several_inputs();
    }
    let mut total = Served::default();
    let mut served = 0_u64;
    let mut reasons: Vec<(String, &Path, u64)> = Vec::new();
    for file in &files {
        let verdict = match index_of(file) {
            _ if settings.index == IndexChoice::Ignored => Err("--no-six is given".into()),
            index if !index.exists() => Err("there is none".into()),
            index => judge(file, &index, wish, settings),
        };
        let reason = match verdict {
            Ok(own) => {
                served += 1;
                total.records += own.records;
                total.bytes += own.bytes;
                total.of_bytes += own.of_bytes;
                total.is_touched |= own.is_touched;
                continue;
            }
            Err(Unserved::Because(reason)) => reason,
            Err(Unserved::Unusable(error)) => format!("{error}; rebuild it with xsix"),
        };
        match reasons.iter_mut().find(|(known, ..)| *known == reason) {
            Some((.., count)) => *count += 1,
            None => reasons.push((reason, file, 1)),
        }
    }
    let mut lines = Vec::new();
    if served > 0 {
        let scope = if files.len() > 1 { format!(" in {}", counted(served, "file")) } else { String::new() };
        let records = match total.records {
            0 => String::new(),
            count => format!(", for {}", counted(count as u64, "record")),
        };
        let Served { bytes, of_bytes, .. } = total;
        lines.push(format!("The index serves this command{scope}: it reads {bytes} of {of_bytes} bytes{records}."));
    }
    if total.is_touched {
        lines.push("A file was copied or touched, so each run reads it for a checksum first; xsix ends that.".into());
    }
    for (reason, file, count) in reasons.into_iter().take(MOST_REASONS) {
        let name = printable(&file.display().to_string());
        let scope = match count {
            _ if files.len() == 1 => String::new(),
            1 => format!(" in {name}"),
            _ => format!(" in {count} files, such as {name}"),
        };
        lines.push(format!("The index does not serve this command{scope}: {reason}."));
    }
    lines
}
