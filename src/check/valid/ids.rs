//! IDs, the keys of a schema, and references to them. They go through the external sort, and are judged at the end of the document.

use crate::base::error::{Place, Result, shown};
use crate::check::findings::{Finding, Findings};
use crate::io::varint;
use crate::sax::Settings;
use crate::sort::{Sorter, key};

/// In the order in which the uses of one name are sorted.
#[derive(Clone, Copy)]
pub(in crate::check) enum Use {
    Definition,
    /// A definition that may be repeated.
    Target,
    Reference,
}

pub(in crate::check) struct Ids {
    /// By name, an ID before the references to it. The payload is a line, a column and a path,
    /// and for a key a NUL and its description.
    uses: Sorter,
    /// By place. The payload is a path and a message.
    faults: Sorter,
    /// The uses in the current tag: a key, and a path.
    unplaced: Vec<(Vec<u8>, String)>,
    /// Some have been stored since the last check.
    has_uses: bool,
    /// There is something to store, or to check.
    pub(in crate::check) is_due: bool,
}

impl Ids {
    pub(in crate::check) fn new(settings: &Settings) -> Self {
        let sorter = || Sorter::new(settings.budget().share(2).at_most(12 << 20), settings.threads);
        Self { uses: sorter(), faults: sorter(), unplaced: Vec::new(), has_uses: false, is_due: false }
    }

    pub(in crate::check) fn note(&mut self, name: &[u8], is_reference: bool, path: String) {
        let role = if is_reference { Use::Reference } else { Use::Definition };
        self.unplaced.push(([name, &[0, role as u8]].concat(), path));
        self.is_due = true;
    }

    /// `name` must be no XML name, so that it meets no ID. `words` describe the key in a message.
    pub(in crate::check) fn note_key(&mut self, name: &str, role: Use, words: &str, path: String) {
        self.unplaced.push(([name.as_bytes(), &[0, role as u8]].concat(), format!("{path}\0{words}")));
        self.is_due = true;
    }

    pub(in crate::check) fn store(&mut self, place: &Place) -> Result<()> {
        self.is_due = false;
        self.has_uses |= !self.unplaced.is_empty();
        let mut position = Vec::new();
        [place.line, place.column].into_iter().for_each(|number| key::push_number(number, &mut position));
        self.unplaced.drain(..).try_for_each(|(key, path)| {
            self.uses.append(&position).and_then(|()| self.uses.push(&key, path.as_bytes()))
        })
    }

    /// Asks for a check, unless there is nothing to check: a place costs the counting of all lines before it.
    #[inline]
    pub(in crate::check) fn end_document(&mut self) {
        self.is_due |= self.has_uses;
    }

    /// Reports repeated IDs and dangling references, in document order.
    pub(in crate::check) fn check(&mut self, file: &str, findings: &mut Findings) -> Result<()> {
        let (mut defined, mut defined_at, mut scratch) = (Vec::new(), 0, Vec::new());
        self.has_uses = false;
        self.uses.drain(|key, payload| {
            let (name, is_reference, whole) =
                (&key[..key.len() - 2], key.ends_with(&[Use::Reference as u8]), payload.whole(&mut scratch)?);
            findings.has_references.inspect(|any| any.set(any.get() || is_reference));
            let mut path = whole;
            let [line, _] = [(); 2].map(|()| key::take_number(&mut path).unwrap_or(0));
            let position = &whole[..whole.len() - path.len()];
            let (path, words) = path.split_at(memchr::memchr(0, path).unwrap_or(path.len()));
            let words = words.get(1..).map(String::from_utf8_lossy);
            let message = match (is_reference, name == defined) {
                (true, true) => return Ok(()),
                (false, true) if key.ends_with(&[Use::Target as u8]) => return Ok(()),
                (true, false) if words.is_some() => format!("no key has the value {}", words.unwrap_or_default()),
                (false, true) if words.is_some() => {
                    format!("the value {} is already used in line {defined_at}", words.unwrap_or_default())
                }
                (true, false) => format!("no element has the ID \"{}\" that this IDREF names", shown(name)),
                (false, true) => format!("the ID \"{}\" is already used in line {defined_at}", shown(name)),
                (false, false) => {
                    name.clone_into(&mut defined);
                    defined_at = line;
                    return Ok(());
                }
            };
            let mut fault = Vec::new();
            varint::push_bytes(path, &mut fault);
            self.faults.append(&fault).and_then(|()| self.faults.push(position, message.as_bytes()))
        })?;
        self.faults.drain(|mut position, payload| {
            let [line, column] = [(); 2].map(|()| key::take_number(&mut position).unwrap_or(0));
            let mut message = payload.whole(&mut scratch)?;
            let path = String::from_utf8_lossy(varint::take_bytes(&mut message).unwrap_or_default()).into_owned();
            findings.push(Finding {
                place: Some(Place { file: file.into(), line, column }),
                path,
                ..Finding::new(String::from_utf8_lossy(message))
            });
            findings.release(None).map(drop)
        })
    }
}
