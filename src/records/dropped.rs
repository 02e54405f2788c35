//! Counts what a tool leaves out because it is in no record.

use crate::base::error::shown;
use crate::base::report::{Report, counted};
use crate::sax::{Event, Kind};

/// Further names are counted together.
const MOST_NAMES: usize = 8;

#[derive(PartialEq)]
enum What {
    Element(Box<[u8]>),
    OtherElement,
    Text,
    Comment,
    Instruction,
}

struct Count {
    /// How many elements are around it.
    depth: usize,
    what: What,
    count: u64,
}

/// Of a subtree without records, only its top counts.
#[derive(Default)]
pub(crate) struct Dropped {
    /// Those whose parent holds a record or is kept, and then those of each open element that may not.
    counts: Vec<Count>,
    /// How many of `counts` are final.
    settled: usize,
    /// How many of the open elements are kept.
    kept_depth: usize,
    is_in_text: bool,
}

impl Dropped {
    /// The `depth` outermost of the open elements hold something that is kept, and are kept themselves.
    #[inline]
    pub(crate) fn keep_down_to(&mut self, depth: usize) {
        self.kept_depth = depth;
        self.is_in_text = false;
        if self.counts.len() > self.settled {
            self.settle();
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    fn settle(&mut self) {
        for Count { what, count, .. } in self.counts.split_off(self.settled) {
            self.add(0, 0, what, count);
        }
        self.settled = self.counts.len();
    }

    fn add(&mut self, first: usize, depth: usize, mut what: What, count: u64) {
        let peers = self.counts[first..].iter().rev().take_while(|peer| peer.depth == depth).count();
        let start = self.counts.len() - peers;
        let peers = &mut self.counts[start..];
        if matches!(what, What::Element(_)) && peers.len() >= MOST_NAMES && peers.iter().all(|peer| peer.what != what) {
            what = What::OtherElement;
        }
        match peers.iter_mut().find(|peer| peer.what == what) {
            Some(peer) => peer.count += count,
            None => self.counts.push(Count { depth, what, count }),
        }
    }

    /// Takes an event in no record. `depth` counts the element of a tag too.
    pub(crate) fn event(&mut self, event: &Event, mut depth: usize) {
        let was_in_text = self.is_in_text;
        self.is_in_text = event.is_significant_text() || (was_in_text && event.is_character_data());
        let what = match event.kind() {
            Kind::End if depth <= self.kept_depth => return self.keep_down_to(depth - 1),
            Kind::End => {
                while self.counts.len() > self.settled && self.counts.pop_if(|inner| inner.depth >= depth).is_some() {}
                depth -= 1;
                What::Element(event.name().into())
            }
            Kind::Comment => What::Comment,
            Kind::Instruction => What::Instruction,
            _ if self.is_in_text && !was_in_text => What::Text,
            _ => return,
        };
        self.add(self.settled, depth, what, 1);
    }

    /// Warns if anything was dropped. `why` ends the line.
    pub(crate) fn report(&mut self, why: &str, report: &Report) {
        self.settle();
        let spelt = |&Count { ref what, count, .. }: &Count| match what {
            What::Element(name) => format!("{count} <{}>", shown(name)),
            What::OtherElement => counted(count, "other element"),
            What::Text => counted(count, "text"),
            What::Comment => counted(count, "comment"),
            What::Instruction => counted(count, "processing instruction"),
        };
        if !self.counts.is_empty() {
            report.warn_of_loss(format!(
                "dropped {} {why}",
                self.counts.iter().map(spelt).collect::<Vec<_>>().join(", ")
            ));
        }
    }

    pub(crate) const IN_NO_ITEM: &str = "in no item; --keep keeps such content, and --drop says that this is meant";
}
