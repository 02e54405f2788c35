//! Validates records on other threads. A helper cannot know where in its model their parent stands,
//! so it only lists their names, and the ordering thread steps through those. Any finding declines the records.

use super::well_formed::WellFormed;
use super::{Frame, Validator, cache_size};
use crate::base::error::Result;
use crate::check::automaton::{Automaton, DEAD};
use crate::check::findings::Findings;
use crate::check::model::Symbol;
use crate::check::schema::{Schema, Schemas};
use crate::sax::{Fork, HelperResources, Joined, Parallel, Seed};

pub(crate) struct ValidatorSeed {
    schema: Schema,
    only_well_formed: Option<WellFormed>,
    parent: Option<Frame>,
    stamps: usize,
}

impl Seed for ValidatorSeed {
    type Helper<'a> = Validator<'a>;
    type Part = Vec<Symbol>;

    fn begin<'a>(&'a self, HelperResources { settings, scratch, .. }: HelperResources<'a>) -> Result<Validator<'a>> {
        let fresh = || Ok((Schemas::default(), Automaton::new(self.schema.0.models.clone(), cache_size(settings))));
        let (schemas, automaton) = scratch.get_or_make(fresh)?;
        let mut validator = Validator::new(Findings::of_helper(), schemas, false, settings)?;
        std::mem::swap(automaton, &mut validator.automaton);
        validator.is_standalone = self.schema.0.dtd.standalone;
        validator.schema = self.schema.clone();
        validator.only_well_formed = self.only_well_formed;
        validator.open = Vec::from_iter(self.parent);
        validator.stamps = vec![0; self.stamps];
        validator.records = Some(Vec::new());
        validator.lender = Some(automaton);
        Ok(validator)
    }

    fn end(&self, helper: Validator) -> Result<Vec<Symbol>> {
        if let Some(lender) = helper.lender {
            *lender = helper.automaton;
        }
        Ok(helper.records.unwrap_or_default())
    }
}

impl Parallel for Validator<'_> {
    type Seed = ValidatorSeed;

    fn is_between(&self) -> bool {
        self.only_well_formed.is_some() || !self.open.is_empty()
    }

    fn seed(&self, _: Fork) -> Option<ValidatorSeed> {
        let parent = self.open.last().map(|parent| Frame { state: DEAD, has_complained: false, ..*parent });
        Some(ValidatorSeed {
            schema: self.schema.clone(),
            only_well_formed: self.only_well_formed,
            parent,
            stamps: self.stamps.len(),
        })
    }

    fn join(&mut self, records: Vec<Symbol>, _: &Joined) -> Result<bool> {
        let Some(parent) = self.open.last_mut() else { return Ok(self.only_well_formed.is_some()) };
        let state = records.into_iter().fold(parent.state, |state, symbol| self.automaton.step(state, symbol));
        if state != DEAD {
            parent.state = state;
        }
        Ok(state != DEAD)
    }
}
