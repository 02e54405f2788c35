//! What a tool says to the frame: what it does with a record, and how parts combine.

use super::content::{Content, NoContent};
use super::record::{ContextId, FieldId, KindId, Record};
use crate::base::error::Result;
use crate::path::Node;
use crate::sax::{DocumentType, Event, Flow, Scope};

/// What lies outside records.
pub(crate) enum Between<'a> {
    /// The input of this name begins.
    Input(&'a str),
    /// A top-level element is about to start under these declarations. It may be left out before one that is neither
    /// the first nor the second of its input, if they are the same as before.
    Document(&'a DocumentType),
    /// Only if the selection asks for `Surroundings`. `depth` counts the open elements, with that of a tag itself.
    /// Content in which no record lies may come as raw events.
    Event { event: &'a Event<'a>, depth: usize },
    /// It comes before the start tag of the context. `depth` is 0 for `/`.
    ContextStart { context: ContextId, depth: usize },
    /// It comes after the end tag.
    ContextEnd,
}

/// A record whose content is about to be walked.
pub(crate) struct Start<'a> {
    pub(crate) kind: KindId,
    /// 1 for a top-level element, and 0 for a record that is no element.
    pub(crate) depth: usize,
    /// The namespace declarations in force in its start tag, its own among them.
    pub(crate) scope: &'a Scope,
}

/// Takes records in the order of their start tags, and what lies between them.
///
/// For each record the calls are `begin_walk` and those of `content`, if the selection walks, and then `record`.
pub(crate) trait Consumer {
    fn record(&mut self, record: &Record) -> Result<()>;

    fn between(&mut self, _piece: &Between) -> Result<()> {
        Ok(())
    }

    /// A value that is in no `Record`: one of a context's field, or one of a streamed field of the record that comes
    /// next, which has too many to hold.
    fn early_value(&mut self, _field: FieldId, _value: &[u8]) -> Result<()> {
        Ok(())
    }

    /// False if the markup of the next record of this kind will not be looked at, so that it need not be held.
    fn wants_markup(&self, _kind: KindId) -> bool {
        true
    }

    fn begin_walk(&mut self, _start: &Start) -> Result<()> {
        Ok(())
    }

    /// Who is told the content of each record, if the selection walks.
    fn content(&mut self) -> Option<&mut impl Content> {
        None::<&mut NoContent>
    }

    /// An event of a record, if the selection walks by events. The depth and the scope of a tag include its element.
    fn event(&mut self, _event: &Event, _depth: usize, _scope: &Scope) -> Result<()> {
        Ok(())
    }

    /// A node of `Selection::nodes` begins. An attribute comes before the event of its tag.
    fn enter_node(&mut self, _node: &Node) -> Result<()> {
        Ok(())
    }

    fn leave_node(&mut self) {}
}

/// A consumer that runs on any thread, and has no state but the part that it is making, and caches.
///
/// The contract: the parts of any runs of records, in order, must come to the same as one part of them all.
/// An error or a warning on another thread only makes the ordering thread read those records again.
pub(crate) trait Job: Consumer + 'static {
    type Part: Send + 'static;

    /// How many bytes are ready to be taken. The part is taken when that is some 128 KB, even in the middle of a walk.
    /// A job that says 0 keeps its part until another thread's comes, or the end.
    fn ready(&self) -> usize;

    /// What it has made since the last call. Asked between records, or when it is `ready`, or at last after an error.
    fn take(&mut self) -> Result<Self::Part>;

    /// False while a new job would treat the next records otherwise, for what has come between earlier ones.
    fn can_be_helped(&self) -> bool {
        true
    }
}

/// Takes the parts of a job on the ordering thread, in the order of the input.
pub(crate) trait Outlet<Part> {
    fn take(&mut self, part: Part) -> Result<()>;

    /// The input would block, and all parts that were ready have come.
    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// It has blocked for a second, and so is a live one. This comes again each second.
    fn stalled(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A consumer that runs on the ordering thread, and so may have any state. If it walks, it gets no helpers.
pub(crate) trait Sequence: Consumer {
    /// The input would block.
    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// It has blocked for a second, and so is a live one. This comes again each second.
    fn stalled(&mut self) -> Result<()> {
        Ok(())
    }

    /// Under `Surroundings::Events`: whether `Surroundings::Runs` will do, from here to the end of this input.
    fn takes_runs(&self) -> bool {
        false
    }

    /// `Flow::Stop` if it wants no more, or `Flow::NextInput` if nothing before the next `Between::Input`.
    #[inline]
    fn stop(&self) -> Option<Flow> {
        None
    }
}
