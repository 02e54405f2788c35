//! A hash map for XML names, which compares a short name as one 128-bit word.

use std::hash::BuildHasher;

/// The first 16 bytes of a name, padded with zeros. No name holds a zero, so it tells short names apart.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Head(u128);

impl Head {
    pub(crate) const BYTES: usize = 16;

    const MASKS: [u128; 17] = {
        let mut masks = [u128::MAX; 17];
        let mut length = 0;
        while length < 16 {
            masks[length] = (1 << (8 * length)) - 1;
            length += 1;
        }
        masks
    };

    /// The head of the name made of the first `length` bytes. Bytes to spare make it one load.
    #[inline(always)]
    pub(crate) fn load(bytes: &[u8], length: usize) -> Self {
        match bytes.first_chunk() {
            Some(word) => Self(u128::from_le_bytes(*word) & Self::MASKS[length.min(Self::BYTES)]),
            None => Self::of_short(&bytes[..length]),
        }
    }

    /// The head of a name in scanned bytes, which always have some to spare.
    #[inline(always)]
    pub(crate) fn within(bytes: &[u8], start: u32, length: usize) -> Self {
        let word: [u8; 16] = bytes[start as usize..start as usize + 16].try_into().unwrap_or_default();
        Self(u128::from_le_bytes(word) & Self::MASKS[length.min(Self::BYTES)])
    }

    /// Its two halves in one, for a hash.
    #[inline(always)]
    pub(crate) fn folded(self) -> u64 {
        self.0 as u64 ^ (self.0 >> 64) as u64
    }

    #[inline(never)]
    fn of_short(name: &[u8]) -> Self {
        Self(name.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte)))
    }

    pub(crate) fn to_bytes(self) -> [u8; 16] {
        self.0.to_le_bytes()
    }

    #[inline(always)]
    fn hash(self) -> u64 {
        let low = self.0 as u64 ^ 0x9E37_79B9_7F4A_7C15;
        let high = (self.0 >> 64) as u64 ^ 0xD1B5_4A32_D192_ED03;
        let product = u128::from(low) * u128::from(high);
        product as u64 ^ (product >> 64) as u64
    }
}

/// A name with its head, ready for look-up.
#[derive(Clone, Copy, Default)]
pub(crate) struct Name<'a> {
    pub(crate) head: Head,
    pub(crate) bytes: &'a [u8],
}

impl PartialEq for Name<'_> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.head == other.head && (self.bytes.len() < Head::BYTES || self.bytes == other.bytes)
    }
}

/// A name that owns its bytes.
#[derive(Clone)]
pub(crate) struct OwnedName(Head, Box<[u8]>);

impl OwnedName {
    pub(crate) fn new(bytes: &[u8]) -> Self {
        Self(Name::new(bytes).head, bytes.into())
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Name<'_> {
        Name { head: self.0, bytes: &self.1 }
    }
}

impl<'a> Name<'a> {
    pub(crate) const EMPTY: Self = Self { head: Head(0), bytes: &[] };

    #[inline]
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self::leading(bytes, bytes.len())
    }

    /// The name made of the first `length` bytes of a longer slice.
    #[inline(always)]
    pub(crate) fn leading(bytes: &'a [u8], length: usize) -> Self {
        Self { head: Head::load(bytes, length), bytes: &bytes[..length] }
    }

    #[inline(always)]
    fn hash(&self) -> u64 {
        if self.bytes.len() <= Head::BYTES { self.head.hash() } else { hash_long(self.bytes) }
    }
}

#[inline(never)]
fn hash_long(bytes: &[u8]) -> u64 {
    foldhash::fast::FixedState::default().hash_one(bytes)
}

#[derive(Clone)]
struct Entry<V> {
    head: Head,
    name: Box<[u8]>,
    value: V,
}

/// Open addressing, at most half full. A general map costs twice as much on the path of every tag.
#[derive(Clone)]
pub(crate) struct NameMap<V> {
    slots: Vec<Option<Entry<V>>>,
    length: usize,
}

impl<V> Default for NameMap<V> {
    fn default() -> Self {
        Self { slots: Vec::new(), length: 0 }
    }
}

impl<V> NameMap<V> {
    /// The slot that holds `name`, or the empty one where it belongs.
    #[inline(always)]
    fn slot_of(&self, name: Name) -> usize {
        let mask = self.slots.len().wrapping_sub(1);
        let mut slot = name.hash() as usize & mask;
        while let Some(Some(entry)) = self.slots.get(slot) {
            if entry.head == name.head && (name.bytes.len() < Head::BYTES || *entry.name == *name.bytes) {
                break;
            }
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[inline(always)]
    pub(crate) fn get(&self, name: Name) -> Option<&V> {
        Some(&self.slots.get(self.slot_of(name))?.as_ref()?.value)
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, name: Name) -> Option<&mut V> {
        let slot = self.slot_of(name);
        self.slots.get_mut(slot)?.as_mut().map(|entry| &mut entry.value)
    }

    /// The value for `name`, made first if it is new.
    pub(crate) fn get_or_insert_with(&mut self, name: Name, make: impl FnOnce() -> V) -> &mut V {
        // A small map is kept emptier still, as a second probe is a mispredicted branch.
        let slots_per_name = if (2..64).contains(&self.length) { 6 } else { 2 };
        if self.length * slots_per_name >= self.slots.len() {
            let larger = std::iter::repeat_with(|| None).take((2 * self.slots.len()).max(2)).collect();
            for entry in std::mem::replace(&mut self.slots, larger).into_iter().flatten() {
                let slot = self.slot_of(Name { head: entry.head, bytes: &entry.name });
                self.slots[slot] = Some(entry);
            }
        }
        let slot = self.slot_of(name);
        self.length += usize::from(self.slots[slot].is_none());
        &mut self.slots[slot]
            .get_or_insert_with(|| Entry { head: name.head, name: name.bytes.into(), value: make() })
            .value
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.length == 0
    }

    pub(crate) fn into_values(self) -> impl Iterator<Item = V> {
        self.slots.into_iter().flatten().map(|entry| entry.value)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &[u8]> {
        self.slots.iter().flatten().map(|entry| &*entry.name)
    }
}
