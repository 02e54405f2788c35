//! What stands for a record in the sort: its key, its digest, its side, and what is to be printed of it.

use super::builder::Builder;
use super::canonical::Canonical;
use super::outline::Outline;
use super::tree::{Tolerance, Visit};
use crate::base::error::Result;
use crate::base::report::{Report, counted};
use crate::io::varint;
use crate::path::{Ancestry, Interest, Node, NodeKind};
use crate::records::gatherer::KeyMaker;
use crate::records::keys::Keys;
use crate::records::reshape::Maker;
use crate::records::typed_key::Column;
use crate::sax::{Event, Settings};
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
    /// With a tolerance, this takes the events in place of that.
    tolerant: Option<Builder>,
    pub(super) is_new: bool,
    pub(super) has_records: bool,
    /// How many matches of `--ignore` are open.
    ignored: usize,
    keyless: u64,
    summary: Vec<u8>,
    values: Vec<u8>,
}

impl Summariser {
    pub(super) fn new(columns: Vec<Column>, has_outline: bool, tolerance: Tolerance, settings: &Settings) -> Self {
        let tolerant = (tolerance != Tolerance::default()).then(|| Builder::new(tolerance, settings));
        let (mut canonical, summary, values): (Canonical, _, _) = Default::default();
        canonical.outline = has_outline.then(Outline::default);
        Self {
            columns,
            canonical,
            tolerant,
            is_new: false,
            has_records: false,
            ignored: 0,
            keyless: 0,
            summary,
            values,
        }
    }

    /// Ends the record.
    fn digest(&mut self) -> Result<[u8; blake3::OUT_LEN]> {
        let Some(builder) = &mut self.tolerant else { return Ok(self.canonical.digest()) };
        let mut digest = [0; blake3::OUT_LEN];
        digest[..16].copy_from_slice(&builder.finish()?.to_le_bytes());
        let (tree, Some(outline)) = (&builder.tree, &mut self.canonical.outline) else { return Ok(digest) };
        outline.is_unordered = tree.tolerance.order;
        // The top has no name, and is no part of the record.
        tree.walk(&tree.top()?, |visit| {
            match visit {
                Visit::Start(_, tag) if !tag.own.name.is_empty() => {
                    outline.open(&tag.own.name, &tag.own.meaning);
                    let attributes = tag.attributes.iter().filter(|own| !own.meaning.is_empty());
                    attributes.for_each(|own| {
                        outline.attribute(&own.name, &[&own.meaning[..], &[0], &own.value_meaning].concat())
                    });
                }
                Visit::End([_, ..]) => outline.close(&[1]),
                Visit::Leaf(leaf, true) => outline.add(&tree.digest(leaf)?.to_le_bytes()),
                _ => {}
            }
            Ok(())
        })?;
        Ok(digest)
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
    fn end_item(&mut self, keys: &mut Keys) -> Result<Option<&[u8]>> {
        let digest = self.digest()?;
        let (summary, mut has_key) = (&mut self.summary, false);
        summary.clear();
        self.values.clear();
        for column in &mut self.columns {
            let found = column.push_exactly(keys, summary);
            self.values.push(found.is_some().into());
            if let Some(text) = found {
                varint::push_bytes(text, &mut self.values);
                has_key = true;
            }
        }
        self.has_records = true;
        self.keyless += u64::from(!has_key);
        let key_length = summary.len() as u32;
        summary.extend_from_slice(&digest);
        summary.push(self.is_new.into());
        varint::push_bytes(&self.values, summary);
        self.canonical.outline.iter_mut().for_each(|outline| outline.save(summary));
        summary.extend_from_slice(&key_length.to_le_bytes());
        Ok(Some(summary))
    }

    fn fork(&self) -> Option<Maker<Self>> {
        let columns: Vec<_> = self.columns.iter().map(Column::fresh).collect();
        let (has_outline, is_new) = (self.canonical.outline.is_some(), self.is_new);
        let tolerance = self.tolerant.as_ref().map(|builder| builder.tree.tolerance).unwrap_or_default();
        Some(Arc::new(move |settings: &Settings| Self {
            is_new,
            ..Self::new(columns.clone(), has_outline, tolerance, settings)
        }))
    }

    fn join(&mut self, later: Self) {
        self.has_records |= later.has_records;
        self.keyless += later.keyless;
        self.columns.iter_mut().zip(later.columns).for_each(|(own, later)| own.join(later));
    }

    fn enter(&mut self, node: &Node) {
        match (node.kind, &mut self.tolerant) {
            _ if self.ignored > 0 => {}
            // Attributes come before the event of their tag.
            (NodeKind::Attribute, Some(builder)) => builder.ignored_attributes.push(node.name().into()),
            (NodeKind::Attribute, None) => self.canonical.ignored_attributes.push(node.name().into()),
            (NodeKind::Element, Some(builder)) => builder.pass_over_element(),
            (NodeKind::Element, None) => self.canonical.pass_over_element(),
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
        match &mut self.tolerant {
            _ if self.ignored > 0 => Ok(()),
            None => self.canonical.event(event, &ancestry.scope),
            Some(builder) if builder.is_begun() => builder.event(event, &ancestry.scope),
            Some(builder) => builder.begin().and_then(|()| builder.event(event, &ancestry.scope)),
        }
    }
}
