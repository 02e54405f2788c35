//! The line that a path gets when it never matched.

use super::automaton::{Alphabet, Dfa, StateId};
use super::syntax::split_outside;
use super::visitor::Variable;
use crate::base::error::{quoted, shown};
use crate::base::lexical::is_name_char;
use crate::base::name_map::Name;
use crate::base::path_tree::PathTree;
use crate::sax::Scope;
use std::cmp::Reverse;
use std::collections::BTreeSet;

const MOST_NAMES: usize = 3;

/// What a path is for, which decides the flags that a hint names.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Path,
    /// An `-e` under a `-c`. The tool may have `--keep` too.
    Item {
        can_keep: bool,
    },
}

/// A path as the user wrote it.
pub(super) struct Label {
    pub(super) variable: Variable,
    pub(super) parent: Variable,
    pub(super) text: Box<str>,
    pub(super) purpose: Purpose,
}

/// The parts of a union.
fn branches_of(path: &str) -> Vec<&str> {
    split_outside(path, '|')
}

/// The names in a path, with `@` before an attribute's.
fn names_in(path: &str) -> Vec<&str> {
    let unquoted = path.split(['"', '\'']).step_by(2);
    let words =
        unquoted.flat_map(|part| part.split_inclusive(|character| !is_name_char(character) && character != '@'));
    let names = words
        .filter(|word| !word.ends_with('('))
        .map(|word| word.rsplit("::").next().unwrap_or(word))
        .map(|word| word.trim_end_matches(|character| !is_name_char(character)));
    names
        .filter(|name| {
            name.starts_with(|first: char| first == '@' || first.is_alphabetic())
                && !["and", "or", "div", "mod"].contains(name)
        })
        .collect()
}

/// Whether each branch of a path has a step whose name is not among `seen`.
pub(super) fn has_unseen_names(path: &str, seen: &BTreeSet<String>) -> bool {
    branches_of(path).into_iter().all(|branch| {
        let steps = split_outside(branch, '/');
        let mut names = steps.iter().flat_map(|step| names_in(step.split('[').next().unwrap_or_default()));
        names.any(|name| !seen.contains(name))
    })
}

fn with_advice(line: String, advice: Option<String>) -> String {
    match advice {
        Some(advice) => format!("{line}; {advice}"),
        None => line,
    }
}

/// A slip in the local name counts double, and one in case or prefix only breaks ties.
fn distance(wanted: &str, seen: &str) -> usize {
    let bare = |name: &str| name.rsplit([':', '@']).next().unwrap_or_default().to_lowercase();
    2 * strsim::damerau_levenshtein(&bare(wanted), &bare(seen)) + usize::from(wanted != seen)
}

/// What was seen of the input.
pub(super) struct Hints<'a> {
    names: BTreeSet<String>,
    sample: &'a PathTree<u32>,
    /// It has followed the sample as if every predicate held.
    dfa: Dfa,
    /// By node of the sample.
    states: Vec<StateId>,
}

impl<'a> Hints<'a> {
    /// `dfa` must be unused. `names` are those that were seen after the sample too.
    pub(super) fn new(
        mut names: BTreeSet<String>,
        sample: &'a PathTree<u32>,
        mut dfa: Dfa,
        alphabet: &mut Alphabet,
    ) -> Self {
        let usual: Vec<_> = dfa.nfa.usual_starts().map(|(_, start)| start).collect();
        let mut states = vec![dfa.start(&usual)];
        for node in &sample.nodes[1..] {
            let attribute = node.step.strip_prefix(b"@");
            let name = Name::new(attribute.unwrap_or(&node.step));
            let symbol = alphabet.of_name(attribute.is_some(), name, &Scope::default());
            states.push(dfa.step_hopefully(states[node.parent], symbol, alphabet));
            names.insert(String::from_utf8_lossy(&node.step).into_owned());
        }
        Self { names, sample, dfa, states }
    }

    pub(super) fn never_matched(&self, label: &Label) -> String {
        let line = format!("the path {} never matched", shown(label.text.as_bytes()));
        let names = names_in(&label.text);
        let unseen = names.iter().find(|name| !self.names.contains(**name));
        // The sample says nothing of where the other axes lead, nor of the values of variables.
        let is_plain = !label.text.contains("::")
            && !label.text.contains("..")
            && !label.text.contains('$')
            && !label.text.trim_start().starts_with('(');
        let advice = match unseen {
            _ if !is_plain => {
                unseen.filter(|name| !label.text.contains(&format!("${name}"))).and_then(|name| self.nearest(name))
            }
            _ if self.dfa.has_matched[label.variable.index()]
                && unseen.is_none()
                && label.text.contains(['[', '=']) =>
            {
                Some("its names occur, but its predicate never held".into())
            }
            _ if self.dfa.has_matched[label.variable.index()] => unseen.and_then(|name| self.nearest(name)),
            Some(name) => self.elsewhere(label).or_else(|| self.nearest(name)),
            None if names.is_empty() => None,
            None => self.elsewhere(label).or_else(|| Some("its names occur in other places, which xstat lists".into())),
        };
        with_advice(line, advice)
    }

