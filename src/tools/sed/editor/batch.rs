//! Edits the records of a batch. The usual edits are written at once; for the others a record is made into events.

use super::Editor;
use crate::base::error::Result;
use crate::base::escape::{Position, check_text, escape_checked};
use crate::path::{Ancestry, Batch, Batches, NodeKind, Piece, Record};
use crate::sax::{Attributes, Event, Kind, Scope, Sink, Subtree, TokenKind};
use crate::tools::sed::action::Action;
use crate::tools::sed::edit::{Edit, Step};
use crate::tools::sed::tag::{check_names, extend_tag, has_attribute, push_edited};

/// A start tag of which some attributes have been edited, and others are still to be.
#[derive(Default)]
struct Draft {
    bytes: Vec<u8>,
    renamed: usize,
    /// A new name is one that the tag has had.
    reuses_name: bool,
    /// The edited attributes for which the DOCTYPE has a default.
    defaulted: Vec<Vec<u8>>,
}

impl Batches for Editor<'_, '_> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if self.is_muted() || self.watches_children() || self.prefixes.wants_tags() {
            return Ok(());
        }
        let mut draft = Draft::default();
        while let Some(piece) = batch.next()? {
            match piece {
                Piece::Gap(markup) => self.page.copy(markup)?,
                Piece::Record(record) if record.kind() == NodeKind::Element => {
                    if !self.set_only_text(&record)? {
                        self.edit_element(&record)?;
                    }
                }
                Piece::Record(record) => self.edit_leaf(&record, &mut draft).inspect_err(|_| batch.blame_leaving())?,
            }
        }
        Ok(())
    }
}

