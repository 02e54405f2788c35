//! Validates whole elements on the tape, so long as there is nothing to say of them.
//!
//! An element that raises any doubt is left to its events, which are the twin of this and make the findings.

use super::{Frame, Validator};
use crate::base::escape::{Position, is_literal};
use crate::check::automaton::DEAD;
use crate::check::compiled::{AttributeRule, ContentKind};
use crate::check::dtd_rules::unmet_type;
use crate::check::model::Symbol;
use crate::dtd::{AttributeType, Presence};
use crate::sax::{Siblings, Subtree, TokenKind};

/// Whether a value is right as it is written, and names nothing that must be followed up.
#[inline(never)]
fn is_plainly_right(rule: &AttributeRule, quoted: &[u8]) -> bool {
    let declaration = &rule.declaration;
    let is_word = matches!(declaration.kind, AttributeType::NmToken | AttributeType::Enumeration(_));
    is_word
        && declaration.presence != Presence::Fixed
        && is_literal(quoted, Position::Attribute)
        && (rule.allowed.contains(quoted) || unmet_type(&declaration.kind, quoted).is_none())
}

impl Validator<'_> {
    #[inline(always)]
    pub(super) fn may_take_siblings(&self) -> bool {
        let is_in_elements = self.open.last().is_some_and(|parent| parent.content == ContentKind::Elements);
        is_in_elements && self.tags_in_doubt == 0 && !self.is_standalone
    }

    pub(super) fn take_siblings(&mut self, siblings: &mut Siblings) {
        siblings.allow_only_white_space();
        let depth = self.open.len();
        while !self.automaton.is_full()
            && let Some(sibling) = siblings.peek()
        {
            let tape = siblings.tree(sibling);
            let checked = self.check_element(tape, sibling.is_copy());
            self.open.truncate(depth);
            if let Err(token) = checked {
                // Otherwise each element on the way to the doubt would be checked up to it again.
                self.tags_in_doubt = token + 1;
                return;
            }
            let symbol = self.symbol_on_tape(&tape, 0);
            let parent = &mut self.open[depth - 1];
            match (self.automaton.step(parent.state, symbol), &mut self.records) {
                (DEAD, Some(records)) if depth == 1 => records.push(symbol),
                (DEAD, _) => return,
                (next, _) => parent.state = next,
            }
            parent.has_complained = false;
            siblings.take(sibling);
        }
    }

    #[inline(always)]
    fn symbol_on_tape(&mut self, tape: &Subtree, index: usize) -> Symbol {
        match self.symbols.get(0, tape.head(index)) {
            Some(symbol) => symbol as Symbol,
            None => self.look_up_symbol(tape, index),
        }
    }

    #[inline(never)]
    fn look_up_symbol(&mut self, tape: &Subtree, index: usize) -> Symbol {
        let symbol = self.schema.0.symbol(tape.key(index));
        self.symbols.insert(0, tape.key(index), symbol as usize);
        symbol
    }

    /// Fails with the token that raises a doubt. `has_entities` says that the tape hides their references.
    #[inline(never)]
    fn check_element(&mut self, tape: Subtree, has_entities: bool) -> Result<(), usize> {
        let depth = self.open.len();
        let mut index = 0;
        let mut symbol = self.symbol_on_tape(&tape, 0);
        let mut parent = Frame { symbol, state: DEAD, content: ContentKind::Undeclared, has_complained: false };
        loop {
            let element = self.schema.0.element(symbol);
            let content = element.content;
            if (tape.has_attributes(index) || !element.watched.is_empty())
                && !self.has_right_attributes(&tape, index, symbol)
            {
                return Err(index);
            }
            match content {
                ContentKind::Text if tape.is_plain_leaf(index) => index += 2,
                ContentKind::Empty if tape.content(index).is_empty() && !has_entities => index = tape.after(index),
                ContentKind::Empty | ContentKind::Undeclared => return Err(index),
                ContentKind::Text | ContentKind::Elements => {
                    let state = self.automaton.start(symbol);
                    if tape.after(index) > index + 1 {
                        self.open.push(std::mem::replace(
                            &mut parent,
                            Frame { symbol, state, content, has_complained: false },
                        ));
                    } else if content == ContentKind::Elements && !self.automaton.accepts(state, symbol) {
                        return Err(index);
                    }
                    index += 1;
                }
            }
            // On to the next start tag.
            loop {
                if self.open.len() == depth {
                    return Ok(());
                }
                let has_only_elements = parent.content == ContentKind::Elements;
                if has_only_elements && !tape.is_blank_before(index) {
                    return Err(index);
                }
                if tape.kind(index) == TokenKind::Start {
                    break;
                }
                match tape.kind(index) {
                    TokenKind::End if !has_only_elements || self.automaton.accepts(parent.state, parent.symbol) => {
                        parent = self.open.pop().ok_or(index)?;
                    }
                    TokenKind::Comment => {}
                    TokenKind::CData if !has_only_elements => {}
                    _ => return Err(index),
                }
                index += 1;
            }
            symbol = self.symbol_on_tape(&tape, index);
            parent.state = self.automaton.step(parent.state, symbol);
            if parent.state == DEAD {
                return Err(index);
            }
        }
    }

    #[inline(never)]
    fn has_right_attributes(&mut self, tape: &Subtree, index: usize, symbol: Symbol) -> bool {
        let element = self.schema.0.element(symbol);
        let bytes = tape.bytes();
        self.tags += 1;
        for span in tape.spans(index) {
            let Some(&number) = element.attribute_numbers.get(span.name(bytes)) else { return false };
            let rule = &element.attributes[number];
            if !rule.is_free && !is_plainly_right(rule, &bytes[span.quoted()]) {
                return false;
            }
            self.stamps[number] = self.tags;
        }
        element.watched.iter().all(|&number| self.stamps[number] == self.tags)
    }
}
