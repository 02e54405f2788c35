//! Rows whose columns the user named.

use super::{Counts, Options, Values};
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::path::{Ancestry, Capture, Interest, Node, Query, Variable, Visitor};
use crate::sax::{Event, Settings};
use crate::tools::Format;
use crate::tools::common::rows::Rows;

pub(super) fn run(
    options: &Options,
    mut query: Query,
    item: Variable,
    any_item: Option<Variable>,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<Counts> {
    options.fields.iter().try_for_each(|field| query.value(item, &field.path).map(drop))?;
    let names: Vec<_> = options.fields.iter().map(|field| field.name.clone()).collect();
    let (rows, cells, header) =
        (options.rows(&names)?, vec![Values::default(); names.len()], (!options.no_header).then_some(names));
    let (capture, limit, first_field) =
        (Capture::new(settings), settings.value_limit(), any_item.unwrap_or(item).index() + 1);
    let mut tabulator = Tabulator {
        options,
        output,
        rows,
        header,
        item,
        first_field,
        cells,
        capture,
        limit,
        counts: Counts::default(),
    };
    query.compile(settings)?.run(inputs, &mut tabulator)?;
    tabulator.write_header()?;
    tabulator.rows.warn(&settings.report);
    Ok(tabulator.counts)
}

struct Tabulator<'a, 'o> {
    options: &'a Options,
    output: &'a mut Output<'o>,
    rows: Rows,
    header: Option<Vec<String>>,
    item: Variable,
    /// The index of the first field's variable. The one before it may be for items inside items.
    first_field: usize,
    cells: Vec<Values>,
    capture: Capture,
    limit: usize,
    counts: Counts,
}

impl Tabulator<'_, '_> {
    #[inline]
    fn write_header(&mut self) -> Result<()> {
        self.header.take().map_or(Ok(()), |names| self.rows.header(&names, self.output))
    }

    fn write_row(&mut self) -> Result<()> {
        self.write_header()?;
        for (values, field) in self.cells.iter_mut().zip(&self.options.fields) {
            if field.is_array && self.rows.format == Format::JsonLines {
                self.rows.array(values.each(self.options.separator()));
            } else {
                self.rows.cell(values.cell());
            }
            values.clear();
        }
        self.counts.rows += 1;
        self.rows.end_row(self.output)
    }
}

impl Visitor for Tabulator<'_, '_> {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        match variable.index().checked_sub(self.first_field) {
            Some(column) => self.capture.begin(node, column),
            None => Ok(self.counts.matches += u64::from(variable != self.item)),
        }
    }

    #[inline]
    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        if variable.index() < self.first_field {
            return if variable == self.item { self.write_row() } else { Ok(()) };
        }
        self.capture.end(|column, value| {
            self.cells[column].push(value, self.options.separator());
            if self.cells[column].bytes() > self.limit { Err(Error::over_budget("a cell")) } else { Ok(()) }
        })
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        self.capture.interest()
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        self.capture.event(event)
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }
}
