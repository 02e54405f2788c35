//! Surveys a whole record on the tape in one loop. The calls of `Content` are its twin, and take what is rare.

use super::{Open, Surveyor};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::sax::{Attribute, AttributeSpan, Event, Kind, Subtree, TokenKind};
use crate::table::shape::model::Interest;
use crate::table::shape::space::{Space, is_in_line_before, is_layout_around, preserves};
use crate::table::survey::{PathId, TOP};

/// Whether all that an element holds is more than layout.
#[inline]
fn is_text(content: &[u8], is_blank: bool, preserves_space: bool) -> bool {
    !is_blank || Space::of(content).is_text(preserves_space)
}

impl Surveyor {
    /// Does what the calls for a whole record would. Returns false if it leaves the record to them.
    #[inline(never)]
    pub(super) fn survey_tape(&mut self, tape: Subtree) -> Result<bool> {
        let bytes = tape.bytes();
        let inference = self.inference;
        // An element's number is that of its start tag.
        let first_number = self.elements + 1;
        self.elements += tape.size() as u64;
        self.records.add(tape.name(0));
        let mut parent = Open::default();
        let mut path = TOP;
        let mut index = 0;
        loop {
            let preserves_space =
                tape.has_attributes(index) && self.survey_attributes(bytes, tape.spans(index), path)?;
            let facts = &mut self.survey[path];
            if tape.is_plain_leaf(index) {
                let range = tape.leaf_text(index);
                let text = &bytes[range.clone()];
                facts.add_text_alone(text, is_text(text, tape.is_blank(range), preserves_space), path, inference);
                index += 2;
            } else if tape.after(index) == index + 1 {
                facts.add_text_alone(&[], false, path, inference);
                index += 1;
            } else if tape.kind(index + 1) == TokenKind::Start || tape.below(index).count_children() > 0 {
                if preserves_space {
                    return Ok(false);
                }
                facts.has_children = true;
                let open = Open { path, number: first_number + index as u64, ..Open::default() };
                self.outer.push(std::mem::replace(&mut parent, open));
                index += 1;
            } else {
                self.text.clear();
                tape.append_value(index, &mut self.text)?;
                let has_text = is_text(&self.text, is_blank(&self.text), preserves_space);
                facts.add_text_alone(&self.text, has_text, path, inference);
                index = tape.after(index);
            }
            // On to the next start tag.
            loop {
                if self.outer.is_empty() {
                    return Ok(true);
                }
                if tape.is_plain_leaf(index) {
                    index = self.survey_leaves(&tape, index, &mut parent);
                }
                if !tape.is_blank_before(index)
                    && !self.add_words(&Event::new(Kind::Text, tape.text_before(index)), parent.path)?
                {
                    return Ok(false);
                }
                match tape.kind(index) {
                    TokenKind::Start => break,
                    TokenKind::End => {
                        if parent.is_ordered || is_in_line_before(&tape, index) {
                            self.survey[parent.path].is_ordered = true;
                        }
                        parent = self.outer.pop().unwrap_or_default();
                    }
                    TokenKind::Comment if is_layout_around(&tape, index) => {}
                    _ if self.add_words(&tape.section(index), parent.path)? => {}
                    _ => return Ok(false),
                }
                index += 1;
            }
            // In mixed content this may be wrong, but there the order is kept in any case.
            parent.is_ordered |= is_in_line_before(&tape, index);
            path = self.survey.element(parent.path, &tape, index, self.limit)?;
            parent.add_child(path, &mut self.survey[path]);
        }
    }

    /// Returns whether they preserve white space.
    #[inline(never)]
    fn survey_attributes(&mut self, bytes: &[u8], spans: &[AttributeSpan], element: PathId) -> Result<bool> {
        self.survey[element].has_attributes = true;
        let mut preserves_space = false;
        for &span in spans {
            let path = self.survey.attribute(element, bytes, span, self.limit)?;
            let facts = &mut self.survey[path];
            match facts.interest {
                Interest::Nothing => {}
                Interest::Type if !facts.evidence.is_final() => {
                    facts.evidence.add(&bytes[span.quoted()], self.inference);
                }
                _ => {
                    let attribute = Attribute { name: span.name(bytes), quoted: &bytes[span.quoted()], raw: &[] };
                    self.add_attribute(path, &attribute)?;
                    preserves_space |= preserves(&attribute) == Some(true);
                }
            }
        }
        Ok(preserves_space)
    }

    /// Takes the leaves of known paths from `index` on, and returns the token after them.
    #[inline(never)]
    fn survey_leaves(&mut self, tape: &Subtree, mut index: usize, open: &mut Open) -> usize {
        // A copy can stay in registers.
        let mut parent = *open;
        for leaf in tape.leaves(index).take_while(|leaf| !leaf.is_spaced) {
            let Some(path) = self.survey.known(parent.path, false, leaf.head) else { break };
            let facts = &mut self.survey[path];
            parent.add_child(path, facts);
            if !(facts.has_text && facts.evidence.is_final()) {
                let text = &tape.bytes()[leaf.text];
                facts.add_text_alone(text, is_text(text, is_blank(text), false), path, self.inference);
            }
            index += 2;
        }
        open.last_child = parent.last_child;
        open.is_ordered = parent.is_ordered;
        index
    }

    /// Returns whether a piece among the children of a path is text that is not white space.
    #[inline(never)]
    fn add_words(&mut self, piece: &Event, path: PathId) -> Result<bool> {
        let has_words = piece.is_character_data() && !is_blank(piece.value(&mut self.text)?);
        if has_words {
            self.survey[path].add_mixed_text();
        }
        Ok(has_words)
    }
}
