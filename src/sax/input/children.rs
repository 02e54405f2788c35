//! The names of a share's outermost elements. `--lenient` tells records from wrappers by them, so it must know them
//! for the records that it has not seen itself.

use crate::base::lexical::is_blank;
use crate::sax::events::subtree::Subtree;
use crate::sax::scan::{Tape, TokenKind};

/// Elements of one name that follow each other.
pub(in crate::sax) struct Run {
    pub(in crate::sax) name: Box<[u8]>,
    pub(in crate::sax) count: u64,
    pub(in crate::sax) has_attributes: bool,
}

/// `None` unless the tape shows that only white space and comments stand between the elements.
pub(super) fn runs_of(bytes: &[u8], tape: &Tape, [mut index, end]: [usize; 2], mut at: usize) -> Option<Vec<Run>> {
    let tokens = &tape.tokens;
    let mut runs: Vec<Run> = Vec::new();
    let mut depth = 0_usize;
    while index < end {
        let token = tokens[index];
        if depth == 0 && !is_blank(bytes.get(at..token.start as usize)?) {
            return None;
        }
        if depth == 0 && token.kind == TokenKind::Start {
            let tag = Subtree::new(bytes, tape, index).tag(0);
            if runs.last().is_none_or(|run| *run.name != *tag.name()) {
                runs.push(Run { name: tag.name().into(), count: 0, has_attributes: false });
            }
            let run = runs.last_mut()?;
            run.count += 1;
            run.has_attributes = run.has_attributes || tag.written_attributes().next().is_some();
        }
        match token.kind {
            TokenKind::Start => depth += usize::from(token.after == 0),
            TokenKind::End => depth = depth.checked_sub(1)?,
            TokenKind::Comment => {}
            TokenKind::CData if depth > 0 => {}
            // Any other odd token may be a tag.
            TokenKind::Odd if depth > 0 && bytes[token.start as usize] == b'&' => {}
            TokenKind::CData | TokenKind::Odd => return None,
        }
        index = (token.after as usize).max(index + 1);
        at = tokens[index - 1].end as usize;
    }
    Some(runs)
}
