//! Records in memory.

use crate::base::error::Result;
use crate::base::processor::elsewhere;
use std::cmp::Ordering;
use std::sync::mpsc;

/// Gets a key and a payload.
pub(super) type Take<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// A record lies in the arena as its payload, then its key.
#[derive(Clone, Copy)]
struct Entry {
    /// The first 16 bytes of the key, which settle most comparisons without a look at the arena.
    prefix: [u64; 2],
    key_start: usize,
    key_length: u32,
    payload_length: u32,
}

/// Fewer records than this are sorted sooner than a thread starts.
const WORTH_A_THREAD: usize = 1 << 14;

/// A batch that is sorted while it is written has about so many pieces.
const PIECES: usize = 8;

/// Fewer keys with one prefix, and those that agree in so many bytes, are compared whole.
const FEW_TIES: usize = 8;
const DEEPEST_PREFIX: usize = 256;

/// A larger batch shrinks before it is freed; its `Drop` says why.
const LARGEST_ON_HEAP: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Batch {
    pub(super) arena: Vec<u8>,
    entries: Vec<Entry>,
    /// The greatest lengths that the arena and the entries have had. That much is in memory, though they are cleared.
    touched: Lengths,
}

#[derive(Clone, Copy, Default)]
struct Lengths {
    arena: usize,
    entries: usize,
}

#[inline]
pub(super) fn prefix_of(key: &[u8]) -> [u64; 2] {
    let word = key.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..key.len()].copy_from_slice(key);
        padded
    });
    let number = u128::from_be_bytes(word);
    [(number >> 64) as u64, number as u64]
}

impl Batch {
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.arena.len() + self.entries.len() * size_of::<Entry>()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.touched = self.lengths_touched();
        self.arena.clear();
        self.entries.clear();
    }

    #[inline]
    fn lengths_touched(&self) -> Lengths {
        Lengths {
            arena: self.arena.len().max(self.touched.arena),
            entries: self.entries.len().max(self.touched.entries),
        }
    }

    /// Gives back what earlier records used, once it all exceeds `limit` by an eighth. Large records fill the arena,
    /// and small ones the entries, so one sort after the other would hold twice the limit.
    #[inline]
    pub(super) fn keep_near(&mut self, limit: usize) {
        let Lengths { arena, entries } = self.lengths_touched();
        // Both sides divide, so that no limit can overflow.
        if (arena + entries * size_of::<Entry>()) / 9 > limit / 8 {
            self.arena.shrink_to_fit();
            self.entries.shrink_to_fit();
            self.touched = Lengths::default();
        }
    }

    /// Makes a record of the arena from `payload_start` on.
    #[inline]
    pub(super) fn commit(&mut self, payload_start: usize, key: &[u8]) {
        let key_start = self.arena.len();
        self.arena.extend_from_slice(key);
        let key_length = key.len() as u32;
        let payload_length = (key_start - payload_start) as u32;
        self.entries.push(Entry { prefix: prefix_of(key), key_start, key_length, payload_length });
    }

    pub(super) fn extend(&mut self, later: &Self) {
        let moved = |entry: &Entry| Entry { key_start: entry.key_start + self.arena.len(), ..*entry };
        self.entries.extend(later.entries.iter().map(moved));
        self.arena.extend_from_slice(&later.arena);
    }

    #[inline]
    pub(super) fn sort(&mut self, threads: usize) {
        sort_entries(&mut self.entries, &self.arena, threads);
    }

    /// The key and the payload at a place in the present order.
    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<(&[u8], &[u8])> {
        self.entries.get(index).map(|entry| entry.record(&self.arena))
    }

    /// Each key and payload.
    #[inline]
    pub(super) fn records(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        records_of(&self.entries, &self.arena)
    }

    /// Sorts, and hands over each key and payload. With threads, the first go while the later are being sorted.
    pub(super) fn each_in_order(&mut self, threads: usize, take: Take) -> Result<()> {
        if threads > 1
            && self.entries.len() >= WORTH_A_THREAD
            && let Some(result) = sort_while_taking(&mut self.entries, &self.arena, threads - 1, take)
        {
            return result;
        }
        self.sort(1);
        self.records().try_for_each(|(key, payload)| take(key, payload))
    }
}

#[inline]
fn records_of<'a>(entries: &'a [Entry], arena: &'a [u8]) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
    entries.chunks(16).flat_map(move |group| {
        // Touching a group first lets its cache misses overlap.
        let touch = |entry: &Entry| arena[entry.key_start - entry.payload_length as usize] ^ arena[entry.key_start - 1];
        std::hint::black_box(group.iter().fold(0, |sum, entry| sum ^ touch(entry)));
        group.iter().map(move |entry| entry.record(arena))
    })
}

/// Once glibc has freed a large block, it takes all blocks up to that size from its heap, where they stay in memory
/// long after their use. A block that has shrunk first does not have that effect.
impl Drop for Batch {
    fn drop(&mut self) {
        if self.arena.capacity() + self.entries.capacity() * size_of::<Entry>() > LARGEST_ON_HEAP {
            self.clear();
            self.arena.shrink_to(1);
            self.entries.shrink_to(1);
        }
    }
}

impl Entry {
    #[inline]
    fn record<'a>(&self, arena: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        (self.key(arena), &arena[self.key_start - self.payload_length as usize..self.key_start])
    }

    #[inline]
    fn key<'a>(&self, arena: &'a [u8]) -> &'a [u8] {
        &arena[self.key_start..][..self.key_length as usize]
    }

    #[inline]
    fn key_from<'a>(&self, start: usize, arena: &'a [u8]) -> &'a [u8] {
        self.key(arena).get(start..).unwrap_or_default()
    }
}

