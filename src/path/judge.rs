//! Decides guards for the open nodes.
//!
//! A trial is one guard on one node. Each of its atoms runs the DFA of atoms from that node, as a
//! thread. Threads that reach the same state at the same node have the same future, so they share
//! one; its tally is handed up to each when the node ends. That keeps `//a[.//b]` linear however
//! deeply the a's nest.

use super::alphabet::{Alphabet, Symbol};
use super::dfa::{Dfa, StateId};
use super::evaluate::{Facts, Value, connect, evaluate};
use super::guard::{Guard, GuardId, Guards};
use super::nfa::NONE;
use super::tally::Tally;
use super::text_log::{Mark, Reading, TextLog};
use crate::base::error::{Error, Result};
use std::rc::Rc;

struct Thread {
    state: StateId,
    atom: u32,
    /// The thread that carries this one on in the open child.
    child: u32,
    /// The node itself matches, and its value is still to come.
    awaits_value: bool,
    tally: Tally,
}

pub(super) struct Trial {
    pub(super) guard: GuardId,
    pub(super) verdict: Option<bool>,
    /// Where the verdict belongs in the queue, once the node is there.
    pub(super) address: Option<u64>,
    /// Where the threads of its atoms are listed in `Judge::members`.
    members: usize,
    /// Where its parent counts the siblings that reached each predicate.
    counters: usize,
}

/// Where an open node's entries start in each of the judge's stacks.
#[derive(Clone, Copy, Default)]
struct Frame {
    threads: usize,
    trials: usize,
    members: usize,
    counters: usize,
    mark: Option<Mark>,
}

pub(super) struct Judge {
    guards: Rc<Guards>,
    dfa: Dfa,
    /// The start state of each atom, once known.
    starts: Vec<StateId>,
    frame: Frame,
    outer: Vec<Frame>,
    threads: Vec<Thread>,
    /// A guess at the thread of each state.
    thread_of: Vec<u32>,
    trials: Vec<Trial>,
    members: Vec<u32>,
    counters: Vec<(GuardId, u64)>,
    pub(super) log: TextLog,
    budget: usize,
    /// The addresses of trials that have failed since this was last emptied.
    pub(super) failures: Vec<u64>,
    pub(super) undecided: usize,
}

impl Judge {
    pub(super) fn new(guards: Rc<Guards>, dfa: Dfa, budget: usize) -> Self {
        let (log, starts) = (TextLog::new(&guards.needles, budget), vec![NONE; guards.atoms.len()]);
        let (frame, outer, threads, thread_of, trials, members, counters, failures) = Default::default();
        Self {
            guards,
            dfa,
            starts,
            frame,
            outer,
            threads,
            thread_of,
            trials,
            members,
            counters,
            log,
            budget,
            failures,
            undecided: 0,
        }
    }

    /// The trials of the innermost node.
    pub(super) fn trials(&mut self) -> &mut [Trial] {
        &mut self.trials[self.frame.trials..]
    }

    /// Opens a child of the innermost node, and a trial of it for each of `guards`.
    pub(super) fn open(
        &mut self,
        name: &[u8],
        symbol: Symbol,
        failed: &[GuardId],
        guards: &[GuardId],
        alphabet: &Alphabet,
    ) {
        if self.dfa.is_full() {
            self.clear_cache();
        }
        let (inherited, trials) = (self.frame.threads..self.threads.len(), self.trials.len());
        for &guard in guards {
            let counters = self.counters_of(guard);
            self.trials.push(Trial { guard, verdict: None, address: None, members: 0, counters });
        }
        let frame = Frame {
            threads: self.threads.len(),
            trials,
            members: self.members.len(),
            counters: self.counters.len(),
            mark: None,
        };
        self.outer.push(std::mem::replace(&mut self.frame, frame));
        for parent in inherited {
            let state = self.dfa.step(self.threads[parent].state, symbol, failed, alphabet);
            let is_dead = self.dfa.traits(state).is_dead();
            self.threads[parent].child =
                if is_dead { NONE } else { self.thread(state, self.threads[parent].atom, name) };
        }
        for trial in trials..self.trials.len() {
            self.trials[trial].members = self.members.len();
            for atom in self.guards.guards[self.trials[trial].guard as usize].atoms.clone() {
                if self.starts[atom] == NONE {
                    self.starts[atom] = self.dfa.start(&[self.dfa.nfa.roots[atom]]);
                }
                let thread = self.thread(self.starts[atom], atom as u32, name);
                self.members.push(thread);
            }
        }
        self.undecided += guards.len();
    }

    /// Starts to log the innermost node's text, if an atom needs it.
    pub(super) fn open_value(&mut self) {
        let awaiting = self.threads[self.frame.threads..].iter().filter(|thread| thread.awaits_value);
        let kept = awaiting.filter_map(|thread| self.guards.atoms[thread.atom as usize].summary.keeps()).max();
        self.frame.mark = kept.map(|length| self.log.open(length));
    }

    pub(super) fn awaits_value(&self) -> bool {
        self.threads[self.frame.threads..].iter().any(|thread| thread.awaits_value)
    }

    /// Makes the next child of the innermost node count as its first.
    pub(super) fn forget_positions(&mut self) {
        self.counters.truncate(self.frame.counters);
    }

    fn counters_of(&mut self, id: GuardId) -> usize {
        let guard = &self.guards.guards[id as usize];
        if !guard.is_positional {
            return 0;
        }
        let known = self.counters[self.frame.counters..].iter().position(|&(owner, _)| owner == id);
        known.map(|index| self.frame.counters + index).unwrap_or_else(|| {
            self.counters.extend(guard.predicates.iter().map(|_| (id, 0)));
            self.counters.len() - guard.predicates.len()
        })
    }

