//! The paper's own interface, on top of a visitor: variable events, and a sax flag for each variable.

use super::query::Query;
use super::visitor::{Ancestry, Interest, Node, Variable, Visitor};
use crate::base::error::Result;
use crate::io::Input;
use crate::sax::{Event, Settings};

/// A [`Visitor`] in short, for [`Query::run`]. It cannot skip or stop, and the query says which events it gets.
pub trait Consumer {
    /// A match starts. A node that binds several variables starts them in the order they were added.
    fn start_variable(&mut self, variable: Variable, node: &Node) -> Result<()>;

    /// The match that started last of those still open ends.
    fn end_variable(&mut self, _variable: Variable) -> Result<()> {
        Ok(())
    }

    /// An event inside a match of a variable given to [`Query::forward_events`].
    fn event(&mut self, _event: &Event) -> Result<()> {
        Ok(())
    }
}

struct Adapter<'a> {
    consumer: &'a mut dyn Consumer,
    forwards: Vec<bool>,
    /// How many open matches have the sax flag.
    forwarding: usize,
}

impl Visitor for Adapter<'_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        self.forwarding += usize::from(self.forwards[variable.index()]);
        self.consumer.start_variable(variable, node)
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        self.forwarding -= usize::from(self.forwards[variable.index()]);
        self.consumer.end_variable(variable)
    }

    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.forwarding > 0)
    }

    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        if self.forwarding > 0 { self.consumer.event(event) } else { Ok(()) }
    }
}

impl Query {
    /// Reads `inputs` as one stream, and tells `consumer` what matches.
    pub fn run(self, inputs: Vec<Input>, settings: &Settings, consumer: &mut dyn Consumer) -> Result<()> {
        let forwards: Vec<_> = (0..self.plan.bindings.len())
            .map(|index| self.forwarded.iter().any(|known| known.index() == index))
            .collect();
        self.compile(settings)?.run(inputs, &mut Adapter { consumer, forwarding: usize::from(forwards[0]), forwards })
    }
}
