//! Lets helpers validate whole records.

use super::handler::SchemaValidator;
use super::state::{Caches, Frame};
use crate::base::error::Result;
use crate::check::findings::{Finding, Findings};
use crate::check::xsd::content::Match;
use crate::check::xsd::schema::Symbol;
use crate::sax::{Forking, Helper, Records, Scratch};
use std::sync::Arc;

/// A helper cannot know where in its model the records' parent stands. It lists what it took each record for, and
/// the ordering thread steps through those. A finding, an ID or a key declines the records.
impl Forking for SchemaValidator<'_> {
    type Part = Vec<(Symbol, Match)>;

    fn is_between(&self) -> bool {
        !self.state.identities.is_active()
            && self.state.open.last().is_some_and(|frame| !frame.keeps_text && !frame.is_nil && !frame.has_complained)
    }

    fn fork(&mut self, _: bool) -> Option<Helper<Self::Part>> {
        let (schema, scope, dtd) = (self.schema.clone(), self.state.scope.clone(), self.state.dtd.clone());
        let parent = Frame { path_start: 0, ..self.state.open.last()?.clone() };
        Some(Arc::new(move |records: Records, scratch: &mut Scratch| {
            let (mut report, caches) = (|_: &Finding| Ok(()), scratch.get_or_make(|| Ok(Caches::default()))?);
            let mut helper =
                SchemaValidator::new(schema.clone(), None, Findings::new(1, &mut report), &records.settings());
            let state = &mut helper.state;
            (state.scope, state.dtd, state.open, state.path, state.records) =
                (scope.clone(), dtd.clone(), vec![parent.clone()], b"/".into(), Some(Vec::new()));
            state.caches = std::mem::take(caches);
            state.forget_names();
            records.read(&mut helper)?;
            *caches = helper.state.caches;
            Ok(helper.state.records.unwrap_or_default())
        }))
    }

    fn join(&mut self, records: Self::Part) -> Result<bool> {
        let Some(parent) = self.state.open.last_mut() else { return Ok(false) };
        let (mut progress, stepper) = (parent.progress.clone(), &mut self.state.caches.stepper);
        let fits = records
            .into_iter()
            .all(|(symbol, found)| stepper.step(&mut progress, parent.type_id, symbol, &self.schema) == Some(found));
        if fits {
            parent.progress = progress;
        }
        Ok(fits)
    }
}