    /// The innermost node's thread in `state`, which is made if it is new.
    fn thread(&mut self, state: StateId, atom: u32, name: &[u8]) -> u32 {
        if self.thread_of.len() <= state as usize {
            self.thread_of.resize(state as usize + 1, NONE);
        }
        let guess = self.thread_of[state as usize];
        if guess as usize >= self.frame.threads
            && self.threads.get(guess as usize).is_some_and(|thread| thread.state == state)
        {
            return guess;
        }
        let (summary, matches) = (&self.guards.atoms[atom as usize].summary, self.dfa.traits(state).binds);
        let mut thread = Thread {
            state,
            atom,
            child: NONE,
            awaits_value: matches && summary.keeps().is_some(),
            tally: Tally::default(),
        };
        if matches && !thread.awaits_value {
            thread.tally.add_node(summary, name);
        }
        self.thread_of[state as usize] = self.threads.len() as u32;
        self.threads.push(thread);
        self.thread_of[state as usize]
    }

    #[cold]
    fn clear_cache(&mut self) {
        let keys: Vec<_> = self.threads.iter().map(|thread| self.dfa.key(thread.state).clone()).collect();
        self.dfa.clear();
        self.starts.fill(NONE);
        self.threads.iter_mut().zip(keys).for_each(|(thread, key)| thread.state = self.dfa.intern(&key));
        // The open states alone may fill the cache, and then it must not be cleared at every step.
        self.dfa.limit = self.dfa.limit.max(2 * self.dfa.bytes());
    }

    /// Decides what can be decided about the innermost node, whose attributes are all known.
    #[inline]
    pub(super) fn settle(&mut self) {
        if self.trials.len() > self.frame.trials {
            self.decide(false);
        }
    }

    fn decide(&mut self, has_ended: bool) {
        for index in self.frame.trials..self.trials.len() {
            let trial = &self.trials[index];
            if trial.verdict.is_some() {
                continue;
            }
            let guard = &self.guards.guards[trial.guard as usize];
            let Some((verdict, reached)) = self.verdict(trial, guard, has_ended) else { continue };
            self.counters.iter_mut().skip(trial.counters).take(reached).for_each(|(_, count)| *count += 1);
            self.failures.extend(trial.address.filter(|_| !verdict));
            self.trials[index].verdict = Some(verdict);
            self.undecided -= 1;
        }
    }

    /// The verdict, and how many of the predicates count this node in their positions.
    fn verdict(&self, trial: &Trial, guard: &Guard, has_ended: bool) -> Option<(bool, usize)> {
        let mut facts = Evidence { judge: self, members: &self.members[trial.members..], position: 0, has_ended };
        if !guard.is_positional {
            return connect(&guard.predicates, false, &facts).map(|verdict| (verdict, 0));
        }
        for (index, predicate) in guard.predicates.iter().enumerate() {
            facts.position = self.counters[trial.counters + index].1 + 1;
            if !evaluate(predicate, &facts)?.truth() {
                return Some((false, index + 1));
            }
        }
        Some((true, guard.predicates.len()))
    }

    /// Decides every trial of the innermost node. `own_value` is that of an attribute or a comment.
    pub(super) fn conclude(&mut self, own_value: &[u8]) -> Result<()> {
        let value = self.frame.mark.map_or(Reading::Whole(own_value), |mark| Reading::Logged(&self.log, mark));
        for thread in self.threads[self.frame.threads..].iter_mut().filter(|thread| thread.awaits_value) {
            thread.tally.add_value(&self.guards.atoms[thread.atom as usize].summary, &value, &self.log)?;
            thread.awaits_value = false;
        }
        self.decide(true);
        Ok(())
    }

    /// The innermost node is torn. What it lacks might have decided otherwise, so its open trials fail.
    #[cold]
    pub(super) fn give_up(&mut self) {
        self.threads[self.frame.threads..].iter_mut().for_each(|thread| thread.awaits_value = false);
        for trial in self.trials[self.frame.trials..].iter_mut().filter(|trial| trial.verdict.is_none()) {
            trial.verdict = Some(false);
            self.failures.extend(trial.address);
            self.undecided -= 1;
        }
    }

    /// Leaves the innermost node, and hands its tallies up.
    pub(super) fn close(&mut self) -> Result<()> {
        let closed = std::mem::replace(&mut self.frame, self.outer.pop().unwrap_or_default());
        closed.mark.into_iter().for_each(|mark| self.log.close(mark));
        let (outer, inner) = self.threads.split_at_mut(closed.threads);
        for thread in outer[self.frame.threads..].iter_mut().filter(|thread| thread.child != NONE) {
            thread.tally.extend(&inner[thread.child as usize - closed.threads].tally);
            if thread.tally.bytes > self.budget {
                return Err(Error::over_budget("the set of values that a predicate compares"));
            }
        }
        self.threads.truncate(closed.threads);
        self.trials.truncate(closed.trials);
        self.members.truncate(closed.members);
        self.counters.truncate(closed.counters);
        Ok(())
    }
}

struct Evidence<'a> {
    judge: &'a Judge,
    members: &'a [u32],
    position: u64,
    has_ended: bool,
}

impl<'a> Facts<'a> for Evidence<'a> {
    fn atom(&self, index: usize) -> Option<Value<'a>> {
        let thread = &self.judge.threads[self.members[index] as usize];
        let is_complete = self.has_ended || !(thread.awaits_value || self.judge.dfa.is_alive(thread.state));
        thread.tally.value(&self.judge.guards.atoms[thread.atom as usize].summary, !thread.awaits_value, is_complete)
    }

    fn position(&self) -> u64 {
        self.position
    }
}
