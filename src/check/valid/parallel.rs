//! Validates records on other threads. A helper cannot know where in its model their parent stands,
//! so it only lists their names, and the ordering thread steps through those. Any finding declines the records.

use super::{Frame, Validator};
use crate::base::error::Result;
use crate::check::automaton::{Automaton, DEAD};
use crate::check::findings::{Finding, Findings};
use crate::check::model::Symbol;
use crate::check::schema::Schemas;
use crate::sax::{Forking, Helper, Records, Scratch};
use std::sync::Arc;

impl Forking for Validator<'_> {
    type Part = Vec<Symbol>;

    fn is_between(&self) -> bool {
        !self.open.is_empty()
    }

    fn fork(&mut self, _: bool) -> Option<Helper<Vec<Symbol>>> {
        let (schema, parent, stamps) = (
            self.schema.clone(),
            Frame { state: DEAD, has_complained: false, ..*self.open.last()? },
            self.stamps.len(),
        );
        Some(Arc::new(move |records: Records, scratch: &mut Scratch| {
            let (settings, mut schemas, mut report) = (records.settings(), Schemas::default(), |_: &Finding| Ok(()));
            let mut validator = Validator::new(Findings::new(1, &mut report), &mut schemas, false, &settings)?;
            let automaton =
                scratch.get_or_make(|| Ok(Automaton::new(schema.0.models.clone(), super::cache_size(&settings))))?;
            std::mem::swap(automaton, &mut validator.automaton);
            (validator.is_standalone, validator.schema) = (schema.0.dtd.standalone, schema.clone());
            (validator.open, validator.stamps, validator.records) = (vec![parent], vec![0; stamps], Some(Vec::new()));
            records.read(&mut validator)?;
            *automaton = validator.automaton;
            Ok(validator.records.unwrap_or_default())
        }))
    }

    fn join(&mut self, records: Vec<Symbol>) -> Result<bool> {
        let Some(parent) = self.open.last_mut() else { return Ok(false) };
        let state = records.into_iter().fold(parent.state, |state, symbol| self.automaton.step(state, symbol));
        if state != DEAD {
            parent.state = state;
        }
        Ok(state != DEAD)
    }
}
