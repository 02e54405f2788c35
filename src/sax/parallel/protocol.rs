//! What a tool says in order to run on every core. Threads, shares, their order and their output are not its concern.

use crate::base::error::{Error, Result};
use crate::io::{Output, Spooled};
use crate::sax::events::handler::Handler;
use crate::sax::settings::Settings;
use std::any::Any;

/// A handler or a visitor whose work on later records other threads can do.
///
/// The contract: wherever `is_between` holds under one open element, reading some records must equal joining the part
/// that a helper, from a seed of any such place, has made of them.
pub(crate) trait Parallel {
    type Seed: Seed;

    /// Whether nothing is under way that the next record could depend on.
    fn is_between(&self) -> bool;

    /// Asked only between records. `None` keeps the records on the ordering thread for a while.
    fn seed(&self, at: Fork) -> Option<Self::Seed>;

    /// Asked only between records. If it refuses, it must have changed nothing.
    fn join(&mut self, part: PartOf<Self>, share: &Joined) -> Result<bool>;
}

/// What a helper must know of the ordering thread's state.
///
/// The contract: for each share the driver calls `begin`, has the helper read the records, and calls `end` if that
/// stands between records again. Any error or warning declines the share, which the ordering thread then reads itself.
pub(crate) trait Seed: Send + Sync + 'static {
    type Helper<'a>: Parallel<Seed = Self> + 'a;
    type Part: Send + 'static;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Self::Helper<'a>>;
    fn end(&self, helper: Self::Helper<'_>) -> Result<Self::Part>;
}

pub(crate) type PartOf<P> = <<P as Parallel>::Seed as Seed>::Part;

/// A handler whose helpers are handlers too, so that the reader can drive them.
pub(crate) trait Forking: Handler + Parallel<Seed: for<'a> Seed<Helper<'a>: Handler>> {}

impl<H: Handler + Parallel<Seed: for<'a> Seed<Helper<'a>: Handler>>> Forking for H {}

/// Where a seed is asked for.
#[derive(Clone, Copy)]
pub(crate) struct Fork {
    /// How many elements are open.
    pub(crate) depth: usize,
    /// The helpers will get whole inputs, and not the records of a chunk.
    pub(crate) for_files: bool,
}

/// What a helper is lent for one share.
pub(crate) struct HelperResources<'a> {
    /// With its share of the memory.
    pub(crate) settings: &'a Settings,
    /// It is empty. What goes there comes to `join` as `Joined::written`.
    pub(crate) output: &'a mut Output<'static>,
    pub(crate) scratch: &'a mut Scratch,
}

/// What the driver knows of a share whose part is being joined.
pub(crate) struct Joined {
    pub(crate) written: Spooled,
    /// What to add, modulo 2^64, to the offsets that the helper saw in a chunk to get those in the text.
    pub(crate) shift: u64,
}

/// What a helper keeps on its thread from one share to the next. It is dropped when a share is declined.
#[derive(Default)]
pub(crate) struct Scratch(Option<Box<dyn Any>>);

impl Scratch {
    /// One seed must always ask for the same type.
    pub(crate) fn get_or_make<T: 'static>(&mut self, make: impl FnOnce() -> Result<T>) -> Result<&mut T> {
        if self.0.is_none() {
            self.0 = Some(Box::new(make()?));
        }
        self.0.as_mut().and_then(|kept| kept.downcast_mut()).ok_or_else(Error::declined)
    }
}
