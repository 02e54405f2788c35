//! The members of an archive as inputs. A thread goes through the archive, and hands them over one by one.

use super::formats::{Source, each_file};
use super::links::Links;
use super::member::Content;
use super::selection::Selection;
use crate::base::error::{Error, Result, printable};
use crate::base::report::{Report, lock};
use crate::io::compress::Compression;
use crate::io::foreign::ArchiveFormat;
use crate::io::sniff::read_some;
use crate::io::source::{Archive, Bytes, Input, Member, Origin, Peeked};
use crate::io::spill::Budget;
use crate::io::store::{Store, StoreReader};
use foldhash::HashMap;
use std::io::{self, Cursor, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, Once};

/// A member up to this length is read whole, so that the archive can go on to the next.
const SMALL: u64 = 256 << 10;
/// How much of a piped tar is kept, in which to look for a DTD that comes after its document.
const KEPT_OF_A_PIPE: u64 = 32 << 20;
const MOST_COMPANION_BYTES: usize = 16 << 20;

/// The DTDs and schemas of an archive.
struct Companions {
    name: PathBuf,
    format: ArchiveFormat,
    /// The archive, or the start of a piped one.
    store: Arc<Store>,
    compression: Option<Compression>,
    budget: Budget,
    known: Mutex<Known>,
    search: Once,
}

/// The companions that have been seen.
#[derive(Default)]
struct Known {
    /// Each with its number among the files.
    files: HashMap<PathBuf, (u64, Vec<u8>)>,
    /// Their bytes in all.
    total: usize,
}

/// A member's name as a relative path that stays inside.
fn inner_path(name: &[u8]) -> PathBuf {
    Path::new(&*String::from_utf8_lossy(name))
        .components()
        .filter(|step| matches!(step, Component::Normal(_)))
        .collect()
}

/// What 7z calls a nameless member of this archive.
fn unpacked_name(archive: &str) -> &str {
    let name = archive.rsplit('/').next().unwrap_or(archive);
    name.rsplit_once(".7z").map_or(name, |(stem, _)| stem)
}

impl Companions {
    fn source(&self, budget: &Budget) -> io::Result<Source> {
        let bytes = Box::new(StoreReader { store: self.store.clone(), offset: 0 });
        Ok(match (self.format, self.compression) {
            (ArchiveFormat::Tar, Some(compression)) => Source::Tar(compression.decoder(bytes, false, budget)?),
            (ArchiveFormat::Tar, None) => Source::Tar(bytes),
            (other, _) => Source::Stored(other, self.store.clone()),
        })
    }

    /// Keeps a member if its name is that of a companion. Of two with one name the later counts, as after
    /// unpacking. Returns whether it has taken the place of another.
    fn notice(&self, name: &[u8], number: u64, length: u64, content: Content) -> io::Result<bool> {
        let path = inner_path(name);
        let mut bytes = Vec::new();
        let suffix = path.extension().unwrap_or_default().to_ascii_lowercase();
        if !["dtd", "ent", "mod", "xsd"].iter().any(|known| suffix == *known) {
            return Ok(false);
        }
        let is_known = |files: &HashMap<_, (u64, _)>| files.get(&path).is_some_and(|(known, _)| *known >= number);
        let room = MOST_COMPANION_BYTES.saturating_sub(lock(&self.known).total) as u64;
        if is_known(&lock(&self.known).files) {
            return Ok(false);
        }
        if length > room {
            // The earlier one must not pass for it.
            return Ok(lock(&self.known).files.remove(&path).is_some());
        }
        match content {
            Content::Passing(source) => _ = source.read_to_end(&mut bytes)?,
            Content::Stored(open) => _ = open()?.read_to_end(&mut bytes)?,
            Content::Symlink(_) => return Ok(false),
            Content::Link(target) => match lock(&self.known).files.get(&inner_path(target)) {
                Some((_, linked)) => bytes.clone_from(linked),
                None => return Ok(false),
            },
        }
        let Known { files, total } = &mut *lock(&self.known);
        // The search runs beside the archive's own thread.
        if is_known(files) {
            return Ok(false);
        }
        *total += bytes.len() + 256;
        let earlier = files.insert(path.clone(), (number, bytes.clone()));
        *total -= earlier.as_ref().map_or(0, |(_, earlier)| earlier.len() + 256);
        Ok(earlier.is_some_and(|(_, earlier)| earlier != bytes))
    }

    /// A budget for reading the archive once more, on one thread and unheard.
    fn quiet_budget(&self) -> Budget {
        Budget::new(self.budget.bytes, &self.budget.directory, Report::default())
    }
}

impl Archive for Companions {
    fn name(&self) -> &Path {
        &self.name
    }

    fn companion(&self, path: &Path) -> Option<Vec<u8>> {
        // One that has been seen will not do, for a later one may have its name.
        self.search.call_once(|| {
            let budget = self.quiet_budget();
            let mut number = 0;
            let mut notice = |name: &[u8], length, content: Content| {
                number += 1;
                self.notice(name, number, length, content).map(|_| true)
            };
            // Whatever is wrong with the archive is reported when its members are read.
            _ = self.source(&budget).and_then(|source| each_file(source, &budget, &mut notice));
        });
        lock(&self.known).files.get(path).map(|(_, bytes)| bytes.clone())
    }
}

/// A large member, as the archive's thread sends it.
struct Relayed {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
}