/// Equal keys go by their place in the arena, which makes the sort stable. The first `known` bytes of the two keys,
/// padded with zeros, must be equal.
#[inline]
fn order_of_rest(left: &Entry, right: &Entry, known: usize, arena: &[u8]) -> Ordering {
    let by_key = if left.key_length.max(right.key_length) as usize <= known {
        left.key_length.cmp(&right.key_length)
    } else {
        left.key(arena).cmp(right.key(arena))
    };
    by_key.then(left.key_start.cmp(&right.key_start))
}

/// Sorts entries whose prefixes are the bytes of their keys from `depth` on, and whose keys agree before that.
///
/// Ties take as their prefixes the next bytes in which they differ. So keys that begin alike are fetched from the
/// arena for each such place, and not for each comparison.
fn sort_by_prefixes(entries: &mut [Entry], depth: usize, arena: &[u8]) {
    let known = depth + size_of::<[u64; 2]>();
    entries.sort_unstable_by_key(|entry| u128::from(entry.prefix[0]) << 64 | u128::from(entry.prefix[1]));
    for ties in entries.chunk_by_mut(|left, right| left.prefix == right.prefix).filter(|ties| ties.len() > 1) {
        let is_compared_whole = ties.len() < FEW_TIES || known >= DEEPEST_PREFIX;
        let known = if is_compared_whole { known } else { known + common_length(ties, known, arena) };
        if is_compared_whole || ties.iter().all(|tie| tie.key_length as usize <= known) {
            ties.sort_unstable_by(|left, right| order_of_rest(left, right, known, arena));
            continue;
        }
        let shared = ties[0].prefix;
        for tie in ties.iter_mut() {
            tie.prefix = prefix_of(tie.key_from(known, arena));
        }
        sort_by_prefixes(ties, known, arena);
        for tie in ties.iter_mut() {
            tie.prefix = shared;
        }
    }
}

/// How many bytes, from `known` on, all the keys have in common.
fn common_length(entries: &[Entry], known: usize, arena: &[u8]) -> usize {
    let mut common = entries[0].key_from(known, arena);
    for entry in &entries[1..] {
        if common.is_empty() {
            break;
        }
        let rest = entry.key_from(known, arena);
        if !rest.starts_with(common) {
            common = &common[..common.iter().zip(rest).take_while(|(left, right)| left == right).count()];
        }
    }
    common.len()
}

/// Splits entries into two parts of about one size, of which the first has the smaller keys.
fn halve<'e>(entries: &'e mut [Entry], arena: &[u8]) -> (&'e mut [Entry], &'e mut [Entry]) {
    const SAMPLE: usize = 255;
    let mut sample: Vec<_> = entries.iter().step_by(entries.len() / SAMPLE).copied().collect();
    sort_by_prefixes(&mut sample, 0, arena);
    let pivot = sample[sample.len() / 2];
    let mut low = 0;
    for index in 0..entries.len() {
        let entry = entries[index];
        let rest = || order_of_rest(&entry, &pivot, size_of_val(&pivot.prefix), arena);
        let is_low = entry.prefix.cmp(&pivot.prefix).then_with(rest).is_lt();
        // Every entry is moved, since a branch would be guessed wrong for half of them.
        entries.swap(index, low);
        low += usize::from(is_low);
    }
    entries.split_at_mut(low)
}

fn sort_entries(entries: &mut [Entry], arena: &[u8], threads: usize) {
    if threads < 2 || entries.len() < WORTH_A_THREAD {
        return sort_by_prefixes(entries, 0, arena);
    }
    let (low, high) = halve(entries, arena);
    let has_thread = std::thread::scope(|scope| {
        let spawned =
            std::thread::Builder::new().spawn_scoped(scope, elsewhere(|| sort_entries(low, arena, threads / 2)));
        sort_entries(high, arena, threads - threads / 2);
        spawned.is_ok()
    });
    if !has_thread {
        sort_entries(low, arena, 1);
    }
}

/// Takes the piece with the smallest keys off a stack of pieces, and halves it until it has at most `most` entries.
fn next_piece<'e>(pieces: &mut Vec<&'e mut [Entry]>, most: usize, arena: &[u8]) -> Option<&'e mut [Entry]> {
    let mut piece = pieces.pop()?;
    while piece.len() > most {
        let (low, high) = halve(piece, arena);
        pieces.push(high);
        piece = low;
    }
    Some(piece)
}

/// The caller sorts only the first piece, and `helpers` the others. `None` if no thread can be had, and so nothing
/// has been taken.
fn sort_while_taking(entries: &mut [Entry], arena: &[u8], helpers: usize, take: Take) -> Option<Result<()>> {
    // Halves are only about equal.
    let most = entries.len() / PIECES * 5 / 4;
    let mut pieces = vec![entries];
    let first = next_piece(&mut pieces, most, arena)?;
    let (sorted, arrived) = mpsc::channel::<&[Entry]>();
    let sort_the_rest = move || {
        while let Some(piece) = next_piece(&mut pieces, most, arena) {
            sort_entries(piece, arena, helpers);
            // Nobody listens once `take` has failed.
            if sorted.send(piece).is_err() {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().spawn_scoped(scope, elsewhere(sort_the_rest)).ok()?;
        sort_by_prefixes(first, 0, arena);
        let mut records = [&*first].into_iter().chain(arrived).flat_map(|piece| records_of(piece, arena));
        Some(records.try_for_each(|(key, payload)| take(key, payload)))
    })
}
