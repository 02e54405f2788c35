//! The content of the links in an archive. A link names another member, which the reading may have left behind.

use super::formats::{Source, each_file};
use super::member::Content;
use crate::io::source::Bytes;
use crate::io::spill::Budget;
use crate::io::store::{Store, StoreReader};
use foldhash::{HashMap, HashSet};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

/// A longer chain of symbolic links is taken for a circle.
const MOST_HOPS: usize = 40;

/// Copies of the members that links name.
pub(super) struct Links {
    copies: Arc<Store>,
    /// For each link, by its number among the files, where its content lies in the copies.
    places: HashMap<u64, Range<u64>>,
    /// All of the archive was searched, which of a long pipe it cannot be.
    is_complete: bool,
}

fn bare(name: &[u8]) -> Vec<u8> {
    name.strip_prefix(b"./").unwrap_or(name).to_vec()
}

/// The name of the member that a symbolic link leads to; `None` if it leads out of the archive.
fn destination(link: &[u8], target: &[u8]) -> Option<Vec<u8>> {
    if target.starts_with(b"/") {
        return None;
    }
    let mut steps: Vec<&[u8]> = link.split(|&byte| byte == b'/').collect();
    steps.pop();
    for step in target.split(|&byte| byte == b'/') {
        match step {
            b"" | b"." => {}
            b".." => _ = steps.pop()?,
            _ => steps.push(step),
        }
    }
    Some(steps.join(&b'/'))
}

/// The names that links lead to.
#[derive(Default)]
struct Targets {
    all: HashSet<Vec<u8>>,
    /// By the number of each symbolic link, the name at the end of its chain.
    of_symlinks: Vec<(u64, Vec<u8>)>,
}

impl Targets {
    fn find(source: Source, budget: &Budget) -> Self {
        let mut targets = Self::default();
        let mut hops = HashMap::default();
        let mut number = 0;
        // Whatever is wrong with the archive is reported when its members are read.
        _ = each_file(source, budget, &mut |name, _, content| {
            number += 1;
            match content {
                Content::Link(target) => _ = targets.all.insert(bare(target)),
                Content::Symlink(target) => {
                    if let Some(next) = destination(&bare(name), target) {
                        hops.insert(bare(name), next.clone());
                        targets.of_symlinks.push((number, next));
                    }
                }
                _ => {}
            }
            Ok(true)
        });
        for (_, target) in &mut targets.of_symlinks {
            for _ in 0..MOST_HOPS {
                let Some(next) = hops.get(target) else { break };
                target.clone_from(next);
            }
            targets.all.insert(target.clone());
        }
        targets
    }
}

impl Links {
    /// Reads the archive twice: for the names that are linked to, and for their content.
    pub(super) fn gather(open: impl Fn() -> io::Result<Source>, budget: &Budget) -> io::Result<Self> {
        let targets = Targets::find(open()?, budget);
        let mut file = tempfile::tempfile_in(&budget.directory)?;
        let mut latest = HashMap::<_, Range<u64>>::default();
        let mut places = HashMap::default();
        let mut number = 0;
        let mut length = 0;
        let searched = each_file(open()?, budget, &mut |name, _, content| {
            number += 1;
            let is_target = targets.all.contains(&bare(name));
            let mut copy = |source: &mut dyn Read| -> io::Result<_> {
                let start = length;
                length += io::copy(source, &mut file)?;
                Ok(Some(start..length))
            };
            let place = match content {
                Content::Link(target) => {
                    latest.get(&bare(target)).cloned().inspect(|place| _ = places.insert(number, place.clone()))
                }
                Content::Passing(source) if is_target => copy(source)?,
                Content::Stored(open) if is_target => copy(&mut open()?)?,
                _ => None,
            };
            latest.extend(place.filter(|_| is_target).map(|place| (bare(name), place)));
            Ok(true)
        });
        for (number, target) in &targets.of_symlinks {
            places.extend(latest.get(target).map(|place| (*number, place.clone())));
        }
        Ok(Self { copies: Arc::new(Store::File(file, length)), places, is_complete: searched.is_ok() })
    }

    /// Whether the link with this number is known to lead to no file of the archive.
    pub(super) fn is_dangling(&self, number: u64) -> bool {
        self.is_complete && !self.places.contains_key(&number)
    }

    /// The length and the content of the link with this number, counted from 1 among all files.
    pub(super) fn content<'a>(&self, number: u64) -> (u64, Content<'a>) {
        let copies = self.copies.clone();
        let place = self.places.get(&number).cloned();
        let length = place.as_ref().map_or(0, |place| place.end - place.start);
        let open = move || match &place {
            Some(place) => {
                Ok(Box::new(StoreReader { store: copies.clone(), offset: place.start }.take(length)) as Bytes)
            }
            None => Err(io::Error::other(
                "this is a link to a member that cannot be found again; if the archive is piped, name it as a file",
            )),
        };
        (length, Content::Stored(Arc::new(open)))
    }
}