impl Read for Relayed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            self.piece = Cursor::new(self.pieces.recv().unwrap_or(Ok(Vec::new()))?);
        }
        self.piece.read(buffer)
    }
}

/// Sends a member until it ends or nobody wants more.
fn relay(source: &mut dyn Read, sender: &SyncSender<io::Result<Vec<u8>>>) {
    loop {
        let mut piece = vec![0; 128 << 10];
        let result = read_some(source, &mut piece).map(|count| {
            piece.truncate(count);
            piece
        });
        let is_last = !result.as_ref().is_ok_and(|piece| !piece.is_empty());
        if sender.send(result).is_err() || is_last {
            return;
        }
    }
}

pub(super) enum Found {
    Taken(Input),
    PassedOver,
}

/// An input that `again` does not work for must be dropped before the next is asked for.
pub(super) fn members(
    name: String,
    peeked: Peeked,
    format: ArchiveFormat,
    selection: Selection,
    is_lenient: bool,
    budget: &Budget,
) -> io::Result<Receiver<Result<Found>>> {
    let Peeked { peek, stored, compression, .. } = peeked;
    let stored = stored.filter(|(_, start)| *start == 0 && (format == ArchiveFormat::Tar || compression.is_none()));
    let mut bytes = peek.into_reader(0);
    let (store, compression) = match stored {
        Some((store, _)) => (store, compression),
        None => {
            let kept = if format == ArchiveFormat::Tar { KEPT_OF_A_PIPE } else { u64::MAX };
            let store = Arc::new(Store::copy_of(bytes.by_ref().take(kept), &budget.directory)?);
            bytes = Box::new(StoreReader { store: store.clone(), offset: 0 }.chain(bytes)) as Bytes;
            (store, None)
        }
    };
    let source = if format == ArchiveFormat::Tar { Source::Tar(bytes) } else { Source::Stored(format, store.clone()) };

    let archive = Arc::new(Companions {
        name: name.clone().into(),
        format,
        store,
        compression,
        budget: budget.clone(),
        known: Mutex::default(),
        search: Once::new(),
    });
    let (sender, receiver) = sync_channel(16);
    std::thread::Builder::new().spawn(move || {
        let warn = |warning: &str| archive.budget.report.warn(format!("{}: {warning}", printable(&name)));
        let mut number = 0;
        let mut links = None;
        let result = each_file(source, &archive.budget, &mut |stored_name, length, content| {
            number += 1;
            let text = String::from_utf8_lossy(stored_name);
            // 7z gives what it has read from a pipe no name. It is what the archive is for, as in a .gz file.
            let is_nameless = text.is_empty();
            let text = if is_nameless { unpacked_name(&name) } else { text.trim_start_matches("./") };
            if !is_nameless && !selection.takes(text) {
                // A stored one can be read if it is ever needed.
                let is_passing = !matches!(content, Content::Stored(_));
                // Only in a pipe can the search have missed it.
                if is_passing && archive.notice(stored_name, number, length, content)? && archive.search.is_completed()
                {
                    let fault =
                        format!("{} comes again, after members were read with the earlier one", printable(text));
                    if !is_lenient {
                        return Err(io::Error::other(fault + "; name the archive as a file"));
                    }
                    warn(&fault);
                }
                return Ok(sender.send(Ok(Found::PassedOver)).is_ok());
            }
            let (length, content) = match content {
                Content::Link(_) | Content::Symlink(_) => {
                    let budget = archive.quiet_budget();
                    let gathered =
                        links.take().map_or_else(|| Links::gather(|| archive.source(&budget), &budget), Ok)?;
                    let links = links.insert(gathered);
                    if matches!(content, Content::Symlink(_)) && links.is_dangling(number) {
                        warn(&format!("{} is a link to no file of the archive", printable(text)));
                        return Ok(sender.send(Ok(Found::PassedOver)).is_ok());
                    }
                    links.content(number)
                }
                content => (length, content),
            };
            let send = |origin| {
                let member = Some(Member { archive: archive.clone(), path: inner_path(text.as_bytes()) });
                sender
                    .send(Ok(Found::Taken(Input {
                        name: format!("{name}/{text}"),
                        origin,
                        length: Some(length),
                        member,
                    })))
                    .is_ok()
            };
            Ok(match content {
                Content::Link(_) | Content::Symlink(_) => unreachable!("a link has been given its content"),
                Content::Stored(open) => send(Origin::Opener(open)),
                Content::Passing(source) if length <= SMALL => {
                    let mut bytes = Vec::with_capacity(length as usize);
                    source.read_to_end(&mut bytes)?;
                    send(Origin::Store(Arc::new(Store::Bytes(bytes))))
                }
                Content::Passing(source) => {
                    let (pieces_in, pieces) = sync_channel(4);
                    let is_wanted = send(Origin::Reader(Box::new(Relayed { pieces, piece: Cursor::default() })));
                    if is_wanted {
                        relay(source, &pieces_in);
                    }
                    is_wanted
                }
            })
        });
        match result {
            Ok(faults) if is_lenient || faults.is_empty() => {
                for fault in &faults {
                    warn(fault);
                }
            }
            Ok(faults) => {
                let cause = format!("{}; --lenient reads what it can", faults.join("; "));
                _ = sender.send(Err(Error::io(&name, &io::Error::other(cause))));
            }
            Err(error) => _ = sender.send(Err(Error::io(&name, &error))),
        }
    })?;
    Ok(receiver)
}
