//! Rows whose columns the user named.

use super::{ANY_ITEM, Counts, Field, ITEM, Options, Values};
use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::{Input, Output};
use crate::path::{Capture, Engine, Node, Path, Query, Reads, Receiver, Site, Variable};
use crate::sax::{Event, Settings};
use crate::tools::Format;
use crate::tools::common::add_labelled;
use crate::tools::common::rows::Rows;

#[derive(Clone, Copy)]
enum Role {
    Item,
    AnyItem,
    Own(usize),
    /// An element that may be the ancestor which a `../` field starts from.
    Ancestor(usize),
    Inherited(usize),
}

/// A field that starts with `../`.
struct Inheritance {
    column: usize,
    levels_up: usize,
    levels_down: usize,
    ancestors: Vec<Ancestor>,
    capture: Capture,
    /// Matches that came after a row that they would have belonged to.
    late: u64,
}

#[derive(Default)]
struct Ancestor {
    depth: usize,
    values: Values,
    has_given: bool,
}

impl Inheritance {
    fn ancestor(ancestors: &mut [Ancestor], depth: Option<usize>) -> Option<&mut Ancestor> {
        let index = ancestors.binary_search_by_key(&depth?, |ancestor| ancestor.depth).ok()?;
        Some(&mut ancestors[index])
    }
}

/// How many `../` a path starts with, and the rest of it.
fn split_parents(text: &str) -> Result<(usize, Path)> {
    let (mut rest, mut levels) = (text.trim_start(), 0);
    while let Some(after) = rest.strip_prefix("../") {
        (rest, levels) = (after, levels + 1);
    }
    Ok((levels, Path::parse_from(text, text.len() - rest.len())?))
}

pub(super) fn run(
    options: &Options,
    mut query: Query,
    item: Variable,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<Counts> {
    let (mut roles, mut inherited) = (vec![Role::Item; ANY_ITEM + 1], Vec::new());
    (roles[ITEM], roles[ANY_ITEM]) = (Role::Item, Role::AnyItem);
    for (column, Field { path: text, .. }) in options.fields.iter().enumerate() {
        let (levels_up, path) = split_parents(text)?;
        if levels_up == 0 {
            add_labelled(&mut query, item, text, Reads::VALUES)?;
            roles.push(Role::Own(column));
            continue;
        }
        let refusal =
            || Error::usage(format!("-f {text}: after ../ a field takes a path to attributes or children, without //"));
        let levels_down = path.fixed_depth().filter(|&levels| levels > 0).ok_or_else(refusal)?;
        let ancestor = query.add(Variable::ROOT, &Path::parse(&options.item)?.ancestors(levels_up), Reads::NOTHING);
        let variable = query.add(ancestor, &path, Reads::VALUES);
        query.label(variable, text);
        roles.extend([Role::Ancestor(inherited.len()), Role::Inherited(inherited.len())]);
        inherited.push(Inheritance {
            column,
            levels_up,
            levels_down,
            ancestors: Vec::new(),
            capture: Capture::new(settings),
            late: 0,
        });
    }
    let names: Vec<_> = options.fields.iter().map(|field| field.name.clone()).collect();
    let (rows, cells, header) =
        (options.rows(&names)?, vec![Values::default(); names.len()], (!options.no_header).then_some(names));
    let (capture, limit) = (Capture::new(settings), settings.value_limit());
    let tabulator =
        Tabulator { options, output, rows, header, roles, cells, capture, inherited, limit, counts: Counts::default() };
    let mut engine = Engine::new(query, settings, tabulator);
    engine.run(inputs)?;
    let tabulator = engine.receiver();
    tabulator.write_header()?;
    tabulator.rows.warn(&settings.report);
    for Inheritance { column, late, .. } in tabulator.inherited.iter().filter(|field| field.late > 0) {
        let (path, values) = (&options.fields[*column].path, counted(*late, "value"));
        settings.report.warn(format!(
            "-f {path}: {values} came after rows of the same ancestor; ../ sees only what comes before an item"
        ));
    }
    Ok(tabulator.counts)
}

struct Tabulator<'a, 'o> {
    options: &'a Options,
    output: &'a mut Output<'o>,
    rows: Rows,
    header: Option<Vec<String>>,
    roles: Vec<Role>,
    cells: Vec<Values>,
    capture: Capture,
    inherited: Vec<Inheritance>,
    limit: usize,
    counts: Counts,
}

#[inline]
fn add(values: &mut Values, value: &[u8], options: &Options, limit: usize) -> Result<()> {
    values.push(value, options.separator());
    if values.bytes() > limit { Err(Error::over_budget("a cell")) } else { Ok(()) }
}

impl Tabulator<'_, '_> {
    #[inline]
    fn write_header(&mut self) -> Result<()> {
        self.header.take().map_or(Ok(()), |names| self.rows.header(&names, self.output))
    }

    fn inherit(&mut self, item_depth: usize) {
        for field in &mut self.inherited {
            if let Some(ancestor) = Inheritance::ancestor(&mut field.ancestors, item_depth.checked_sub(field.levels_up))
            {
                ancestor.has_given = true;
                self.cells[field.column].joined.clone_from(&ancestor.values.joined);
                self.cells[field.column].ends.clone_from(&ancestor.values.ends);
            }
        }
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

impl Receiver for Tabulator<'_, '_> {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        match self.roles[variable.index()] {
            Role::Own(column) => self.capture.begin(node, column)?,
            Role::Item => self.inherit(node.depth()),
            Role::AnyItem => self.counts.matches += 1,
            Role::Ancestor(field) => {
                self.inherited[field].ancestors.push(Ancestor { depth: node.depth(), ..Ancestor::default() })
            }
            Role::Inherited(field) => {
                let field = &mut self.inherited[field];
                field.capture.begin(node, node.depth() - field.levels_down)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, variable: Variable, _: &Site) -> Result<()> {
        match self.roles[variable.index()] {
            Role::Own(_) => {
                self.capture.end(|column, value| add(&mut self.cells[column], value, self.options, self.limit))?
            }
            Role::Item => self.write_row()?,
            Role::AnyItem => {}
            Role::Ancestor(field) => _ = self.inherited[field].ancestors.pop(),
            Role::Inherited(field) => {
                let Inheritance { ancestors, capture, late, .. } = &mut self.inherited[field];
                capture.end(|depth, value| {
                    Inheritance::ancestor(ancestors, Some(depth)).map_or(Ok(()), |ancestor| {
                        *late += u64::from(ancestor.has_given);
                        add(&mut ancestor.values, value, self.options, self.limit)
                    })
                })?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn reads(&self) -> Reads {
        self.inherited.iter().fold(self.capture.reads(), |reads, field| reads.and(field.capture.reads()))
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, _: &Site) -> Result<()> {
        self.inherited.iter_mut().try_for_each(|field| field.capture.event(event))?;
        self.capture.event(event)
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }
}
