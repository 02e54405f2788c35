//! xvpl: membership in a visibly pushdown language.

use super::common::verdicts::{Verdicts, verdict_of};
use crate::base::error::{Error, Result};
use crate::check::valid::cache_size;
use crate::check::vpl::{Peaks, Relations, Sampling, TraceReader, Vpa, XmlReader};
use crate::io::{Input, Output};
use crate::sax::{Mode, Reader, Settings};
use std::io::BufReader;

/// The parameters of the streaming tester (`--approx`, `--seed`).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Approximation {
    epsilon: f64,
    seed: u64,
}

impl Approximation {
    /// Input that needs more than the fraction `epsilon` changed should be rejected. No seed means a random one.
    pub fn new(epsilon: f64, seed: Option<u64>) -> Result<Self> {
        match epsilon > 0.0 && epsilon <= 1.0 {
            true => Ok(Self { epsilon, seed: seed.unwrap_or_else(|| fastrand::u64(..)) }),
            false => Err(Error::usage("--approx takes a fraction above 0 and up to 1, such as 0.05")),
        }
    }

    pub(super) fn sampling(self, settings: &Settings) -> Sampling {
        Sampling::new(self.epsilon, self.seed, settings.memory / 2)
    }
}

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
    let (vpa, mut reader) = (Vpa::read(automaton, settings)?, Reader::new(settings, Mode::STACKLESS));
    Verdicts::plain("accepted", "rejected").each(inputs, output, &settings.report, |input, _| {
        let sampling = options.approximation.map(|approximation| approximation.sampling(settings));
        let mut peaks =
            Peaks::new(Relations::new(&vpa, cache_size(settings)), Relations::START, sampling, settings.memory);
        let mut opened = reader.open_text(input)?;
        let result = if opened.starts_with_markup()? {
            reader
                .read_opened(
                    opened,
                    &mut XmlReader::new(
                        &mut peaks,
                        options.approximation.map(|approximation| approximation.seed),
                        settings,
                    ),
                )
                .map(drop)
        } else {
            TraceReader(&mut peaks).read(&mut BufReader::new(opened.body.into_reader()), &opened.name)
        };
        peaks.report(&settings.report);
        verdict_of(result, &settings.report)
    })
}
