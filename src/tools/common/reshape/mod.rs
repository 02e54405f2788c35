//! The frame of xsort, xhead and xtail: copies what lies outside contexts, and hands the items of
//! each context, with the white space before them, to an `Arranger`.

mod reshaper;

use super::contexts::{add_context, add_item};
use crate::base::error::{Error, Result};
use crate::path::{Node, Path, Query, Reads, Variable};
use crate::sax::{Event, Settings, Writer};

/// Decides what becomes of the items of one context at a time.
pub(in crate::tools) trait Arranger {
    /// Whether items leave their places, even when the rest is kept.
    const MOVES_ITEMS: bool;

    fn begin_context(&mut self, context: usize, is_stream: bool);

    /// `item` counts the `-e` flags of all contexts. Returns whether its bytes are wanted.
    fn begin_item(&mut self, item: usize) -> Result<bool>;
    fn item_bytes(&mut self, bytes: &[u8], writer: &mut Writer) -> Result<()>;
    fn end_item(&mut self) -> Result<()>;

    /// Under `--keep`: bytes in the context but in no item.
    fn kept_bytes(&mut self, bytes: &[u8], writer: &mut Writer) -> Result<()>;
    fn end_context(&mut self, writer: &mut Writer) -> Result<()>;

    /// No further item of this context can be wanted.
    fn is_full(&self) -> bool {
        false
    }

    /// For the variables that the arranger added under items.
    fn enter(&mut self, _: Variable, _: &Node) -> Result<()> {
        Ok(())
    }

    fn leave(&mut self, _: Variable) -> Result<()> {
        Ok(())
    }

    fn reads(&self) -> Reads {
        Reads::NOTHING
    }

    fn event(&mut self, _: &Event) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Role {
    Context(usize),
    Item(usize),
    Arranger,
}

/// The query of contexts and items.
pub(in crate::tools) struct Layout {
    pub(in crate::tools) query: Query,
    roles: Vec<Role>,
    contexts: usize,
    items: usize,
    has_default_context: bool,
    pub(in crate::tools) keep: bool,
    /// All contexts count as the first one, whose surroundings alone are copied.
    pub(in crate::tools) merge: bool,
}

impl Layout {
    pub(in crate::tools) fn new(settings: &Settings, keep: bool) -> Self {
        let mut query = Query::new(settings);
        query.set_reads(Variable::ROOT, Reads::MARKUP);
        Self { query, roles: Vec::new(), contexts: 0, items: 0, has_default_context: false, keep, merge: false }
    }

    fn assign(&mut self, variable: Variable, role: Role) -> Variable {
        self.roles.resize(variable.index(), Role::Arranger);
        self.roles.push(role);
        variable
    }

    pub(in crate::tools) fn context(&mut self, path: Option<&str>) -> Result<Variable> {
        let variable = add_context(&mut self.query, path, Reads::MARKUP)?;
        (self.contexts, self.has_default_context) = (self.contexts + 1, self.has_default_context || path.is_none());
        Ok(self.assign(variable, Role::Context(self.contexts - 1)))
    }

    pub(in crate::tools) fn item(&mut self, context: Variable, text: Option<&str>) -> Result<Variable> {
        let path = Path::parse(text.unwrap_or("*"))?;
        if path.may_select_attributes() || path.may_select_its_start() {
            return Err(Error::usage(format!(
                "-e {}: an item must lie inside its context, and be no attribute",
                text.unwrap_or_default()
            )));
        }
        let variable = add_item(&mut self.query, context, text, Reads::MARKUP)?;
        self.items += 1;
        Ok(self.assign(variable, Role::Item(self.items - 1)))
    }
}
