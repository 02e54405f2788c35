//! Proves that a query needs only the records that the keys of an index propose.
//!
//! Each path from the root must have a *keyed step*, of which all this holds:
//!
//! - The steps before it go down, and look at nothing but start tags. Those after it stay inside its element, or
//!   lead to attributes around it.
//! - Every element that it may lead to is a record of the index, or lacks the key.
//! - Its predicates compare a key with constants, and nothing that is tested before that can be an error.
//!
//! And no other part of the query looks at the content of an ancestor. Then a record that is not proposed is one that
//! a scan would pass without a word.

mod conditions;
mod indexable;
mod levels;
mod safety;
mod tail;

pub(in crate::path) use indexable::{check_indexed_key, check_indexed_records, check_is_timeless, plain_path};

use super::reach::{ITSELF, Level, Reach};
use super::{Binding, Plan, ProbeId, rewrite, simplify};
use crate::base::error::shown;
use crate::base::report::lock;
use crate::path::syntax::{Expr, Path, Start, Step, Under, parse};
use crate::path::visitor::Variable;
use crate::sax::{PathName, Registration, Settings, WholeInput, Wish, check_keys, witnesses_of};
use crate::six::{Catalog, Proposal, Serving, Tables, Unserved, Wanted};
use conditions::Conditions;
use std::sync::{Arc, Mutex};

/// A query with more paths from the root is not looked at.
pub(super) const MOST_PATHS: usize = 64;

const NO_KEY: &str = "its paths do not compare a key with a constant";
const LOOKS_OUTSIDE: &str = "a path looks at other content than that of its record";

/// What a tool needs of its input.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Needs {
    /// Its visitor may look at anything.
    #[default]
    Everything,
    /// The matches, and the start tags around them.
    Matches,
    /// The matches, and of each input the prolog, the tags of the root and the epilog.
    MatchesInRoot,
    /// As `MatchesInRoot`, with the comments beside the matches, and what tells the parents in two inputs apart.
    MatchesToMove,
    /// As `MatchesInRoot`, but only so many of the last matches.
    LastMatches(u64),
}

/// The `-e` and `-k` of an index as expressions; `None` for one that cannot be parsed.
struct Parsed {
    recipe: String,
    kinds: Vec<Option<Expr>>,
    keys: Vec<Option<Expr>>,
}

struct QueryWish {
    paths: Vec<Path>,
    names: Vec<PathName>,
    /// Under `--explain` no engine has the reader know those names.
    _registration: Option<Registration>,
    needs: Needs,
    settings: Settings,
    /// The files of a directory have the same.
    parsed: Mutex<Option<Arc<Parsed>>>,
}

/// Makes two spellings of an expression equal.
fn forget_watches(expr: &mut Expr) {
    for operand in expr.operands_mut() {
        forget_watches(operand);
    }
    expr.inner_parts_mut().for_each(forget_watches);
    if let Expr::Path(path) = expr {
        for step in &mut path.steps {
            step.watch = None;
        }
    }
}

/// The conditions of a step in the order in which they are tested, up to the first that depends on position.
fn conjuncts(step: &Step) -> Vec<&Expr> {
    let mut parts = Vec::new();
    for predicate in step.predicates.iter().take_while(|predicate| !predicate.is_positional()) {
        match predicate {
            Expr::And(own) => parts.extend(own),
            other => parts.push(other),
        }
    }
    parts
}

/// Whether some expressions look at no content but that of their node.
fn stay_inside<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> bool {
    Reach::of(exprs, true).top == ITSELF
}

impl Plan {
    /// Whether a variable looks at no content outside the match of its parent.
    fn stays_in_parent(&self, binding: &Binding) -> bool {
        let is_within = |probe: Option<ProbeId>, depth: usize| {
            probe.is_none_or(|probe| matches!(self.probe(probe).reach.top, Level::Up(levels) if levels <= depth))
        };
        is_within(binding.value, 0)
            && binding.routes.iter().all(|route| {
                let are_filters_within = route.hops.iter().zip(1..).all(|(hop, depth)| is_within(hop.filter, depth));
                !route.is_absolute && are_filters_within && is_within(route.search, route.hops.len())
            })
    }

