//! Goes through a 7z archive.

use super::member::{Checked, Content, Take, explained, read_target, unread_end};
use crate::io::source::Metered;
use crate::io::spill::Budget;
use crate::io::store::{Store, StoreReader};
use sevenz_rust2::{ArchiveReader, EntryDecision, Error, Password};
use std::io::{self, BufReader};
use std::sync::Arc;

/// The start header says where the list of files is, and that comes last.
fn end_of(store: &Store) -> io::Result<u64> {
    let mut offset = [0; 8];
    let mut length = [0; 8];
    store.read_at(&mut offset, 12)?;
    store.read_at(&mut length, 20)?;
    Ok(u64::from_le_bytes(offset).saturating_add(u64::from_le_bytes(length)).saturating_add(32))
}

fn failed(error: Error) -> io::Error {
    let encrypted = || io::Error::other("the 7z archive is encrypted; unpack it with its password");
    match error {
        Error::PasswordRequired | Error::MaybeBadPassword(_) => encrypted(),
        Error::UnsupportedCompressionMethod(method) if method.contains("AES") => encrypted(),
        Error::UnsupportedCompressionMethod(method) => {
            io::Error::other(format!("7z's method {method} is not supported; pipe it from 7z e -so FILE"))
        }
        Error::Io(error, _) => explained("7z", error),
        other => explained("7z", io::Error::other(other.to_string())),
    }
}

/// Returns a warning if something follows the end.
pub(super) fn each_file(store: &Arc<Store>, budget: &Budget, take: Take) -> io::Result<Option<String>> {
    let source = Metered { source: StoreReader { store: store.clone(), offset: 0 }, report: budget.report.clone() };
    let source = BufReader::with_capacity(1 << 16, source);
    let mut archive = ArchiveReader::new(source, Password::empty()).map_err(failed)?;
    // Its threads would each hold a whole block.
    archive.set_thread_count(1);
    let result = archive.for_each_entries_with_decision(|entry, source| {
        let is_link = entry.windows_attributes >> 28 == 0xA;
        let mut content = Checked { source, format: "7z", left: entry.size, checksum: None };
        let name = entry.name.replace('\\', "/");
        let goes_on = if entry.is_directory {
            true
        } else if is_link {
            take(name.as_bytes(), 0, Content::Symlink(&read_target(content)?))?
        } else {
            take(name.as_bytes(), entry.size, Content::Passing(&mut content))?
        };
        Ok(if goes_on { EntryDecision::Continue } else { EntryDecision::Stop })
    });
    result.map_err(failed)?;
    unread_end(store, end_of(store)?)
}
