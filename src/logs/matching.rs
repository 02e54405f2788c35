//! Gives each file of a log the mark that its content starts with.
//!
//! A mark goes to one file only. Where two files start with its bytes, it does not matter which gets it: the other
//! is read from its start, and so those records come once for each. Only a mere copy of a file is left out.
//! A file that has nothing but those bytes in common with the one that was read is a new one.

use super::blanks::{Blanks, has_waited};
use super::content::{Content, Fingerprint, HEAD, hash};
use super::kinship::{Kinship, are_numbered_alike, is_named_after};
use super::listing::{Lister, LogFile, Source, is_rotation_of, possible_logs, rotation_number};
use super::lost::Lost;
use super::state::{Mark, Position, unread_since};
use crate::base::error::{Result, printable};
use crate::base::report::Report;
use crate::sax::Settings;
use foldhash::{HashMap, HashSet};
use std::cmp::Reverse;
use std::io;
use std::path::Path;

/// A file that was read no further is compared in full whenever it has changed.
const SHORT: u64 = 256 << 10;
/// The marks of so many files that are gone are remembered.
const MOST_ABSENT: usize = 100;
/// A new file is compared with so many of the newest, of which it may be a copy that is not whole.
const MOST_ORIGINALS: usize = 8;

pub(super) struct Matched {
    /// In the order in which they were written. A new file has a blank mark.
    pub(super) files: Vec<(LogFile, Mark)>,
    /// The marks of the files that are not among them.
    pub(super) others: Vec<Mark>,
    /// The files that are gone, and may have had records after their marks.
    pub(super) lost: Vec<Lost>,
}

struct Candidate {
    file: LogFile,
    mark: Option<Mark>,
    /// It is not to be read.
    is_left_out: bool,
    /// The hash of so many of its first bytes, as it was asked for last.
    hashed_head: Option<(u64, u64)>,
}

/// `since` is from when on a rotated file is new, unless the marks say otherwise.
pub(super) fn match_files(files: Vec<LogFile>, marks: &[Mark], since: i64, lister: &Lister) -> Result<Matched> {
    let report = &lister.settings.report;
    let kinship = Kinship::new(&files, lister);
    let new = |file| Candidate { file, mark: None, is_left_out: false, hashed_head: None };
    let mut candidates: Vec<_> = files.into_iter().map(new).collect();
    // Of several files that fit a mark, the shortest is likeliest to be the one that was rotated.
    candidates.sort_by_key(|candidate| candidate.file.stamp.size);
    let unmatched = assign(marks, &mut candidates, &kinship, report)?;
    let blanks = Blanks::among(marks, since);
    let mut matched = Matched { files: Vec::new(), others: Vec::new(), lost: Vec::new() };
    let is_empty_log = |own: &&Candidate| own.file.stamp.size == 0 && !own.file.source.is_rotated();
    matched.others.extend(candidates.iter().filter(is_empty_log).map(|own| blanks.mark_for(&own.file)));
    leave_out_history(&mut candidates, marks, &blanks, report)?;
    leave_out_copies(&mut candidates, report)?;
    for candidate in &mut candidates {
        if let Some(copy) = candidate.mark.take_if(|mark| mark.copy_of.is_some()) {
            matched.others.push(Mark { path: candidate.file.absolute_name(), stamp: candidate.file.stamp, ..copy });
            candidate.is_left_out = true;
        }
    }
    matched.judge_unmatched(unmatched, &candidates, &lister.settings);
    matched.judge_blank(&blanks, &candidates, report);
    matched.others.extend(lister.directories().filter_map(|directory| blanks.mark_for_directory(&directory)));
    let logs: Vec<_> = candidates.iter().filter(|log| log.file.source == Source::Operand).collect();
    let logs: HashSet<_> = logs.iter().map(|log| log.file.path.clone()).collect();
    candidates.retain(|candidate| !candidate.is_left_out);
    candidates.sort_by_cached_key(|Candidate { file, mark, .. }| {
        (mark.is_none(), file.stamp.modified, Reverse(rotation_number(&file.path)), file.path.clone())
    });
    for Candidate { file, mark, .. } in candidates {
        let path = file.absolute_name();
        let mut mark = mark.unwrap_or_else(|| blanks.mark_for(&file));
        let is_renamed = file.is_renamed_since(&mark);
        let is_named_as_rotated = || logs.iter().any(|log| is_rotation_of(&file.path, log));
        mark.is_rotated |= is_renamed
            || file.source.is_rotated()
            || (mark.is_blank() && file.source == Source::Operand && is_named_as_rotated());
        // A log may be rotated with its root open. A record that is cut off is found again.
        mark.is_cut_off &= !is_renamed;
        mark.is_absent = false;
        mark.path = path;
        matched.files.push((file, mark));
    }
    Ok(matched)
}

