//! IDs, the keys of a schema, and references to them.
//! They go through the external sort, and are judged at the end of the document.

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

/// A use in the current tag, whose place the reader has yet to tell.
struct Unplaced {
    /// The name, a NUL, and the `Use`.
    key: Vec<u8>,
    path: String,
}

/// Takes a line and a column off the front.
fn take_position(bytes: &mut &[u8]) -> (u64, u64) {
    let line = key::take_number(bytes).unwrap_or(0);
    let column = key::take_number(bytes).unwrap_or(0);
    (line, column)
}

pub(in crate::check) struct Ids {
    /// By name, an ID before the references to it. The payload is a line, a column and a path,
    /// and for a key a NUL and its description.
    uses: Sorter,
    /// By place. The payload is a path and a message.
    faults: Sorter,
    unplaced: Vec<Unplaced>,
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

    pub(in crate::check) fn note(&mut self, name: &[u8], role: Use, path: String) {
        self.unplaced.push(Unplaced { key: [name, &[0, role as u8]].concat(), path });
        self.is_due = true;
    }

    /// `name` must be no XML name, so that it meets no ID. `words` describe the key in a message.
    pub(in crate::check) fn note_key(&mut self, name: &str, role: Use, words: &str, path: String) {
        self.note(name.as_bytes(), role, format!("{path}\0{words}"));
    }

    pub(in crate::check) fn store(&mut self, place: &Place) -> Result<()> {
        self.is_due = false;
        self.has_uses |= !self.unplaced.is_empty();
        let mut position = Vec::new();
        key::push_number(place.line, &mut position);
        key::push_number(place.column, &mut position);
        for Unplaced { key, path } in self.unplaced.drain(..) {
            self.uses.append(&position)?;
            self.uses.push(&key, path.as_bytes())?;
        }
        Ok(())
    }

    /// Asks for a check, unless there is nothing to check: a place costs the counting of all lines before it.
    #[inline]
    pub(in crate::check) fn end_document(&mut self) {
        self.is_due |= self.has_uses;
    }

    /// Reports repeated IDs and dangling references, in document order.
    pub(in crate::check) fn check(&mut self, file: &str, findings: &mut Findings) -> Result<()> {
        let mut defined = Vec::new();
        let mut defined_at = 0;
        let mut scratch = Vec::new();
        self.has_uses = false;
        self.uses.drain(|key, payload| {
            let name = &key[..key.len() - 2];
            let is_reference = key.ends_with(&[Use::Reference as u8]);
            let whole = payload.whole(&mut scratch)?;
            if is_reference && let Some(has_references) = findings.has_references {
                has_references.set(true);
            }
            let mut path = whole;
            let (line, _) = take_position(&mut path);
            let position = &whole[..whole.len() - path.len()];
            let (path, words) = path.split_at(memchr::memchr(0, path).unwrap_or(path.len()));
            let words = words.get(1..).map(String::from_utf8_lossy);
            // Definitions sort first, so a name is defined just if it is the last one that was.
            let is_defined = name == defined;
            if !is_defined && !is_reference {
                name.clone_into(&mut defined);
                defined_at = line;
                return Ok(());
            }
            if is_defined && (is_reference || key.ends_with(&[Use::Target as u8])) {
                return Ok(());
            }
            let message = match words {
                Some(words) if is_reference => format!("no key has the value {words}"),
                Some(words) => format!("the value {words} is already used in line {defined_at}"),
                None if is_reference => format!("no element has the ID \"{}\" that this IDREF names", shown(name)),
                None => format!("the ID \"{}\" is already used in line {defined_at}", shown(name)),
            };
            let mut fault = Vec::new();
            varint::push_bytes(path, &mut fault);
            self.faults.append(&fault)?;
            self.faults.push(position, message.as_bytes())
        })?;
        self.faults.drain(|mut position, payload| {
            let (line, column) = take_position(&mut position);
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
