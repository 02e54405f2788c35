//! What xsort, xhead and xtail share: they copy their input, and an `Arranger` decides what becomes of its records.
//!
//! Without `-c`, the pieces of the input pass through three stages. `roots` makes one document of all inputs,
//! `wrappers` does the same for a parent that each of them has once, and `parents` keeps each record under its own
//! ancestors. With `-c`, the paper's form, `contexts` takes the items out of whatever wraps them, and `merge` joins
//! the inputs if that is asked for. Both ways end in `body`, which calls the arranger.

// Each of these imports only from those before it.
mod placer;

mod arranger;

mod margin;

mod spread;

mod body;

mod stage;

mod parents;

mod carried;

mod wrappers;

mod roots;

mod merge;

mod contexts;

pub(crate) use arranger::{Arranger, Destination, Dressed, Grouping};
pub(crate) use body::Leftovers;
pub(crate) use placer::Placer;
pub(crate) use stage::Stage;

use super::contexts::Context;
use super::dropped::Dropped;
use super::frame::Frame;
use super::layout::{Host, Surroundings};
use super::record::{ContextId, KindId};
use super::selection::Selection;
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::path::Variable;
use crate::sax::Settings;
use body::Body;
use contexts::Contexts;
use parents::Parents;
use roots::Roots;
use wrappers::Wrappers;

/// Gives a stage all inputs as one document, under the first root. The selection must be as for [`Reshaping`].
pub(crate) fn run_as_one(
    mut selection: Selection,
    stage: impl Stage,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    selection.host = Some(Host::FirstDocument);
    let mut frame = Frame::new(selection, settings)?;
    frame.engine.tell_logs();
    let mut roots = Roots::new(stage, None, settings)?;
    frame.run_in_order(&mut roots, inputs)?;
    roots.finish(&settings.report)
}

/// A run of xsort, xhead or xtail, while it is being set up.
pub(crate) struct Reshaping {
    pub(crate) selection: Selection,
    pub(crate) leftovers: Leftovers,
    /// Under `-c`: all contexts count as the first one, whose surroundings alone are copied.
    pub(crate) merges: bool,
    /// The inputs continue one that is read elsewhere.
    pub(crate) destination: Option<Destination>,
    has_contexts: bool,
    /// Some context is `/`.
    spans_inputs: bool,
}

/// What is known of a run that has succeeded.
pub(crate) struct Reshaped {
    pub(crate) frame: Frame,
    pub(crate) has_stopped_early: bool,
}

impl Reshaping {
    pub(crate) fn new<T>(contexts: &[Context<T>], leftovers: Leftovers, settings: &Settings) -> Self {
        let mut selection = Selection::new(settings);
        selection.surroundings = Surroundings::Events;
        selection.copies_markup = true;
        let has_contexts = Context::are_given(contexts);
        Self { selection, leftovers, merges: false, destination: None, has_contexts, spans_inputs: false }
    }

    /// Adds a `-c`, unless the command has none at all. What comes before the first belongs to the root.
    pub(crate) fn context(&mut self, path: Option<&str>) -> Result<Option<ContextId>> {
        if !self.has_contexts {
            return Ok(None);
        }
        let path = path.unwrap_or("/*");
        self.spans_inputs |= self.selection.query.parse(Variable::ROOT, path)?.selects().its_start;
        self.selection.context(path).map(Some)
    }

    /// Adds an `-e`.
    pub(crate) fn kind(&mut self, context: Option<ContextId>, path: Option<&str>) -> Result<KindId> {
        let Some(context) = context else { return self.selection.elements(path) };
        let kind = self.selection.items(context, path)?;
        let selects = self.selection.selects(kind)?;
        if selects.attributes || selects.its_start {
            let path = path.unwrap_or_default();
            return Err(Error::usage(format!("-e {path}: an item must lie inside its context, and be no attribute")));
        }
        Ok(kind)
    }

    pub(crate) fn run<A: Arranger>(
        mut self,
        arranger: &mut A,
        inputs: Vec<Input>,
        output: &mut Output,
        settings: &Settings,
    ) -> Result<Reshaped> {
        if !self.has_contexts || self.merges || self.spans_inputs {
            let given = self.destination.as_ref().map(|destination| Host::Merged(destination.declared.clone()));
            self.selection.host = Some(given.unwrap_or(Host::FirstDocument));
        }
        let mut frame = Frame::new(self.selection, settings)?;
        // The paper's form drops comments like any other content, unless all is kept.
        let moves_comments = A::MOVES_RECORDS && (!self.has_contexts || self.leftovers == Leftovers::Kept);
        output.prune_prologs(&settings.budget())?;
        let mut body = Body::new(arranger, Placer::new(output), self.leftovers, moves_comments);
        body.is_followed = settings.is_followed;
        let result = if self.has_contexts {
            let mut contexts = Contexts::new(&mut body, self.merges, self.destination, settings);
            let mut result = frame.run_in_order(&mut contexts, inputs);
            if result.is_ok() {
                result = contexts.finish();
            }
            if result.is_ok() && self.leftovers != Leftovers::Dropped {
                let why = "outside the contexts of later inputs; --drop says that this is meant";
                contexts.unmerged.report(why, &settings.report);
            }
            result
        } else {
            frame.engine.tell_logs();
            let grouping = body.arranger.grouping();
            let wrappers = Wrappers::new(Parents::new(&mut body), grouping == Grouping::ByParent, settings);
            let mut roots = Roots::new(wrappers, self.destination, settings)?;
            roots.is_continued_elsewhere = grouping == Grouping::Topmost;
            match frame.run_in_order(&mut roots, inputs) {
                Ok(()) => roots.finish(&settings.report),
                failure => failure,
            }
        };
        if result.is_ok() {
            body.spread.hint(&settings.report);
        }
        if result.is_ok() && self.has_contexts {
            body.dropped.report(Dropped::IN_NO_ITEM, &settings.report);
        } else if result.is_ok() && !body.dropped.is_empty() {
            // Whole records under their ancestors are what was asked for, but they must not replace the only copy.
            settings.report.note_loss();
        }
        if result.is_ok() && self.leftovers == Leftovers::Dropped && frame.tally.total() == 0 && body.stop.is_none() {
            // `--drop` means the rest to go, and not everything because of a slip in `-e`.
            settings.report.note_empty_selection();
        }
        body.placer.writer.conclude(result, body.looks_whole)?;
        Ok(Reshaped { frame, has_stopped_early: body.stop.is_some() })
    }
}
