//! A nondeterministic visibly pushdown automaton, and its text format (docs/formats.md).

use crate::base::error::{Error, Place, Result};
use crate::base::name_map::{Name, NameMap};
use crate::io::Input;
use crate::sax::Settings;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{BufRead, BufReader};

/// In a rule it is `*`, and matches what no rule of that kind and state names. In the input it is a
/// symbol that no rule names at all.
pub(super) const ANY_SYMBOL: u32 = 0;

/// A relation takes the square of this in bits.
const MOST_STATES: usize = 2048;

#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub(super) from: usize,
    pub(super) symbol: u32,
    /// The stack symbol that is pushed or popped.
    pub(super) mark: u32,
    pub(super) to: usize,
}

#[derive(Default)]
pub(crate) struct Vpa {
    states: NameMap<u32>,
    symbols: NameMap<u32>,
    marks: NameMap<u32>,
    pub(super) initial: Vec<usize>,
    pub(super) accepting: Vec<usize>,
    pub(super) calls: Vec<Transition>,
    pub(super) returns: Vec<Transition>,
    pub(super) internals: Vec<Transition>,
}

fn number(names: &mut NameMap<u32>, name: &str) -> u32 {
    let next = names.len() as u32;
    *names.get_or_insert_with(Name::new(name.as_bytes()), || next)
}

impl Vpa {
    pub(crate) fn read(input: Input, settings: &Settings) -> Result<Self> {
        let opened = input.open(None, &settings.budget())?;
        let mut vpa = Self::default();
        number(&mut vpa.symbols, "*");
        for (line, index) in BufReader::new(opened.body.into_reader()).lines().zip(1..) {
            let line = line.map_err(|error| Error::io(&opened.name, &error))?;
            vpa.add(&line).map_err(|error| error.at(Place { file: opened.name.clone(), line: index, column: 1 }))?;
        }
        if vpa.initial.is_empty() {
            Err(Error::usage(format!("{}: the automaton has no initial state", opened.name)))
        } else {
            Ok(vpa)
        }
    }

    fn add(&mut self, line: &str) -> Result<()> {
        let mut state = |name: &str| number(&mut self.states, name) as usize;
        let (list, from, symbol, mark, to) = match line.split_whitespace().collect::<Vec<_>>()[..] {
            [] => return Ok(()),
            [first, ..] if first.starts_with('#') => return Ok(()),
            [kind @ ("initial" | "final"), ref names @ ..] => {
                let list = if kind == "initial" { &mut self.initial } else { &mut self.accepting };
                list.extend(names.iter().map(|name| state(name)));
                return self.check_size();
            }
            ["call", from, symbol, "->", to, "push", mark] => (&mut self.calls, from, symbol, mark, to),
            ["return", from, symbol, "pop", mark, "->", to] => (&mut self.returns, from, symbol, mark, to),
            ["internal", from, symbol, "->", to] => (&mut self.internals, from, symbol, "", to),
            _ => {
                return Err(Error::usage(
                    "expected 'initial Q...', 'final Q...', 'call P A -> Q push G', 'return P A pop G -> Q' or 'internal P A -> Q'",
                ));
            }
        };
        list.push(Transition {
            from: state(from),
            symbol: number(&mut self.symbols, symbol),
            mark: number(&mut self.marks, mark),
            to: state(to),
        });
        self.check_size()
    }

    fn check_size(&self) -> Result<()> {
        if self.states() > MOST_STATES {
            Err(Error::limit(format!("the automaton has more than the limit of {MOST_STATES} states")))
        } else {
            Ok(())
        }
    }

    /// The length of the longest among the shortest balanced words that lead from one state to another.
    pub(crate) fn diameter(&self) -> u64 {
        // The work is cubic, and a larger automaton gets all the memory in any case.
        const LARGEST: usize = 128;
        let states = self.states();
        if states > LARGEST || self.calls.len() * self.returns.len() > 1 << 24 {
            return u64::MAX;
        }
        // Knuth's form of Dijkstra's algorithm, over pairs of states.
        let mut lengths = vec![None; states * states];
        let steps = self.internals.iter().map(|step| (1, step.from, step.to));
        let mut heap: BinaryHeap<_> = (0..states).map(|state| (0u64, state, state)).chain(steps).map(Reverse).collect();
        while let Some(Reverse((length, from, to))) = heap.pop() {
            if lengths[from * states + to].is_some() {
                continue;
            }
            lengths[from * states + to] = Some(length);
            for other in 0..states {
                if let Some(after) = lengths[to * states + other] {
                    heap.push(Reverse((length.saturating_add(after), from, other)));
                }
                if let Some(before) = lengths[other * states + from] {
                    heap.push(Reverse((length.saturating_add(before), other, to)));
                }
            }
            for call in self.calls.iter().filter(|call| call.to == from) {
                let returns = self.returns.iter().filter(|back| back.from == to && back.mark == call.mark);
                heap.extend(returns.map(|back| Reverse((length.saturating_add(2), call.from, back.to))));
            }
        }
        lengths.into_iter().flatten().max().unwrap_or(0)
    }

    pub(crate) fn states(&self) -> usize {
        self.states.len()
    }

    #[inline]
    pub(super) fn symbol(&self, name: &[u8]) -> u32 {
        self.symbols.get(Name::new(name)).copied().filter(|_| !name.contains(&0)).unwrap_or(ANY_SYMBOL)
    }
}
