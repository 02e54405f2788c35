//! What passes from one stage to the next: the pieces of one document, or of one log.

use super::arranger::Destination;
use crate::base::error::Result;
use crate::records::record::{KindId, Record};
use crate::sax::{Event, Flow};

/// Depths are those of the output, and count the element of a tag too. Of an event, only its kind and its bytes count.
pub(crate) trait Stage {
    /// Comes just before the first element. With `is_elsewhere`, the root's own tags will not come.
    fn begin(&mut self, destination: &Destination, is_elsewhere: bool) -> Result<()>;

    /// What follows is of a later input.
    fn next_input(&mut self) -> Result<()>;

    /// The white space that came last led up to an end tag, which is put off.
    fn forget_blank(&mut self);

    fn event(&mut self, event: &Event, depth: usize) -> Result<()>;
    fn record(&mut self, record: &Record, depth: usize, declarations: &[u8]) -> Result<()>;
    fn finish(&mut self) -> Result<()>;

    fn wants(&self, kind: KindId) -> bool;
    /// As `Sequence::takes_runs`.
    fn takes_runs(&self) -> bool;
    fn idle(&mut self) -> Result<()>;
    fn stop(&self) -> Option<Flow>;
}
