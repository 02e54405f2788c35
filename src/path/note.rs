//! The verdicts that travel with an event.
//!
//! A note lists, in order of slot, guards that a node failed or may yet fail. Slot 0 is the event's
//! own node, and slot n its nth attribute.

use super::guard::GuardId;

const ENTRY: usize = 9;

/// Appends an entry, and returns the index of its last byte, which is 1 if the guard failed.
pub(super) fn push(slot: u32, guard: GuardId, failed: bool, note: &mut Vec<u8>) -> usize {
    note.extend(slot.to_le_bytes().into_iter().chain(guard.to_le_bytes()).chain([u8::from(failed)]));
    note.len() - 1
}

/// Takes the entries of `slot` off the front of `note`, and lists its failed guards in order.
#[inline(always)]
pub(super) fn take<'a>(note: &mut &'a [u8], slot: u32, failed: &mut Vec<GuardId>) -> &'a [u8] {
    failed.clear();
    if note.is_empty() { note } else { take_entries(note, slot, failed) }
}

fn take_entries<'a>(note: &mut &'a [u8], slot: u32, failed: &mut Vec<GuardId>) -> &'a [u8] {
    let mut length = 0;
    for &[a, b, c, d, e, f, g, h, has_failed] in note.as_chunks::<ENTRY>().0 {
        if u32::from_le_bytes([a, b, c, d]) != slot {
            break;
        }
        failed.extend((has_failed != 0).then(|| u32::from_le_bytes([e, f, g, h])));
        length += ENTRY;
    }
    failed.sort_unstable();
    note.split_off(..length).unwrap_or_default()
}
