//! A handler together with its helpers, for the stages that stand between the reader and it.

use super::events::handler::Handler;
use super::input::window::Window;
use super::parse::general::General;
use crate::base::error::Result;

/// Called when the reader arrives at the records of a chunk. It may move the window past them.
pub(super) type AtRecords<'a, H> = &'a mut dyn FnMut(&mut Window, &mut General, &mut H) -> Result<()>;

/// The contract: a stage calls `at_records` only where it holds nothing back, and would pass on every event.
pub(super) trait Host {
    fn handler(&self) -> &dyn Handler;
    fn handler_mut(&mut self) -> &mut dyn Handler;
    fn at_records(&mut self, window: &mut Window, general: &mut General) -> Result<()>;
}

pub(super) struct Hosted<'a, H>(pub(super) &'a mut H, pub(super) AtRecords<'a, H>);

impl<H: Handler> Host for Hosted<'_, H> {
    fn handler(&self) -> &dyn Handler {
        self.0
    }

    fn handler_mut(&mut self) -> &mut dyn Handler {
        self.0
    }

    fn at_records(&mut self, window: &mut Window, general: &mut General) -> Result<()> {
        let Self(handler, at_records) = self;
        at_records(window, general, handler)
    }
}
