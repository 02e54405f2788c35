//! Writes rows of results as the paper's XML, or as a table.

use super::group_key;
use super::options::{Context, Key, Options};
use crate::base::error::Result;
use crate::base::escape::{Position, check_text, escape_checked, legalized, push_attribute};
use crate::base::report::Report;
use crate::io::{LARGE, Output};
use crate::markup::tag_name;
use crate::sax::Settings;
use crate::table::columnar::ColumnarTable;
use crate::table::row::{Column, Row};
use crate::table::rows::{Cell, Rows};
use crate::value::Type;

struct Tags {
    start: Vec<u8>,
    end: Vec<u8>,
}

/// How one context's results are written.
struct Shape {
    context: Tags,
    group: Tags,
    aggregates: Vec<Tags>,
    /// The column of its first key or aggregate.
    first_column: usize,
}

pub(super) struct Results<'a, 'o> {
    output: &'a mut Output<'o>,
    report: &'a Report,
    contexts: &'a [Context],
    shapes: Vec<Shape>,
    root: Tags,
    /// With the names of its columns.
    table: Option<(Rows, Vec<String>)>,
    /// In place of `table`, with its next row.
    columnar: Option<(ColumnarTable, Row)>,
    context: usize,
    is_begun: bool,
    is_in_context: bool,
    xml: Vec<u8>,
}

fn tags(name: &str, attributes: &[(&str, &str)], line_end: &str) -> Tags {
    let mut start = format!("<{name}").into_bytes();
    for (name, value) in attributes {
        push_attribute(name.as_bytes(), legalized(value.as_bytes()).as_bytes(), &mut start);
    }
    start.extend_from_slice(format!(">{line_end}").as_bytes());
    Tags { start, end: format!("</{name}>\n").into_bytes() }
}

/// Appends text to `xml`, which moves on to `output` if it grows large.
fn push_text(text: &[u8], xml: &mut Vec<u8>, output: &mut Output) -> Result<()> {
    check_text(text)?;
    for piece in text.chunks(LARGE) {
        escape_checked(piece, Position::Text, xml);
        if xml.len() >= LARGE {
            output.write(&std::mem::take(xml))?;
        }
    }
    Ok(())
}

/// All inputs have the name of the paper's default context.
fn path_of(context: &Context) -> &str {
    context.path.as_deref().unwrap_or("/*")
}

fn cell(text: Option<&[u8]>, column_type: Type) -> Cell<'_> {
    match text {
        None => Cell::Missing,
        // JSON has no such number.
        Some(text) if column_type.is_string() || text.ends_with(b"Infinity") => Cell::Text(text),
        Some(text) => Cell::Number(text),
    }
}

fn typed_columns(names: &[String], options: &Options) -> Vec<Column> {
    let mut types = vec![Type::Text; usize::from(options.contexts.len() > 1)];
    for context in &options.contexts {
        types.extend(context.keys.iter().map(Key::column_type));
        types.extend(context.aggregates.iter().map(|aggregate| aggregate.result_type().stored()));
    }
    names
        .iter()
        .zip(types)
        .map(|(name, column_type)| Column { name: name.clone(), is_array: false, column_type })
        .collect()
}

impl<'a, 'o> Results<'a, 'o> {
    pub(super) fn new(options: &'a Options, output: &'a mut Output<'o>, settings: &'a Settings) -> Result<Self> {
        let name =
            |tag: &'a Option<String>, default| tag_name(tag.as_deref().filter(|_| options.format.is_none()), default);
        let mut shapes = Vec::new();
        let mut columns = Vec::new();
        if options.contexts.len() > 1 {
            columns.push("context".to_owned());
        }
        for context in &options.contexts {
            let first_column = columns.len();
            let mut aggregates = Vec::new();
            let mut add_column = |name: String| {
                let repeats = (2..).map(|number| format!("{name}#{number}"));
                columns.extend([name.clone()].into_iter().chain(repeats).find(|name| !columns.contains(name)));
            };
            for key in &context.keys {
                add_column(key.column_name().into());
            }
            for aggregate in &context.aggregates {
                add_column(aggregate.column_name());
                aggregates.push(tags(
                    name(&aggregate.tag, "agg")?,
                    &[("type", &aggregate.name), ("path", &aggregate.path)],
                    "",
                ));
            }
            let group_tag = context.keys.iter().map(|key| &key.tag).rfind(|tag| tag.is_some()).unwrap_or(&None);
            let group = tags(name(group_tag, "group")?, &[], "\n");
            shapes.push(Shape {
                context: tags(name(&context.tag, "context")?, &[("path", path_of(context))], "\n"),
                group,
                aggregates,
                first_column,
            });
        }
        let typed = |format| ColumnarTable::flat(&typed_columns(&columns, options), b"", format, settings);
        let columnar = options.format.filter(|format| format.is_columnar()).map(typed).transpose()?;
        let columnar = columnar.map(|table| (table, Row::default()));
        let table = options
            .format
            .filter(|format| !format.is_columnar())
            .map(|format| Rows::with(format, options.delimiter, &columns, &|_| false, options.exact))
            .transpose()?
            .map(|rows| (rows, columns));
        let root = tags(name(&options.tag, "xagg")?, &[], "\n");
        Ok(Self {
            output,
            report: &settings.report,
            contexts: &options.contexts,
            shapes,
            root,
            table,
            columnar,
            context: 0,
            is_begun: false,
            is_in_context: false,
            xml: Vec::new(),
        })
    }

