//! xdyck: do the tags, or the brackets, balance?

pub use crate::dyck::Algorithm;

use crate::base::byte_set::ByteSet;
use crate::base::error::{Error, Place, Result, shown};
use crate::base::lexical::is_continuation;
use crate::check::verdicts::{Verdicts, verdict_of};
use crate::dyck::{Balance, Fault};
use crate::io::{Input, Opened, Output};
use crate::sax::{Event, Flow, Handler, Kind, Mode, Reader, Settings};
use std::io::{BufReader, Read};

/// What to check, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How balance is checked.
    pub algorithm: Algorithm,
    /// For the fingerprints; random by default.
    pub seed: Option<u64>,
    /// Check these brackets in plain text: an opener, its closer, and so on (`--pairs`).
    pub pairs: Option<String>,
    /// Forces the size of blocks and groups.
    pub block_size: Option<usize>,
}

/// Whether every input balances.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<bool> {
    let brackets = options.pairs.as_deref().map(brackets).transpose()?;
    // The randomised algorithms are chosen for their memory, and the tapes of a second thread can take 10 MB.
    let mut for_reader = settings.clone();
    if options.algorithm != Algorithm::Stack {
        for_reader.threads = 1;
    }
    let mut reader = Reader::new(&for_reader, Mode::STACKLESS);
    Verdicts::plain("balanced", "unbalanced").each(inputs, output, settings, None, |input, _| {
        let seed = options.seed.unwrap_or_else(|| fastrand::u64(..));
        let mut balance = Balance::new(options.algorithm, seed, options.block_size, &settings.budget().metered());
        let result = match &brackets {
            Some(brackets) => read_text(reader.open_text(input)?, brackets, &mut balance),
            None => {
                let counts_lines = options.algorithm == Algorithm::Stack;
                reader.read(input, &mut Tags { balance: &mut balance, line: 1, counts_lines }).map(drop)
            }
        };

        verdict_of(result, &settings.report)
    })
}

struct Tags<'a> {
    balance: &'a mut Balance,
    line: u64,
    counts_lines: bool,
}

/// Most events have no line end, or are little more than one.
#[inline]
fn count_lines(raw: &[u8]) -> u64 {
    const LINE_END: ByteSet<1> = ByteSet { below: 0, one_of: *b"\n" };
    let count = match raw.len() {
        ..4 => raw.iter().filter(|&&byte| byte == b'\n').count(),
        ..128 if !LINE_END.occurs_in(raw) => 0,
        _ => memchr::memchr_iter(b'\n', raw).count(),
    };
    count as u64
}

impl Handler for Tags<'_> {
    #[inline]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind() {
            Kind::Start => self.balance.open(event.name(), self.line)?,
            Kind::End => self.balance.close_tag(event.name())?,
            _ => {}
        }
        if self.counts_lines && !event.is_from_entity() {
            self.line += count_lines(event.raw());
        }
        Ok(Flow::Continue)
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.balance.finish_tags()
    }
}

/// A character of `--pairs`, in UTF-8.
struct Bracket {
    character: Vec<u8>,
    /// For a closer: what it closes.
    opener: Option<Vec<u8>>,
}

fn brackets(pairs: &str) -> Result<Vec<Bracket>> {
    let characters: Vec<_> = pairs.chars().map(|character| character.to_string().into_bytes()).collect();
    let are_distinct = characters.iter().collect::<foldhash::HashSet<_>>().len() == characters.len();
    if characters.is_empty() || characters.len() % 2 == 1 || !are_distinct {
        return Err(Error::usage(
            "--pairs takes different characters, each opener followed by its closer, such as '()[]'",
        ));
    }
    let mut brackets = Vec::new();
    for [opener, closer] in characters.as_chunks::<2>().0 {
        brackets.push(Bracket { character: opener.clone(), opener: None });
        brackets.push(Bracket { character: closer.clone(), opener: Some(opener.clone()) });
    }
    Ok(brackets)
}

fn read_text(opened: Opened, brackets: &[Bracket], balance: &mut Balance) -> Result<()> {
    let mut place = Place { file: opened.name, line: 1, column: 0 };
    let mut character = Vec::new();
    let is_last_byte: [bool; 256] =
        std::array::from_fn(|byte| brackets.iter().any(|bracket| bracket.character.last() == Some(&(byte as u8))));
    let failure = |fault: Fault, closer: &[u8], place: &Place| {
        Error::malformed(fault.describe(closer, |name, _| format!("'{}'", shown(name)))).at(place.clone())
    };
    for byte in BufReader::new(opened.body.into_reader()).bytes() {
        let byte = byte.map_err(|error| Error::io(&place.file, &error))?;
        if !is_continuation(byte) || character.len() == 4 {
            character.clear();
            place.column += 1;
        }
        character.push(byte);
        // The table spares most bytes the search.
        let may_be_bracket = is_last_byte[usize::from(byte)];
        let bracket =
            if may_be_bracket { brackets.iter().find(|bracket| bracket.character == character) } else { None };
        match bracket {
            Some(Bracket { opener: None, .. }) => balance.open(&character, place.line)?,
            Some(Bracket { opener: Some(opener), .. }) => {
                if let Some(fault) = balance.close(opener)? {
                    return Err(failure(fault, &character, &place));
                }
            }
            None if byte == b'\n' => {
                place.line += 1;
                place.column = 0;
            }
            None => {}
        }
    }
    place.column += 1;
    match balance.finish()? {
        Some(fault) => Err(failure(fault, &[], &place)),
        None => Ok(()),
    }
}
