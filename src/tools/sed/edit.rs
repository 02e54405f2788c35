//! What the actions on one node come to, and the start tag that results.

use super::action::{Action, Spot};
use crate::base::error::{Error, Result, shown};
use crate::base::escape::{Position, escape_checked};
use crate::base::lexical::skip_space;
use crate::markup::fragment::Fragment;
use crate::markup::template::Template;
use crate::path::NodeKind;
use crate::sax::Event;
use std::rc::Rc;

/// Room for this many names spares most tags a second allocation.
const USUAL_ATTRIBUTES: usize = 16;

/// An action that has been checked.
pub(super) struct Step {
    pub(super) action: Action,
    pub(super) fragment: Fragment,
    /// Under `--expand`, if its text or XML has holes. The action then has the skeleton.
    pub(super) template: Option<Template>,
    /// For that or `--set-expr`, the index of the variable that has its value; else 0.
    pub(super) variable: usize,
    /// Its expression calls `string()`, so the tags that it drops deserve no warning.
    pub(super) says_string: bool,
}

/// A step that inserts a fragment, with the values for its holes.
pub(super) struct Insertion<'a> {
    pub(super) step: &'a Step,
    pub(super) values: Option<Rc<[u8]>>,
}

pub(super) struct Edit<'a> {
    pub(super) kind: NodeKind,
    /// In the order of the command line.
    pub(super) steps: Vec<&'a Step>,
    /// By variable: a text, or the values for the holes of a fragment.
    pub(super) computed: Vec<(usize, Rc<[u8]>)>,
}

impl Action {
    pub(super) fn suits(&self, kind: NodeKind) -> bool {
        match self {
            _ if matches!(kind, NodeKind::Root | NodeKind::Namespace) => false,
            Self::Attribute(..) | Self::Insert(Spot::First | Spot::Last, _) => kind == NodeKind::Element,
            Self::Rename(_) => matches!(kind, NodeKind::Element | NodeKind::Attribute),
            Self::Insert(..) => kind != NodeKind::Attribute,
            _ => true,
        }
    }
}

impl<'a> Edit<'a> {
    fn last(&self, is_wanted: impl Fn(&Action) -> bool) -> Option<&'a Step> {
        self.steps.iter().rfind(|step| is_wanted(&step.action)).copied()
    }

    pub(super) fn setter(&self) -> Option<&'a Step> {
        self.last(|action| matches!(action, Action::Set(_) | Action::SetExpression(_)))
    }

    pub(super) fn value(&self) -> Option<&[u8]> {
        self.setter().map(|step| self.text_of(step))
    }

    fn computed_for(&self, step: &Step) -> Option<&Rc<[u8]>> {
        self.computed.iter().find(|(variable, _)| *variable == step.variable).map(|(_, value)| value)
    }

    fn text_of<'s>(&'s self, step: &'s Step) -> &'s [u8] {
        match &step.action {
            Action::Set(text) | Action::Attribute(_, text) if step.variable == 0 => text.as_bytes(),
            _ => self.computed_for(step).map_or(&[], |value| value),
        }
    }

    pub(super) fn insertion(&self, step: &'a Step) -> Insertion<'a> {
        Insertion { step, values: self.computed_for(step).cloned() }
    }

    pub(super) fn name(&self) -> Option<&'a [u8]> {
        self.steps
            .iter()
            .rev()
            .find_map(|step| if let Action::Rename(name) = &step.action { Some(name.as_bytes()) } else { None })
    }

    /// Whether it writes a name with a prefix into a start tag.
    pub(super) fn brings_prefix(&self) -> bool {
        self.steps.iter().any(|step| match &step.action {
            Action::Rename(name) | Action::Attribute(name, _) => name.contains(':'),
            _ => false,
        })
    }

    /// The last `--delete` or `--replace`.
    pub(super) fn remover(&self) -> Option<&'a Step> {
        self.last(|action| matches!(action, Action::Delete | Action::Insert(Spot::Instead, _)))
    }

    pub(super) fn fragments(&self, spot: Spot) -> impl Iterator<Item = Insertion<'a>> {
        self.steps
            .iter()
            .filter(move |step| matches!(step.action, Action::Insert(own, _) if own == spot))
            .map(|step| self.insertion(step))
    }

    pub(super) fn has_fragments_inside(&self) -> bool {
        self.last(|action| matches!(action, Action::Insert(Spot::First | Spot::Last, _))).is_some()
    }

    /// Whether an element that was empty gets content.
    pub(super) fn fills(&self) -> bool {
        self.has_fragments_inside() || self.value().is_some_and(|value| !value.is_empty())
    }

    fn attributes(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.steps.iter().filter_map(|step| {
            if let Action::Attribute(name, _) = &step.action {
                Some((name.as_bytes(), self.text_of(step)))
            } else {
                None
            }
        })
    }
}

