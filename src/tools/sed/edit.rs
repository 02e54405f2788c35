//! What the actions on one node come to.

use super::action::{Action, Spot};
use crate::base::error::{Error, Result};
use crate::base::escape::check_text;
use crate::markup::fragment::Fragment;
use crate::markup::template::Template;
use crate::path::NodeKind;
use std::rc::Rc;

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
    /// It suits every kind of node that its path may select.
    pub(super) suits_all: bool,
}

/// A step that inserts a fragment, with the values for its holes.
pub(super) struct Insertion<'a> {
    pub(super) step: &'a Step,
    pub(super) values: Option<Rc<[u8]>>,
}

/// The steps for one node, and what they come to.
pub(super) struct Actions<'a> {
    /// In the order of the command line.
    pub(super) steps: Vec<&'a Step>,
    /// The last `--set` or `--set-expr`.
    pub(super) setter: Option<&'a Step>,
    /// The last `--delete` or `--replace`.
    pub(super) remover: Option<&'a Step>,
    /// That of the last `--rename`.
    pub(super) name: Option<&'a [u8]>,
    /// One writes a new name or an attribute into a start tag.
    pub(super) changes_tag: bool,
    pub(super) brings_prefix: bool,
    pub(super) has_fragments: bool,
    pub(super) has_fragments_inside: bool,
}

pub(super) struct Edit<'a> {
    pub(super) kind: NodeKind,
    pub(super) actions: Rc<Actions<'a>>,
    /// By variable: a text, or the values for the holes of a fragment.
    computed: Vec<(usize, Rc<[u8]>)>,
}

impl Step {
    /// Whether it writes a name with a prefix into a start tag.
    pub(super) fn brings_prefix(&self) -> bool {
        matches!(&self.action, Action::Rename(name) | Action::Attribute(name, _) if name.contains(':'))
    }
}

impl<'a> Actions<'a> {
    pub(super) fn new(steps: Vec<&'a Step>) -> Self {
        let last = |is_wanted: fn(&Action) -> bool| steps.iter().rfind(|step| is_wanted(&step.action)).copied();
        let new_name = |step: &&'a Step| match &step.action {
            Action::Rename(name) => Some(name.as_bytes()),
            _ => None,
        };
        Self {
            setter: last(|action| matches!(action, Action::Set(_) | Action::SetExpression(_))),
            remover: last(|action| matches!(action, Action::Delete | Action::Insert(Spot::Instead, _))),
            name: steps.iter().rev().find_map(new_name),
            changes_tag: last(|action| matches!(action, Action::Rename(_) | Action::Attribute(..))).is_some(),
            brings_prefix: steps.iter().any(|step| step.brings_prefix()),
            has_fragments: last(|action| matches!(action, Action::Insert(..))).is_some(),
            has_fragments_inside: last(|action| matches!(action, Action::Insert(Spot::First | Spot::Last, _)))
                .is_some(),
            steps,
        }
    }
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
    /// Fails if an action does not suit this kind of node.
    #[inline]
    pub(super) fn new(kind: NodeKind, actions: Rc<Actions<'a>>) -> Result<Self> {
        match actions.steps.iter().find(|step| !step.action.suits(kind)) {
            Some(step) => Err(unsuitable(step)),
            None => Ok(Self { kind, actions, computed: Vec::new() }),
        }
    }

    /// Takes the value of a `--set-expr` or a template.
    pub(super) fn take_computed(&mut self, variable: usize, value: &[u8]) -> Result<()> {
        let Some(&step) = self.actions.steps.iter().find(|step| step.variable == variable) else { return Ok(()) };
        let is_overruled = || self.actions.setter.is_some_and(|last| last.variable != variable);
        let value: Rc<[u8]> = match (&step.action, &step.template) {
            (Action::Set(_) | Action::SetExpression(_), _) if is_overruled() => return Ok(()),
            (Action::Set(_) | Action::Attribute(..), Some(template)) => {
                let mut text = Vec::with_capacity(template.skeleton.len() + value.len());
                template.fill(value, &mut text);
                text.into()
            }
            _ => value.into(),
        };
        if !matches!(step.action, Action::Insert(..)) {
            check_text(&value)?;
        }
        self.computed.push((variable, value));
        Ok(())
    }

    #[inline]
    pub(super) fn value(&self) -> Option<&[u8]> {
        self.actions.setter.map(|step| self.text_of(step))
    }

    /// Whether the child elements that its value takes the place of deserve a warning.
    pub(super) fn may_drop_tags(&self) -> bool {
        self.actions.remover.is_none() && self.actions.setter.is_some_and(|setter| !setter.says_string)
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

    pub(super) fn fragments(&self, spot: Spot) -> impl Iterator<Item = Insertion<'a>> {
        self.actions
            .steps
            .iter()
            .filter(move |step| matches!(step.action, Action::Insert(own, _) if own == spot))
            .map(|step| self.insertion(step))
    }

    /// Whether an element that was empty gets content.
    pub(super) fn fills(&self) -> bool {
        self.actions.has_fragments_inside || self.value().is_some_and(|value| !value.is_empty())
    }

    /// The names and values of its `--attr` steps.
    pub(super) fn attributes(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.actions.steps.iter().filter_map(|step| {
            if let Action::Attribute(name, _) = &step.action {
                Some((name.as_bytes(), self.text_of(step)))
            } else {
                None
            }
        })
    }
}

#[cold]
fn unsuitable(step: &Step) -> Error {
    Error::usage(format!("{} cannot be applied to this kind of node; narrow its path", step.action.flag()))
}
