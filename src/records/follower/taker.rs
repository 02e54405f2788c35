//! What a follower asks of its tool.

use crate::base::error::Result;
use crate::records::keys::Keys;
use crate::sax::{DocumentType, Event, Kind};

/// Where an item stands.
#[derive(Clone, Copy)]
pub(crate) struct ItemStart<'a> {
    /// Which of the follower's paths has matched.
    pub(crate) path: usize,
    pub(crate) depth: usize,
    /// The default namespace in it; empty if there is none.
    pub(crate) namespace: &'a [u8],
}

/// Takes the whole input in order: each item by `begin_item`, any number of `item_bytes` and `end_item`,
/// and each event between them by `outside`.
pub(crate) trait ItemTaker {
    /// Whether it only copies what lies between the first tag or text after an item and the next item.
    /// That then comes by `copy`, in long runs.
    const COPIES_OUTSIDE: bool = false;

    /// Whether, once an item has come, whole elements that hold none may come to `outside` as one raw event,
    /// which has no depth.
    const TAKES_WHOLE_OTHERS: bool = false;

    /// `depth` counts the element of a tag too.
    fn outside(&mut self, event: &Event, depth: usize) -> Result<()>;
    fn begin_item(&mut self, start: ItemStart) -> Result<()>;
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()>;

    /// It must take each of the item's keys.
    fn end_item(&mut self, keys: &mut Keys) -> Result<()>;

    /// In place of all calls for an item and the white space before it.
    #[inline(always)]
    fn whole_item(&mut self, lead: &[u8], start: ItemStart, markup: &[u8], keys: &mut Keys) -> Result<()> {
        self.item_in_pieces(lead, start, markup, keys)
    }

    /// Makes those calls.
    #[inline]
    fn item_in_pieces(&mut self, lead: &[u8], start: ItemStart, markup: &[u8], keys: &mut Keys) -> Result<()> {
        if !lead.is_empty() {
            self.outside(&Event::new(Kind::Text, lead), start.depth - 1)?;
        }
        self.begin_item(start)?;
        self.item_bytes(markup)?;
        self.end_item(keys)
    }

    /// Called only under `COPIES_OUTSIDE`. The bytes may span tags, so they have no depth.
    /// No `outside` follows before the next item.
    fn copy(&mut self, bytes: &[u8]) -> Result<()> {
        self.outside(&Event::new(Kind::Raw, bytes), 0)
    }

    /// The current item has a reference to an entity that is not known.
    fn unresolved(&mut self) {}

    fn document(&mut self, _: &DocumentType) -> Result<()> {
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// Whether it wants no more of the input.
    #[inline(always)]
    fn has_enough(&self) -> bool {
        false
    }
}