/// Leaves out the files that are empty, a state, or were rotated before the first run.
fn leave_out_history(candidates: &mut [Candidate], marks: &[Mark], blanks: &Blanks, report: &Report) -> Result<()> {
    let kept_name =
        |own: &Candidate| Some(own.mark.as_ref()?.path.clone()).filter(|old| *old == own.file.absolute_name());
    let in_place: HashSet<_> = candidates.iter().filter_map(kept_name).collect();
    for candidate in candidates.iter_mut().filter(|candidate| candidate.is_free()) {
        let file = &candidate.file;
        let since = match file.source {
            Source::Operand | Source::Directory => i64::MIN,
            Source::Rotation => blanks.since,
            Source::Beside => rotated_since(file, marks, &in_place, blanks.since).unwrap_or(i64::MAX),
        };
        let is_history = file.stamp.modified < since && !blanks.marks.iter().any(|blank| has_waited(file, blank));
        let is_empty = file.stamp.size == 0;
        candidate.is_left_out = is_history || is_empty || candidate.attempt(report, LogFile::is_state)? != Some(false);
    }
    Ok(())
}

/// From when on the rotated files of this file's log are new. `None` if the marks show that the log does not rotate.
///
/// `in_place` has the paths of the marks whose files have kept their names. `since` is for a log that no run has seen.
fn rotated_since(file: &LogFile, marks: &[Mark], in_place: &HashSet<String>, since: i64) -> Option<i64> {
    let path = file.absolute_name();
    let mut is_known = false;
    let since_of = |log: &Path| {
        let is_live = |mark: &Mark| Path::new(&mark.path) == log;
        let is_rotated = |mark: &Mark| mark.is_rotated && is_rotation_of(Path::new(&mark.path), log);
        let own = marks.iter().filter(|mark| is_live(mark) || is_rotated(mark));
        is_known |= own.clone().next().is_some();
        let rotates = own.clone().any(|mark| is_rotated(mark) || !in_place.contains(&mark.path));
        unread_since(own).filter(|_| rotates)
    };
    let own = possible_logs(Path::new(&path)).filter_map(since_of).last();
    if is_known { own } else { Some(since) }
}

fn report_cut_off(mark: &Mark, report: &Report) {
    let name = Path::new(&mark.path);
    let relative = std::env::current_dir().ok().and_then(|here| name.strip_prefix(here).ok());
    let place = format!("{}:{}", printable(&relative.unwrap_or(name).to_string_lossy()), mark.position.line + 1);
    report.warn(format!("{place}: the file was cut off after this place, and is gone"));
}

impl Candidate {
    fn is_free(&self) -> bool {
        self.mark.is_none() && !self.is_left_out
    }

