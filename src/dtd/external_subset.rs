//! The external subset that a DOCTYPE names, for markup that moves under another DOCTYPE.

use super::locate::{Locator, Purpose};
use super::model::Dtd;
use super::source::{Bytes, ExternalId};
use super::subset::DtdReader;
use crate::base::lexical::{name_length, skip_space};
use crate::base::report::lock;
use crate::io::Input;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};

/// By the names of the element and the attribute.
pub(crate) type DefaultValues = BTreeMap<[Bytes; 2], Vec<u8>>;

/// One that has been found. It is read only if someone asks for its defaults.
pub(crate) struct ExternalSubset {
    pub(crate) path: PathBuf,
    locator: Mutex<Locator>,
    defaults: OnceLock<DefaultValues>,
}

impl ExternalSubset {
    pub(crate) fn defaults(&self) -> &DefaultValues {
        self.defaults.get_or_init(|| {
            let mut dtd = Dtd::new(false);
            let locator = &mut *lock(&self.locator);
            locator.trust(&self.path);
            // Only a reference makes it an error that the subset is broken.
            _ = DtdReader { dtd: &mut dtd, locator }.external_subset(Input::file(&self.path));
            let mut defaults = DefaultValues::new();
            // The first declaration of an attribute holds.
            for declaration in dtd.attributes.iter().rev() {
                let names = [declaration.element.clone(), declaration.name.clone()];
                match declaration.default_value() {
                    Some(value) => defaults.insert(names, value.unwrap_or_default()),
                    None => defaults.remove(&names),
                };
            }
            defaults
        })
    }
}

/// Lets the files of a corpus share their subsets.
#[derive(Default)]
pub(crate) struct ExternalSubsets {
    last: Option<(ExternalId, Option<Arc<ExternalSubset>>)>,
    recent: Vec<Arc<ExternalSubset>>,
}

impl ExternalSubsets {
    /// `None` if it is absent.
    pub(crate) fn find(&mut self, id: &ExternalId, locator: &mut Locator) -> Option<Arc<ExternalSubset>> {
        if let Some((_, found)) = self.last.as_ref().filter(|(last, _)| last == id) {
            return found.clone();
        }
        let found = locator.find(id, Purpose::Subset).ok().map(|path| self.at(path, locator));
        self.last = Some((id.clone(), found.clone()));
        found
    }

    fn at(&mut self, path: PathBuf, locator: &Locator) -> Arc<ExternalSubset> {
        const MOST_KEPT: usize = 16;
        // Documents in many directories reach one file by as many paths.
        let path = if path.is_symlink() { path } else { path.canonicalize().unwrap_or(path) };
        if let Some(known) = self.recent.iter().find(|known| known.path == path) {
            return known.clone();
        }
        let locator = Mutex::new(locator.for_same_document());
        let subset = Arc::new(ExternalSubset { path, locator, defaults: OnceLock::new() });
        self.recent.truncate(MOST_KEPT - 1);
        self.recent.insert(0, subset.clone());
        subset
    }
}

/// What follows the name in a DOCTYPE.
pub(crate) fn after_name(doctype: &[u8]) -> &[u8] {
    let rest = doctype.get(b"<!DOCTYPE".len()..).unwrap_or_default();
    let rest = &rest[skip_space(rest, 0)..];
    rest[name_length(rest)..].trim_ascii_start()
}

/// The text of the literal that comes next, and what follows it.
fn literal(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&quote, rest) = bytes.trim_ascii_start().split_first()?;
    let length = memchr::memchr(quote, rest)?;
    Some((&rest[..length], &rest[length + 1..]))
}

/// The public and the system identifier in a DOCTYPE.
pub(crate) fn identifiers(doctype: &[u8]) -> Option<(Option<&[u8]>, &[u8])> {
    let rest = after_name(doctype);
    if let Some(rest) = rest.strip_prefix(b"SYSTEM") {
        return Some((None, literal(rest)?.0));
    }
    let (public, rest) = literal(rest.strip_prefix(b"PUBLIC")?)?;
    Some((Some(public), literal(rest)?.0))
}

/// Whether two DOCTYPEs lead to the same external declarations, whatever their roots are called.
pub(crate) fn name_same_dtd(first: &[u8], second: &[u8]) -> bool {
    match (identifiers(first), identifiers(second)) {
        (Some((Some(first), _)), Some((Some(second), _))) if !first.is_empty() => first == second,
        (Some((_, first)), Some((_, second))) => first == second,
        _ => after_name(first) == after_name(second),
    }
}
