//! IDs and references to them. They go through the external sort, and are judged at the end of the document.

use crate::base::error::{Place, Result, shown};
use crate::check::findings::{Finding, Findings};
use crate::io::varint;
use crate::sax::Settings;
use crate::sort::{Sorter, key};

pub(super) struct Ids {
    /// By name, an ID before the references to it. The payload is a line, a column and a path.
    uses: Sorter,
    /// By place. The payload is a path and a message.
    faults: Sorter,
    /// The uses in the current tag: a key, and a path.
    unplaced: Vec<(Vec<u8>, String)>,
    /// There is something to store, or to check.
    pub(super) is_due: bool,
}

impl Ids {
    pub(super) fn new(settings: &Settings) -> Self {
        let sorter = || Sorter::new(settings.budget().share(2).at_most(12 << 20), settings.threads);
        Self { uses: sorter(), faults: sorter(), unplaced: Vec::new(), is_due: false }
    }

    pub(super) fn note(&mut self, name: &[u8], is_reference: bool, path: String) {
        self.unplaced.push(([name, &[0, u8::from(is_reference)]].concat(), path));
        self.is_due = true;
    }

    pub(super) fn store(&mut self, place: &Place) -> Result<()> {
        self.is_due = false;
        let mut position = Vec::new();
        [place.line, place.column].into_iter().for_each(|number| key::push_number(number, &mut position));
        self.unplaced.drain(..).try_for_each(|(key, path)| {
            self.uses.append(&position).and_then(|()| self.uses.push(&key, path.as_bytes()))
        })
    }

    /// Reports repeated IDs and dangling references, in document order.
    pub(super) fn check(&mut self, file: &str, findings: &mut Findings) -> Result<()> {
        let (mut defined, mut defined_at, mut scratch) = (Vec::new(), 0, Vec::new());
        self.uses.drain(|key, payload| {
            let (name, is_reference, whole) =
                (&key[..key.len() - 2], key.ends_with(&[1]), payload.whole(&mut scratch)?);
            let mut path = whole;
            let [line, _] = [(); 2].map(|()| key::take_number(&mut path).unwrap_or(0));
            let message = match (is_reference, name == defined) {
                (true, true) => return Ok(()),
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
            self.faults
                .append(&fault)
                .and_then(|()| self.faults.push(&whole[..whole.len() - path.len()], message.as_bytes()))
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
