//! What the stored rows have shown of their paths, and the columns that come of that.

use super::plan::Plan;
use crate::base::name_map::Name;
use crate::base::path_tree::PathTree;
use crate::base::report::lock;
use crate::table::evidence::Evidence;
use crate::table::names::{MARKUP, RECORD_NAME};
use crate::table::row::{Column, NO_COLUMN};
use crate::table::shape::RecordNames;
use crate::table::survey::{Findings, PathId, Survey, TOP};
use crate::value::Type;
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    /// Some row has a value for it.
    pub(super) is_column: bool,
    /// Some element has it twice.
    pub(super) repeats: bool,
    /// Some element of it has text beside its children.
    pub(super) is_mixed: bool,
    /// Some element of it has only children, and was not known to be of a mixed path. So it gave no text.
    pub(super) lacks_text: bool,
    pub(super) evidence: Evidence,
}

/// By path, whether the rows so far have shown it to be mixed. The jobs look it up between their parts.
pub(super) type MixedPaths = Arc<Mutex<Vec<bool>>>;

/// What some rows have shown.
pub(super) struct Shown {
    pub(super) paths: Findings<Facts>,
    pub(super) record_names: RecordNames,
    /// By column of the plan.
    pub(super) evidence: Vec<Evidence>,
}

/// What all rows so far have shown.
pub(super) struct Found {
    pub(super) survey: Survey<Facts>,
    pub(super) mixed: MixedPaths,
    record_names: RecordNames,
    evidence: Vec<Evidence>,
}

/// The name of a path's column.
pub(super) fn path_text(tree: &PathTree<()>, path: PathId) -> String {
    let mut steps = tree.steps(path);
    let markup = steps.pop_if(|step| *step == MARKUP.as_bytes()).unwrap_or_default();
    if path == TOP {
        ".".into()
    } else {
        String::from_utf8_lossy(&[&steps.join(&b'/')[..], markup].concat()).into_owned()
    }
}

impl Found {
    pub(super) fn new(plan: &Plan) -> Self {
        let evidence = vec![Evidence::default(); plan.columns.len()];
        Self { survey: Survey::new(), mixed: MixedPaths::default(), record_names: RecordNames::None, evidence }
    }

    /// One for a second reading, which knows the mixed paths from the start.
    pub(super) fn anew(&self, plan: &Plan) -> Self {
        Self { survey: Survey::fork(&self.survey.registry()), mixed: self.mixed.clone(), ..Self::new(plan) }
    }

    fn paths(&self) -> impl Iterator<Item = PathId> {
        [TOP].iter().chain(self.survey.seen()).copied()
    }

    /// Whether some row lacks a text, because its path turned out to be mixed only later.
    pub(super) fn lacks_texts(&self) -> bool {
        self.paths().any(|path| self.survey[path].is_mixed && self.survey[path].lacks_text)
    }

    pub(super) fn join(&mut self, later: Shown) {
        let mut has_new_mixed = false;
        self.survey.join(later.paths, |facts, later| {
            facts.is_column |= later.is_column;
            facts.repeats |= later.repeats;
            has_new_mixed |= later.is_mixed && !facts.is_mixed;
            facts.is_mixed |= later.is_mixed;
            facts.lacks_text |= later.lacks_text;
            facts.evidence.join(later.evidence);
        });
        if has_new_mixed {
            let mut mixed = lock(&self.mixed);
            for path in self.paths().filter(|&path| self.survey[path].is_mixed) {
                let length = mixed.len().max(path + 1);
                mixed.resize(length, false);
                mixed[path] = true;
            }
        }
        self.record_names.join(&later.record_names);
        for (evidence, later) in self.evidence.iter_mut().zip(later.evidence) {
            evidence.join(later);
        }
    }

    /// All columns, and the column for each number in a stored row: first those of the plan, and then the paths.
    pub(super) fn columns(&self, plan: &Plan) -> (Vec<Column>, Vec<usize>) {
        let mut columns = plan.columns.clone();
        for ((column, evidence), &is_declared) in columns.iter_mut().zip(&self.evidence).zip(&plan.style.are_declared) {
            if !is_declared {
                column.column_type = evidence.verdict();
            }
        }
        let tree = self.survey.tree();
        let mut places: Vec<_> = (0..columns.len()).chain(tree.nodes.iter().map(|_| NO_COLUMN)).collect();
        for path in self.paths_in_order(&tree, plan) {
            let mut column = self.column_of(&tree, path, plan);
            if plan.has_pivots() {
                column.name += &"_".repeat(plan.underscores_after(column.name.as_bytes()));
            }
            places[plan.columns.len() + path] = columns.len();
            columns.push(column);
        }
        (columns, places)
    }

    /// In order of first sight, with markup beside its text. What says only where a record comes from is last.
    fn paths_in_order(&self, tree: &PathTree<()>, plan: &Plan) -> Vec<PathId> {
        let seen = self.paths().filter(|&path| self.survey[path].is_column);
        if !plan.discovers {
            return seen.collect();
        }
        let mut paths = Vec::new();
        let mut record_name = None;
        let mut declarations = Vec::new();
        for path in seen {
            let node = &tree.nodes[path];
            let is_declaration = *node.step == *b"@xmlns" || node.step.starts_with(b"@xmlns:");
            if is_declaration && node.parent == TOP {
                declarations.push(path);
            } else if *node.step == *RECORD_NAME.as_bytes() {
                record_name = Some(path).filter(|_| self.record_names == RecordNames::Several);
            } else if *node.step != *MARKUP.as_bytes() {
                paths.push(path);
                paths.extend(self.markup_of(tree, path));
            }
        }
        paths.into_iter().chain(record_name).chain(declarations).collect()
    }

    /// The registry may also have paths of records that a helper read in vain.
    fn markup_of(&self, tree: &PathTree<()>, path: PathId) -> Option<PathId> {
        tree.find(path, false, Name::new(MARKUP.as_bytes())).filter(|markup| self.survey.seen().contains(markup))
    }

    fn column_of(&self, tree: &PathTree<()>, path: PathId, plan: &Plan) -> Column {
        let mut upward = std::iter::successors(Some(path), |&path| (path != TOP).then(|| tree.nodes[path].parent));
        let repeats = upward.any(|path| self.survey[path].repeats);
        let is_array = repeats && plan.finds_lists;
        let step = &*tree.nodes[path].step;
        let is_own = plan.discovers && (step == MARKUP.as_bytes() || step == RECORD_NAME.as_bytes());
        let is_text = is_own || is_array != repeats || self.survey[path].is_mixed;
        let column_type = if is_text { Type::Text } else { self.survey[path].evidence.verdict() };
        Column { name: path_text(tree, path), is_array, column_type }
    }
}