    /// What an index may leave out for this plan, or why it may not. It must still have its routes.
    pub(in crate::path) fn wish(&self, needs: Needs, settings: &Settings) -> Result<Arc<dyn Wish>, WholeInput> {
        if needs == Needs::Everything {
            return Err(WholeInput("the command needs what lies outside the records too"));
        }
        let (top, inner): (Vec<_>, Vec<_>) = self.bindings[1..].iter().partition(|own| own.parent == Variable::ROOT);
        if top.len() != self.top_paths.len() {
            return Err(WholeInput("an expression needs the whole input"));
        }
        if inner.iter().any(|own| own.is_record) {
            return Err(WholeInput("it finds no records under -c"));
        }
        let mut paths = Vec::new();
        for mut expr in self.top_paths.iter().cloned() {
            forget_watches(&mut expr);
            paths.extend(rewrite::branches(expr));
        }
        let has_predicate = |path: &Path| path.steps.iter().any(|step| !step.predicates.is_empty());
        if paths.iter().any(has_predicate) && !paths.iter().all(has_predicate) {
            return Err(WholeInput("it needs more than a condition chooses, by another path or by -A, -B or -C"));
        }
        if paths.is_empty() || !(paths.iter().all(has_predicate) || matches!(needs, Needs::LastMatches(_))) {
            return Err(WholeInput(NO_KEY));
        }
        if !inner.iter().all(|own| self.stays_in_parent(own)) {
            return Err(WholeInput(LOOKS_OUTSIDE));
        }
        let registration = settings.explain.then(|| Registration::new(self.names()));
        if let Some(registration) = &registration {
            settings.spellings.register(registration);
        }
        Ok(Arc::new(QueryWish {
            paths,
            names: self.names(),
            _registration: registration,
            needs,
            settings: settings.clone(),
            parsed: Mutex::default(),
        }))
    }
}

impl QueryWish {
    fn parsed(&self, catalog: &Catalog) -> Arc<Parsed> {
        let mut known = lock(&self.parsed);
        if let Some(parsed) = known.as_ref().filter(|parsed| parsed.recipe == catalog.recipe) {
            return parsed.clone();
        }
        let mut settings = self.settings.clone();
        settings.namespaces.clone_from(&catalog.namespaces);
        settings.arguments.clear();
        let parsed = |text: &str, under| {
            // A file may have an index that was made without this check.
            check_is_timeless(text, &settings).ok()?;
            let mut expr = parse(text, under, false, &settings).ok()?;
            simplify(&mut expr);
            Some(expr)
        };
        let kinds = catalog.kinds.iter().map(|kind| parsed(&kind.path, Under::Records)).collect();
        let keys = catalog.keys.iter().map(|key| parsed(&key.expression, Under::Match)).collect();
        known.insert(Arc::new(Parsed { recipe: catalog.recipe.clone(), kinds, keys })).clone()
    }

    /// Tries each step of a path as its keyed one.
    fn wanted_by(&self, path: &Path, tables: &Tables, parsed: &Parsed) -> Serving<Wanted> {
        let mut reason = Unserved::from(NO_KEY);
        for (index, step) in path.steps.iter().enumerate().filter(|(_, step)| !step.predicates.is_empty()) {
            match self.wanted_at(path, index, tables, parsed) {
                Err(why @ Unserved::Because(_)) => reason = why,
                settled => return settled,
            }
            let is_by_tag = !step.is_positional() && !Reach::of(&step.predicates, false).needs_content;
            if !is_by_tag || !safety::cannot_fail_all(&step.predicates, tables)? {
                break;
            }
        }
        Err(reason)
    }

