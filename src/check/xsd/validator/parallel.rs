//! Lets helpers validate whole records.

use super::handler::SchemaValidator;
use super::state::{Caches, Frame};
use crate::base::error::Result;
use crate::check::findings::Findings;
use crate::check::xsd::content::Match;
use crate::check::xsd::schema::{Symbol, XmlSchema};
use crate::dtd::Dtd;
use crate::sax::{Fork, HelperResources, Joined, Parallel, Scope, Seed};
use std::sync::Arc;

pub(crate) struct ValidatorSeed {
    schema: Arc<XmlSchema>,
    scope: Scope,
    dtd: Option<Arc<Dtd>>,
    parent: Frame,
}

/// A helper cannot know where in its model the records' parent stands. It lists what it took each record for, and
/// the ordering thread steps through those. A finding, an ID or a key declines the records.
impl Seed for ValidatorSeed {
    type Helper<'a> = SchemaValidator<'a>;
    type Part = Vec<(Symbol, Match)>;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<SchemaValidator<'a>> {
        let caches = resources.scratch.get_or_make(|| Ok(Caches::default()))?;
        let mut helper = SchemaValidator::new(self.schema.clone(), None, Findings::of_helper(), resources.settings);
        let state = &mut helper.state;
        state.scope = self.scope.clone();
        state.dtd = self.dtd.clone();
        state.open = vec![self.parent.clone()];
        state.path = b"/".into();
        state.records = Some(Vec::new());
        state.caches = std::mem::take(caches);
        state.forget_names();
        helper.lender = Some(caches);
        Ok(helper)
    }

    fn end(&self, helper: SchemaValidator) -> Result<Self::Part> {
        if let Some(lender) = helper.lender {
            *lender = helper.state.caches;
        }
        Ok(helper.state.records.unwrap_or_default())
    }
}

impl Parallel for SchemaValidator<'_> {
    type Seed = ValidatorSeed;

    fn is_between(&self) -> bool {
        !self.state.identities.is_active()
            && self.state.open.last().is_some_and(|frame| !frame.keeps_text && !frame.is_nil && !frame.has_complained)
    }

    fn seed(&self, _: Fork) -> Option<ValidatorSeed> {
        Some(ValidatorSeed {
            schema: self.schema.clone(),
            scope: self.state.scope.clone(),
            dtd: self.state.dtd.clone(),
            parent: Frame { path_start: 0, ..self.state.open.last()?.clone() },
        })
    }

    fn join(&mut self, records: Vec<(Symbol, Match)>, _: &Joined) -> Result<bool> {
        let Some(parent) = self.state.open.last_mut() else { return Ok(false) };
        let mut progress = parent.progress.clone();
        let stepper = &mut self.state.caches.stepper;
        let fits = records
            .into_iter()
            .all(|(symbol, found)| stepper.step(&mut progress, parent.type_id, symbol, &self.schema) == Some(found));
        if fits {
            parent.progress = progress;
        }
        Ok(fits)
    }
}
