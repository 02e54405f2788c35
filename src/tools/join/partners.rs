//! Puts the partners into a sorter, once under each of their keys.

use crate::base::error::Result;
use crate::records::key::{KeyField, KeySet};
use crate::records::{Consumer, Record, Sequence};
use crate::sax::Settings;
use crate::sort::{Payload, Sorter};
use crate::value::Unreadable;

/// The last byte of a key, so that in a sort the partners come just before the records that ask for them.
pub(super) const OF_PARTNER: u8 = 0;
pub(super) const OF_RECORD: u8 = 1;

/// Follows the name of a partner that is in no default namespace, where its record may need `xmlns=""`.
/// No XML has this byte.
pub(super) const NO_NAMESPACE: u8 = 0;

/// The place of a partner in its input, in bytes that compare as it does. Its payload begins with that.
pub(super) type Number = [u8; 8];

pub(super) struct Partners {
    pub(super) sorter: Sorter,
    /// By kind.
    fields: Vec<Vec<KeyField>>,
    keys: KeySet,
    pub(super) unreadable: Unreadable,
    count: u64,
    /// A partner has a reference to an entity that is not known.
    pub(super) has_unresolved: bool,
}

impl Partners {
    pub(super) fn new(fields: Vec<Vec<KeyField>>, sorter: Sorter, settings: &Settings) -> Self {
        let keys = KeySet::new(settings.value_limit());
        Self { sorter, fields, keys, unreadable: Unreadable::new(settings.lenient), count: 0, has_unresolved: false }
    }
}

impl Consumer for Partners {
    #[inline]
    fn record(&mut self, partner: &Record) -> Result<()> {
        self.count += 1;
        self.has_unresolved |= partner.has_unresolved;
        self.keys.fill(&self.fields[partner.kind.0], partner.values, &[OF_PARTNER], &mut self.unreadable)?;
        let mut declarations = partner.declarations_below(0);
        let scope = partner.scope;
        let has_no_default = !scope.has_any_below(0)
            || (scope.uri(b"").is_empty() && scope.binding_at(b"", partner.depth).0 < partner.depth);
        let attributes = match (has_no_default, declarations.is_empty()) {
            (true, true) => &[NO_NAMESPACE][..],
            (true, false) => {
                declarations.push(NO_NAMESPACE);
                &declarations
            }
            (false, _) => &declarations,
        };
        for key in self.keys.iter() {
            self.sorter.append(&self.count.to_be_bytes())?;
            // Under `--anti` only the keys count, and there is no markup.
            if partner.markup.len() > 0 {
                partner.copy_with(attributes, |bytes| self.sorter.append(bytes))?;
            }
            self.sorter.commit(key)?;
        }
        Ok(())
    }
}

impl Sequence for Partners {}

/// Hands over the markup of a partner, and returns its number.
#[inline]
pub(super) fn copy_partner(payload: Payload, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<Number> {
    let mut number = Number::default();
    let mut filled = 0;
    payload.copy(|bytes| {
        let (head, markup) = bytes.split_at(bytes.len().min(number.len() - filled));
        number[filled..filled + head.len()].copy_from_slice(head);
        filled += head.len();
        take(markup)
    })?;
    Ok(number)
}
