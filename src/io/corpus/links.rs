//! The content of a tar's hard links. A link names an earlier member, which the reading has left behind.

use super::formats::{Source, each_file};
use super::member::Content;
use crate::io::source::Bytes;
use crate::io::spill::Budget;
use crate::io::store::{Store, StoreReader};
use foldhash::{HashMap, HashSet};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

/// Copies of the members that links name.
pub(super) struct Links {
    copies: Arc<Store>,
    /// For each link, by its number among the files, where its content lies in the copies.
    places: HashMap<u64, Range<u64>>,
}

fn bare(name: &[u8]) -> Vec<u8> {
    name.strip_prefix(b"./").unwrap_or(name).to_vec()
}

impl Links {
    /// Reads the archive twice: for the names that are linked to, and for their content.
    pub(super) fn gather(open: impl Fn() -> io::Result<Source>, budget: &Budget) -> io::Result<Self> {
        let mut targets = HashSet::default();
        // Whatever is wrong with the archive is reported when its members are read.
        _ = each_file(open()?, budget, &mut |_, _, content| {
            if let Content::Link(target) = content {
                targets.insert(bare(target));
            }
            Ok(true)
        });
        let mut file = tempfile::tempfile_in(&budget.directory)?;
        let (mut latest, mut places) = (HashMap::<_, Range<u64>>::default(), HashMap::default());
        let (mut number, mut length) = (0, 0);
        _ = each_file(open()?, budget, &mut |name, _, content| {
            number += 1;
            let place = match content {
                Content::Link(target) => {
                    latest.get(&bare(target)).cloned().inspect(|place| _ = places.insert(number, place.clone()))
                }
                Content::Passing(source) if targets.contains(&bare(name)) => {
                    let start = length;
                    length += io::copy(source, &mut file)?;
                    Some(start..length)
                }
                _ => None,
            };
            latest.extend(place.filter(|_| targets.contains(&bare(name))).map(|place| (bare(name), place)));
            Ok(true)
        });
        Ok(Self { copies: Arc::new(Store::File(file, length)), places })
    }

    /// The length and the content of the link with this number, counted from 1 among all files.
    pub(super) fn content<'a>(&self, number: u64) -> (u64, Content<'a>) {
        let (copies, place) = (self.copies.clone(), self.places.get(&number).cloned());
        let length = place.as_ref().map_or(0, |place| place.end - place.start);
        let open = move || match &place {
            Some(place) => {
                Ok(Box::new(StoreReader { store: copies.clone(), offset: place.start }.take(length)) as Bytes)
            }
            None => Err(io::Error::other(
                "this is a hard link to a member that cannot be found again; if the archive is piped, name it as a file",
            )),
        };
        (length, Content::Stored(Arc::new(open)))
    }
}