    /// Looks at the file. `None` if it is still being compressed, and so must wait.
    fn attempt<T>(&mut self, report: &Report, look: impl FnOnce(&LogFile) -> io::Result<T>) -> Result<Option<T>> {
        match look(&self.file) {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                report.warn(format!("{}: {error}, so it waits until it is whole", printable(&self.file.name())));
                self.is_left_out = true;
                Ok(None)
            }
            Err(error) => Err(self.file.failure(&error)),
        }
    }

    fn fits(&mut self, mark: &Mark, kinship: &Kinship, report: &Report) -> Result<bool> {
        if !self.is_free() {
            return Ok(false);
        }
        let stamp = self.file.stamp;
        if mark.is_done && mark.stamp == stamp {
            return Ok(true);
        }
        let length = mark.read.length.min(HEAD);
        if self.hashed_head.is_none_or(|(known, _)| known != length) {
            let hash_head = |file: &LogFile| Ok(file.head()?.bytes.get(..length as usize).map_or(0, hash));
            self.hashed_head = self.attempt(report, hash_head)?.map(|hash| (length, hash));
        }
        if self.hashed_head != Some((length, mark.read.head)) {
            return Ok(false);
        }
        // A new file may begin as a short one that is gone did, and must not lose those records.
        if mark.is_absent && mark.read.length <= HEAD && mark.stamp.size != stamp.size {
            return Ok(false);
        }
        if self.attempt(report, |file| kinship.may_come_from(file, mark))? != Some(true) {
            return Ok(false);
        }
        if mark.copy_of.is_some() {
            let is_same = |file: &LogFile| -> io::Result<bool> {
                let content = file.content()?;
                Ok(content.length == mark.read.length && content.starts_with(mark.read)?)
            };
            return Ok(self.attempt(report, is_same)? == Some(true));
        }
        let has_grown = mark.stamp == stamp || (mark.stamp.inode == stamp.inode && mark.stamp.size < stamp.size);
        let compare = |file: &LogFile| match has_grown && mark.read.length > SHORT {
            true => file.content()?.resembles(mark.read),
            false => file.content()?.starts_with(mark.read),
        };
        Ok(self.attempt(report, compare)? == Some(true))
    }
}

/// Returns the marks that fit no file, but for the blank ones.
fn assign(marks: &[Mark], candidates: &mut [Candidate], kinship: &Kinship, report: &Report) -> Result<Vec<Mark>> {
    let by_inode: HashMap<_, _> =
        candidates.iter().enumerate().map(|(index, candidate)| (candidate.file.stamp.inode, index)).collect();
    // A file that fits two marks is the one that was read further.
    let mut order: Vec<_> = (0..marks.len()).filter(|&number| !marks[number].is_blank()).collect();
    order.sort_by_key(|&number| {
        let mark = &marks[number];
        // A copy must take over the mark of its original, if it reaches that far.
        (mark.copy_of.is_some(), Reverse(mark.read.length), mark.is_absent)
    });
    let mut is_matched = marks.iter().map(Mark::is_blank).collect::<Vec<_>>();
    for number in order {
        let mark = &marks[number];
        for index in by_inode.get(&mark.stamp.inode).copied().into_iter().chain(0..candidates.len()) {
            if candidates[index].fits(mark, kinship, report)? {
                candidates[index].mark = Some(mark.clone());
                is_matched[number] = true;
                break;
            }
        }
    }
    Ok(marks.iter().zip(is_matched).filter(|(_, is_matched)| !is_matched).map(|(mark, _)| mark.clone()).collect())
}

/// Files that are dropped into a directory under unrelated names are each their own, whatever they hold.
fn may_be_copy(file: &LogFile, other: &LogFile) -> bool {
    // Under `--follow`, a file that has been renamed, compressed and deleted is still open under its old name.
    let is_compressed_from_it = other.source == Source::Rotation
        && file.head().is_ok_and(|head| head.is_compressed)
        && (are_numbered_alike(&file.path, &other.path) || is_rotation_of(&file.path, &other.path.with_extension("")));
    file.source != Source::Directory
        || is_compressed_from_it
        || is_named_after(&file.path, &other.path)
        || is_named_after(&other.path, &file.path)
}

/// Whether a file of a directory was complete, so that it is ordinary for another to take its name.
fn was_delivered_whole(mark: &Mark, successor: &LogFile) -> bool {
    let is_sent_again = || {
        let is_equal = successor.content().and_then(|content| content.starts_with(mark.read));
        mark.stamp.size == successor.stamp.size && is_equal.unwrap_or(false)
    };
    successor.source == Source::Directory && mark.is_closed && (!mark.has_several || is_sent_again())
}

/// By it a copy is still known after its original has been read further, and then emptied.
fn mark_of_copy(copy: &Content, original: &LogFile) -> io::Result<Mark> {
    Ok(Mark {
        read: copy.fingerprint(Fingerprint::default(), copy.length)?,
        position: Position { offset: copy.length, ..Position::default() },
        is_done: true,
        copy_of: Some(original.absolute_name()),
        ..Mark::default()
    })
}

