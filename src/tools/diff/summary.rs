//! What stands for a record in the sort: its key, its digest, its side, and what is to be printed of it.

use super::canonical::Canonical;
use super::outline::Outline;
use crate::base::error::Result;
use crate::base::report::{Report, counted};
use crate::io::varint;
use crate::path::{Ancestry, Interest, Node, NodeKind};
use crate::sax::{Event, Settings};
use crate::sort::key;
use crate::tools::common::gatherer::KeyMaker;
use crate::tools::common::keys::Keys;
use crate::tools::common::reshape::Maker;
use crate::tools::common::typed_key::{Column, Found};
use std::sync::Arc;

/// The parts of a sort key, in their order there. The length of the first comes last.
pub(super) struct Summary<'a> {
    pub(super) key: &'a [u8],
    pub(super) digest: &'a [u8],
    pub(super) is_new: bool,
    pub(super) notes: &'a [u8],
}

impl<'a> Summary<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Option<Self> {
        let (mut rest, length) = bytes.split_last_chunk()?;
        let (key, digest) =
            (rest.split_off(..u32::from_le_bytes(*length) as usize)?, rest.split_off(..blake3::OUT_LEN)?);
        Some(Self { key, digest, is_new: *rest.split_off_first()? == 1, notes: rest })
    }
}

/// What the notes of a summary hold.
pub(super) struct Notes<'a> {
    /// As they are written; `None` for one that is missing.
    pub(super) values: Vec<Option<&'a [u8]>>,
    pub(super) outline: &'a [u8],
}

impl<'a> Notes<'a> {
    pub(super) fn read(mut notes: &'a [u8]) -> Self {
        let (mut saved, mut values) = (varint::take_bytes(&mut notes).unwrap_or_default(), Vec::new());
        while let Some(&has_value) = saved.split_off_first() {
            values.push(if has_value == 1 { varint::take_bytes(&mut saved) } else { None });
        }
        Self { values, outline: notes }
    }
}

pub(super) struct Summariser {
    columns: Vec<Column>,
    canonical: Canonical,
    pub(super) is_new: bool,
    pub(super) has_records: bool,
    /// How many matches of `--ignore` are open.
    ignored: usize,
    keyless: u64,
    summary: Vec<u8>,
    values: Vec<u8>,
}

impl Summariser {
    pub(super) fn new(columns: Vec<Column>, has_outline: bool) -> Self {
        let (mut canonical, summary, values): (Canonical, _, _) = Default::default();
        canonical.outline = has_outline.then(Outline::default);
        Self { columns, canonical, is_new: false, has_records: false, ignored: 0, keyless: 0, summary, values }
    }

    pub(super) fn report(&self, report: &Report) {
        self.columns.iter().for_each(|column| column.report("were compared as text", report));
        if self.keyless > 0 {
            let records = counted(self.keyless, "record");
            report.warn(format!("{records} had no key; they count as records that share the empty one"));
        }
    }
}

impl KeyMaker for Summariser {
    fn end_item(&mut self, keys: &mut Keys) -> Option<&[u8]> {
        let (summary, mut has_key) = (&mut self.summary, false);
        summary.clear();
        self.values.clear();
        for column in &mut self.columns {
            let found = column.push(keys, true, summary);
            match found {
                Found::Nothing => summary.push(0),
                Found::Unparsable(text) => {
                    summary.push(1);
                    key::push_text(text, summary);
                }
                Found::Value(_) => {}
            }
            self.values.push(u8::from(found != Found::Nothing));
            if let Found::Value(text) | Found::Unparsable(text) = found {
                varint::push_bytes(text, &mut self.values);
                has_key = true;
            }
        }
        self.has_records = true;
        self.keyless += u64::from(!has_key);
        let key_length = summary.len() as u32;
        summary.extend_from_slice(&self.canonical.digest());
        summary.push(self.is_new.into());
        varint::push_bytes(&self.values, summary);
        self.canonical.outline.iter_mut().for_each(|outline| outline.save(summary));
        summary.extend_from_slice(&key_length.to_le_bytes());
        Some(summary)
    }

    fn fork(&self) -> Maker<Self> {
        let columns: Vec<_> = self.columns.iter().map(Column::fresh).collect();
        let (has_outline, is_new) = (self.canonical.outline.is_some(), self.is_new);
        Arc::new(move |_: &Settings| Self { is_new, ..Self::new(columns.clone(), has_outline) })
    }

    fn join(&mut self, later: Self) {
        self.has_records |= later.has_records;
        self.keyless += later.keyless;
        self.columns.iter_mut().zip(later.columns).for_each(|(own, later)| own.join(later));
    }

    fn enter(&mut self, node: &Node) {
        match node.kind {
            _ if self.ignored > 0 => {}
            // Attributes come before the event of their tag.
            NodeKind::Attribute => self.canonical.ignored_attributes.push(node.name().into()),
            NodeKind::Element => self.canonical.pass_over_element(),
            _ => {}
        }
        self.ignored += 1;
    }

    fn leave(&mut self) {
        self.ignored -= 1;
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.ignored == 0)
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if self.ignored == 0 { self.canonical.event(event, &ancestry.scope) } else { Ok(()) }
    }
}
