//! The bytes by which items and partners meet.

use crate::base::error::Result;
use crate::base::report::Report;
use crate::records::gatherer::KeyMaker;
use crate::records::keys::Keys;
use crate::records::reshape::Maker;
use crate::records::typed_key::{Column, Found};
use crate::sax::Settings;
use std::sync::Arc;

/// The last byte of a key, so that in a sort the partners come just before the items that ask for them.
#[derive(Clone, Copy)]
pub(super) enum Tag {
    Partner,
    Item,
}

pub(super) struct JoinKey {
    columns: Vec<Column>,
    tag: Tag,
    key: Vec<u8>,
}

impl JoinKey {
    pub(super) fn new(columns: Vec<Column>, tag: Tag) -> Self {
        Self { columns, tag, key: Vec::new() }
    }

    pub(super) fn tagged(self, tag: Tag) -> Self {
        Self { tag, ..self }
    }

    pub(super) fn report(&self, keys: &Keys, report: &Report) {
        for column in &self.columns {
            column.report("matched nothing", report);
            keys.report(column.number, "-k", &column.key.path, false, report);
        }
    }
}

impl KeyMaker for JoinKey {
    fn end_item(&mut self, keys: &mut Keys) -> Result<Option<&[u8]>> {
        self.key.clear();
        let mut is_whole = true;
        for column in &mut self.columns {
            is_whole &= matches!(column.push(keys, true, &mut self.key), Found::Value(_));
        }
        self.key.push(self.tag as u8);
        Ok(is_whole.then_some(&self.key))
    }

    fn fork(&self) -> Option<Maker<Self>> {
        let (columns, tag): (Vec<_>, _) = (self.columns.iter().map(Column::fresh).collect(), self.tag);
        Some(Arc::new(move |_: &Settings| Self::new(columns.clone(), tag)))
    }

    fn join(&mut self, later: Self) {
        self.columns.iter_mut().zip(later.columns).for_each(|(own, later)| own.join(later));
    }
}
