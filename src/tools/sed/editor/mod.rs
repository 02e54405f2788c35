//! Copies the input, and applies the edit of each node as that goes by.

mod batch;
mod parallel;

use super::action::{Action, Spot};
use super::counts::Counts;
use super::edit::{Actions, Edit, Insertion, Step};
use super::page::Page;
use super::tag::{is_renamed, rewrite_tag};
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape_checked};
use crate::io::{Output, SpillBuffer};
use crate::markup::defaults::OutputDefaults;
use crate::markup::prefixes::Prefixes;
use crate::path::{Ancestry, Interest, Matches, Node, NodeKind, Variable, Visitor};
use crate::sax::{DocumentType, Event, Kind, Scope, Settings};
use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

/// By variable: the steps of an `-e`. Other variables have none.
pub(super) type Script = Arc<[Vec<Step>]>;

/// A node whose edit has begun.
struct Open<'a> {
    edit: Edit<'a>,
    depth: usize,
    /// How its own line starts, and that of its last child.
    indent: Vec<u8>,
    child_indent: Vec<u8>,
    owes_first: bool,
    /// Its content is left out.
    is_muted: bool,
    /// Its value is set, and no child element has been seen to go.
    may_drop_tags: bool,
}

/// Where a fragment starts, with how its lines are indented.
enum Placement<'i> {
    Here(&'i [u8]),
    OwnLine(&'i [u8]),
    /// On its own line, after a comment that ends the current line.
    NextLine(&'i [u8]),
}

pub(super) struct Editor<'a, 'o> {
    script: &'a Script,
    /// By variable, for a node that binds no other.
    actions: Vec<Rc<Actions<'a>>>,
    pub(super) page: Page<'a, 'o>,
    pub(super) counts: Counts,
    /// The node whose first event comes next, and its attributes by name.
    coming: Option<Edit<'a>>,
    attributes: Vec<(Vec<u8>, Edit<'a>)>,
    open: Vec<Open<'a>>,
    /// The kinds of the matches that have been entered.
    entered: Vec<NodeKind>,
    depth: usize,
    scratch: Vec<u8>,
    pub(super) prefixes: Prefixes,
    defaults: OutputDefaults,
    /// In an element that gets children, a text is taken as a whole, however it is cut: the white space
    /// that it starts with waits here, and once more has come, the rest is in the same child.
    blank: SpillBuffer,
    is_in_text: bool,
    /// A comment after something else on its line waits there too. If the line ends, it is no child.
    trailing: Trailing,
}

#[derive(Clone, Copy, PartialEq)]
enum Trailing {
    None,
    Comment,
    CommentAndLineEnd,
}

impl<'a, 'o> Editor<'a, 'o> {
    pub(super) fn new(script: &'a Script, output: &'a mut Output<'o>, prefixes: Prefixes, settings: &Settings) -> Self {
        Self {
            script,
            actions: script.iter().map(|steps| Actions::new(steps.iter().collect()).into()).collect(),
            page: Page::new(output),
            counts: Counts { matches: vec![0; script.len()], ..Counts::default() },
            coming: None,
            attributes: Vec::new(),
            open: Vec::new(),
            entered: Vec::new(),
            depth: 0,
            scratch: Vec::new(),
            prefixes,
            defaults: OutputDefaults::default(),
            blank: SpillBuffer::new(settings.budget().sequential()),
            is_in_text: false,
            trailing: Trailing::None,
        }
    }

    fn is_muted(&self) -> bool {
        self.open.last().is_some_and(|open| open.is_muted)
    }

    /// Whether the innermost element gets children, which must be indented like its own.
    fn watches_children(&self) -> bool {
        self.open
            .last()
            .is_some_and(|open| open.depth == self.depth && !open.is_muted && open.edit.actions.has_fragments_inside)
    }

    /// Writes a fragment into the element at `depth`, or for 0 beside the top-level ones.
    fn insert(&mut self, insertion: Insertion, placement: Placement, scope: &Scope, depth: usize) -> Result<()> {
        let Step { fragment, template, .. } = insertion.step;
        if depth == 0 && fragment.has_text {
            return Err(Error::usage("the fragment has text, which cannot stand outside every element"));
        }
        if depth == 0 {
            self.counts.roots_written += fragment.elements;
        }
        let fragment = fragment.declared(&mut self.prefixes, scope, depth);
        let (Placement::Here(indent) | Placement::OwnLine(indent) | Placement::NextLine(indent)) = placement;
        let mut bytes = match &fragment.lines[..] {
            [only] => Cow::Borrowed(&only[..]),
            lines => lines.join(if indent.is_empty() { &b"\n"[..] } else { indent }).into(),
        };
        if let Some(template) = template {
            let skeleton = std::mem::take(&mut bytes);
            let values = insertion.values.unwrap_or_default();
            template.fill_in(&skeleton, &values, !scope.uri_at(b"", depth).is_empty(), bytes.to_mut());
        }
        match placement {
            Placement::Here(_) => self.page.insert(&[&bytes]),
            Placement::OwnLine(_) => self.page.insert(&[indent, &bytes]),
            Placement::NextLine(_) => self.page.owe(indent, &bytes),
        }
    }

    /// Comes before any child that is not white space.
    fn before_child(&mut self, scope: &Scope) -> Result<()> {
        let Some(open) = self.open.last_mut() else { return Ok(()) };
        open.child_indent.clone_from(&self.page.indent);
        if std::mem::take(&mut open.owes_first) {
            let depth = open.depth;
            let fragments: Vec<_> = open.edit.fragments(Spot::First).collect();
            let indent = if fragments.is_empty() { Vec::new() } else { open.child_indent.clone() };
            for fragment in fragments {
                self.insert(fragment, Placement::OwnLine(&indent), scope, depth)?;
            }
        }
        Ok(())
    }

    /// Takes an event of an element that gets children, and says whether it is held back.
    fn watch_child(&mut self, event: &Event, is_own_end: bool, scope: &Scope) -> Result<bool> {
        let is_text = event.kind() == Kind::Text && self.coming.is_none();
        if is_text && self.is_in_text {
            return Ok(false);
        }
        if is_text && event.is_blank() {
            if self.trailing == Trailing::Comment && memchr::memchr2(b'\n', b'\r', event.raw()).is_some() {
                self.trailing = Trailing::CommentAndLineEnd;
            }
            self.blank.append(event.raw())?;
            return Ok(true);
        }
        self.is_in_text = is_text;
        let is_comment = event.kind() == Kind::Comment && self.coming.is_none();
        if !(is_comment && self.trailing == Trailing::Comment) {
            if is_text || std::mem::replace(&mut self.trailing, Trailing::None) == Trailing::Comment {
                self.trailing = Trailing::None;
                self.before_child(scope)?;
            }
            self.blank.drain(|bytes| self.page.copy(bytes))?;
        }
        if is_comment && self.page.indent.is_empty() {
            self.trailing = Trailing::Comment;
            self.blank.append(event.raw())?;
            return Ok(true);
        }
        if !is_text && !is_own_end {
            self.before_child(scope)?;
        }
        Ok(false)
    }

    fn begin(&mut self, edit: Edit<'a>, event: &Event, scope: &Scope) -> Result<()> {
        let outer = self.depth - usize::from(event.kind() == Kind::Start);
        let is_element = edit.kind == NodeKind::Element;
        let is_placed = edit.actions.has_fragments;
        self.counts.touches_top |= outer == 0 && (is_placed || edit.actions.remover.is_some());
        let indent = if is_placed { self.page.indent.clone() } else { Vec::new() };
        for fragment in edit.fragments(Spot::Before) {
            self.insert(fragment, Placement::OwnLine(&indent), scope, outer)?;
        }
        match (edit.actions.remover, edit.value()) {
            (Some(Step { action: Action::Delete, .. }), _) => self.page.delete()?,
            (Some(step), _) => {
                self.page.flush()?;
                self.insert(edit.insertion(step), Placement::Here(&indent), scope, outer)?;
            }
            (None, _) if is_element => self.start_element(&edit, event, &indent, scope)?,
            (None, Some(value)) => self.set_leaf(event, value)?,
            (None, None) => self.page.copy(event.raw())?,
        }
        // `event` has counted it as written, before it was known to go.
        let is_root = is_element && outer == 0;
        if is_root && edit.actions.remover.is_some() {
            self.counts.roots_written -= 1;
        }
        let is_muted = edit.actions.remover.is_some() || edit.actions.setter.is_some();
        self.open.push(Open {
            depth: outer + 1,
            indent,
            child_indent: Vec::new(),
            owes_first: !is_muted,
            is_muted,
            may_drop_tags: edit.may_drop_tags(),
            edit,
        });
        Ok(())
    }

    /// False spares `Prefixes` a reading of the new tag.
    fn may_affect_prefixes(&self, edit: Option<&Edit>, tag: &Event) -> bool {
        let has_prefix = |(name, edit): &(Vec<u8>, Edit)| name.contains(&b':') || edit.actions.brings_prefix;
        tag.may_declare_namespace()
            || edit.is_some_and(|edit| edit.actions.brings_prefix)
            || self.attributes.iter().any(has_prefix)
    }

    fn write_tag(&mut self, edit: Option<&Edit>, tag: &Event, opens: bool, scope: &Scope) -> Result<()> {
        let is_changed = edit.is_some_and(|edit| edit.actions.changes_tag)
            || !self.attributes.is_empty()
            || (opens && tag.is_empty_tag());
        if !is_changed && !self.prefixes.has_changes() {
            return self.page.markup(tag.raw());
        }
        self.scratch.clear();
        rewrite_tag(tag, edit, &self.attributes, &mut self.scratch)?;
        if !self.defaults.is_empty() {
            let is_edited = |name: &[u8]| self.attributes.iter().any(|(edited, _)| edited == name);
            self.defaults.check(&self.scratch, |name| is_renamed(tag, edit) || is_edited(name))?;
        }
        if self.prefixes.has_changes() || (self.may_affect_prefixes(edit, tag) && self.scratch != tag.raw()) {
            self.prefixes.rewritten(tag, &mut self.scratch, scope, self.depth);
        }
        if opens && tag.is_empty_tag() {
            self.scratch.remove(self.scratch.len() - 2);
        }
        self.page.markup(&self.scratch)
    }

    fn start_element(&mut self, edit: &Edit, tag: &Event, indent: &[u8], scope: &Scope) -> Result<()> {
        self.write_tag(Some(edit), tag, edit.fills(), scope)?;
        let Some(value) = edit.value() else { return Ok(()) };
        for fragment in edit.fragments(Spot::First) {
            self.insert(fragment, Placement::Here(indent), scope, self.depth)?;
        }
        self.write_text(value)
    }

    #[inline]
    fn write_text(&mut self, value: &[u8]) -> Result<()> {
        self.scratch.clear();
        escape_checked(value, Position::Text, &mut self.scratch);
        self.page.markup(&self.scratch)
    }

    fn set_leaf(&mut self, event: &Event, value: &[u8]) -> Result<()> {
        let holds = |part: &[u8]| memchr::memmem::find(value, part).is_some();
        if event.is_character_data() {
            return self.write_text(value);
        }
        self.scratch = match event.kind() {
            Kind::Comment if holds(b"--") || value.ends_with(b"-") => {
                return Err(Error::usage("a comment can neither hold '--' nor end in '-'"));
            }
            Kind::Instruction if holds(b"?>") => return Err(Error::usage("a processing instruction cannot hold '?>'")),
            Kind::Comment => [b"<!--", value, b"-->"].concat(),
            Kind::Instruction => [b"<?", event.name(), b" ", value, b"?>"].concat(),
            _ => Vec::new(),
        };
        self.page.markup(&self.scratch)
    }

    fn end_element(&mut self, open: &Open, tag: &Event, scope: &Scope) -> Result<()> {
        let edit = &open.edit;
        if edit.actions.has_fragments_inside {
            let closing = &self.page.indent;
            let first = edit.fragments(Spot::First).filter(|_| open.owes_first);
            // An element that has only a line end for content shows no more than that it is indented.
            let deeper = if open.owes_first && !closing.is_empty() {
                [&closing[..], if closing.ends_with(b"\t") { &b"\t"[..] } else { b"  " }].concat()
            } else {
                Vec::new()
            };
            let indent = if open.owes_first { &deeper } else { &open.child_indent };
            for fragment in first.chain(edit.fragments(Spot::Last)) {
                self.insert(fragment, Placement::OwnLine(indent), scope, open.depth)?;
            }
        }
        self.write_end_tag(edit, tag)
    }

    fn write_end_tag(&mut self, edit: &Edit, tag: &Event) -> Result<()> {
        if edit.actions.name.is_none() && !tag.raw().is_empty() {
            return self.page.markup(tag.raw());
        }
        let rest = tag.raw().get(2 + tag.name().len()..).or(edit.fills().then_some(b">"));
        // An empty-element tag that stays empty has no end tag.
        let Some(rest) = rest else { return Ok(()) };
        self.page.markup(b"</")?;
        self.page.writer.output.write_all(&[edit.actions.name.unwrap_or(tag.name()), rest])
    }

    /// Ends the innermost edit. An element's comes with its end tag.
    fn end(&mut self, tag: Option<&Event>, scope: &Scope) -> Result<()> {
        let Some(open) = self.open.pop() else { return Ok(()) };
        if let Some(tag) = tag
            && open.edit.actions.remover.is_none()
        {
            self.end_element(&open, tag, scope)?;
        }
        for fragment in open.edit.fragments(Spot::After) {
            // After a deleted node it takes that one's place.
            let is_in_place = !self.page.indent.is_empty() || !self.page.is_settled();
            if is_in_place {
                self.page.flush()?;
            }
            let placement = if is_in_place { Placement::Here(&open.indent) } else { Placement::NextLine(&open.indent) };
            self.insert(fragment, placement, scope, open.depth - 1)?;
        }
        Ok(())
    }

    /// Counts the matches of a node, and returns what is to be done to it.
    #[inline]
    fn count(&mut self, matches: Matches) -> Rc<Actions<'a>> {
        for variable in matches.variables() {
            self.counts.matches[variable.index()] += 1;
        }
        let mut variables = matches.variables();
        match (variables.next(), variables.next()) {
            (Some(only), None) => self.actions[only.index()].clone(),
            _ => {
                let script = self.script;
                Actions::new(matches.variables().flat_map(|variable| &script[variable.index()]).collect()).into()
            }
        }
    }

    #[inline(never)]
    fn edit(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        let scope = &ancestry.scope;
        let is_start = event.kind() == Kind::Start;
        let is_own_end = event.kind() == Kind::End && self.open.last().is_some_and(|open| open.depth == ancestry.depth);
        if self.watches_children() && self.watch_child(event, is_own_end, scope)? {
            return Ok(());
        }
        self.depth = ancestry.depth - usize::from(event.kind() == Kind::End);
        match self.coming.take() {
            Some(edit) => self.begin(edit, event, scope)?,
            None if is_own_end => self.end(Some(event), scope)?,
            None if self.is_muted() => {
                if is_start && self.open.last_mut().is_some_and(|open| std::mem::take(&mut open.may_drop_tags)) {
                    self.counts.flattened.add(event.name());
                }
            }
            None if !self.attributes.is_empty() => self.write_tag(None, event, false, scope)?,
            None => {
                if is_start && self.prefixes.wants_tags() {
                    self.prefixes.copied(event, scope, self.depth);
                }
                self.page.copy(event.raw())?;
            }
        }
        self.attributes.clear();
        if event.kind() == Kind::End {
            self.prefixes.end(ancestry.depth);
        }
        Ok(())
    }
}

impl Visitor for Editor<'_, '_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        // It is a value for the node that was entered last.
        let edit = if self.entered.last() == Some(&NodeKind::Attribute) {
            self.attributes.last_mut().map(|(_, edit)| edit)
        } else {
            self.coming.as_mut()
        };
        let Some(edit) = edit else { return Ok(()) };
        edit.take_computed(variable.index(), node.own_value(&mut self.scratch)?.unwrap_or_default())
    }

    fn visit_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        if node.kind == NodeKind::Value {
            return matches.variables().try_for_each(|variable| self.enter(variable, node));
        }
        self.enter_all(matches, node)?;
        self.leave_all(matches, node.ancestry)
    }

    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        let actions = self.count(matches);
        // What lies in content that is left out counts as no kind of node.
        self.entered.push(if self.is_muted() { NodeKind::Value } else { node.kind });
        // The root node is entered also when no path selects it.
        if self.is_muted() || actions.steps.is_empty() {
            return Ok(());
        }
        let edit = Edit::new(node.kind, actions)?;
        if node.kind == NodeKind::Attribute {
            self.attributes.push((node.name().into(), edit))
        } else {
            self.coming = Some(edit)
        }
        Ok(())
    }

    fn leave_all(&mut self, _: Matches, ancestry: &Ancestry) -> Result<()> {
        if matches!(self.entered.pop(), Some(NodeKind::Text | NodeKind::Comment | NodeKind::Instruction)) {
            self.end(None, &ancestry.scope)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn interest(&self) -> Interest {
        let wants_tags = self.prefixes.wants_tags() || self.open.last().is_some_and(|open| open.may_drop_tags);
        if wants_tags || self.watches_children() { Interest::EVENTS } else { Interest::MARKUP }
    }

    #[inline]
    fn takes_runs(&self) -> bool {
        true
    }

    #[inline]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if ancestry.depth == 1 && event.kind() == Kind::Start {
            self.counts.roots_read += 1;
            self.counts.roots_written += 1;
        }
        if self.open.is_empty() && self.coming.is_none() && self.attributes.is_empty() && !self.prefixes.has_changes() {
            self.page.copy(event.raw())
        } else {
            self.edit(event, ancestry)
        }
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.defaults = OutputDefaults::of(declared);
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.page.writer.output.flush()
    }

    fn stalled(&mut self) -> Result<()> {
        // The line of a log's last record is whole, and its reader must see that.
        if self.entered.is_empty() && self.page.is_settled() {
            self.page.flush()?;
            self.idle()
        } else {
            Ok(())
        }
    }
}
