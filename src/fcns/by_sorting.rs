//! Theorem 10: decodes in logarithmic space and logarithmically many passes.
//!
//! Every end tag of a parent gets a blank. Algorithm 3 brings each blank together with a tag of that
//! parent, forwards or backwards, and a merge sort puts the names so found in the order of their blanks.

use super::binary::{Note, Pass, Tag};
use super::draft::Draft;
use super::format::Side;
use super::matching::Matching;
use super::parents::Parents;
use super::parser::Filler;
use crate::base::error::Result;
use crate::dyck::{Algorithm, Balance};
use crate::io::{Budget, Output, Stream, varint};
use crate::sort::TapeSort;

pub(super) struct BySorting {
    draft: Draft,
    /// `None` once the input has ended.
    forward: Option<Forward>,
    /// Names, by the numbers of their blanks.
    found: TapeSort,
    filler: Filler,
    /// The closing tag of a left child, whose blank is yet to be written.
    unsent: Option<Tag>,
    unsent_name: Vec<u8>,
    blanks: u64,
    budget: Budget,
}

struct Forward {
    pass: Pass,
    /// Each tag with its name, for the backward pass.
    tags: Stream,
    matching: Matching,
}

/// A note's value is the number of a blank, from 1.
fn meet(pass: &mut Pass, tag: Tag, name: &[u8], is_backward: bool, found: &mut TapeSort) -> Result<()> {
    pass.tag(tag, is_backward, &mut |_, (note, _)| if note.value > 0 { found.push(note.value, name) } else { Ok(()) })
}

impl Forward {
    fn send(&mut self, tag: Tag, name: &[u8], found: &mut TapeSort) -> Result<()> {
        self.tags.append_record(|out| {
            tag.write(out);
            varint::push_bytes(name, out);
        })?;
        meet(&mut self.pass, tag, name, false, found)
    }
}

fn plain(opens: bool) -> Tag {
    Tag { opens, label: 0, note: Note::default() }
}

impl BySorting {
    pub(super) fn new(block: Option<usize>, budget: &Budget) -> Self {
        let matching = Matching::new(Balance::new(Algorithm::TwoPass, fastrand::u64(..), block, budget));
        Self {
            draft: Draft::new(budget),
            forward: Some(Forward { pass: Pass::new(budget), tags: Stream::new(budget), matching }),
            found: TapeSort::new(block, budget),
            filler: Filler::default(),
            unsent: None,
            unsent_name: Vec::new(),
            blanks: 0,
            budget: budget.clone(),
        }
    }

    /// Sends what is unsent, then `bottoms` leaves, then `tag` if there is one.
    fn send(&mut self, bottoms: usize, tag: Option<Tag>, name: &[u8]) -> Result<()> {
        let Some(forward) = &mut self.forward else { return Ok(()) };
        if let Some(unsent) = self.unsent.take() {
            forward.send(unsent, &self.unsent_name, &mut self.found)?;
        }
        for _ in 0..bottoms {
            forward.send(plain(true), &[], &mut self.found)?;
            forward.send(plain(false), &[], &mut self.found)?;
        }
        match tag {
            Some(tag) => forward.send(tag, name, &mut self.found),
            None => Ok(()),
        }
    }
}

impl Parents for BySorting {
    fn open(&mut self, name: &[u8], side: Side) -> Result<()> {
        if let Some(forward) = &mut self.forward {
            forward.matching.open(name, side)?;
        }
        let bottoms = self.filler.before_open(side);
        self.send(bottoms, Some(plain(true)), name)
    }

    fn close(&mut self, name: &[u8], side: Side) -> Result<()> {
        if let Some(forward) = &mut self.forward {
            forward.matching.close(name, side)?;
        }
        let bottoms = self.filler.before_close(side);
        let awaits_blank = side == Side::Left && self.filler.depth() > 0;
        self.send(bottoms, (!awaits_blank).then_some(plain(false)), name)?;
        if awaits_blank {
            self.unsent = Some(plain(false));
            name.clone_into(&mut self.unsent_name);
        }
        Ok(())
    }

    fn write(&mut self, parts: &[&[u8]], _: &mut Output) -> Result<()> {
        self.draft.write(parts)
    }

    fn write_name(&mut self, _: &mut Output) -> Result<()> {
        self.blanks += 1;
        if let Some(tag) = &mut self.unsent {
            tag.note.value = self.blanks;
        }
        self.draft.leave_blank()
    }

    fn finish(&mut self, output: &mut Output) -> Result<()> {
        self.send(0, None, &[])?;
        if let Some(Forward { tags, mut matching, .. }) = self.forward.take() {
            matching.finish()?;
            let mut backward = Pass::new(&self.budget);
            tags.read_backwards(|mut bytes| {
                let tag = Tag::take(&mut bytes);
                meet(&mut backward, tag, varint::take_bytes(&mut bytes).unwrap_or_default(), true, &mut self.found)
            })?;
        }
        let mut names = self.found.sorted()?;
        let mut blank = 0;
        self.draft.finish(output, |output| {
            blank += 1;
            // Both passes may have found a name.
            loop {
                let number = names.number()?;
                let name = names.bytes()?;
                if number == blank {
                    return output.write(name);
                }
            }
        })
    }
}
