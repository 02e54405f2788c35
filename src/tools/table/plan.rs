//! Turns the options into a selection of records, and into the columns that are known before any is read.

use super::options::Options;
use super::saved::Saved;
use crate::base::error::{Error, Result};
use crate::records::Selection;
use crate::sax::Settings;
use crate::table::evidence::Inference;
use crate::table::format::{Delimiter, Format};
use crate::table::row::Column;
use crate::table::shape;
use crate::table::shards::refuse_inference_in_shard;
use crate::table::text::Style;
use crate::value::{Field, Type};
use std::sync::Arc;

/// What the values of a field of the selection are.
#[derive(Clone, PartialEq)]
pub(super) enum Source {
    /// The values of this column.
    Column(usize),
    /// Pairs of names and values. A value without a name is called by the pivot's path, which this has.
    Pivot(String),
}

pub(super) struct Plan {
    /// The columns of `-f`, or of a shape.
    pub(super) columns: Vec<Column>,
    /// By field.
    pub(super) sources: Vec<Source>,
    pub(super) style: Style,
    /// The columns are what the records hold.
    pub(super) discovers: bool,
    /// The columns that it discovers must be these.
    pub(super) saved: Option<Arc<Saved>>,
    pub(super) inference: Inference,
    /// A column that is found to have several values in a row becomes a list, and is not joined.
    pub(super) finds_lists: bool,
}

impl Plan {
    pub(super) fn new(options: &Options, selection: &mut Selection, settings: &Settings) -> Result<Self> {
        Delimiter::check_format(options.delimiter, options.format)?;
        let (fields, sources) = select(options, selection)?;
        let has_pivots = sources.iter().any(|source| matches!(source, Source::Pivot(_)));
        let discovers = sources.is_empty();
        let saved = match &options.shapes[..] {
            [] => None,
            _ if !discovers => {
                return Err(Error::usage("--shape gives the columns, so it goes with neither -f nor --pivot"));
            }
            files => Some(Saved::new(shape::load(files, settings)?, options.infers_types, options.format)),
        };
        let is_declared = |field: &Field| field.column_type.is_some();
        let has_open_types = saved.is_none() && (discovers || has_pivots || !fields.iter().all(is_declared));
        let infers = options.infers_types && has_open_types;
        // Whether a column is a list is part of its type.
        if infers || (discovers && saved.is_none() && options.format.is_columnar()) {
            refuse_inference_in_shard(settings)?;
        }
        let style = Style {
            format: options.format,
            delimiter: options.delimiter,
            is_exact: options.exact,
            has_header: !options.no_header,
            separator: options.separator().into(),
            first_pivoted: has_pivots.then_some(fields.len()),
            are_declared: fields.iter().map(is_declared).collect(),
        };
        Ok(Self {
            columns: saved.as_ref().map_or_else(|| fields.iter().map(column_of).collect(), Saved::columns),
            sources,
            style,
            discovers,
            saved: saved.map(Arc::new),
            inference: if infers { Inference::LOSSLESS } else { Inference::NONE },
            // No shape can tell all shards which pivoted columns are lists.
            finds_lists: options.format.has_lists() && !(options.format.is_columnar() && settings.shard.is_some()),
        })
    }

    pub(super) fn has_pivots(&self) -> bool {
        self.style.first_pivoted.is_some()
    }

    /// How many `_` a pivoted name gets, so that it is not that of a field.
    ///
    /// Beside a field `id`, the names `id` and `id_` both get one. So they stay apart, whichever a row has.
    pub(super) fn underscores_after(&self, name: &[u8]) -> usize {
        fn stem(name: &[u8]) -> &[u8] {
            &name[..name.len() - name.iter().rev().take_while(|&&byte| byte == b'_').count()]
        }
        let own = stem(name);
        let fields = self.columns.iter().map(|column| column.name.as_bytes());
        let lengths = fields.filter(|field| stem(field) == own).map(<[u8]>::len);
        match lengths.clone().min().zip(lengths.max()) {
            Some((shortest, longest)) if name.len() >= shortest => longest - shortest + 1,
            _ => 0,
        }
    }

    /// Whether the last record can change the columns or their types, so that the rows must wait.
    pub(super) fn stores_rows(&self) -> bool {
        self.inference != Inference::NONE
            || (self.discovers && self.saved.is_none())
            || (self.has_pivots() && self.style.format != Format::JsonLines)
    }
}

fn column_of(field: &Field) -> Column {
    let column_type = field.column_type.map_or(Type::Text, Type::stored);
    Column { name: field.name.clone(), is_array: field.is_array, column_type }
}

/// Returns the first field of each column, and the source of each field of the selection.
fn select(options: &Options, selection: &mut Selection) -> Result<(Vec<Field>, Vec<Source>)> {
    let mut columns: Vec<Field> = Vec::new();
    let mut sources = Vec::new();
    for kind in options.kinds() {
        if kind.fields.is_empty() && kind.pivots.is_empty() && !options.further_kinds.is_empty() {
            return Err(Error::usage(format!("-e {}: the other records have fields, so these need some", kind.path)));
        }
        let id = selection.records(Some(&kind.path[..]).filter(|path| !path.is_empty()))?;
        // The columns of earlier kinds that this one has not filled yet.
        let mut free: Vec<_> = (0..columns.len()).collect();
        for field in kind.fields {
            let selected = selection.field(id, &field.path)?;
            selection.read_as(selected, field.column_type.unwrap_or(Type::Text))?;
            let Some(at) = free.iter().position(|&column| columns[column].name == field.name) else {
                sources.push(Source::Column(columns.len()));
                columns.push(field);
                continue;
            };
            let column = free.remove(at);
            if (columns[column].column_type, columns[column].is_array) != (field.column_type, field.is_array) {
                return Err(Error::usage(format!(
                    "the column {} has two types; give it one, or rename a field",
                    field.name
                )));
            }
            sources.push(Source::Column(column));
        }
        for pivot in kind.pivots {
            selection.pairs(id, &pivot.path, &pivot.name, &pivot.value)?;
            sources.push(Source::Pivot(pivot.path));
        }
    }
    Ok((columns, sources))
}
