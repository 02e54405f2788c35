//! Rows whose columns are found in the input. They are spooled until the last column is known.
//!
//! A column is an attribute, an element without child elements, or one with text of its own.

use super::{Counts, Options, Values};
use crate::base::error::{Error, Result};
use crate::base::lexical::is_blank;
use crate::base::path_tree::PathTree;
use crate::io::{Input, Output, SpillBuffer, varint};
use crate::path::{Ancestry, Interest, Node, Query, Variable, Visitor};
use crate::sax::{Event, Kind, Settings};

pub(super) fn run(
    options: &Options,
    query: Query,
    any_item: Option<Variable>,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<Counts> {
    let (open, text, scratch, counts) = Default::default();
    let (tree, spool, limit) =
        (PathTree::new(), SpillBuffer::new(settings.budget().sequential()), settings.value_limit());
    let mut explorer =
        Explorer { any_item, tree, spool, open, text, scratch, item_depth: 0, row_start: 0, limit, counts };
    query.compile(settings)?.run(inputs, &mut explorer)?;
    let Explorer { tree, spool, counts, .. } = &explorer;
    let columns: Vec<_> = (0..tree.nodes.len()).filter(|&node| tree.nodes[node].data).collect();
    let name = |&node: &usize| {
        if node == 0 { ".".into() } else { String::from_utf8_lossy(&tree.steps(node).join(&b'/')).into_owned() }
    };
    let names: Vec<_> = columns.iter().map(name).collect();
    let (mut rows, mut cells) = (options.rows(&names)?, vec![Values::default(); tree.nodes.len()]);
    if !options.no_header {
        rows.header(&names, output)?;
    }
    let mut spooled = spool.reader(0..spool.len());
    while !spooled.is_empty() {
        if let Some(node) = spooled.number()?.checked_sub(1) {
            cells[node as usize].push(spooled.bytes()?, options.separator());
            continue;
        }
        for &node in &columns {
            rows.cell(cells[node].cell());
            cells[node].clear();
        }
        rows.end_row(output)?;
    }
    rows.warn(&settings.report);
    Ok(*counts)
}

struct Open {
    node: usize,
    text_start: usize,
    has_children: bool,
    has_text: bool,
}

struct Explorer {
    any_item: Option<Variable>,
    /// Whether each path is a column.
    tree: PathTree<bool>,
    /// For each value its node plus 1, and its bytes; 0 ends a row.
    spool: SpillBuffer,
    open: Vec<Open>,
    text: Vec<u8>,
    scratch: Vec<u8>,
    item_depth: usize,
    row_start: u64,
    limit: usize,
    counts: Counts,
}

fn spool_value(tree: &mut PathTree<bool>, spool: &mut SpillBuffer, node: usize, value: &[u8]) -> Result<()> {
    if !std::mem::replace(&mut tree.nodes[node].data, true) {
        // Its name will be in memory as a column's, and again in the header.
        tree.bytes += 2 * tree.nodes[node].length;
    }
    spool.append_with(|bytes| {
        varint::push(node as u64 + 1, bytes);
        varint::push_bytes(value, bytes);
    })
}

impl Explorer {
    fn start(&mut self, tag: &Event, is_item: bool) -> Result<()> {
        let Some(parent) = self.open.last_mut() else { return Ok(()) };
        let mut node = parent.node;
        if !is_item {
            parent.has_children = true;
            node = self.tree.child(node, false, tag.key());
            self.open.push(Open { node, text_start: self.text.len(), has_children: false, has_text: false });
        }
        for attribute in tag.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
            let column = self.tree.child(node, true, attribute.name);
            spool_value(&mut self.tree, &mut self.spool, column, attribute.value(&mut self.scratch)?)?;
            self.check_columns()?;
        }
        self.check_columns()
    }

    fn check_columns(&self) -> Result<()> {
        self.tree.check_lengths().map_err(|error| error.with_remedy("name the columns with -f"))?;
        if self.tree.bytes > self.limit {
            return Err(Error::over_budget("the set of columns").with_remedy("or name the columns with -f"));
        }
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        match self.open.pop() {
            Some(open) if open.has_text || (!open.has_children && open.node != 0) => {
                spool_value(&mut self.tree, &mut self.spool, open.node, &self.text[open.text_start..])
            }
            _ => Ok(()),
        }
    }
}

impl Visitor for Explorer {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if Some(variable) == self.any_item {
            self.counts.matches += 1;
            return Ok(());
        }
        self.text.clear();
        self.text.extend_from_slice(node.own_value(&mut self.scratch)?.unwrap_or_default());
        self.open.push(Open { node: 0, text_start: 0, has_children: false, has_text: node.has_own_value() });
        self.item_depth = node.depth();
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        if Some(variable) == self.any_item {
            return Ok(());
        }
        self.end()?;
        self.counts.rows += 1;
        self.row_start = self.spool.len();
        self.spool.append(&[0])
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::EVENTS.when(!self.open.is_empty())
    }

    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        match (event.kind(), self.open.last_mut()) {
            (Kind::Start, _) => self.start(event, ancestry.depth == self.item_depth)?,
            (Kind::End, _) if ancestry.depth > self.item_depth => self.end()?,
            (Kind::Text | Kind::CData, Some(open)) => {
                let before = self.text.len();
                event.append_value(&mut self.text)?;
                open.has_text = open.has_text || !is_blank(&self.text[before..]);
            }
            _ => {}
        }
        let row = self.text.len().max((self.spool.len() - self.row_start) as usize);
        if row > self.limit { Err(Error::over_budget("a row")) } else { Ok(()) }
    }
}