impl<'a> Editor<'a, '_> {
    #[inline]
    fn edit_of(&mut self, record: &Record) -> Result<Edit<'a>> {
        let mut edit = Edit::new(record.kind(), self.count(record.matches))?;
        for (variable, value) in record.values() {
            edit.take_computed(variable, value)?;
        }
        Ok(edit)
    }

    #[inline(never)]
    fn edit_leaf(&mut self, record: &Record, draft: &mut Draft) -> Result<()> {
        let edit = self.edit_of(record)?;
        if edit.kind == NodeKind::Attribute {
            return self.edit_attribute(&edit, record, draft);
        }
        if let Some(value) = edit.value().filter(|_| !edit.actions.has_fragments && edit.actions.remover.is_none()) {
            return self.write_text(value);
        }
        self.coming = Some(edit);
        self.edit(&record.text(), record.ancestry)?;
        self.end(None, &record.ancestry.scope)
    }

    /// The tag is written with its last edit, so that an error leaves no part of it.
    fn edit_attribute(&mut self, edit: &Edit, record: &Record, draft: &mut Draft) -> Result<()> {
        let tape = &record.tape;
        let in_tag = record.in_tag();
        draft.bytes.extend_from_slice(in_tag.before);
        if edit.actions.remover.is_none() {
            push_edited(&in_tag.attribute, &in_tag.attribute, edit.actions.name, edit.value(), &mut draft.bytes);
            if let Some(name) = edit.actions.name {
                draft.renamed += 1;
                draft.reuses_name |= has_attribute(tape, name);
            }
        }
        if self.defaults.has(tape.name(0), in_tag.attribute.name.bytes) {
            draft.defaulted.push(in_tag.attribute.name.bytes.into());
        }
        let Some(rest) = in_tag.rest else { return Ok(()) };
        draft.bytes.extend_from_slice(rest);
        if !draft.defaulted.is_empty() {
            self.defaults.check(&draft.bytes, |name| draft.defaulted.iter().any(|edited| edited == name))?;
            draft.defaulted.clear();
        }
        if draft.reuses_name || draft.renamed > 1 {
            let attributes = Attributes::new(&draft.bytes[1 + tape.name_length(0)..]);
            check_names(tape.name(0), attributes.map(|attribute| attribute.name.bytes).collect())?;
        }
        self.page.markup(&draft.bytes)?;
        draft.bytes.clear();
        draft.renamed = 0;
        draft.reuses_name = false;
        Ok(())
    }

    /// A shortcut for the commonest edit: one that sets an element with only text. False if it is another.
    #[inline]
    fn set_only_text(&mut self, record: &Record) -> Result<bool> {
        let tape = &record.tape;
        let mut variables = record.matches.variables();
        let (Some(variable), None, 2) = (variables.next(), variables.next(), tape.size()) else { return Ok(false) };
        let value = match (&self.script[variable.index()][..], record.values().next()) {
            ([Step { action: Action::Set(text), variable: 0, .. }], _) => text.as_bytes(),
            ([Step { action: Action::SetExpression(_), .. }], Some((_, value))) => {
                check_text(value)?;
                value
            }
            _ => return Ok(false),
        };
        self.counts.matches[variable.index()] += 1;
        self.depth = record.ancestry.depth - 1;
        self.scratch.clear();
        escape_checked(value, Position::Text, &mut self.scratch);
        self.page.markup(&tape.bytes()[tape.range(0)])?;
        self.page.writer.put(&self.scratch)?;
        self.page.writer.put(&tape.bytes()[tape.range(1)])?;
        Ok(true)
    }

    #[inline(never)]
    fn edit_element(&mut self, record: &Record) -> Result<()> {
        let edit = self.edit_of(record)?;
        if edit.actions.has_fragments {
            return self.edit_as_events(edit, record);
        }
        let tape = &record.tape;
        let depth = record.ancestry.depth;
        if edit.actions.remover.is_some() {
            self.page.delete()?;
        } else if self.only_extends_tag(&edit, tape) {
            self.scratch.clear();
            extend_tag(tape, &edit, &mut self.scratch);
            self.page.markup(&self.scratch)?;
            self.page.copy(&tape.bytes()[tape.content(0)])?;
            self.write_end_tag(&edit, &tape.end_tag(0))?;
        } else {
            self.depth = depth;
            self.start_element(&edit, &tape.tag(0), &[], &record.ancestry.scope)?;
            self.take_content(tape, edit.actions.setter.is_some(), edit.may_drop_tags())?;
            self.write_end_tag(&edit, &tape.end_tag(0))?;
            self.prefixes.end(depth);
        }
        self.depth = depth - 1;
        Ok(())
    }

    /// Whether an edit without fragments only renames an element or gives it new attributes, and concerns no prefix.
    fn only_extends_tag(&self, edit: &Edit, tape: &Subtree) -> bool {
        edit.actions.setter.is_none()
            && !edit.actions.brings_prefix
            && (edit.actions.name.is_none() || self.defaults.is_empty())
            && !tape.may_declare_namespace(0)
            && !edit.attributes().any(|(name, _)| has_attribute(tape, name))
    }

    /// Copies the content of an element that gets no children, or leaves it out.
    fn take_content(&mut self, tape: &Subtree, is_muted: bool, may_drop_tags: bool) -> Result<()> {
        if !is_muted {
            return self.page.copy(&tape.bytes()[tape.content(0)]);
        }
        if may_drop_tags && let Some(child) = tape.inside(0).find(|&index| tape.kind(index) == TokenKind::Start) {
            self.counts.flattened.add(tape.name(child));
        }
        Ok(())
    }

    #[inline(never)]
    fn edit_as_events(&mut self, edit: Edit<'a>, record: &Record) -> Result<()> {
        let tape = &record.tape;
        let may_drop_tags = edit.may_drop_tags();
        self.depth = record.ancestry.depth;
        self.begin(edit, &tape.tag(0), &record.ancestry.scope)?;
        if self.watches_children() {
            self.copy_children(tape, record.ancestry)?;
        } else {
            self.take_content(tape, self.is_muted(), may_drop_tags)?;
        }
        self.edit(&tape.end_tag(0), record.ancestry)
    }

    /// Copies the content of a record that gets children. Only the first and the last of its own show how to indent
    /// those, so the child elements before the last are taken as one.
    fn copy_children(&mut self, tape: &Subtree, ancestry: &Ancestry) -> Result<()> {
        if self.copy_plain_children(tape, &ancestry.scope)? {
            return Ok(());
        }
        let mut ends_of_last_two = [0, 0];
        for child in tape.children(0).filter(|&child| tape.kind(child) == TokenKind::Start) {
            ends_of_last_two = [ends_of_last_two[1], tape.after(child)];
        }
        let mut token = 1;
        while token < tape.size() {
            let text = tape.text_before(token);
            if !text.is_empty() {
                self.edit(&Event::new(Kind::Text, text), ancestry)?;
            }
            let mut after = token + 1;
            match tape.kind(token) {
                TokenKind::Start => {
                    after = tape.after(token).max(ends_of_last_two[0]);
                    self.watch_child(&tape.tag(token), false, &ancestry.scope)?;
                    self.page.copy(&tape.bytes()[tape.range(token).start..tape.range(after - 1).end])?;
                }
                TokenKind::Comment | TokenKind::CData => self.edit(&tape.section(token), ancestry)?,
                TokenKind::End | TokenKind::Odd => {}
            }
            token = after;
        }
        Ok(())
    }

    /// As `copy_children`, if the first and the last child are elements. False if they are not.
    fn copy_plain_children(&mut self, tape: &Subtree, scope: &Scope) -> Result<bool> {
        let Some(last) = tape.children(0).last() else { return Ok(false) };
        let are_elements = tape.kind(1) == TokenKind::Start && tape.kind(last) == TokenKind::Start;
        if !are_elements || !tape.is_blank_before(1) || !tape.is_blank_before(tape.size() - 1) {
            return Ok(false);
        }
        let content = tape.content(0);
        let mut copied = content.start;
        for child in [1, last] {
            let start = tape.range(child).start;
            self.page.copy(&tape.bytes()[copied..start])?;
            self.before_child(scope)?;
            copied = start;
        }
        self.page.copy(&tape.bytes()[copied..content.end])?;
        Ok(true)
    }
}
