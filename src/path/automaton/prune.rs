//! `--prune`: tells from the DTD that nothing inside an element can match. It trusts the document to be valid.

use super::alphabet::Alphabet;
use super::dfa::{Dfa, StateId};
use super::nfa::{Stay, Traits};
use crate::base::name_map::{Name, NameMap};
use crate::dtd::{Content, Dtd, Term};
use crate::sax::Scope;
use foldhash::{HashMap, HashSet};
use std::sync::Arc;

pub(in crate::path) struct Pruner {
    pub(in crate::path) dtd: Arc<Dtd>,
    elements: NameMap<usize>,
    /// The elements that each may hold; `None` if that is not known.
    children: Vec<Option<Vec<usize>>>,
    answers: HashMap<(StateId, usize), bool>,
    epoch: u64,
}

impl Pruner {
    pub(in crate::path) fn new(dtd: Arc<Dtd>) -> Self {
        let mut elements = NameMap::default();
        for (index, element) in dtd.elements.iter().enumerate() {
            elements.get_or_insert_with(Name::new(&element.name), || index);
        }
        let index_of = |name: &[u8]| elements.get(Name::new(name)).copied();
        let children = dtd.elements.iter().map(|element| match &element.content {
            Content::Empty => Some(Vec::new()),
            Content::Any => None,
            Content::Mixed(names) => names.iter().map(|name| index_of(name)).collect(),
            Content::Children(particles) => particles
                .iter()
                .filter_map(|particle| if let Term::Name(name) = &particle.term { Some(index_of(name)) } else { None })
                .collect(),
        });
        Self { children: children.collect(), elements, dtd, answers: HashMap::default(), epoch: 0 }
    }

    #[inline(never)]
    pub(in crate::path) fn may_match(
        &mut self,
        name: Name,
        state: StateId,
        dfa: &Dfa,
        alphabet: &mut Alphabet,
    ) -> bool {
        let Some(&element) = self.elements.get(name) else { return true };
        // The numbers of states mean something else once the DFA's cache has been cleared.
        if self.epoch != dfa.epoch {
            self.epoch = dfa.epoch;
            self.answers.clear();
        }
        if let Some(&known) = self.answers.get(&(state, element)) {
            return known;
        }
        let answer = self.search(element, state, dfa, alphabet);
        self.answers.insert((state, element), answer);
        answer
    }

    /// Searches the product of the NFA and the DTD's graph for a state that accepts or looks at leaves.
    fn search(&self, element: usize, state: StateId, dfa: &Dfa, alphabet: &mut Alphabet) -> bool {
        let nfa = &dfa.nfa;
        let mut pending: Vec<_> = dfa.members(state).map(|member| (member, element)).collect();
        let mut visited = HashSet::default();
        while let Some((member, element)) = pending.pop() {
            if !visited.insert((member, element)) {
                continue;
            }
            let source = nfa.state(member);
            let Some(children) = &self.children[element] else { return true };
            let finds_attributes =
                source.stay == Stay::Loop && source.traits.has_any(Traits::ATTRIBUTES) && !children.is_empty();
            if finds_attributes || source.traits.has_any(Traits::TEXT | Traits::OTHERS) {
                return true;
            }
            for &child in children {
                let symbol = alphabet.of_name(false, Name::new(&self.dtd.elements[child].name), &Scope::default());
                for target in nfa.targets(member, alphabet.passed(symbol)) {
                    let entered = [target].into_iter().chain(nfa.state(target).below);
                    let is_wanted = nfa.accepts(target).next().is_some() || nfa.search_marker(target).is_some();
                    if is_wanted
                        || entered
                            .clone()
                            .any(|state| nfa.state(state).traits.has_any(Traits::ATTRIBUTES | Traits::KEPT))
                    {
                        return true;
                    }
                    pending.extend(entered.map(|state| (state, child)));
                }
                if source.stay == Stay::Loop {
                    pending.push((member, child));
                }
            }
        }
        false
    }
}
