//! Splits each expression into a part that the automaton follows and *probes*, which need a tree.
//!
//! `/dblp/*[year > 2010]/author[last()]/following-sibling::title` becomes a *route* of three hops. The second
//! and the third have a *filter*, a probe that says whether a node passes. At the route's end stands a
//! *search*, a probe that gives the nodes to select: `following-sibling::title`. A field such as
//! `count(author)` is the third kind of probe, a *value*.

mod attributes;
mod bare_root;
mod climbs;
mod current;
mod explain;
pub(super) mod index;
mod leaves;
pub(super) mod look_up;
mod lowering;
mod names;
mod reach;
mod record_names;
pub(super) mod records;
mod rewrite;
pub(super) mod steps;

pub(super) use lowering::formula_of;
pub(super) use reach::{ITSELF, Level, Reach};
pub(super) use rewrite::{Slots, simplify};

use super::syntax::{Axis, Expr, Function, Path, Space, Start, Step, Test, Type};
use super::visitor::Variable;
use crate::sax::{NameFilter, Registration, TopLevel, Wish};
use foldhash::HashMap;
use reach::{Leaving, leaves_context};
use std::hash::BuildHasher;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ProbeId(pub(super) u32);

/// A node test, with whether it is for attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TestId(pub(super) u32);

impl TestId {
    pub(super) const ANY_ELEMENT: Self = Self(0);
    pub(super) const ANY_ATTRIBUTE: Self = Self(1);
    pub(super) const TEXT: Self = Self(2);
    pub(super) const COMMENT: Self = Self(3);
    pub(super) const NODE: Self = Self(4);
    const FIRST_NAMED: u32 = 5;
}

/// The name tests of a query.
#[derive(Clone, Default)]
pub(super) struct Tests {
    pub(super) of_elements: HashMap<Test, TestId>,
    pub(super) of_attributes: HashMap<Test, TestId>,
    /// By test, from `TestId::FIRST_NAMED` on.
    is_attribute: Vec<bool>,
    /// A test may pass several attributes of one tag, and is not `@*`.
    pub(super) has_wide_attribute_test: bool,
    pub(super) uses_namespaces: bool,
    /// A test that spells out `xmlns` passes namespace declarations.
    pub(super) sees_declarations: bool,
    /// The names of the elements that pass a test.
    pub(super) element_names: NameFilter,
}

impl Tests {
    pub(super) fn ids(&self, is_attribute: bool) -> &HashMap<Test, TestId> {
        if is_attribute { &self.of_attributes } else { &self.of_elements }
    }

    fn intern(&mut self, test: &Test, is_attribute: bool) -> TestId {
        match test {
            Test::Any | Test::Node if is_attribute => return TestId::ANY_ATTRIBUTE,
            Test::Any => return TestId::ANY_ELEMENT,
            Test::Text => return TestId::TEXT,
            Test::Comment => return TestId::COMMENT,
            Test::Node | Test::Instruction(_) => return TestId::NODE,
            Test::Name(_) | Test::Parts(..) => {}
        }
        if let Some(&known) = self.ids(is_attribute).get(test) {
            return known;
        }
        self.uses_namespaces |= matches!(test, Test::Parts(Space::Uri(_), _));
        match test {
            _ if is_attribute => self.has_wide_attribute_test |= !matches!(test, Test::Name(_)),
            Test::Name(name) => self.element_names.add(name),
            _ => self.element_names = NameFilter::ALL,
        }
        let id = TestId(self.len() as u32);
        self.is_attribute.push(is_attribute);
        let ids = if is_attribute { &mut self.of_attributes } else { &mut self.of_elements };
        ids.insert(test.clone(), id);
        id
    }

    pub(super) fn is_for_attributes(&self, test: TestId) -> bool {
        test == TestId::ANY_ATTRIBUTE || self.named(test) == Some(true)
    }

    /// For a test of a name, whether that is an attribute's.
    pub(super) fn named(&self, test: TestId) -> Option<bool> {
        test.0.checked_sub(TestId::FIRST_NAMED).map(|index| self.is_attribute[index as usize])
    }

