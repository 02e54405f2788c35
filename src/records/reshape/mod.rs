//! The frame of xsort, xhead and xtail: copies what lies outside contexts, and hands the items of
//! each context, with the white space before them, to an `Arranger`.

mod comments;
mod reshaper;

use super::contexts::{Items, add_context, add_item};
use super::merge::Host;
use crate::base::error::{Error, Result};
use crate::path::{Interest, Node, Purpose, Query, Record, Variable};
use crate::sax::{Event, Prologs, Settings, Writer};
use std::sync::Arc;

/// Makes an arranger on a helper's thread.
pub(crate) type Maker<A> = Arc<dyn Fn(&Settings) -> A + Send + Sync>;

/// Decides what becomes of the items of one context at a time.
pub(crate) trait Arranger: Send + Sized + 'static {
    /// Whether items leave their places, even when the rest is kept.
    const MOVES_ITEMS: bool;

    fn begin_context(&mut self, context: usize, is_stream: bool);

    /// Comes once before the first item, if the context spans all inputs.
    fn begin_merge(&mut self, _: &Host) -> Result<()> {
        Ok(())
    }

    /// `item` counts the `-e` flags of all contexts. Returns whether its bytes are wanted.
    fn begin_item(&mut self, item: usize) -> Result<bool>;
    fn item_bytes(&mut self, bytes: &[u8], writer: &mut Writer) -> Result<()>;
    fn end_item(&mut self, writer: &mut Writer) -> Result<()>;

    /// Under `--keep`: bytes in the context but in no item.
    fn kept_bytes(&mut self, bytes: &[u8], writer: &mut Writer) -> Result<()>;
    fn end_context(&mut self, writer: &mut Writer) -> Result<()>;

    /// How to make an arranger for a helper, if items can be arranged on other threads.
    /// `is_open` says that the helper's items belong to the current context.
    fn fork(&self, _is_open: bool) -> Option<Maker<Self>> {
        None
    }

    /// Whether what such an arranger has decided holds here too.
    fn accepts(&self, _: &Self) -> bool {
        true
    }

    /// Adds what such an arranger has taken since.
    fn join(&mut self, _: Self) -> Result<()> {
        Ok(())
    }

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

    /// In place of those, for an item that comes in a batch.
    fn fields(&mut self, _: &Record) -> Result<()> {
        Ok(())
    }

    fn interest(&self) -> Interest {
        Interest::NOTHING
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
pub(crate) struct Layout {
    pub(crate) query: Query,
    roles: Vec<Role>,
    contexts: usize,
    items: usize,
    /// The default context with its items, if there is one.
    default_context: Option<(Variable, Items)>,
    keep: bool,
    /// What is in no item is meant to go, and so is not counted.
    drop: bool,
    pub(crate) can_merge: bool,
    /// Comments go with the items that they stand by.
    pub(crate) with_comments: bool,
    /// The tool keeps this many of the default items, and is to say so if the records lie deeper.
    quota: Option<u64>,
    /// All contexts count as the first one, whose surroundings alone are copied.
    merge: bool,
    /// That first context is read elsewhere.
    host: Option<Host>,
}

impl Layout {
    pub(crate) fn new(settings: &Settings, keep: bool, drop: bool) -> Self {
        let mut query = Query::new(settings);
        query.copies_input = true;
        Self {
            query,
            roles: Vec::new(),
            contexts: 0,
            items: 0,
            default_context: None,
            keep,
            drop,
            can_merge: false,
            with_comments: false,
            quota: None,
            merge: false,
            host: None,
        }
    }

    pub(crate) fn hint_at_deeper_records(&mut self, quota: u64) {
        self.quota = Some(quota);
        self.query.wants_sample = true;
    }

    pub(crate) fn merge_inputs(&mut self) {
        (self.merge, self.query.prologs) = (true, Prologs::FirstOnly);
    }

    /// Makes the inputs continue `host`. Hints are left to whoever reads that.
    pub(crate) fn follow(&mut self, host: Host) {
        self.query.forget_warnings();
        self.host = Some(host);
    }

    fn assign(&mut self, variable: Variable, role: Role) -> Variable {
        self.roles.resize(variable.index(), Role::Arranger);
        self.roles.push(role);
        variable
    }

    pub(crate) fn context(&mut self, path: Option<&str>) -> Result<Variable> {
        let variable = add_context(&mut self.query, path)?;
        self.contexts += 1;
        match path {
            None => self.default_context = Some((variable, Items::Children)),
            Some(path) if self.query.parse(Variable::ROOT, path)?.selects().its_start => {
                self.query.prologs = Prologs::FirstOnly
            }
            Some(_) => {}
        }
        Ok(self.assign(variable, Role::Context(self.contexts - 1)))
    }

    pub(crate) fn item(&mut self, context: Variable, text: Option<&str>) -> Result<Variable> {
        let selects = self.query.parse(context, text.unwrap_or("*"))?.selects();
        if selects.attributes || selects.its_start {
            return Err(Error::usage(format!(
                "-e {}: an item must lie inside its context, and be no attribute",
                text.unwrap_or_default()
            )));
        }
        let variable = add_item(&mut self.query, context, text, Purpose::Item { can_keep: !self.drop })?;
        self.items += 1;
        match (self.default_context.as_mut().filter(|(default, _)| *default == context), text) {
            (Some((_, Items::Paths(paths))), Some(text)) => paths.push(text.into()),
            (Some((_, items)), Some(text)) => *items = Items::Paths(vec![text.into()]),
            _ => {}
        }
        Ok(self.assign(variable, Role::Item(self.items - 1)))
    }
}
