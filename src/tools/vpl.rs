//! xvpl: membership in a visibly pushdown language.

use crate::base::error::Result;
use crate::check::valid::cache_size;
use crate::check::verdicts::{Verdicts, verdict_of};
use crate::check::vpl::{Peaks, Relations, TraceReader, Vpa, XmlReader};
use crate::io::{Input, Output};
use crate::sax::{Mode, Reader, Settings};
use std::io::BufReader;

pub use crate::check::vpl::Approximation;

/// How to decide.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Test in little memory, rather than decide exactly.
    pub approximation: Option<Approximation>,
}

/// Whether `automaton` accepts every input. One that starts with `<` is XML, and any other a trace.
pub fn run(
    options: &Options,
    automaton: Input,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<bool> {
    let vpa = Vpa::read(automaton, settings)?;
    let mut reader = Reader::new(settings, Mode::STACKLESS);
    let sampling = options
        .approximation
        .map(|approximation| approximation.sampling(vpa.states(), vpa.diameter(), settings.memory));
    Verdicts::plain("accepted", "rejected").each(inputs, output, settings, None, |input, _| {
        let mut relations = Relations::new(&vpa, cache_size(settings));
        let budget = settings.budget().metered();
        let start = relations.start();
        let mut peaks = Peaks::new(relations, start, sampling, &budget);
        let mut opened = reader.open_text(input)?;
        let result = if opened.starts_with_markup()? {
            let seed = options.approximation.map(Approximation::seed);
            reader.read_opened(opened, &mut XmlReader::new(&mut peaks, seed, &budget)).map(drop)
        } else {
            TraceReader(&mut peaks).read(&mut BufReader::new(opened.body.into_reader()), &opened.name)
        };
        peaks.report(result.is_ok(), &settings.report);
        verdict_of(result, &settings.report)
    })
}