/// Appends a value and its closing quote, with no more references than that quote needs.
fn push_quoted(value: &[u8], quote: u8, tag: &mut Vec<u8>) {
    let other_quote = if quote == b'"' { b'\'' } else { b'"' };
    for (index, part) in value.split(|&byte| byte == other_quote).enumerate() {
        if index > 0 {
            tag.push(other_quote);
        }
        escape_checked(part, Position::Attribute, tag);
    }
    tag.push(quote);
}

/// Appends a start tag with the edits of its element and of the attributes of these names.
pub(super) fn rewrite_tag(
    tag: &Event,
    element: Option<&Edit>,
    edits: &[(Vec<u8>, Edit)],
    out: &mut Vec<u8>,
) -> Result<()> {
    out.push(b'<');
    out.extend_from_slice(element.and_then(Edit::name).unwrap_or(tag.name()));
    let mut rest = &tag.raw()[1 + tag.name().len()..];
    let mut settings = element.into_iter().flat_map(Edit::attributes).collect::<Vec<_>>();
    if edits.is_empty() && settings.is_empty() {
        out.extend_from_slice(rest);
        return Ok(());
    }
    // Only a new name can clash with another.
    let renames = edits.iter().any(|(_, edit)| edit.name().is_some());
    let mut names = Vec::with_capacity(if renames { USUAL_ATTRIBUTES } else { 0 });
    // Unless a DTD has changed the tag, paths see the very bytes that are written.
    let is_seen_as_written = std::ptr::eq(tag.attributes().bytes().as_ptr(), rest.as_ptr());
    let mut edits = edits.iter().peekable();
    let mut written = tag.written_attributes();
    let mut quote = b'"';
    // Paths see the written attributes, and after them the defaults of the DTD.
    for seen in tag.attributes() {
        let edit = edits.next_if(|(name, _)| name == seen.name.bytes).map(|(_, edit)| edit);
        if edit.is_none() && edits.peek().is_none() && settings.is_empty() && !renames {
            break;
        }
        let own = if is_seen_as_written { Some(seen) } else { written.next() };
        rest = &rest[own.map_or(0, |own| own.raw.len())..];
        if edit.map_or(own.is_none(), |edit| edit.remover().is_some()) {
            continue;
        }
        let own = own.unwrap_or(seen);
        let name = edit.and_then(Edit::name).unwrap_or(seen.name.bytes);
        if renames {
            names.push(name);
        }
        let opened = own.raw.len() - own.quoted.len() - 1;
        quote = own.raw[opened - 1];
        if edit.is_none() && settings.iter().all(|(wanted, _)| *wanted != name) {
            out.extend_from_slice(own.raw);
            continue;
        }
        let setting = settings.extract_if(.., |(wanted, _)| *wanted == name).last().map(|(_, value)| value);
        let start = skip_space(own.raw, 0);
        out.extend_from_slice(&own.raw[..start]);
        out.extend_from_slice(name);
        out.extend_from_slice(&own.raw[start + own.name.bytes.len()..opened]);
        match setting.or(edit.and_then(Edit::value)).filter(|value| !seen.decoded().is_ok_and(|old| *old == **value)) {
            Some(value) => push_quoted(value, quote, out),
            None => out.extend_from_slice(&own.raw[opened..]),
        }
    }
    while let Some(&(name, _)) = settings.first() {
        out.extend([b" ", name, b"=", &[quote]].into_iter().flatten());
        // Of several settings of one attribute, the last counts.
        if let Some((_, value)) = settings.extract_if(.., |(other, _)| *other == name).last() {
            push_quoted(value, quote, out);
        }
    }
    out.extend_from_slice(rest);
    names.sort_unstable();
    let twice = names.windows(2).find(|pair| pair[0] == pair[1]);
    match twice {
        Some(pair) => Err(Error::usage(format!(
            "<{}> would have two attributes called {}; delete the other one too",
            shown(tag.name()),
            shown(pair[0])
        ))),
        None => Ok(()),
    }
}
