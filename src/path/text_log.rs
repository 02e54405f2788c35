//! The text inside the nodes whose values predicates ask about.
//!
//! Nested nodes share one buffer, which takes no more than somebody needs. Lengths and searches are
//! kept as running totals, so they need no buffer at all.

use crate::base::error::{Error, Result};
use crate::base::lexical::count_characters;
use memchr::memmem::FinderRev;

/// Where a node's value starts.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    kept: usize,
    bytes: u64,
    characters: u64,
    outer_limit: usize,
}

struct Search {
    finder: FinderRev<'static>,
    /// The last bytes seen, one fewer than the needle has.
    recent: Vec<u8>,
    last_start: Option<u64>,
}

pub(super) struct TextLog {
    kept: Vec<u8>,
    /// How long `kept` needs to get.
    limit: usize,
    budget: usize,
    open: usize,
    bytes: u64,
    characters: u64,
    searches: Vec<Search>,
}

/// A finished value.
pub(super) enum Reading<'a> {
    Whole(&'a [u8]),
    Logged(&'a TextLog, Mark),
}

impl Reading<'_> {
    /// The value, or as much of it as was asked for.
    pub(super) fn start(&self, length: usize) -> &[u8] {
        let text = match self {
            Self::Whole(text) => text,
            Self::Logged(log, mark) => &log.kept[mark.kept..],
        };
        &text[..text.len().min(length)]
    }

    pub(super) fn characters(&self) -> u64 {
        match self {
            Self::Whole(text) => count_characters(text),
            Self::Logged(log, mark) => log.characters - mark.characters,
        }
    }

    pub(super) fn contains(&self, log: &TextLog, needle: usize) -> bool {
        let search = &log.searches[needle];
        match self {
            Self::Whole(text) => search.finder.rfind(text).is_some(),
            Self::Logged(_, mark) => search.last_start.is_some_and(|start| start >= mark.bytes),
        }
    }
}

impl TextLog {
    pub(super) fn new(needles: &[Box<[u8]>], budget: usize) -> Self {
        let search =
            |needle| Search { finder: FinderRev::new(needle).into_owned(), recent: Vec::new(), last_start: None };
        Self {
            kept: Vec::new(),
            limit: 0,
            budget,
            open: 0,
            bytes: 0,
            characters: 0,
            searches: needles.iter().map(search).collect(),
        }
    }

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.open > 0
    }

    /// Starts a value of which `length` bytes must be kept.
    pub(super) fn open(&mut self, length: usize) -> Mark {
        let mark =
            Mark { kept: self.kept.len(), bytes: self.bytes, characters: self.characters, outer_limit: self.limit };
        self.limit = self.limit.max(self.kept.len().saturating_add(length));
        self.open += 1;
        mark
    }

    pub(super) fn close(&mut self, mark: Mark) {
        self.limit = mark.outer_limit;
        self.kept.truncate(self.limit);
        self.open -= 1;
    }

    pub(super) fn append(&mut self, piece: &[u8]) -> Result<()> {
        self.kept.extend_from_slice(&piece[..piece.len().min(self.limit - self.kept.len())]);
        if self.kept.len() > self.budget {
            return Err(Error::over_budget("a value that a predicate needs whole"));
        }
        for search in &mut self.searches {
            let (overlap, before) = (search.finder.needle().len() - 1, search.recent.len());
            search.recent.extend_from_slice(&piece[..piece.len().min(overlap)]);
            let inside = search.finder.rfind(piece).map(|at| self.bytes + at as u64);
            let across = || search.finder.rfind(&search.recent).map(|at| self.bytes + at as u64 - before as u64);
            search.last_start = inside.or_else(across).or(search.last_start);
            if piece.len() > overlap {
                piece[piece.len() - overlap..].clone_into(&mut search.recent);
            }
            search.recent.drain(..search.recent.len().saturating_sub(overlap));
        }
        self.bytes += piece.len() as u64;
        self.characters += count_characters(piece);
        Ok(())
    }
}
