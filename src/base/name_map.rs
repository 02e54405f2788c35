//! A hash map for XML names, which compares a short name as one 128-bit word.

use hashbrown::HashTable;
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
            Some(word) => Self::of_word(*word, length),
            None => Self(bytes[..length].iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte))),
        }
    }

    #[inline(always)]
    pub(crate) fn of_word(word: [u8; 16], length: usize) -> Self {
        Self(u128::from_le_bytes(word) & Self::MASKS[length.min(Self::BYTES)])
    }

    pub(crate) fn to_bytes(self) -> [u8; 16] {
        self.0.to_le_bytes()
    }

    #[inline(always)]
    pub(crate) fn hash(self) -> u64 {
        let (low, high) = (self.0 as u64 ^ 0x9E37_79B9_7F4A_7C15, (self.0 >> 64) as u64 ^ 0xD1B5_4A32_D192_ED03);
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

impl<'a> Name<'a> {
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

#[derive(Clone)]
pub(crate) struct NameMap<V>(HashTable<Entry<V>>);

impl<V> Default for NameMap<V> {
    fn default() -> Self {
        Self(HashTable::new())
    }
}

impl<V> NameMap<V> {
    #[inline(always)]
    pub(crate) fn get(&self, name: Name) -> Option<&V> {
        self.0.find(name.hash(), |entry| entry.holds(name)).map(|entry| &entry.value)
    }

    /// The value for `name`, made first if it is new.
    pub(crate) fn get_or_insert_with(&mut self, name: Name, make: impl FnOnce() -> V) -> &mut V {
        let rehash = |entry: &Entry<V>| Name { head: entry.head, bytes: &entry.name }.hash();
        let slot = self.0.entry(name.hash(), |entry| entry.holds(name), rehash);
        &mut slot.or_insert_with(|| Entry { head: name.head, name: name.bytes.into(), value: make() }).into_mut().value
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &[u8]> {
        self.0.iter().map(|entry| &*entry.name)
    }
}

impl<V> Entry<V> {
    #[inline(always)]
    fn holds(&self, name: Name) -> bool {
        self.head == name.head && (name.bytes.len() < Head::BYTES || *self.name == *name.bytes)
    }
}