    fn wanted_at(&self, path: &Path, index: usize, tables: &Tables, parsed: &Parsed) -> Serving<Wanted> {
        let step = &path.steps[index];
        let rest = &path.steps[index + 1..];
        if !stay_inside(&step.predicates) || !stay_inside([&Expr::relative(rest.to_vec())]) {
            return Err(LOOKS_OUTSIDE.into());
        }
        if levels::levels_of(&path.start, &path.steps[..=index], &tables.catalog).is_none() {
            return Err("a path comes to its condition by other steps than / and //".into());
        }
        let mut covers = Vec::new();
        for (kind, indexed) in parsed.kinds.iter().enumerate() {
            covers.push(levels::leads_only_to_records(path, index, kind, indexed.as_ref(), tables)?);
        }
        let mut keys = Vec::new();
        for (facts, expr) in tables.catalog.keys.iter().zip(&parsed.keys) {
            let mut key = expr.as_ref();
            if !covers[facts.kind] && !levels::only_records_have(facts, key, tables)? {
                key = None;
            }
            keys.push(key);
        }
        let longest_list = (4 * tables.catalog.units as usize).min(self.settings.memory / 256).max(1 << 12);
        let by_keys =
            |keys: &[Option<&Expr>]| Conditions { tables, keys, way: Vec::new(), longest_list }.all(&conjuncts(step));
        let has_no_key = |wanted: &Serving<Wanted>| matches!(wanted, Err(Unserved::Because(why)) if why == NO_KEY);
        let wanted = by_keys(&keys);
        let all_keys = || parsed.keys.iter().map(Option::as_ref).collect::<Vec<_>>();
        if !has_no_key(&wanted) || covers.contains(&true) || has_no_key(&by_keys(&all_keys())) {
            return wanted;
        }
        let mut indexed = Vec::new();
        for path in tables.catalog.kinds.iter().map(|kind| shown(kind.path.as_bytes())) {
            if !indexed.contains(&path) {
                indexed.push(path);
            }
        }
        let indexed = indexed.join(" and ");
        Err(Unserved::Because(format!("a path may lead to other elements than its records, which are {indexed}")))
    }
}

impl Wish for QueryWish {
    fn propose(&self, tables: &Tables, may_follow_logs: bool) -> Serving<Proposal> {
        let catalog = &tables.catalog;
        let has_usual_records = self.paths.iter().any(|path| path.start == Start::UsualParent);
        if !catalog.is_log && catalog.roots > 1 && (has_usual_records || self.needs != Needs::Matches) {
            return Err("the file begins like a document, but has several top-level elements".into());
        }
        if !catalog.is_log && has_usual_records && may_follow_logs {
            return Err("what * means depends on the inputs before it".into());
        }
        if let (Needs::LastMatches(count), [path]) = (self.needs, &self.paths[..])
            && path.steps.iter().all(|step| step.predicates.is_empty())
        {
            if self.settings.time.is_some() {
                return Err("--time may leave out the last records".into());
            }
            witnesses_of(&self.names, tables)?;
            return tail::last_records(path, count, tables, &self.settings);
        }
        check_keys(catalog, &self.settings)?;
        // What such a tool keeps of the white space around a later prolog depends on the element after it.
        if self.needs != Needs::Matches && catalog.is_log && catalog.ancestors > u64::from(catalog.first_ancestor > 0) {
            return Err("the tool looks at what lies between the documents of this log".into());
        }
        if self.needs == Needs::MatchesToMove && (catalog.has_loose_comments || catalog.ancestors > 1) {
            return Err("the tool looks at the comments and the parents around the records".into());
        }
        let parsed = self.parsed(catalog);
        let each = self.paths.iter().map(|path| self.wanted_by(path, tables, &parsed));
        let wanted = Wanted::Any(each.collect::<Serving<_>>()?);
        let mut proposal = Proposal::of(&wanted, witnesses_of(&self.names, tables)?, tables, self.settings.memory)?;
        if self.needs != Needs::Matches {
            proposal.keep_the_root();
        }
        Ok(proposal)
    }
}