    pub(super) fn len(&self) -> usize {
        TestId::FIRST_NAMED as usize + self.is_attribute.len()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Hop {
    /// It follows `//`.
    pub(super) descends: bool,
    pub(super) test: TestId,
    pub(super) filter: Option<ProbeId>,
}

/// A query may have a million filters, and a few tell what they hold.
const MOST_EXPLAINED: usize = 64;
const ANY_DESCENDANT: Hop = Hop { descends: true, test: TestId::ANY_ELEMENT, filter: None };

pub(super) struct Route {
    /// It starts at the root, not at its variable's parent.
    pub(super) is_absolute: bool,
    pub(super) hops: Box<[Hop]>,
    pub(super) search: Option<ProbeId>,
    /// Its index in `Plan::branches`.
    pub(super) branch: Option<u16>,
    /// It leads to the usual records, and so holds only in inputs with such a top level.
    pub(super) only_under: Option<TopLevel>,
}

/// A path that is only a part of what the user wrote for a variable, and gets a warning if it never matches.
#[derive(Clone, PartialEq)]
pub(super) struct Watched {
    pub(super) owner: Variable,
    pub(super) text: Box<str>,
}

pub(super) struct Probe {
    /// The predicates of a filter; or the one expression of a search or a value.
    pub(super) exprs: Vec<Expr>,
    pub(super) reach: Reach,
    pub(super) is_positional: bool,
    /// Of a search: after one node, its later siblings would find nothing new.
    pub(super) is_once_a_parent: bool,
    /// Of a value: the values of its nodes are wanted, and not only the nodes.
    pub(super) reads_values: bool,
    /// Of a value that repeats a field: it gives the strings of its nodes, and whether it marks nil among them.
    pub(super) marks_nil: Option<bool>,
    /// What it comes to at a bare root; see `bare_root`.
    pub(super) bare_form: Option<ProbeId>,
}

/// How a variable is bound.
pub(super) struct Binding {
    pub(super) parent: Variable,
    pub(super) routes: Vec<Route>,
    /// In place of routes: what is evaluated for each match of the parent.
    pub(super) value: Option<ProbeId>,
    /// Among such variables of one parent, a node binds only the first, and nothing inside it binds any.
    pub(super) is_outermost: bool,

    /// Its matches are what the tool works on, so that `--lenient` must not pass off a torn one.
    pub(super) is_record: bool,
    /// Every node that its routes lead to is a match, whatever it holds.
    pub(super) is_unfiltered: bool,
    /// A value under it calls `position()` or `last()`.
    pub(super) is_numbered: bool,
    /// It does for nested matches what that variable does for the outermost ones: it is all matches of the same
    /// path, or the same field of those.
    pub(super) repeats: Option<Variable>,
    /// It is a field that batches give. They look at no names for the sake of its hint, which goes by the sample.
    pub(super) is_batched_field: bool,
    /// What its routes were made from, if it may be a field of a record, and whether its values are wanted.
    field: Option<Box<(Expr, bool)>>,
}

pub(super) struct Plan {
    /// By variable.
    pub(super) bindings: Vec<Binding>,
    pub(super) tests: Tests,
    probes: Vec<Probe>,
    /// By the hashes of their predicates.
    filters: HashMap<u64, ProbeId>,
    /// Routes from the root to the nodes that must be kept after they have passed. Their last `usize` hops
    /// lead from an open ancestor to them, so the elements on that way stay too.
    pub(super) keeps: Vec<(Vec<Hop>, usize)>,
    pub(super) slots: Slots,
    pub(super) needs_ancestors: bool,
    pub(super) needs_ids: bool,
    pub(super) has_usual_records: bool,
    pub(super) needs_places: bool,
    /// A value calls `last()`, so a pass must count the records first.
    pub(super) needs_counts: bool,
    /// The local names that neither a bare root nor its children have.
    pub(super) absent_from_bare_root: Vec<Box<[u8]>>,
    /// The paths in probes, by their slots.
    pub(super) watched: Vec<Watched>,
    /// The paths of unions that the automaton follows.
    pub(super) branches: Vec<Watched>,
    /// It has the reader watch for other spellings of the names, for as long as the plan lives.
    pub(super) registration: Registration,
    /// What the variables under the root were made from, unless they are many.
    top_paths: Vec<Expr>,
    /// What an index may leave out.
    pub(super) wish: Option<Arc<dyn Wish>>,
    /// What `--explain` says.
    holdings: Vec<(Level, String)>,
}

/// Whether `step`, which may follow `//`, is one that the automaton can take.
fn is_hop(step: &Step) -> bool {
    let is_empty =
        step.axis == Axis::Attribute && matches!(step.test, Test::Text | Test::Comment | Test::Instruction(_));
    match step.axis {
        Axis::Child | Axis::Attribute => {
            !is_empty && !step.predicates.iter().any(|predicate| predicate.calls(Function::Last))
        }
        Axis::Descendant => !step.is_positional(),
        _ => step.is_bare(Axis::DescendantOrSelf),
    }
}

/// How many of the steps the automaton takes. A search from there must not have to go back.
fn streamed_length(steps: &[Step]) -> usize {
    let longest = steps.iter().take_while(|step| is_hop(step)).count();
    let can_end = |&length: &usize| {
        let (taken, rest) = steps.split_at(length);
        // After `//` the automaton stops only at elements, which is all that such steps can start from.
        let is_open = taken.last().is_some_and(|last| last.is_bare(Axis::DescendantOrSelf));
        leaves_context(rest) != Leaving::Backwards
            && (!is_open
                || rest.first().is_none_or(|next| matches!(next.axis, Axis::Child | Axis::Attribute | Axis::Namespace)))
    };
    (0..=longest).rev().find(can_end).unwrap_or(0)
}

impl Plan {
    pub(super) fn new() -> Self {
        let root = Binding {
            parent: Variable::ROOT,
            routes: Vec::new(),
            value: None,
            is_outermost: false,
            is_record: false,
            is_unfiltered: true,
            is_numbered: false,
            repeats: None,
            is_batched_field: false,
            field: None,
        };
        Self {
            bindings: vec![root],
            tests: Tests::default(),
            probes: Vec::new(),
            filters: HashMap::default(),
            keeps: Vec::new(),
            slots: Slots::default(),
            needs_ancestors: false,
            needs_ids: false,
            has_usual_records: false,
            needs_places: false,
            needs_counts: false,
            absent_from_bare_root: Vec::new(),
            watched: Vec::new(),
            branches: Vec::new(),
            registration: Registration::default(),
            top_paths: Vec::new(),
            wish: None,
            holdings: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn probe(&self, id: ProbeId) -> &Probe {
        &self.probes[id.0 as usize]
    }

    /// Whether a probe looks at the content of some ancestor.
    pub(super) fn looks_into_ancestors(&self) -> bool {
        self.probes.iter().any(|probe| probe.reach.top != ITSELF)
    }

    /// Whether a probe tells which elements have `xsi:nil`.
    pub(super) fn asks_for_nil(&self) -> bool {
        let has_marks =
            |probe: &Probe| probe.exprs.iter().flat_map(Expr::all_parts).any(|part| part.marked_parts().is_some());
        let mut values = self.bindings.iter().filter_map(|binding| binding.value).map(|id| self.probe(id));
        values.any(|probe| probe.marks_nil == Some(true) || has_marks(probe))
    }

    /// Frees what only making an automaton needs.
    pub(super) fn forget_routes(&mut self) {
        for binding in &mut self.bindings {
            binding.routes = Vec::new();
        }
        self.filters = HashMap::default();
    }

    fn bind(&mut self, parent: Variable, routes: Vec<Route>, value: Option<ProbeId>) -> Variable {
        let is_unfiltered =
            routes.iter().all(|route| route.search.is_none() && route.hops.iter().all(|hop| hop.filter.is_none()));
        self.bindings.push(Binding {
            parent,
            routes,
            value,
            is_outermost: false,
            is_record: false,
            is_unfiltered,
            is_numbered: false,
            repeats: None,
            is_batched_field: false,
            field: None,
        });
        Variable(self.bindings.len() as u32 - 1)
    }

    /// Adds a variable for the nodes that `expr` selects within each match of `parent`.
    pub(super) fn add_nodes(&mut self, parent: Variable, mut expr: Expr) -> Variable {
        if parent == Variable::ROOT && self.top_paths.len() < look_up::MOST_PATHS {
            self.top_paths.push(expr.clone());
        }
        current::anchor_predicates(&mut expr);
        let mut routes = Vec::with_capacity(1);
        let branches = rewrite::branches(expr);
        let is_union = branches.len() > 1;
        for path in branches {
            let text = path.watch().filter(|_| is_union).map(|watch| watch.text.clone());
            let first = routes.len();
            self.add_routes(parent, path, &mut routes);
            if let (Some(text), Ok(branch)) = (text, u16::try_from(self.branches.len())) {
                self.branches.push(Watched { owner: self.next_variable(), text });
                for route in &mut routes[first..] {
                    route.branch = Some(branch);
                }
            }
        }
        self.bind(parent, routes, None)
    }

    /// The variable that is being added.
    fn next_variable(&self) -> Variable {
        Variable(self.bindings.len() as u32)
    }

    /// Adds a variable for the values that `expr` has for each match of `parent`, wherever they lie.
    pub(super) fn add_values(&mut self, parent: Variable, mut expr: Expr, reads_values: bool) -> Variable {
        if parent == Variable::ROOT {
            current::anchor_predicates(&mut expr);
        } else {
            current::anchor(&mut expr);
        }
        if self.can_follow(parent, &expr) {
            let field = (parent != Variable::ROOT).then(|| Box::new((expr.clone(), reads_values)));
            let variable = self.add_nodes(parent, expr);
            self.bindings[variable.index()].field = field;
            return variable;
        }
        if parent != Variable::ROOT {
            self.bindings[parent.index()].is_numbered |= expr.is_positional();
            self.needs_counts |= expr.calls(Function::Last);
        }
        let mut reach = Reach::of([&expr], reads_values);
        // Nodes are given with their depths.
        reach.needs_ancestors |= expr.value_type() == Type::Nodes;
        let probe = self.add_probe(vec![expr], reach);
        self.probes[probe.0 as usize].reads_values = reads_values;
        self.hold(probe, parent, false, &[]);
        self.bind(parent, Vec::new(), Some(probe))
    }

    /// Whether `expr` gives nodes that lie in the match of `parent`, so that the automaton can find them.
    pub(super) fn can_follow(&self, parent: Variable, expr: &Expr) -> bool {
        let stays_inside = |path: &Path| match path.start {
            Start::Root => self.spans_document(parent, path),
            Start::Context => leaves_context(&path.steps) == Leaving::No,
            Start::UsualParent | Start::Filter(..) => false,
        };
        expr.value_type() == Type::Nodes
            && (parent == Variable::ROOT || rewrite::branches(expr.clone()).iter().all(stays_inside))
    }

    /// Adds a variable under `every` for the values that `field` would have in a nested match.
    ///
    /// The automaton cannot tell which of two open matches a node belongs to, so for the inner one they are evaluated.
    pub(super) fn repeat_field(&mut self, every: Variable, field: Variable, marks_nil: bool) -> Option<Variable> {
        let (mut expr, reads_values) = *self.bindings[field.index()].field.clone()?;
        forget_own_watches(&mut expr);
        let reach = Reach::of([&expr], reads_values);
        let is_local = reach.is_local();
        let id = self.add_probe(vec![expr], reach);
        let probe = &mut self.probes[id.0 as usize];
        probe.reads_values = reads_values;
        probe.marks_nil = Some(marks_nil);
        if !is_local {
            self.hold(id, every, false, &[]);
        }
        let variable = self.bind(every, Vec::new(), Some(id));
        self.bindings[variable.index()].repeats = Some(field);
        Some(variable)
    }

    /// Whether a value is needless for a node that binds these variables, since the automaton finds the field itself.
    pub(super) fn is_found_by_routes(&self, value: Variable, bound: &[u32]) -> bool {
        let field = self.bindings[value.index()].repeats;
        field.is_some_and(|field| bound.contains(&self.bindings[field.index()].parent.0))
    }

    /// Whether `parent` is the stream, or a top-level element that the absolute `path` starts with. Then each
    /// such element is a document of its own to that path, which keeps a log of them streaming.
    fn spans_document(&self, parent: Variable, path: &Path) -> bool {
        let first = path
            .steps
            .first()
            .filter(|first| first.axis == Axis::Child && leaves_context(&path.steps[1..]) == Leaving::No);
        self.places(parent).iter().all(|place| match (&place[..], first) {
            ([], _) => true,
            ([Hop { descends: false, test, .. }], Some(first)) => {
                *test == TestId::ANY_ELEMENT
                    || first.test == Test::Any
                    || self.tests.of_elements.get(&first.test) == Some(test)
            }
            _ => false,
        })
    }

    fn add_routes(&mut self, parent: Variable, mut path: Path, routes: &mut Vec<Route>) {
        if parent == Variable::ROOT
            && let Some(paths) = climbs::without_first_climb(&path)
        {
            for path in paths {
                self.add_routes(parent, path, routes);
            }
            return;
        }
        let is_absolute = path.start == Start::Root && parent != Variable::ROOT;
        if path.start == Start::UsualParent {
            rewrite::look_around(&mut path.steps);
            if streamed_length(&path.steps) > 0 {
                return self.add_usual_routes(parent, path.steps, routes);
            }
        }
        if let Start::Filter(..) | Start::UsualParent = path.start {
            let search = Some(self.add_search(Expr::Path(path), parent, false, &[]));
            return routes.push(Route { is_absolute, hops: Box::default(), search, branch: None, only_under: None });
        }
        rewrite::look_around(&mut path.steps);
        let rest = path.steps.split_off(streamed_length(&path.steps));
        let mut hops = Vec::with_capacity(path.steps.len());
        let mut descends = false;
        for step in path.steps {
            if step.is_bare(Axis::DescendantOrSelf) {
                descends = true;
                continue;
            }
            let test = self.tests.intern(&step.test, step.axis == Axis::Attribute);
            let is_descendant = step.axis == Axis::Descendant;
            let may_test_root = parent == Variable::ROOT && hops.is_empty() && self.has_room_for_bare_forms();
            let at_root = may_test_root.then(|| step.predicates.clone());
            let filter = self.add_filter(step);
            if let Some((filter, predicates)) = filter.zip(at_root) {
                self.add_bare_form(filter, predicates);
            }
            hops.push(Hop { descends: std::mem::take(&mut descends) || is_descendant, test, filter });
            if let Some(filter) = filter {
                self.hold(filter, parent, is_absolute, &hops);
            }
        }
        // A route that ends in `//` is that node, and those below it.
        let below = Hop { test: if rest.is_empty() { TestId::NODE } else { TestId::ANY_ELEMENT }, ..ANY_DESCENDANT };
        let deeper = descends.then(|| [&hops[..], &[below]].concat());
        for hops in [hops].into_iter().chain(deeper) {
            let search =
                (!rest.is_empty()).then(|| self.add_search(Expr::relative(rest.clone()), parent, is_absolute, &hops));
            routes.push(Route { is_absolute, hops: hops.into(), search, branch: None, only_under: None });
        }
    }

    /// Adds the routes of `steps` from the top of a log, and from the root element of a document.
    fn add_usual_routes(&mut self, parent: Variable, steps: Vec<Step>, routes: &mut Vec<Route>) {
        self.has_usual_records = true;
        let under_root = [&[Step::new(Axis::Child, Test::Any)], &steps[..]].concat();
        for (top_level, steps) in [(TopLevel::Root, under_root), (TopLevel::Records, steps)] {
            let first = routes.len();
            let holdings = self.holdings.len();
            self.add_routes(parent, Path { start: Start::Root, steps }, routes);
            for route in &mut routes[first..] {
                route.only_under = Some(top_level);
            }
            if top_level == TopLevel::Records {
                // A record of a log is not "the whole input", which `--explain` would say of a top-level element.
                self.holdings.truncate(holdings);
            }
        }
    }

    fn add_filter(&mut self, Step { test, mut predicates, .. }: Step) -> Option<ProbeId> {
        // The automaton has no test for instructions.
        if let Test::Instruction(_) = test {
            predicates.insert(0, Expr::relative(vec![Step::new(Axis::Itself, test)]));
        }
        if predicates.is_empty() {
            return None;
        }
        let hash = self.filters.hasher().hash_one(&predicates);
        let is_equal = |known: &&ProbeId| {
            self.probe(**known)
                .exprs
                .iter()
                .map(rewrite::without_slots)
                .eq(predicates.iter().map(rewrite::without_slots))
        };
        if let Some(&known) = self.filters.get(&hash).filter(is_equal) {
            return Some(known);
        }
        let reach = Reach::of(&predicates, false);
        predicates.shrink_to_fit();
        let id = self.add_probe(predicates, reach);
        self.filters.insert(hash, id);
        Some(id)
    }

    fn add_search(&mut self, expr: Expr, parent: Variable, is_absolute: bool, hops: &[Hop]) -> ProbeId {
        let is_once_a_parent = matches!(&expr, Expr::Path(Path { start: Start::Context, steps })
            if steps[0].axis == Axis::FollowingSibling && !steps[0].is_positional())
            && hops.last().is_some_and(|last| !self.tests.is_for_attributes(last.test));
        let reach = Reach::of([&expr], false);
        // Only the end of the input shows that no further top-level element has the name.
        let takes_all_of_a_name =
            matches!(&expr, Expr::Path(Path { start: Start::Context, steps }) if !steps[0].is_positional());
        let is_from_top = parent == Variable::ROOT && hops.is_empty() && takes_all_of_a_name;
        let at_root = (is_from_top && self.has_room_for_bare_forms()).then(|| expr.clone());
        let id = self.add_probe(vec![expr], reach);
        if let Some(expr) = at_root {
            self.add_bare_form(id, vec![expr]);
        }
        self.probes[id.0 as usize].is_once_a_parent = is_once_a_parent;
        self.hold(id, parent, is_absolute, hops);
        id
    }

    /// Readies a part of what `owner` stands for for the evaluator.
    fn prepare(&mut self, owner: Variable, expr: &mut Expr) {
        self.slots.prepare(expr);
        rewrite::each_watch(expr, &mut |watch| {
            let watched = Watched { owner, text: watch.text.clone() };
            let known = self.watched.iter().rposition(|known| *known == watched);
            watch.slot = known.or(Some(self.watched.len()));
            if known.is_none() {
                self.watched.push(watched);
            }
        });
    }

    fn add_probe(&mut self, mut exprs: Vec<Expr>, reach: Reach) -> ProbeId {
        let is_positional = exprs.iter().any(Expr::is_positional);
        for expr in &mut exprs {
            self.prepare(self.next_variable(), expr);
        }
        self.needs_ancestors |= !reach.is_local();
        self.needs_places |= reach.needs_places;
        self.needs_ids |= reach.past.contains(&(Level::Root, vec![Test::Node]));
        self.probes.push(Probe {
            exprs,
            reach,
            is_positional,
            is_once_a_parent: false,
            reads_values: false,
            marks_nil: None,
            bare_form: None,
        });
        ProbeId(self.probes.len() as u32 - 1)
    }

    /// Routes from the root, without filters, to at least the matches of a variable.
    fn places(&self, variable: Variable) -> Vec<Vec<Hop>> {
        const MOST_PLACES: usize = 64;
        let binding = &self.bindings[variable.index()];
        let anywhere = vec![Hop { test: TestId::NODE, ..ANY_DESCENDANT }];
        if variable == Variable::ROOT {
            return vec![Vec::new()];
        }
        let of_route = |route: &Route| match route.search {
            Some(_) => vec![anywhere.clone()],
            None => self.places_under(binding.parent, route.is_absolute, &route.hops),
        };
        let places: Vec<_> = binding.routes.iter().flat_map(of_route).collect();
        if places.len() > MOST_PLACES { vec![anywhere] } else { places }
    }

    fn places_under(&self, parent: Variable, is_absolute: bool, hops: &[Hop]) -> Vec<Vec<Hop>> {
        let mut places = self.places(if is_absolute { Variable::ROOT } else { parent });
        for place in &mut places {
            place.extend(hops.iter().map(|hop| Hop { filter: None, ..*hop }));
        }
        places
    }

    /// Arranges for the past that a probe needs, at the nodes that `hops` lead to.
    fn hold(&mut self, id: ProbeId, parent: Variable, is_absolute: bool, hops: &[Hop]) {
        if !self.probe(id).reach.needs_content
            || (self.probe(id).reach.is_local() && self.probes.len() > MOST_EXPLAINED)
        {
            return;
        }
        let Reach { top, past, .. } = self.probe(id).reach.clone();
        for place in self.places_under(parent, is_absolute, hops) {
            self.note_holding(top, &place);
            for (level, tests) in &past {
                let down: Vec<_> = tests
                    .iter()
                    .map(|test| Hop { descends: false, test: self.tests.intern(test, false), filter: None })
                    .collect();
                self.keeps.extend(
                    ancestors(&place, *level).into_iter().map(|anchor| ([&anchor[..], &down].concat(), down.len())),
                );
            }
        }
    }
}

/// The automaton tells whether the paths of a field have matched, so only those in its predicates are watched.
fn forget_own_watches(expr: &mut Expr) {
    for operand in expr.operands_mut() {
        forget_own_watches(operand);
    }
    if let Expr::Path(path) = expr {
        for step in &mut path.steps {
            step.watch = None;
        }
    }
}

/// Routes to at least the ancestors at `level` of the nodes at `place`.
fn ancestors(place: &[Hop], level: Level) -> Vec<Vec<Hop>> {
    let above = match level {
        Level::Root => return vec![Vec::new()],
        Level::Up(levels) => {
            Some(place.len().saturating_sub(levels)).filter(|&kept| place[kept..].iter().all(|hop| !hop.descends))
        }
        Level::Unknown => None,
    };
    above.map_or_else(|| vec![Vec::new(), vec![ANY_DESCENDANT]], |kept| vec![place[..kept].to_vec()])
}
