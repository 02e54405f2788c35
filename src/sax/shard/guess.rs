//! Guesses where the records of a file begin and end, and where one of them ends near a given offset.
//!
//! Every worker makes the same guesses, and proves the end of its own share by parsing up to it. The first share
//! starts where the file does. So if all workers succeed, each has started at a proved place.

use super::skim::{Skimmer, Tag};
use crate::io::Store;
use foldhash::HashMap;
use std::io;
use std::ops::Range;

/// A guess stands once this much text has not contradicted it.
const EVIDENCE: u64 = 1 << 20;
/// How much may follow the root's end tag.
const LONGEST_EPILOG: u64 = 32 << 10;

/// The shard of one file: the records in `share`, between what lies before and after all records.
pub(super) struct Cut {
    /// How many elements are open between two records: 1 or 0.
    pub(super) depth: usize,
    pub(super) records: Range<u64>,
    pub(super) share: Range<u64>,
    pub(super) length: u64,
}

/// What the start and the end of a file say about it.
pub(super) struct Layout {
    pub(super) depth: usize,
    records: Range<u64>,
    /// How many top-level elements it starts with.
    pub(super) roots: usize,
    /// For the names at its start: the least number of elements around one.
    depths: HashMap<Vec<u8>, usize>,
}

pub(super) fn layout(text: &mut Skimmer) -> io::Result<Layout> {
    let mut depths = HashMap::default();
    let mut open = 0_usize;
    let mut roots = 0;
    let mut root = None;
    while root.as_ref().is_none_or(|(_, start)| text.at < start + EVIDENCE)
        && let Some(tag) = text.next()?
    {
        if tag == Tag::End {
            open = open.saturating_sub(1);
            continue;
        }
        roots += usize::from(open == 0);
        root.get_or_insert_with(|| (text.name.clone(), text.at));
        depths.entry(text.name.clone()).and_modify(|least| *least = open.min(*least)).or_insert(open);
        open += usize::from(tag == Tag::Start);
    }
    if let Some((name, start)) = root.filter(|_| roots == 1) {
        let from = text.end.saturating_sub(LONGEST_EPILOG).max(start);
        let mut last = None;
        let end_tag = [b"</", &name[..]].concat();
        while let Some(found) = text.find(last.map_or(from, |last| last + 1)..text.end, &end_tag)? {
            last = Some(found);
        }
        if let Some(end) = last {
            // The white space before the end tag is in every shard, as it would follow any last record.
            let from = end.saturating_sub(256).max(start);
            let before = text.ahead(from)?.get(..(end - from) as usize).unwrap_or_default();
            return Ok(Layout { depth: 1, records: start..from + before.trim_ascii_end().len() as u64, roots, depths });
        }
    }
    Ok(Layout { depth: 0, records: 0..text.end, roots, depths })
}

/// The end of a record at or after `offset`: the first end of an element that nothing soon after it lies outside of.
pub(super) fn boundary(text: &mut Skimmer, offset: u64, layout: &Layout) -> io::Result<u64> {
    text.at = offset;
    for (opener, closer) in [(&b"<![CDATA["[..], &b"]]>"[..]), (b"<!--", b"-->"), (b"<?", b"?>")] {
        if let Some(end) = text.find(offset..offset + EVIDENCE, closer)?
            && text.find(offset..end, opener)?.is_none()
        {
            text.at = text.at.max(end);
        }
    }
    let mut depth = 0_i64;
    let mut least = 0;
    let mut candidate = None;
    while let Some(tag) = text.next()? {
        depth += i64::from(tag == Tag::Start) - i64::from(tag == Tag::End);
        if depth < least {
            least = depth;
            candidate = None;
        }
        let may_be_record = || layout.depths.get(&text.name).is_none_or(|&depth| depth <= layout.depth);
        match candidate {
            Some(end) if text.at > end + EVIDENCE => break,
            None if tag != Tag::Start && depth == least && may_be_record() => candidate = Some(text.at),
            _ => {}
        }
    }
    Ok(candidate.unwrap_or(text.end))
}

/// Shard `part` of `parts`, from 1, of the text at `origin` in `store`.
pub(super) fn guess(store: &Store, origin: u64, (part, parts): (u64, u64)) -> io::Result<Cut> {
    let mut text = Skimmer::new(store, origin);
    let length = text.end;
    let layout = layout(&mut text)?;
    let Range { start, end } = layout.records;
    text.end = end;
    let mut share_start = |part: u64| {
        let ideal = start + (u128::from(end - start) * u128::from(part) / u128::from(parts)) as u64;
        if part == 0 || part == parts { Ok(ideal) } else { boundary(&mut text, ideal, &layout) }
    };
    Ok(Cut { depth: layout.depth, records: start..end, share: share_start(part - 1)?..share_start(part)?, length })
}
