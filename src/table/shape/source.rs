//! Which records a conversion reads, and its run over them.

use crate::base::error::Result;
use crate::io::Input;
use crate::path::Query;
use crate::records::{Frame, Job, Outlet, Selection};
use crate::sax::Settings;

#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    /// Each `-e`, which is a kind of record. None at all stand for the usual records.
    Records(&'a [String]),
    TopLevelElements,
    /// Each input is one record without a name, around its top-level elements.
    Inputs,
}

/// What a run has read.
pub(crate) struct Counts {
    pub(crate) records: u64,
    /// About how many bytes the largest has.
    pub(crate) largest: usize,
}

impl<'a> Source<'a> {
    /// These paths, or `otherwise` if there are none.
    pub(crate) fn or(paths: &'a [String], otherwise: Self) -> Self {
        if paths.is_empty() { otherwise } else { Self::Records(paths) }
    }

    /// For each kind of record: the name that its path says, if it says one.
    pub(crate) fn names(self, settings: &Settings) -> Result<Vec<Option<String>>> {
        let Self::Records(paths @ [_, ..]) = self else { return Ok(vec![None]) };
        let query = Query::new(settings);
        paths.iter().map(|path| Ok(query.parse_records(path)?.only_name())).collect()
    }

    /// The name that all paths say.
    pub(crate) fn only_name(self, settings: &Settings) -> Result<Option<String>> {
        let mut names = self.names(settings)?;
        names.dedup();
        Ok(if names.len() == 1 { names.remove(0) } else { None })
    }

    /// Runs the jobs that `make` gives. If nothing is written before the end, `waits` says what would help that.
    pub(crate) fn run<J: Job>(
        self,
        make: impl Fn(&Settings) -> J + Send + Sync + 'static,
        outlet: &mut dyn Outlet<J::Part>,
        waits: Option<&'static str>,
        inputs: Vec<Input>,
        settings: &Settings,
    ) -> Result<Counts> {
        let mut frame = self.frame(waits, settings)?;
        frame.run(make, outlet, inputs)?;
        Ok(Counts { records: frame.tally.total(), largest: frame.tally.largest })
    }

    fn frame(self, waits: Option<&'static str>, settings: &Settings) -> Result<Frame> {
        let mut selection = Selection::new(settings);
        selection.walks = true;
        match self {
            Self::Inputs => _ = selection.whole_inputs()?,
            Self::TopLevelElements => _ = selection.records(Some("/*"))?,
            Self::Records([]) => _ = selection.records(None)?,
            Self::Records(paths) => {
                for path in paths {
                    selection.records(Some(path))?;
                }
            }
        }
        if let Some(remedy) = waits {
            selection.query.waits_for(Some("/"), remedy);
        }
        Frame::new(selection, settings)
    }
}
