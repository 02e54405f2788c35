//! Content that a user has written, checked to be well-formed.

use super::prefixes::{Prefixes, names_of, prefix_of};
use crate::base::error::{Error, Result};
use crate::base::escape::push_attribute;
use crate::io::Input;
use crate::sax::{self, Event, Flow, Kind, Scope, Settings};
use std::borrow::Cow;

/// A name in a fragment whose prefix the fragment does not declare.
#[derive(Clone)]
pub(crate) struct FreeName {
    pub(crate) name: Vec<u8>,
    /// Where a declaration can go: the line and the offset after the name of the top-level element around it.
    pub(crate) place: (usize, usize),
}

#[derive(Clone, Default)]
pub(crate) struct Fragment {
    /// Its bytes, cut at the line ends that stand between markup, where indenting changes no text.
    pub(crate) lines: Vec<Vec<u8>>,
    /// What it has at its top.
    pub(crate) elements: u64,
    pub(crate) has_text: bool,
    /// The first with each prefix in each top-level element, in order.
    pub(crate) free_names: Vec<FreeName>,
}

impl Fragment {
    pub(crate) fn parse(xml: &str) -> Result<Self> {
        Self::parse_with(xml, |_, _| Ok(()))
    }

    /// The text in it, without its tags.
    pub(crate) fn text_of(xml: &str) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        Self::parse_with(
            xml,
            |event, _| if event.is_character_data() { event.append_value(&mut text) } else { Ok(()) },
        )?;
        Ok(text)
    }

    /// `watch` sees each event, with the declarations that the fragment has in force there.
    pub(super) fn parse_with(xml: &str, mut watch: impl FnMut(&Event, &Scope) -> Result<()>) -> Result<Self> {
        let mut settings = Settings::default();
        settings.threads = 1;
        settings.use_chunk_size(4096);
        let (mut fragment, mut depth, mut text, mut is_closed) =
            (Self { lines: vec![Vec::new()], ..Self::default() }, 0, Vec::new(), false);
        let (mut scope, mut place) = (Scope::default(), (0, 0));
        sax::read(vec![Input::bytes(format!("<fragment>{xml}</fragment>"))], &settings, |event| {
            if is_closed {
                return Err(Error::usage("the end tag </fragment> closes nothing"));
            }
            watch(event, &scope)?;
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
    pub(crate) fn declared(&self, prefixes: &mut Prefixes, scope: &Scope, depth: usize) -> Cow<'_, Self> {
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
