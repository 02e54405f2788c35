//! xvpl against a search through all configurations, and the tester's two promises.

use crate::routing::statistic;
use crate::shell::project;
use fastrand::Rng;
use std::collections::BTreeSet;
use xmltk::tools::vpl::{self, Approximation, Options};
use xmltk::{Input, Output, Settings};

const KINDS: [&str; 3] = ["call", "return", "internal"];

/// A kind of letter, a state, a symbol, a mark and a state.
type Rule = (usize, u8, u8, u8, u8);

fn accepts(automaton: &str, word: &[(usize, u8)], approximation: Option<Approximation>, settings: &Settings) -> bool {
    let (mut options, trace) = (
        Options::default(),
        word.iter().map(|(kind, symbol)| format!("{} {symbol}\n", KINDS[*kind])).collect::<String>(),
    );
    options.approximation = approximation;
    vpl::run(
        &options,
        Input::bytes(automaton),
        vec![Input::bytes(trace)],
        &mut Output::writer(std::io::sink()),
        settings,
    )
    .unwrap()
}

fn text(rules: &[Rule], accepting: u8) -> String {
    let line = |&(kind, from, symbol, mark, to): &Rule| match kind {
        0 => format!("call {from} {symbol} -> {to} push {mark}\n"),
        1 => format!("return {from} {symbol} pop {mark} -> {to}\n"),
        _ => format!("internal {from} {symbol} -> {to}\n"),
    };
    format!("initial 0\nfinal {accepting}\n{}", rules.iter().map(line).collect::<String>())
}

fn search(rules: &[Rule], accepting: u8, word: &[(usize, u8)]) -> bool {
    let step = |configurations: BTreeSet<(u8, Vec<u8>)>, &(kind, symbol): &(usize, u8)| {
        let successors = |(state, stack): &(u8, Vec<u8>)| {
            let applies = |rule: &&Rule| {
                (rule.0, rule.1, rule.2) == (kind, *state, symbol) && (kind != 1 || stack.last() == Some(&rule.3))
            };
            let next = |rule: &Rule| {
                (rule.4, [&stack[..stack.len() - usize::from(kind == 1)], &[rule.3][..usize::from(kind == 0)]].concat())
            };
            rules.iter().filter(applies).map(next).collect::<Vec<_>>()
        };
        configurations.iter().flat_map(successors).collect()
    };
    word.iter().fold(BTreeSet::from([(0, Vec::new())]), step).contains(&(accepting, Vec::new()))
}

/// A balanced word of nested peaks, the rules of a run on it, and the state that this ends in.
fn random_run(random: &mut Rng, length: usize, slope: usize) -> (Vec<(usize, u8)>, Vec<Rule>, u8) {
    let (mut word, mut rules, mut stack, mut state) = (Vec::new(), Vec::<Rule>::new(), Vec::new(), 0);
    while word.len() < length || !stack.is_empty() {
        let kind = if word.len() < length { random.usize(..3) } else { 1 };
        for _ in 0..random.usize(1..=slope).min(if kind == 1 { stack.len() } else { slope }) {
            let mark = if kind == 1 { stack.pop().unwrap() } else { random.u8(..2) };
            let known: Vec<_> = rules
                .iter()
                .copied()
                .filter(|rule| (rule.0, rule.1) == (kind, state) && (kind != 1 || rule.3 == mark))
                .collect();
            let rule = random.choice(known.clone()).filter(|_| known.len() > 1).unwrap_or((
                kind,
                state,
                random.u8(..3),
                mark,
                random.u8(..4),
            ));
            rules.extend((!rules.contains(&rule)).then_some(rule));
            stack.extend((kind == 0).then_some(rule.3));
            word.push((kind, rule.2));
            state = rule.4;
        }
    }
    (word, rules, state)
}

#[test]
fn exact_membership_equals_a_search() {
    let mut counts = [0; 2];
    for seed in 0..1500 {
        let mut random = Rng::with_seed(seed);
        let ((mut word, rules, accepting), settings) = (random_run(&mut random, 16, 3), Settings::default());
        let at = random.usize(..word.len());
        word[at] = (if seed % 8 == 0 { random.usize(..3) } else { word[at].0 }, random.u8(..3));
        let expected = search(&rules, accepting, &word);
        counts[usize::from(expected)] += 1;
        assert_eq!(accepts(&text(&rules, accepting), &word, None, &settings), expected, "seed {seed}");
    }
    assert!(counts.iter().all(|&count| count > 300), "{counts:?}");
}

#[test]
fn the_tester_accepts_every_member_with_a_logarithmic_stack() {
    for seed in 0..150 {
        let (mut random, mut settings) = (Rng::with_seed(seed), Settings::default());
        let (word, rules, accepting) = random_run(&mut random, 3000, [3, 40, 600][seed as usize % 3]);
        settings.memory = random.choice([0, 1 << 14, 1 << 20]).unwrap();
        assert!(
            accepts(&text(&rules, accepting), &word, Approximation::new(0.3, Some(seed)).ok(), &settings),
            "seed {seed}"
        );
        assert!(statistic(&settings, "stack-items") <= u64::from(word.len().ilog2()));
    }
}

#[test]
fn the_tester_rejects_disj_with_many_clashes() {
    let (disj, mut settings) =
        (std::fs::read_to_string(project().join("examples/disj.vpa")).unwrap(), Settings::default());
    settings.memory = 1 << 19;
    let is_rejected = |&seed: &u64| {
        // The clashes are all together, far from the summit, where the sample is thinnest.
        let clashes = |level| (400..2400).contains(&level);
        let word: Vec<_> =
            (0..20_000).map(|_| (0, 1)).chain((0..20_000).rev().map(|level| (1, u8::from(clashes(level))))).collect();
        !accepts(&disj, &word, Approximation::new(0.05, Some(seed)).ok(), &settings)
    };
    assert!((0..40).filter(is_rejected).count() >= 38);
    assert!(statistic(&settings, "peak-cells") < 9000);
}
