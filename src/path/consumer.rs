//! The public face of the engine: the paper's variable events and its sax flag.

use super::engine::Engine;
use super::query::{Query, Variable};
use super::receiver::{Node, Reads, Receiver, Site};
use crate::base::error::Result;
use crate::io::Input;
use crate::sax::{Event, Settings};

/// Follows a [`Query`] through a stream.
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

impl Receiver for Adapter<'_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        self.forwarding += usize::from(self.forwards[variable.index()]);
        self.consumer.start_variable(variable, node)
    }

    fn leave(&mut self, variable: Variable, _: &Site) -> Result<()> {
        self.forwarding -= usize::from(self.forwards[variable.index()]);
        self.consumer.end_variable(variable)
    }

    fn reads(&self) -> Reads {
        Reads::EVENTS.when(self.forwarding > 0)
    }

    fn event(&mut self, event: &Event, _: &Site) -> Result<()> {
        if self.forwarding > 0 { self.consumer.event(event) } else { Ok(()) }
    }
}

impl Query {
    /// Reads `inputs` as one stream, and tells `consumer` what matches.
    pub fn run(self, inputs: Vec<Input>, settings: &Settings, consumer: &mut dyn Consumer) -> Result<()> {
        let forwards: Vec<_> = self.variables.iter().map(|declared| declared.reads == Reads::EVENTS).collect();
        let adapter = Adapter { consumer, forwarding: usize::from(forwards[0]), forwards };
        Engine::new(self, settings, adapter).run(inputs)
    }
}
