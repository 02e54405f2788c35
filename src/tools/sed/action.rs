//! The actions of xsed, and their checks before any input is read.

use crate::base::error::{Error, Result, shown};
use crate::base::escape::push_attribute;
use crate::base::lexical::first_illegal;
use crate::io::Input;
use crate::sax::{self, Flow, Kind, Scope, Settings};
use crate::tools::common::prefixes::{Prefixes, names_of, prefix_of};
use crate::tools::common::tag_name;
use std::borrow::Cow;

/// What is done to a node. A fragment is well-formed content.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Action {
    /// Makes this text its value.
    Set(String),
    /// The same with an expression, for which the node is the context.
    SetExpression(String),
    /// Sets the attribute of this name to this text.
    Attribute(String, String),
    /// Gives it this name.
    Rename(String),
    /// Puts a fragment somewhere.
    Insert(Spot, String),
    /// Removes it.
    Delete,
}

/// Where a fragment goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spot {
    /// `--before`
    Before,
    /// `--prepend`
    First,
    /// `--append`
    Last,
    /// `--after`
    After,
    /// `--replace`
    Instead,
}

impl Action {
    pub(super) fn flag(&self) -> &'static str {
        match self {
            Self::Set(_) => "--set",
            Self::SetExpression(_) => "--set-expr",
            Self::Attribute(..) => "--attr",
            Self::Rename(_) => "--rename",
            Self::Insert(spot, _) => ["--before", "--prepend", "--append", "--after", "--replace"][*spot as usize],
            Self::Delete => "--delete",
        }
    }

    /// Fails if it could make the result malformed wherever it is applied. Returns its fragment, if it has one.
    pub(super) fn check(&self) -> Result<Fragment> {
        let failed = |error: Error| Error::usage(format!("{}: {}", self.flag(), error.cause()));
        if let Self::Attribute(name, _) | Self::Rename(name) = self {
            tag_name(Some(name), "").map_err(failed)?;
        }
        match self {
            Self::Set(text) | Self::Attribute(_, text) if first_illegal(text.as_bytes()).is_some() => {
                Err(failed(Error::usage(format!("\"{}\" has a character that XML forbids", shown(text.as_bytes())))))
            }
            Self::Insert(_, xml) => Fragment::parse(xml).map_err(failed),
            _ => Ok(Fragment::default()),
        }
    }
}

/// A name in a fragment whose prefix the fragment does not declare.
#[derive(Clone)]
pub(super) struct FreeName {
    pub(super) name: Vec<u8>,
    /// Where a declaration can go: the line and the offset after the name of the top-level element around it.
    pub(super) place: (usize, usize),
}

#[derive(Clone, Default)]
pub(super) struct Fragment {
    /// Its bytes, cut at the line ends that stand between markup, where indenting changes no text.
    pub(super) lines: Vec<Vec<u8>>,
    /// What it has at its top.
    pub(super) elements: u64,
    pub(super) has_text: bool,
    /// The first with each prefix in each top-level element, in order.
    pub(super) free_names: Vec<FreeName>,
}

impl Fragment {
    fn parse(xml: &str) -> Result<Self> {
        let (mut fragment, mut depth, mut text, mut is_closed) =
            (Self { lines: vec![Vec::new()], ..Self::default() }, 0, Vec::new(), false);
        let (mut scope, mut place) = (Scope::default(), (0, 0));
        sax::read(vec![Input::bytes(format!("<fragment>{xml}</fragment>"))], &Settings::default(), |event| {
            if is_closed {
                return Err(Error::usage("the end tag </fragment> closes nothing"));
            }
            fragment.has_text |= depth == 1 && event.is_significant_text();
            fragment.elements += u64::from(depth == 1 && event.kind() == Kind::Start);
            if event.kind() == Kind::Text {
                text.extend_from_slice(event.raw());
                return Ok(Flow::Continue);
            }
            let is_blank = text.trim_ascii().is_empty();
            for (index, line) in text.split(|&byte| is_blank && byte == b'\n').enumerate() {
                fragment.lines.extend((index > 0).then(Vec::new));
                fragment.add(if is_blank { line.strip_suffix(b"\r").unwrap_or(line) } else { line });
            }
            text.clear();
            if event.kind() == Kind::End {
                scope.close(depth);
                depth -= 1;
            } else if event.kind() == Kind::Start {
                scope.open(event, depth + 1)?;
                if depth == 1 {
                    let line = fragment.lines.len() - 1;
                    place = (line, fragment.lines[line].len() + 1 + event.name().len());
                }
                names_of(event).for_each(|name| fragment.note_name(name, &scope, place));
            }
            fragment.add(if depth > 0 { event.raw() } else { b"" });
            depth += usize::from(event.kind() == Kind::Start);
            is_closed = depth == 0;
            Ok(Flow::Continue)
        })?;
        Ok(fragment)
    }

    fn note_name(&mut self, name: &[u8], scope: &Scope, place: (usize, usize)) {
        let is_noted = |free: &FreeName| free.place == place && prefix_of(&free.name) == prefix_of(name);
        if prefix_of(name).is_some_and(|prefix| scope.uri(prefix).is_empty()) && !self.free_names.iter().any(is_noted) {
            self.free_names.push(FreeName { name: name.into(), place });
        }
    }

    /// It with the declarations that it needs inside the element at `depth`.
    pub(super) fn declared(&self, prefixes: &mut Prefixes, scope: &Scope, depth: usize) -> Cow<'_, Self> {
        let mut fragment = Cow::Borrowed(self);
        // From the end, so that the earlier places stay true.
        for FreeName { name, place: (line, offset) } in self.free_names.iter().rev() {
            if let Some((uri, prefix)) = prefixes.brought(name, scope, depth).zip(prefix_of(name)) {
                let mut declaration = Vec::new();
                push_attribute(&[b"xmlns:", prefix].concat(), &uri, &mut declaration);
                fragment.to_mut().lines[*line].splice(*offset..*offset, declaration);
            }
        }
        fragment
    }

    fn add(&mut self, bytes: &[u8]) {
        self.lines.last_mut().into_iter().for_each(|line| line.extend_from_slice(bytes));
    }
}
