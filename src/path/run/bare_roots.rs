//! Finds out, once a probe would wait for the end of a root, whether all roots are bare; see `plan::bare_root`.

use crate::base::lexical::split_name;
use crate::io::Input;
use crate::path::plan::Plan;
use crate::sax::{Event, IndexChoice, Kind, Mode, Settings, is_worth_a_survey, survey_root};
use crate::six::index_path;
use std::sync::Arc;

#[derive(Default)]
pub(super) enum BareRoots {
    #[default]
    No,
    /// With twins of the inputs.
    Unknown(Vec<Input>, Arc<Settings>),
    Yes,
}

/// A look-up would cost a scan.
fn may_have_index(input: &Input, settings: &Settings) -> bool {
    match settings.index {
        IndexChoice::Ignored => false,
        IndexChoice::File(_) => true,
        IndexChoice::Beside => input.path().is_some_and(|path| index_path(path).exists()),
    }
}

impl BareRoots {
    pub(super) fn of(inputs: &[Input], plan: &Plan, settings: &Arc<Settings>) -> Self {
        let is_suited = |input: &Input| is_worth_a_survey(input, settings) && !may_have_index(input, settings);
        if plan.absent_from_bare_root.is_empty() || !inputs.iter().all(is_suited) {
            return Self::No;
        }
        let twins: Option<Vec<_>> = inputs.iter().map(Input::twin).collect();
        twins.map_or(Self::No, |twins| Self::Unknown(twins, settings.clone()))
    }

    #[cold]
    pub(super) fn are_bare(&mut self, plan: &Plan) -> bool {
        if let Self::Unknown(inputs, settings) = self {
            let is_wanted = |name: &[u8]| plan.absent_from_bare_root.iter().any(|absent| **absent == *name);
            let admits = |event: &Event, _| event.kind() != Kind::Start || !is_wanted(split_name(event.name()).1);
            let are_bare = inputs.drain(..).all(|input| survey_root(input, Mode::default(), settings, admits));
            *self = if are_bare { Self::Yes } else { Self::No };
        }
        matches!(self, Self::Yes)
    }
}