    /// Nothing is written before there is a result, so that a failed run leaves as little as it can.
    fn begin(&mut self) -> Result<()> {
        match &mut self.table {
            _ if self.columnar.is_some() => Ok(()),
            _ if std::mem::replace(&mut self.is_begun, true) => Ok(()),
            Some((rows, columns)) => rows.header(columns, 0, self.output),
            None => self.output.write(&self.root.start),
        }
    }

    fn is_xml(&self) -> bool {
        self.table.is_none() && self.columnar.is_none()
    }

    pub(super) fn begin_context(&mut self, context: usize) {
        self.context = context;
    }

    fn open_context(&mut self) -> Result<()> {
        self.begin()?;
        if std::mem::replace(&mut self.is_in_context, true) || !self.is_xml() {
            return Ok(());
        }
        self.output.write(&self.shapes[self.context].context.start)
    }

    /// `group` has a zero after each key.
    pub(super) fn row(&mut self, group: &[u8], values: &mut dyn Iterator<Item = Option<Vec<u8>>>) -> Result<()> {
        self.open_context()?;
        let context = &self.contexts[self.context];
        let shape = &self.shapes[self.context];
        let parts = group.split(|&byte| byte == 0).chain(std::iter::repeat(&[][..]));
        let keys = context.keys.iter().zip(parts).map(|(key, part)| group_key::text(key.order, part));
        if let Some((table, row)) = &mut self.columnar {
            row.clear();
            if shape.first_column > 0 {
                row.push(0, path_of(context).as_bytes());
            }
            let values: Vec<_> = values.collect();
            for (aggregate, value) in context.aggregates.iter().zip(&values) {
                aggregate.check_fits_double(value.as_deref().unwrap_or_default())?;
            }
            let cells = keys.map(|key| key.map(Vec::from)).chain(values);
            for (column, cell) in (shape.first_column..).zip(cells) {
                if let Some(cell) = &cell {
                    row.push(column, cell);
                }
            }
            return table.write_row(&row.bytes, &row.entries, self.output);
        }
        if let Some((rows, columns)) = &mut self.table {
            for column in 0..shape.first_column {
                rows.cell(if column == 0 { Cell::Text(path_of(context).as_bytes()) } else { Cell::Missing });
            }
            for (key, text) in context.keys.iter().zip(keys) {
                rows.cell(cell(text.as_deref(), key.column_type()));
            }
            for (aggregate, value) in context.aggregates.iter().zip(values) {
                rows.cell(cell(value.as_deref(), aggregate.result_type()));
            }
            for _ in shape.first_column + context.keys.len() + context.aggregates.len()..columns.len() {
                rows.cell(Cell::Missing);
            }
            return rows.end_row(self.output);
        }
        self.xml.clear();
        self.xml.extend_from_slice(if context.keys.is_empty() { b"" } else { &shape.group.start });
        for key in keys {
            self.xml.extend_from_slice(b"<key>");
            push_text(&key.unwrap_or_default(), &mut self.xml, self.output)?;
            self.xml.extend_from_slice(b"</key>\n");
        }
        for (Tags { start, end }, value) in shape.aggregates.iter().zip(values) {
            self.xml.extend_from_slice(start);
            push_text(&value.unwrap_or_default(), &mut self.xml, self.output)?;
            self.xml.extend_from_slice(end);
        }
        self.output.write_all(&[&self.xml, if context.keys.is_empty() { b"" } else { &shape.group.end }])
    }

    pub(super) fn end_context(&mut self) -> Result<()> {
        self.open_context()?;
        self.is_in_context = false;
        if !self.is_xml() { Ok(()) } else { self.output.write(&self.shapes[self.context].context.end) }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.output.flush()
    }

    pub(super) fn finish(&mut self, result: Result<()>) -> Result<()> {
        if result.as_ref().is_err_and(|error| error.place().is_some()) && self.is_xml() {
            // An open root makes the next stage fail too.
            _ = self.begin();
        }
        result?;
        self.begin()?;
        if let Some((table, _)) = self.columnar.take() {
            return table.finish(self.output, self.report);
        }
        match &self.table {
            Some((rows, _)) => rows.warn(self.report),
            None => self.output.write(&self.root.end)?,
        }
        Ok(())
    }
}
