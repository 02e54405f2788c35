//! `xvalidate --approx`: the tester on a DTD's automaton.
//!
//! That automaton has a state for each place in each content model, and pushes it at a start tag.
//! A whole element always leads from a place to the next, so a relation need not be stored whole: the
//! set of places that the children so far may have led to says all that it does.

use super::peaks::Peaks;
use super::sampling::Approximation;
use super::{Machine, Summary};
use crate::base::error::{Place, Result, shown};
use crate::base::name_map::Name;
use crate::check::automaton::{Automaton, DEAD};
use crate::check::compiled::{Compiled, mentioned};
use crate::check::findings::Finding;
use crate::check::model::{Symbol, TEXT};
use crate::check::potential::smallest_elements;
use crate::check::structure::{Case, Setup};
use crate::check::valid::cache_size;
use crate::dyck::{Algorithm, Balance, Fault};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind};

struct Places {
    automaton: Automaton,
    anywhere: Summary,
    states: usize,
}

impl Machine for Places {
    fn enter(&mut self, _: Summary, call: u32) -> Summary {
        self.automaton.start(call)
    }

    fn internal(&mut self, before: Summary, symbol: u32) -> Summary {
        self.automaton.step(before, symbol)
    }

    fn leave(&mut self, rising: Option<(Summary, u32)>, inner: Summary, symbol: u32) -> Summary {
        if self.automaton.accepts(inner, symbol) {
            self.automaton.step(rising.map_or(self.anywhere, |(before, _)| before), symbol)
        } else {
            DEAD
        }
    }

    fn is_dead(&self, summary: Summary) -> bool {
        summary == DEAD
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.automaton.is_full()
    }

    fn compact(&mut self, live: &mut dyn Iterator<Item = &mut Summary>) {
        self.automaton.compact(live);
        self.anywhere = self.automaton.anywhere();
    }

    fn states(&self) -> usize {
        self.states
    }
}

/// The automaton's number of states, and a bound on its diameter: a shortest way through a content model
/// takes each place once at most, with the smallest element that fits there.
fn measure(schema: &Compiled) -> (usize, u64) {
    let sizes = smallest_elements(schema);
    let size_of = |name| sizes[schema.symbol(Name::new(name)) as usize].unwrap_or(0);
    let mut places = 1;
    let mut most_elements: u64 = 1;
    for element in &schema.dtd.elements {
        let names = mentioned(&element.content);
        places += names.len();
        let elements = names.into_iter().map(size_of).fold(0, u64::saturating_add);
        most_elements = most_elements.max(elements);
    }
    // Each element is a call and a return.
    (places, most_elements.saturating_mul(2))
}

pub(crate) struct DtdTester<'a> {
    setup: Setup<'a>,
    approximation: Approximation,
    run: Option<Run>,
}

struct Run {
    case: Case,
    peaks: Peaks<Places>,
    balance: Balance,
    opened_last: Option<Symbol>,
    is_in_text: bool,
}

impl<'a> DtdTester<'a> {
    pub(crate) fn new(setup: Setup<'a>, approximation: Approximation) -> Self {
        Self { setup, approximation, run: None }
    }
}

impl Run {
    fn event(&mut self, event: &Event) -> Result<()> {
        let name = event.name();
        match event.kind() {
            Kind::Start => {
                let symbol = self.case.element(event.key(), self.peaks.height == 0);
                self.opened_last = Some(symbol);
                self.is_in_text = false;
                self.balance.open(name, 0)?;
                self.peaks.call(symbol)?;
            }
            Kind::End => {
                self.balance.close_tag(name)?;
                let symbol = self.case.element(event.key(), false);
                // Nothing is above the root to take it as a child.
                let is_valid_root =
                    self.peaks.height == 1 && self.peaks.machine.automaton.accepts(self.peaks.current, symbol);
                self.opened_last = None;
                self.is_in_text = false;
                if self.peaks.ret(symbol) && self.peaks.is_dead() && !is_valid_root {
                    self.case.object(|_| {
                        Finding::new(format!("the DTD does not allow this <{}> here, or its children", shown(name)))
                    });
                }
            }
            _ => {
                let is_text = self.case.is_text(event)?;
                if let Some(parent) = self.opened_last {
                    self.case.content_of(parent, is_text);
                }
                if is_text && !std::mem::replace(&mut self.is_in_text, true) {
                    self.peaks.internal(TEXT);
                    if self.peaks.is_dead() {
                        self.case.object(|_| Finding::new("the DTD does not allow text here"));
                    }
                }
            }
        }
        Ok(())
    }
}

impl Handler for DtdTester<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        let Some(run) = &mut self.run else {
            return if event.kind() == Kind::End {
                Err(Fault::ExtraCloser.of_tags(event.name()))
            } else {
                Ok(Flow::Continue)
            };
        };
        run.event(event)?;
        let fault = run.case.fault.take();
        if let Some(run) = self.run.take_if(|run| run.peaks.height == 0 || fault.is_some()) {
            run.peaks.report(fault.is_none(), &self.setup.settings.report);
        }
        if let Some(fault) = fault {
            self.setup.findings.push(fault);
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let case = self.setup.case(declared)?;
        let settings = self.setup.settings;
        let mut automaton = Automaton::new(case.schema.0.models.clone(), cache_size(settings));
        let anywhere = automaton.anywhere();
        let states = case.schema.0.models.nodes.len();
        let (places, diameter) = measure(&case.schema.0);
        let sampling = self.approximation.sampling(places, diameter, settings.memory);
        let peaks = Peaks::new(Places { automaton, anywhere, states }, anywhere, Some(sampling), &self.setup.budget);
        let balance = Balance::new(Algorithm::OnePass, sampling.seed, None, &self.setup.budget);
        self.run = Some(Run { case, peaks, balance, opened_last: None, is_in_text: false });
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<()> {
        if self.run.is_some() { Err(Fault::Unclosed(None).of_tags(&[])) } else { Ok(()) }
    }

    fn wants_place(&self) -> bool {
        self.setup.findings.is_waiting()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.setup.findings.release(Some(&place)).map(|_| Flow::Stop)
    }
}
