//! Content that a user has written, checked to be well-formed.

use super::prefixes::{Prefixes, names_of, prefix_of};
use crate::base::error::{Error, Result};
use crate::base::escape::push_attribute;
use crate::io::Input;
use crate::sax::{self, Event, Flow, Kind, Scope, Settings};
use std::borrow::Cow;

/// Where a declaration can go in a fragment: after the name of a top-level element.
#[derive(Clone, Copy, Default, PartialEq)]
struct DeclarationPlace {
    line: usize,
    offset: usize,
}

/// A name in a fragment whose prefix the fragment does not declare.
#[derive(Clone)]
pub(crate) struct FreeName {
    pub(crate) name: Vec<u8>,
    /// In the top-level element around it.
    place: DeclarationPlace,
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
        let mut fragment = Self { lines: vec![Vec::new()], ..Self::default() };
        let mut depth = 0;
        let mut text = Vec::new();
        let mut is_closed = false;
        let mut scope = Scope::default();
        let mut place = DeclarationPlace::default();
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
                if index > 0 {
                    fragment.lines.push(Vec::new());
                }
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
                    place = DeclarationPlace { line, offset: fragment.lines[line].len() + 1 + event.name().len() };
                }
                for name in names_of(event) {
                    fragment.note_name(name, &scope, place);
                }
            }
            // The tags at depth 0 are those of the wrapper.
            if depth > 0 {
                fragment.add(event.raw());
            }
            if event.kind() == Kind::Start {
                depth += 1;
            }
            is_closed = depth == 0;
            Ok(Flow::Continue)
        })?;
        Ok(fragment)
    }

    fn note_name(&mut self, name: &[u8], scope: &Scope, place: DeclarationPlace) {
        let is_noted = |free: &FreeName| free.place == place && prefix_of(&free.name) == prefix_of(name);
        if prefix_of(name).is_some_and(|prefix| scope.uri(prefix).is_empty()) && !self.free_names.iter().any(is_noted) {
            self.free_names.push(FreeName { name: name.into(), place });
        }
    }

    /// The fragment with the declarations that it needs inside the element at `depth`.
    pub(crate) fn declared(&self, prefixes: &mut Prefixes, scope: &Scope, depth: usize) -> Cow<'_, Self> {
        let mut fragment = Cow::Borrowed(self);
        // From the end, so that the earlier places stay true.
        for FreeName { name, place: DeclarationPlace { line, offset } } in self.free_names.iter().rev() {
            if let Some((uri, prefix)) = prefixes.brought(name, scope, depth).zip(prefix_of(name)) {
                let mut declaration = Vec::new();
                push_attribute(&[b"xmlns:", prefix].concat(), &uri, &mut declaration);
                fragment.to_mut().lines[*line].splice(*offset..*offset, declaration);
            }
        }
        fragment
    }

    fn add(&mut self, bytes: &[u8]) {
        if let Some(line) = self.lines.last_mut() {
            line.extend_from_slice(bytes);
        }
    }
}