    /// The line for a path inside an expression, if it deserves one.
    pub(super) fn part_never_matched(&self, path: &str) -> Option<String> {
        let line = format!("the path {} never matched", shown(path.as_bytes()));
        let is_unseen = |name: &&str| !self.names.contains(*name) && !path.contains(&format!("${name}"));
        let advice = match names_in(path).into_iter().find(is_unseen) {
            // Without a sample, nothing is known of the names.
            _ if self.sample.nodes.len() == 1 => None,
            Some(name) => self.nearest(name),
            // That no neighbour is like a node is an answer, and no slip.
            None if path.contains("::") => return None,
            None if path.contains('[') => Some("its names occur, but its predicate never held".into()),
            None => Some("its names occur in other places, which xstat lists".into()),
        };
        Some(with_advice(line, advice))
    }

    fn nearest(&self, wanted: &str) -> Option<String> {
        let mut nearest: Vec<_> = self.names.iter().map(String::as_str).collect();
        nearest.sort_by_cached_key(|name| distance(&shown(wanted.as_bytes()), name));
        nearest.truncate(MOST_NAMES);
        (!nearest.is_empty()).then(|| format!("the nearest names that occur are {}", nearest.join(", ")))
    }

    fn spelt(&self, node: usize) -> String {
        format!("/{}", String::from_utf8_lossy(&self.sample.steps(node).join(&b'/')))
    }

    fn upwards(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| (node != 0).then(|| self.sample.nodes[node].parent))
    }

    /// The node from which `steps` lead to `node`, if there is one.
    fn origin(&self, node: usize, steps: &[&str]) -> Option<usize> {
        steps.iter().rev().try_fold(node, |node, step| {
            let node = &self.sample.nodes[node];
            let name = step.split('[').next()?.trim();
            let is_element = node.step.first().is_some_and(|&first| first != b'@');
            (*node.step == *name.as_bytes() && !name.is_empty() || name == "*" && is_element).then_some(node.parent)
        })
    }

    /// The flags or the path that find the end of this path where it does occur.
    fn elsewhere(&self, label: &Label) -> Option<String> {
        let [path] = branches_of(&label.text)[..] else { return None };
        let steps = split_outside(path, '/');
        let named = steps.iter().rposition(|step| !step.starts_with("text()") && !step.starts_with("comment()"))?;
        // A step that is left out must not take a predicate with it.
        let firsts = (0..=named).take_while(|&first| first == 0 || !steps[first - 1].contains('['));
        let (first, mut found) = firsts
            .filter(|&first| !steps[first..=named].iter().all(|step| step.starts_with('*')))
            .find_map(|first| {
                let origin = |node: usize| {
                    Some((Reverse(self.sample.nodes[node].data), self.origin(node, &steps[first..=named])?))
                };
                let found: Vec<_> = (1..self.sample.nodes.len()).filter_map(origin).collect();
                (!found.is_empty()).then_some((first, found))
            })?;
        found.sort_unstable();
        let rest = steps[first..].join("/");
        let origins = found.into_iter().map(|(_, origin)| origin);
        if label.purpose == Purpose::Path {
            let paths: Vec<_> = origins
                .filter_map(|origin| self.way(label.parent, origin))
                .take(MOST_NAMES)
                .map(|way| way + &rest)
                .collect();
            return (!paths.is_empty()).then(|| format!("it lies elsewhere, so use {}", quoted(&paths.join(" | "))));
        }
        // A context hides those inside it.
        let mut contexts: Vec<usize> = Vec::new();
        for origin in origins {
            let nests = |&other: &usize| {
                self.upwards(origin).any(|node| node == other) || self.upwards(other).any(|node| node == origin)
            };
            if contexts.len() < MOST_NAMES && !contexts.iter().any(nests) {
                contexts.push(origin);
            }
        }
        let context = contexts.iter().map(|&origin| self.spelt(origin)).collect::<Vec<_>>().join(" | ");
        let keep = if label.purpose == (Purpose::Item { can_keep: true }) { " --keep" } else { "" };
        Some(format!("it lies elsewhere, so use -c {} -e {}{keep}", quoted(&context), quoted(&rest)))
    }

    /// The steps down to `node` from the match of `parent` that holds it, each with a `/` after it.
    fn way(&self, parent: Variable, node: usize) -> Option<String> {
        let start = self.upwards(node).find(|&node| self.dfa.matches(self.states[node]).contains(parent))?;
        let steps = self.sample.steps(node).split_off(self.sample.steps(start).len());
        let way: String = steps.iter().map(|step| format!("{}/", String::from_utf8_lossy(step))).collect();
        Some(if parent == Variable::ROOT { format!("/{way}") } else { way })
    }
}