/// A rotation copies or compresses a file first, so for a moment its records are there twice.
fn leave_out_copies(candidates: &mut [Candidate], report: &Report) -> Result<()> {
    let mut newest: Vec<_> = (0..candidates.len()).filter(|&index| !candidates[index].is_left_out).collect();
    newest.sort_by_key(|&index| Reverse(candidates[index].file.stamp.modified));
    newest.truncate(MOST_ORIGINALS);
    for index in 0..candidates.len() {
        if !candidates[index].is_free() {
            continue;
        }
        let Some(copy) = candidates[index].attempt(report, LogFile::content)? else { continue };
        let Some(head) = candidates[index].attempt(report, |file| Ok(file.head()?.bytes.clone()))? else { continue };
        let compare = |file: &LogFile| -> io::Result<bool> {
            Ok(file.head()?.bytes.starts_with(&head) && copy.is_start_of(&file.content()?)?)
        };
        for &original in &newest {
            let is_other = original != index && !candidates[original].is_left_out;
            let may_be_copy = is_other && may_be_copy(&candidates[index].file, &candidates[original].file);
            if may_be_copy && candidates[original].attempt(report, compare)? == Some(true) {
                let original = &candidates[original];
                let is_read = original.mark.as_ref().is_some_and(|mark| mark.copy_of.is_none());
                if is_read && is_rotation_of(&candidates[index].file.path, &original.file.path) {
                    let mark = mark_of_copy(&copy, &original.file).map_err(|error| original.file.failure(&error))?;
                    candidates[index].mark = Some(mark);
                }
                candidates[index].is_left_out = true;
                break;
            }
        }
    }
    Ok(())
}

impl Matched {
    /// A file that is still listed has got a new mark, so only the others matter.
    fn judge_blank(&mut self, blanks: &Blanks, candidates: &[Candidate], report: &Report) {
        if blanks.marks.is_empty() {
            return;
        }
        let listed: HashSet<_> = candidates.iter().map(|own| own.file.absolute_name()).collect();
        for &blank in blanks.marks.iter().filter(|blank| !listed.contains(&blank.path)) {
            let path = Path::new(&blank.path);
            let is_heir = |own: &Candidate| {
                has_waited(&own.file, blank) || is_named_after(Path::new(&own.file.absolute_name()), path)
            };
            if path.exists() {
                // This run has other operands.
                self.others.push(blank.clone());
            } else if blank.is_cut_off && !candidates.iter().any(is_heir) {
                report_cut_off(blank, report);
            }
        }
    }

    fn judge_unmatched(&mut self, marks: Vec<Mark>, candidates: &[Candidate], settings: &Settings) {
        let report = &settings.report;
        if marks.is_empty() {
            return;
        }
        let by_path: HashMap<_, _> = candidates.iter().map(|own| (own.file.absolute_name(), own)).collect();
        let mut absent = Vec::new();
        for mut mark in marks.into_iter().filter(|mark| mark.copy_of.is_none()) {
            match by_path.get(&mark.path) {
                _ if mark.is_absent => {}
                // This run has other operands.
                None if Path::new(&mark.path).exists() => {
                    self.others.push(mark);
                    continue;
                }
                // Its name has gone to a file that is new, and not to the next in a chain of rotated ones.
                Some(successor) if successor.mark.is_none() && !mark.is_rotated => {
                    let copy = self.others.iter_mut().find(|other| other.copy_of.as_ref() == Some(&mark.path));
                    if let Some(copy) = copy {
                        // It accounts for one rotation only.
                        copy.copy_of = Some(String::new());
                        let cause =
                            "it was emptied after it was copied, so what it got since the last run is in no file";
                        report.warn(format!("{}: {cause}", printable(&successor.file.name())));
                    } else if !was_delivered_whole(&mark, &successor.file) {
                        self.lost.push(Lost::new(&successor.file, &mark, settings));
                    }
                }
                _ if mark.is_cut_off => report_cut_off(&mark, report),
                _ => {}
            }
            mark.is_absent = true;
            absent.push(mark);
        }
        absent.sort_by_key(|mark| Reverse(mark.stamp.modified));
        absent.truncate(MOST_ABSENT);
        self.others.extend(absent);
    }
}
