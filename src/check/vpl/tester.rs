//! Reads XML, or a trace of calls and returns, as a word for an automaton.

use super::peaks::Peaks;
use super::relations::Relations;
use crate::base::error::{Error, Place, Result, shown};
use crate::base::escape::unknown_entity;
use crate::base::lexical::{is_space, skip_space};
use crate::dyck::{Algorithm, Balance};
use crate::io::Budget;
use crate::sax::{Event, Flow, Handler, Kind};
use std::io::{BufRead, Read};

const LONGEST_LINE: u64 = 1 << 20;

/// A rejection has the kind of a malformed document, for it is a verdict too.
fn check_alive(peaks: &Peaks<Relations>, letter: impl FnOnce() -> String) -> Result<()> {
    if peaks.is_dead() {
        Err(Error::malformed(format!("rejected: no run of the automaton gets past {}", letter())))
    } else {
        Ok(())
    }
}

fn check_end(peaks: &Peaks<Relations>) -> Result<()> {
    match peaks.height {
        0 if peaks.machine.accepts(peaks.current) => Ok(()),
        0 => Err(Error::malformed("rejected: no run of the automaton ends in a final state")),
        open => Err(Error::malformed(format!("rejected: the input ends with {open} still open"))),
    }
}

/// A start tag is a call, an end tag a return, and a run of text that is not blank the internal symbol `#text`.
pub(crate) struct XmlReader<'a, 'v> {
    peaks: &'a mut Peaks<Relations<'v>>,
    balance: Balance,
    is_in_text: bool,
}

impl<'a, 'v> XmlReader<'a, 'v> {
    pub(crate) fn new(peaks: &'a mut Peaks<Relations<'v>>, seed: Option<u64>, budget: &Budget) -> Self {
        let algorithm = if seed.is_some() { Algorithm::OnePass } else { Algorithm::Stack };
        Self { peaks, balance: Balance::new(algorithm, seed.unwrap_or(0), None, budget), is_in_text: false }
    }
}

impl Handler for XmlReader<'_, '_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        let vpa = self.peaks.machine.vpa;
        let name = event.name();
        match event.kind() {
            Kind::Start => {
                self.balance.open(name, 0)?;
                self.peaks.call(vpa.symbol(name))?;
                check_alive(self.peaks, || format!("<{}>", shown(name)))?;
            }
            Kind::End => {
                self.balance.close_tag(name)?;
                self.peaks.ret(vpa.symbol(name));
                check_alive(self.peaks, || format!("</{}>", shown(name)))?;
            }
            _ if event.is_unresolved() => return Err(unknown_entity(name)),
            _ if !self.is_in_text && event.is_significant_text() => {
                self.is_in_text = true;
                self.peaks.internal(vpa.symbol(b"#text"));
                check_alive(self.peaks, || "this text".into())?;
            }
            _ => {}
        }
        self.is_in_text &= !matches!(event.kind(), Kind::Start | Kind::End);
        Ok(Flow::Continue)
    }

    fn end_of_input(&mut self) -> Result<()> {
        check_end(self.peaks)
    }
}

/// Each line is `call NAME`, `return NAME` or `internal NAME`.
pub(crate) struct TraceReader<'a, 'v>(pub(crate) &'a mut Peaks<Relations<'v>>);

impl TraceReader<'_, '_> {
    pub(crate) fn read(&mut self, source: &mut dyn BufRead, file: &str) -> Result<()> {
        let mut line = Vec::new();
        let mut number = 0;
        let place = |line| Place { file: file.into(), line, column: 1 };
        while source.take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(|error| Error::io(file, &error))? > 0 {
            number += 1;
            self.line(&line).map_err(|error| error.at(place(number)))?;
            line.clear();
        }
        check_end(self.0).map_err(|error| error.at(place(number.max(1))))
    }

    fn line(&mut self, line: &[u8]) -> Result<()> {
        if line.len() as u64 == LONGEST_LINE {
            return Err(Error::limit("a line of the trace is longer than the limit of 1 MB"));
        }
        let line = line.trim_ascii();
        let kind = line.iter().position(|&byte| is_space(byte)).unwrap_or(line.len());
        let symbol = self.0.machine.vpa.symbol(&line[skip_space(line, kind)..]);
        match &line[..kind] {
            [] | [b'#', ..] => {}
            b"call" => self.0.call(symbol)?,
            b"return" if !self.0.ret(symbol) => return Err(Error::malformed("rejected: a return without a call")),
            b"return" => {}
            b"internal" => self.0.internal(symbol),
            _ => return Err(Error::usage("expected 'call NAME', 'return NAME' or 'internal NAME'")),
        }
        check_alive(self.0, || format!("'{}'", shown(line)))
    }
}
