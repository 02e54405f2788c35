//! Remembers what short names have been looked up as, for the loops that meet a name at every step.
//!
//! It has a fixed size and compares no more than a head, so a hit takes a third of the work of a `NameMap`.

use super::name_map::{Head, Name};

const SLOTS: usize = 1024;

#[derive(Clone, Copy, Default)]
struct Slot {
    head: Head,
    /// Plus one, so that an empty slot has none.
    owner: usize,
    value: usize,
}

/// An *owner* is any number under which names are kept apart, such as their parent's.
pub(crate) struct NameCache {
    slots: Box<[Slot; SLOTS]>,
    /// Those that are not empty.
    used: Vec<usize>,
}

impl Default for NameCache {
    fn default() -> Self {
        Self { slots: Box::new([Slot::default(); SLOTS]), used: Vec::new() }
    }
}

/// A name lies in this slot, or in the other one of its pair.
#[inline]
fn place_of(owner: usize, head: Head) -> usize {
    let hash = head.folded().wrapping_add(owner as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (hash >> (u64::BITS - SLOTS.ilog2())) as usize
}

impl NameCache {
    /// `None` proves nothing.
    #[inline]
    pub(crate) fn get(&self, owner: usize, head: Head) -> Option<usize> {
        let place = place_of(owner, head);
        let own = &self.slots[place];
        let other = &self.slots[place ^ 1];
        if own.head == head && own.owner == owner + 1 {
            return Some(own.value);
        }
        (other.head == head && other.owner == owner + 1).then_some(other.value)
    }

    /// It passes over a name that its head does not tell from all others.
    pub(crate) fn insert(&mut self, owner: usize, name: Name, value: usize) {
        if name.bytes.len() >= Head::BYTES {
            return;
        }
        let own = place_of(owner, name.head);
        let place = if self.slots[own].owner == 0 { own } else { own ^ 1 };
        if self.slots[place].owner == 0 {
            self.used.push(place);
        }
        self.slots[place] = Slot { head: name.head, owner: owner + 1, value };
    }

    pub(crate) fn clear(&mut self) {
        for place in self.used.drain(..) {
            self.slots[place] = Slot::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_it_gives_is_what_a_map_has() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut cache = NameCache::default();
        let mut map = foldhash::HashMap::default();
        let mut hits = 0;
        for step in 0..30_000 {
            let owner = random.usize(..5);
            let name = format!("{}{}", "n".repeat(random.usize(12..18)), random.u8(..99));
            let value = *map.entry((owner, name.clone())).or_insert(step);
            let name = Name::new(name.as_bytes());
            match cache.get(owner, name.head) {
                Some(known) => {
                    assert_eq!(known, value);
                    hits += 1;
                }
                None => cache.insert(owner, name, value),
            }
            if step % 10_000 == 0 {
                cache.clear();
                map.clear();
            }
        }
        assert!(hits > 3000, "{hits}");
    }
}
