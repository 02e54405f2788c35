//! Guesses where the whole records of a chunk begin and end.

use crate::sax::scan::{Tape, Token, TokenKind};
use std::ops::Range;

/// The place just after an element.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::sax) struct Boundary {
    pub(in crate::sax) at: usize,
    /// The index of the next token.
    pub(in crate::sax) token: usize,
}

impl Boundary {
    fn before(token: usize, tokens: &[Token]) -> Self {
        Self { at: tokens[token - 1].end as usize, token }
    }
}

/// The first and the last boundary at the least depth that has had one. Depths count from the start of the tape.
struct Outermost {
    boundaries: Option<[Boundary; 2]>,
    depth: isize,
}

impl Outermost {
    fn new(cut: Option<Boundary>) -> Self {
        Self { boundaries: cut.map(|cut| [cut; 2]), depth: if cut.is_some() { 0 } else { isize::MAX } }
    }

    fn add(&mut self, boundary: Boundary, depth: isize) {
        match &mut self.boundaries {
            _ if depth > self.depth => {}
            Some([_, last]) if depth == self.depth => *last = boundary,
            _ => *self = Self { boundaries: Some([boundary; 2]), depth },
        }
    }

    /// Adds the first and the last of some siblings, which are all linked.
    fn add_siblings(&mut self, siblings: Range<usize>, depth: isize, tokens: &[Token]) {
        if depth > self.depth {
            return;
        }
        let mut tags = siblings.filter(|&index| matches!(tokens[index].kind, TokenKind::Start | TokenKind::End));
        let Some(first) = tags.next() else { return };
        self.add(Boundary::before(tokens[first].after as usize, tokens), depth);
        self.add(Boundary::before(tags.next_back().unwrap_or(first) + 1, tokens), depth);
    }

    fn finish(self) -> Option<[Boundary; 2]> {
        self.boundaries.filter(|[first, last]| first.at != last.at)
    }
}

/// Where the outermost elements that seem to be whole begin and end. `cut` is a boundary at the start of the tape.
///
/// It visits only the tags without a link, since following each link would mean a wait for memory.
pub(super) fn outermost_elements(tape: &Tape, cut: Option<Boundary>) -> Option<[Boundary; 2]> {
    let tokens = &tape.tokens;
    let mut outermost = Outermost::new(cut);
    let mut depth = 0;
    let mut next = 0;
    for index in tape.unlinked.iter().map(|&index| index as usize) {
        outermost.add_siblings(next..index, depth, tokens);
        next = index + 1;
        if tokens[index].kind == TokenKind::Start {
            depth += 1;
        } else {
            depth -= 1;
            outermost.add(Boundary::before(next, tokens), depth);
        }
    }
    outermost.add_siblings(next..tokens.len(), depth, tokens);
    outermost.finish()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sax::scan::{Lane, PADDING, Scanner};

    fn by_every_link(tokens: &[Token], cut: Option<Boundary>) -> Option<[Boundary; 2]> {
        let mut outermost = Outermost::new(cut);
        let mut index = 0;
        let mut depth = 0;
        while let Some(token) = tokens.get(index) {
            index = (token.after as usize).max(index + 1);
            depth += isize::from(token.kind == TokenKind::Start && token.after == 0);
            depth -= isize::from(token.kind == TokenKind::End);
            if token.kind == TokenKind::End || token.after != 0 {
                outermost.add(Boundary::before(index, tokens), depth);
            }
        }
        outermost.finish()
    }

    #[test]
    fn the_unlinked_tags_say_what_every_link_does() {
        let pieces = ["<a>", "</a>", "<a>", "</a>", "</b>", "<b/>", "<b>t</b>", "&e;", "<!--c-->", "<?p?>", " "];
        let mut random = fastrand::Rng::with_seed(1);
        let mut scanner = Scanner::new(Lane::available()[0]);
        let mut found = 0;
        for _ in 0..3000 {
            let text: String = (0..random.usize(..25)).map(|_| random.choice(pieces).unwrap()).collect();
            let mut bytes = [text.as_bytes(), &[0; PADDING]].concat();
            let mut tape = Tape::default();
            scanner.scan(&mut bytes, 0..text.len(), &mut tape);
            let cut = random.bool().then_some(Boundary { at: 0, token: 0 });
            let expected = by_every_link(&tape.tokens, cut);
            assert_eq!(outermost_elements(&tape, cut), expected, "{text}");
            found += usize::from(expected.is_some());
        }
        assert!(found > 1000, "{found}");
    }
}
