//! What the prefixes in some records stand for.

use crate::base::escape::{Position, push_attribute, unescape};
use crate::base::lexical::is_name;
use std::collections::BTreeMap;

#[derive(Clone, PartialEq)]
pub(super) enum Meaning {
    /// It is empty for records that have no default namespace.
    One(Box<[u8]>),
    Several,
}

/// By the name of their declarations: `xmlns` or `xmlns:PREFIX`.
#[derive(Clone, Default)]
pub(crate) struct Namespaces(BTreeMap<Box<[u8]>, Meaning>);

fn line_of(name: &[u8], meaning: &Meaning) -> String {
    let mut line = Vec::new();
    match meaning {
        Meaning::One(uri) => push_attribute(name, uri, &mut line),
        Meaning::Several => line = [name, b"=*"].concat(),
    }
    String::from_utf8_lossy(line.trim_ascii_start()).into()
}

impl Namespaces {
    pub(super) fn get(&self, name: &[u8]) -> Option<&Meaning> {
        self.0.get(name)
    }

    /// Whether only the declarations themselves can tell what a prefix stands for.
    pub(crate) fn varies(&self, name: &[u8]) -> bool {
        self.get(name) == Some(&Meaning::Several)
    }

    pub(super) fn add(&mut self, name: &[u8], uri: &[u8]) {
        match self.0.get_mut(name) {
            Some(Meaning::One(known)) if **known == *uri => {}
            Some(meaning) => *meaning = Meaning::Several,
            None => _ = self.0.insert(name.into(), Meaning::One(uri.into())),
        }
    }

    pub(super) fn join(&mut self, other: &Self) {
        for (name, meaning) in &other.0 {
            match meaning {
                Meaning::One(uri) => self.add(name, uri),
                Meaning::Several => _ = self.0.insert(name.clone(), Meaning::Several),
            }
        }
    }

    fn declared(&self) -> impl Iterator<Item = (&[u8], &Meaning)> {
        let all = self.0.iter().map(|(name, meaning)| (&**name, meaning));
        all.filter(|(_, meaning)| !matches!(meaning, Meaning::One(uri) if uri.is_empty()))
    }

    /// Each as `xmlns:p="URI"`, or as `xmlns:p=*` if it varies.
    pub(super) fn lines(&self) -> impl Iterator<Item = String> {
        self.declared().map(|(name, meaning)| line_of(name, meaning))
    }

    /// The lines of those that do not vary.
    pub(crate) fn constant_lines(&self) -> impl Iterator<Item = String> {
        let constant = self.declared().filter(|(_, meaning)| **meaning != Meaning::Several);
        constant.map(|(name, meaning)| line_of(name, meaning))
    }

    /// Whether some records may be in no namespace. A saved shape says nothing of those.
    #[cfg(feature = "sqlite")]
    pub(crate) fn may_lack_default(&self, is_saved: bool) -> bool {
        match self.get(b"xmlns") {
            Some(Meaning::One(uri)) => uri.is_empty(),
            Some(Meaning::Several) => true,
            None => is_saved,
        }
    }

    /// Takes each to vary whose line other records have not had.
    #[cfg(feature = "sqlite")]
    pub(crate) fn vary_unless(&mut self, is_known: impl Fn(&str) -> bool) {
        for (name, meaning) in &mut self.0 {
            if matches!(meaning, Meaning::One(uri) if !uri.is_empty()) && !is_known(&line_of(name, meaning)) {
                *meaning = Meaning::Several;
            }
        }
    }

    /// `None` if it is no such line.
    pub(super) fn add_line(&mut self, line: &str) -> Option<()> {
        let (name, value) = line.split_once('=')?;
        if !is_name(name.as_bytes()) || (name != "xmlns" && !name.starts_with("xmlns:")) {
            return None;
        }
        if value == "*" {
            self.0.insert(name.as_bytes().into(), Meaning::Several);
            return Some(());
        }
        let mut uri = Vec::new();
        unescape(value.strip_prefix('"')?.strip_suffix('"')?.as_bytes(), Position::Attribute, &mut uri).ok()?;
        self.add(name.as_bytes(), &uri);
        Some(())
    }
}
